"""Exported circuits are run in Stim."""

from pathlib import Path

import pytest
import stim

from ftverify.analysis.export.one_run import export
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Status
from ftverify.source.loader import load_source
from tests.source.circuit_files import protocol_of, refused, stim_circuit

CONFORMANCE = Path(__file__).parents[1] / "conformance"


def gadget(body, parameters="a: BARE, b: BARE, c: BARE", options="faults=[]"):
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    source = f"from codes import STEANE\n@gadget({options})\ndef g({parameters}):\n{lines}"
    return load_source(source).protocol("g")


def after(text):
    simulator = stim.TableauSimulator()
    simulator.do(stim.Circuit(text))
    return simulator


@pytest.mark.parametrize(
    ("body", "same"),
    [
        ("H(a)\nS(b)\nS_DAG(c)\nCX(a, c)\nY(b, when=False)\npump(a)", "H 0\nS 1\nS_DAG 2\nCX 0 2"),
        ("R(a, [b, c])", "CZ 0 1 0 2\nZ 0 1 2"),
        ("R([c, a], [])", "CZ 0 2\nZ 0 2"),
        ("with controls(b):\n    pulse(a, ZERO, rydberg('s', 2), 2)", "CZ 0 1\nZ 0 1"),
        ("swap_levels(c, ZERO, ONE)", "X 2"),
        ("swap_levels(a, ONE, (2, 2))\nH(b)\nS(b)\nswap_levels(a, ONE, (2, 2))", "H 1\nS 1"),
    ],
)
def test_unitaries(body, same):
    circuit = stim.Circuit(export(gadget(body)).text + "I 2")
    assert circuit.to_tableau() == stim.Circuit(same + "\nI 2").to_tableau()


def test_atoms_out_of_range_do_not_blockade():
    options = "faults=[], layout={'a': (0, 0), 'b': (1, 0), 'c': (9, 0)}"
    text = export(gadget("R(a, [b, c], via=rydberg('s', 2, 3))", options=options)).text
    assert stim.Circuit(text).to_tableau() == stim.Circuit("CZ 0 1\nZ 0 1 2").to_tableau()


def test_feedback_teleports():
    body = "reset([b, c])\nH(b)\nCX(b, c)\nCX(a, b)\nx = measure_x(a)\n"
    body += (
        "z = measure_pauli('-Z', [b])\nassert not atom_missing(a)\nX(c, when=not z)\nZ(c, when=x)"
    )
    exported = export(gadget(body))
    assert stim.Circuit(exported.text).has_all_flows([stim.Flow("X0 -> X2"), stim.Flow("Z0 -> Z2")])
    assert exported.random_decisions == []


def test_a_random_decision_is_pointed_out():
    exported = export(gadget("if measure(a):\n    X(b)"))
    assert [site.line for site in exported.random_decisions] == [4]


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("H(a)\nT(a)", 5, "`T` is not Clifford"),
        ("R([a, b], c)", 4, "this `R` is not Clifford"),
        ("H(a)\npulse(a, ONE, rydberg('s', 2), 1)", 5, "leaves the qubit levels"),
        ("with controls(a):\n    measure(b)", 5, "`measure`, while an atom"),
        ("H(a)\nreturn 1 // 0", 5, "division by zero"),
    ],
)
def test_what_stim_lacks_is_named(body, line, words):
    found, message = refused(export, gadget(body))
    assert found == line
    assert words in message


def test_a_counterexample_fails_in_stim():
    body = "for x in q:\n    I(x)\nCX(q[0], q[1])\nCX(q[0], q[1])"
    protocol = gadget(body, "q: STEANE", "faults=CIRCUIT")
    circuit = stim.Circuit(export(protocol, decide(protocol).counterexample).text)
    clean, faulty = after(str(circuit.without_noise())), after(str(circuit))
    code = protocol.blocks[0].code
    words = [f"{word}I" for word in code.stabilizers] + [
        f"{word}{letter}" for word, letter in zip(code.logicals[0], "XZ")
    ]
    checks = [stim.PauliString(word) for word in words]
    assert all(clean.peek_observable_expectation(check) == 1 for check in checks)
    syndrome = [faulty.peek_observable_expectation(check) == 1 for check in checks]
    light = stim.PauliString.iter_all(7, max_weight=1)
    assert syndrome not in [[error.commutes(check) for check in checks] for error in light]


@pytest.mark.parametrize("measurement", ["M(0.1)", "MR(0.1)"])
def test_a_flipped_flag_replays(measurement):
    text = f"H 0\nCX 0 1 0 2 0 3 0 4 0 5\nE(0.1) X0 X1 X2 X6\n{measurement} 6"
    protocol = protocol_of(stim_circuit(text), t=2)
    simulator = after(export(protocol, decide(protocol).counterexample).text)
    assert simulator.current_measurement_record() == [False]
    assert simulator.peek_observable_expectation(stim.PauliString("Z2*Z3")) == -1


def test_a_leak_is_not_written():
    protocol = gadget("H(a)\nR(a, b)\nR(a, b)\nH(a)", options="faults=[RYDBERG_LEAKAGE]")
    line, message = refused(export, protocol, decide(protocol).counterexample)
    assert line in (5, 6)
    assert "RYDBERG_LEAKAGE fault is not Clifford" in message


def test_pulses_that_are_proved_to_be_cx_are_written_as_cx():
    source = """from bias_preserving import LONG, flip_if_any
@gadget(implements=CX, faults=[], species=RB85)
def g(c: BARE, t: BARE):
    flip_if_any([c], t, LONG)
"""
    protocol = load_source(source, folder=CONFORMANCE).protocol("g")
    assert decide(protocol).status is Status.PROVED
    assert stim.Circuit(export(protocol).text).to_tableau() == stim.Tableau.from_named_gate("CX")
