"""The scopes and types of OpenQASM, with values worked out from its specification."""

from itertools import product

import pytest

from ftverify.model.circuit import Conditional
from ftverify.model.faults import FaultKind
from ftverify.model.finding import Status
from ftverify.model.source import SpecError
from tests.source.circuit_files import qasm_circuit, refused, verdict_of


def gates_run(steps, record=0):
    for step in steps:
        if isinstance(step, Conditional):
            arm = step.then if step.condition.value(record) else step.otherwise
            yield from gates_run(arm, record)
        elif step.is_gate:
            yield step


def touched(text, record=0):
    steps = qasm_circuit(f"qubit[16] q; {text}").steps
    return [qubit for gate in gates_run(steps, record) for qubit in gate.qubits]


@pytest.mark.parametrize(
    ("text", "qubits"),
    [
        ("bit b; for bit b in {1} { if (b) x q[1]; } if (b) x q[2];", [1]),
        ("for int i in [0:2] { if (i == 1) x q[i]; }", [1]),
        ("for int i in [14:15] { if (i < 15) x q[i + 1]; }", [15]),
        ("for int i in [0:1] { bit b; if (b) x q[9]; b = 1; x q[i]; }", [0, 1]),
        ("int i = 1; if (true) { int i = 2; x q[i]; } x q[i];", [2, 1]),
        ("int i = 1; { int i = i + 2; x q[i]; i = 5; } x q[i];", [3, 1]),
        ("int i = 0; while (i < 2) { int j = i; i += 1; x q[j]; }", [0, 1]),
        ("const int n = 1; def f(qubit[16] r) { x r[n]; } for int n in {7} f(q);", [1]),
        ("def f(int k) { k += 1; } int k = 1; f(k); x q[k];", [1]),
        ("def f(int k) -> int { if (k < 2) return 1; return k * f(k - 1); } x q[f(3)];", [6]),
        ("for int i in [0:1] { i += 5; x q[i]; }", [5, 6]),
        ("x q[7 / 2]; x q[2 * (1 / 2)]; x q[7 % 4]; x q[-7 / 2 + 4];", [3, 0, 3, 1]),
        ("x q[-2**2 + 5];", [1]),
        ("uint[2] u = 3; u += 2; x q[u]; int[4] i = 7; i += 1; x q[i + 9];", [1, 1]),
        ("for uint[2] i in [3:4] x q[i];", [3, 0]),
        ("uint[4] u = 9; x q[u << 1]; x q[~u]; x q[rotl(u, 1)]; x q[popcount(u)];", [2, 6, 3, 2]),
        ('bit[3] c = "110"; x q[uint(c)]; x q[int[3](c) + 2];', [6, 0]),
        ('bit[3] c = "110"; for bit b in c x q[int(b)];', [0, 1, 1]),
        ("x q[int(2.9)]; if (0.1 + 0.2 != 0.3) x q[1];", [2, 1]),
        ("let r = q[4:5] ++ q[{9}]; x r[-1]; x r;", [9, 4, 5, 9]),
        ("switch (2) { case 1 { x q[1]; } case 2, 3 { x q[2]; } default { x q[3]; } }", [2]),
        ("for int i in [0:1000000000] { if (i == 2) break; x q[i]; }", [0, 1]),
        ("qubit[0] none; bit[0] c; x none; c = measure none; delay[2 * 5ns] q[1], q[3];", [1, 3]),
        ("x[10ns] q[1]; rz(pi)[2dt] q[2]; barrier $20;", [1, 2]),
        ("const duration d = 1us; stretch s; box { delay[d + s] q[2]; }", [2]),
    ],
)  # fmt: skip
def test_scopes_and_types(text, qubits):
    assert touched(text) == qubits


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("if (true) { bit b; } if (b) x q[0];", "`b` is not a known"),
        ("for int i in [0:1] { } x q[i];", "`i` is not a known"),
        ("for int i in [0:1] { int i = 3; }", "declared twice"),
        ("int k = 1; def f(qubit[2] r) { x r[k]; } f(q);", "`k` cannot be seen"),
        ("def f() { x q[0]; } f();", "`q` cannot be seen"),
        ("def f(qubit[2] r) { x r[n]; } const int n = 1; f(q);", "`n` cannot be seen"),
        ("for int q in [0:1] { x q; }", "`q` is not a qubit"),
        ("const int n = 1; n = 2;", "cannot be assigned"),
        ("const bit b = measure q[0];", "known before"),
        ("int i; x q[i];", "has no value"),
        ("if (true) { qubit r; }", "within a block"),
        ("break;", "outside a loop"),
        ("def f(qubit a, qubit b) { } f(q[0], q[0]);", "twice"),
        ("def f(qubit a) { } f(q);", "wrong number of qubits"),
        ("def f(qubit a) -> bit { if (measure a) return 1; } f(q[0]);", "without a result"),
        ("def f() { f(); } f();", "nested too deeply"),
        ("bit b = measure q[0]; x q[int(b)];", "depends on a measurement"),
        ("float a = 0; if (measure q[0]) a = pi; rz(a) q[0];", "depends on a measurement"),
        ("x q[int[0](measure q)];", "the width 0"),
        ("angle[2] a = pi / 4;", "rounded"),
        ("int i = 2; while (true) { i *= i; }", "does not fit"),
        ("x q[9 ** 9 ** 9];", "too many digits"),
        (
            "bit a = measure q[0]; for int i in [0:999] { a = !a && measure q[1] || a; }",
            "`nesting`",
        ),
    ],
)
def test_an_invalid_program_is_refused_for_its_true_reason(text, words):
    assert words in refused(qasm_circuit, f"qubit[2] q; {text}")[1]


