import json
import shutil
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

from ftverify.engines.api import decide
from ftverify.model.limits import Limits
from ftverify.model.verdict import ToolFault
from ftverify.report.html import refutation, results
from ftverify.report.html.page import page_html
from ftverify.runner.inputs.discovery import discover
from ftverify.runner.results import Results
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.runner.workers.pool import Workers
from ftverify.source.loader import load
from tests.programs.conftest import SET

ROOT = Path(__file__).parents[3]
HOSTILE = ROOT / "tests/report/html/hostile.ft"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text, self.runs = [], [], "", []
        self.feed(source)

    def handle_starttag(self, name, attributes):
        self.tags.append(name)
        self.attributes += attributes
        self._is_data = ("type", "application/json") in attributes

    def handle_data(self, data):
        if self.cdata_elem is None:
            self.text += data
        elif self._is_data:
            self.runs.append(json.loads(data))


def checked(project, *arguments):
    done = project.run("check", "--engine=exhaustive", "--format=html", *arguments)
    assert done.stdout.startswith("<!DOCTYPE html>") and done.stdout.isascii()
    return done.returncode, Page(done.stdout)


def remarks(run, kind):
    return {
        index: text
        for index, step in enumerate(run["steps"])
        for each, text in step.get("remarks", [])
        if each == kind
    }


def test_a_proof_and_a_counterexample(project):
    shutil.copy(ROOT / "examples/cz.ft", project.folder)
    code, page = checked(project, "cz.ft")
    assert code == 1 and "1 proved, 1 refuted, 1 not as expected" in page.text
    assert "6        Z([x, y]); R(x, y)777721" in page.text
    assert "perfect-blockade" in page.text
    [run] = page.runs
    assert list(remarks(run, "fault")) == [18]
    assert remarks(run, "blockade") == {21: "a[5], in r′, blockades a[6], b[6]"}
    marks = run["table"][run["steps"][21]["state"]][0]
    assert marks == {"5": ["r′", "rydberg"], "6": ["Z?", "z some"], "13": ["Z?", "z some"]}
    links = [value for name, value in page.attributes if name in ("href", "src")]
    assert all(link.startswith(("#", "data:")) for link in links)


def test_only_atoms_in_range_that_stay_excited_blockade(project):
    project.write(
        "g.ft",
        """
        near = rydberg("near", 2, radius=1.5)

        @gadget(faults=[], layout={"q": [(0, 0), (1, 0), (2, 0)]})
        def g(q: ancillas(3)):
            X(q)
            pulse(q[0], ONE, near, 1)
            R(q[1], q[2], via=near)
            R(q[0], q[1], via=near)
        """,
    )
    [run] = checked(project, "g.ft")[1].runs
    assert remarks(run, "blockade") == {5: "q[0], in near, blockades q[1]"}


def test_text_from_a_spec_stays_text(project):
    name = "<img src=x onerror=alert(1)>&\"'.ft"
    shutil.copy(HOSTILE, project.folder / name)
    project.write("bad.ft", "@gadget(faults=BAD)  # <img src=x>\ndef g(q: BARE): pass\n")
    code, page = checked(project, name, "bad.ft", "--all")
    assert code == 2 and "img" not in page.tags and page.tags.count("script") == 2
    assert not [name for name, _ in page.attributes if name.startswith("on")]
    for text in (name, "# <img src=x>", "</script><img src=x>\\x1b\\u202e\\uffff", "# <!-- <img>"):
        assert text in page.text
    assert "</script><img src=x>" in json.dumps(page.runs)


def test_circuit_files(project):
    project.write("ghz.stim", "H 0\nCX 0 1 1 2\nX_ERROR(0.1) 2\nCX 2 3\n")
    project.write(
        "memory.stim",
        "X_ERROR(0.1) 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]\n",
    )
    _, page = checked(project, "ghz.stim", "memory.stim")
    ghz, memory = page.runs
    assert set(ghz["table"][ghz["steps"][-1]["state"]][0]) == {"2", "3"}
    assert [step.get("struck") for step in memory["steps"]] == [None, [0], [1], None, None, None]
    assert "no state is replayed" in page.text


def test_a_misread_result_of_a_file_is_replayed(project):
    project.write("misread.stim", "H 2\nCX 2 0 2 1\nM(0.1) 2\nCX rec[-1] 0 rec[-1] 1\n")
    [run] = checked(project, "misread.stim")[1].runs
    assert run["table"][run["steps"][-1]["state"]][0] == {"0": ["X", "x"], "1": ["X", "x"]}
    assert list(remarks(run, "flip")) == [4]


def test_unknown_verdicts_and_faults_of_the_tool(project):
    project.write("g.ft", "@gadget(faults=[])\ndef g(q: BARE):\n    I([q] * 200)\n")
    code, page = checked(project, "g.ft", "--limit", "operations=100")
    assert code == 3 and "Not decided: " in page.text and not page.runs
    crashed = Results(tool_faults=[ToolFault("g.ft", "g", "<b>boom")])
    assert "fault of the tool on `g`: <b>boom" in Page(page_html(crashed, {}, {})).text


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker sees the patches")
def test_a_page_that_runs_out_of_time_shows_less(project, tmp_path, monkeypatch):
    def endless(*_):
        time.sleep(60)

    path = tmp_path / project.write("g.ft", "@gadget(faults=[])\ndef g(q: BARE): X(q)\n")
    with Workers(1, None) as workers:
        found = discover([path], (), Limits(), workers)
    protocol = load(path).protocol("g")
    found.results.add(verdict_from(protocol, {"exhaustive": decide(protocol)}))
    for module, name, notice in [
        (results, "spread", "The spread is not shown: "),
        (refutation, "viewer", "The circuit is not drawn: "),
    ]:
        monkeypatch.setattr(module, name, endless)
        with Workers(1, 0.5, fork=True) as workers:
            page = Page(results.results_html(found.results, found.gadgets, workers))
        assert notice in page.text and "a component with X on q" in page.text


def test_the_verdict_on_an_instruction_set(project):
    project.write("set.ft", SET)
    code, page = checked(project, "set.ft")
    assert code == 0 and "Instruction set SET proved set.ft:" in page.text
    assert "no extended rectangle has more than 1 fault" in page.text
    project.write("set.ft", SET.replace("    I(q)", "    X(q)"))
    code, page = checked(project, "set.ft")
    assert code == 1 and "Instruction set SET refuted" in page.text
    assert "its gadget wait is refuted" in page.text


def test_a_fault_in_a_repeated_line_is_drawn_on_its_own_pass(project):
    lines = ["R 0 1", "REPEAT 3 {", "M 0", "DETECTOR rec[-1]", "X_ERROR(0.1) 0", "}", "M 0"]
    project.write("m.stim", "\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))
    [run] = checked(project, "m.stim")[1].runs
    assert list(remarks(run, "fault")) == [8]
