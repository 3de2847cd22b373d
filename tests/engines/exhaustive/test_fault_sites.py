"""Five instants stand for all. Here that is tested against instants that the engine never uses."""

from fractions import Fraction
from itertools import product

import pytest

from ftverify.algebra.sparse import Span
from ftverify.engines.exhaustive.lemmas.fault_sites import during, instants
from ftverify.engines.exhaustive.lemmas.lemma import Histories
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO, Alphabet, Drive, pulsed
from ftverify.model.faults import FaultKind, Instant
from ftverify.model.levels import SPECIES

EARLY, LATE = Instant(99, 20, 101), Instant(20, 21, 29)


def setting(turns):
    """A pulse on atom 0, with a bystander that may blockade it."""
    alphabet = Alphabet(SPECIES["RB87"])
    level = alphabet.species.default_rydberg
    r, leaked = alphabet.number(level), alphabet.number(level.partner)
    blockers = ((1, frozenset([r, leaked])),)
    drive = Drive(0, 0, 0, ONE, r, turns, blockers, (0, 1), (), frozenset(FaultKind))
    domain = list(product([ZERO, ONE, r], repeat=2))
    return alphabet, drive, domain, {(config, config): 1 for config in domain}


@pytest.mark.parametrize("turns", [1, -1, 2])
def test_jumps_at_other_instants_lie_in_the_span(turns):
    alphabet, drive, domain, identity = setting(turns)
    one, two = (
        Span(history.operator for history in Histories([drive], domain, alphabet, budget).all)
        for budget in (1, 2)
    )
    outside_one = 0
    for _, first in during(identity, drive, alphabet, [EARLY]):
        assert pulsed(first, drive) in one
        for _, second in during(first, drive, alphabet, [LATE]):
            assert pulsed(second, drive) in two
            outside_one += pulsed(second, drive) not in one
    assert outside_one


@pytest.mark.parametrize("most", [1, 2, 5])
def test_instants_are_exact_and_in_order(most):
    every = [instant for earlier in range(most) for instant in instants(earlier, most)]
    assert all(cos**2 + sin**2 == scale**2 for cos, sin, scale in every)
    sines = [Fraction(sin, scale) for _, sin, scale in every]
    assert sines == sorted(set(sines)) and (sines[0], sines[-1]) == (0, 1)
