from fractions import Fraction

import pytest

from ftverify.model.faults import decay_targets
from ftverify.model.levels import Rydberg
from ftverify.physics.angular import Sublevel, emission, shortest_cascade, sublevels
from ftverify.physics.isotopes import ISOTOPES, RydbergState, find_isotope, parse_term

ONE_OF_EACH_SPIN = list({isotope.spin: isotope for isotope in ISOTOPES}.values())
TERMS = ["70S", "70P1/2", "70P3/2", "70D3/2", "70D5/2"]


def every_state(isotope, term):
    ms = {term.j + step - isotope.spin for step in range(round(2 * isotope.spin) + 1)}
    return [RydbergState(isotope, term, sign * m) for m in ms if m >= 0 for sign in (1, -1)]


def test_the_d2_line_of_rubidium_87():
    assert emission(1.5, 1.5, Sublevel(3, 3), 0.5) == {(2, 2): 1}
    assert emission(1.5, 1.5, Sublevel(2, 2), 0.5) == {
        (1, 1): Fraction(1, 2),
        (2, 2): Fraction(1, 3),
        (2, 1): Fraction(1, 6),
    }
    assert (2, 0) not in emission(1.5, 1.5, Sublevel(2, 0), 0.5)


@pytest.mark.parametrize(("upper", "lower"), [(0.5, 0.5), (0.5, 1.5), (2.5, 1.5), (2.5, 3.5)])
@pytest.mark.parametrize("spin", [1, 1.5])
def test_one_photon_conserves_probability(spin, upper, lower):
    for start in sublevels(spin, upper):
        assert sum(emission(spin, upper, start, lower).values()) == 1


def test_two_photons_from_the_stretched_s_state_of_rubidium_87():
    state = RydbergState.stretched(find_isotope("87Rb"), parse_term("70S"))
    in_450ths = {(2, 2): 248, (2, 1): 79, (2, 0): 23, (1, 1): 75, (1, 0): 25}
    assert {end: 450 * share for end, share in shortest_cascade(state).items()} == in_450ths


@pytest.mark.parametrize("isotope", ONE_OF_EACH_SPIN, ids=str)
@pytest.mark.parametrize("term", TERMS)
def test_control_decay_covers_each_level_that_the_shortest_cascade_reaches(isotope, term):
    for state in every_state(isotope, parse_term(term)):
        ratios = shortest_cascade(state)
        assert sum(ratios.values()) == 1
        assert set(ratios) <= set(decay_targets(isotope.species, Rydberg("r", state.m)))


@pytest.mark.parametrize("isotope", ONE_OF_EACH_SPIN, ids=str)
def test_from_the_default_level_control_decay_has_no_jump_to_spare(isotope):
    species = isotope.species
    reached = shortest_cascade(RydbergState.stretched(isotope, parse_term("70S")))
    assert set(reached) == set(decay_targets(species, species.default_rydberg))


def test_the_opposite_m_mirrors_the_ratios():
    up, down = (RydbergState(find_isotope("85Rb"), parse_term("70S"), m) for m in (2, -2))
    assert {(f, -m): p for (f, m), p in shortest_cascade(up).items()} == shortest_cascade(down)
