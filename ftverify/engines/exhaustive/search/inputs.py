"""The state on the way in: each logical qubit entangled with a reference, and the input errors."""

from collections.abc import Iterator, Sequence
from itertools import product

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import effects, errors_beside, marked_atoms, placed
from ftverify.algebra.gf2 import solve, span
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO, Alphabet
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.state.action import apply, prepare
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Choice, Frames, Load
from ftverify.engines.exhaustive.state.lazy_frames import LazyFrames
from ftverify.engines.exhaustive.state.origin import Entered, atom_errors
from ftverify.model.codes import Code
from ftverify.model.finding import AtomError
from ftverify.model.levels import Level
from ftverify.model.protocol import Block, Protocol

MAX_SYNDROME_BITS = 20
MEASURED_QUBITS = 200
"""Up to so many, the basis comes from measuring each stabilizer, in quadratic time. The basis
decides which of several equal counterexamples is shown, and that should not change."""

Placed = Sequence[tuple[Sequence[int], Code]]
"""Codes, each with the qubits that hold it."""


def logical_pairs(blocks: Placed) -> list[tuple[Pauli, Pauli]]:
    return [
        (placed(x, atoms), placed(z, atoms)) for atoms, code in blocks for x, z in code.logicals
    ]


def encoded(qubits: int, blocks: Placed, first_reference: int) -> Bundle:
    """The runs without errors. Qubits that are in no block and are no reference are in |0⟩.

    A subsystem code's gauge qubits come in every basis state, which spans any state.
    """
    stabilizers = [placed(word, atoms) for atoms, code in blocks for word in code.stabilizers]
    stabilizers += [placed(z, atoms) for atoms, code in blocks for _, z in code.gauges]
    used = {atom for atoms, _ in blocks for atom in atoms}
    for reference, (x, z) in enumerate(logical_pairs(blocks), first_reference):
        stabilizers += [x.times(Pauli(x=1 << reference)), z.times(Pauli(z=1 << reference))]
        used.add(reference)
    stabilizers += [Pauli(z=1 << qubit) for qubit in range(qubits) if qubit not in used]
    tableau, key = _state_of(stabilizers, qubits)
    bundle = Bundle(tableau, {(): {key: 1}}, Frames({Load(): {0: None}}, [], every_origin=False))
    flips = [placed(x, atoms) for atoms, code in blocks for x, _ in code.gauges]
    bundle.frames.coins = list(map(bundle.frame_of, flips))
    return bundle


def _state_of(stabilizers: list[Pauli], qubits: int) -> tuple[Tableau, int]:
    if qubits > MEASURED_QUBITS:
        return Tableau.of_stabilizers(stabilizers, qubits), 0
    tableau = Tableau.identity(qubits)
    for stabilizer in stabilizers:
        tableau.collapse(stabilizer)
    diagonal = [tableau.virtual(stabilizer) for stabilizer in stabilizers]
    key = solve((virtual.z, virtual.phase >> 1) for virtual in diagonal)
    assert key is not None, "independent stabilizers allow any signs"
    return tableau, key


def with_input_errors(
    protocol: Protocol, clean: Bundle, plan: Plan, alphabet: Alphabet
) -> list[Bundle]:
    start = clean.copy()
    start.frames.every_origin = plan.basis in (Basis.NAMED, Basis.LOCATED)
    bundles = [start]
    for block, code in protocol.inputs:
        if plan.recovery:
            _add_every_syndrome(start, block.atoms, code, plan)
        else:
            bundles = [
                damaged
                for bundle in bundles
                for damaged in _damaged(protocol, bundle, block, plan, alphabet)
            ]
    if plan.basis is Basis.SIMPLEST and plan.budget > 1:
        for bundle in bundles:
            bundle.frames = LazyFrames(bundle.frames.layers, bundle.frames.coins, plan.budget)
    return bundles


