"""Linear maps over GF(2), for the many vectors of a family. A vector is an integer."""

from collections.abc import Sequence
from functools import reduce
from operator import getitem, xor

from ftverify.checker.states.gf2 import indices


class _Byte(dict[int, int]):
    """The images of the 256 values of one byte, each worked out when it is first needed."""

    def __init__(self, columns: Sequence[int]) -> None:
        super().__init__({0: 0} | {1 << place: column for place, column in enumerate(columns)})

    def __missing__(self, byte: int) -> int:
        lowest = byte & -byte
        self[byte] = self[byte ^ lowest] ^ self.get(lowest, 0)
        return self[byte]


class LinearMap:
    """Takes bit i to column i, by one look-up for each byte. Further bits are dropped."""

    def __init__(self, columns: Sequence[int]) -> None:
        self._bytes = [_Byte(columns[first : first + 8]) for first in range(0, len(columns), 8)]
        self._mask = (1 << len(columns)) - 1

    def __call__(self, vector: int) -> int:
        parts = (vector & self._mask).to_bytes(len(self._bytes), "little")
        return reduce(xor, map(getitem, self._bytes, parts), 0)


def identity(width: int) -> list[int]:
    """The columns of the map that keeps the lowest `width` bits."""
    return [1 << index for index in range(width)]


def columns_of(parities: Sequence[int], width: int) -> list[int]:
    """The columns of the map whose bit i is the parity of the vector under mask i."""
    columns = [0] * width
    for place, mask in enumerate(parities):
        for index in indices(mask):
            columns[index] |= 1 << place
    return columns
