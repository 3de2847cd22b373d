"""Files without observables, against every set of faults put into Stim by hand."""

import random
from dataclasses import replace
from itertools import combinations, product

import pytest
import stim

from ftverify.certify.write import certificate_for
from ftverify.checker.verify import Refused, verify
from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.smt.decide import decide as decide_by_smt
from ftverify.model.codes import ERROR_SETS
from ftverify.model.faults import CIRCUIT, RYDBERG, FaultKind
from ftverify.model.finding import Status
from ftverify.model.operations import Alternative, Channel
from ftverify.source.loader import load_source
from tests.source.circuit_files import (
    CAT,
    FLAGGED_CAT,
    protocol_of,
    qasm_circuit,
    refused,
    stim_circuit,
    verdict_of,
)


def size_of(verdict):
    assert verdict.status is not Status.UNKNOWN
    example = verdict.finding.counterexample
    return example and example.size


def paulis(qubits):
    return [
        "\n".join(f"{letter} {qubit}" for letter, qubit in zip(word, qubits))
        for word in product("IXYZ", repeat=len(qubits))
    ]


def random_preparation(rng, own_noise):
    """A cat state on `n` qubits with flags: each fault-free line, the file's, and its faults."""
    n = rng.choice([4, 5, 6])
    lines = ["RX 0"]
    for qubit in range(1, n):
        source = rng.randrange(qubit)
        lines += rng.choice(
            [[f"CX {source} {qubit}"], [f"CY {source} {qubit}"], [f"XCZ {qubit} {source}"]]
        )
    for _ in range(rng.randrange(4)):
        a, b = rng.sample(range(n), 2)
        lines += rng.choice(
            [
                [f"R {n}", f"CX {a} {n}", f"CX {b} {n}", f"MR !{n}"],
                [f"RY {n}", f"CZ {a} {n}", f"CZ {b} {n}", f"MRY {n}"],
                [f"MZZ {a} {b}"],
            ]
        )
    lines += rng.choice([[], [], ["SQRT_X 1"], ["SWAP 0 2"]])
    rows = []
    for line in lines:
        name, *targets = line.split()
        qubits = [target.lstrip("!") for target in targets]
        flipped = line.replace("!", "") if "!" in line else line.replace(" ", " !", 1)
        ways = [line, flipped] if name.startswith("M") else [line]
        if not own_noise:
            rows.append(
                (line, line, [f"{way}\n{each}" for way in ways for each in paulis(qubits)][1:])
            )
            continue
        noisy = len(ways) == 2 and rng.random() < 0.7
        rows.append((line, line.replace(" ", "(0.1) ", noisy), [flipped] * noisy))
        chain = [[(rng.choice("XYZ"), q) for q in rng.sample(range(n), 1)] for _ in range(2)]
        if rng.random() < 0.6:
            chain = [[(rng.choice("XXYZ"), q) for q in qubits]]
        text = "\nELSE_CORRELATED_ERROR(0.1) ".join(
            " ".join(f"{p}{q}" for p, q in each) for each in chain
        )
        rows.append(
            ("", f"E(0.1) {text}", ["\n".join(f"{p} {q}" for p, q in each) for each in chain])
        )
    return n, rows


def fewest_faults(n, rows, t):
    def run(lines):
        simulator = stim.TableauSimulator()
        simulator.do(stim.Circuit("\n".join([*lines, f"R {n}"])))
        return simulator.current_measurement_record(), str(simulator.canonical_stabilizers())

    clean = [line for line, _, _ in rows]
    flags = run(clean)[0]
    for size in range(1, t + 1):
        allowed = {
            run([*clean, each])[1] for q in combinations(range(n), size) for each in paulis(q)
        }
        for places in combinations(range(len(rows)), size):
            for faults in product(*(rows[place][2] for place in places)):
                struck = dict(zip(places, faults))
                record, state = run([struck.get(place, line) for place, line in enumerate(clean)])
                if record == flags and state not in allowed:
                    return size
    return None


@pytest.mark.parametrize(
    ("own_noise", "t", "sizes"), [(False, 1, {None, 1}), (True, 2, {None, 1, 2})]
)
def test_verdicts_agree_with_stim(own_noise, t, sizes):
    rng, seen = random.Random(5), set()
    for _ in range(60):
        n, rows = random_preparation(rng, own_noise)
        text = "\n".join(written for _, written, _ in rows)
        size = size_of(verdict_of(stim_circuit(text), t=t))
        assert size == fewest_faults(n, rows, t), text
        seen.add(size)
    assert seen == sizes


