"""A counterexample whose end names no error says what its faults had become."""

from dataclasses import replace
from pathlib import Path

import pytest

from ftverify.engines.api import decide
from ftverify.explain import lead_up
from ftverify.model.finding import Status
from ftverify.report.verdicts.json_report import verdict_json
from ftverify.report.verdicts.text import verdict_text
from ftverify.runner.inputs.discovery import discover
from ftverify.runner.verdicts.checking import Settings, _check
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.source.loader import load

SPECS = Path(__file__).parents[2] / "specs"
# The only fault is a Z between the two H, which is an X by the time of the CX.
SPREADS = """
    @gadget(faults=[Z_FAULT])
    def spreads(a: ANCILLA, b: ANCILLA, c: ANCILLA):
        H(a)
        with faults([]):
            H(a)
            CX(a, b)
            quiet = measure(c)
            loud = measure(b)
        assert not loud
"""
LOSES = """
    @gadget(faults=[LOSS])
    def loses(a: ANCILLA, b: ANCILLA):
        X([a, b])
        R(a, b)
        with faults([]):
            value, gone = measure(a, missing=True)
        assert not gone
"""


def told(path, name):
    protocol = load(Path(path)).protocol(name)
    bare = verdict_from(protocol, {"exhaustive": decide(protocol)})
    verdict = lead_up.with_lead_up(protocol, bare)
    assert replace(verdict, lead_up=None) == bare
    return verdict


def test_a_failed_assertion_shows_the_error_and_the_result_that_differs(project):
    text = project.run("check", project.write("s.ft", SPREADS)).stdout
    assert "  error    X on a, X on b\n           after measure(b), where the run ends\n" in text
    assert "  differs  measure(b) gives 1 instead of 0, at s.ft:8 in spreads\n" in text
    assert "measure(c) gives" not in text


def test_of_equivalent_errors_the_one_that_the_fault_made_is_shown(project, tmp_path):
    source = """
        @gadget(faults=[PAULI])
        def bell(a: ANCILLA, b: ANCILLA):
            with faults([]):
                H(a); CX(a, b)
            I(b)
            with faults([]):
                assert measure(a) == measure(b)
    """
    text = verdict_text(told(tmp_path / project.write("b.ft", source), "bell"))
    assert "PAULI: X on b" in text and "error    X on b" in text and "differs  measure(b)" in text


def test_json_has_the_same(project, tmp_path):
    found = verdict_json(told(tmp_path / project.write("s.ft", SPREADS), "spreads"))
    example = found["counterexample"]
    step, said = example["outcomes"][1]["step"], example["lead_up"]
    assert said["terms"] == [[{"atom": "a", "error": "X"}, {"atom": "b", "error": "X"}]]
    assert (said["step"], said["line"], said["differing"]) == (step, 8, [step])


def test_a_missing_atom_is_a_result_that_differs(project, tmp_path):
    text = verdict_text(told(tmp_path / project.write("l.ft", LOSES), "loses"))
    assert "error    a lost" in text and "reports the atom missing" in text


def test_past_the_bound_on_work_nothing_is_said(project, tmp_path, monkeypatch):
    path = tmp_path / project.write("s.ft", SPREADS)
    for bound in ("MAX_ATOM_STEPS", "MAX_TERM_STEPS"):
        with monkeypatch.context() as patch:
            patch.setattr(lead_up, bound, 3)
            assert told(path, "spreads").lead_up is None


def test_a_crash_in_the_explanation_leaves_the_verdict(project, tmp_path):
    from ftverify.model.limits import Limits
    from ftverify.runner.workers.pool import Workers

    def crash(protocol, verdict):
        raise ZeroDivisionError

    path = tmp_path / project.write("s.ft", SPREADS)
    with Workers(1, None) as workers:
        [gadget] = discover([path], (), Limits(), workers).gadgets
    *_, last = _check(Settings(("exhaustive",), explain=crash), None, gadget)
    assert (last.status, last.lead_up) == (Status.REFUTED, None)


def test_a_verdict_that_names_its_error_gets_no_more():
    verdict = told(SPECS / "measurement_free.ft", "steane_unbiased")
    assert verdict.finding.counterexample.output_error.pauli and verdict.lead_up is None


@pytest.mark.slow
def test_a_broken_ccz_names_the_gates_that_the_leak_has_stopped():
    verdict = told(SPECS / "paper" / "algorithm3.ft", "as_printed")
    assert [len(verdict.run[step].atoms) for step in verdict.lead_up.left_out].count(3) == 3
    assert "less stopped gates" in verdict_text(verdict)
