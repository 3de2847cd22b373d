"""Simulates the fault-free runs of a circuit file, exactly.

One run takes every random outcome as false, and one more run flips each. With Clifford gates and
Pauli feedback all is affine in those outcomes, so what these runs share, all runs share. Otherwise
they only give a proposal, which the engine then tests on every fault-free run.

The exhaustive engine could simulate these runs too. But they define the state that a file is meant
to prepare, and `verify` must not trust an engine for that.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from random import Random

import stim

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import combine
from ftverify.algebra.matrices import columns_of, gate_matrix
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect, fingerprint, normalised
from ftverify.model.circuit import Circuit, Conditional, Feedback, Loop, Measure, Parity, Step
from ftverify.model.codes import PauliWord
from ftverify.model.faults import READOUTS
from ftverify.model.source import Site, SpecError, refusal

MAX_PASSES = 2_000
MAX_TERMS = 1 << 16

Coin = Callable[[], bool]
"""Chooses a random outcome."""


def fault_free_runs(circuit: Circuit, outputs: Sequence[int]) -> Iterator["FaultFreeRun"]:
    """The first run, and then one for each of its random outcomes. Raises `TooLarge`."""
    yield (first := FaultFreeRun(circuit, outputs, flipped=None))
    yield from (FaultFreeRun(circuit, outputs, coin) for coin in range(first.coins))


def fault_free_values(circuit: Circuit) -> list[bool]:
    """The values of the detectors and then the observables, in one run. Raises `TooLarge`."""
    run = FaultFreeRun(circuit, circuit.used_qubits, flipped=None)
    return [run.value(each) for each in (*circuit.detectors, *circuit.observables)]


def no_single_state(site: Site) -> SpecError:
    return refusal(
        site,
        "the fault-free runs do not all give one state of the unmeasured qubits",
        "Undo each random outcome by feedback, or declare an observable.",
    )


class FaultFreeRun:
    """One run, which ends with every qubit but the outputs reset."""

    def __init__(self, circuit: Circuit, outputs: Sequence[int], flipped: int | None) -> None:
        self.places = {qubit: place for place, qubit in enumerate(circuit.used_qubits)}
        self.state = TableauState(len(self.places)) if circuit.is_clifford else VectorState()
        self.record = self.random = self.coins = 0
        self._flipped = flipped
        self._passes, self._luck = 0, Random(0)
        self._run(circuit.shared_steps)
        for qubit in sorted(self.places.keys() - set(outputs)):
            self._reset([self.places[qubit]])

    def value(self, parity: Parity) -> bool:
        return sum(self.record >> index & 1 for index in parity.records) % 2 == 1

    def _coin(self) -> bool:
        self.coins += 1
        # A loop may wait for either outcome.
        return (self.coins - 1 == self._flipped) != (self._passes > 0 and self._luck.random() < 0.5)

    def _run(self, steps: Sequence[Step]) -> None:
        for step in steps:
            if isinstance(step, Conditional):
                self._run(step.then if step.condition.value(self.record) else step.otherwise)
            elif isinstance(step, Loop):
                self._loop(step)
            elif not isinstance(step, Feedback) or self.record >> step.when & 1:
                for name, within in step.parts:
                    places = [self.places[step.qubits[place]] for place in within]
                    if isinstance(step, Measure) and name in READOUTS:
                        self._measure(step, places)
                    elif name == "reset":
                        self._reset(places)
                    else:
                        self.state.gate(name, places)

    def _loop(self, loop: Loop) -> None:
        carried, first = loop.first, loop.carried[0]
        while True:
            bits = sum(bit.value(self.record) << at for at, bit in enumerate(carried))
            self.record = self.record & (1 << first) - 1 | bits << first
            if not bits & 1:
                return
            self._passes += 1
            if self._passes > MAX_PASSES:
                raise TooLarge(
                    f"even without a fault, the loop at {loop.site.file}:{loop.site.line} has not "
                    f"ended after {MAX_PASSES:,} passes"
                )
            self._run(loop.body)
            carried = loop.again

    def _measure(self, step: Measure, places: list[int]) -> None:
        coins = self.coins
        outcome = bool(places) and self.state.measure(step.basis, places, self._coin)
        self.record |= (outcome != step.inverted) << step.record
        self.random |= (self.coins > coins) << step.record

    def _reset(self, place: list[int]) -> None:
        if self.state.measure("Z", place, self._coin):
            self.state.gate("X", place)


class TableauState:
    """The state of a Clifford circuit, in Stim's simulator."""

    def __init__(self, qubits: int) -> None:
        self._qubits = qubits
        self._simulator = stim.TableauSimulator()
        self._simulator.set_num_qubits(qubits)

    def gate(self, name: str, qubits: Sequence[int]) -> None:
        if name != "I":
            getattr(self._simulator, name.lower())(*qubits)

    def measure(self, letters: str, qubits: Sequence[int], coin: Coin) -> bool:
        if letters == "Z" and (sign := self._simulator.peek_z(qubits[0])):
            return bool(sign < 0)
        observable = stim.PauliString(self._qubits)
        for letter, qubit in zip(letters, qubits):
            observable[qubit] = letter
        if sign := self._simulator.peek_observable_expectation(observable):
            return bool(sign < 0)
        outcome = coin()
        self._simulator.postselect_observable(observable, desired_value=outcome)
        return outcome

    def snapshot(self) -> Hashable:
        return tuple(map(str, self._simulator.canonical_stabilizers()))

    def stabilizers(self, qubits: Sequence[int]) -> tuple[PauliWord, ...]:
        """The stabilizers of these qubits. All others must be in ZERO, so that no row has both."""
        words = [
            PauliWord("".join("IXYZ"[row[qubit]] for qubit in qubits), row.sign == -1)
            for row in self._simulator.canonical_stabilizers()
        ]
        return tuple(word for word in words if word.letters.strip("I"))


class VectorState:
    """The state of any other circuit, as the amplitude of each basis state."""

    def __init__(self) -> None:
        self._terms: dict[int, Amplitude] = {0: 1}

    def gate(self, name: str, qubits: Sequence[int]) -> None:
        masks = [1 << qubit for qubit in qubits]
        columns = {
            combine(masks, column): [(combine(masks, row), each) for row, each in rows.items()]
            for column, rows in columns_of(gate_matrix(name)).items()
        }
        touched = sum(masks)
        self._terms = collect(
            (key & ~touched | row, value * factor)
            for key, value in self._terms.items()
            for row, factor in columns[key & touched]
        )
        if len(self._terms) > MAX_TERMS:
            raise TooLarge(f"the fault-free state is not Clifford and has over {MAX_TERMS:,} terms")

    def measure(self, letters: str, qubits: Sequence[int], coin: Coin) -> bool:
        observable, terms = Pauli.of(letters, qubits), self._terms
        halves = [
            collect([*terms.items(), *observable.applied(terms, sign).items()]) for sign in (1, -1)
        ]
        outcome = coin() if all(halves) else not halves[0]
        self._terms = normalised(halves[outcome])
        return outcome

    def snapshot(self) -> Hashable:
        return fingerprint(self._terms)
