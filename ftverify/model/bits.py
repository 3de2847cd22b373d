"""Boolean functions of measurement outcomes, which are numbered from 0 along a run.

A *record* is an integer whose bit `i` is outcome `i`, as the spec saw it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Bit:
    """The XOR of a constant, some outcomes and some tallies. Without tallies it is affine."""

    constant: bool = False
    outcomes: int = 0
    """A mask over the record."""
    tallies: tuple["Tally", ...] = ()

    def __xor__(self, other: "Bit") -> "Bit":
        tallies = [tally for tally in self.tallies if tally not in other.tallies]
        tallies += [tally for tally in other.tallies if tally not in self.tallies]
        return Bit(self.constant != other.constant, self.outcomes ^ other.outcomes, tuple(tallies))

    def __invert__(self) -> "Bit":
        return Bit(not self.constant, self.outcomes, self.tallies)

    @property
    def is_constant(self) -> bool:
        return not self.outcomes and not self.tallies

    @property
    def support(self) -> int:
        """The mask of the outcomes that this bit reads."""
        mask = self.outcomes
        for tally in self.tallies:
            mask |= tally.support
        return mask

    def value(self, record: int, known: dict[int, bool] | None = None) -> bool:
        """`known` holds the tallies already evaluated, since expressions share them."""
        odd = self.constant + (record & self.outcomes).bit_count()
        known = {} if known is None else known
        for tally in self.tallies:
            if id(tally) not in known:
                total = sum(weight for bit, weight in tally.terms if bit.value(record, known))
                known[id(tally)] = total in tally.accepted
            odd += known[id(tally)]
        return odd % 2 == 1


@dataclass(frozen=True, eq=False)
class Tally:
    """True when the weights of the true terms add up to an accepted total.

    The one non-linear form: it covers `all`, `any` and every comparison of a `sum`. Tallies are
    equal only when identical, since comparing shared expressions could take exponential time.
    """

    terms: tuple[tuple[Bit, int], ...]
    accepted: frozenset[int]

    @cached_property
    def support(self) -> int:
        mask = 0
        for bit, _ in self.terms:
            mask |= bit.support
        return mask


FALSE, TRUE = Bit(False), Bit(True)


def outcome(index: int) -> Bit:
    return Bit(outcomes=1 << index)


def all_of(bits: Iterable[Bit]) -> Bit:
    open_bits = [bit for bit in dict.fromkeys(bits) if bit != TRUE]
    if FALSE in open_bits:
        return FALSE
    if len(open_bits) <= 1:
        return open_bits[0] if open_bits else TRUE
    terms = tuple((bit, 1) for bit in open_bits)
    return Bit(tallies=(Tally(terms, frozenset([len(terms)])),))


def any_of(bits: Iterable[Bit]) -> Bit:
    return ~all_of(~bit for bit in bits)
