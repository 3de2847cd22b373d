from random import Random

import numpy as np
import pytest
import stim

from ftverify.algebra.clifford import clifford_gate
from ftverify.algebra.gf2 import combine, dependencies, dot, kernel, rank, transposed
from ftverify.algebra.heisenberg import Heisenberg
from ftverify.algebra.matrices import adjoint, gate_matrix, identity, pauli_terms, product
from ftverify.model.circuit import single
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.source import Site

GATES = [entry for entry in OPERATIONS.values() if entry.matrix]


def dense(matrix, qubits):
    array = np.zeros((1 << qubits, 1 << qubits), complex)
    for entry, value in matrix.items():
        array[entry] = complex(value)
    return array


def test_products_and_pauli_terms_agree_with_numpy():
    rng = Random(0)
    for _ in range(20):
        matrix = identity(3)
        for gate in rng.choices(GATES, k=4):
            matrix = product(gate_matrix(gate.name), matrix, rng.sample(range(3), gate.width))
        array = dense(matrix, 3)
        assert np.allclose(dense(product(adjoint(matrix), matrix), 3), array.conj().T @ array)
        total = sum(
            complex(value) * dense({(c ^ x, c): 1 - 2 * dot(c, z) for c in range(8)}, 3)
            for (x, z), value in pauli_terms(matrix, 3).items()
        )
        assert np.allclose(total, 8 * array)


def test_a_gate_acts_on_the_qubits_that_it_is_placed_on():
    assert product(gate_matrix("CX"), {(0b100, 0): 1}, [2, 0]) == {(0b101, 0): 1}


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)
def test_every_gate_carries_paulis_as_in_stim(gate):
    assert (clifford_gate(gate.name) is None) == (not gate.stim)
    places = range(gate.width)
    for before in stim.PauliString.iter_all(gate.width) if gate.stim else ():
        heisenberg = Heisenberg(gate.width, [])
        for place in filter(before.__getitem__, places):
            heisenberg.multiply(1, "IXYZ"[before[place]], place)
        heisenberg.undo(single(gate.name, tuple(places), Site("", 0)))
        letters = ["IXZY"[x + 2 * z] for x, z in zip(heisenberg.x, heisenberg.z)]
        sign = 1j ** (heisenberg.at_start(1)[0].phase - letters.count("Y"))
        wanted = stim.Tableau.from_named_gate(gate.stim).inverse()(before)
        assert stim.PauliString("".join(letters)) * sign == wanted


def test_kernels_are_whole():
    rng = Random(1)
    for _ in range(100):
        rows = [rng.getrandbits(6) & rng.getrandbits(6) for _ in range(rng.randrange(8))]
        basis, choices = kernel(rows, 6), dependencies(rows)
        assert rank(basis) == len(basis) == 6 - rank(rows)
        assert not any(dot(row, vector) for row in rows for vector in basis)
        assert rank(choices) == len(choices) == len(rows) - rank(rows)
        assert not any(combine(rows, choice) for choice in choices)
        assert transposed(transposed(rows, 6), len(rows)) == rows
