from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from ftverify.model.circuit import Conditional
from ftverify.model.operation_table import OPERATIONS
from ftverify.source.circuits.digest import digest
from ftverify.source.qasm.gates import STANDARD, InexactError
from tests.source.circuit_files import qasm_circuit, refused

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
H, SWAP = (X + Z) / 2**0.5, np.eye(4)[[0, 2, 1, 3]]


def rotation(pauli):
    return lambda angle: np.cos(angle / 2) * np.eye(len(pauli)) - 1j * np.sin(angle / 2) * pauli


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def u(theta, phi, lam, gamma=0):
    return np.exp(1j * gamma) * phase(phi) @ rotation(Y)(theta) @ phase(lam)


def controlled(gate):
    """The control is the lowest bit."""
    return np.kron(np.eye(len(gate)), np.diag([1, 0])) + np.kron(gate, np.diag([0, 1]))


SX = H @ phase(np.pi / 2) @ H
FIXED = {"id": np.eye(2), "x": X, "y": Y, "z": Z, "h": H, "sx": SX, "sxdg": SX.conj(), "swap": SWAP}
FIXED |= {name: phase(np.pi / n) for name, n in {"s": 2, "sdg": -2, "t": 4, "tdg": -4}.items()}
FIXED["rccx"] = np.diag([1, 1, 1, -1j, 1, -1, 1, 1j]) @ controlled(controlled(X))
TEXTBOOK = {name: lambda gate=gate: gate for name, gate in FIXED.items()}
TEXTBOOK |= dict.fromkeys(["p", "phase", "u1"], phase) | dict.fromkeys(["u", "u3"], u)
TEXTBOOK |= {"rx": rotation(X), "ry": rotation(Y), "rz": rotation(Z)}
TEXTBOOK |= {"rxx": rotation(np.kron(X, X)), "rzz": rotation(np.kron(Z, Z))}
TEXTBOOK["u2"] = lambda phi, lam: u(np.pi / 2, phi, lam)


def textbook(name, angles):
    return TEXTBOOK[name](*angles) if name in TEXTBOOK else controlled(textbook(name[1:], angles))


def matrix_of(parts, qubits):
    total = np.eye(1 << qubits)
    for name, places in parts:
        step = np.zeros_like(total, dtype=complex)
        mask = sum(1 << place for place in places)
        for rest, (indices, power) in product(range(len(step)), OPERATIONS[name].matrix.items()):
            row, column = (sum((i >> k & 1) << p for k, p in enumerate(places)) for i in indices)
            step[rest & ~mask | row, rest & ~mask | column] = np.exp(1j * np.pi * power / 4)
        total = step / np.linalg.norm(step[:, 0]) @ total
    return total


@pytest.mark.parametrize("name", STANDARD)
def test_a_standard_gate_has_its_matrix(name):
    gate, exact = STANDARD[name], 0
    quarters = (
        range(-8, 9) if gate.angles < 3 else (0, 1, -2, 4) if gate.angles > 3 else (0, 1, -2, 4, 8)
    )
    for angles in product([Fraction(k, 4) for k in quarters], repeat=gate.angles):
        try:
            ours = matrix_of(gate.parts(*angles), gate.qubits)
        except InexactError:
            assert name.startswith("c") and any(angle.denominator == 4 for angle in angles)
            continue
        theirs = textbook(name.lower(), [np.pi * float(angle) for angle in angles])
        assert abs(np.vdot(theirs, ours)) == pytest.approx(len(ours)), angles
        exact += 1
    assert exact


def steps(text):
    circuit = qasm_circuit(text)
    return [
        (step.name or type(step).__name__, step.qubits, step.site.line) for step in circuit.steps
    ]


def test_version_2():
    assert steps("""
        OPENQASM 2.0;
        include "qelib1.inc";
        gate iswap a,b { s a; s b; h a; cx a,b; cx b,a; h b; }
        gate pair(t) a,b { rz(2*t) a;
          cx b,a; }
        qreg output[2]; qreg ctrl[1]; creg c[2];
        cx ctrl[0],output;
        barrier output,ctrl;
        pair(-pi/8) output[1],ctrl[0];
        iswap output[1],output[0];
        measure output -> c;
        if (c == 2) reset ctrl;
    """) == [
        ("cx", (2, 0), 7),
        ("cx", (2, 1), 7),
        ("rz", (1,), 4),
        ("cx", (2, 1), 5),
        ("iswap", (1, 0), 10),
        ("M", (0,), 11),
        ("M", (1,), 11),
        ("Conditional", (), 12),
    ]


def test_version_3():
    found = steps("""
        OPENQASM 3.0;
        include "stdgates.inc";
        qubit one; qubit[4] q; bit[2] c;
        for int i in [0:1] { cz q[i], q[i + 2]; }
        gphase(0.3); h q[{3, 0}]; /* note */ x q[-1]; y q[1:2:3];
        c = measure q[0:1]; bit b = measure one;
    """)
    assert [qubits for _, qubits, _ in found] == [
        (1, 3), (2, 4), (4,), (1,), (4,), (2,), (4,), (1,), (2,), (0,)
    ]  # fmt: skip
    assert qasm_circuit("cx $2, $0;").qubit_names == ("$0", "$1", "$2")
    assert qasm_circuit("// nothing").steps == ()


