"""Boolean formulas, kept as XORs of signals so that linear terms cancel before z3 sees them.

A signal is a variable or a gate. Nothing else constrains a signal, so any values of the variables
extend to all of them. Each signal is also evaluated on a fixed set of assignments, the *lanes*, as
SAT sweeping does: a lane that satisfies a query answers it. Lanes never show that a query is
unsatisfiable. Building z3's terms through its Python API lost: it is slow, and XORs do not cancel.
"""

import random
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from ftverify.engines.smt.budget import Budget

Form = frozenset[int]
"""The XOR of these signals. Signal 0 is the constant true."""

FALSE: Form = frozenset()
TRUE: Form = frozenset([0])

LANES = 4096
LONGEST_XOR = 256
ALL_LANES = (1 << LANES) - 1


class Signal(NamedTuple):
    operator: str
    """"and", "xor", or "" for a variable."""
    inputs: tuple[int, ...] = ()
    """Signals; a minus sign negates."""


def negate(form: Form) -> Form:
    return form ^ TRUE


def constant(value: int) -> Form:
    return TRUE if value else FALSE


class BooleanCircuit:
    """The signals of all formulas about one gadget. A gate comes after its inputs."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.signals = [Signal("and")]
        self._lanes = [ALL_LANES]
        self._least = [(0, 0)]
        """For each signal, the least weight of faults that can make it false, and true."""
        self._gates: dict[Signal, int] = {}
        self._parities: dict[Form, int] = {}
        self._random = random.Random(0)

    def variable(self, lanes: int = ALL_LANES, weight: int = 0) -> Form:
        """A new variable, which is false outside `lanes`. It is a fault if it has a weight."""
        lanes &= self._random.getrandbits(LANES)
        return frozenset([self._add(Signal(""), lanes, (0, weight))])

    def least(self, form: Form) -> int:
        """No run with faults of less weight satisfies the form, which is not FALSE."""
        if len(form) == 2 and 0 in form:
            return self._least[max(form)][False]
        return min(self._least[signal][True] for signal in form)

    def add(self, a: Form, b: Form) -> Form:
        """The XOR. A long one gets a signal, since a deep circuit would otherwise be quadratic."""
        total = a ^ b
        if len(total) <= LONGEST_XOR:
            return total
        return frozenset([abs(self.literal(total))]) | total & TRUE

    def maybe(self, form: Form) -> Form:
        """A free choice where `form` holds, and false elsewhere."""
        return self.all_of([form, self.variable()]) if form else FALSE

    def all_of(self, forms: Iterable[Form]) -> Form:
        parts = [form for form in dict.fromkeys(forms) if form != TRUE]
        if FALSE in parts:
            return FALSE
        if len(parts) <= 1:
            return parts[0] if parts else TRUE
        literals = {self.literal(part) for part in parts}
        if any(-literal in literals for literal in literals):
            return FALSE
        return frozenset([self._gate(Signal("and", tuple(sorted(literals))))])

    def any_of(self, forms: Iterable[Form]) -> Form:
        return self.all_of([form ^ TRUE for form in forms]) ^ TRUE

    def both(self, a: Form, b: Form) -> Form:
        return self.all_of([a, b]) if a and b else FALSE

    def either(self, a: Form, b: Form) -> Form:
        return self.any_of([a, b]) if a and b else a or b

    def unless(self, form: Form, exception: Form) -> Form:
        return self.both(form, exception ^ TRUE) if exception else form

    def choose(self, condition: Form, then: Form, otherwise: Form) -> Form:
        if then == otherwise:
            return then
        return self.either(self.both(condition, then), self.unless(otherwise, condition))

    def count(self, at_least: list[Form], unit: Form) -> list[Form]:
        """Adds to a sequential counter (Sinz 2005), whose entry j says "j or more"."""
        self.budget.spend(len(at_least) // 4)
        steps = pairwise(at_least)
        return [TRUE, *(self.either(upper, self.both(lower, unit)) for lower, upper in steps)]

    def literal(self, form: Form) -> int:
        """One signal, perhaps negated, for a form that is not constant."""
        if 0 in form:
            return -self.literal(form ^ TRUE)
        if len(form) == 1:
            return next(iter(form))
        if form not in self._parities:
            self._parities[form] = self._gate(Signal("xor", tuple(sorted(form))))
        return self._parities[form]

    def lanes(self, form: Form) -> int:
        """The mask of the lanes in which the form holds."""
        mask = 0
        for signal in form:
            mask ^= self._lanes[signal]
        return mask

    def in_lane(self, lane: int) -> list[bool]:
        """The value of every signal."""
        return [bool(mask >> lane & 1) for mask in self._lanes]

    def evaluate(self, variables: Mapping[int, bool]) -> list[bool]:
        """The value of every signal. Variables that are not given are false."""
        values: list[bool] = []
        for index, (operator, inputs) in enumerate(self.signals):
            bits = [values[abs(literal)] == (literal > 0) for literal in inputs]
            if operator:
                values.append(all(bits) if operator == "and" else sum(bits) % 2 == 1)
            else:
                values.append(variables.get(index, False))
        return values

    def _gate(self, gate: Signal) -> int:
        if gate not in self._gates:
            if gate.operator == "xor":
                mask = self.lanes(frozenset(gate.inputs))
                least = 0, self.least(frozenset(gate.inputs))
            else:
                mask = ALL_LANES
                least = (
                    min(self._least[abs(literal)][literal < 0] for literal in gate.inputs),
                    max(self._least[abs(literal)][literal > 0] for literal in gate.inputs),
                )
                for literal in gate.inputs:
                    lanes = self._lanes[abs(literal)]
                    mask &= lanes if literal > 0 else lanes ^ ALL_LANES
            self._gates[gate] = self._add(gate, mask, least)
        return self._gates[gate]

    def _add(self, signal: Signal, lanes: int, least: tuple[int, int]) -> int:
        self.budget.spend(1 + len(signal.inputs) // 8)
        self.signals.append(signal)
        self._lanes.append(lanes)
        self._least.append(least)
        return len(self.signals) - 1
