"""Every instruction that Stim knows, against Stim's own tableaus, flows and error models."""

import pytest
import stim

from ftverify.model.circuit import Noise
from ftverify.model.faults import CIRCUIT, FaultKind
from ftverify.model.levels import SPECIES
from ftverify.model.operations import Channel, Context, Gate, Measurement
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.rydberg import with_rydberg_gates
from tests.source.circuit_files import refused, stim_circuit

GATES = stim.gate_data()
UNITARY = {name for name, gate in GATES.items() if gate.is_unitary}
COLLAPSING = {"M", "MX", "MY", "MR", "MRX", "MRY", "R", "RX", "RY", "MXX", "MYY", "MZZ", "MPP"}
NOISE = {name for name, gate in GATES.items() if gate.is_noisy_gate} - COLLAPSING
STRUCTURE = {"DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK", "REPEAT"}


def lowered(text, kinds=(), rydberg=None):
    circuit = stim_circuit(text)
    circuit = with_rydberg_gates(circuit, rydberg) if rydberg else circuit
    atoms = range(len(circuit.qubit_names))
    lowering = Lowering(
        circuit, atoms, circuit.qubit_names, SPECIES["RB87"], Context(frozenset(kinds))
    )
    return lowering, [each for step in circuit.steps for each in lowering.operations(step)]


def back_in_stim(text, rydberg=None):
    lowering, operations = lowered(text, rydberg=rydberg)
    lines, results = [], 0
    for each in operations:
        atoms = " ".join(map(str, each.atoms))
        if isinstance(each, Measurement):
            letters = each.word.letters if each.word else "X" if each.name == "measure_x" else "Z"
            product = "*".join(f"{letter}{atom}" for letter, atom in zip(letters, each.atoms))
            inverted = lowering.parity([results]).constant
            lines.append(f"MPP {'!' * inverted}{product}" if letters else f"MPAD {int(inverted)}")
            results += 1
        elif each.name == "R":
            lines += [f"Z {atoms}", f"CZ {atoms}"]
        elif each.name == "reset":
            lines.append(f"R {atoms}")
        elif isinstance(each, Gate) and each.when.outcomes:
            record = each.when.outcomes.bit_length() - 1
            assert each.when == lowering.parity([record])
            lines.append(f"C{each.name} rec[{record - results}] {atoms}")
        elif each.name not in ("pump", "repump"):
            lines.append(f"{each.name} {atoms}")
    # Stim 1.16 lists wrong flows for lines of `MPAD` or `MR` that it has fused.
    return stim.Circuit("\nTICK\n".join(lines))


def assert_same_flows(text, rydberg=None):
    theirs, ours = stim.Circuit(text + "\nI 3"), back_in_stim(text + "\nI 3", rydberg)
    assert ours.num_measurements == theirs.num_measurements
    assert ours.has_all_flows(theirs.flow_generators())
    assert theirs.has_all_flows(ours.flow_generators())


def targets(name):
    gate, bang = GATES[name], "!" * GATES[name].produces_measurements
    if gate.takes_pauli_targets:
        return "X2*Y0*Z1 !Z2*X3 Y1 X0*Z0*X1*Z1"
    return f"2 {bang}0 0 1" if gate.is_two_qubit_gate else f"2 {bang}0 {1 if gate.is_reset else 2}"


def test_every_instruction_has_a_test():
    assert UNITARY | COLLAPSING | NOISE | STRUCTURE | {"MPAD"} == set(GATES)


@pytest.mark.parametrize("name", sorted(UNITARY))
def test_a_unitary_has_stims_tableau(name):
    for alias in GATES[name].aliases:
        text = f"{alias.lower()} {targets(name)}\nI 3"
        expected = stim.Circuit(text).to_tableau()
        assert back_in_stim(text).to_tableau() == expected
    if not name.startswith("SPP"):
        assert back_in_stim(text, "each-gate").to_tableau() == expected


@pytest.mark.parametrize("name", sorted(COLLAPSING))
def test_a_measurement_or_reset_has_stims_flows(name):
    for alias in GATES[name].aliases:
        assert_same_flows(f"{alias} {targets(name)}")


