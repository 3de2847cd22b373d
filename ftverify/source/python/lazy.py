"""Bits and integers that depend on outcomes, and stay expressions until a value is needed.

If every measurement made a branch, a round of 48 checks would have 2⁴⁸ paths. So a result is a
`LazyBit`, and logic and sums on such values give further lazy values. The run branches only where
the program needs a plain value, as in an `if` or an index. A parity is kept as a mask of outcomes,
and all else as a *tally*: a test of a weighted sum of bits (see `model/bits.py`).
Sums stay weighted bits, and other arithmetic on a `LazyInt` goes through a table of its values.

An outcome is *live* for as long as some lazy value that reads it exists. So code that holds a bare
`Bit` across a decision must hold its lazy value too.
"""

import math
import operator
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
MAX_TABLE = 4096
"""Entries of a table that is made from two others."""
MAX_CASES = 16
"""A table with more values than this is decided before it goes into a sum."""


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


def weighted_sum(machine: Machine, scaled: list[tuple[Any, int]]) -> int | LazyInt:
    """Σ factor · value, for integers and bits that may be lazy."""
    weighted: list[tuple[Bit, int]] = []
    offset = 0
    values = [(_without_table(machine, value), factor) for value, factor in scaled]
    for value, factor in values:
        if type(value) is LazyBit:
            weighted.append((value.bit, factor))
        elif type(value) is LazyInt:
            weighted += [(bit, weight * factor) for bit, weight in value.terms.items()]
            offset += value.offset * factor
            machine.spend(len(value.terms))
        else:
            offset += value * factor
    terms, base = fold_terms(machine, weighted)
    machine.check_bits(max(abs(offset + base), sum(terms.values())).bit_length())
    return LazyInt(machine, terms, offset + base) if terms else offset + base


def _without_table(machine: Machine, value: Any) -> Any:
    if type(value) is not LazyInt:
        return value
    if value.decided is not None:
        return value.decided
    if value.table is None:
        return value
    form = tabulate(machine, value)
    if form is None or len(set(form[1].values())) > MAX_CASES:
        return force(machine, value)
    return _sum_of_cases(machine, *form)


def _sum_of_cases(machine: Machine, terms: Terms, table: dict[int, int]) -> int | LazyInt:
    held = LazyInt(machine, terms, 0, table)
    lowest, *others = sorted(set(table.values()))
    scaled: list[tuple[Any, int]] = [(lowest, 1)]
    for entry in others:
        case = test(machine, held, entry.__eq__)
        scaled.append((wrap(machine, case), entry - lowest))
    return weighted_sum(machine, scaled)


def apply(machine: Machine, function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """`function(a, b)` for two numbers. It branches only if no table can hold the answer."""
    form = _joint_table(machine, function, a, b)
    if form is not None:
        terms, table = form
        kinds = set(map(type, table.values()))
        if kinds == {bool}:
            return wrap(machine, threshold(machine, terms, table))
        if kinds == {int}:
            if len(set(table.values())) <= 2:
                return _sum_of_cases(machine, terms, table)
            return LazyInt(machine, terms, 0, table)
    return function(force(machine, a), force(machine, b))


def _joint_table(
    machine: Machine, function: Callable[[Any, Any], Any], a: Any, b: Any
) -> tuple[Terms, dict[int, Any]] | None:
    first, second = tabulate(machine, a), tabulate(machine, b)
    if first is None or second is None:
        return None
    if first[0] and second[0] and len(first[1]) * len(second[1]) > MAX_TABLE:
        return None
    stride = max(first[1]) + 1
    if stride * max(second[1]) > MAX_TOTAL:
        return None
    machine.spend(len(first[1]) * len(second[1]))
    try:
        table = {
            low + stride * high: function(x, y)
            for low, x in first[1].items()
            for high, y in second[1].items()
        }
    except MemoryError:
        raise
    except Exception:
        # Only some outcomes may fail, as in `1 // sum(bits)`.
        return None
    terms = dict(first[0])
    for bit, weight in second[0].items():
        terms[bit] = terms.get(bit, 0) + stride * weight
    return terms, table


def binary(machine: Machine, symbol: str, plain: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """An operator on two integers, one or both lazy. `plain` is its meaning on plain ones."""
    if symbol in ("+", "-"):
        return weighted_sum(machine, [(a, 1), (b, 1 if symbol == "+" else -1)])
    if symbol == "*" and not (isinstance(a, Lazy) and isinstance(b, Lazy)):
        return weighted_sum(machine, [(a, b) if isinstance(a, Lazy) else (b, a)])
    if symbol == "<<" and isinstance(b, int) and b >= 0:
        return weighted_sum(machine, [(a, plain(1, b))])
    if symbol in _LOGIC and _is_binary(a) and _is_binary(b):
        bit = _LOGIC[symbol](machine, [as_bit(machine, a), as_bit(machine, b)])
        result = wrap(machine, bit)
        return result if is_bit(a) and is_bit(b) else weighted_sum(machine, [(result, 1)])
    return apply(machine, plain, a, b)


_LOGIC = {"^": exclusive_or, "&": conjunction, "|": disjunction}


def _is_binary(value: Any) -> bool:
    if type(value) is LazyInt:
        return value.table is None and value.offset == 0 and sum(value.terms.values()) == 1
    return type(value) is LazyBit or value in (0, 1)


def compare(machine: Machine, relation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """A comparison of two numbers, one or both lazy."""
    if relation is operator.eq and is_bit(a) and is_bit(b):
        bits = [as_bit(machine, a), as_bit(machine, b)]
        return wrap(machine, ~exclusive_or(machine, bits))
    if isinstance(a, Lazy) and isinstance(b, Lazy):
        a, b = weighted_sum(machine, [(a, 1), (b, -1)]), 0
    return apply(machine, relation, a, b)


def choose(machine: Machine, condition: LazyBit, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for values that are both at hand."""
    if is_bit(yes) and is_bit(no):
        switch, a, b = (as_bit(machine, value) for value in (condition, yes, no))
        if a.is_constant or b.is_constant:
            if b.is_constant:
                switch, a, b = ~switch, b, a
            if a.constant:
                return wrap(machine, disjunction(machine, [switch, b]))
            return wrap(machine, conjunction(machine, [~switch, b]))
        differ = conjunction(machine, [switch, exclusive_or(machine, [a, b])])
        return wrap(machine, exclusive_or(machine, [b, differ]))
    if type(yes) in (int, LazyInt) and type(no) in (int, LazyInt):
        step = weighted_sum(machine, [(yes, 1), (no, -1)])
        if isinstance(step, int):
            return weighted_sum(machine, [(no, 1), (condition, step)])
    return yes if truth(machine, condition) else no
