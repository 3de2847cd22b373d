"""The steps of a run, and all that can come of one, faults included.

A jump happens at one generic instant of its pulse, a different one for each fault of a run. That is
enough: the part of a run that violates the property is an analytic function of the instants, so if
it is non-zero anywhere, it is non-zero almost everywhere. A special instant can still hide one
reason and so uncover a later one; see `Verdict.admits`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import cos, pi, sin
from typing import NamedTuple

from tests.reference.levels import LOST, Rydberg, Species, is_rydberg
from tests.reference.states import jump, keep, occupied, pauli, two_level

INSTANTS = (0.1 + 2**0.5 / 10, 3**0.5 / 3, 5**0.5 - 1.4)
"""The part of its pulse that has passed at the first, second and third fault of a run."""


class Noise(NamedTuple):
    kinds: frozenset
    controls: tuple
    species: Species

    def jumps(self, state):
        """The state after each jump that any atom can make."""
        for atom in range(len(next(iter(state)))):
            for level in filter(is_rydberg, occupied(state, atom)):
                ends = []
                if ("CONTROL_DECAY" if atom in self.controls else "TARGET_DECAY") in self.kinds:
                    ends += self.species.decays(level)
                if "RYDBERG_LEAKAGE" in self.kinds and not level.primed:
                    ends.append(level._replace(primed=True))
                if "PULSE_ERROR" in self.kinds and not level.primed:
                    ends.append(level)
                for end in ends:
                    yield jump(state, atom, level, end)

    def paulis(self, state, atoms):
        letters = "IXYZ" if "PAULI" in self.kinds else "IZ" if "Z_FAULT" in self.kinds else "I"
        words = ["".join(word) for word in product(letters, repeat=len(atoms))]
        return [pauli(state, word, atoms) for word in words[1:]]


@dataclass
class Pulse:
    atom: int
    ground: object
    level: Rydberg
    turns: int
    gate: tuple
    """The atoms of the gate in progress."""
    distances: dict
    """To each atom that may blockade this one."""
    noise: Noise
    cost = 0

    def free(self, levels):
        return not any(
            is_rydberg(levels[other])
            and distance < min(levels[other].radius, self.level.radius) - 1e-9
            for other, distance in self.distances.items()
        )

    def drive(self, state, matrix):
        return two_level(state, self.atom, (self.ground, self.level), matrix, self.free)

    def rotate(self, state, part):
        half = part * self.turns * pi / 2
        return self.drive(state, [[cos(half), -sin(half)], [sin(half), cos(half)]])

    def faults(self, state):
        yield from self.noise.jumps(state)
        if "PULSE_ERROR" in self.noise.kinds:
            pair = (self.ground, self.level)
            driven = keep(state, lambda levels: levels[self.atom] in pair and self.free(levels))
            if driven:
                yield self.drive(driven, [[0, -1], [1, 0]])
        if "LOSS" in self.noise.kinds:
            for atom in self.gate:
                for level in occupied(state, atom):
                    if level != LOST:
                        yield jump(state, atom, level, LOST)

    def futures(self, state, s, most, now=0):
        """Each `(state, faults so far, outcome)` after the step, with at most `most` faults."""
        yield self.rotate(state, 1 - now), s, None
        if s < most:
            for struck in self.faults(self.rotate(state, INSTANTS[s] - now)):
                yield from self.futures(struck, s + 1, most, INSTANTS[s])


@dataclass
class Operation:
    """Any step that takes no time."""

    branches: Callable
    """From a state to each `(state, outcome)`. The outcome is a bit, None or "leaked"."""
    noise: Noise
    noisy: tuple = ()
    """The atoms on which a Pauli fault may follow."""
    jumps_follow: bool = True
    cost: int = 0
    """The number of atoms, for a gate that is counted."""

    def futures(self, state, s, most):
        for branch, outcome in self.branches(state):
            if branch and outcome == "leaked":
                yield branch, s, outcome
            elif branch:
                yield from self.aftermath(branch, s, most, outcome)

    def aftermath(self, state, s, most, outcome):
        yield state, s, outcome
        if s == most:
            return
        with_pauli = self.noise.paulis(state, self.noisy)
        for struck in [*with_pauli, *(self.noise.jumps(state) if self.jumps_follow else [])]:
            yield from self.aftermath(struck, s + 1, most, outcome)
        if outcome is not None and "MEASUREMENT_FLIP" in self.noise.kinds:
            for struck in [state, *with_pauli]:
                yield from self.aftermath(struck, s + 1, most, not outcome)
