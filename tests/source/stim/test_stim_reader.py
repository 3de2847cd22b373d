import pytest
import stim

from ftverify.engines.api import distances
from ftverify.source.circuits.digest import digest
from ftverify.source.circuits.reading import read_circuit
from ftverify.source.circuits.rydberg import with_rydberg_gates
from tests.source.circuit_files import FLAGGED_CAT, protocol_of, refused, stim_circuit


def test_detectors_and_observables_are_stims():
    theirs = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=5)
    theirs += stim.Circuit(
        "OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-2]\nOBSERVABLE_INCLUDE(2) rec[-3]"
    )
    ours = stim_circuit(str(theirs))
    assert (ours.records, len(ours.qubit_names)) == (theirs.num_measurements, theirs.num_qubits)
    assert [each.name for each in ours.observables] == ["L0", "L2"]
    coordinates = {index: list(each.coordinates) for index, each in enumerate(ours.detectors)}
    assert coordinates == theirs.get_detector_coordinates()
    converter = theirs.compile_m2d_converter(skip_reference_sample=True)
    shots = (
        stim.Circuit(f"H 0\nREPEAT {ours.records} {{\nMR 0\nH 0\n}}")
        .compile_sampler(seed=1)
        .sample(40)
    )
    for shot, row in zip(shots, converter.convert(measurements=shots, append_observables=True)):
        values = [sum(shot[list(each.records)]) % 2 for each in ours.detectors + ours.observables]
        assert values == [*row[:-2], row[-1]]


def test_steps_know_their_line_and_turn():
    circuit = stim_circuit("H 0\n\n# note\nH 1\nREPEAT 2 {\n  M 0\n}")
    places = [(step.site.line, step.site.variables) for step in circuit.steps]
    assert places == [(1, ()), (4, ()), (6, (("turn", "0"),)), (6, (("turn", "1"),))]


def test_nothing_follows_a_certain_error_in_its_chain():
    [channel] = stim_circuit("E(1) X0\nELSE_CORRELATED_ERROR(0.5) X1").steps
    assert channel.words == ("X",)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SQRT_T 0", "Gate not found: 'SQRT_T'"),
        ("R_Z(0.3) 0", "`R_Z` is not supported at this angle"),
        ("I[R_X(theta=0.2500001*pi)] 0", "`R_X` is not supported at this angle"),
        ("I[R_X(theta=0.25)] 0", "`theta=0.25` is not supported as a number"),
        ("R_Z(1e999999) 0", "not supported as a number"),
        ("R_Z 0", "wrong number of arguments"),
        ("T(0.1) 0", "wrong number of arguments"),
        ("T rec[-1]", "Stim cannot read"),
        ("CCZ 0 1 1", "3 different qubits"),
        ("CS 0", "2 different qubits"),
        ("TPP X0*Z0", "not Hermitian"),
        ("DEPOLARIZE3(2) 0 1 2", "not probabilities"),
        ("T[LEAKAGE] 0", "the tag `LEAKAGE` on `T`"),
        ("CX 0", "even number"),
        ("CX 1 sweep[0]", "or a sweep bit"),
        ("CX 1 rec[-1]", "`CX` would change a measurement"),
        ("CX rec[-2] 1", "`rec[-2]` names no measurement"),
        ("DETECTOR rec[-0]", "`rec[-0]` names no measurement"),
        ("OBSERVABLE_INCLUDE(0) X1", "L0 is random"),
        ("MPP X0*Z0", "not Hermitian"),
        ("ELSE_CORRELATED_ERROR(0.1) X0", "`ELSE_CORRELATED_ERROR`"),
        ("I_ERROR[LEAKAGE](0.1) 0", "the tag `LEAKAGE` on `I_ERROR`"),
        ("M[loss](0.1) 0", "the tag `loss` on `M`"),
        ("H[T] 0", "the tag `T` on `H`"),
        ("SQRT_X[T:label] 0", "the tag `T:label` on `SQRT_X`"),
        ("SPP[turn(0.5)] X0", "the tag `turn(0.5)` on `SPP`"),
        ("M[LEAKAGE_PROJECTION_Z: (0.1, 0) (0.9, 1)] 0", "the tag `LEAKAGE_PROJECTION_Z"),
        ("MPAD[LEAKAGE_MEASUREMENT: (1.0, 2) : 0] 0", "the tag `LEAKAGE_MEASUREMENT"),
        ("CZ[CONDITIONED_ON_PAIR: (U, U)] 0 1", "the tag `CONDITIONED_ON_PAIR"),
        ("DETECTOR[LEAKAGE_DETECTOR: 0] rec[-1]", "the tag `LEAKAGE_DETECTOR"),
        ("H[open 0", "tag"),
        ("X_ERROR(−0.1) 0", "a typographic dash (U+2212)"),
        ("Hé 0", "Stim cannot read"),
        ("}", "closes nothing"),
        ("REPEAT 2 {", "never ends"),
        ("REPEAT 0 {\n}", "Stim cannot read"),
        (f"REPEAT {10**18} {{\n}}", "`circuit_steps`"),
        ("REPEAT 2000 {\nREPEAT 2000 {\nH 0\n}\n}", "`circuit_steps`"),
        ("REPEAT 1 {" * 200, "`nesting`"),
        ("H 16000000", "`atoms`"),
    ],
)
def test_a_refusal_names_its_line_and_cause(text, words):
    line, message = refused(stim_circuit, f"M[label] 0\n{text}")
    assert line == 2
    assert words in message


