"""Every report of `check` has the verdicts on instruction sets."""

import json
from xml.etree import ElementTree

import ftverify
from tests.programs.conftest import SET

# Each gadget's verdict is the expected one.
BROKEN = SET.replace(
    "@gadget(**MODEL)\ndef wait(q: REP):\n    I(q)",
    "@gadget(expect='refuted', **MODEL)\ndef wait(q: REP):\n    X(q)",
)


def test_the_summary_counts_them(project):
    done = project.run("check", "--engine=exhaustive", "-q", project.write("set.ft", SET))
    assert done.stdout.endswith("6 proved, 1 instruction set proved, all as expected\n")


def test_a_set_that_fails_the_run_fails_in_every_report(project):
    def report(file):
        done = project.run("check", "--engine=exhaustive", "-o", file, "set.ft")
        assert done.returncode == 1 and done.stdout.endswith("1 instruction set refuted\n")
        return (project.folder / file).read_text()

    project.write("set.ft", BROKEN)
    [failure] = ElementTree.fromstring(report("r.xml")).iter("failure")
    assert failure.get("message").startswith("instruction set SET is refuted: ")
    results = json.loads(report("r.sarif"))["runs"][0]["results"]
    [result] = [each for each in results if each["level"] == "error"]
    assert result["message"]["text"] == failure.get("message")
    shown = ftverify.check(project.folder / "set.ft", engine="exhaustive")._repr_html_()
    assert "REFUTED  instruction set SET" in shown
