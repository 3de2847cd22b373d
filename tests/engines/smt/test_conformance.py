"""The SMT engine alone, on every conformance gadget."""

import json
from functools import cache
from pathlib import Path

import cvc5
import pytest

from ftverify.engines.smt.decide import decide
from ftverify.model.finding import Reason, Status
from ftverify.source.loader import load

FOLDER = Path(__file__).parents[2] / "conformance"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
GADGETS = [(file, name) for file, names in EXPECTED.items() for name in names]
WITH_T = {"bare_t_state", "t_is_not_s"}


@cache
def module(file):
    return load(FOLDER / file)


@cache
def finding(file, name):
    return decide(module(file).protocol(name), second_opinion=True)


@pytest.mark.parametrize("file, name", GADGETS)
def test_never_contradicts_the_expected_verdict(file, name):
    expected, found = EXPECTED[file][name], finding(file, name)
    if found.status is Status.UNKNOWN:
        assert found.why_unknown
        assert not found.ruled_out & set(expected.get("reasons", []))
        return
    assert found.status == expected["verdict"]
    if found.status is Status.PROVED:
        assert json.loads(json.dumps(found.coverage.cost._asdict())) == expected["cost"]
    else:
        assert found.counterexample.size == expected["size"]
        assert found.counterexample.reason in expected["reasons"]


@pytest.mark.parametrize("name", sorted(set(EXPECTED["pauli_noise.ft"]) - WITH_T))
def test_decides_clifford_gadgets_under_pauli_noise(name):
    assert finding("pauli_noise.ft", name).status is not Status.UNKNOWN


@pytest.mark.parametrize(
    "file, name",
    [
        ("ryd7_gates.ft", "cz"),
        ("ryd7_gates.ft", "cz_cleaned_once_pairs_apart"),
        ("ryd3.ft", "cz"),
        ("ryd3.ft", "hadamard_by_teleportation"),
        ("atom_loss.ft", "cz"),
        ("atom_loss.ft", "lost_input_is_replaced"),
    ],
)
def test_proves_gadgets_that_leak(file, name):
    assert finding(file, name).status is Status.PROVED


@pytest.mark.parametrize(
    "file, name",
    [
        (file, name)
        for file, name in GADGETS
        if file.startswith(("bias", "ryd3", "ryd7_gates", "ryd7_correction", "atom_loss"))
        and EXPECTED[file][name]["verdict"] == "proved"
        and name != "refill_under_loss"  # It neither repumps nor probes for Rydberg population.
    ],
)
def test_rules_out_rydberg_population(file, name):
    found = finding(file, name)
    assert found.status is Status.PROVED or Reason.RESIDUAL_RYDBERG in found.ruled_out


def test_a_finding_does_not_depend_on_earlier_ones():
    def fresh(name):
        return decide(load(FOLDER / "pauli_noise.ft").protocol(name), second_opinion=True)

    first = fresh("steane_flag_ignored")
    fresh("cat6_two_faults")
    assert fresh("steane_flag_ignored") == first


def test_the_large_budget_finds_a_pauli_fault_behind_the_envelope():
    protocol = module("ryd7_correction.ft").protocol("with_bit_flips_too")
    found = decide(protocol, second_opinion=False).counterexample
    assert (found.size, found.reason) == (1, Reason.UNCORRECTABLE)


def cvc5_answer(text):
    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    solver.setOption("strict-parsing", "true")
    parser = cvc5.InputParser(solver, symbols)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "query")
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, symbols)
    return output.strip()


@pytest.mark.parametrize(
    "file, name",
    [
        ("pauli_noise.ft", "cat6_two_faults_one_check"),
        ("pauli_noise.ft", "steane_cnot"),
        ("ryd3.ft", "correction"),
        ("ryd3.ft", "hadamard_by_teleportation"),
        ("fault_kinds.ft", "control_decay_releases_the_target"),
    ],
)
def test_cvc5_agrees_on_the_emitted_queries(file, name):
    queries = {}
    found = decide(module(file).protocol(name), second_opinion=True, emit=queries.__setitem__)
    assert found == finding(file, name)
    assert any("declare-const" in text for text in queries.values())
    for text in queries.values():
        status = "(set-info :status sat)" if ":status sat" in text else "(set-info :status unsat)"
        assert status in text
        assert f"(set-info :status {cvc5_answer(text.replace(status, ''))})" == status
