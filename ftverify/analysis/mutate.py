"""Finds the operations that a proof does not need, by proving the gadget without each in turn.

A mutant is a view of the protocol's tree. Editing the source lost: it could only remove a whole
line, and with it the operation in every turn of a loop and for every caller. A run that cannot
meet the removed operation is one of the proved gadget's own, so the view cuts those short.

The mutant of a file with observables is instead the file without one step. An experiment claims
nothing about the values of its detectors and observables, so a mutant could pass by measuring
something else. It must therefore keep their fault-free values too.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import islice
from typing import Any

from ftverify.engines import api
from ftverify.model.circuit import CLEAR, Circuit, Measure, Noise, Parity, padding
from ftverify.model.codes import PauliWord
from ftverify.model.features import Consumer, required
from ftverify.model.finding import Finding, Status
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Gate,
    Identity,
    Measurement,
    Move,
    Operation,
    Position,
    Relabel,
    StepEnd,
    Turn,
    Wait,
)
from ftverify.model.protocol import Claim, Node, Path, Protocol, Reject, Tree, Unfinished
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.model.verdict import ToolFault
from ftverify.model.views import under_faults, watched
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.jobs import Trouble, Undecided, ask
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.fault_free import fault_free_values
from ftverify.source.circuits.protocols import protocol_of


@dataclass(frozen=True)
class Removal:
    operation: Operation | Identity
    status: Status
    """The status of the gadget without the operation."""
    why: str = ""
    """The reason of the counterexample, or why there is no verdict."""
    reads: bool | None = None
    """For a measurement that is not needed: the constant that can stand for its result."""


@dataclass(frozen=True)
class Mutation:
    claim: Claim
    status: Status
    """The status of the gadget as it is. Only a proved gadget has removals."""
    removals: tuple[Removal, ...] = ()


def mutate_gadgets(
    gadgets: Sequence[GadgetRef],
    workers: Workers,
    progress: Callable[[Iterator[Any], list[str]], Iterator[Any]],
) -> Iterator[Mutation | Trouble]:
    """The time limit is for each proof."""
    proving = ask([(gadget, _prove) for gadget in gadgets], workers)
    proofs = list(progress(proving, [gadget.name for gadget in gadgets]))
    questions = [
        (gadget, trial)
        for gadget, proof in zip(gadgets, proofs)
        if isinstance(proof, _Proof)
        for _, trial in proof.trials
    ]
    replies = progress(ask(questions, workers), [gadget.name for gadget, _ in questions])
    for proof in proofs:
        if not isinstance(proof, _Proof):
            yield proof
            continue
        removals = []
        for (operation, _), reply in zip(proof.trials, islice(replies, len(proof.trials))):
            if isinstance(reply, Diagnostic | ToolFault):
                yield reply
            if not isinstance(reply, Removal):
                why = reply.why if isinstance(reply, Undecided) else reply.message
                reply = Removal(operation, Status.UNKNOWN, why)
            removals.append(reply)
        yield Mutation(proof.claim, proof.status, tuple(removals))


@dataclass(frozen=True)
class _Proof:
    claim: Claim
    status: Status
    trials: Sequence[tuple[Operation | Identity, Callable[[GadgetRef], Removal]]] = ()
    """Each operation that the runs of the proof meet, with the question whether it is needed."""


def _prove(gadget: GadgetRef) -> _Proof | Undecided:
    protocol = required(gadget.protocol(), Consumer.MUTATE)
    view, reached = watched(protocol)
    finding = api.decide(view, count_rejections=False)
    if finding.status is Status.UNKNOWN:
        return Undecided(gadget.name, protocol.site, finding.why_unknown)
    if finding.status is Status.REFUTED:
        return _Proof(Claim.of(protocol), finding.status)
    if protocol.experiment and (circuit := gadget.circuit()):
        steps = [(name, partial(_try_step, name, at)) for at, name in _removable_steps(circuit)]
        return _Proof(Claim.of(protocol), finding.status, steps)
    operations: dict[Identity, Operation | Identity] = {}
    paths = defaultdict(set)
    for path, node in reached.items():
        whole = _whole_gates(node.operations)
        for index, operation in enumerate(node.operations):
            if not isinstance(operation, BlockEnd | StepEnd | Channel | Relabel | Wait):
                name = whole.get(index) or Identity.of(operation)
                operations.setdefault(name, whole.get(index, operation))
                paths[name].add(path)
    # Equal heads must keep equal futures, or the fixed point would drop the wrong runs.
    loops = any(node.heads for node in reached.values())
    # Nor may a run be cut short by a rejection that the claim forbids.
    faultless = (
        None if loops or protocol.never_rejected else set(api.fault_free_reach(protocol).nodes)
    )
    trials = [(op, partial(_try, op, paths[name], faultless)) for name, op in operations.items()]
    return _Proof(Claim.of(protocol), finding.status, trials)


@lru_cache(maxsize=1)
def _circuit_of(gadget: GadgetRef) -> Circuit | None:
    return gadget.circuit()


def _try_step(name: Identity, index: int, gadget: GadgetRef) -> Removal:
    circuit = _circuit_of(gadget)
    assert circuit, "an experiment comes from a circuit file"
    found = _without_step(circuit, index)
    if isinstance(found, str):
        return Removal(name, Status.REFUTED, found)
    try:
        finding = api.decide(protocol_of(found[0], gadget.request, gadget.limits))
    except SpecError as error:
        return Removal(name, Status.REFUTED, error.diagnostic.message)
    return _removal(name, finding, found[1])


def _removal(operation: Operation | Identity, finding: Finding, reads: bool | None) -> Removal:
    if finding.status is Status.PROVED:
        return Removal(operation, Status.PROVED, reads=reads)
    example = finding.counterexample
    return Removal(operation, finding.status, example.reason if example else finding.why_unknown)


@lru_cache(maxsize=1)
def _shared(gadget: GadgetRef) -> tuple[Protocol, Callable[[Protocol], Finding]]:
    """A worker unfolds the tree and works out the lemmas once for all mutants of a gadget."""
    protocol = gadget.protocol()
    return protocol, api.decider_of_variants(protocol)


def _try(
    operation: Operation | Identity,
    paths: set[Path],
    faultless: set[Path] | None,
    gadget: GadgetRef,
) -> Removal:
    """The operation stands in the nodes at `paths`. `faultless` has those of the fault-free runs,
    or is None if no run may be cut short."""
    if isinstance(operation, Turn):
        why = "its gates are in range of each other, so none can be taken out of their layer"
        return Removal(operation, Status.UNKNOWN, why)
    protocol, decide = _shared(gadget)
    tree = protocol.tree if faultless is None else _confined(protocol.tree, paths, faultless)
    removed = operation if isinstance(operation, Identity) else Identity.of(operation)
    attempts = []
    for reads in (False, True) if isinstance(operation, Measurement) else (None,):
        mutant = replace(protocol, tree=without(tree, removed, bool(reads)))
        try:
            attempts.append(_removal(operation, decide(mutant), reads))
        except SpecError as error:
            attempts.append(Removal(operation, Status.REFUTED, f"spec error: {error}"))
        if attempts[-1].status is Status.PROVED:
            return attempts[-1]
    return next((each for each in attempts if each.status is Status.UNKNOWN), attempts[0])


def _confined(tree: Tree, paths: set[Path], faultless: set[Path]) -> Tree:
    """Keeps the runs through the nodes at `paths`.

    Any other run is rejected once it leaves the fault-free nodes, and gets no faults until then.
    """
    before = {path[:depth] for path in paths for depth in range(len(path))}

    @cache
    def confined(path: Path) -> Node:
        node = tree(path)
        if path in before or any(path[:depth] in paths for depth in range(len(path) + 1)):
            return node
        if path not in faultless:
            return Node(node.first_step, (), Reject(Site("", 0)), 0)
        return replace(node, operations=tuple(map(under_faults, node.operations)))

    return confined


def without(tree: Tree, removed: Identity, reads: bool = False) -> Tree:
    """The tree less one operation and its faults. A measurement leaves the constant `reads`."""

    @cache
    def mutated(path: Path) -> tuple[Node, Position | None]:
        """The node, and where the atom of a removed `move` is left until it is moved again."""
        node = tree(path)
        left_at = mutated(path[:-1])[1] if path and removed.name == "move" else None
        operations, left_by_step, whole = [], [left_at], _whole_gates(node.operations)
        for index, operation in enumerate(node.operations):
            if left_at and (operation.context.by_range or isinstance(operation, Relabel)):
                why = "an atom that has not moved is not followed through a layer or `relabel`"
                return Node(node.first_step, (), Unfinished(why, operation.site), 0), None
            gone = operation.atoms == removed.atoms and Identity.of(operation) == removed
            gone = whole[index] == removed if index in whole else gone
            if (positions := operation.context.positions) and removed.name == "move":
                [atom] = removed.atoms
                if left_at:
                    positions = (*positions[:atom], left_at, *positions[atom + 1 :])
                    context = replace(operation.context, positions=positions)
                    operation = replace(operation, context=context)
                if isinstance(operation, Move) and operation.atoms == removed.atoms:
                    left_at = positions[atom] if gone else None
            if isinstance(operation, StepEnd) and (last := operation.last):  # noqa: SIM102
                if Identity(last.name, last.atoms, operation.site) == removed:
                    operation = replace(operation, last=None)
            if isinstance(operation, Wait) and _waits_for(removed, node.operations, index):
                gone = True
            operations.append(_stand_in(operation, reads) if gone else operation)
            left_by_step.append(left_at)
        heads = tuple(
            head._replace(state=(head.state, left_by_step[head.step - node.first_step]))
            for head in node.heads
        )
        return replace(node, operations=tuple(operations), heads=heads), left_at

    return lambda path: mutated(path)[0]


def _whole_gates(operations: Sequence[Operation]) -> dict[int, Identity]:
    """Maps the index of each part of a file's gate, such as `CY`, to that whole gate."""
    found: dict[int, Identity] = {}
    first = 0
    for index, operation in enumerate(operations):
        first = first if operations[first].site == operation.site else index
        ends_later = index + 1 < len(operations) and isinstance(operations[index + 1], StepEnd)
        if (label := operation.context.stands_for) and not ends_later:
            parts = operations[first : index + 1]
            if all(isinstance(each, Gate | StepEnd | Wait) for each in parts):
                atoms = dict.fromkeys(atom for each in parts for atom in each.atoms)
                own = operation.atoms if len(operation.atoms) == len(atoms) else tuple(atoms)
                gate = Identity(label.partition(" on ")[0], own, operation.site)
                found |= dict.fromkeys(range(first, index + 1), gate)
            first = min(index + 1, len(operations) - 1)
    return found


