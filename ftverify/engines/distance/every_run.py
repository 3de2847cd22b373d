"""Decides a small circuit with a spec's own CZ by following every run on the exhaustive engine.

The engine may replace runs by others with the same span. That leaves the set of records that can
occur as it is, and only that set matters here.
"""

from dataclasses import replace

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.distance.evidence import Evidence
from ftverify.engines.distance.result import Run, Strike
from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.outputs.ideal import Value, returned
from ftverify.engines.exhaustive.search.passes import Search
from ftverify.engines.exhaustive.search.plan import Plan
from ftverify.model.bits import TRUE, Bit, any_of
from ftverify.model.codes import ErrorSet
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.finding import Reason
from ftverify.model.operations import Channel, Context, Operation
from ftverify.model.protocol import Block, Node, Protocol, Result, Return
from ftverify.model.source import Site
from ftverify.source.circuits.circuit import Circuit, Clear
from ftverify.source.circuits.claim import ATOM
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.noise_model import NoiseModel
from ftverify.source.circuits.request import OwnCZ
from ftverify.source.circuits.rydberg import with_rydberg_gates
from ftverify.source.circuits.translation import CircuitTree

MAX_QUBITS = 20
MAX_STEPS = 500
MAX_RECORDS = 200_000

Record = tuple[Value, ...]
"""The detectors, then the observables."""


class EveryRun:
    def __init__(self, circuit: Circuit, noise: NoiseModel, schedule: str, cz: OwnCZ) -> None:
        if len(circuit.used_qubits) > MAX_QUBITS or len(circuit.steps) > MAX_STEPS:
            raise TooLarge(f"it has over {MAX_QUBITS} qubits or {MAX_STEPS} steps")
        self._circuit, self._site = circuit, Site(circuit.file, 0)
        compiled = with_rydberg_gates(circuit, schedule, own=True)
        # What is left in a Rydberg level after the last result is no logical error.
        cleared = replace(compiled, steps=(*compiled.steps, Clear(circuit.used_qubits, self._site)))
        atoms = {qubit: atom for atom, qubit in enumerate(circuit.used_qubits)}
        self._names = tuple(circuit.qubit_names[qubit] for qubit in atoms)
        context = Context(frozenset(noise.kinds))
        self._lowering = Lowering(cleared, atoms, self._names, ATOM, context, noise.own, cz=cz)
        parities = (*circuit.detectors, *circuit.observables)
        self._bits = tuple(self._lowering.parity(each.records) for each in parities)

    def confusion(self, t: int) -> Evidence:
        """Of two runs with at most t faults each. Raises `TooLarge`."""
        search, count = Search(self._returning(self._bits, t)), len(self._circuit.detectors)
        seen: dict[Record, Record] = {}
        for budget in range(t + 1):
            walk, arrivals = search.arrivals(Plan(budget))
            for arrival in arrivals:
                for record, _ in returned(arrival.bundle, self._bits):
                    assert isinstance(record, tuple)
                    other = seen.setdefault(record[:count], record)
                    if other != record:
                        pairs = enumerate(zip(other[count:], record[count:]))
                        runs = self._run(other, budget), self._run(record, budget)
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
        names = tuple(self._names[atom] for atom in fault.atoms)
        parts = [f"{letter} on {n}" for letter, n in zip(fault.letters, names) if letter != "I"]
        if fault.kind is FaultKind.MEASUREMENT_FLIP:
            parts.insert(0, f"the result of {', '.join(names) or 'the padding'} is read wrong")
        changes = [row[:2] for row in fault.table.rows] if fault.table else []
        for sides in [(fault.jump[:1], fault.jump[1:])] if fault.jump else changes:
            before, after = (", ".join(map(ATOM.label, side)) for side in sides)
            parts.append(f"{', '.join(names)}: {before} → {after}")
        site = (operation.at_line_of(fault) if isinstance(operation, Channel) else operation).site
        text = "; ".join(parts) or "the herald is raised"
        return Strike(
            fault.kind, names, fault.letters, text + ", before the gate" * fault.before, site
        )

    def _returning(self, result: Result, t: int) -> Protocol:
        ideal = Node(0, (), Return(TRUE, self._site), 0)
        return Protocol(
            name="",
            site=self._site,
            blocks=(Block("atoms", tuple(range(len(self._names))), None, False, False),),
            atom_names=self._names,
            species=ATOM,
            kinds=tuple(sorted(self._lowering.context.kinds)),
            t=t,
            errors=ErrorSet(""),
            input_errors=ErrorSet(""),
            corrects=False,
            recovers=False,
            within_gate=True,
            layout=None,
            expect_proved=True,
            tree=CircuitTree(self._lowering, (), result, (1 << self._circuit.records) - 1),
            ideal=lambda path: ideal,
            ideal_name="",
            digest="",
        )
