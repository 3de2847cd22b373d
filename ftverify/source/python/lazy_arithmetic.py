"""Integer arithmetic on lazy values: sums stay weighted bits, and the rest goes through a table."""

import operator
from collections.abc import Callable
from typing import Any

from ftverify.model.bits import Bit
from ftverify.source.python import lazy
from ftverify.source.python.lazy import Lazy, LazyBit, LazyInt, Terms
from ftverify.source.python.machine import Machine

MAX_TABLE = 4096
"""Entries of a table that is made from two others."""
MAX_CASES = 16
"""A table with more values than this is decided before it goes into a sum."""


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
    terms, base = lazy.fold_terms(machine, weighted)
    machine.check_bits(max(abs(offset + base), sum(terms.values())).bit_length())
    return LazyInt(machine, terms, offset + base) if terms else offset + base


def _without_table(machine: Machine, value: Any) -> Any:
    if type(value) is not LazyInt:
        return value
    if value.decided is not None:
        return value.decided
    if value.table is None:
        return value
    form = lazy.tabulate(machine, value)
    if form is None or len(set(form[1].values())) > MAX_CASES:
        return lazy.force(machine, value)
    return _sum_of_cases(machine, *form)


def _sum_of_cases(machine: Machine, terms: Terms, table: dict[int, int]) -> int | LazyInt:
    held = LazyInt(machine, terms, 0, table)
    lowest, *others = sorted(set(table.values()))
    scaled: list[tuple[Any, int]] = [(lowest, 1)]
    for entry in others:
        case = lazy.test(machine, held, entry.__eq__)
        scaled.append((lazy.wrap(machine, case), entry - lowest))
    return weighted_sum(machine, scaled)


def apply(machine: Machine, function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """`function(a, b)` for two numbers. It branches only if no table can hold the answer."""
    form = _joint_table(machine, function, a, b)
    if form is not None:
        terms, table = form
        kinds = set(map(type, table.values()))
        if kinds == {bool}:
            return lazy.wrap(machine, lazy.threshold(machine, terms, table))
        if kinds == {int}:
            if len(set(table.values())) <= 2:
                return _sum_of_cases(machine, terms, table)
            return LazyInt(machine, terms, 0, table)
    return function(lazy.force(machine, a), lazy.force(machine, b))


def _joint_table(
    machine: Machine, function: Callable[[Any, Any], Any], a: Any, b: Any
) -> tuple[Terms, dict[int, Any]] | None:
    first, second = lazy.tabulate(machine, a), lazy.tabulate(machine, b)
    if first is None or second is None:
        return None
    if first[0] and second[0] and len(first[1]) * len(second[1]) > MAX_TABLE:
        return None
    stride = max(first[1]) + 1
    if stride * max(second[1]) > lazy.MAX_TOTAL:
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
        bit = _LOGIC[symbol](machine, [lazy.as_bit(machine, a), lazy.as_bit(machine, b)])
        result = lazy.wrap(machine, bit)
        return result if lazy.is_bit(a) and lazy.is_bit(b) else weighted_sum(machine, [(result, 1)])
    return apply(machine, plain, a, b)


_LOGIC = {"^": lazy.exclusive_or, "&": lazy.conjunction, "|": lazy.disjunction}


def _is_binary(value: Any) -> bool:
    if type(value) is LazyInt:
        return value.table is None and value.offset == 0 and sum(value.terms.values()) == 1
    return type(value) is LazyBit or value in (0, 1)


def compare(machine: Machine, relation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """A comparison of two numbers, one or both lazy."""
    if relation is operator.eq and lazy.is_bit(a) and lazy.is_bit(b):
        bits = [lazy.as_bit(machine, a), lazy.as_bit(machine, b)]
        return lazy.wrap(machine, ~lazy.exclusive_or(machine, bits))
    if isinstance(a, Lazy) and isinstance(b, Lazy):
        a, b = weighted_sum(machine, [(a, 1), (b, -1)]), 0
    return apply(machine, relation, a, b)


def choose(machine: Machine, condition: LazyBit, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for values that are both at hand."""
    if lazy.is_bit(yes) and lazy.is_bit(no):
        switch, a, b = (lazy.as_bit(machine, value) for value in (condition, yes, no))
        if a.is_constant or b.is_constant:
            if b.is_constant:
                switch, a, b = ~switch, b, a
            if a.constant:
                return lazy.wrap(machine, lazy.disjunction(machine, [switch, b]))
            return lazy.wrap(machine, lazy.conjunction(machine, [~switch, b]))
        differ = lazy.conjunction(machine, [switch, lazy.exclusive_or(machine, [a, b])])
        return lazy.wrap(machine, lazy.exclusive_or(machine, [b, differ]))
    if type(yes) in (int, LazyInt) and type(no) in (int, LazyInt):
        step = weighted_sum(machine, [(yes, 1), (no, -1)])
        if isinstance(step, int):
            return weighted_sum(machine, [(no, 1), (condition, step)])
    return yes if lazy.truth(machine, condition) else no
