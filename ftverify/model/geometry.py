"""Who blockades whom, in exact arithmetic."""

import math
from fractions import Fraction
from functools import lru_cache

from ftverify.model.levels import Rydberg
from ftverify.model.operations import Position

MARGIN = Fraction(1, 10**9)
"""A distance this close to the radius is not below it, so that `2 ** 0.5` misses the diagonal."""


def squared_distance(a: Position, b: Position) -> Fraction:
    return sum(((x - y) ** 2 for x, y in zip(a, b, strict=True)), Fraction(0))


@lru_cache(maxsize=1 << 16)
def in_range(a: Position, b: Position, driven: Rydberg, occupied: Rydberg) -> bool:
    """Whether an atom in `occupied` at one position blocks a pulse to `driven` at the other."""
    radius = min(driven.radius, occupied.radius)
    if radius == math.inf:
        return True
    reach = Fraction(radius) - MARGIN
    return reach > 0 and squared_distance(a, b) < reach**2