SIX = "H 0\nCX 0 1 0 2 0 3 0 4 0 5\n"


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("X_ERROR(0.1) 0 1 2", None),
        ("E(0.1) X0 X1", 1),
        ("E(0) X0 X1\nZ_ERROR(0.1) 0", None),
        ("E(0.1) X0 X1 X6\nE(0.1) X2 X6\nM 6", 2),
        ("E(0.1) X0 X1 X6\nELSE_CORRELATED_ERROR(0.1) X2 X6\nM 6", None),
        ("E(0.1) X0 X1 X2 X6\nM(0.1) 6", 2),
        ("E(0.1) X0 X1 X2 X6\nMR(0.1) 6", 2),
        ("E(0.1) X0 X1 X2 X6\nM 6", None),
        ("PAULI_CHANNEL_1(0.1, 0, 0) 6\nCX 6 0 6 1\nR 6", 1),
        ("HERALDED_PAULI_CHANNEL_1(0, 0.1, 0, 0) 6\nCX 6 0 6 1\nR 6", None),
    ],
)
def test_the_files_noise_has_just_its_own_faults(text, size):
    assert size_of(verdict_of(stim_circuit(SIX + text), t=2)) == size


def test_a_fault_of_a_chain_has_its_own_line():
    verdict = verdict_of(stim_circuit(CAT + "E(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X0 X1"))
    [fault] = verdict.finding.counterexample.faults
    assert (fault.letters, verdict.run[fault.step].site.line) == ("XX", 6)


def test_the_options():
    circuit = stim_circuit(CAT + "X_ERROR(0.1) 0")
    assert size_of(verdict_of(circuit)) is None
    assert size_of(verdict_of(circuit, kinds=CIRCUIT)) == 1
    assert size_of(verdict_of(circuit, errors=ERROR_SETS["Z"])) == 1
    assert size_of(verdict_of(circuit, kinds=(FaultKind.Z_FAULT,), errors=ERROR_SETS["Z"])) is None


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("H 0 1\nM 1", 2, "the flag q[1] (measurement 0) is random"),
        ("H 0 1\nM 1\nCX rec[-1] 0\nM 1", 4, "the flag q[1] (measurement 1) is random"),
        ("H 0 1\nM 1 1\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-1]", 4, "detector D1 is random"),
        ("H 0\nCX 0 1\nR 1", 0, "do not all give one state"),
        ("H 0\nCX 0 1\nM 1\nCZ rec[-1] 0", 0, "do not all give one state"),
        ("M 0", 0, "nothing to check"),
        ("", 0, "nothing to check"),
    ],
)
def test_what_is_random_is_an_error(text, line, words):
    found, message = refused(protocol_of, stim_circuit(text))
    assert found == line
    assert words in message


def test_random_results_may_be_read():
    compared = "H 4\nCX 4 5 0 4 3 5\nM 4 5\nDETECTOR rec[-1] rec[-2]"
    assert size_of(verdict_of(stim_circuit(CAT + "E(0.1) X2 X3\n" + compared))) is None
    assert size_of(verdict_of(stim_circuit(CAT + "E(0.1) X1 X2\n" + compared))) == 1
    mended = stim_circuit(CAT + "CX 3 4\nMX !4\nCZ rec[-1] 0")
    assert size_of(verdict_of(mended, kinds=(FaultKind.MEASUREMENT_FLIP,))) is None
    assert (
        size_of(verdict_of(mended, kinds=(FaultKind.MEASUREMENT_FLIP,), errors=ERROR_SETS["X"]))
        == 1
    )


@pytest.mark.parametrize("use", ["CX 1 3\nMZZ 1 3", "II 1 3\nDEPOLARIZE2(0.1) 7 3"])
def test_a_measured_qubit_that_is_used_again_is_an_output(use):
    protocol = protocol_of(stim_circuit(f"M 1 7\nH 7\n{use}"))
    [(block, _)] = protocol.outputs
    assert [protocol.atom_names[atom] for atom in block.atoms] == ["q[1]", "q[3]"]


@pytest.mark.parametrize("gate", ["s", "t"])
def test_openqasm_with_and_without_a_stabilizer_state(gate):
    head = f"qubit f; qubit[4] q; bit c; h q[0]; {gate} q[0]; for int i in [0:2] cx q[i], q[i + 1];"
    assert size_of(verdict_of(qasm_circuit(head))) == 1
    flag = "cx q[0], f; cx q[3], f; x f; c = measure f;"
    verdict = verdict_of(qasm_circuit(head + flag))
    assert (size_of(verdict), [note.code for note in verdict.warnings]) == (None, ["post-selected"])
    mended = "cx q[3], f; h f; c = measure f; if (c) { z q[0]; } else { measure f; }"
    flips = (FaultKind.MEASUREMENT_FLIP,)
    assert size_of(verdict_of(qasm_circuit(head + mended), kinds=flips)) is None
    assert (
        size_of(verdict_of(qasm_circuit(head + mended), kinds=flips, errors=ERROR_SETS["X"])) == 1
    )


