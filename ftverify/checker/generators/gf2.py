"""Subspaces and linear maps over GF(2). A vector is an integer."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import getitem, xor

from ftverify.checker.states.paulis import ones


def indices(mask: int) -> list[int]:
    return [bit.bit_length() - 1 for bit in ones(mask)]


class Subspace:
    """Each row has a top bit, its pivot, that no other row has at all."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.rows: dict[int, int] = {}
        self.pivots = 0
        for vector in vectors:
            if row := self.reduced(vector):
                pivot = 1 << row.bit_length() - 1
                self.rows = {
                    key: old ^ row if old & pivot else old for key, old in self.rows.items()
                }
                self.rows[pivot] = row
                self.pivots |= pivot

    def reduced(self, vector: int) -> int:
        """The one vector without a pivot that differs from this one by some rows."""
        for pivot in ones(vector & self.pivots):
            vector ^= self.rows[pivot]
        return vector

    def split(self, width: int) -> tuple[list[int], list[int]]:
        """The rows that have only the lowest `width` bits, and the other rows."""
        rows = self.rows.values()
        return [row for row in rows if not row >> width], [row for row in rows if row >> width]


class _Byte(dict[int, int]):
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


def columns_of(parities: Sequence[int], width: int) -> list[int]:
    """The columns of the map whose bit i is the parity of the vector under mask i."""
    columns = [0] * width
    for place, mask in enumerate(parities):
        for index in indices(mask):
            columns[index] |= 1 << place
    return columns