def test_a_limit_can_be_raised():
    text = "REPEAT 100 {\nH 20000\n}"
    assert "`circuit_steps`" in refused(stim_circuit, text, atoms=20001, circuit_steps=99)[1]
    assert len(stim_circuit(text, atoms=20001).steps) == 100


QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0], q[1];\n'
SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "tabs, no last newline": lambda text: text.replace(" ", "\t").rstrip().encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize(
    ("suffix", "text"), [("stim", FLAGGED_CAT), ("qasm", QASM)], ids=["stim", "qasm"]
)
def test_files_as_people_save_them(tmp_path, way, suffix, text):
    clean, saved = tmp_path / f"a.{suffix}", tmp_path / f"état 1.{suffix.upper()}"
    clean.write_text(text)
    saved.write_bytes(SAVED[way](text))
    one, other = read_circuit(clean), read_circuit(saved)
    assert digest(one) == digest(other)
    assert [step.site.line for step in one.steps] == [step.site.line for step in other.steps]


def test_the_digest_follows_the_meaning():
    texts = ["M 0 1", "M 1 0", "M !0 1", "M(0.1) 0 1", "M 0 1\nDETECTOR rec[-1]", "MR 0 1"]
    assert len({digest(stim_circuit(text)) for text in texts}) == len(texts)
    assert digest(stim_circuit("# note\nmz 0\nTICK\nM 1")) == digest(stim_circuit("M 0 1"))


def test_each_round_clears_before_its_first_measurement_and_at_the_end():
    circuit = stim_circuit("M 3\nCX 0 1\nH 2\nM 1 2\nCZ 2 3")
    steps = with_rydberg_gates(circuit, "each-round").steps
    kept = [(step.name, step.qubits) for step in steps if not step.is_gate]
    assert kept == [
        ("M", (3,)),
        ("clear", (0, 1)),
        ("M", (1,)),
        ("M", (2,)),
        ("clear", (2, 3)),
    ]


def test_each_ignored_tag_is_named_in_a_warning():
    text = "TICK[a]\nREPEAT[b] 2 {\nM[c] 0\nH[a] 0\nDETECTOR[d](1) rec[-1]\n}\nQUBIT_COORDS[e](1) 0"
    [warning] = stim_circuit(text).warnings
    assert warning.code == "ignored-tag"
    assert "`a` (line 1), `b` (line 2), `c` (line 3), `d` (line 5), `e` (line 7)" in warning.message
    assert not stim_circuit("H 0").warnings


@pytest.mark.parametrize("tag", ["R_1", "T", "U3"])
def test_an_annotation_may_have_a_label_that_a_gate_may_not(tag):
    circuit = stim_circuit(f"TICK[{tag}]\nM 0\nDETECTOR[{tag}] rec[-1]")
    assert [each.records for each in circuit.detectors] == [(0,)]
    assert f"`{tag}` (line 1)" in circuit.warnings[0].message


def test_what_undoes_the_sweep_bits_counts_against_the_limit():
    coins = "CX " + " ".join(f"sweep[{bit}] 0" for bit in range(20))
    text = coins + "\nCX " + " ".join(f"0 {qubit}" for qubit in range(1, 20))
    assert "sweep bits flip too many" in refused(stim_circuit, text, circuit_steps=399)[1]
    assert len(stim_circuit(text, circuit_steps=400).steps) == 400 + 3 * 20 + 19


def test_the_turns_of_a_loop_share_their_steps_and_a_distance_does_not_copy_them():
    text = "R 0\nREPEAT 3 {\nX_ERROR(0.1) 0\nI 0\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    circuit = stim_circuit(text)
    assert len(set(map(id, circuit.shared_steps))) == 4
    assert list(distances(protocol_of(circuit)))[-1].upper == 1
    assert "_placed" not in vars(circuit.steps)
    turns = [step.site.variables for step in circuit.steps if step.name == "I"]
    assert turns == [(("turn", str(turn)),) for turn in range(3)]