BY_HAND = """
CAT = code(["XXXX", "ZZII", "IZZI", "IIZZ"], [])

def cx(c, t):
    H(t)
    Z([c, t])
    R(c, t)
    if "{schedule}" == "each-gate":
        repump([c, t])
        pump([c, t])
    H(t)

@gadget(faults=[{kind}], blockade=WITHIN_GATE)
def cat(q: fresh(CAT), f: ANCILLA):
    H(q[0])
    for c, t in [(q[0], q[1]), (q[1], q[2]), (q[2], q[3]), (q[0], f), (q[3], f)]:
        cx(c, t)
    if "{schedule}" == "each-round":
        repump(q + [f])
        pump(q + [f])
    if measure(f):
        reject()
"""


@pytest.mark.parametrize("schedule", ["each-gate", "each-round", "never"])
@pytest.mark.parametrize("kind", [*RYDBERG[:4], FaultKind.LOSS])
def test_rydberg_gates_agree_with_a_spec(schedule, kind):
    theirs = decide(load_source(BY_HAND.format(schedule=schedule, kind=kind)).protocol("cat"))
    ours = verdict_of(stim_circuit(FLAGGED_CAT), kinds=(kind,), rydberg=schedule).finding
    assert ours.status is theirs.status is not Status.UNKNOWN


LEAKED = """
@gadget(faults=[], t=2, errors="XYZ")
def leaky(q: fresh(code(["ZII", "IZI", "IIZ"], [])), a: ANCILLA):
    X(a)
    with faults([RYDBERG_LEAKAGE]):
        R(a, [])
    leaked = rydberg_present(a)
    if leaked:
        I(a)
    replace(a)
    if leaked:
        X(q[0])
"""


@pytest.mark.parametrize(("letters", "size"), [("XXI", None), ("XXX", 2)])
def test_a_channel_on_a_leaked_atom(letters, size):
    """Only runs with the leak meet the channel; it spares the leaked atom and hits the others."""
    protocol = load_source(LEAKED).protocol("leaky")

    def tree(path):
        node = protocol.tree(path)
        listed = (Alternative(FaultKind.PAULI, letters),)
        operations = tuple(
            Channel("channel", (3, 1, 2), each.context, each.site, listed)
            if each.name == "I"
            else each
            for each in node.operations
        )
        return replace(node, operations=operations)

    example = decide(replace(protocol, tree=tree)).counterexample
    assert (example and example.size) == size


@pytest.mark.parametrize("noise", ["X_ERROR(0.1) 0", "E(0.1) X0 X1"])
def test_who_does_not_know_a_channel_says_so(noise):
    protocol = protocol_of(stim_circuit(CAT + noise))
    opinion = decide_by_smt(protocol, second_opinion=False)
    assert opinion.status is Status.UNKNOWN
    assert "`channel` (a.stim:5)" in opinion.why_unknown
    assert verify(protocol, certificate_for(protocol, decide(protocol))) is decide(protocol).status
    quiet = protocol_of(stim_circuit(CAT + noise), kinds=())
    with pytest.raises(Refused):
        verify(protocol, certificate_for(quiet, decide(quiet)))


def test_plain_gates_get_a_second_opinion_and_a_certificate():
    protocol = protocol_of(stim_circuit("H 1\nCX 1 2 2 3 3 4 1 0 4 0\nM 0"))
    assert decide_by_smt(protocol, second_opinion=False).status is Status.PROVED
    assert verify(protocol, certificate_for(protocol, decide(protocol))) is Status.PROVED


def test_a_final_readout_in_stim_is_the_output_where_its_results_are_random():
    for text, status in ((CAT, "refuted"), (FLAGGED_CAT, "proved")):
        verdict = verdict_of(stim_circuit(text + "MX 0\nM 1 2 3"))
        assert verdict.status == status
        assert "output block is q[0], q[1], q[2], q[3], just before" in verdict.claim.reading.text
    unobserved = stim_circuit(CAT + "M 0 1 2 3\nDETECTOR rec[-1] rec[-2]")
    assert "nothing to check" in refused(verdict_of, unobserved)[1]
