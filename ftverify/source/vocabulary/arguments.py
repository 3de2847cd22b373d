"""Checks the arguments of the vocabulary, and turns them into the model's types."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from ftverify.model.codes import PauliWord
from ftverify.model.faults import LOSS_KINDS, FaultKind, Kind
from ftverify.model.operations import Position
from ftverify.source.python import lazy
from ftverify.source.python.containers import SETS, VIEWS, listed, one_by_one, plain
from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Stream, noun
from ftverify.source.spelling import lookalike
from ftverify.source.unfold.run import Run
from ftverify.source.vocabulary.values import Atom, Constant, KindValue

FAULT_KINDS: dict[str, Constant | KindValue] = {
    **{kind.value: Constant(kind.value) for kind in FaultKind},
    **{str(kind): KindValue(kind) for kind in LOSS_KINDS},
}


def wrong(what: str, expected: str, value: Any, hint: str = "") -> Mistake:
    """The error for an argument of the wrong type or value."""
    return Mistake(
        f"{what} must be {expected}, not {describe(value)}",
        hint or f"It is {noun(value)} here. Give {expected}.",
    )


def atom_list(machine: Machine, value: Any, name: str, depth: int = 0) -> list[int]:
    """Reads an atom or a nested list of atoms, and gives their indices in order."""
    if type(value) is Atom:
        return [value.index]
    if type(value) not in (list, tuple, Stream, *SETS, *VIEWS):
        hints = {int: "Atoms come from the gadget's parameters: write `q[0]`, not `0`."}
        hint = hints.get(type(value), "")
        raise wrong(f"what `{name}` acts on", "an atom or a list of atoms", value, hint)
    machine.check_nesting(depth + 1)
    machine.spend(0 if type(value) is Stream else len(value))
    atoms = []
    for item in value if type(value) is list else one_by_one(machine, value):
        if type(item) is Atom:
            atoms.append(item.index)
        else:
            atoms += atom_list(machine, item, name, depth + 1)
            machine.check_size(len(atoms))
    return atoms


def one_atom(value: Any, name: str) -> int:
    if type(value) is not Atom:
        hint = "Index the list, or loop over it." if type(value) in (list, tuple) else ""
        raise wrong(f"what `{name}` acts on", "one atom", value, hint)
    return value.index


def distinct(run: Run, name: str, atoms: list[int]) -> tuple[int, ...]:
    if len(set(atoms)) < len(atoms):
        seen: set[int] = set()
        for atom in atoms:
            if atom in seen:
                message = f"`{name}` names the atom {run.claim.atom_names[atom]} twice"
                raise Mistake(message, "The atoms of one operation must all differ.")
            seen.add(atom)
    return tuple(atoms)


def bit_values(machine: Machine, values: Any, name: str) -> list[Any]:
    """Reads a list of bits. They stay lazy values, so that their outcomes stay live."""
    bits = []
    for value in listed(machine, values):
        machine.spend(1)
        bits.append(lazy.zero_or_one(machine, value))
        if bits[-1] is None:
            hint = "A bit is True, False, 0, 1 or a measurement's result."
            raise wrong(f"each bit for `{name}`", "a bit", value, hint)
    return bits


def integer(machine: Machine, value: Any, what: str, least: int | None = None) -> int:
    value = lazy.force(machine, value)
    if not isinstance(value, int) or (least is not None and value < least):
        expected = "an integer" if least is None else f"an integer of at least {least}"
        raise wrong(what, expected, value, f"Give {expected}.")
    return int(value)


def weight(machine: Machine, value: Any, what: str) -> int:
    number = integer(machine, value, what, least=1)
    machine.check("operations", number, f"{what} is more than `t` can be")
    return number


def half_integer(machine: Machine, value: Any, what: str) -> float:
    value = lazy.force(machine, value)
    if type(value) not in (int, float) or not abs(value) < 1e6 or 2 * value % 1:
        raise wrong(what, "a multiple of 1/2", value, "Write it as 2, 1.5 or 3 / 2.")
    return float(value) + 0.0


def pauli_strings(machine: Machine, value: Any, what: str) -> list[Any]:
    if type(value) is str:
        raise wrong(what, "a list of Pauli strings", value, "Put it in a list.")
    return listed(machine, value)


def pauli_word(machine: Machine, text: Any, what: str, more: str = "") -> PauliWord:
    """`more` holds further letters that are allowed."""
    if type(text) is not str:
        raise wrong(what, "a Pauli string", text, 'Write one letter for each atom: "XZZXI".')
    machine.spend(len(text) >> 4)
    letters = "".join(text.split()).replace("−", "-")
    negative = letters.startswith("-")
    letters = letters[letters.startswith(("+", "-")) :]
    if stray := letters.strip("IXYZ_ixyz" + more + more.lower()):
        if cause := lookalike(stray[0]):
            raise Mistake(f"in the Pauli string {describe(text)}: {cause[0]}", cause[1])
        raise Mistake(
            f"the Pauli string {describe(text)} has the character {stray[0]!r}",
            f"Use one of {', '.join('IXYZ' + more)} or _ for each atom, after an optional + or -.",
        )
    return PauliWord(letters.upper().replace("_", "I"), negative)


def position(machine: Machine, value: Any) -> Position:
    point = plain(machine, value)
    if (
        type(point) not in (tuple, list)
        or len(point) not in (2, 3)
        or not all(type(x) is int or (type(x) is float and math.isfinite(x)) for x in point)
    ):
        raise wrong("a position", "2 or 3 finite numbers", value, "Write (x, y) or (x, y, z).")
    return tuple(map(Fraction, point))


def fault_kinds(machine: Machine, value: Any) -> tuple[Kind, ...]:
    if type(value) not in (list, tuple, set, frozenset, Stream):
        hint = "Write a list, such as `[PAULI]`, or `RYDBERG` or `CIRCUIT`."
        raise wrong("`faults`", "a list of fault kinds", value, hint)
    kinds = listed(machine, value)
    machine.spend(len(kinds))
    for kind in kinds:
        built_in = type(kind) is Constant and kind.name in FAULT_KINDS
        if not built_in and type(kind) is not KindValue:
            hint = f"The kinds are {', '.join(FAULT_KINDS)}."
            if type(kind) is list:
                hint = "`RYDBERG` and `CIRCUIT` are lists already: join lists with `+`."
            elif type(kind) is str:
                hint = f"{did_you_mean(kind, FAULT_KINDS, hint)} Write it without quotes."
            raise Mistake(f"{describe(kind)} is not a fault kind", hint)
    found = [
        kind.kind if type(kind) is KindValue else FaultKind(kind.name)
        for kind in dict.fromkeys(kinds)
    ]
    check_kind_names(found)
    return tuple(dict.fromkeys(found))


def check_kind_names(kinds: Iterable[Kind]) -> None:
    by_name: dict[str, Kind] = {}
    for kind in kinds:
        if by_name.setdefault(str(kind), kind) != kind:
            message = f"two different fault kinds are named `{kind}`"
            raise Mistake(message, "Rename one, so that reports can tell them apart.")
