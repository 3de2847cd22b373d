"""`check --strict`, and the warnings that keep an empty proof from passing."""

import json
import re
from pathlib import Path

import pytest

import ftverify
from ftverify.model.source import is_warning

RELAXED = """
from codes import STEANE

@gadget(faults={outer}{options})
def g(q: STEANE, a: ANCILLA):
    I(q[0]); R([], a); pump(a); eject(a); reset(a); measure(a)
    with faults({inner}):
        {body}
"""


def warnings(project, outer, inner, body, *options):
    spec = RELAXED.format(outer=outer, inner=inner, body=body, options="")
    _, report = project.json("check", project.write("g.ft", spec), *options)
    [result] = report["results"]
    assert result["verdict"] == "proved"
    return {note["code"]: note["message"] for note in result["warnings"]}


@pytest.mark.parametrize(
    ("outer", "inner", "body", "dropped"),
    [
        ("[PAULI]", "[MEASUREMENT_FLIP]", "CX(q[0], q[1]); CX(q[0], q[1])", "PAULI"),
        ("[PAULI]", "[Z_FAULT]", "I(a)", "PAULI"),
        ("CIRCUIT", "[PAULI]", "measure(a)", "MEASUREMENT_FLIP"),
        ("[TARGET_DECAY]", "[Z_FAULT]", "R([], a)", "TARGET_DECAY"),
        ("[GATE_LOSS]", "[Z_FAULT]", "X(a)", "GATE_LOSS"),
        ("[Z_FAULT]", "[PAULI]", "\n        with faults([Z_FAULT]): I(a)", "PAULI"),
        ("CIRCUIT", "[PAULI]", "I(a)", None),
        ("[Z_FAULT]", "[PAULI]", "I(a)", None),
        ("[TARGET_DECAY]", "[Z_FAULT]", "I(a)", None),
    ],
)
def test_a_region_warns_of_each_kind_that_would_have_struck(project, outer, inner, body, dropped):
    found = warnings(project, outer, inner, body, "--engine=exhaustive").get("dropped-faults")
    assert (found and re.search(r"first (\w+) at g.ft:[78]", found)[1]) == dropped


def test_smt_warns_of_a_region_too(project):
    assert "dropped-faults" in warnings(project, "[PAULI]", "[Z_FAULT]", "I(a)", "--engine=smt")


def test_a_proof_without_a_fault_location_fails_until_that_is_acknowledged(project):
    def run(option, *flags):
        spec = f"from codes import STEANE\n@gadget(faults=[]{option})\ndef g(q: STEANE): I(q)"
        return project.run("check", project.write("g.ft", spec), *flags)

    assert run("").returncode == 0
    assert run("", "--strict").stdout.endswith("1 proved, 1 warning not acknowledged\n")
    assert run(', acknowledge=["post-selected"]', "--strict").returncode == 1
    assert run(', acknowledge=["no-location"]', "--strict").returncode == 0
    assert run("", "--strict", "--acknowledge=no-location").returncode == 0
    assert "Did you mean `no-location`" in run(', acknowledge=["no-locaton"]').stderr
    assert run("", "--acknowledge=nothing").returncode == 2
    assert '<failure type="warning"' in run("", "--strict", "--format=junit").stdout
    [result] = json.loads(run("", "--strict", "--format=sarif").stdout)["runs"][0]["results"]
    assert result["level"] == "error"


def test_every_warning_can_be_acknowledged():
    package = Path(ftverify.__file__).parent
    caveats = (package / "runner/verdicts/caveats.py").read_text("utf-8")
    texts = [re.search(r"(?s)def warnings.*?def _of_an_experiment", caveats)[0]]
    texts += [file.read_text("utf-8") for file in (package / "source").rglob("*.py")]
    codes = re.findall(r'\bNote\(\s*"([\w-]+)"', "".join(texts))
    assert len(codes) >= 8 and [code for code in codes if not is_warning(code)] == []
