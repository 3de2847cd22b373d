"""What each result of a circuit file stands for, in the outcomes of one run.

Without loops, the results are simply the outcomes, in order. A loop measures its results many times
and carries bits from pass to pass, so there each result stands for its latest value.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace

from ftverify.algebra.gf2 import ones
from ftverify.model.bits import FALSE, Bit, Tally, outcome
from ftverify.model.circuit import Loop, Measure, Parity, Step, every_step
from ftverify.source.circuits.lowering import Lowering


class Results:
    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._has_loops = any(isinstance(each, Loop) for each in every_step(lowering.circuit.steps))
        self._latest: dict[int, Bit] = {}
        self._measured = 0

    def copy(self) -> "Results":
        other = copy(self)
        other._latest = dict(self._latest)
        return other

    def of(self, record: int) -> Bit:
        if self._has_loops:
            return self._latest.get(record, FALSE)
        return self._lowering.parity([record])

    def numbered(self, step: Step) -> Step:
        """The step as this run takes it next."""
        if not self._has_loops or not isinstance(step, Measure):
            return step
        self._latest[step.record] = outcome(self._lowering.first_outcome + self._measured)
        self._measured += 1
        return replace(step, record=self._measured - 1)

    def differs(self, parity: Parity, value: bool) -> Bit:
        bit = Bit(value)
        for record in parity.records:
            bit ^= self.of(record)
        return bit

    def live(self, records: int) -> int:
        """The mask of the outcomes that the results of this mask stand for."""
        if not self._has_loops:
            return records << self._lowering.first_outcome
        live = 0
        for record, bit in self._latest.items():
            live |= bit.support if records >> record & 1 else 0
        return live

    def condition(self, bit: Bit, known: dict[Tally, Bit] | None = None) -> Bit:
        """The same function, of the outcomes."""
        known = {} if known is None else known
        result = Bit(bit.constant)
        for record in ones(bit.outcomes):
            result ^= self.of(record)
        for tally in bit.tallies:
            if tally not in known:
                terms = tuple((self.condition(term, known), weight) for term, weight in tally.terms)
                known[tally] = Bit(tallies=(Tally(terms, tally.accepted),))
                if self._has_loops:
                    known[tally] = _simplified(known[tally].tallies[0])
            result ^= known[tally]
        return result

    def carry(self, loop: Loop, values: Iterable[Bit]) -> Bit:
        """Sets the carried bits. Returns whether a pass follows."""
        known: dict[Tally, Bit] = {}
        self._latest.update(zip(loop.carried, [self.condition(each, known) for each in values]))
        return self._latest[loop.carried[0]]

    def unsettled(self, loop: Loop) -> Bit | None:
        """An input of the pass that is not a constant."""
        return next((bit for bit in map(self.of, loop.inputs) if not bit.is_constant), None)

    def knowing(self, loop: Loop, bit: Bit, value: Bit) -> "Results":
        """A copy for the runs in which one of the carried bits has this constant value."""
        other = self.copy()
        if not bit.is_constant:
            other._latest |= {record: value for record in loop.carried if self.of(record) == bit}
        return other


def _simplified(tally: Tally) -> Bit:
    """A constant if the terms that are constants decide it, as they do in a counter."""
    fixed = sum(weight for bit, weight in tally.terms if bit.is_constant and bit.constant)
    most = fixed + sum(weight for bit, weight in tally.terms if not bit.is_constant)
    answers = {total in tally.accepted for total in range(fixed, most + 1)}
    return Bit(answers.pop()) if len(answers) == 1 else Bit(tallies=(tally,))
