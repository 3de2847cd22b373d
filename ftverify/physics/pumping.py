"""Optical pumping of leaked ground levels, as a Markov chain on their populations.

Both schemes are those of Cong et al., written for any nuclear spin. Swaps park the qubit in the
upper hyperfine manifold F₊, which the light does not touch. A cycle then shines circular light on
F₋ → P3/2, F′ = F₊ until F₋ is dark, and swaps levels of F₊ down for the next. The light scrambles
phases only among leaked levels, so populations tell all; Bloch equations would add the time alone.
"""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from ftverify.model.levels import Ground, Species
from ftverify.physics.angular import Sublevel, emission

FOREVER = 4096
"""After so many repeats, a converging chain is at its limit to far below rounding."""
NEGLIGIBLE = 1e-12

Matrix = NDArray[np.float64]


class Scheme(StrEnum):
    ONE_SIDED = "one-sided"
    """Every leaked level goes to ONE. The paper gives it for 87Rb."""
    TWO_SIDED = "two-sided"
    """m > 0 goes to ONE and m < 0 to ZERO. The paper gives it for 85Rb."""


def schemes(species: Species) -> list[Scheme]:
    """The two-sided scheme parks a qubit level at m = 0, which an integer spin lacks."""
    return [Scheme.ONE_SIDED] if species.one.m % 1 else list(Scheme)


def transfer(species: Species, scheme: Scheme, cycles: int = FOREVER) -> Matrix:
    """Entry (end, start) is the probability, in the order of `species.grounds`."""
    if scheme not in schemes(species):
        raise ValueError(f"{scheme} pumping needs a level with m = 0")
    top, zero, one = species.stretched.f, species.zero, species.one
    lower = [level for level in species.grounds if level.f < top]
    if scheme is Scheme.ONE_SIDED:
        parking = [(one, Ground(top, top)), (zero, Ground(top, -top))]
        return _sweep(species, +1, parking, lower, [], cycles)
    middle = Ground(top, 0)
    positive = [level for level in lower if level.m > 0]
    negative = [level for level in lower if level.m < 0]
    shelved = [level for level in negative if level != zero]
    up = _sweep(species, +1, [(one, Ground(top, top)), (zero, middle)], positive, shelved, cycles)
    down = _sweep(species, -1, [(zero, Ground(top, -top)), (one, middle)], negative, [], cycles)
    return down @ up


def _sweep(
    species: Species,
    helicity: int,
    parking: list[tuple[Ground, Ground]],
    refilled: list[Ground],
    shelved: list[Ground],
    cycles: int,
) -> Matrix:
    top, index = species.stretched.f, species.grounds.index
    scatter = np.eye(len(species.grounds))
    for level in species.grounds:
        if level.f < top and level not in shelved:
            scatter[:, index(level)] = 0
            excited = Sublevel(top, level.m + helicity)
            for end, share in emission(top - 0.5, 1.5, excited, 0.5).items():
                scatter[index(Ground(*end)), index(level)] = share
    refill = _swaps(species, [(level, Ground(top, level.m)) for level in refilled])
    cycle = refill @ np.linalg.matrix_power(scatter, FOREVER)
    park = _swaps(species, parking)
    repeated: Matrix = np.linalg.matrix_power(cycle, cycles)
    return park @ repeated @ park


def _swaps(species: Species, pairs: list[tuple[Ground, Ground]]) -> Matrix:
    partner = dict(pairs) | {b: a for a, b in pairs}
    order = [species.grounds.index(partner.get(level, level)) for level in species.grounds]
    return np.take(np.eye(len(order)), order, axis=0)


def still_leaked(species: Species, scheme: Scheme, cycles: int) -> float:
    """The population still leaked after so many cycles of each sweep, from the worst level."""
    leaked = [level not in (species.zero, species.one) for level in species.grounds]
    return float(transfer(species, scheme, cycles)[leaked].sum(axis=0).max())


def cycles_needed(species: Species, scheme: Scheme, tolerance: float) -> int:
    """The fewest cycles that leave less than `tolerance` leaked, from any level."""
    for cycles in range(FOREVER):
        if still_leaked(species, scheme, cycles) < tolerance:
            return cycles
    raise ValueError(f"{FOREVER} cycles do not reach {tolerance:g}")


def destinations(species: Species, scheme: Scheme, end: Ground) -> dict[Ground, float]:
    """For each level, the probability that pumping takes it to `end` in the limit."""
    row = transfer(species, scheme)[species.grounds.index(end)]
    return {level: float(p) if p > NEGLIGIBLE else 0.0 for level, p in zip(species.grounds, row)}


def flips(
    species: Species, scheme: Scheme, source: Ground, reached: Iterable[Ground]
) -> dict[Ground, float]:
    """For an atom excited from the qubit level `source`: the levels that its decay has reached
    and that pumping can take to the other qubit level, with how often. Empty if bias is kept.
    """
    other = species.zero if source == species.one else species.one
    flipped = destinations(species, scheme, other)
    return {level: flipped[level] for level in reached if flipped[level]}