@pytest.mark.parametrize(
    "text",
    [
        "MPAD 1\nTICK\nMPAD 0\nM 0\nCX rec[-3] 1",
        "MPP !X0*X0 X1*Y1*Z1*X2*Y2*Z2\nSPP X0*X0",
        "MXX !0 !1",
        "M !0 1\nCX rec[-2] 2\nCY rec[-1] 3\nCZ 2 rec[-1] rec[-2] 3 rec[-1] rec[-2]",
        "MX 0\nXCZ 1 rec[-1]\nYCZ 2 rec[-1]",
        "M 1\nHERALDED_ERASE(0) 0\nHERALDED_PAULI_CHANNEL_1(0, 0, 0, 0) 1\nCX rec[-3] 2",
        "REPEAT 2 { MR 0\nrepeat[x] 2 {\nH 0\nCX rec[-1] 1\n}\n} S 1 # }",
    ],
)
def test_the_record_and_feedback(text):
    assert_same_flows(text)


def stims_words(text):
    """From the error model of two Bell pairs, with the herald as a further letter."""
    checks = "MPP Z0*Z2 X0*X2 Z1*Z3 X1*X3\n"
    circuit = stim.Circuit(f"H 0 1\nCX 0 2 1 3\n{text}\n{checks}")
    for back in (4, 3, 2, 1, *[5] * (circuit.num_measurements - 4)):
        circuit += stim.Circuit(f"DETECTOR rec[-{back}]")
    words = set()
    for error in circuit.detector_error_model(approximate_disjoint_errors=True):
        fired = sum(1 << target.val for target in error.targets_copy())
        if error.type == "error":
            words.add("IXZY"[fired & 3] + "IXZY"[fired >> 2 & 3] + "h" * (fired >> 4))
    return words


def noise_lines(name):
    if GATES[name].takes_pauli_targets:
        chain = "E(0.1) Z1\nELSE_CORRELATED_ERROR(0) X1\nELSE_CORRELATED_ERROR(0.2) X0 Y1 Z0"
        return ["E(0.1) X1 Z0", "E(0) X0", chain]
    count = GATES[name].num_parens_arguments_range.start or 1
    where = "1 0" if GATES[name].is_two_qubit_gate else "1"
    rows = [[0.01 * (row == column) for column in range(count)] for row in range(-1, count)]
    return [f"{name}({', '.join(map(str, row))}) {where}" for row in (*rows, [0.01] * count)]


@pytest.mark.parametrize("name", sorted(NOISE))
def test_a_channel_has_just_stims_errors(name):
    for text in noise_lines(name):
        channels = [step for step in stim_circuit(text).steps if isinstance(step, Noise)]
        words = {
            "".join(dict(zip(each.qubits, word)).get(qubit, "I") for qubit in (0, 1))
            + "h" * (each.record is not None)
            for each in channels
            for word in each.words
        }
        assert len(channels) <= 1
        assert words == stims_words(text), text


@pytest.mark.parametrize("name", sorted(UNITARY | COLLAPSING))
@pytest.mark.parametrize("rydberg", [None, "each-gate", "never"])
def test_a_gate_is_one_fault_location(name, rydberg):
    gate = GATES[name]
    width = 2 if gate.is_two_qubit_gate or gate.takes_pauli_targets else 1
    text = f"{name} {'X0*Y1' if gate.takes_pauli_targets else '0 1'[: 2 * width - 1]}"
    if rydberg and width == 2 and (gate.produces_measurements or gate.takes_pauli_targets):
        assert "--rydberg cannot compile" in refused(lowered, text, CIRCUIT, rydberg)[1]
        return
    *earlier, last = lowered(text, CIRCUIT, rydberg)[1]
    assert not any(each.context.kinds or isinstance(each, Channel) for each in earlier)
    assert sorted(last.atoms) == list(range(width))
    assert last.type.pauli_site and last.context.kinds >= {FaultKind.PAULI}
    flips = last.flippable and FaultKind.MEASUREMENT_FLIP in last.context.kinds
    assert bool(flips) == gate.produces_measurements
