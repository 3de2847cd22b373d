"""Walks every entry of the table of operations through every engine and command."""

import dataclasses
import hashlib
import json

import numpy as np
import pytest
import stim
from click.testing import CliRunner

from ftverify.algebra.clifford import clifford_gate
from ftverify.cli.main import main
from ftverify.model import operations
from ftverify.model.codes import Code, ErrorSet
from ftverify.model.expansions import EXPANSIONS, PART_TYPES, on_qubits
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.protocol import Block
from tests.differential.agreement import agree
from tests.differential.cases import Case
from tests.source.qasm.test_qasm import matrix_of as matrix_of_parts

GATES = [name for name, entry in OPERATIONS.items() if entry.matrix]
CALLS = {
    "pulse": "pulse(a, ONE, rydberg('r', m=2), 2)",
    "R": "R(a, b)",
    "controls": "with controls(a): Z(b)",
    "swap_levels": "swap_levels(a, ZERO, ONE)",
    "measure_pauli": "measure_pauli('XZ', [a, b])",
    "correct": "correct([a], ['Z'], [measure(a)])",
    "move": "move(a, (0, 1))",
    "relabel": "relabel([a, b], [b, a])",
}


def call(name):
    width = OPERATIONS[name].width if name in GATES else 1
    return CALLS.get(name, f"{name}({', '.join('abc'[:width])})")


def spec(options, parameters, *lines):
    return "\n    ".join([f"@gadget({options})\ndef g({parameters}):", *lines]) + "\n"


def matrix_of(entry):
    matrix = np.zeros((1 << entry.width,) * 2, complex)
    for place, power in entry.matrix.items():
        matrix[place] = np.exp(1j * np.pi * power / 4)
    return matrix / np.linalg.norm(matrix, axis=0)


@pytest.mark.parametrize("name", GATES)
def test_the_views_of_a_gate_agree(name):
    entry = OPERATIONS[name]
    matrix = matrix_of(entry)
    assert np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)))
    assert entry.diagonal == np.allclose(matrix, np.diag(np.diag(matrix)))
    assert bool(entry.stim) == (name in stim.gate_data())
    if entry.stim:
        assert np.allclose(matrix, stim.gate_data(entry.stim).unitary_matrix)


@pytest.mark.parametrize("name", [*GATES, "R"])
def test_a_gate_comes_down_to_clifford_gates_and_t(name):
    entry = OPERATIONS[name]
    matrix = np.diag([1, -1, -1, -1]) if name == "R" else matrix_of(entry)
    width = len(matrix).bit_length() - 1
    parts = on_qubits((name, tuple(range(width))))
    assert all(clifford_gate(each) or OPERATIONS[each].eighths for each, _ in parts)
    assert name == "R" or entry.clifford == bool(clifford_gate(name))
    if parts[0][0] != name:
        assert np.isclose(abs(np.vdot(matrix_of_parts(parts, width), matrix)), len(matrix))


def test_the_expansions_of_a_files_instructions_are_in_the_table_and_never_change():
    assert {name for parts in EXPANSIONS.values() for name, _ in parts} <= PART_TYPES.keys()
    text = repr(sorted(EXPANSIONS.items()))
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "960e3c6faa107c21"


def bare(name):
    return ", ".join(f"{atom}: BARE" for atom in "abc"[: OPERATIONS[name].width])


@pytest.mark.parametrize("name", GATES)
def test_a_gate_implements_itself_and_no_other(name):
    alike = [other for other in GATES if OPERATIONS[other].width == OPERATIONS[name].width]
    for claimed in (name, alike[alike.index(name) - 1]):
        source = spec(f"implements={claimed}, faults=CIRCUIT", bare(name), call(name))
        agreement = agree(Case("table", source))
        assert agreement.verdict.proved == (claimed == name)


@pytest.mark.parametrize("name", GATES)
@pytest.mark.parametrize("shelved", "ab")
def test_a_gate_on_a_superposition_with_a_leaked_level(name, shelved):
    """The phase between the qubit levels and the others shows in the last measurement."""
    shelve = f"swap_levels({shelved}, ZERO, (2, 2))"
    for closing in ("I", "S"):
        lines = ["H(a); H(b); X(c)", shelve, call(name), shelve, f"{closing}({shelved})"]
        lines += [f"assert not measure_x({shelved})"]
        agree(Case("table", spec("faults=[], t=0", "a: ANCILLA, b: ANCILLA, c: ANCILLA", *lines)))


@pytest.mark.parametrize("name", GATES)
def test_no_engine_takes_a_gate_for_diagonal_that_is_not(name):
    last = "abc"[OPERATIONS[name].width - 1]
    lines = [f"X([a, b, c]); X({last})", call(name), f"T({last})", f"assert not measure({last})"]
    source = spec("faults=[], t=0", "a: ANCILLA, b: ANCILLA, c: ANCILLA", *lines)
    assert agree(Case("table", source)).verdict.proved == OPERATIONS[name].diagonal


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_command_takes_every_operation(name, tmp_path):
    parameters = "q: BARE, a: ANCILLA, b: ANCILLA, c: ANCILLA"
    source = spec("faults=CIRCUIT", parameters, "H(a)", call(name))
    assert agree(Case("table", source)).verdict.proved
    (path := tmp_path / "g.ft").write_text(source)
    for command in ("faults", "draw", "export"):
        result = CliRunner().invoke(main, [command, str(path)])
        refused = command == "export" and name in GATES and not OPERATIONS[name].stim
        assert result.exit_code == 2 * refused, result.output
        assert not refused or f"`{name}` is not Clifford" in result.output
    result = CliRunner().invoke(main, ["rate", "--p", "0.01", "--format", "json", str(path)])
    assert json.loads(result.stdout)["results"][0]["bound"] < 0.01


def test_every_field_of_the_model_is_in_the_core_or_is_a_feature():
    """A new field fails here until `model/features.py` says who supports it."""
    known = {
        operations.Context: "kinds controls positions ideal dropped stands_for ends_later shared "
        "by_range",
        operations.Gate: "when conditional",
        operations.Measurement: "outcome word bright missing",
        operations.Correction: "checks syndrome letters erased also",
        Block: "code comes_in goes_out becomes errors input_errors",
        Code: "n stabilizers logicals gauges",
        ErrorSet: "letters apart loss erasure also leaks weight",
    }
    for kind, names in known.items():
        fields = {field.name for field in dataclasses.fields(kind)}
        assert fields - {"name", "atoms", "context", "site"} == set(names.split()), kind
