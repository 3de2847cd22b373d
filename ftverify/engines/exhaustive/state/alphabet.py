"""Small numbers for the levels that one gadget meets."""

from ftverify.model.levels import LOST as LOST_LEVEL
from ftverify.model.levels import Level, Rydberg, Species

ZERO, ONE, LOST = 0, 1, 2

Config = tuple[int, ...]
"""The level of each of a few atoms."""

Leaks = tuple[tuple[int, int], ...]
"""(atom, level) for each atom that is outside the qubit levels, in the order of the atoms."""


class Alphabet:
    """0 and 1 are each atom's own qubit levels. Without a species, a method means the first."""

    def __init__(self, species: Species) -> None:
        self.species = species
        self.levels: list[Level] = [species.zero, species.one]
        self.rydberg: dict[int, Rydberg] = {}
        self._numbers: dict[Level, int] = {}
        first: list[Level] = [LOST_LEVEL, *species.grounds]
        for level in first:
            self.number(level)

    def number(self, level: Level, species: Species | None = None) -> int:
        species = species or self.species
        if level in (species.zero, species.one):
            return int(level == species.one)
        if level not in self._numbers:
            self._numbers[level] = len(self.levels)
            if isinstance(level, Rydberg):
                self.rydberg[len(self.levels)] = level
            self.levels.append(level)
        return self._numbers[level]

    def level(self, number: int, species: Species | None = None) -> Level:
        if species and number <= ONE:
            return species.one if number else species.zero
        return self.levels[number]
