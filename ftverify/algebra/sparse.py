"""Sparse vectors of exact amplitudes, up to a factor, and the subspaces that they span.

Elimination is free of fractions. Vectors over ℚ(ω) that are independent there are independent
over ℂ too, so nothing is lost by staying in the ring.
"""

from collections.abc import Iterable
from math import gcd
from typing import Any, Generic, TypeVar

from ftverify.algebra.amplitude import Amplitude, coefficients, cyclotomic

Key = TypeVar("Key", int, tuple[Any, ...])


def collect(entries: Iterable[tuple[Key, Amplitude]]) -> dict[Key, Amplitude]:
    """Adds up the entries with one key, and drops the zeros."""
    vector: dict[Key, Amplitude] = {}
    for key, value in entries:
        if key not in vector:
            vector[key] = value
        elif total := vector[key] + value:
            vector[key] = total
        else:
            del vector[key]
    return vector


def normalised(vector: dict[Key, Amplitude]) -> dict[Key, Amplitude]:
    """The one multiple with coprime coefficients and a positive integer at the lowest key."""
    if not vector:
        return vector
    lowest = min(vector)
    if not isinstance(first := vector[lowest], int):
        cofactor = first.cofactor()
        vector = {key: value * cofactor for key, value in vector.items()}
    divisor = 0
    for value in vector.values():
        divisor = (
            gcd(divisor, value) if isinstance(value, int) else gcd(divisor, *coefficients(value))
        )
        if divisor == 1:
            break
    if coefficients(vector[lowest])[0] < 0:
        divisor = -divisor
    if divisor == 1:
        return vector
    return {
        key: value // divisor if type(value) is int else _divided(value, divisor)
        for key, value in vector.items()
    }


def fingerprint(vector: dict[Key, Amplitude]) -> frozenset[tuple[Key, Amplitude]]:
    """Equal for two vectors exactly when one is a multiple of the other."""
    return frozenset(normalised(vector).items())


def _divided(value: Amplitude, divisor: int) -> Amplitude:
    return cyclotomic(*(coefficient // divisor for coefficient in coefficients(value)))


def _eliminated(
    vector: dict[Key, Amplitude], row: dict[Key, Amplitude], pivot: Key
) -> dict[Key, Amplitude]:
    scale, factor = row[pivot], -vector[pivot]
    result = dict(vector) if scale == 1 else {key: value * scale for key, value in vector.items()}
    for key, value in row.items():
        if total := result.get(key, 0) + value * factor:
            result[key] = total
        else:
            del result[key]
    return result if scale == 1 else normalised(result)


class Span(Generic[Key]):
    """A subspace in echelon form: each row is filed under its lowest key."""

    def __init__(self, vectors: Iterable[dict[Key, Amplitude]] = ()) -> None:
        self._rows: dict[Key, dict[Key, Amplitude]] = {}
        for vector in vectors:
            self.add(vector)

    def __contains__(self, vector: dict[Key, Amplitude]) -> bool:
        return not self._remainder(vector)

    def add(self, vector: dict[Key, Amplitude]) -> bool:
        """Returns whether the subspace grew."""
        if remainder := self._remainder(vector):
            self._rows[min(remainder)] = normalised(remainder)
        return bool(remainder)

    def reduced_basis(self) -> list[dict[Key, Amplitude]]:
        """No row holds another's lowest key, so what can be split apart is split apart."""
        done: dict[Key, dict[Key, Amplitude]] = {}
        for pivot in sorted(self._rows, reverse=True):
            row = self._rows[pivot]
            for key in [key for key in row if key in done]:
                row = _eliminated(row, done[key], key)
            done[pivot] = normalised(row)
        return list(reversed(done.values()))

    def _remainder(self, vector: dict[Key, Amplitude]) -> dict[Key, Amplitude]:
        while vector and (pivot := min(vector)) in self._rows:
            vector = _eliminated(vector, self._rows[pivot], pivot)
        return vector
