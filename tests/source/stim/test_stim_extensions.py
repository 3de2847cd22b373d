"""The gates of clifft and Tsim, sweep bits, and Pauli targets of observables."""

from random import Random

import numpy as np
import pytest
import stim

from ftverify.engines.distance.decide import distances
from ftverify.model.codes import ERROR_SETS
from ftverify.model.faults import RYDBERG
from ftverify.model.finding import Status
from tests.engines.distance.circuits import NOISE, PAIRS, SINGLES, experiment
from tests.source.circuit_files import CAT, FLAGGED_CAT, stim_circuit, verdict_of
from tests.source.qasm.test_qasm import H, X, Y, Z, controlled, matrix_of, phase, rotation, u

QUARTER = np.pi / 4
T = phase(QUARTER)


@pytest.mark.parametrize(
    ("lines", "matrix"),
    [
        ("T 0; t 0; S[T] 0; S[T:label] 0; I[T] 0; R_Z(0.25) 0; I[R_Z(theta=0.25*pi)] 0; TPP Z0", T),
        ("T_DAG 0; S_DAG[T] 0; I[T_DAG] 0; I[R_Z(-2.5e-1)] 0; TPP !Z0; SPP_DAG[T] Z0", T.conj()),
        ("R_X(0.75) 0; R_PAULI(-0.75) !X0", rotation(X)(3 * QUARTER)),
        ("R_Y(-0.25) 0; SPP_DAG[R_PAULI(theta=0.25*pi)] Y0", rotation(Y)(-QUARTER)),
        (
            "U3(0.25, 0.5, -0.75) 0; U(0.25,0.5,-0.75) 0; "
            "I[U3(phi=0.5*pi, theta=0.25*pi, lambda=-0.75*pi)] 0",
            u(QUARTER, 2 * QUARTER, -3 * QUARTER),
        ),
        ("R_XX(0.25) 0 1; TPP X0*X1", rotation(np.kron(X, X))(QUARTER)),
        ("R_YY(0.25) 0 1; SPP[T] Y0*Y1", rotation(np.kron(Y, Y))(QUARTER)),
        ("R_ZZ(-0.25) 0 1; TPP_DAG Z0*Z1", rotation(np.kron(Z, Z))(-QUARTER)),
        ("R_PAULI(0.25) X0*Y1*Z2", rotation(np.kron(Z, np.kron(Y, X)))(QUARTER)),
        ("CS 0 1", controlled(T @ T)),
        ("CS_DAG 0 1", controlled(T @ T).conj()),
        ("CH 0 1", controlled(H)),
        ("CCZ 0 1 2; I[CCZ] 0 1 2", controlled(controlled(Z))),
        ("CCX 0 1 2", controlled(controlled(X))),
    ],
)
def test_a_gate_has_its_matrix_in_each_spelling(lines, matrix):
    for line in lines.split("; "):
        [step] = stim_circuit(line).steps
        ours = matrix_of(step.parts, len(step.qubits))
        assert abs(np.vdot(matrix, ours)) == pytest.approx(len(matrix)), line


def test_labels_loops_and_channels():
    circuit = stim_circuit("REPEAT 2 { T[a] 0 1 # c\n} S[T:ideal] 0\nDEPOLARIZE3(0.1) 0 1 2")
    assert [step.ideal for step in circuit.steps[:5]] == [False] * 4 + [True]
    assert len(circuit.steps[5].words) == 63
    assert "`a` (line 1)" in circuit.warnings[0].message
    assert "clifft and Tsim" in circuit.conventions[0]


def distance(text, *faults):
    *_, found = distances(experiment(text, *faults))
    assert found.exact
    return found.lower


@pytest.mark.parametrize("seed", range(12))
def test_pauli_observables_flip_as_in_stim(seed):
    """Two observables that do not commute, each named letter by letter and in any order."""
    random = Random(seed)
    gates = stim.Circuit()
    for _ in range(5):
        gates.append(random.choice(PAIRS), random.sample(range(3), 2))
        gates.append(random.choice(SINGLES), [random.randrange(3)])

    def included(paulis):
        letters = [(k, "IXYZ"[a], q) for k, p in enumerate(paulis) for q, a in enumerate(p) if a]
        pieces = [(k, b, q) for k, a, q in letters for b in ("XZ" if a == "Y" else a)]
        random.shuffle(pieces)
        return "".join(f"OBSERVABLE_INCLUDE({k}) {a}{q}\n" for k, a, q in pieces)

    before = [stim.PauliString("XY_"), stim.PauliString("ZYZ")]
    for letter, qubit in ((a, q) for a in "XZ" for q in range(3)):
        text = f"{included(before)}{gates}\n{letter}_ERROR(0.1) {qubit}\n"
        text += included([each.after(gates) for each in before])
        errors = [
            each for each in stim.Circuit(text).detector_error_model() if each.type == "error"
        ]
        *_, found = distances(experiment(text))
        assert found.flips == tuple(str(each) for e in errors for each in e.targets_copy())


def test_sweep_bits_leave_the_distance_of_a_surface_code_as_it_is():
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=2, **NOISE)
    data = [1, 3, 5, 8, 10, 12, 15, 17, 19]
    sweeps = " ".join(f"sweep[{bit}] {qubit}" for bit, qubit in enumerate(data))
    text = str(circuit).replace("TICK", f"CX {sweeps}\nTICK", 1)
    assert distance(text) == 3
    assert distance(text, RYDBERG, "each-gate") == distance(str(circuit), RYDBERG, "each-gate")


@pytest.mark.parametrize(("start", "lower"), [("I 0", np.inf), ("X 0", 1), ("CX sweep[3] 0", 1)])
def test_a_distance_under_leakage_holds_for_every_value_of_a_sweep_bit(start, lower):
    """No pulse excites an atom in ZERO, so nothing can decay there."""
    text = f"{start}\nCZ 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    *_, found = distances(experiment(text, RYDBERG, "never"))
    assert found.lower <= lower <= found.upper
    assert found.exact or lower == np.inf


@pytest.mark.parametrize(("text", "status"), [(FLAGGED_CAT, Status.PROVED), (CAT, Status.REFUTED)])
def test_a_preparation_with_sweep_bits(text, status):
    text = "CX sweep[0] 0 sweep[1] 3\nCZ sweep[1] 1\n" + text.replace("CX 2 3", "CX 2 3 sweep[2] 0")
    assert verdict_of(stim_circuit(text)).status is status


@pytest.mark.parametrize(
    ("start", "status"), [("I 0", Status.PROVED), ("CX sweep[0] 0", Status.REFUTED)]
)
def test_a_preparation_must_stand_leaks_for_every_value_of_a_sweep_bit(start, status):
    request = {"kinds": RYDBERG, "rydberg": "never", "errors": ERROR_SETS["Z"]}
    assert verdict_of(stim_circuit(f"{start}\nCZ 0 1"), **request).status is status
