"""Masks as vectors over GF(2), Paulis on the bits of a key, and sums of Paulis.

Every operator on a few atoms is such a sum.
"""

from collections.abc import Iterable, Iterator

from ftverify.checker.refusal import Refused
from ftverify.checker.states.vectors import POWER, Vector, rotated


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
        by_length: dict[int, int] = {}
        for vector in vectors:
            while vector.bit_length() in by_length:
                vector ^= by_length[vector.bit_length()]
            if vector:
                by_length[vector.bit_length()] = vector
        self.rows: dict[int, int] = {}
        self.pivots = 0
        for length, vector in sorted(by_length.items()):
            self.rows[1 << length - 1] = self.reduced(vector)
            self.pivots |= 1 << length - 1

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


Pauli = tuple[int, int, int]
"""Two masks and a power, which stand for ω^power · X on the *flips* · Z on the *signs*."""

Sum = dict[Pauli, int]
"""Paulis with integer factors. Each power is below 4 and no factor is 0, so the form is unique."""

ONE: Pauli = (0, 0, 0)


def times(a: Pauli, b: Pauli) -> Pauli:
    return a[0] ^ b[0], a[1] ^ b[1], a[2] + b[2] + 4 * (a[1] & b[0]).bit_count() & 7


def syndrome(pauli: Pauli, checks: Iterable[Pauli]) -> int:
    """The mask of the checks with which the Pauli anticommutes."""
    flips, signs, _ = pauli
    return sum(((flips & s ^ signs & f).bit_count() & 1) << i for i, (f, s, _) in enumerate(checks))


def common_eigenstate(diagonals: list[Pauli]) -> int:
    """A key on which each of these products of Z's, with its sign, is +1."""
    # No key has its lowest bit set, so that bit can hold the right-hand side of each equation.
    equations = Subspace(signs | power >> 2 for _, signs, power in diagonals)
    if len(equations.above(1)) < len(diagonals):
        raise Refused("the checks of an output code are not independent")
    key = sum(pivot for pivot, row in equations.rows.items() if row & 1)
    if any(flips or power != 4 * odd(key & signs) for flips, signs, power in diagonals):
        raise Refused("the checks of an output code do not commute")
    return key


def collect(terms: Iterable[tuple[Pauli, int]]) -> Sum:
    """Adds up terms, in which a Pauli may repeat and may have any power."""
    total: Sum = {}
    for (flips, signs, power), factor in terms:
        pauli = flips, signs, power & POWER
        total[pauli] = total.get(pauli, 0) + (-factor if power & 4 else factor)
    return {pauli: factor for pauli, factor in total.items() if factor}


def product(left: Sum, right: Sum) -> Sum:
    return collect((times(a, b), c * d) for a, c in left.items() for b, d in right.items())


def adjoint(terms: Sum) -> Sum:
    return collect(((f, s, 4 * odd(f & s) - power & 7), c) for (f, s, power), c in terms.items())


def moved(vector: Vector, pauli: Pauli) -> Vector:
    """The Pauli applied to the vector."""
    flips, signs, power = pauli
    result = {}
    for key, value in vector.items():
        turned, sign = rotated(key, power + 4 * odd(key & signs))
        result[turned ^ flips] = sign * value
    return result
