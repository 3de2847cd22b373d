import numpy as np
import pytest

from ftverify.model.faults import decay_targets
from ftverify.model.levels import Ground
from ftverify.physics.angular import shortest_cascade
from ftverify.physics.cascade import full_cascade
from ftverify.physics.isotopes import RydbergState, find_isotope, parse_term

# The branching ratios of Cong et al. for the stretched 70S state of 87Rb.
PUBLISHED = {
    Ground(2, 2): 0.534,
    Ground(2, 1): 0.177,
    Ground(2, 0): 0.055,
    Ground(2, -1): 0.003,
    Ground(2, -2): 0.001,
    Ground(1, 1): 0.168,
    Ground(1, 0): 0.059,
    Ground(1, -1): 0.003,
}

pytest.importorskip("arc")

STATE = RydbergState.stretched(find_isotope("87Rb"), parse_term("70S"))
SPECIES = STATE.isotope.species


@pytest.fixture(scope="module")
def cascade():
    return full_cascade(STATE)


def test_all_population_is_accounted_for(cascade):
    assert sum(cascade.ratios().values()) + cascade.untraced == pytest.approx(1, abs=1e-12)
    assert cascade.untraced < 1e-4


def test_from_s_to_s_takes_an_even_number_of_photons_each_changing_m_by_one(cascade):
    for photons, ends in cascade.by_photons.items():
        assert photons % 2 == 0
        assert all(abs(end.m - STATE.m) <= photons for end in ends)


def test_two_photons_follow_the_angular_algebra(cascade):
    scaled = {end: p / cascade.share(2) for end, p in cascade.by_photons[2].items()}
    exact = {end: float(p) for end, p in shortest_cascade(STATE).items()}
    assert scaled == pytest.approx(exact, abs=0.002)


def test_longer_cascades_reach_levels_that_control_decay_does_not_cover(cascade):
    """A limit of the fault model, which docs/physics.md states."""
    covered = set(decay_targets(SPECIES, SPECIES.default_rydberg))
    assert set(cascade.by_photons[2]) == covered
    missed = {end: p for end, p in cascade.ratios().items() if end not in covered}
    expected = {SPECIES.zero: 0.0141, (2, -1): 0.0156, (2, -2): 0.0057}
    assert missed == pytest.approx(expected, abs=3e-4)


def test_the_published_table_has_our_angular_factors_but_fewer_long_cascades(cascade):
    """The table is fitted, by least squares, as a mix of two and four photons."""
    short, long = (
        np.array([cascade.by_photons[photons].get(level, 0) for level in PUBLISHED])
        / cascade.share(photons)
        for photons in (2, 4)
    )
    offset, direction = np.array(list(PUBLISHED.values())) - short, long - short
    share = offset @ direction / (direction @ direction)
    assert np.abs(offset - share * direction).max() < 0.0006
    assert share == pytest.approx(0.106, abs=0.002)
    assert cascade.share(4) == pytest.approx(0.392, abs=0.005)
    assert cascade.ratios()[2, 2] < PUBLISHED[2, 2] - 0.05
