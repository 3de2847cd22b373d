"""Branching ratios of radiative decay, over cascades of any number of photons.

Population only falls in energy, so one sweep over the terms from the top down adds up all paths.
Each term carries its population by sublevel and by photons emitted so far. ARC's rates share it
among the lower terms, and the angular algebra among their sublevels. Listing the paths, as Cong et
al. do up to four photons, grows exponentially with their length.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ftverify.model.levels import Ground
from ftverify.physics.angular import Shares, emission, first_emission, sublevels
from ftverify.physics.isotopes import RydbergState, Term
from ftverify.physics.rates import COARSE_STEP, energy, spontaneous_rates

SMALLEST_POPULATION = 1e-6
"""A term that gets less is not followed, and counts as `untraced`."""
MOST_PHOTONS = 32
"""Longer cascades count as `untraced` too."""

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Cascade:
    by_photons: dict[int, dict[Ground, float]]
    """The probability of ending in each ground level after just that many photons."""
    untraced: float

    def ratios(self) -> dict[Ground, float]:
        """The branching ratios over the cascades that were traced. They are not renormalized."""
        total: dict[Ground, float] = defaultdict(float)
        for ends in self.by_photons.values():
            for end, probability in ends.items():
                total[end] += probability
        return dict(total)

    def share(self, photons: int) -> float:
        """The probability of a cascade of just that many photons."""
        return sum(self.by_photons.get(photons, {}).values())


def full_cascade(state: RydbergState, step: float = COARSE_STEP) -> Cascade:
    """This needs ARC, and `step` is the step of its radial grid."""
    isotope, spin = state.isotope, state.isotope.spin
    waiting: dict[Term, Array] = {state.term: np.eye(1, MOST_PHOTONS + 1)}
    queue = [(-energy(isotope, state.term), state.term)]
    untraced = 0.0
    while True:
        _, term = heapq.heappop(queue)
        population = waiting.pop(term)
        if population.sum() < SMALLEST_POPULATION:
            untraced += population.sum()
            continue
        lower = spontaneous_rates(isotope, term, step)
        if not lower:
            return Cascade(_by_photons(spin, population), float(untraced))
        untraced += population[:, -1].sum()
        emitted = np.pad(population[:, :-1], ((0, 0), (1, 0))) / sum(lower.values())
        spread = {
            j: (_first_matrix(state, j) if term == state.term else _matrix(spin, term.j, j))
            @ emitted
            for j in {end.j for end in lower}
        }
        for end, rate in lower.items():
            if end not in waiting:
                heapq.heappush(queue, (-energy(isotope, end), end))
            waiting[end] = waiting.get(end, 0) + rate * spread[end.j]


def _by_photons(spin: float, population: Array) -> dict[int, dict[Ground, float]]:
    levels = [Ground(*level) for level in sublevels(spin, 0.5)]
    return {
        photons: {level: float(share) for level, share in zip(levels, column) if share}
        for photons, column in enumerate(population.T)
        if column.any()
    }


def _columns(spin: float, lower_j: float, columns: list[Shares]) -> Array:
    ends = sublevels(spin, lower_j)
    return np.array([[float(shares.get(end, 0)) for shares in columns] for end in ends])


def _first_matrix(state: RydbergState, lower_j: float) -> Array:
    return _columns(state.isotope.spin, lower_j, [first_emission(state, lower_j)])


@cache
def _matrix(spin: float, upper_j: float, lower_j: float) -> Array:
    starts = sublevels(spin, upper_j)
    return _columns(spin, lower_j, [emission(spin, upper_j, start, lower_j) for start in starts])
