"""Small exact matrices on a few qubits, up to a common factor.

Two matrices are proportional just when `sparse.fingerprint` gives the same for both.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, Amplitude, conjugate
from ftverify.algebra.gf2 import combine, dot
from ftverify.algebra.sparse import collect
from ftverify.model.operation_table import OPERATIONS

Matrix = dict[tuple[int, int], Amplitude]
"""(row, column) → entry, without the zeros. Bit i of an index is the state of qubit i."""


def identity(qubits: int) -> Matrix:
    return {(index, index): 1 for index in range(1 << qubits)}


@cache
def gate_matrix(name: str) -> Matrix:
    """The matrix of a gate in the table of operations. The caller must not change it."""
    matrix = OPERATIONS[name].matrix
    assert matrix is not None, f"`{name}` is no gate"
    return {entry: POWERS_OF_OMEGA[power] for entry, power in matrix.items()}


def adjoint(matrix: Matrix) -> Matrix:
    return {(column, row): conjugate(value) for (row, column), value in matrix.items()}


def columns_of(matrix: Matrix) -> Mapping[int, Mapping[int, Amplitude]]:
    """The image of each basis state that the matrix does not annihilate."""
    columns: dict[int, dict[int, Amplitude]] = defaultdict(dict)
    for (row, column), value in matrix.items():
        columns[column][row] = value
    return dict(columns)


def product(left: Matrix, right: Matrix, places: Sequence[int] | None = None) -> Matrix:
    """left · right. With `places`, qubit i of `left` is the qubit `places[i]` of `right`."""
    own = -1
    if places is not None:
        masks = [1 << place for place in places]
        left = {(combine(masks, r), combine(masks, c)): value for (r, c), value in left.items()}
        own = sum(masks)
    columns = columns_of(left)
    return collect(
        ((middle & ~own | row, column), factor * value)
        for (middle, column), value in right.items()
        for row, factor in columns.get(middle & own, {}).items()
    )


def pauli_terms(matrix: Matrix, qubits: int) -> dict[tuple[int, int], Amplitude]:
    """(x, z) → the coefficient of X^x·Z^z in the matrix, times 2^qubits, without the zeros."""
    return collect(
        ((row ^ column, z), -value if dot(column, z) else value)
        for (row, column), value in matrix.items()
        for z in range(1 << qubits)
    )
