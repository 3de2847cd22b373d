import random
from fractions import Fraction

from sympy import Rational
from sympy.physics.wigner import clebsch_gordan, wigner_6j

from ftverify.physics.angular import clebsch_gordan_squared, six_j_squared


def coupled(rng, a, b):
    return abs(a - b) + rng.randint(0, round(2 * min(a, b)) + 1)


def test_clebsch_gordan_agrees_with_sympy():
    rng, non_zero = random.Random(0), 0
    for _ in range(300):
        j1, j2 = rng.randint(0, 9) / 2, rng.randint(0, 9) / 2
        j = coupled(rng, j1, j2)
        m1, m2 = (rng.randint(0, round(2 * each) + 1) - each for each in (j1, j2))
        expected = clebsch_gordan(*map(Rational, (j1, j2, j, m1, m2, m1 + m2))) ** 2
        assert clebsch_gordan_squared(j1, m1, j2, m2, j) == Fraction(str(expected))
        non_zero += expected != 0
    assert non_zero > 80


def test_six_j_agrees_with_sympy():
    rng, non_zero = random.Random(0), 0
    for _ in range(300):
        a, b, e = (rng.randint(0, 9) / 2 for _ in range(3))
        c, f = coupled(rng, a, b), coupled(rng, a, e)
        d = coupled(rng, b, f)
        expected = wigner_6j(*map(Rational, (a, b, c, d, e, f))) ** 2
        assert six_j_squared(a, b, c, d, e, f) == Fraction(str(expected))
        non_zero += expected != 0
    assert non_zero > 50
