"""The levels of one atom: 0 and 1 for the qubit, `(F, m)`, a `Rydberg`, or `LOST`."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

LOST = "lost"
QUBIT = (0, 1)


class Rydberg(NamedTuple):
    name: str | None
    m: float
    radius: float = inf
    primed: bool = False


def is_rydberg(level):
    return isinstance(level, Rydberg)


def is_ground(level):
    return level != LOST and not is_rydberg(level)


@dataclass(frozen=True)
class Species:
    spin: float
    zero: tuple
    one: tuple
    j: float = 0.5

    def level(self, written):
        """The ground level that a spec writes as `ZERO`, `ONE` or `(F, m)`."""
        return {"ZERO": 0, "ONE": 1, self.zero: 0, self.one: 1}.get(written, written)

    def decays(self, rydberg):
        manifolds = sorted({self.spin - self.j, self.spin + self.j})
        grounds = [(f, -f + step) for f in manifolds for step in range(int(2 * f) + 1)]
        return [self.level((f, m)) for f, m in grounds if abs(m - rydberg.m) <= 2]

    def stretched(self, m):
        f = self.spin + self.j
        return self.level((f, f if m >= 0 else -f))

    @property
    def default_rydberg(self):
        return Rydberg(None, self.spin + self.j)


def alkali(spin):
    return Species(spin, zero=(spin - 0.5, -1), one=(spin + 0.5, 1))
