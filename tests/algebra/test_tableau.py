from random import Random

import stim
from hypothesis import given
from hypothesis import strategies as st

from ftverify.algebra.amplitude import POWERS_OF_OMEGA
from ftverify.algebra.clifford import as_clifford
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.model.operation_table import OPERATIONS

QUBITS = 4
SIZES = {"I": 1, "X": 1, "Y": 1, "Z": 1, "H": 1, "S": 1, "S_DAG": 1, "CX": 2, "CZ": 2}
SIZES |= {"CY": 2, "SWAP": 2, "SQRT_X": 1, "SQRT_X_DAG": 1, "SQRT_Y": 1, "SQRT_Y_DAG": 1}
paulis = st.builds(Pauli, *[st.integers(0, 2**QUBITS - 1)] * 2, st.integers(0, 3))
circuits = st.lists(
    st.tuples(st.sampled_from(sorted(SIZES)), st.permutations(range(QUBITS))), max_size=25
)


def recognised(name):
    columns = {}
    for (row, column), power in OPERATIONS[name].matrix.items():
        columns.setdefault(column, {})[row] = POWERS_OF_OMEGA[power]
    return as_clifford(columns, len(columns).bit_length() - 1)


def in_stim(pauli):
    xs = stim.PauliString("".join("_X"[pauli.x >> q & 1] for q in range(QUBITS)))
    zs = stim.PauliString("".join("_Z"[pauli.z >> q & 1] for q in range(QUBITS)))
    return [1, 1j, -1, -1j][pauli.phase] * xs * zs


def both_tableaus(circuit):
    ours, theirs = Tableau.identity(QUBITS), stim.Tableau(QUBITS)
    for name, qubits in circuit:
        ours.apply(recognised(name), qubits[: SIZES[name]])
        theirs.append(stim.Tableau.from_named_gate(name), qubits[: SIZES[name]])
    return ours, theirs


def test_just_the_clifford_gates_of_the_table_are_recognised():
    gates = [name for name, entry in OPERATIONS.items() if entry.matrix]
    assert {name for name in gates if recognised(name)} == set(SIZES)


def test_a_projector_is_no_clifford():
    assert as_clifford({0: {0: 1}, 1: {}}, 1) is None
    assert as_clifford({0: {0: 1}, 1: {0: 1}}, 1) is None
    assert as_clifford({0: {0: 1}, 1: {1: 2}}, 1) is None


@given(paulis, paulis)
def test_products_agree_with_stim(a, b):
    assert in_stim(a.times(b)) == in_stim(a) * in_stim(b)
    assert a.anticommutes(b) != in_stim(a).commutes(in_stim(b))


@given(paulis, paulis, st.integers(0, 2**QUBITS - 1))
def test_a_product_acts_as_one_factor_after_the_other(a, b, key):
    assert a.times(b).applied({key: 1}) == a.applied(b.applied({key: 1}))


@given(circuits, paulis)
def test_the_tableau_agrees_with_stim(circuit, pauli):
    ours, theirs = both_tableaus(circuit)
    assert in_stim(ours.virtual(pauli)) == theirs.inverse()(in_stim(pauli))
    assert in_stim(ours.inverse().virtual(pauli)) == theirs(in_stim(pauli))


@given(circuits, st.integers(1, 2**QUBITS - 1), st.integers(0, 2**QUBITS - 1), paulis)
def test_exchange_conjugates_by_the_sum(circuit, x, z, pauli):
    tableau, _ = both_tableaus(circuit)
    observable, pivot = Pauli.hermitian(x, z), x & -x
    before = in_stim(tableau.virtual(pauli)).to_unitary_matrix(endian="little")
    tableau.exchange(observable, pivot)
    after = in_stim(tableau.virtual(pauli)).to_unitary_matrix(endian="little")
    change = sum(
        in_stim(p).to_unitary_matrix(endian="little") for p in (observable, Pauli(z=pivot))
    )
    assert (change @ before @ change == 2 * after).all()


@given(circuits, st.integers(1, 2 ** (QUBITS - 1) - 1))
def test_stabilizers_depend_on_the_group_alone(circuit, targets):
    tableau, _ = both_tableaus(circuit)
    found = tableau.stabilizers()
    assert len(found) == QUBITS
    assert not any(tableau.virtual(Pauli(x, z)).x for x, z in found)
    tableau.fan_out(1, targets << 1)
    assert tableau.stabilizers() == found


def test_a_basis_from_stabilizers_is_a_clifford_that_has_them_as_its_state():
    random = Random(1)
    for qubits in [1, 2, 3, 5, 8] * 20:
        scrambled = Tableau.identity(qubits)
        for _ in range(random.randrange(2 * qubits)):
            x, z = random.getrandbits(qubits) or 1, random.getrandbits(qubits)
            scrambled.exchange(Pauli.hermitian(x, z), x & -x)
        generators = [random.choice([each, each.negated()]) for each in scrambled.zs]
        tableau = Tableau.of_stabilizers(generators, qubits)
        assert all((each.x, each.phase) == (0, 0) for each in map(tableau.virtual, generators))
        rows = tableau.xs + tableau.zs
        assert all(row.times(row) == Pauli() for row in rows)
        for i, row in enumerate(rows):
            assert row.syndrome(rows) == 1 << (i + qubits) % (2 * qubits)
