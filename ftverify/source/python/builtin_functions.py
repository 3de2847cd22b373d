"""Python's built-in functions, and what `math` and `itertools` offer to a spec.

Each is paid for in steps, and keeps a lazy bit lazy where it can.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from ftverify.source.python import containers, lazy, operators
from ftverify.source.python.containers import as_keys, iterate, listed, one_by_one, plain, unpack
from ftverify.source.python.errors import Mistake
from ftverify.source.python.lazy import Lazy, force, truth
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import as_text
from ftverify.source.python.values import Builtin, Callee, Stream, Value, built_ins, hint_for, noun

EAGER = frozenset(["all", "any", "list", "max", "min", "set", "sorted", "sum", "tuple"])
"""These use up a generator at once. Stored certificates depend on this list, through liveness."""

_ABSENT: Any = object()
# Written out, so that a spec means the same on every version of Python.
_MATH = """acos acosh asin asinh atan atan2 atanh cbrt ceil comb copysign cos cosh degrees dist erf
    erfc exp exp2 expm1 fabs factorial floor fmod frexp fsum gamma gcd hypot isclose isfinite isinf
    isnan isqrt lcm ldexp lgamma log log10 log1p log2 modf nextafter perm pow radians remainder sin
    sinh sqrt tan tanh trunc ulp"""


def call(machine: Machine, function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    if not isinstance(function, Callee):
        hint = "Check that no variable hides the function's name, and that no comma is missing."
        raise Mistake(f"{noun(function)} cannot be called", hint)
    machine.spend(2)
    return function.call(machine, arguments, keywords)


def _number(machine: Machine, name: str, value: Any, *also: type) -> Any:
    value = force(machine, value)
    if type(value) not in (bool, int, float, *also):
        raise Mistake(f"`{name}` needs a number, not {noun(value)}", "Give it a number.")
    machine.spend(len(value) if type(value) is str else 0)
    machine.spend(value.bit_length() >> 5 if type(value) is int else 0)
    return value


def _abs(machine: Machine, x: Any, /) -> Any:
    if isinstance(x, Lazy):
        return lazy.apply(machine, lambda value, _: abs(value), x, 0)
    return abs(_number(machine, "abs", x))


def _short_circuit(machine: Machine, iterable: Any, stop_at: bool) -> Any:
    open_values = []
    for item in iterate(machine, iterable):
        machine.spend(1)
        if isinstance(item, Lazy) and type(iterable) is not Stream:
            open_values.append(item)
        elif truth(machine, item) == stop_at:
            return stop_at
    return (lazy.some if stop_at else lazy.every)(machine, open_values)


def _all(machine: Machine, iterable: Any, /) -> Any:
    return _short_circuit(machine, iterable, False)


def _any(machine: Machine, iterable: Any, /) -> Any:
    return _short_circuit(machine, iterable, True)


def _bool(machine: Machine, x: Any = False, /) -> Any:
    return lazy.as_bool(machine, x)


def _dict(machine: Machine, source: Any = (), /, **more: Any) -> dict[Any, Any]:
    result: dict[Any, Any] = {}
    if type(source) is Stream:
        # No generator can read the new dict, so it is used up before any lazy key is decided.
        source = [unpack(machine, pair, 2) for pair in one_by_one(machine, source)]
    containers.update(machine, result, source)
    containers.update(machine, result, more)
    return result


def _divmod(machine: Machine, a: Any, b: Any, /) -> tuple[Any, Any]:
    return operators.binary(machine, "//", a, b), operators.binary(machine, "%", a, b)


def _enumerate(machine: Machine, /, iterable: Any, start: Any = 0) -> Stream:
    first = force(machine, start)
    numbers = iterate(machine, range(first, first + (1 << 50)))
    return Stream(machine, zip(numbers, iterate(machine, iterable)))


def _filter(machine: Machine, function: Any, iterable: Any, /) -> Stream:
    def kept(items: Iterator[Any]) -> Iterator[Any]:
        for item in items:
            machine.spend(1)
            if truth(machine, item if function is None else call(machine, function, [item], {})):
                yield item

    return Stream(machine, kept(iterate(machine, iterable)))


def _float(machine: Machine, x: Any = 0.0, /) -> float:
    return float(_number(machine, "float", x, str))


def _frozenset(machine: Machine, iterable: Any = (), /) -> frozenset[Any]:
    return frozenset(as_keys(machine, iterable))


def _int(machine: Machine, x: Any = 0, /, base: Any = _ABSENT) -> Any:
    if isinstance(x, Lazy) and base is _ABSENT:
        return lazy.weighted_sum(machine, [(x, 1)])
    x = _number(machine, "int", x, str)
    result = int(x) if base is _ABSENT else int(x, force(machine, base))
    machine.check_bits(result.bit_length())
    return result


_TYPES: dict[str, tuple[type, ...]] = {
    **{kind.__name__: (kind,) for kind in (dict, float, frozenset, list, range, set, str, tuple)},
    "bool": (bool, lazy.LazyBit),
    "int": (int, Lazy),
}


def _isinstance(machine: Machine, value: Any, kinds: Any, /) -> bool:
    machine.spend(1)
    if type(kinds) is tuple:
        return any(
            value is None if kind is None else _isinstance(machine, value, kind) for kind in kinds
        )
    if type(kinds) is not Builtin or kinds.name not in _TYPES:
        raise Mistake(
            f"`isinstance` needs a type, not {noun(kinds)}", "Give `list`, `int` or such."
        )
    return isinstance(value, _TYPES[kinds.name])


def _len(machine: Machine, value: Any, /) -> int:
    if isinstance(value, (Value, int, float)) or value is None:
        hint = hint_for(value, "index") or "Give a list, a string or the like."
        raise Mistake(f"{noun(value)} has no length", hint)
    return len(value)


def _list(machine: Machine, iterable: Any = (), /) -> list[Any]:
    return listed(machine, iterable)


def _map(machine: Machine, function: Any, iterable: Any, /, *more: Any) -> Stream:
    rows = zip(*[iterate(machine, each) for each in (iterable, *more)])
    results = (call(machine, function, list(row), {}) for row in rows)
    return Stream(machine, results, price=1 + len(more))


def _extreme(pick: Any) -> Any:
    def extreme(
        machine: Machine, first: Any, /, *more: Any, key: Any = None, default: Any = _ABSENT
    ) -> Any:
        best = rank = _ABSENT
        for item in (first, *more) if more else iterate(machine, first):
            machine.spend(1)
            if key is None and best is not _ABSENT and _lazy_pair(best, item):
                best = rank = lazy.apply(machine, pick, best, item)
                continue
            new = item if key is None else call(machine, key, [item], {})
            if best is not _ABSENT:
                old, new = plain(machine, rank), plain(machine, new)
                if not (new > old if pick is max else new < old):
                    continue
            best, rank = item, new
        if best is _ABSENT and default is _ABSENT:
            raise Mistake(f"`{pick.__name__}` of nothing", "Give it a `default=`.")
        return default if best is _ABSENT else best

    return extreme


def _lazy_pair(a: Any, b: Any) -> bool:
    return (
        lazy.is_integer(a) and lazy.is_integer(b) and (isinstance(a, Lazy) or isinstance(b, Lazy))
    )


def _next(machine: Machine, iterator: Any, default: Any = _ABSENT, /) -> Any:
    if type(iterator) is not Stream:
        raise Mistake(f"`next` needs an iterator, not {noun(iterator)}", "Use an index.")
    item = next(iterate(machine, iterator), default)
    if item is _ABSENT:
        raise Mistake("the iterator has no more items", "Give `next` a default.")
    return item


def _range(machine: Machine, first: Any, /, *more: Any) -> range:
    return range(*[_number(machine, "range", value) for value in (first, *more)])


def _reversed(machine: Machine, sequence: Any, /) -> Stream:
    if type(sequence) is range:
        return Stream(machine, iterate(machine, sequence[::-1]))
    if type(sequence) not in (list, tuple, str, dict, *containers.VIEWS):
        raise Mistake(f"cannot reverse {noun(sequence)}", "Make it a list first.")
    return Stream(machine, reversed(sequence))


def _round(machine: Machine, /, number: Any, ndigits: Any = None) -> Any:
    number, ndigits = _number(machine, "round", number), force(machine, ndigits)
    if isinstance(number, int) and isinstance(ndigits, int) and ndigits < 0:
        machine.check_bits(-3 * ndigits)
    return round(number, ndigits)


def _set(machine: Machine, iterable: Any = (), /) -> set[Any]:
    return set(as_keys(machine, iterable))


def sorted_(machine: Machine, iterable: Any, /, *, key: Any = None, reverse: Any = False) -> Any:
    items = listed(machine, iterable)
    ranks = items if key is None else [call(machine, key, [item], {}) for item in items]
    ranks = plain(machine, ranks)
    order = sorted(range(len(items)), key=ranks.__getitem__, reverse=truth(machine, reverse))
    return [items[index] for index in order]


def _str(machine: Machine, /, object: Any = "") -> str:
    return as_text(machine, object)


def _sum(machine: Machine, iterable: Any, /, start: Any = 0) -> Any:
    if type(start) is str:
        raise Mistake("`sum` does not add strings", 'Use `"".join(…)`.')
    if type(iterable) is range and iterable[machine.limits.steps :]:
        machine.spend(machine.limits.steps + 1)
    total, postponed = start, []
    for item in iterate(machine, iterable):
        machine.spend(2)
        if isinstance(item, Lazy) and lazy.is_integer(total):
            postponed.append((item, 1))
            continue
        if postponed and not isinstance(item, int):
            total, postponed = lazy.weighted_sum(machine, [(total, 1), *postponed]), []
        total = operators.binary(machine, "+", total, item)
    return lazy.weighted_sum(machine, [(total, 1), *postponed]) if postponed else total


def _tuple(machine: Machine, iterable: Any = (), /) -> tuple[Any, ...]:
    return tuple(listed(machine, iterable))


def _zip(machine: Machine, /, *iterables: Any, strict: Any = False) -> Stream:
    iterators = [iterate(machine, iterable) for iterable in iterables]
    machine.spend(2 * len(iterators))
    return Stream(machine, zip(*iterators, strict=truth(machine, strict)), price=len(iterators))


NAMES: dict[str, Any] = {
    **built_ins(_abs, _all, _any, _bool, _dict, _divmod, _enumerate, _filter, _float, _frozenset),
    **built_ins(_int, _isinstance, _len, _list, _map, _next, _range, _reversed, _round),
    **built_ins(_set, sorted_, _str, _sum, _tuple, _zip),
    "max": Builtin("max", _extreme(max)),
    "min": Builtin("min", _extreme(min)),
    "inf": math.inf,
}


def _result_bits(name: str, numbers: list[Any]) -> int:
    """Estimates the length of a result that can be far longer than its arguments."""
    if not numbers or not all(isinstance(number, int) and number >= 0 for number in numbers):
        return sum(abs(n).bit_length() for n in numbers if isinstance(n, int))
    n, k = numbers[0], numbers[-1]
    if name in ("factorial", "perm") and k <= n:
        return int(k * max(1, n.bit_length() - 3))
    if name == "comb" and 0 < k < n:
        k = min(k, n - k)
        return int(k * (n // k).bit_length())
    return sum(number.bit_length() for number in numbers)


def _math_function(name: str) -> Builtin:
    def function(machine: Machine, /, *arguments: Any, **keywords: Any) -> Any:
        given = [listed(machine, a) if name in ("fsum", "dist") else a for a in arguments]
        given = plain(machine, given)
        if name in ("factorial", "perm", "comb", "lcm"):
            machine.check_bits(_result_bits(name, [n for n in given if n is not None]))
        machine.spend(sum(number.bit_length() >> 2 for number in given if type(number) is int))
        result = getattr(math, name)(*given, **plain(machine, keywords))
        if type(result) is int:
            machine.check_bits(result.bit_length())
            machine.spend(result.bit_length() >> 2)
        return result

    return Builtin(name, function)


def _prod(machine: Machine, iterable: Any, /, *, start: Any = 1) -> Any:
    for item in iterate(machine, iterable):
        machine.spend(2)
        start = operators.binary(machine, "*", start, item)
    return start


def _tuples(machine: Machine, rows: Iterator[tuple[Any, ...]]) -> Stream:
    def paid() -> Iterator[tuple[Any, ...]]:
        for row in rows:
            machine.spend(len(row) >> 1)
            yield row

    return Stream(machine, paid())


def _length(machine: Machine, value: Any, times: int = 1) -> Any:
    value = force(machine, value)
    if isinstance(value, int):
        machine.allocate(value * times)
        machine.spend(max(0, value * times))
    return value


def _product(machine: Machine, /, *iterables: Any, repeat: Any = 1) -> Stream:
    pools = [listed(machine, iterable) for iterable in iterables]
    repeat = _length(machine, repeat, max(1, len(pools)))
    return _tuples(machine, itertools.product(*pools, repeat=repeat))


def _combinations(machine: Machine, /, iterable: Any, r: Any) -> Stream:
    return _tuples(machine, itertools.combinations(listed(machine, iterable), _length(machine, r)))


def _permutations(machine: Machine, /, iterable: Any, r: Any = None) -> Stream:
    pool = listed(machine, iterable)
    machine.spend(len(pool))
    return _tuples(machine, itertools.permutations(pool, _length(machine, r)))


def _from_iterable(machine: Machine, iterables: Any, /) -> Stream:
    def items(parts: Iterator[Any]) -> Iterator[Any]:
        for part in parts:
            machine.spend(1)
            yield from iterate(machine, part)

    return Stream(machine, items(iterate(machine, iterables)))


def _chain(machine: Machine, /, *iterables: Any) -> Stream:
    return _from_iterable(machine, iterables)


def _pairwise(machine: Machine, iterable: Any, /) -> Stream:
    return _tuples(machine, itertools.pairwise(iterate(machine, iterable)))


CHAIN_FROM_ITERABLE = Builtin("from_iterable", _from_iterable)

MODULES: dict[str, dict[str, Any]] = {
    "math": {
        **{name: _math_function(name) for name in _MATH.split()},
        **{name: getattr(math, name) for name in ("e", "inf", "nan", "pi", "tau")},
        "prod": Builtin("prod", _prod),
    },
    "itertools": built_ins(_chain, _combinations, _pairwise, _permutations, _product),
}
