import pytest

from ftverify.model.levels import SPECIES
from ftverify.physics.isotopes import Term, find_isotope, parse_term


@pytest.mark.parametrize("name", ["RB87", "rb87", "87Rb", "Rb-87", "⁸⁷Rb", "Rubidium 87"])
def test_spellings(name):
    assert str(find_isotope(name)) == "87Rb"


@pytest.mark.parametrize("name", ["Cs", "cesium", "Caesium-133"])
def test_an_element_with_one_isotope_needs_no_mass_number(name):
    assert str(find_isotope(name)) == "133Cs"


@pytest.mark.parametrize("name", SPECIES)
def test_the_species_of_the_language_have_the_same_levels(name):
    assert find_isotope(name).species == SPECIES[name]


def test_terms():
    assert parse_term("70s") == parse_term("70S1/2") == Term(70, 0, 0.5)
    assert str(parse_term("60d_5/2")) == "60D5/2"
