"""One pass backwards through a Clifford circuit gives the effect of every error.

It carries, for each qubit, what an X and a Z at that point would flip (Gidney, "Stim", Quantum 5,
497). Stim's own error model lost: it forgets lines, and which errors exclude each other.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from ftverify.algebra.clifford import clifford_gate
from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.model.circuit import (
    Circuit,
    Feedback,
    Measure,
    Step,
)
from ftverify.model.expansions import OWN_CZ, PART_TYPES, Part, on_qubits
from ftverify.model.faults import READOUTS

RYDBERG_GATES = ("R", OWN_CZ)


def parities_of(circuit: Circuit) -> dict[int, tuple[int, ...]]:
    """The results in each detector and observable, by its number in an effect."""
    detectors = {index: each.records for index, each in enumerate(circuit.detectors)}
    return detectors | {~index: each.records for index, each in enumerate(circuit.observables)}


class Sweep:
    def __init__(
        self, qubits: int, parities: dict[int, tuple[int, ...]], probes: bool = False
    ) -> None:
        """With `probes`, each atom of a Rydberg gate gets a probe just before the gate."""
        self.x = [NOTHING] * qubits
        self.z = [NOTHING] * qubits
        self.gauges: list[Effect] = []
        """Their sums are the differences between fault-free runs."""
        self.at_probes: list[Effect] = []
        """The effect of a Z at each probe, the last one first. A probe counts as one more detector,
        which an X there flips. Each T gate is a probe, and passes every error on."""
        self._detectors = sum(number >= 0 for number in parities)
        self._probed = RYDBERG_GATES if probes else ()
        members: dict[int | None, list[int]] = {}
        for number, records in parities.items():
            for record in records:
                members.setdefault(record, []).append(number)
        self._records = {record: frozenset(numbers) for record, numbers in members.items()}

    def backwards(self, steps: Sequence[Step]) -> Iterator[tuple[int, Step]]:
        """Each step, at the time when the effects are those of errors just after it."""
        for index in reversed(range(len(steps))):
            yield index, (step := steps[index])
            for part in reversed(step.parts):
                self.undo_part(part, step)
        self.gauges += filter(None, self.z)

    def undo_part(self, part: Part, step: Step) -> None:
        qubits = step.qubits
        if isinstance(step, Feedback):
            self._records[step.when] = self.record(step.when) ^ self.effect(step.name, qubits)
        elif part[0] == "reset":
            self._stabilised("Z", qubits)
            self.x[qubits[0]] = self.z[qubits[0]] = NOTHING
        elif part[0] in READOUTS and isinstance(step, Measure):
            self._measure(step)
        else:
            self._gate(part, qubits)
            for place in part[1] if part[0] in self._probed else ():
                self._probe(qubits[place])

    def record(self, record: int | None) -> Effect:
        """The effect of flipping a result. None stands for a step without one."""
        return self._records.get(record, NOTHING)

    def effect(self, letters: str, qubits: Iterable[int]) -> Effect:
        effect = NOTHING
        for letter, qubit in zip(letters, qubits):
            if letter in "XY":
                effect ^= self.x[qubit]
            if letter in "ZY":
                effect ^= self.z[qubit]
        return effect

    def _gate(self, part: Part, qubits: tuple[int, ...]) -> None:
        sides = self.z, self.x
        for rule in _rules(part):
            if isinstance(rule, int):
                self._probe(qubits[rule])
                continue
            sums = []
            for _, (side, place), others in rule:
                total = sides[side][qubits[place]]
                for side, place in others:
                    total ^= sides[side][qubits[place]]
                sums.append(total)
            for ((side, place), _, _), total in zip(rule, sums):
                sides[side][qubits[place]] = total

    def _probe(self, qubit: int) -> None:
        self.x[qubit] ^= {self._detectors + len(self.at_probes)}
        self.at_probes.append(self.z[qubit])

    def _measure(self, step: Measure) -> None:
        self._stabilised(step.basis, step.qubits)
        flipped = self.record(step.record)
        for letter, qubit in zip(step.basis, step.qubits):
            if letter != "X":
                self.x[qubit] ^= flipped
            if letter != "Z":
                self.z[qubit] ^= flipped

    def _stabilised(self, letters: str, qubits: Iterable[int]) -> None:
        """This Pauli does nothing to the state here, so whatever it flips is random."""
        if gauge := self.effect(letters, qubits):
            self.gauges.append(gauge)


_Slot = tuple[int, int]
"""0 for the effect of a Z or 1 for that of an X, and a place among a step's qubits."""
_Rule = list[tuple[_Slot, _Slot, list[_Slot]]]
"""Each effect that a Clifford gate changes, with the first and the other terms of its new value."""


@cache
def _rules(part: Part) -> list[_Rule | int]:
    """For the gates of a part, the last one first. A T gate is given by its place."""
    rules: list[_Rule | int] = []
    for name, places in reversed(on_qubits(part)):
        if PART_TYPES[name].eighths:
            rules.append(places[0])
            continue
        gate = clifford_gate(name)
        assert gate, "the table writes every other gate in Clifford gates and T"
        slots = [(side, place) for side in (0, 1) for place in places]
        # A Z flips the detectors that have an X on its qubit, and the gate replaces that X.
        images = [image.x | image.z << len(places) for image in gate.xs + gate.zs]
        terms = [[s for s, i in zip(slots, images) if i >> bit & 1] for bit in range(len(slots))]
        rules.append([(s, own[0], own[1:]) for s, own in zip(slots, terms) if own != [s]])
    return [rule for rule in rules if rule != []]


def repeated_flips(circuit: Circuit, sweep: Sweep) -> tuple[Effect, ...]:
    """The effects of wrong results, where the same qubits are measured more than once."""
    steps = [step for step in circuit.shared_steps if isinstance(step, Measure)]
    times = Counter(step.qubits for step in steps)
    return tuple(sweep.record(step.record) for step in steps if times[step.qubits] > 1)