def _waits_for(removed: Identity, operations: Sequence[Operation], index: int) -> bool:
    """Whether this wait is one of the two around just that operation."""
    return any(
        0 <= index + 2 * way < len(operations)
        and operations[index + 2 * way] is operations[index]
        and Identity.of(operations[index + way]) == removed
        for way in (-1, 1)
    )


def _stand_in(operation: Operation, reads: bool) -> Operation:
    """Does nothing and cannot fail, but keeps the numbers of the steps and outcomes after it.

    Nothing writes the second outcome of a measurement with `missing`, so that is false.
    """
    context, site = under_faults(operation).context, operation.site
    if isinstance(operation, Measurement):
        constant = PauliWord("", negative=reads)
        return Measurement("measure_pauli", (), context, site, operation.outcome, constant)
    return BlockEnd("controls", (), context, site)


def _removable_steps(circuit: Circuit) -> Iterator[tuple[int, Identity]]:
    """Each gate, reset and measurement with its index. The file's own noise always stays."""
    for index, step in enumerate(circuit.steps):
        if step.qubits and not isinstance(step, Noise) and step.name != CLEAR:
            yield index, Identity(step.name, step.qubits, step.site)


def _without_step(circuit: Circuit, index: int) -> tuple[Circuit, bool | None] | str:
    """The mutant, with the constant that stands for a measurement; or why the step is needed."""
    step = circuit.steps[index]
    if isinstance(step, Measure):
        circuit = _not_reading(circuit, step.record)
        if any(step.record in each.records for each in circuit.observables):
            return "an observable reads its result"
    wanted = fault_free_values(circuit)
    # A file that is left without any noise would get the default faults in its place.
    noise = (Noise(step.site),) * circuit.has_noise
    for reads in (False, True) if isinstance(step, Measure) else (None,):
        pads = []
        if isinstance(step, Measure):
            pads.append(padding(step.record, step.site, bool(reads)))
        steps = (*circuit.steps[:index], *pads, *circuit.steps[index + 1 :], *noise)
        if fault_free_values(mutant := replace(circuit, steps=steps)) == wanted:
            return mutant, reads
    return "a detector or an observable changes its fault-free value"


def _not_reading(circuit: Circuit, record: int) -> Circuit:
    """Gives up one detector that reads the result, and adds it to the other parities that do.

    A constant in their sums would tell them the right value for free.
    """
    spent = next((each for each in circuit.detectors if record in each.records), None)

    def mended(parity: Parity) -> Parity:
        if spent is None or record not in parity.records:
            return parity
        return parity._replace(records=tuple(sorted({*parity.records} ^ {*spent.records})))

    detectors = tuple(mended(each) for each in circuit.detectors if each is not spent)
    return replace(circuit, detectors=detectors, observables=(*map(mended, circuit.observables),))
