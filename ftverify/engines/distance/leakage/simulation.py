"""Confirms a witness: runs with just those faults, leaked atoms included, are simulated exactly.

A leaked atom is a known level, and each gate that it meets is replaced by what its pulses then do.
That leaves a stabilizer circuit in which a jump is a measurement with a required result. Its
possible results are those of one run in Stim plus any sum of the gauges, so nothing is sampled.
"""

from collections import defaultdict
from collections.abc import Sequence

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
    Clear,
    Feedback,
    Measure,
    Noise,
    Reset,
    Step,
    Unitary,
    qubits_of,
)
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
        self.steps: list[Unitary | Measure | Reset | Feedback] = []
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
        for index, step in enumerate(circuit.steps):
            self._step(index, step, sum(fault.flips for fault in paulis.get(index, ())) % 2 == 1)
            for fault in paulis.get(index, ()):
                for letter, qubit in zip(fault.word, qubits_of(step)):
                    self._gate(letter, qubit)

    def _step(self, index: int, step: Step, flipped: bool) -> None:
        if isinstance(step, Unitary):
            for part, (name, places) in enumerate(step.parts):
                atoms = [step.qubits[place] for place in places]
                if name == "R":
                    self._rydberg(atoms[0], atoms[1], self._in_gates.get((index, part)))
                elif name in ("repump", "pump"):
                    self._drain(atoms[0], name)
                else:
                    self._gate(name, *atoms)
        elif isinstance(step, Measure):
            reading = step._replace(inverted=step.inverted != flipped, resets=False)
            # A leaked atom reads as 0, and so drops out of a product.
            kept = [pair for pair in zip(step.letters, step.qubits) if pair[1] not in self._leaked]
            letters, qubits = "".join(a for a, _ in kept), tuple(qubit for _, qubit in kept)
            self.steps.append(reading._replace(letters=letters, qubits=qubits))
            if step.resets:
                self._reset(step.letters, step.qubits[0])
        elif isinstance(step, Reset):
            self._reset(step.letter, step.qubit)
        elif isinstance(step, Noise) and step.herald is not None:
            self.steps.append(Measure("", (), step.herald, flipped, False, False, _NOWHERE))
        elif isinstance(step, Feedback) and step.qubit not in self._leaked:
            self.steps.append(step)
        elif isinstance(step, Clear):
            for qubit in step.qubits:
                self._drain(qubit, "repump", "pump")

    def _gate(self, name: str, *qubits: int) -> None:
        if qubits[0] not in self._leaked:
            self.steps.append(Unitary(name, qubits, ((name, (0, 1)[: len(qubits)]),), _NOWHERE))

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
                Measure("Z", (atom,), record, fate.start == ONE, False, False, _NOWHERE)
            )
        self._place(atom, fate.end)

    def _place(self, atom: int, level: int) -> None:
        self._leaked[atom] = level
        if level <= ONE:
            del self._leaked[atom]
            self.steps.append(Reset("Z", atom, _NOWHERE))
            self._gate("X" if level == ONE else "I", atom)

    def _drain(self, atom: int, *operations: str) -> None:
        if atom in self._leaked:
            self._place(atom, after(self._leaked[atom], *operations))

    def _reset(self, letter: str, atom: int) -> None:
        self._drain(atom, "reset")
        if atom not in self._leaked:
            self.steps.append(Reset(letter, atom, _NOWHERE))


def one_run(steps: Sequence[Step]) -> dict[int, bool]:
    """The results of one possible run. Each gate must be one that Stim knows."""
    lines: list[str] = []
    order: dict[int, int] = {}
    for step in steps:
        if isinstance(step, Unitary):
            lines.append(f"{step.name} {' '.join(map(str, step.qubits))}")
        elif isinstance(step, Reset):
            lines.append(f"R{step.letter} {step.qubit}")
        elif isinstance(step, Feedback):
            lines.append(f"C{step.letter} rec[{order[step.record] - len(order)}] {step.qubit}")
        elif isinstance(step, Measure):
            order[step.record] = len(order)
            if step.qubits:
                product = "*".join(f"{a}{qubit}" for a, qubit in zip(step.letters, step.qubits))
                lines.append(f"MPP {'!' * step.inverted}{product}")
            else:
                lines.append(f"MPAD {int(step.inverted)}")
    return dict(zip(order, map(bool, stim.Circuit("\n".join(lines)).reference_sample())))
