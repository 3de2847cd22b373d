"""The classical side of all the runs along one path: their outcomes and their count of faults."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

from ftverify.algebra.gf2 import ones
from ftverify.engines.smt.budget import UndecidedError
from ftverify.engines.smt.formula import FALSE, LANES, TRUE, Form, constant, negate
from ftverify.engines.smt.solver import Solver
from ftverify.model.bits import Bit, Tally
from ftverify.model.operations import Operation
from ftverify.model.protocol import Protocol, Result

LANES_PER_FAULT = 16


class NotEncodedError(UndecidedError):
    def __init__(self, operation: Operation, what: str = "") -> None:
        where = f"{operation.site.file}:{operation.site.line}"
        super().__init__(f"the SMT engine does not cover {what or f'`{operation.name}`'} ({where})")


class Choice(NamedTuple):
    """A Pauli that a model picks, with a bit of each part for each atom."""

    atoms: Sequence[int]
    x: Sequence[Form]
    z: Sequence[Form]
    flip: Form = FALSE


class Runs:
    """The runs with at most `size` input errors and faults that follow one path."""

    def __init__(self, protocol: Protocol, solver: Solver, size: int) -> None:
        self.protocol = protocol
        self.solver = solver
        self.circuit = solver.circuit
        self.size = size
        self.facts: list[Form] = []
        """The branches taken, and the bound on the size."""
        self.record: list[Form] = []
        self.spent = size == 0
        """Whether every run that gets here has already had all its faults."""
        self.stopped = FALSE
        """A `measure_pauli` has met a leaked atom."""
        self.real = TRUE
        """Where this holds the encoding is exact: a model is a run."""
        self.circuit.budget.spend(size)
        self._at_least = [TRUE] + [FALSE] * (size + 1)
        self._input_errors = self._at_least
        self._locations = 0
        self._tallies: dict[Tally, Form] = {}

    def fork(self) -> Self:
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | dict):
                setattr(twin, name, value.copy())
        return twin

    def possible(self, goal: Form, name: str) -> bool:
        return self.solver.possible(self.facts, goal, f"size{self.size}-{name}")

    def assume(self, fact: Form) -> None:
        if fact != TRUE and fact not in self.facts:
            self.facts.append(fact)

    def bound_size(self) -> None:
        self.assume(negate(self._at_least[-1]))

    def allowance(self) -> list[Form]:
        """Entry j says that the outputs may carry errors of weight j."""
        total, inputs = self._at_least[:-1], self._input_errors
        if not self.protocol.corrects:
            return total
        padded = total + [FALSE] * self.size
        return [
            self.circuit.all_of(
                self.circuit.either(negate(inputs[r]), padded[r + j]) for r in range(len(total))
            )
            for j in range(len(total))
        ]

    def returns(self, result: Result, value: Result) -> Form:
        """The result equals a value whose bits are constants."""
        if isinstance(result, Bit) and isinstance(value, Bit):
            return self.value(result) ^ constant(not value.constant)
        if isinstance(result, tuple) and isinstance(value, tuple) and len(result) == len(value):
            return self.circuit.all_of(map(self.returns, result, value))
        return constant(result is None and value is None)

    def value(self, bit: Bit) -> Form:
        form = constant(bit.constant)
        for index in ones(bit.outcomes):
            form ^= self.record[index]
        for tally in bit.tallies:
            if tally not in self._tallies:
                self._tallies[tally] = self._tally(tally)
            form ^= self._tallies[tally]
        return form

    def _tally(self, tally: Tally) -> Form:
        circuit = self.circuit
        terms = [(self.value(bit), weight) for bit, weight in tally.terms]
        if all(weight == 1 for _, weight in terms):
            if tally.accepted == {len(terms)}:
                return circuit.all_of(form for form, _ in terms)
            for odd in (0, 1):
                if tally.accepted == set(range(odd, len(terms) + 1, 2)):
                    parity = constant(not odd)
                    for form, _ in terms:
                        parity ^= form
                    return parity
        totals = {0: TRUE}
        for form, weight in terms:
            circuit.budget.spend(len(totals))
            ways = defaultdict(list)
            for total, reached in totals.items():
                ways[total].append(circuit.unless(reached, form))
                ways[total + weight].append(circuit.both(reached, form))
            totals = {total: way for total in ways if (way := circuit.any_of(ways[total]))}
        return circuit.any_of(form for total, form in totals.items() if total in tally.accepted)

    def within(self, form: Form, spare: int | None) -> bool:
        """False if the form cannot hold after faults of the weight `spare`."""
        return bool(form) and (spare is None or self.circuit.least(form) <= spare)

    def fault_bits(self, weights: Sequence[int]) -> list[Form]:
        """Variables of one location. They are set in a few lanes, and never in the last."""
        first = self._locations * LANES_PER_FAULT % (LANES - LANES_PER_FAULT)
        self._locations += 1
        lanes = (1 << LANES_PER_FAULT) - 1 << first
        return [self.circuit.variable(lanes, w) if w <= self.size else FALSE for w in weights]

    def charge(self, unit: Form) -> None:
        """Adds 1 to the size of the runs in which `unit` holds."""
        if unit:
            self._at_least = self.circuit.count(self._at_least, unit)

    def switch(self, weight: int) -> Form:
        """Whether a fault other than a Pauli strikes at a new location."""
        if weight > self.size:
            return FALSE
        (fault,) = self.fault_bits([weight])
        for _ in range(weight):
            self.charge(fault)
        self.real = self.circuit.unless(self.real, fault)
        return fault

    def end_inputs(self) -> None:
        self._input_errors = self._at_least
