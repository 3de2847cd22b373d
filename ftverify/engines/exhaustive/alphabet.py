"""Small numbers for the levels that one gadget meets."""

from ftverify.model.levels import LOST as LOST_LEVEL
from ftverify.model.levels import Level, Rydberg, Species

ZERO, ONE, LOST = 0, 1, 2

Config = tuple[int, ...]
"""The level of each of a few atoms."""

Leaks = tuple[tuple[int, int], ...]
"""(atom, level) for each atom that is outside the qubit levels, in the order of the atoms."""


class Alphabet:
    def __init__(self, species: Species) -> None:
        self.species = species
        self.levels: list[Level] = []
        self.rydberg: dict[int, Rydberg] = {}
        self._numbers: dict[Level, int] = {}
        first: list[Level] = [species.zero, species.one, LOST_LEVEL]
        for level in first + list(species.grounds):
            self.number(level)

    def number(self, level: Level) -> int:
        if level not in self._numbers:
            self._numbers[level] = len(self.levels)
            if isinstance(level, Rydberg):
                self.rydberg[len(self.levels)] = level
            self.levels.append(level)
        return self._numbers[level]
