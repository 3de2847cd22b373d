"""What a state preparation does without a fault: its output, and the value of each flag.

One run takes every random outcome as false, and one more run flips each. With Clifford gates and
Pauli feedback all is affine in those outcomes, so what these runs share, all runs share. Otherwise
this is a proposal, which the engine then tests on every fault-free run.
"""

from collections.abc import Sequence
from random import Random

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones
from ftverify.model.circuit import (
    Circuit,
    Conditional,
    Feedback,
    Loop,
    Measure,
    Parity,
    Step,
    every_step,
    results_read,
)
from ftverify.model.codes import Code
from ftverify.model.faults import READOUTS
from ftverify.model.source import Site, SpecError, refusal
from ftverify.source.circuits.simulators import TableauState, VectorState
from ftverify.source.circuits.translation import Flag

MAX_PASSES = 2_000


def output_qubits(circuit: Circuit) -> list[int]:
    """Those that are never measured alone, or are in a step with others after that."""
    measured: set[int] = set()
    for step in every_step(circuit.steps):
        if step.parts and len(step.qubits) > 1:
            measured.difference_update(step.qubits)
        elif isinstance(step, Measure):
            measured.update(step.qubits)
    return [qubit for qubit in circuit.used_qubits if qubit not in measured]


def flags_and_state(circuit: Circuit, outputs: Sequence[int]) -> tuple[list[Flag], Code | None]:
    """The code is None for a circuit that is not Clifford. Raises `SpecError` and `TooLarge`."""
    first = _Run(circuit, outputs, flipped=None)
    results = _results(circuit)
    read = _read_results(circuit)
    random, snapshot, same_state = first.random, first.state.snapshot(), True
    for coin in range(first.coins):
        _refuse_random_flags(results, random & ~read)
        other = _Run(circuit, outputs, flipped=coin)
        changed = other.record ^ first.record
        random |= changed
        same_state &= other.state.snapshot() == snapshot
        for detector in circuit.detectors:
            if _parity(detector, changed):
                message = f"the detector {detector.name} is random, even without a fault"
                raise refusal(detector.site, message, "Check which results it names.")
    _refuse_random_flags(results, random & ~read)
    if not same_state:
        raise no_single_state(Site(circuit.file, 0))
    no_flags = random | circuit.retried
    fixed = [result for index, result in results.items() if not no_flags >> index & 1]
    flags = [Flag(each, _parity(each, first.record)) for each in (*fixed, *circuit.detectors)]
    if isinstance(first.state, VectorState):
        return flags, None
    places = [first.places[qubit] for qubit in outputs]
    return flags, Code(len(outputs), first.state.stabilizers(places), ())


def random_results(circuit: Circuit) -> int:
    """The mask of those that differ between fault-free runs. Raises `TooLarge`."""
    first, random = _Run(circuit, circuit.used_qubits, flipped=None), 0
    for coin in range(first.coins):
        random |= _Run(circuit, circuit.used_qubits, flipped=coin).record ^ first.record
    return random


def fault_free_values(circuit: Circuit) -> list[bool]:
    """Those of the detectors and then the observables, in one run. Raises `TooLarge`."""
    record = _Run(circuit, circuit.used_qubits, flipped=None).record
    return [_parity(each, record) for each in (*circuit.detectors, *circuit.observables)]


def no_single_state(site: Site) -> SpecError:
    return refusal(
        site,
        "the fault-free runs do not all give one state of the unmeasured qubits",
        "Undo each random outcome by feedback, or declare an observable.",
    )


def _parity(parity: Parity, record: int) -> bool:
    return sum(record >> index & 1 for index in parity.records) % 2 == 1


def _results(circuit: Circuit) -> dict[int, Parity]:
    results = {}
    for step in every_step(circuit.steps):
        if step.record is not None:
            names = ", ".join(circuit.qubit_names[qubit] for qubit in step.qubits)
            results[step.record] = Parity(names, (step.record,), step.site)
    return results


def _read_results(circuit: Circuit) -> int:
    read = sum({1 << index for detector in circuit.detectors for index in detector.records})
    return read | results_read(circuit.steps) | circuit.retried


def _refuse_random_flags(results: dict[int, Parity], random: int) -> None:
    for index in ones(random):
        raise refusal(
            results[index].site,
            f"the flag {results[index].name} (measurement {index}) is random, even without a fault",
            "A file without observables is a state preparation, which rejects a run when a "
            "measurement differs from its fault-free value. A random result must be read by a "
            "detector or by feedback.",
        )


class _Run:
    """Ends with every qubit but the outputs reset."""

    def __init__(self, circuit: Circuit, outputs: Sequence[int], flipped: int | None) -> None:
        self.places = {qubit: place for place, qubit in enumerate(circuit.used_qubits)}
        self.state = TableauState(len(self.places)) if circuit.is_clifford else VectorState()
        self.record = self.random = self.coins = 0
        self._flipped = flipped
        self._passes, self._luck = 0, Random(0)
        self._run(circuit.shared_steps)
        for qubit in sorted(self.places.keys() - set(outputs)):
            self._reset([self.places[qubit]])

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
