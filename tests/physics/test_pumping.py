import numpy as np
import pytest

from ftverify.model.faults import decay_targets
from ftverify.model.levels import SPECIES, Rydberg
from ftverify.model.operation_table import OPERATIONS
from ftverify.physics import pumping
from ftverify.physics.isotopes import ISOTOPES, find_isotope
from ftverify.physics.pumping import Scheme

RB87, RB85 = SPECIES["RB87"], SPECIES["RB85"]


@pytest.mark.parametrize("isotope", ISOTOPES, ids=str)
def test_pumping_converges_and_leaves_the_qubit_alone(isotope):
    species = isotope.species
    for scheme in pumping.schemes(species):
        matrix = pumping.transfer(species, scheme, 3)
        assert matrix.sum(axis=0) == pytest.approx(1)
        for level in map(species.grounds.index, (species.zero, species.one)):
            assert np.flatnonzero(matrix[:, level]).tolist() == [level]
        assert pumping.still_leaked(species, scheme, 0) == 1
        assert pumping.still_leaked(species, scheme, 100) < 1e-12


def test_rubidium_87_takes_ten_cycles():
    assert pumping.cycles_needed(RB87, Scheme.ONE_SIDED, 1e-3) == 10


@pytest.mark.parametrize("species", SPECIES.values(), ids=SPECIES)
def test_pump_is_the_two_sided_scheme_except_at_m_0_and_the_one_sided_from_there_up(species):
    two_sided = pumping.destinations(species, Scheme.TWO_SIDED, species.zero)
    one_sided = pumping.destinations(species, Scheme.ONE_SIDED, species.zero)
    for level in set(species.grounds) - {species.zero, species.one}:
        modelled = float(OPERATIONS["pump"].drain(species, level) == species.zero)
        assert (two_sided[level] == pytest.approx(modelled)) == (level.m != 0)
        assert (one_sided[level] == modelled) == (level.m >= 0)


def flips(species, scheme, m):
    source = species.one if m > 0 else species.zero
    return pumping.flips(species, scheme, source, decay_targets(species, Rydberg("r", m)))


@pytest.mark.parametrize("m", [3, 4, -3, -4])
def test_rubidium_85_keeps_the_bias_where_decay_cannot_reach_m_0(m):
    assert flips(RB85, Scheme.TWO_SIDED, m) == {}


def test_rubidium_85_loses_the_bias_through_m_0():
    assert flips(RB85, Scheme.TWO_SIDED, 2) == pytest.approx(
        {(2, 0): 0.3378, (3, 0): 0.4038}, abs=1e-4
    )


def test_the_one_sided_scheme_keeps_the_bias_only_for_an_atom_excited_from_one():
    assert flips(RB87, Scheme.ONE_SIDED, 2) == {}
    assert flips(RB87, Scheme.ONE_SIDED, -2)[2, -2] == pytest.approx(1)


def test_an_integer_spin_has_no_two_sided_scheme():
    with pytest.raises(ValueError, match="m = 0"):
        pumping.transfer(find_isotope("40K").species, Scheme.TWO_SIDED)
