import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, ROOT_TWO, Cyclotomic, cyclotomic
from ftverify.algebra.sparse import Span, collect, fingerprint

amplitudes = st.builds(cyclotomic, *[st.integers(-2, 2)] * 4)
non_zero = amplitudes.filter(bool)
vectors = st.dictionaries(st.integers(0, 3), non_zero, min_size=1)


@given(amplitudes, amplitudes)
def test_the_ring_is_that_of_the_complex_numbers(a, b):
    assert complex(a + b) == pytest.approx(complex(a) + complex(b))
    assert complex(a * b) == pytest.approx(complex(a) * complex(b))
    assert a + -a == 0


def test_constants():
    assert ROOT_TWO * ROOT_TWO == 2
    assert complex(ROOT_TWO).real > 0
    for power, value in enumerate(POWERS_OF_OMEGA):
        assert complex(value) == pytest.approx(np.exp(1j * np.pi * power / 4))


@given(amplitudes.filter(lambda value: isinstance(value, Cyclotomic)))
def test_the_cofactor_makes_an_integer(value):
    product = value * value.cofactor()
    assert isinstance(product, int) and product > 0


def numeric_rank(rows):
    return np.linalg.matrix_rank([[complex(row.get(key, 0)) for key in range(4)] for row in rows])


@given(vectors, vectors, non_zero)
def test_fingerprints_are_equal_just_for_multiples(a, b, factor):
    assert fingerprint(a) == fingerprint({key: value * factor for key, value in a.items()})
    assert (fingerprint(a) == fingerprint(b)) == (numeric_rank([a, b]) == 1)


@given(st.lists(vectors, min_size=1, max_size=3), st.lists(amplitudes, min_size=3), vectors)
def test_a_span_holds_its_combinations_and_no_more(rows, factors, other):
    span = Span(rows)
    terms = [(key, value * f) for row, f in zip(rows, factors) if f for key, value in row.items()]
    assert collect(terms) in span
    assert (other in span) == (numeric_rank([*rows, other]) == numeric_rank(rows))
    basis = span.reduced_basis()
    assert len(basis) == numeric_rank(rows) == numeric_rank(rows + basis)
    assert all(min(row) not in rest for row in basis for rest in basis if rest is not row)
