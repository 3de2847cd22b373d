"""Which atoms of a layout are within a level's radius of each other.

Atoms are put in cells as wide as the radius, so that only those of nearby cells are compared.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import product

from ftverify.model.geometry import in_range
from ftverify.model.levels import Rydberg
from ftverify.model.operations import Position
from ftverify.source.python.machine import Machine


class Reach:
    def __init__(self, positions: tuple[Position, ...], level: Rydberg) -> None:
        self._positions = positions
        self._level = level
        width = Fraction(level.radius or 1)
        self._cell_of = [tuple(x // width for x in position) for position in positions]
        self._cells: dict[tuple[int, ...], list[int]] = {}
        for atom, cell in enumerate(self._cell_of):
            self._cells.setdefault(cell, []).append(atom)
        self._known: dict[int, tuple[int, int]] = {}

    def around(self, machine: Machine, atom: int) -> int:
        """A mask of atoms. The price is the same when it is known, so that replays are alike."""
        if atom in self._known:
            price, mask = self._known[atom]
            machine.spend(price)
            return mask
        cells = product(*[(x - 1, x, x + 1) for x in self._cell_of[atom]])
        nearby = [other for cell in cells for other in self._cells.get(cell, ())]
        price = 2 * len(nearby)
        machine.spend(price)
        places, level = self._positions, self._level
        mask = sum(1 << b for b in nearby if in_range(places[atom], places[b], level, level))
        self._known[atom] = price, mask
        return mask


_cached = lru_cache(maxsize=256)(Reach)


def reach(machine: Machine, positions: tuple[Position, ...] | None, level: Rydberg) -> Reach | None:
    """None if every atom is in range of every other."""
    if positions is None or level.radius == math.inf:
        return None
    machine.spend(4 * len(positions))
    return _cached(positions, level)
