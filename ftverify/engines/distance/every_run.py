"""Decides a small circuit with a spec's own CZ by following every run on the exhaustive engine.

The engine may replace runs by others with the same span. That leaves the set of records that can
occur as it is, and only that set matters here.
"""

from dataclasses import replace
from typing import cast

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.answers import Value
from ftverify.engines.distance.evidence import Evidence
from ftverify.engines.distance.result import Run, Strike
from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.outputs.ideal import returned
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.model.bits import TRUE, Bit, any_of
from ftverify.model.circuit import Clear
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.finding import Reason
from ftverify.model.operations import Channel, Context, Incoherent, Operation
from ftverify.model.protocol import Node, Protocol, Result, Return

MAX_QUBITS = 20
MAX_STEPS = 500
MAX_RECORDS = 200_000

Record = tuple[Value, ...]
"""The detectors, then the observables."""


class EveryRun:
    def __init__(self, protocol: Protocol) -> None:
        assert protocol.experiment
        self._protocol, self._circuit = protocol, protocol.experiment.circuit
        steps = sum(not isinstance(step, Clear) for step in self._circuit.steps)
        if len(self._circuit.used_qubits) > MAX_QUBITS or steps > MAX_STEPS:
            raise TooLarge(f"it has over {MAX_QUBITS} qubits or {MAX_STEPS} steps")
        self._node = protocol.tree(())
        assert isinstance(self._node.ending, Return), "an experiment has no conditional"
        self._bits = cast(tuple[Bit, ...], self._node.ending.result)

    def confusion(self) -> Evidence:
        """Of two runs with at most t faults each, or under post-selection of one such run and
        the run without faults. Raises `TooLarge`."""
        postselect = self._protocol.reading and self._protocol.reading.postselect
        t, count = self._protocol.t, len(self._circuit.detectors)
        search = Search(self._returning(self._bits, t))
        seen: dict[Record, Record] = {}
        for budget in range(t + 1):
            walk, arrivals = search.arrivals(Plan(budget))
            for arrival in arrivals:
                if arrival.stopped_at is not None:
                    raise TooLarge("a product measurement can meet a lost atom")
                for record, _ in returned(arrival.bundle, self._bits):
                    assert isinstance(record, tuple)
                    if postselect and budget and record[:count] not in seen:
                        continue
                    other = seen.setdefault(record[:count], record)
                    if other != record:
                        pairs = enumerate(zip(other[count:], record[count:]))
                        runs = self._run(other, budget), self._run(record, budget)
                        runs = runs[::-1] if postselect else runs
                        return Evidence(1, runs, tuple(index for index, (a, b) in pairs if a != b))
                    if len(seen) > MAX_RECORDS:
                        raise TooLarge(f"its detectors have over {MAX_RECORDS:,} patterns")
            if walk.gap:
                raise TooLarge(walk.gap)
        return Evidence(2 * t + 1)

    def _run(self, record: Record, t: int) -> Run:
        """A real one with the fewest faults: the counterexample to "no run has this record"."""
        differs = any_of(bit ^ Bit(bool(value)) for bit, value in zip(self._bits, record))
        protocol = self._returning(differs, t)
        finding = decide(protocol, count_rejections=False)
        if finding.why_unknown:
            raise TooLarge(finding.why_unknown)
        example, operations = finding.counterexample, protocol.tree(()).operations
        assert example and example.reason is Reason.WRONG_RESULT, "some run has the record"
        return tuple(self._strike(fault, operations[fault.step]) for fault in example.faults)

    def _strike(self, fault: Fault, operation: Operation) -> Strike:
        names = tuple(self._protocol.atom_names[atom] for atom in fault.atoms)
        parts = [f"{letter} on {n}" for letter, n in zip(fault.letters, names) if letter != "I"]
        if fault.kind is FaultKind.MEASUREMENT_FLIP:
            parts.insert(0, f"the result of {', '.join(names) or 'the padding'} is read wrong")
        changes = [row[:2] for row in fault.table.rows] if fault.table else []
        for sides in [(fault.jump[:1], fault.jump[1:])] if fault.jump else changes:
            before, after = (", ".join(map(self._protocol.species.label, side)) for side in sides)
            parts.append(f"{', '.join(names)}: {before} → {after}")
        site = (operation.at_line_of(fault) if isinstance(operation, Channel) else operation).site
        text = "; ".join(parts) or "the herald is raised"
        return Strike(
            fault.kind, names, fault.letters, text + ", before the gate" * fault.before, site
        )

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
