"""Paulis on the bits of a key, and sums of them. Every operator on a few atoms is such a sum."""

from collections.abc import Iterable

from ftverify.checker.refusal import Refused
from ftverify.checker.states.gf2 import Subspace, odd
from ftverify.checker.states.vectors import POWER, Vector, rotated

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
