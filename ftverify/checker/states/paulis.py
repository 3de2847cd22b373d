"""Paulis on the bits of a key, and sums of them. Every operator on a few atoms is such a sum."""

from collections.abc import Iterable, Iterator

from ftverify.checker.states.vectors import POWER, Vector, rotated

Pauli = tuple[int, int, int]
"""Flips, signs and a power: ω^power · X on the flips · Z on the signs."""

Sum = dict[Pauli, int]
"""Each power is below 4 and no factor is 0, so an operator has just one form."""

ONE: Pauli = (0, 0, 0)


def ones(mask: int) -> Iterator[int]:
    """Each set bit, from the lowest."""
    while mask:
        yield mask & -mask
        mask &= mask - 1


def odd(mask: int) -> int:
    return mask.bit_count() & 1


def times(a: Pauli, b: Pauli) -> Pauli:
    return a[0] ^ b[0], a[1] ^ b[1], a[2] + b[2] + 4 * (a[1] & b[0]).bit_count() & 7


def collect(terms: Iterable[tuple[Pauli, int]]) -> Sum:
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
    flips, signs, power = pauli
    result = {}
    for key, value in vector.items():
        turned, sign = rotated(key, power + 4 * odd(key & signs))
        result[turned ^ flips] = sign * value
    return result
