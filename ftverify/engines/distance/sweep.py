"""One pass backwards through a Clifford circuit gives the effect of every error.

It carries, for each qubit, what an X and a Z at that point would flip (Gidney, "Stim", Quantum 5,
497). Stim's own error model lost: it forgets lines, and which errors exclude each other.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from ftverify.algebra.clifford import clifford_gate
from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.model.circuit import (
    Circuit,
    Feedback,
    Measure,
    Step,
)
from ftverify.model.expansions import PART_TYPES, Part, on_qubits
from ftverify.model.faults import READOUTS


class Event(NamedTuple):
    """Something that happens to one qubit, with the effects of errors just before."""

    name: str
    """A one-qubit gate, `control` or `target` of an `R`, `measure`, `reset`, `feedback`, `pump`."""
    letter: str
    x: Effect
    z: Effect
    partner: Effect = NOTHING
    """In an `R`, the effect of a Z on the other atom."""

    def effect(self, letter: str) -> Effect:
        return self.x if letter == "X" else self.z if letter == "Z" else self.x ^ self.z


class Moment(NamedTuple):
    """An event, with what comes after it on that qubit."""

    event: Event
    later: "Moment | None"

    def future(self) -> Iterator[Event]:
        moment = self.later
        while moment:
            yield moment.event
            moment = moment.later


class RydbergGate(NamedTuple):
    step: int
    part: int
    atoms: tuple[Moment, Moment]


def parities_of(circuit: Circuit) -> dict[int, tuple[int, ...]]:
    """The results in each detector and observable, by its number in an effect."""
    detectors = {index: each.records for index, each in enumerate(circuit.detectors)}
    return detectors | {~index: each.records for index, each in enumerate(circuit.observables)}


class Sweep:
    def __init__(
        self, qubits: int, parities: dict[int, tuple[int, ...]], timelines: bool = False
    ) -> None:
        self.x = [NOTHING] * qubits
        self.z = [NOTHING] * qubits
        self.gauges: list[Effect] = []
        """Their sums are the differences between fault-free runs."""
        self.gates: list[RydbergGate] = []
        """Those that can fail, kept only with `timelines`. The last comes first."""
        self.after_t_gates: list[Effect] = []
        """The effect of a Z at each T gate, the last one first. The gate itself passes every error
        on, and counts as one more detector, which an X there flips."""
        self._detectors = sum(number >= 0 for number in parities)
        self._next: dict[int, Moment] | None = {} if timelines else None
        members: dict[int, list[int]] = {}
        for number, records in parities.items():
            for record in records:
                members.setdefault(record, []).append(number)
        self._records = {record: frozenset(numbers) for record, numbers in members.items()}
        """The effect of flipping each result."""

    def backwards(self, steps: Sequence[Step]) -> Iterator[tuple[int, Step]]:
        """Each step, at the time when the effects are those of errors just after it."""
        for index in reversed(range(len(steps))):
            step = steps[index]
            yield index, step
            if isinstance(step, Feedback):
                self._note("feedback", step.name, step.qubits[0])
                pauli = self.effect(step.name, step.qubits)
                self._records[step.when] = self.record(step.when) ^ pauli
                continue
            for number in reversed(range(len(step.parts))):
                name = step.parts[number][0]
                if name == "reset":
                    self._reset(*step.qubits)
                elif name in READOUTS and isinstance(step, Measure):
                    self._measure(step)
                else:
                    self._gate(step.parts[number], step.qubits)
                    if self._next is not None:
                        self._note_gate(index, step, number)
        self.gauges += filter(None, self.z)

    def record(self, record: int) -> Effect:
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
                self.x[qubits[rule]] ^= {self._detectors + len(self.after_t_gates)}
                self.after_t_gates.append(self.z[qubits[rule]])
                continue
            sums = []
            for _, (side, place), others in rule:
                total = sides[side][qubits[place]]
                for side, place in others:
                    total ^= sides[side][qubits[place]]
                sums.append(total)
            for ((side, place), _, _), total in zip(rule, sums):
                sides[side][qubits[place]] = total

    def _note_gate(self, index: int, step: Step, number: int) -> None:
        name, places = step.parts[number]
        a, b = step.qubits[places[0]], step.qubits[places[-1]]
        if self._next is not None and name == "R":
            self._note("control", "Z", a, self.z[b])
            self._note("target", "Z", b, self.z[a])
            if not step.ideal:
                self.gates.append(RydbergGate(index, number, (self._next[a], self._next[b])))
        elif name != "repump":
            self._note(name, "", a)

    def _measure(self, step: Measure) -> None:
        self._stabilised(step.basis, step.qubits)
        flipped = self.record(step.record)
        for letter, qubit in zip(step.basis, step.qubits):
            if letter != "X":
                self.x[qubit] ^= flipped
            if letter != "Z":
                self.z[qubit] ^= flipped
            self._note("measure", letter, qubit)

    def _reset(self, qubit: int) -> None:
        self._stabilised("Z", (qubit,))
        self.x[qubit] = self.z[qubit] = NOTHING
        self._note("reset", "Z", qubit)

    def _stabilised(self, letters: str, qubits: Iterable[int]) -> None:
        """This Pauli does nothing to the state here, so whatever it flips is random."""
        if gauge := self.effect(letters, qubits):
            self.gauges.append(gauge)

    def _note(self, name: str, letter: str, qubit: int, partner: Effect = NOTHING) -> None:
        if self._next is not None:
            event = Event(name, letter, self.x[qubit], self.z[qubit], partner)
            self._next[qubit] = Moment(event, self._next.get(qubit))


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
