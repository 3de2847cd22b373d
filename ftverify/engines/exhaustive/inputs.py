"""The state on the way in: each logical qubit entangled with a reference, and the input errors."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import effects, errors_of_weight, placed
from ftverify.algebra.gf2 import solve
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.acting import apply
from ftverify.engines.exhaustive.action import prepare
from ftverify.engines.exhaustive.alphabet import LOST, ONE, ZERO
from ftverify.engines.exhaustive.bundle import Bundle
from ftverify.engines.exhaustive.frames import Choice, Frames, Load
from ftverify.engines.exhaustive.lazy_frames import LazyFrames
from ftverify.engines.exhaustive.lemma import Basis
from ftverify.engines.exhaustive.origin import Entered
from ftverify.engines.exhaustive.plan import Plan
from ftverify.model.codes import Code
from ftverify.model.finding import AtomError
from ftverify.model.protocol import Protocol

MAX_SYNDROME_BITS = 20

Placed = Sequence[tuple[Sequence[int], Code]]
"""Codes, each with the qubits that hold it."""

_LOSSES = [prepare({((LOST,), (level,)): 1}, [(ZERO,), (ONE,)]) for level in (ZERO, ONE)]


def logical_pairs(blocks: Placed) -> list[tuple[Pauli, Pauli]]:
    return [
        (placed(x, atoms), placed(z, atoms)) for atoms, code in blocks for x, z in code.logicals
    ]


def encoded(qubits: int, blocks: Placed, first_reference: int) -> Bundle:
    """One run without errors. Qubits that are in no block and are no reference are in |0⟩."""
    stabilizers = [placed(word, atoms) for atoms, code in blocks for word in code.stabilizers]
    used = {atom for atoms, _ in blocks for atom in atoms}
    for reference, (x, z) in enumerate(logical_pairs(blocks), first_reference):
        stabilizers += [x.times(Pauli(x=1 << reference)), z.times(Pauli(z=1 << reference))]
        used.add(reference)
    stabilizers += [Pauli(z=1 << qubit) for qubit in range(qubits) if qubit not in used]
    tableau = Tableau.identity(qubits)
    for stabilizer in stabilizers:
        virtual = tableau.virtual(stabilizer)
        if virtual.x:
            tableau.exchange(virtual, virtual.x & -virtual.x)
    diagonal = [tableau.virtual(stabilizer) for stabilizer in stabilizers]
    key = solve((virtual.z, virtual.phase >> 1) for virtual in diagonal)
    assert key is not None, "independent stabilizers allow any signs"
    return Bundle(tableau, {(): {key: 1}}, Frames({Load(): {0: None}}, [], every_origin=False))


def with_input_errors(protocol: Protocol, clean: Bundle, plan: Plan) -> list[Bundle]:
    start = clean.fork(clean.frames.copy())
    start.frames.every_origin = plan.basis is Basis.NAMED
    bundles = [start]
    for block, code in protocol.inputs:
        if plan.recovery:
            _add_every_syndrome(start, block.atoms, code, plan)
        else:
            bundles = [
                damaged
                for bundle in bundles
                for damaged in _damaged(protocol, bundle, block.atoms, plan)
            ]
    if plan.basis is Basis.SIMPLEST and plan.budget > 1:
        for bundle in bundles:
            bundle.frames = LazyFrames(bundle.frames.layers, bundle.frames.gauges, plan.budget)
    return bundles


def _damaged(
    protocol: Protocol, bundle: Bundle, atoms: Sequence[int], plan: Plan
) -> Iterator[Bundle]:
    allowed, room = protocol.input_errors, plan.budget - bundle.frames.smallest_size
    per_error = 0 if protocol.corrects else 1
    most_lost = min(room, len(atoms)) if allowed.loss else 0
    for count in range(most_lost + 1):
        for lost in combinations(atoms, count):
            gone = tuple(AtomError(atom, "L") for atom in lost)
            if not _admitted(gone, plan):
                continue
            frames = bundle.frames.after(Load(count, count * per_error), Entered(gone), plan.budget)
            parts = [bundle.fork(frames)]
            kept = [atom for atom in atoms if atom not in lost]
            singles = [(1 << atom, 1 << bundle.qubits + atom) for atom in kept]
            choices: list[Choice] = [
                (Load(weight, weight * per_error), *choice)
                for weight in range(1, min(room - count, len(kept)) + 1)
                for packed in errors_of_weight(allowed, singles, weight)
                if (choice := _entering(bundle, packed, plan))
            ]
            frames.offer(choices, plan.budget)
            for atom in lost:
                parts = [
                    after
                    for part, loss in product(parts, _LOSSES)
                    for after in apply(loss, [atom], part.fork(part.frames.copy()))
                ]
            yield from parts


def _admitted(errors: Sequence[AtomError], plan: Plan) -> bool:
    return not plan.suspect or all(error in plan.suspect.input_errors for error in errors)


def _entering(bundle: Bundle, packed: int, plan: Plan) -> tuple[int, Entered] | None:
    pauli = Pauli(packed & (1 << bundle.qubits) - 1, packed >> bundle.qubits)
    errors = tuple(AtomError(*each) for each in pauli.letters())
    return (bundle.frame_of(pauli), Entered(errors)) if _admitted(errors, plan) else None


def _add_every_syndrome(bundle: Bundle, atoms: Sequence[int], code: Code, plan: Plan) -> None:
    """A logical error on the input is one on its reference, so a Pauli per syndrome is enough."""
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
    entering = (_entering(bundle, packed, plan) for packed in lightest.values())
    before = bundle.frames.copy()
    for delta, event in filter(None, entering):
        frames = before.after(Load(), event, plan.budget)
        frames.shift(delta)
        bundle.frames.absorb(frames)
