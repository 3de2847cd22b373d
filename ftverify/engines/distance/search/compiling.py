"""Compiles the inner loops, once a problem is large enough to repay loading numba.

A kernel is plain Python on flat arrays of integers, so small problems run the same code as it is.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    Integers = array[int]
else:
    Integers = array

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

UNLIMITED = 1 << 62
INTERPRETED_STEPS = 1_000_000
"""Python takes about as long over so many steps of a kernel as numba takes to load."""


def compiled(kernel: Kernel) -> Kernel:
    return cast(Kernel, _compiled(kernel))


@cache
def _compiled(kernel: Callable[..., Any]) -> Any:
    import numba

    try:
        return numba.njit(kernel, nogil=True, cache=True)
    except RuntimeError:  # There is no writable folder for the cache.
        return numba.njit(kernel, nogil=True)


def integers(values: Iterable[int]) -> Integers:
    return array("q", values)


def filled(length: int, value: int = 0) -> Integers:
    return array("q", [value]) * length


def packed(rows: Sequence[Sequence[int]]) -> tuple[Integers, Integers]:
    """Where each row starts, with the end of the last, and all rows one after another."""
    return integers(accumulate(map(len, rows), initial=0)), integers(chain.from_iterable(rows))
