"""Follows one run from its start to its end: a counterexample, or a run without faults."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.explain.states import Simulator, State
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.finding import AtomError, Counterexample
from ftverify.model.levels import LOST, Level
from ftverify.model.operations import Channel, Correction, Measurement, Operation
from ftverify.model.protocol import (
    Branch,
    FailedAssertion,
    Invalid,
    Path,
    Protocol,
    Reject,
    Return,
    Unfinished,
)
from ftverify.model.source import Site, SpecError

PAULIS = ("X", "Y", "Z")
TOSSED_RUNS = 64
SPARE_STEPS = 20_000
"""How many operations the search for what the environment learnt may make in vain."""


class NoReplay(Exception):
    """The message says why."""


class Run(NamedTuple):
    operations: list[Operation]
    ending: Return | Reject | FailedAssertion | Unfinished
    first_branch: Site | None


def fault_free_run(protocol: Protocol) -> Run:
    """Random results are false, or else coin tosses if that run retries or does not return."""
    simulator = Simulator(protocol)
    run = _unfaulted(protocol, simulator, None)
    for seed in range(TOSSED_RUNS if protocol.may_reject else 1):
        if run is None or not isinstance(run.ending, Return):
            run = _unfaulted(protocol, simulator, Random(seed).choice)
    assert run is not None
    return run


def _unfaulted(
    protocol: Protocol, simulator: Simulator, choose: Callable[[list[State]], State] | None
) -> Run | None:
    """Without `choose` results are false, and a run that comes back to a loop's head is None."""
    heads: set[Hashable] = set()
    state, operations = simulator.start, list[Operation]()
    path: Path = ()
    first_branch = None
    while True:
        node = protocol.tree(path)
        operations += node.operations
        reached = {(head.loop, head.state) for head in node.heads}
        if choose is None and reached & heads:
            return None
        heads |= reached
        if isinstance(node.ending, Invalid):
            raise SpecError(node.ending.diagnostic)
        if not isinstance(node.ending, Branch):
            return Run(operations, node.ending, first_branch)
        first_branch = first_branch or node.ending.site
        for operation in node.operations:
            states = simulator.run(state, operation)
            state = choose(states) if choose else min(states, key=lambda each: each.record)
        path = (*path, node.ending.condition.value(state.record))


class FailingRun:
    """A counterexample leaves open what the environment learns, so that is searched for."""

    def __init__(
        self, protocol: Protocol, example: Counterexample, operations: Sequence[Operation]
    ) -> None:
        self.simulator = Simulator(protocol)
        self._protocol, self._example, self._operations = protocol, example, operations
        self._record = sum(bit << index for index, bit in enumerate(example.outcomes))
        self.decays: dict[int, list[tuple[int, Level, Level]]] = defaultdict(list)
        for step, atom, start, end in example.decays:
            self.decays[step].append((atom, start, end))
        self.faults: dict[int, list[Fault]] = defaultdict(list)
        self.flipped = 0
        """The mask of the outcomes that the spec reads wrong."""
        for fault in example.faults:
            self.faults[fault.step].append(fault)
            self.flipped ^= _flips(fault, operations[fault.step])
        self._corrections = dict(example.corrections)

    def states(self) -> list[State]:
        """On the way in, and after each operation. The last fails as the counterexample says."""
        trail: list[State] = []
        pending = [(0, state) for state in self._entering()]
        for _ in range(len(self._operations) + SPARE_STEPS):
            if not pending:
                raise NoReplay("no run with these faults and results was found to fail")
            step, state = pending.pop()
            trail[step:] = [state]
            if step < len(self._operations):
                pending += [(step + 1, after) for after in self._after(step, state)[::-1]]
            elif self.simulator.fails(state, self._example):
                return trail
        raise TooLarge("its resets and pumping have too many outcomes to search")

    def misreads(self, operation: Operation) -> bool:
        return isinstance(operation, Measurement) and bool(self.flipped & _bits(operation))

    def _entering(self) -> list[State]:
        simulator, errors = self.simulator, self._example.input_errors
        heralds = self._record & (1 << len(self._protocol.erasable_inputs)) - 1
        start = replace(simulator.start, record=heralds)
        states = [simulator.with_pauli(start, (e for e in errors if e.letter in PAULIS))]
        for error in (each for each in errors if each.letter.startswith("L")):
            species, end = self._protocol.species_of(error.atom), self._leaked_to(error)
            states = [
                leaked
                for state in states
                for level in (species.zero, species.one)
                for leaked in simulator.jumped(state, error.atom, level, end)
            ]
        return states

    def _leaked_to(self, error: AtomError) -> Level:
        [block] = [block for block, _ in self._protocol.inputs if error.atom in block.atoms]
        species = self._protocol.species_of(error.atom)
        for level in [LOST, *map(species.level, self._protocol.errors_in(block).leaks)]:
            if level is not None and AtomError.leak(error.atom, level) == error:
                return level
        raise NoReplay(f"the replay does not know the input error {error.letter}")

    def _after(self, step: int, state: State) -> list[State]:
        operation, faults = self._operations[step], self.faults.get(step, [])
        in_pulses = [fault for fault in faults if fault.pulse is not None]
        states = self._struck([state], (fault for fault in faults if fault.before))
        if isinstance(operation, Correction):
            chosen = self._corrections.get(step, ())
            states = [self.simulator.with_pauli(each, chosen) for each in states]
        else:
            states = [x for each in states for x in self.simulator.run(each, operation, in_pulses)]
        if isinstance(operation, Measurement):
            bits = _bits(operation)
            seen = state.record | self._record & bits
            true = seen ^ self.flipped & bits
            states = [replace(each, record=seen) for each in states if each.record == true]
        for decay in self.decays.get(step, []):
            states = [after for each in states for after in self.simulator.jumped(each, *decay)]
        return self._struck(states, (f for f in faults if f.pulse is None and not f.before))

    def _struck(self, states: list[State], faults: Iterable[Fault]) -> list[State]:
        for fault in faults:
            states = [after for state in states for after in self._with(fault, state)]
        return states

    def _with(self, fault: Fault, state: State) -> list[State]:
        if fault.table:
            return self.simulator.operated(state, fault.atoms, fault.table.rows)
        if fault.jump:
            return self.simulator.jumped(state, fault.atoms[0], *fault.jump)
        if fault.letters or _flips(fault, self._operations[fault.step]):
            return [self.simulator.with_pauli(state, zip(fault.atoms, fault.letters))]
        raise NoReplay(f"the replay does not know what {fault.kind} does here")


def _bits(measurement: Measurement) -> int:
    return (3 if measurement.missing else 1) << measurement.outcome


def _flips(fault: Fault, operation: Operation) -> int:
    """The mask of the outcomes that the fault flips, or 0."""
    if not isinstance(operation, Measurement | Channel) or operation.outcome is None:
        return 0
    flips = fault.kind is FaultKind.MEASUREMENT_FLIP
    if isinstance(operation, Channel):
        flips = any(
            each.flips and each.fault(fault.step, operation.atoms) == fault
            for each in operation.alternatives
        )
    return flips * fault.bits << operation.outcome