@pytest.mark.parametrize(
    "text",
    [
        "rz(-1.0/2*pi) $0;",
        "rz(1/-2.0*pi) $0;",
        "const float half = 0.5; rz(-half * pi) $0;",
        "angle[3] a = -pi; rz(3 * (a / 2)) $0;",
        "gate g(a) x { rz(a / 2 * pi) x; } g(-1) $0;",
        "OPENQASM 2.0; qreg cal[1]; creg end[1]; rz(-1/2*pi) cal;",
        "OPENQASM 2.0; qreg defcal[1]; qreg pragma[1]; rz(-2*pi/2^2) pragma[0];",
    ],
)
def test_the_types_in_an_angle(text):
    assert qasm_circuit(text).steps[0].parts == (("S_DAG", (0,)),)


@pytest.mark.parametrize("symbol", ["+", "-", "&", "|", "^", "==", "!=", "<", "<=", ">", ">="])
def test_an_operator_on_measured_numbers(symbol):
    tests = "".join(f"if (r == {value}) x q[{value + 8}];" for value in range(-8, 8))
    text = "bit[4] c = measure q[0:3]; int r = int[2](c[0:1]) {} 1 * uint(c[2:3]);"
    steps = qasm_circuit("qubit[16] q;" + text.format(symbol) + tests).steps
    for left, right in product(range(-2, 2), range(4)):
        [gate] = gates_run(steps, left % 4 + 4 * right)
        assert gate.qubits[0] - 8 == eval(f"{left} {symbol} {right}")


def test_a_jump_on_a_measurement_skips_what_follows():
    text = """
        def first(qubit[16] r) -> int {
            for int i in [0:1] { if (measure r[i]) return i; x r[i]; }
            return 2;
        }
        switch (first(q)) { case 0 { x q[5]; } case 1 { x q[6]; } default { x q[7]; } }
    """
    assert [touched(text, record) for record in range(3)] == [[0, 1, 7], [5], [0, 6]]


