"""OpenQASM's `while` on measurements, and a final readout of the data."""

import pytest

from ftverify.model.finding import Status
from tests.source.circuit_files import protocol_of, qasm_circuit, refused, verdict_of

CAT = "h d[0]; cx d[0], d[1]; cx d[1], d[2]; cx d[2], d[3];"
ATTEMPT = f"""
    qubit[4] d; qubit f;
    def attempt(qubit[4] d, qubit f) -> bit {{
        reset d; reset f; {CAT} cx d[0], f; cx d[3], f;
        return measure f;
    }}
"""
PROVED, REFUTED, UNKNOWN = Status.PROVED, Status.REFUTED, Status.UNKNOWN


@pytest.mark.parametrize(
    ("text", "t", "status"),
    [
        ("bit c = attempt(d, f); while (c) { c = attempt(d, f); }", 1, PROVED),
        ("while (attempt(d, f)) { }", 1, PROVED),
        ("while (true) { if (!attempt(d, f)) break; }", 1, PROVED),
        ("int n = 0; while (attempt(d, f) && n < 1) { n += 1; }", 1, PROVED),
        ("for int i in [0:1] { if (!attempt(d, f)) break; }", 1, PROVED),
        # A result on which the file tries again rejects no run, so a bad second try is found.
        ("bit c = attempt(d, f); while (c) { reset f; c = measure f; }", 1, REFUTED),
        ("bit c = attempt(d, f); while (c) { c = attempt(d, f); z d; x d[0:1]; }", 1, REFUTED),
        ("int n = 0; while (attempt(d, f) && n < 1) { n += 1; } if (n == 1) x d[0:1];", 1, REFUTED),
        ("for int i in [0:1] { if (!attempt(d, f)) break; x d[0:1]; break; }", 1, REFUTED),
    ],
)
def test_a_retry(text, t, status):
    verdict = verdict_of(qasm_circuit(ATTEMPT + text), t=t)
    assert verdict.status is status
    assert status is REFUTED or not verdict.finding.coverage.rejects


def test_a_loop_on_a_random_result_is_closed():
    text = "qubit q; qubit a; bit c; while (!c) { reset a; h a; c = measure a; } h q;"
    verdict = verdict_of(qasm_circuit(text))
    assert verdict.status is PROVED
    assert verdict.finding.coverage.retries


def test_a_loop_that_a_fault_makes_endless_is_not_proved():
    text = "qubit q; qubit a; h q; reset a; bit c = measure a; while (c) { c = measure a; }"
    verdict = verdict_of(qasm_circuit(text))
    assert verdict.status is UNKNOWN
    assert "never leave" in verdict.finding.why_unknown


@pytest.mark.parametrize(("wrong", "status"), [("d[2:3]", PROVED), ("d[3]", REFUTED)])
def test_a_pass_may_read_the_pass_before(wrong, status):
    """The parity of two qubits of a cat state is measured until two results agree."""
    text = f"""
        qubit[4] d; qubit a;
        def parity(qubit[4] d, qubit a) -> bit {{
            reset a; cx d[0], a; cx d[3], a; return measure a;
        }}
        {CAT}
        bit before = parity(d, a); bit now = before;
        bool again = true;
        while (again) {{ before = now; now = parity(d, a); again = now != before; }}
        if (now) x {wrong};
    """
    assert verdict_of(qasm_circuit(text)).status is status


def test_a_loop_is_compiled_to_rydberg_gates():
    text = ATTEMPT + "while (attempt(d, f)) { }"
    tree = protocol_of(qasm_circuit(text), rydberg="each-round").tree
    for path in ((), (True,), (True, True)):
        assert [operation.name for operation in tree(path).operations].count("R") == 5


def test_a_counter_of_passes_cannot_be_an_index():
    text = "qubit[9] q; int n = 0; while (measure q[0]) { n += 1; x q[n]; }"
    assert "depends on a measurement" in refused(qasm_circuit, text)[1]


@pytest.mark.parametrize(
    "ending",
    [
        "measure f -> c; measure d -> out;",
        "measure d -> out; measure f -> c;",
        "measure f -> c; for int i in [0:3] { h d[i]; out[i] = measure d[i]; }",
    ],
)
@pytest.mark.parametrize("flagged", [True, False])
def test_a_final_readout_is_the_output_block(ending, flagged):
    flag = "cx d[0], f; cx d[3], f;" * flagged
    circuit = qasm_circuit(f"qubit[4] d; qubit f; bit c; bit[4] out; {CAT} {flag} {ending}")
    verdict = verdict_of(circuit)
    assert verdict.status is (PROVED if flagged else REFUTED)
    assert "the output block is d[0], d[1], d[2], d[3]," in verdict.claim.reading.text


def test_a_flag_in_the_register_of_the_data_is_told_by_its_fixed_result():
    text = f"qubit[5] d; {CAT} cx d[0], d[4]; cx d[3], d[4]; bit[5] c = measure d;"
    assert verdict_of(qasm_circuit(text)).status is PROVED


def test_a_flag_stays_one_beside_an_ancilla_of_its_register_that_is_not_read_at_the_end():
    text = f"qubit[6] d; {CAT} cx d[0], d[4]; cx d[3], d[4]; measure d[5]; reset d[5];"
    verdict = verdict_of(qasm_circuit(text + " bit[5] c = measure d[0:4];"))
    assert verdict.status is PROVED
    assert "the output block is d[0], d[1], d[2], d[3], just" in verdict.claim.reading.text
