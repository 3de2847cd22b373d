"""Bits and integers that depend on outcomes, and stay expressions until a value is needed.

If every measurement made a branch, a round of 48 checks would have 2⁴⁸ paths. So a result is a
`LazyBit`, and logic and sums on such values give further lazy values. The run branches only where
the program needs a plain value, as in an `if` or an index. A parity is kept as a mask of outcomes,
and all else as a *tally*: a test of a weighted sum of bits (see `model/bits.py`).

An outcome is *live* for as long as some lazy value that reads it exists. So code that holds a bare
`Bit` across a decision must hold its lazy value too.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from ftverify.algebra.gf2 import ones
from ftverify.model.bits import FALSE, TRUE, Bit, Tally
from ftverify.source.python.knowledge import conjuncts
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Value

MAX_DEPTH = 50
"""How deep tallies may nest. A deeper bit is decided, so that engines can use recursion."""
MAX_TOTAL = 1 << 14
"""A weighted sum that ranges further than this is not tabulated."""

Terms = dict[Bit, int]


class Lazy(Value):
    __slots__ = ("_alive",)

    def __init__(self, machine: Machine, bits: tuple[Bit, ...]) -> None:
        self._alive = machine.alive
        self._alive[id(self)] = bits

    def __del__(self) -> None:
        self._alive.pop(id(self), None)

    def _undecided(self, *_: object) -> NoReturn:
        raise TypeError("a measurement result cannot be used here")

    # Python's own answer to these would be silently wrong.
    __bool__ = __eq__ = __hash__ = _undecided

    def __repr__(self) -> str:
        return "<measured>"


class LazyBit(Lazy):
    __slots__ = ("bit",)
    noun = "a bit"

    def __init__(self, machine: Machine, bit: Bit) -> None:
        super().__init__(machine, (bit,))
        self.bit = bit


class LazyInt(Lazy):
    """The total weight of the true terms, looked up in `table` if there is one, plus `offset`.

    The weights are positive.
    """

    __slots__ = ("decided", "offset", "table", "terms")
    noun = "an integer"

    def __init__(
        self, machine: Machine, terms: Terms, offset: int, table: dict[int, int] | None = None
    ) -> None:
        super().__init__(machine, tuple(terms))
        self.terms = terms
        self.offset = offset
        self.table = table
        self.decided: int | None = None


def wrap(machine: Machine, bit: Bit) -> bool | LazyBit:
    """The value that a spec sees for this bit. It is a bool if the path has decided the bit."""
    bit = machine.knowledge.fold(bit)
    if bit.is_constant:
        return bit.constant
    machine.spend(2 + len(bit.tallies) + (bit.outcomes.bit_length() >> 9))
    lazy = LazyBit(machine, bit)
    return machine.decide(bit) if _depth(machine, bit) >= MAX_DEPTH else lazy


def _depth(machine: Machine, bit: Bit) -> int:
    return max(map(machine.tally_depths.__getitem__, bit.tallies), default=0)


def _tally(machine: Machine, terms: Terms, accepted: frozenset[int]) -> Bit:
    """Equal tallies are one object, so that a decision on one is known for the other."""
    machine.spend(10 + 2 * len(terms) + len(accepted))
    key = (tuple(terms.items()), accepted)
    if key not in machine.tallies:
        tally = machine.tallies[key] = Tally(*key)
        machine.tally_depths[tally] = 1 + max(_depth(machine, bit) for bit in terms)
    return Bit(tallies=(machine.tallies[key],))


def exclusive_or(machine: Machine, bits: Iterable[Bit]) -> Bit:
    constant, outcomes = False, 0
    tallies: dict[Tally, None] = {}
    for bit in bits:
        constant ^= bit.constant
        outcomes ^= bit.outcomes
        for tally in bit.tallies:
            machine.spend(1)
            if tallies.pop(tally, True):
                tallies[tally] = None
    return Bit(constant, outcomes, tuple(tallies))


def conjunction(machine: Machine, bits: Iterable[Bit]) -> Bit:
    fold = machine.knowledge.fold
    terms = {fold(term): 1 for bit in bits for term in conjuncts(fold(bit))}
    terms.pop(TRUE, None)
    machine.spend(len(terms))
    if FALSE in terms or any(~term in terms for term in terms):
        return FALSE
    if len(terms) <= 1:
        return next(iter(terms), TRUE)
    return _tally(machine, terms, frozenset([len(terms)]))


def disjunction(machine: Machine, bits: Iterable[Bit]) -> Bit:
    return ~conjunction(machine, [~bit for bit in bits])


def threshold(machine: Machine, terms: Terms, truths: dict[int, Any]) -> Bit:
    """The bit that is `truths[total]`, in the simplest form that fits."""
    accepted = frozenset(total for total, truth in truths.items() if truth)
    if len(accepted) in (0, len(truths)):
        return Bit(bool(accepted))
    unit, at_zero = math.gcd(*terms.values()), 0 in accepted
    if all((total in accepted) == (total // unit + at_zero) % 2 for total in truths):
        odd = [bit for bit, weight in terms.items() if weight // unit % 2]
        return exclusive_or(machine, [Bit(at_zero), *odd])
    rejected = frozenset(truths) - accepted
    for totals, negated in (accepted, False), (rejected, True):
        if totals in ({0}, {sum(terms.values())}):
            every = conjunction(machine, [~bit if 0 in totals else bit for bit in terms])
            return ~every if negated else every
    return ~_tally(machine, terms, rejected) if at_zero else _tally(machine, terms, accepted)


def tabulate(machine: Machine, value: Any) -> tuple[Terms, dict[int, Any]] | None:
    """Writes a value as weighted bits, with its value for each total, if those are few."""
    if type(value) is LazyBit:
        bit = machine.knowledge.fold(value.bit)
        return ({}, {0: bit.constant}) if bit.is_constant else ({bit: 1}, {0: False, 1: True})
    if type(value) is not LazyInt:
        return {}, {0: value}
    if value.decided is not None:
        return {}, {0: value.decided}
    terms, base = fold_terms(machine, value.terms.items())
    if sum(terms.values()) > MAX_TOTAL:
        return None
    reachable = 1
    for weight in terms.values():
        reachable |= reachable << weight
    machine.spend(2 * reachable.bit_count())
    if value.table is None:
        machine.spend(reachable.bit_count() * (base + value.offset).bit_length() >> 5)
        return terms, {total: base + total + value.offset for total in ones(reachable)}
    return terms, {total: value.table[base + total] + value.offset for total in ones(reachable)}


def fold_terms(machine: Machine, weighted: Iterable[tuple[Bit, int]]) -> tuple[Terms, int]:
    """Rewrites a weighted sum as undecided bits with positive weights, plus a constant."""
    terms: Terms = {}
    base = 0
    for bit, weight in weighted:
        machine.spend(2 + (weight.bit_length() >> 5))
        bit = machine.knowledge.fold(bit)
        if bit.is_constant:
            base += weight * bit.constant
        elif weight:
            if weight < 0:
                base, bit, weight = base + weight, ~bit, -weight
            terms[bit] = terms.get(bit, 0) + weight
    return terms, base


def force(machine: Machine, value: Any) -> Any:
    """The plain value. For a lazy one, the run branches until it is known."""
    if type(value) is LazyBit:
        return machine.decide(value.bit)
    if type(value) is not LazyInt:
        return value
    if value.decided is None:
        value.decided = _search(machine, value)
    return value.decided


def _search(machine: Machine, value: LazyInt) -> int:
    form = tabulate(machine, value)
    if form is None or len(set(form[1].values())) == 1 << len(form[0]):
        total = sum([weight for bit, weight in value.terms.items() if machine.decide(bit)])
        return value.offset + (total if value.table is None else value.table[total])
    # A sum of n bits has n + 1 values, so halving those beats deciding the bits.
    candidates: list[int] = sorted(set(form[1].values()))
    while len(candidates) > 1:
        half = len(candidates) // 2
        above = machine.decide(test(machine, value, candidates[half].__le__))
        candidates = candidates[half:] if above else candidates[:half]
    return candidates[0]


def test(machine: Machine, value: Any, predicate: Callable[[Any], Any]) -> Bit:
    """The bit that is true where the value meets the predicate."""
    form = tabulate(machine, value)
    if form is None:
        return Bit(bool(predicate(force(machine, value))))
    return threshold(machine, form[0], {total: predicate(v) for total, v in form[1].items()})


def as_bit(machine: Machine, value: Any) -> Bit:
    """The truth of a value."""
    if type(value) is LazyBit:
        return machine.knowledge.fold(value.bit)
    if type(value) is LazyInt:
        return test(machine, value, bool)
    return TRUE if value else FALSE


def as_bool(machine: Machine, value: Any) -> bool | LazyBit:
    return wrap(machine, as_bit(machine, value)) if isinstance(value, Lazy) else bool(value)


def truth(machine: Machine, value: Any) -> bool:
    return machine.decide(as_bit(machine, value)) if isinstance(value, Lazy) else bool(value)


def negation(machine: Machine, value: Any) -> bool | LazyBit:
    return wrap(machine, ~as_bit(machine, value)) if isinstance(value, Lazy) else not value


def every(machine: Machine, values: list[Any]) -> bool | LazyBit:
    return wrap(machine, conjunction(machine, [as_bit(machine, value) for value in values]))


def some(machine: Machine, values: list[Any]) -> bool | LazyBit:
    return wrap(machine, disjunction(machine, [as_bit(machine, value) for value in values]))


def is_bit(value: Any) -> bool:
    return type(value) is bool or type(value) is LazyBit


def is_integer(value: Any) -> bool:
    return isinstance(value, (int, Lazy))


def zero_or_one(machine: Machine, value: Any) -> Any:
    """The value as a bool or lazy bit, or None if on this path it is not a bit, 0 or 1."""
    if type(value) is LazyInt:
        if not machine.decide(test(machine, value, lambda number: number in (0, 1))):
            return None
    elif not (is_bit(value) or (type(value) is int and value in (0, 1))):
        return None
    return as_bool(machine, value)