def _damaged(
    protocol: Protocol, bundle: Bundle, block: Block, plan: Plan, alphabet: Alphabet
) -> Iterator[Bundle]:
    """The runs with each input error of one block. Only a leak needs a bundle of its own."""
    allowed, room = protocol.errors_in(block), plan.budget - bundle.frames.smallest_size
    heralds: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for leaked, heralded in marked_atoms(allowed, len(block.atoms), room):
        heralds.setdefault(leaked, []).append(heralded)
    for leaked, patterns in heralds.items():
        atoms = [block.atoms[place] for place in leaked]
        for levels in product(*(allowed.leak_levels(protocol.species_of(atom)) for atom in atoms)):
            gone = tuple(map(AtomError.leak, atoms, levels))
            if not _admitted(gone, plan):
                continue
            choices = [
                (load, delta, Entered((*gone, *errors)))
                for heralded in patterns
                for load, delta, errors in _errors(protocol, bundle, block, room, leaked, heralded)
                if _admitted(errors, plan)
            ]
            if frames := bundle.frames.after_one_of(choices, plan.budget):
                yield from _leaked(
                    bundle.fork(frames), dict(zip(atoms, levels)), protocol, alphabet
                )


def _errors(
    protocol: Protocol,
    bundle: Bundle,
    block: Block,
    room: int,
    leaked: tuple[int, ...],
    heralded: tuple[int, ...],
) -> Iterator[tuple[Load, int, tuple[AtomError, ...]]]:
    """The load, the frame and the letters of each error that marks just these atoms."""
    allowed, atoms, qubits = protocol.errors_in(block), block.atoms, bundle.qubits
    per_error = 0 if protocol.corrects else 1
    singles = [(1 << atom, 1 << qubits + atom) for atom in atoms]
    erasures = list(span(mask for place in heralded for mask in singles[place]))
    # A leaked atom may come with its herald or without.
    optional = [[(), (place,)] for place in leaked if allowed.erasure]
    for extra in product(*optional):
        marks = [AtomError(atoms[place], "E") for place in sum(extra, heralded)]
        record = sum(1 << protocol.erasable_inputs.index(mark.atom) for mark in marks)
        for weight, beside in errors_beside(allowed, singles, room, leaked, heralded):
            for erasure in erasures:
                pauli = Pauli.unpacked(beside ^ erasure, qubits)
                errors = (*marks, *atom_errors(pauli))
                delta = bundle.frame_of(pauli) | record << bundle.record_start
                yield Load(weight, weight * per_error), delta, errors


def _leaked(
    bundle: Bundle, ends: dict[int, Level], protocol: Protocol, alphabet: Alphabet
) -> list[Bundle]:
    parts = [bundle]
    for atom, level in ends.items():
        end = alphabet.number(level, protocol.species_of(atom))
        leaks = [prepare({((end,), (start,)): 1}, [(ZERO,), (ONE,)]) for start in (ZERO, ONE)]
        parts = [
            after
            for part, leak in product(parts, leaks)
            for after in apply(leak, [atom], part.copy())
        ]
    return parts


def _admitted(errors: Sequence[AtomError], plan: Plan) -> bool:
    return not plan.suspect or all(error in plan.suspect.input_errors for error in errors)


def _add_every_syndrome(bundle: Bundle, atoms: Sequence[int], code: Code, plan: Plan) -> None:
    """For `recovers`, which allows any input error.

    A logical error on the input equals one on its reference, so one Pauli per syndrome is enough.
    """
    checks = len(code.stabilizers)
    if checks > MAX_SYNDROME_BITS:
        raise TooLarge(f"`recovers` would have to try 2^{checks} syndromes of one block")
    singles = []
    for atom, (x, z) in zip(atoms, effects(code)):
        as_x, as_z = 1 << atom, 1 << bundle.qubits + atom
        singles += [(x, as_x), (z, as_z), (x ^ z, as_x ^ as_z)]
    lightest = {0: 0}
    queue = [0]
    for syndrome in queue:
        for effect, packed in singles:
            reached = (syndrome ^ effect) & (1 << checks) - 1
            if reached not in lightest:
                lightest[reached] = lightest[syndrome] ^ packed
                queue.append(reached)
    paulis = [Pauli.unpacked(packed, bundle.qubits) for packed in lightest.values()]
    choices = [entry(bundle, Load(), each) for each in paulis if _admitted(atom_errors(each), plan)]
    bundle.frames = bundle.frames.after_one_of(choices, plan.budget)


def entry(bundle: Bundle, load: Load, error: Pauli) -> Choice:
    """The choice of coming in with a Pauli error."""
    return load, bundle.frame_of(error), Entered(atom_errors(error))
