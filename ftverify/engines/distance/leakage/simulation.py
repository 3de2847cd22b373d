"""Confirms a witness: runs with just those faults, leaked atoms included, are simulated exactly.

A leaked atom is a known level, and each gate that it meets is replaced by what its pulses then do.
That leaves a stabilizer circuit in which a jump is a measurement with a required result. Its
possible results are those of one run in Stim plus any sum of the gauges, so nothing is sampled.
"""

from collections import defaultdict
from collections.abc import Container, Sequence

import stim

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.engines.distance.error_model import PauliFault
from ftverify.engines.distance.leakage.candidates import GateFault
from ftverify.engines.distance.leakage.fates import Fate, Passes, after, leaked_fates
from ftverify.engines.distance.search.problem import Effect
from ftverify.engines.distance.sweep import Sweep, parities_of
from ftverify.engines.exhaustive.lemmas.operators import ONE
from ftverify.model.circuit import (
    Circuit,
    Feedback,
    Measure,
    Noise,
    Step,
    measurement,
    padding,
    single,
)
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.source import Site

AnyFault = PauliFault | GateFault
_NOWHERE = Site("", 0)


class _Unsupported(Exception):
    """A fault strikes a gate that has a fault or a leaked atom already."""


def differing(circuit: Circuit, runs: Sequence[Sequence[AnyFault]]) -> list[int]:
    """Observables on which two runs with these faults can differ, with all detectors equal."""
    observables = len(circuit.observables)
    unused = len(circuit.detectors)
    difference, gauges = 0, Echelon(columns=-1 << observables)

    def vector(effect: Effect) -> int:
        return sum(1 << (~each if each < 0 else each + observables) for each in effect)

    free = 0
    for faults in runs:
        try:
            run = _Run(circuit, faults)
        except _Unsupported:
            return []
        parities = parities_of(circuit) | {unused + i: (r,) for i, r in enumerate(run.required)}
        unused += len(run.required)
        results = one_run(run.steps)
        difference ^= vector(
            frozenset(n for n, records in parities.items() if sum(results[r] for r in records) % 2)
        )
        sweep = Sweep(len(circuit.qubit_names), parities)
        for _ in sweep.backwards(run.steps):
            pass
        for gauge in map(vector, sweep.gauges):
            if not gauges.add(gauge):
                free = free or gauges.reduce(gauge)
    difference = gauges.reduce(difference)
    return [] if difference >> observables else list(ones(difference or free))


class _Run:
    def __init__(self, circuit: Circuit, faults: Sequence[AnyFault]) -> None:
        self.steps: list[Step] = []
        self.required: list[int] = []
        """Further results, all of which must be false."""
        self._records = circuit.records
        self._leaked: dict[int, int] = {}
        self._in_gates = {(f.step, f.part): f for f in faults if isinstance(f, GateFault)}
        paulis = defaultdict(list)
        for fault in faults:
            if isinstance(fault, PauliFault):
                paulis[fault.step].append(fault)
        if len(self._in_gates) + sum(map(len, paulis.values())) < len(faults):
            raise _Unsupported
        for index, step in enumerate(circuit.shared_steps):
            self._step(index, step, sum(fault.flips for fault in paulis.get(index, ())) % 2 == 1)
            for fault in paulis.get(index, ()):
                for letter, qubit in zip(fault.word, step.qubits):
                    self._gate(letter, qubit)

    def _step(self, index: int, step: Step, flipped: bool) -> None:
        for number, part in enumerate(step.split()):
            if isinstance(part, Measure):
                # A leaked atom reads as 0, and so drops out of a product.
                self.steps.append(without(part, self._leaked, flipped))
            elif isinstance(part, Noise):
                if part.record is not None:
                    self.steps.append(padding(part.record, _NOWHERE, flipped))
            elif part.name == "R":
                self._rydberg(part.qubits[0], part.qubits[1], self._in_gates.get((index, number)))
            else:
                if OPERATIONS[part.name].drain:
                    self._drain(part.qubits[0], part.name)
                if part.qubits[0] not in self._leaked and OPERATIONS[part.name].stim:
                    self.steps.append(part)

    def _gate(self, name: str, *qubits: int) -> None:
        if qubits[0] not in self._leaked:
            self.steps.append(single(name, qubits, _NOWHERE))

    def _rydberg(self, control: int, target: int, fault: GateFault | None) -> None:
        levels = (self._leaked.get(control), self._leaked.get(target))
        if levels == (None, None) and not fault:
            self._gate("Z", control)
            self._gate("Z", target)
            self._gate("CZ", control, target)
        elif levels != (None, None) and fault:
            raise _Unsupported
        else:
            for atom, fate in zip(
                (control, target), fault.fates if fault else leaked_fates(levels)
            ):
                self._meet(atom, fate)

    def _meet(self, atom: int, fate: Fate) -> None:
        if isinstance(fate, Passes):
            self._gate("Z" if fate.phase else "I", atom)
            return
        if atom not in self._leaked:
            record = self._records + len(self.required)
            self.required.append(record)
            self.steps.append(
                measurement("Z", (atom,), record, _NOWHERE, inverted=fate.start == ONE)
            )
        self._place(atom, fate.end)

    def _place(self, atom: int, level: int) -> None:
        self._leaked[atom] = level
        if level <= ONE:
            del self._leaked[atom]
            self._gate("reset", atom)
            self._gate("X" if level == ONE else "I", atom)

    def _drain(self, atom: int, operation: str) -> None:
        if atom in self._leaked:
            self._place(atom, after(self._leaked[atom], operation))


def without(reading: Measure, absent: Container[int], flipped: bool = False) -> Measure:
    """A measurement in one part, with the absent atoms left out of its product."""
    kept = {qubit: a for qubit, a in zip(reading.qubits, reading.letters) if qubit not in absent}
    letters, inverted = "".join(kept.values()), reading.inverted != flipped
    return measurement(letters, tuple(kept), reading.record, reading.site, inverted=inverted)


def one_run(steps: Sequence[Step]) -> dict[int, bool]:
    """The results of one possible run. Each step is a measurement, or one part that Stim knows."""
    lines: list[str] = []
    order: dict[int, int] = {}
    for step in steps:
        if isinstance(step, Feedback):
            lines.append(f"C{step.name} rec[{order[step.when] - len(order)}] {step.qubits[0]}")
        elif isinstance(step, Measure):
            order[step.record] = len(order)
            if step.qubits:
                product = "*".join(f"{a}{qubit}" for a, qubit in zip(step.letters, step.qubits))
                lines.append(f"MPP {'!' * step.inverted}{product}")
            else:
                lines.append(f"MPAD {int(step.inverted)}")
        elif step.parts:
            lines.append(f"{OPERATIONS[step.name].stim} {' '.join(map(str, step.qubits))}")
    return dict(zip(order, map(bool, stim.Circuit("\n".join(lines)).reference_sample())))
