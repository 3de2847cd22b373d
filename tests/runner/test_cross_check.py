from dataclasses import replace

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.limits import Limits
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.results import Results
from ftverify.runner.verdicts import checking
from ftverify.runner.verdicts.cross_check import disagreement, verdict_from
from ftverify.runner.workers.pool import Outcome
from ftverify.source.loader import load_source

SOURCE = "@gadget(implements=Z, faults=[RYDBERG_LEAKAGE])\ndef g(q: BARE): R([], q)\n"
PROTOCOL = load_source(SOURCE).protocol("g")
REFUTED = decide(PROTOCOL)
UNKNOWN = Finding(Status.UNKNOWN, why_unknown="too hard")
LARGER = replace(REFUTED, counterexample=replace(REFUTED.counterexample, size=2))
NO_RYDBERG = replace(UNKNOWN, ruled_out=frozenset([Reason.RESIDUAL_RYDBERG]))


@pytest.mark.parametrize("other", [Finding(Status.PROVED), LARGER, NO_RYDBERG])
def test_findings_that_cannot_both_be_right(other):
    assert disagreement({"exhaustive": REFUTED, "smt": other})
    assert disagreement({"exhaustive": other, "smt": REFUTED})


def test_a_failure_without_a_run_still_stands_against_a_proof():
    failing = replace(UNKNOWN, unprovable=True)
    assert disagreement({"exhaustive": failing, "smt": Finding(Status.PROVED)})
    assert not disagreement({"exhaustive": failing, "smt": REFUTED})


def test_an_engine_that_does_not_know_does_not_disagree():
    opinions = {"exhaustive": UNKNOWN, "smt": REFUTED}
    assert not disagreement(opinions)
    verdict = verdict_from(PROTOCOL, opinions)
    assert (verdict.status, verdict.engines) == ("refuted", ["smt"])


def test_a_disagreement_is_exit_4_and_no_verdict(tmp_path, monkeypatch):
    (tmp_path / "g.ft").write_text(SOURCE)
    gadget, settings = GadgetRef(tmp_path / "g.ft", "g", Limits()), checking.Settings()
    answers = {"exhaustive": Finding(Status.PROVED), "smt": REFUTED}
    monkeypatch.setattr(checking, "_ask", lambda engine, *_: answers[engine])
    outcome = Outcome(list(checking._check(settings, None, gadget)))
    results = Results()
    for message in checking._concluded(gadget, outcome, settings):
        results.add(message)
    assert results.exit_code == 4
    assert [verdict.status for verdict in results.verdicts] == ["unknown"]
