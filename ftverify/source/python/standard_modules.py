"""What `from math import …` and `from itertools import …` can give."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from ftverify.source.python import operators
from ftverify.source.python.containers import iterate, listed, plain
from ftverify.source.python.lazy import force
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Builtin, Stream, built_ins

# Written out, so that a spec means the same on every version of Python.
_MATH = """acos acosh asin asinh atan atan2 atanh cbrt ceil comb copysign cos cosh degrees dist erf
    erfc exp exp2 expm1 fabs factorial floor fmod frexp fsum gamma gcd hypot isclose isfinite isinf
    isnan isqrt lcm ldexp lgamma log log10 log1p log2 modf nextafter perm pow radians remainder sin
    sinh sqrt tan tanh trunc ulp"""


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
