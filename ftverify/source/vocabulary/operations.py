"""The operations of `model/operation_table.py`, heralds and `parity`, for a spec to call."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ftverify.model import operations as model
from ftverify.model.bits import outcome
from ftverify.model.codes import PauliWord
from ftverify.model.levels import LOST, Level, Rydberg
from ftverify.model.operation_table import OPERATIONS, OperationType
from ftverify.source.python import lazy
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Builtin, WithBlock, built_ins
from ftverify.source.unfold import parallel
from ftverify.source.unfold.run import Rejected, Run, running
from ftverify.source.vocabulary import arguments
from ftverify.source.vocabulary.arguments import atom_list, distinct, one_atom
from ftverify.source.vocabulary.levels import (
    check_kinds,
    ground_level,
    level_list,
    level_of,
    rydberg_level,
)


def _distinct(run: Run, name: str, atoms: Any) -> tuple[int, ...]:
    return distinct(run, name, atom_list(run, atoms, name))


def _via(run: Run, via: Any) -> Rydberg:
    return run.claim.species.default_rydberg if via is None else rydberg_level(via, "`via`")


def _on_each(name: str, kind: type[model.Operation]) -> Callable[..., None]:
    def operation(machine: Machine, /, atoms: Any) -> None:
        run = running(machine, name)
        targets, site = atom_list(run, atoms, name), run.site()
        for atom in targets:
            run.emit(kind, name, (atom,), site=site)

    return operation


class _Always(int):
    """The default of `when`, which must be told from a `True` that the spec passes."""

    def __repr__(self) -> str:
        return "True"


_ALWAYS = _Always(True)


def _pauli(name: str) -> Callable[..., None]:
    def operation(machine: Machine, /, atoms: Any, when: Any = _ALWAYS) -> None:
        run = running(machine, name)
        conditional = when is not _ALWAYS
        when = when if conditional else True
        if not lazy.is_integer(when) and when is not None:
            hint = "Combine several bits with `parity`, `any` or `all`."
            raise arguments.wrong("`when`", "a bit", when, hint)
        targets, bit = atom_list(run, atoms, name), lazy.as_bit(run, when)
        for atom in targets:
            run.emit(model.Gate, name, (atom,), bit, conditional)
        run.reads([bit])

    return operation


def _whole_gate(entry: OperationType) -> Callable[..., None]:
    name, parameters = entry.name, entry.parameters

    def operation(machine: Machine, /, *given: Any, **named: Any) -> None:
        run = running(machine, name)
        rest = parameters[len(given) :]
        if len(given) > len(parameters) or set(named) != set(rest):
            raise Mistake(
                f"`{name}` takes {len(parameters)} atoms, as separate arguments",
                f"Call it as `{name}({', '.join(parameters)})`.",
            )
        atoms = [one_atom(atom, name) for atom in (*given, *[named[key] for key in rest])]
        run.emit(model.Gate, name, distinct(run, name, atoms))

    return operation


def _next_outcome(run: Run) -> lazy.LazyBit:
    run.spend(run.outcomes >> 9)
    run.outcomes += 1
    return lazy.LazyBit(run, outcome(run.outcomes - 1))


def _measured(run: Run, name: str, atoms: tuple[int, ...], *more: Any) -> Any:
    run.emit(model.Measurement, name, atoms, run.outcomes, *more)
    return _next_outcome(run)


def _bright(run: Run, atom: int, bright: Any) -> frozenset[Level] | None:
    species, names = run.claim.species_of(atom), level_list(run, bright, "`bright`")
    if LOST in names:
        raise Mistake("a lost atom cannot be bright", "Ask for it with `missing=True`.")
    levels = frozenset(
        level_of(species, name, run.claim.atom_names[atom], "`bright`") for name in names
    )
    return None if levels == {species.one} else levels


def _measure(machine: Machine, /, atom: Any, bright: Any = None, missing: Any = False) -> Any:
    run = running(machine, "measure")
    index = one_atom(atom, "measure")
    levels = None if bright is None else _bright(run, index, bright)
    missing = lazy.force(run, missing)
    if type(missing) is not bool:
        raise arguments.wrong("`missing`", "True or False", missing)
    bit = _measured(run, "measure", (index,), None, levels, missing)
    return (bit, _next_outcome(run)) if missing else bit


def _measure_x(machine: Machine, /, atom: Any) -> Any:
    return _measured(running(machine, "measure_x"), "measure_x", (one_atom(atom, "measure_x"),))


def _probe(name: str) -> Callable[..., Any]:
    def operation(machine: Machine, /, atoms: Any) -> Any:
        run = running(machine, name)
        return _measured(run, name, tuple(dict.fromkeys(atom_list(run, atoms, name))))

    return operation


def _word_on(run: Run, text: Any, atoms: tuple[int, ...], what: str) -> PauliWord:
    word = arguments.pauli_word(run, text, what)
    if len(word.letters) != len(atoms):
        raise Mistake(
            f"{describe(text)} has {counted(len(word.letters), 'letter')} "
            f"for {counted(len(atoms), 'atom')}",
            "Write one letter for each atom, with I or _ where it does nothing.",
        )
    return word


def _measure_pauli(machine: Machine, /, word: Any, atoms: Any) -> Any:
    name = "measure_pauli"
    run = running(machine, name)
    every = _distinct(run, name, atoms)
    letters, negative = _word_on(run, word, every, "`word`")
    touched = tuple(atom for atom, letter in zip(every, letters) if letter != "I")
    return _measured(run, name, touched, PauliWord(letters.replace("I", ""), negative))


def _pulse(machine: Machine, /, atom: Any, ground: Any, level: Any, turns: Any) -> None:
    run = running(machine, "pulse")
    index = one_atom(atom, "pulse")
    lower = ground_level(run, ground, run.claim.species_of(index))
    upper = rydberg_level(level, "`level`")
    run.emit(model.Pulse, "pulse", (index,), lower, upper, arguments.integer(run, turns, "`turns`"))
    if run.block_atoms is not None:
        run.block_atoms[index] = None


def _rydberg_gate(machine: Machine, /, controls: Any, targets: Any, via: Any = None) -> None:
    run = running(machine, "R")
    first = atom_list(run, controls, "R")
    atoms = distinct(run, "R", first + atom_list(run, targets, "R"))
    run.emit(model.RydbergGate, "R", atoms, len(first), _via(run, via))


def _controls(machine: Machine, /, atoms: Any, via: Any = None) -> WithBlock:
    run = running(machine, "controls")
    held = _distinct(run, "controls", atoms)
    level = _via(run, via)

    def turn(atom: int, turns: int) -> None:
        species = run.claim.species_of(atom)
        run.emit(model.Pulse, "pulse", (atom,), species.one, species.driven(level), turns)

    def enter(machine: Machine) -> Callable[[], None]:
        running(machine, "controls").spend(2 * len(held))
        if run.block_atoms is not None:
            hint = "Name all the controls in one block: `with controls([a, b]):`."
            raise Mistake("`controls` blocks do not nest", hint)
        if run.layer is not None:
            hint = "Write its gates with `R` or `pulse`, or move it out of the layer."
            raise Mistake("`controls` cannot be used in a `parallel` block", hint)
        touched = run.block_atoms = dict.fromkeys(held)
        run.context = replace(run.context, controls=held)
        for atom in held:
            turn(atom, 1)

        def leave() -> None:
            for atom in reversed(held):
                turn(atom, -1)
            run.context, run.block_atoms = replace(run.context, controls=()), None
            run.emit(model.BlockEnd, "controls", tuple(touched))

        return leave

    return WithBlock("controls", enter)


def _faults(machine: Machine, /, kinds: Any) -> WithBlock:
    """For `with`. Other fault kinds for the body; `[]` makes it ideal."""
    given = arguments.fault_kinds(machine, kinds)
    inner = frozenset(given)

    def enter(machine: Machine) -> Callable[[], None]:
        run = running(machine, "faults")
        run.spend(10)
        outer, layer = run.context, run.layer
        if layer is not None:
            layer.inner_faults += 1
        if not run.noiseless:
            check_kinds(run, given, run.distinct_species)
            dropped = (outer.dropped | outer.kinds) - inner
            run.context = replace(outer, kinds=inner, ideal=not inner, dropped=dropped)
        return partial(_end_faults, run, outer, layer)

    return WithBlock("faults", enter)


def _end_faults(run: Run, outer: model.Context, layer: parallel.Layer | None) -> None:
    if layer is not None:
        layer.inner_faults -= 1
    run.context = replace(run.context, kinds=outer.kinds, ideal=outer.ideal, dropped=outer.dropped)


def _swap_levels(machine: Machine, /, atom: Any, a: Any, b: Any) -> None:
    run = running(machine, "swap_levels")
    index = one_atom(atom, "swap_levels")
    levels = [ground_level(run, level, run.claim.species_of(index)) for level in (a, b)]
    run.emit(model.SwapLevels, "swap_levels", (index,), *levels)


def _correct(
    machine: Machine,
    /,
    atoms: Any,
    checks: Any,
    syndrome: Any,
    paulis: Any = "XYZ",
    erased: Any = None,
    also: Any = (),
) -> None:
    run = running(machine, "correct")
    targets = _distinct(run, "correct", atoms)
    texts = arguments.pauli_strings(run, checks, "`checks`")
    words = tuple(_word_on(run, check, targets, "a check").letters for check in texts)
    run.spend(len(words))
    given = "".join(paulis.upper().split()) if type(paulis) is str else ""
    if not given or given.strip("XYZ"):
        raise arguments.wrong("`paulis`", "made of X, Y and Z", paulis, 'Write "X" or "XYZ".')
    bits = arguments.bit_values(run, syndrome, "correct")
    if len(bits) != len(words):
        raise Mistake(
            f"the syndrome has {counted(len(bits), 'bit')} for {counted(len(words), 'check')}",
            "Give one bit for each check, in the same order.",
        )
    letters = "".join(letter for letter in "XYZ" if letter in given)
    marks = [] if erased is None else arguments.bit_values(run, erased, "correct")
    if erased is not None and len(marks) != len(targets):
        raise Mistake(
            f"`erased` has {counted(len(marks), 'bit')} for {counted(len(targets), 'atom')}",
            "Give one bit for each atom: `erased=[heralded(a) for a in atoms]`.",
        )
    texts = arguments.pauli_strings(run, also, "`also`")
    more = tuple(_word_on(run, text, targets, "each of `also`").letters for text in texts)
    run.spend(len(more))
    seen, free = (tuple(lazy.as_bit(run, bit) for bit in each) for each in (bits, marks))
    run.emit(model.Correction, "correct", targets, words, seen, letters, free, more)
    run.reads(seen + free)


def _move(machine: Machine, /, atom: Any, position: Any) -> None:
    run = running(machine, "move")
    index, point = one_atom(atom, "move"), arguments.position(run, position)
    positions = run.context.positions
    if positions is not None and len(point) != len(positions[index]):
        raise Mistake(
            f"this position has {len(point)} dimensions, and the layout {len(positions[index])}",
            "Give every position the same length.",
        )
    run.emit(model.Move, "move", (index,), point)
    if positions is not None:
        run.spend(len(positions) >> 3)
        moved = (*positions[:index], point, *positions[index + 1 :])
        run.context = replace(run.context, positions=moved)


def _relabel(machine: Machine, /, old: Any, new: Any) -> None:
    run = running(machine, "relabel")
    if run.block_atoms is not None or run.layer is not None:
        block = "controls" if run.layer is None else "parallel"
        raise Mistake(f"`relabel` cannot be used in a `{block}` block", "Move it after the block.")
    names = run.claim.atom_names
    sources = _distinct(run, "relabel", old)
    targets = _distinct(run, "relabel", new)
    if odd := set(sources) ^ set(targets):
        raise Mistake(
            f"{names[min(odd)]} is in only one of `old` and `new`",
            "`new` must be a permutation of `old`: `relabel([a, b], [b, a])`.",
        )
    bound_for = dict(zip(sources, targets))
    for source, target in bound_for.items():
        if run.claim.species_of(source) != run.claim.species_of(target):
            message = f"{names[source]} cannot take the name {names[target]}"
            raise Mistake(message, "An atom can only take the name of an atom of its species.")
    for atom in sources:
        while (target := bound_for[atom]) != atom:
            _exchange(run, atom, target)
            bound_for[atom], bound_for[target] = bound_for[target], target


def _exchange(run: Run, a: int, b: int) -> None:
    run.emit(model.Relabel, "relabel", (a, b))
    heralds = run.heralds
    if a in heralds or b in heralds:
        heralds[a], heralds[b] = heralds.get(b, False), heralds.get(a, False)
    if run.context.positions is not None:
        positions = list(run.context.positions)
        run.spend(len(positions) >> 3)
        positions[a], positions[b] = positions[b], positions[a]
        run.context = replace(run.context, positions=tuple(positions))


def _herald(machine: Machine, /, atoms: Any, bit: Any = True) -> None:
    """Sets the herald of each atom to `bit`. It is no operation, and nothing can fail."""
    run = running(machine, "herald")
    if not lazy.is_integer(bit):
        hint = "Combine several bits with `parity`, `any` or `all`, or loop over the atoms."
        raise arguments.wrong("a herald", "a bit", bit, hint)
    targets = atom_list(run, atoms, "herald")
    run.heralds.update(dict.fromkeys(targets, lazy.as_bool(run, bit)))


def _heralded(machine: Machine, /, atom: Any) -> Any:
    """The herald of an atom."""
    # Reading has no effect, so an open guard stays open.
    run = machine if isinstance(machine, Run) else running(machine, "heralded")
    return run.heralds.get(one_atom(atom, "heralded"), False)


def _parity(machine: Machine, /, bits: Any) -> Any:
    """The XOR of the bits. It does not split the run."""
    terms = [lazy.as_bit(machine, bit) for bit in arguments.bit_values(machine, bits, "parity")]
    return lazy.wrap(machine, lazy.exclusive_or(machine, terms))


def _reject(machine: Machine, /) -> None:
    """Discards the run (post-selection)."""
    running(machine, "reject")
    raise Rejected


_SPECIAL = {
    **built_ins(_pulse, _controls, _swap_levels, _correct, _move, _relabel),
    **built_ins(_measure, _measure_x, _measure_pauli),
    "R": Builtin("R", _rydberg_gate),
    **{name: Builtin(name, _probe(name)) for name in ("rydberg_present", "atom_missing")},
}
"""The operations that have neither a matrix nor a drain in the table."""


def _function(entry: OperationType) -> Callable[..., Any]:
    if entry.drain is not None:
        return _on_each(entry.name, model.Incoherent)
    if entry.matrix is None:
        return _SPECIAL[entry.name].function
    if "when" in entry.parameters:
        return _pauli(entry.name)
    return _whole_gate(entry) if entry.entangling else _on_each(entry.name, model.Gate)


NAMES: dict[str, Any] = {
    **{name: Builtin(name, _function(entry)) for name, entry in OPERATIONS.items()},
    **built_ins(_faults, _herald, _heralded, _parity, _reject),
}
