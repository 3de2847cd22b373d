"""What a path has decided, as far as the outcomes that are live at a join can still matter to it.

A join promises the same future only to records that really take the path, and the tree below it may
rely on the decisions. A family holds further runs. So before it covers another family, each run of
that one must have live outcomes with which this path could have been taken.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ftverify.checker.generators.gf2 import Subspace, indices
from ftverify.checker.runs.forgetting import parities, reads
from ftverify.checker.states.paulis import odd
from ftverify.model.bits import TRUE, Bit


def violations(condition: Bit) -> tuple[bool, list[Bit]]:
    """A decision, and bits that are all 0 just when the condition has that value."""
    if len(condition.tallies) == 1 and not condition.outcomes:
        (tally,) = condition.tallies
        if all(weight == 1 for _, weight in tally.terms) and tally.accepted == {len(tally.terms)}:
            return not condition.constant, [~term for term, _ in tally.terms]
    return False, [condition]


class Decisions(NamedTuple):
    """Conditions on a record that are enough for it to take the path."""

    zeros: tuple[Bit, ...] = ()
    """Each of these parities is 0."""
    clauses: tuple[tuple[Bit, ...], ...] = ()
    """In each of these lists some parity is 1. The path itself has required that."""

    def with_zeros(self, bits: Iterable[Bit]) -> "Decisions":
        return self._replace(zeros=(*self.zeros, *bits))

    def after(self, condition: Bit, decision: bool, records: Iterable[int]) -> "Decisions":
        """A condition of no simple form is pinned to its parities in one of these records."""
        quiet, bits = violations(condition)
        if any(bit.tallies for bit in bits):
            taking = (record for record in records if condition.value(record) == decision)
            if (record := min(taking, default=None)) is None:
                return self.with_zeros([TRUE])
            return self.with_zeros(Bit(bool(odd(record & m)), m) for m in parities(condition))
        if decision == quiet or len(bits) == 1:
            return self.with_zeros(bits if decision == quiet else [~bits[0]])
        return self._replace(clauses=(*self.clauses, tuple(bits)))

    def on(self, live: Sequence[int]) -> "Decisions":
        """What is left to ask of the live outcomes, when the others can be chosen to fit."""
        mask = sum(1 << outcome for outcome in live)
        clauses = tuple(clause for clause in self.clauses if not reads(clause) & ~mask)
        chosen = [
            ~max(clause, key=lambda bit: bit.outcomes & ~mask)
            for clause in self.clauses
            if reads(clause) & ~mask
        ]
        width = mask.bit_length() + 1
        rows = Subspace(
            (bit.outcomes & ~mask) << width | (bit.outcomes & mask) << 1 | bit.constant
            for bit in (*self.zeros, *chosen)
        )
        return Decisions(tuple(Bit(bool(r & 1), r >> 1) for r in rows.split(width)[0]), clauses)

    def ranked_clauses(self, live: Sequence[int]) -> set[frozenset[object]]:
        """With each outcome named by its place among the live ones, so that paths compare."""
        return {
            frozenset((b.constant, frozenset(map(live.index, indices(b.outcomes)))) for b in clause)
            for clause in self.clauses
        }