def test_a_gate_in_a_definition_knows_its_caller():
    [step] = qasm_circuit("gate a x { h x; }\ngate b x { a x; }\nqubit q;\nb q;").steps
    assert [(s.line, s.function) for s in (step.site, *step.site.callers)] == [
        (1, "a"),
        (2, "b"),
        (4, ""),
    ]


@pytest.mark.parametrize("angle", ["pi/2", "0.5*π", "-3*pi/2", "tau/4", "1.5707963267948966"])
def test_exact_angles(angle):
    assert qasm_circuit(f"rz({angle}) $0;").steps[0].parts == (("S", (0,)),)


@pytest.mark.parametrize(
    ("condition", "values"),
    [
        ("c == 2", {2}),
        ("c != 1", {0, 2, 3}),
        ("c < 2", {0, 1}),
        ("c == 6", set()),
        ('c == "01"', {1}),
        ("c", {1, 2, 3}),
        ("!c[0]", {0, 2}),
        ("c[1] == true", {2, 3}),
        ("c[0] ^ c[1] && c != 1", {2}),
        ("~c[0] || c[1]", {0, 2, 3}),
        ("(c & 2) == 2", {2, 3}),
        ("(c | 1) == 1", {0, 1}),
    ],
)
def test_conditions(condition, values):
    step = qasm_circuit(f"qubit[2] q; bit[2] c = measure q; if ({condition}) x q[0];").steps[-1]
    assert {record for record in range(4) if step.condition.value(record)} == values


def test_a_bit_keeps_its_value_where_its_measurement_is_skipped():
    text = "qubit[2] q; bit[2] c = measure q; if (c[0]) { c[1] = measure q[0]; } if (c[1]) x q[0];"
    last = qasm_circuit(text).steps[-1]
    assert isinstance(last, Conditional)
    assert {record for record in range(8) if last.condition.value(record)} == {2, 5, 6, 7}


def test_a_file_with_conditionals_keeps_its_released_hash():
    text = "qubit[2] q; bit[2] c = measure q; if (c[0]) c[1] = measure q[0]; if (c == 2) x q;"
    assert digest(qasm_circuit(text)).startswith("0290838075")


DOUBLING = "gate g0 a { x a; }" + "".join(
    f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(40)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rz(2*(1/2)*pi) q[0];", "leaves a remainder"),
        ("rz(1/2*pi) q[0];", "leaves a remainder"),
        ("rz(0.785398) q[0];", "`rz` is not supported at this angle"),
        ("rx(pi/8) q[0];", "`rx` is not supported at this angle"),
        ("cp(pi/4) q[0], q[1];", "`cp` is not supported at this angle"),
        ("rz(sin(pi)) q[0];", "`sin`"),
        ("rz(pi/2^2) q[0];", "`^`"),
        ("rz(pi/0) q[0];", "divides by zero"),
        ("rz(1e999) q[0];", "not supported"),
        ("rz(theta) q[0];", "`theta`"),
        ("c3x q[0], q[1];", "`c3x`"),
        ("ctrl @ x q[0], q[1];", "`ctrl`"),
        ("while (true) { x q[0]; }", "`operations`"),
        ("delay[10] q[0];", "no unit"),
        ("input float theta;", "`input`"),
        ('include "mine.inc";', "mine.inc"),
        ("gate loop a { loop a; } loop q[0];", "`loop`"),
        ("cx q[0];", "wrong number"),
        ("cx q[0], q[0];", "twice"),
        ("h q[2];", "no index 2"),
        ("h r[0];", "`r`"),
        ("qubit[3] r; cx q, r;", "differ in size"),
        ("c[0] = measure q;", "differ in number"),
        ("qubit q;", "declared twice"),
        ("h $0;", "`$0`"),
        ("h q[0] h q[1];", "`h` is not valid"),
        ("h q[0]", "ends too soon"),
        ("include “stdgates.inc”;", "a curly quote"),
        ("qubit[1000000000000] r;", "`atoms`"),
        (f"for int i in [0:{10**30}] {{ }}", "`operations`"),
        (DOUBLING + " g40 q[0];", "`operations`"),
    ],
)
def test_a_refusal_names_its_line_and_cause(text, words):
    line, message = refused(qasm_circuit, f"qubit[2] q; bit[2] c;\n{text}", operations=2000)
    assert line == 2
    assert words in message


def test_refusals_of_a_whole_file():
    assert "`opaque`" in refused(qasm_circuit, "OPENQASM 2.0;\nopaque magic a;")[1]
    assert "version 4" in refused(qasm_circuit, "OPENQASM 4;")[1]
    assert "nested too deeply" in refused(qasm_circuit, f"rz({'(' * 2000}0{')' * 2000}) $0;")[1]
