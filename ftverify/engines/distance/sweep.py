"""One pass backwards through a Clifford circuit gives the effect of every error.

It carries, for each qubit, what an X and a Z at that point would flip (Gidney, "Stim", Quantum 5,
497). Stim's own error model lost: it forgets lines, and which errors exclude each other.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.model.circuit import OWN_CZ, Circuit, Clear, Feedback, Measure, Reset, Step, Unitary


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
            if isinstance(step, Unitary):
                self._unitary(index, step)
            elif isinstance(step, Measure):
                self._measure(step)
            elif isinstance(step, Reset):
                self._reset(step.letter, step.qubit)
            elif isinstance(step, Feedback):
                self._note("feedback", step.letter, step.qubit)
                pauli = self.effect(step.letter, (step.qubit,))
                self._records[step.record] = self.record(step.record) ^ pauli
            elif isinstance(step, Clear):
                for qubit in step.qubits:
                    self._note("pump", "", qubit)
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

    def _unitary(self, index: int, gate: Unitary) -> None:
        x, z, qubits = self.x, self.z, gate.qubits
        for part in reversed(range(len(gate.parts))):
            name, places = gate.parts[part]
            a, b = qubits[places[0]], qubits[places[-1]]
            if name == "CX":
                x[a] ^= x[b]
                z[b] ^= z[a]
            elif name in ("CZ", "R", OWN_CZ):
                x[a] ^= z[b]
                x[b] ^= z[a]
            elif name == "H":
                x[a], z[a] = z[a], x[a]
            elif name in ("S", "S_DAG"):
                x[a] ^= z[a]
            elif name in ("T", "T_DAG"):
                x[a] ^= {self._detectors + len(self.after_t_gates)}
                self.after_t_gates.append(z[a])
            elif name not in ("I", "X", "Y", "Z", "repump", "pump"):
                raise ValueError(f"{name} is no Clifford gate")
            if self._next is not None and name == "R":
                self._note("control", "Z", a, z[b])
                self._note("target", "Z", b, z[a])
                if not gate.ideal:
                    self.gates.append(RydbergGate(index, part, (self._next[a], self._next[b])))
            elif name != "repump":
                self._note(name, "", a)

    def _measure(self, step: Measure) -> None:
        if step.resets:
            self._reset(step.letters, step.qubits[0])
        self._stabilised(step.letters, step.qubits)
        flipped = self.record(step.record)
        for letter, qubit in zip(step.letters, step.qubits):
            if letter != "X":
                self.x[qubit] ^= flipped
            if letter != "Z":
                self.z[qubit] ^= flipped
            self._note("measure", letter, qubit)

    def _reset(self, letter: str, qubit: int) -> None:
        self._stabilised(letter, (qubit,))
        self.x[qubit] = self.z[qubit] = NOTHING
        self._note("reset", letter, qubit)

    def _stabilised(self, letters: str, qubits: Iterable[int]) -> None:
        """This Pauli does nothing to the state here, so whatever it flips is random."""
        if gauge := self.effect(letters, qubits):
            self.gauges.append(gauge)

    def _note(self, name: str, letter: str, qubit: int, partner: Effect = NOTHING) -> None:
        if self._next is not None:
            event = Event(name, letter, self.x[qubit], self.z[qubit], partner)
            self._next[qubit] = Moment(event, self._next.get(qubit))


def repeated_flips(circuit: Circuit, sweep: Sweep) -> tuple[Effect, ...]:
    """The effects of wrong results, where the same qubits are measured more than once."""
    steps = [step for step in circuit.steps if isinstance(step, Measure)]
    times = Counter(step.qubits for step in steps)
    return tuple(sweep.record(step.record) for step in steps if times[step.qubits] > 1)
