import json
from dataclasses import replace

import pytest

from ftverify.model.limits import Limits
from ftverify.runner.inputs.discovery import discover
from ftverify.runner.workers.pool import Workers
from paper import claims, evidence, page
from paper.evidence import PageError
from paper.markdown import table
from paper.page import filled


@pytest.mark.slow
def test_the_page_is_not_stale():
    assert page.PAGE.read_text(encoding="utf-8") == page.current_page(), "run `make paper`"


def test_every_gadget_of_the_paper_is_on_the_page():
    text = page.PAGE.read_text(encoding="utf-8")
    with Workers() as workers:
        gadgets = discover([evidence.ROOT / "specs" / "paper"], [], Limits(), workers).gadgets
    commands = [f"specs/paper/{each.path.name} --gadget {each.name}`" for each in gadgets]
    assert commands
    assert [command for command in commands if command not in text] == []


def test_a_record_lapses_with_its_spec(tmp_path, monkeypatch):
    record = json.loads(page.RECORD.read_text(encoding="utf-8"))
    record["facts"][claims.SLOW[0]]["protocol_hash"] = "0" * 64
    monkeypatch.setattr(page, "RECORD", tmp_path / "record.json")
    page.RECORD.write_text(json.dumps(record))
    with pytest.raises(PageError, match=claims.SLOW[0]):
        page.current_page()


def test_a_counterexample_is_never_taken_from_the_record():
    facts = evidence.run_gadgets(["paper/algorithm2: repumped_only_at_the_end"], [], jobs=1)
    assert [fact.verdict for fact in facts.values()] == ["refuted"]
    assert evidence.recorded(evidence.record_text(facts), facts) == {}


def test_a_verdict_that_contradicts_its_row_stops_the_page():
    proved = evidence.Fact("", "proved")
    for fact in (proved, replace(proved, verdict="refuted")):
        with pytest.raises(PageError, match="is cited as"):
            claims.claim_parts(dict.fromkeys(claims.CITED, fact))


def test_only_the_marked_places_are_filled():
    text = "kept\n<!-- make paper: a -->\nold\n<!-- end -->\nkept"
    new = filled(text, {"a": table(["x"], [["|1⟩"]])})
    assert new == "kept\n<!-- make paper: a -->\n\n| x |\n|---|\n| \\|1⟩ |\n\n<!-- end -->\nkept"
    with pytest.raises(PageError):
        filled(text, {"a": "", "b": ""})
