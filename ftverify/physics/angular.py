"""How spontaneous emission shares a level's population among magnetic sublevels, exactly.

By the Wigner-Eckart theorem each share is a product of squared 3j and 6j symbols, hence rational.
The symbols come from Racah's sums.

The hyperfine levels (F, m) on the way down are taken as resolved, so their populations add. Leaving
the nucleus a spectator instead would be right only for a strong field or a cascade much faster than
the hyperfine precession, and would hide every channel that turns the nuclear spin.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from math import factorial, prod
from typing import NamedTuple

from ftverify.model.levels import Ground
from ftverify.physics.isotopes import RydbergState, Term, fine_structure


class Sublevel(NamedTuple):
    f: float
    m: float


Shares = dict[Sublevel, Fraction]


def sublevels(spin: float, j: float) -> list[Sublevel]:
    totals = [abs(spin - j) + step for step in range(round(2 * min(spin, j)) + 1)]
    return [Sublevel(f, step - f) for f in totals for step in range(round(2 * f) + 1)]


@cache
def _recoupling(
    upper: float, upper_total: float, lower: float, lower_total: float, spectator: float
) -> Fraction:
    """The share of `lower_total` when a photon takes `upper` to `lower` beside a spectator spin."""
    square = six_j_squared(upper, upper_total, spectator, lower_total, lower, 1)
    return square * round((2 * upper + 1) * (2 * lower_total + 1))


@cache
def emission(spin: float, upper_j: float, start: Sublevel, lower_j: float) -> Shares:
    """Where one photon takes a hyperfine sublevel, within a lower term of that j."""
    return {
        end: share
        for end in sublevels(spin, lower_j)
        if (coupling := clebsch_gordan_squared(end.f, end.m, 1, start.m - end.m, start.f))
        and (share := coupling * _recoupling(upper_j, start.f, lower_j, end.f, spin))
    }


def first_emission(state: RydbergState, lower_j: float) -> Shares:
    """The same from a Rydberg state, where even a weak field uncouples J from I."""
    spin = state.isotope.spin
    return {
        end: share
        for end in sublevels(spin, lower_j)
        if (m_j := end.m - state.m_i)
        and (coupling := clebsch_gordan_squared(lower_j, m_j, 1, state.m_j - m_j, state.term.j))
        and (share := coupling * clebsch_gordan_squared(lower_j, m_j, spin, state.m_i, end.f))
    }


def shortest_cascade(state: RydbergState) -> dict[Ground, Fraction]:
    """Branching ratios by the fewest photons: one from a P state, two from S or D, through P.

    P1/2 and P3/2 are given the same radial integral and frequency, so no atomic data enters.
    """
    spin, term = state.isotope.spin, state.term
    ratios: dict[Ground, Fraction] = defaultdict(Fraction)
    if term.orbital == 1:
        return {Ground(*end): share for end, share in first_emission(state, 0.5).items()}
    for middle in fine_structure(0, 1):
        weight = fine_share(term, middle)
        for level, first in first_emission(state, middle.j).items():
            for end, second in emission(spin, middle.j, level, 0.5).items():
                ratios[Ground(*end)] += weight * first * second
    return dict(ratios)


def fine_share(upper: Term, lower: Term) -> Fraction:
    """The share of that j among the lower terms of its orbital."""
    if abs(upper.j - lower.j) > 1:
        return Fraction(0)
    return _recoupling(upper.orbital, upper.j, lower.orbital, lower.j, 0.5)


def _factorials(*values: float) -> int:
    return prod(factorial(round(value)) for value in values)


def _triangle(a: float, b: float, c: float) -> Fraction:
    """Δ(abc)², which is 0 unless the three angular momenta can add up to nothing."""
    if not abs(a - b) <= c <= a + b or (a + b + c) % 1:
        return Fraction(0)
    return Fraction(_factorials(a + b - c, a - b + c, b + c - a), _factorials(a + b + c + 1))


@cache
def clebsch_gordan_squared(j1: float, m1: float, j2: float, m2: float, j: float) -> Fraction:
    """|⟨j1 m1, j2 m2 | j, m1 + m2⟩|²."""
    sides = (j1 + m1, j1 - m1, j2 + m2, j2 - m2, j + m1 + m2, j - m1 - m2)
    triangle = _triangle(j1, j2, j)
    if not triangle or any(side < 0 or side % 1 for side in sides):
        return Fraction(0)
    lows, highs = (0, j2 - j - m1, j1 - j + m2), (j1 + j2 - j, j1 - m1, j2 + m2)
    total = sum(_term(k, lows, highs) for k in _between(lows, highs))
    return round(2 * j + 1) * triangle * _factorials(*sides) * total**2


def six_j_squared(a: float, b: float, c: float, d: float, e: float, f: float) -> Fraction:
    """{a b c; d e f}²."""
    triads = ((a, b, c), (a, e, f), (d, b, f), (d, e, c))
    triangles = prod((_triangle(*triad) for triad in triads), start=Fraction(1))
    if not triangles:
        return Fraction(0)
    lows, highs = tuple(map(sum, triads)), (a + b + d + e, b + c + e + f, a + c + d + f)
    total = sum(factorial(k + 1) * _term(k, lows, highs) for k in _between(lows, highs))
    return triangles * total**2


def _between(lows: tuple[float, ...], highs: tuple[float, ...]) -> range:
    return range(round(max(lows)), round(min(highs)) + 1)


def _term(k: int, lows: tuple[float, ...], highs: tuple[float, ...]) -> Fraction:
    gaps = [*(k - low for low in lows), *(high - k for high in highs)]
    return Fraction(-1 if k % 2 else 1, _factorials(*gaps))
