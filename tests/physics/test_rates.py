import pytest

from ftverify.physics.isotopes import ISOTOPES, Term, find_isotope, parse_term
from ftverify.physics.rates import FINE_STEP, arc_atom, rydberg_rates, spontaneous_rates

pytest.importorskip("arc")


@pytest.mark.slow
def test_the_rates_of_70s_in_rubidium_87():
    rates = rydberg_rates(find_isotope("87Rb"), parse_term("70S"), 300)
    assert rates.radiative_lifetime == pytest.approx(373.9e-6, rel=1e-3)
    assert rates.lifetime == pytest.approx(146.1e-6, rel=1e-3)
    assert rates.blackbody == pytest.approx(4170, rel=1e-3)
    assert rates.blackbody_formula == pytest.approx(4551, rel=1e-3)
    leading = list(rates.blackbody_to.items())[:4]
    assert [(str(term), round(rate / rates.blackbody, 3)) for term, rate in leading] == [
        ("69P3/2", 0.224),
        ("70P3/2", 0.220),
        ("69P1/2", 0.114),
        ("70P1/2", 0.108),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "state"), [("Cs", "15D5/2"), ("39K", "15P1/2")])
def test_lifetimes_agree_with_arcs_own_sum(name, state):
    isotope, term = find_isotope(name), parse_term(state)
    expected = arc_atom(isotope, FINE_STEP).getStateLifetime(*term, 77, term.n + 50)
    assert rydberg_rates(isotope, term, 77).lifetime == pytest.approx(expected, rel=1e-6)


def test_no_blackbody_light_at_zero_kelvin():
    rates = rydberg_rates(find_isotope("Na"), parse_term("15S"), 0)
    assert (rates.blackbody, rates.blackbody_to) == (0, {})
    assert rates.lifetime == rates.radiative_lifetime


@pytest.mark.parametrize("isotope", ISOTOPES, ids=str)
def test_the_table_of_isotopes_agrees_with_arc(isotope):
    atom = arc_atom(isotope, FINE_STEP)
    assert isotope.spin == atom.I
    assert isotope.mass == pytest.approx(atom.mass / 1.6605390666e-27, rel=1e-6)
    ground = Term(atom.groundStateN, 0, 0.5)
    assert spontaneous_rates(isotope, ground, FINE_STEP) == {}
    assert list(spontaneous_rates(isotope, ground._replace(orbital=1), FINE_STEP)) == [ground]
