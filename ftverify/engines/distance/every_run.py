"""Asks the exhaustive engine, which follows every run with its exact amplitudes.

That decides a small experiment. In a large one it can confirm a witness, with faults allowed only
at a few steps.

The engine may replace runs by others with the same span. That leaves the set of records that can
occur as it is, and only that set matters here.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import cast

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.answers import Value
from ftverify.engines.distance.error_model import Evidence
from ftverify.engines.distance_answers import Run, Strike
from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.outputs.ideal import returned
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.model.bits import FALSE, TRUE, Bit, any_of
from ftverify.model.circuit import CLEAR, Step
from ftverify.model.faults import Fault, FaultKind, Kind
from ftverify.model.finding import Reason
from ftverify.model.operations import (
    Channel,
    Context,
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Operation,
    RydbergGate,
)
from ftverify.model.protocol import Branch, Node, Path, Protocol, Result, Return
from ftverify.model.wording import gate_fault_text, step_fault_text

MAX_QUBITS = 20
MAX_STEPS = 500
MAX_RECORDS = 200_000
MAX_FAULTS = 3

Place = tuple[Step, Sequence[Kind]]
"""A step, and the kinds that may strike there. A declared kind may be narrowed to one operator."""

Record = tuple[Value, ...]
"""The detectors, then the observables."""


class EveryRun:
    def __init__(self, protocol: Protocol, places: Sequence[Place] | None = None) -> None:
        """With `places`, faults strike only at those steps. Raises `TooLarge`."""
        assert protocol.experiment
        self._protocol, self._circuit = protocol, protocol.experiment.circuit
        steps = sum(step.name != CLEAR for step in self._circuit.shared_steps)
        if places is None and (len(self._circuit.used_qubits) > MAX_QUBITS or steps > MAX_STEPS):
            raise TooLarge(
                f"every run is followed only up to {MAX_QUBITS} qubits and {MAX_STEPS} steps"
            )
        self._node = protocol.tree(())
        assert isinstance(self._node.ending, Return), "an experiment has no conditional"
        self._bits = cast(tuple[Bit, ...], self._node.ending.result)
        if places is not None:
            kept = tuple(_ideal_but_at(places, self._node.operations))
            self._node = replace(self._node, operations=kept)

    def distance(self, values: Sequence[bool], lower: int, most: float) -> Iterator[Evidence]:
        """For each number of faults in turn, whether they flip an observable unseen.

        `values` are the detectors and observables without faults. Raises `TooLarge`.
        """
        count = len(self._circuit.detectors)
        silent = dict(enumerate(values[:count]))
        while lower <= most:
            if lower > MAX_FAULTS:
                raise TooLarge(f"every run is followed only up to {MAX_FAULTS} faults")
            for index, value in enumerate(values[count:]):
                if run := self.run_with(silent | {count + index: not value}, lower):
                    yield Evidence(len(run), (run, ()), (index,))
                    return
            yield Evidence(lower := lower + 1)

    def records(self) -> Iterator[tuple[int, Record]]:
        """For up to 0, 1, … t faults in turn, each record that they can give. Raises `TooLarge`."""
        search = Search(self._returning(self._bits, self._protocol.t))
        for budget in range(self._protocol.t + 1):
            walk, arrivals = search.arrivals(Plan(budget))
            for arrival in arrivals:
                if arrival.stopped_at is not None:
                    raise TooLarge("a product measurement can meet a lost atom")
                for record, _ in returned(arrival.bundle, self._bits):
                    assert isinstance(record, tuple)
                    yield budget, record
            if walk.gap:
                raise TooLarge(walk.gap)

    def confusion(self) -> Evidence:
        """Finds two runs, of at most t faults each, that differ only in their observables.

        Under post-selection one of them is the run without faults. Raises `TooLarge`.
        """
        postselect = self._protocol.reading and self._protocol.reading.postselect
        count = len(self._circuit.detectors)
        seen: dict[Record, Record] = {}
        for budget, record in self.records():
            if postselect and budget and record[:count] not in seen:
                continue
            if (other := seen.setdefault(record[:count], record)) != record:
                pairs = enumerate(zip(other[count:], record[count:]))
                runs = self._run(other, budget), self._run(record, budget)
                runs = runs[::-1] if postselect else runs
                return Evidence(1, runs, tuple(index for index, (a, b) in pairs if a != b))
            if len(seen) > MAX_RECORDS:
                raise TooLarge(f"its detectors have over {MAX_RECORDS:,} patterns")
        return Evidence(2 * self._protocol.t + 1)

    def _run(self, record: Record, t: int) -> Run:
        run = self.run_with(dict(enumerate(map(bool, record))), t)
        assert run is not None, "some run has the record"
        return run

    def run_with(self, values: Mapping[int, bool], t: int) -> Run | None:
        """A smallest run, of at most t faults, whose record has these values at these places.

        It is the counterexample to the claim that there is none. Raises `TooLarge`.
        """
        differing = [self._bits[place] ^ Bit(value) for place, value in values.items()]
        finding = decide(self._ending_early(differing, t), count_rejections=False)
        if finding.why_unknown:
            raise TooLarge(finding.why_unknown)
        example, operations = finding.counterexample, self._node.operations
        if example is None:
            return None
        if example.reason is not Reason.WRONG_RESULT:
            raise TooLarge("a product measurement can meet a lost atom")
        return tuple(self._strike(fault, operations[fault.step]) for fault in example.faults)

    def _strike(self, fault: Fault, operation: Operation) -> Strike:
        names = tuple(self._protocol.atom_names[atom] for atom in fault.atoms)
        flipped = fault.kind is FaultKind.MEASUREMENT_FLIP
        heralded = isinstance(operation, Channel) and operation.alternatives[0].heralded
        if fault.letters or flipped or heralded:
            names = names or tuple(self._protocol.atom_names[atom] for atom in operation.atoms)
            text = step_fault_text(names, fault.letters, flipped, heralded)
        else:
            text = gate_fault_text(self._protocol, fault, operation.atoms)
        site = (operation.at_line_of(fault) if isinstance(operation, Channel) else operation).site
        return Strike(str(fault.kind), names, fault.letters, text, site)

    def _ending_early(self, bits: Sequence[Bit], t: int) -> Protocol:
        """The claim that every run has one of the bits set. Such a run ends at once."""
        protocol, site = self._returning(FALSE, t), self._protocol.site
        operations = self._node.operations
        clearing = protocol.tree(()).operations[len(operations) :]
        fed_back = reduce(
            or_, (each.when.support for each in operations if isinstance(each, Gate)), 0
        )
        nodes: list[Node] = []
        start = measured = 0
        for end, operation in enumerate(operations):
            if isinstance(operation, Measurement):
                measured |= 1 << operation.outcome
            # A gate on several atoms ends a layer of readouts, and of their faults.
            is_gate = isinstance(operation, Gate | DeclaredGate | RydbergGate)
            if is_gate and operation.atoms[1:]:
                due = [bit for bit in bits if not bit.support & ~measured]
                if due:
                    live = reduce(or_, (bit.support for bit in bits), fed_back)
                    ending = Branch(any_of(due), site)
                    nodes.append(Node(start, operations[start:end], ending, live))
                    start, bits = end, [bit for bit in bits if bit.support & ~measured]
        result, rest = any_of(bits), operations[start:] + clearing
        nodes.append(Node(start, rest, Return(result, site), result.support | fed_back))

        def tree(path: Path) -> Node:
            node = nodes[len(path)]
            return Node(node.first_step, clearing, Return(TRUE, site), 0) if any(path) else node

        return replace(protocol, tree=tree)

    def _returning(self, result: Result, t: int) -> Protocol:
        """The same runs, under the claim that each of them returns True."""
        site, ideal = self._protocol.site, Context(frozenset())
        # What is left in a Rydberg level after the last result is no logical error.
        clearing = (
            Incoherent("repump", (atom,), ideal, site) for atom in self._circuit.used_qubits
        )
        operations = (*self._node.operations, *clearing)
        node = replace(self._node, operations=operations, ending=Return(result, site))
        true = Node(0, (), Return(TRUE, site), 0)
        return replace(self._protocol, t=t).about(lambda path: node, lambda path: true)


def _ideal_but_at(places: Sequence[Place], operations: Sequence[Operation]) -> Iterator[Operation]:
    for operation in operations:
        atoms, site, real = {*operation.atoms}, operation.site, operation.context.kinds
        here = [kinds for step, kinds in places if step.site == site and atoms <= {*step.qubits}]
        kinds = frozenset(kind for each in here for kind in each if str(kind) in map(str, real))
        if not isinstance(operation, Channel) or any(FaultKind.PAULI in each for each in here):
            yield replace(operation, context=replace(operation.context, kinds=kinds))