def test_the_include_file_of_pytket():
    text = """
        OPENQASM 2.0; include "hqslib1.inc"; qreg q[2]; creg c[2]; creg d[1];
        U1q(0.5*pi, 0.5*pi) q[0]; ZZ q[0], q[1]; RZZ(0.5*pi) q[0], q[1]; Rz(1.0*pi) q[1];
        measure q -> c; d[0] = c[0] ^ c[1]; if (d[0] == 1) x q[0];
    """
    steps = qasm_circuit(text).steps
    assert steps[0].parts == qasm_circuit("ry(pi/2) $0;").steps[0].parts
    assert steps[1].parts == steps[2].parts == qasm_circuit("rzz(pi/2) $0, $1;").steps[0].parts
    assert [steps[-1].condition.value(record) for record in range(4)] == [False, True, True, False]
    assert "`ZZ`" in refused(qasm_circuit, "ZZ $0, $1;")[1]


@pytest.mark.parametrize(
    ("name", "body", "locations"),
    [
        ("cs", "t a; cx a, b; tdg b; cx a, b; t b;", 1),
        ("cs", "t a; cx a, b; tdg b; cx a, b; s b;", 5),
        ("dcx", "cx a, b; cx b, a;", 1),
        ("dcx", "cx b, a; cx a, b;", 2),
        ("dcx", "cx a, b; cx b, a; cz a, b; cz a, b;", 4),
        ("r", "h b; cz a, b; h b;", 3),
        ("cx", "h b; cz a, b; h b;", 3),
        ("swap", "cx a, b; cx b, a; cx a, b;", 3),
    ],
)
def test_only_a_true_definition_of_a_gate_of_qiskit_is_one_location(name, body, locations):
    circuit = qasm_circuit(f"gate {name} a, b {{ {body} }} {name} $0, $1;")
    assert len(circuit.steps) == locations
    assert [note.code for note in circuit.warnings] == ["whole-gate"] * (locations == 1)


def test_the_name_of_a_gate_hides_no_fault():
    body = "h b; cz a, b; h b; h c; cz b, c; h c; h d; cz c, d; h d;"
    circuit = qasm_circuit(f"gate r a, b, c, d {{ {body} }} h $0; r $0, $1, $2, $3;")
    assert verdict_of(circuit, kinds=(FaultKind.Z_FAULT,)).status is Status.REFUTED


def test_an_annotation_is_named_in_a_warning():
    circuit = qasm_circuit("qubit q;\n@noise.depolarize 0.1 ;;\nx q;")
    assert len(circuit.steps) == 1
    assert "`@noise.depolarize` (line 2)" in circuit.warnings[0].message


@pytest.mark.parametrize(
    ("text", "qubits"),
    [
        ("if (false)\n@a\n@b c\nx q[1]; x q[2];", [2]),
        ("if (true) x q[0]; else\n@a\nx q[1];", [0]),
        ("bit b = measure q[0]; if (b)\n@a\nx q[1];\nelse x q[2];", [2]),
        ("for int i in [0:1]\n@a\nx q[i];", [0, 1]),
        ("while (false)\n@a\nx q[1];", []),
    ],
)
def test_an_annotated_statement_stays_in_a_body_without_braces(text, qubits):
    assert touched(text) == qubits


@pytest.mark.parametrize(("angle", "advice"), [("1.5708", "17 digits"), ("0.3", "transpile")])
def test_an_inexact_angle_comes_with_advice_on_exporting(angle, advice):
    with pytest.raises(SpecError) as caught:
        qasm_circuit(f"rz({angle}) $0;")
    assert advice in caught.value.diagnostic.hint


@pytest.mark.parametrize("use", ["gphase(2 * f(q[3]));", "box [f(q[3]) * 1ns] { }"])
def test_a_value_that_does_not_matter_still_acts_on_its_qubits(use):
    assert touched("def f(qubit a) -> float { x a; return 0.5; } gphase(sin(1)); " + use) == [3]
    assert "no such register" in refused(qasm_circuit, "gphase(1) nowhere;")[1]


def test_qiskits_opaque_delay_is_an_idle_step():
    text = "OPENQASM 2.0; opaque delay(param0) q0; qreg q[2]; delay(7e-7) q; x q[1];"
    steps = qasm_circuit(text).steps
    assert [(step.parts[0][0], *step.qubits) for step in steps] == [("I", 0), ("I", 1), ("X", 1)]
    assert "not a known number" in refused(qasm_circuit, text + "delay(t) q;")[1]
