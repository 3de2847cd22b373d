"""Sparse vectors over Z[ω], with ω = e^{iπ/4}.

A state matters only up to a scalar, so integers are enough. A vector maps *keys* to integers. The
two lowest bits of a key hold a power of ω, and the others name a basis state, so one amplitude
takes up to four entries. Amplitudes as 4-tuples lost: most states are real, and would pay four
times over.
"""

from collections.abc import Iterable
from math import gcd

from ftverify.checker.refusal import Meter

Vector = dict[int, int]
"""Holds no zero value, so the zero vector is empty."""

POWER = 3
"""The bits of a key that hold the power of ω."""


def rotated(key: int, power: int) -> tuple[int, int]:
    """The key and the sign of ω^power times a term."""
    total = (key & POWER) + power
    return key & ~POWER | total & POWER, -1 if total & 4 else 1


def add(total: Vector, vector: Vector, factor: int = 1, power: int = 0) -> None:
    """Adds factor·ω^power·vector to `total`. The factor is not 0."""
    for key, value in vector.items():
        if power:
            key, sign = rotated(key, power)
            value *= sign
        if new := total.get(key, 0) + factor * value:
            total[key] = new
        else:
            del total[key]


def canonical(vector: Vector) -> Vector:
    """The one multiple whose first amplitude is a positive integer, with no common factor."""
    first = min(vector) & ~POWER
    # Times its conjugate under ω → −ω the amplitude is in Z[i]; then under i → −i, in Z.
    for negated in ((1, 3), (2,)):
        if any(first + power in vector for power in negated):
            product: Vector = {}
            for power in range(4):
                if factor := vector.get(first + power):
                    add(product, vector, -factor if power in negated else factor, power)
            vector = product
    divisor = gcd(*vector.values()) * (1 if vector[first] > 0 else -1)
    return vector if divisor == 1 else {key: value // divisor for key, value in vector.items()}


def distinct(vectors: Iterable[Vector]) -> list[Vector]:
    """One of each, up to a scalar, and without the zero vector."""
    forms = (canonical(vector) for vector in vectors if vector)
    return list({frozenset(form.items()): form for form in forms}.values())


def split(vector: Vector, mask: int) -> dict[int, Vector]:
    """The parts of a vector by the value of the masked bits, with those bits cleared."""
    parts: dict[int, Vector] = {}
    for key, value in vector.items():
        parts.setdefault(key & mask, {})[key & ~mask] = value
    return dict(sorted(parts.items()))


class Span:
    """A subspace, as rows in echelon form."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.rows: dict[int, Vector] = {}
        self.terms = 0

    def remainder(self, vector: Vector) -> Vector:
        """A multiple of the vector less some rows, which is empty just if it is in the span."""
        vector = dict(vector)
        while vector and (row := self.rows.get((key := min(vector)) & ~POWER)):
            self.meter.spend(len(row) + len(vector) // 4)
            pivot, entry = row[key & ~POWER], vector[key]
            common = gcd(pivot, entry)
            if pivot != common:
                vector = {key: value * (pivot // common) for key, value in vector.items()}
            add(vector, row, -entry // common, key & POWER)
        return vector

    def include(self, vector: Vector) -> None:
        if row := self.remainder(vector):
            self.rows[min(row) & ~POWER] = canonical(row)
            self.terms += len(row)
            self.meter.hold(self.terms)
