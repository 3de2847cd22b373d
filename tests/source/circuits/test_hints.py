"""A hint may correct the spelling of a gate, but never its meaning."""

import pytest
import stim

from ftverify.model.operation_table import OPERATIONS
from ftverify.source.qasm.gates import HQSLIB1, QISKIT
from ftverify.source.spelling import did_you_mean

STIM = [alias for gate in stim.gate_data().values() for alias in gate.aliases]
STIM = [name for name in STIM if name != "REPEAT" and not name.endswith("_COORDS")]
FOREIGN = (
    "T T_DAG TPP TPP_DAG CS CS_DAG CCZ CCX CH CCNOT R_X R_Z R_XX R_PAULI U3 DEPOLARIZE3 SQRT_W "
    "PAULI_CHANNEL_3 SQRT_SWAP SQRT_ISWAP MZZZ MRZZ c3x c4x rzx cphase0 measure_y measurey reset_x"
)
SPELLINGS = [
    {"cx", "cnot", "zcx"},
    {"ccx", "ccnot"},
    {"i", "id"},
    {"s_dag", "sdg"},
    {"t_dag", "tdg"},
    {"sqrt_x", "sx"},
    {"sqrt_x_dag", "sxdg"},
    {"m", "mz", "measure"},
    {"mx", "measure_x"},
]


@pytest.mark.parametrize("known", [STIM, [*HQSLIB1, "measure", "reset"], list(OPERATIONS)])
def test_no_gate_is_suggested_for_another(known):
    gates = [name for name in OPERATIONS if OPERATIONS[name].matrix]
    for word in (*FOREIGN.split(), *STIM, *HQSLIB1, *QISKIT, *gates):
        others = [name for name in known if name.lower() != word.lower()]
        if hint := did_you_mean(word, others):
            pair = {word.lower(), hint.split("`")[1].lower()}
            assert any(pair <= each for each in SPELLINGS), (word, hint)


@pytest.mark.parametrize(
    ("word", "known", "meant"),
    [
        ("DEPOLARISE2", STIM, "DEPOLARIZE2"),
        ("XERROR", STIM, "X_ERROR"),
        ("CNTO", STIM, "CNOT"),
        ("tdg", OPERATIONS, "T_DAG"),
        ("mesure_x", OPERATIONS, "measure_x"),
        ("logcal_x", ["logical_z", "logical_x"], "logical_x"),
    ],
)
def test_a_misspelling_is_still_corrected(word, known, meant):
    assert did_you_mean(word, known) == f"Did you mean `{meant}`?"


def test_no_routine_is_suggested_for_that_of_another_gate():
    assert not did_you_mean("transversal_t", ["transversal_s", "transversal_t_dag"])
