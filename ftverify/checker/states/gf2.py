"""Vectors over GF(2), each of which is an integer, and the subspaces that they span."""

from collections.abc import Iterable, Iterator


def ones(mask: int) -> Iterator[int]:
    """Each set bit as a mask of its own, from the lowest."""
    while mask:
        yield mask & -mask
        mask &= mask - 1


def indices(mask: int) -> list[int]:
    return [bit.bit_length() - 1 for bit in ones(mask)]


def odd(mask: int) -> int:
    return mask.bit_count() & 1


class Subspace:
    """Rows in reduced echelon form. The top bit of a row is its *pivot*, which no other row has."""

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

    def below(self, width: int) -> list[int]:
        """The rows that have only the lowest `width` bits. They span all such vectors."""
        return [row for row in self.rows.values() if not row >> width]

    def above(self, width: int) -> list[int]:
        """The rows that have a higher bit."""
        return [row for row in self.rows.values() if row >> width]
