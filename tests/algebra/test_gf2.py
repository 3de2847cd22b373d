import galois
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ftverify.algebra.gf2 import Echelon, combine, dot, ones, rank, solve, span

WIDTH = 7
vectors = st.integers(0, 2**WIDTH - 1)
matrices = st.lists(vectors, min_size=1, max_size=8)
GF2 = galois.GF(2, compile="python-calculate")


def as_array(rows):
    return GF2([[row >> column & 1 for column in range(WIDTH)] for row in rows])


@given(matrices)
def test_rank_and_echelon_form_agree_with_galois(rows):
    reduced = [sum(int(bit) << i for i, bit in enumerate(r)) for r in as_array(rows).row_reduce()]
    assert Echelon(rows).rows == [row for row in reduced if row]
    assert rank(rows) == np.linalg.matrix_rank(as_array(rows))


@given(matrices, vectors, vectors)
def test_two_vectors_reduce_alike_just_when_they_differ_by_the_span(rows, a, b):
    echelon = Echelon(rows)
    assert (echelon.reduce(a) == echelon.reduce(b)) == (a ^ b in set(span(rows)))


@given(st.lists(st.tuples(vectors, st.integers(0, 1)), max_size=9))
def test_solve_finds_a_solution_just_when_there_is_one(equations):
    solutions = [x for x in range(2**WIDTH) if all(dot(row, x) == v for row, v in equations)]
    assert solve(equations) in (solutions or [None])


@given(matrices)
def test_bits_outside_the_columns_record_what_was_added(rows):
    low = 2**WIDTH - 1
    echelon = Echelon((row | 1 << WIDTH + i for i, row in enumerate(rows)), columns=low)
    assert len(echelon.rows) == rank(rows)
    for row in echelon.rows:
        assert combine(rows, row >> WIDTH) == row & low


def test_ones():
    assert list(ones(0b1010_0001 | 1 << 200)) == [0, 5, 7, 200]
