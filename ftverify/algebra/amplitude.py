"""Exact amplitudes in ℤ[ω], ω = e^{iπ/4}.

States and operators matter only up to a factor, so nothing is ever divided by √2. Most amplitudes
are plain integers, and stay Python's own for speed.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

from ftverify.model.tables import omega_to


class _Coefficients(NamedTuple):
    a: int
    b: int
    c: int
    d: int


class Cyclotomic(_Coefficients):
    """a + bω + cω² + dω³, never a plain integer and so never zero.

    It is a tuple only because those are quick to make, compare and hash.
    """

    __slots__ = ()

    def __add__(self, other: Amplitude) -> Amplitude:  # type: ignore[override]
        (a, b, c, d), (e, f, g, h) = self, coefficients(other)
        return cyclotomic(a + e, b + f, c + g, d + h)

    def __mul__(self, other: Amplitude) -> Amplitude:  # type: ignore[override]
        a, b, c, d = self
        if isinstance(other, int):
            return self if other == 1 else cyclotomic(a * other, b * other, c * other, d * other)
        e, f, g, h = other
        return cyclotomic(
            a * e - b * h - c * g - d * f,
            a * f + b * e - c * h - d * g,
            a * g + b * f + c * e - d * h,
            a * h + b * g + c * f + d * e,
        )

    __radd__ = __add__
    __rmul__ = __mul__  # type: ignore[assignment]

    def __neg__(self) -> Cyclotomic:
        a, b, c, d = self
        return tuple.__new__(Cyclotomic, (-a, -b, -c, -d))

    def __complex__(self) -> complex:
        omega = cmath.exp(1j * cmath.pi / 4)
        return self.a + self.b * omega + self.c * 1j + self.d * 1j * omega

    def cofactor(self) -> Amplitude:
        """The product of the Galois conjugates, which times this number is an integer."""
        a, b, c, d = self.a, self.b, self.c, self.d
        return Cyclotomic(a, d, -c, b) * Cyclotomic(a, -b, c, -d) * Cyclotomic(a, -d, -c, -b)


Amplitude = int | Cyclotomic


def cyclotomic(a: int, b: int, c: int, d: int) -> Amplitude:
    return tuple.__new__(Cyclotomic, (a, b, c, d)) if b or c or d else a


def coefficients(value: Amplitude) -> tuple[int, int, int, int]:
    return (value, 0, 0, 0) if isinstance(value, int) else value[:]


def conjugate(value: Amplitude) -> Amplitude:
    a, b, c, d = coefficients(value)
    return cyclotomic(a, -d, -c, -b)


POWERS_OF_OMEGA = tuple(cyclotomic(*omega_to(power)) for power in range(8))
POWERS_OF_I = POWERS_OF_OMEGA[::2]
ROOT_TWO = Cyclotomic(0, 1, 0, -1)
