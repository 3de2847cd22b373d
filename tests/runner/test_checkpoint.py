import os
import pickle
import subprocess
import time

from ftverify.model.finding import Finding, Status
from ftverify.runner import checkpoint
from ftverify.runner.checkpoint import remembered

FIRST, SECOND = Finding(Status.PROVED), Finding(Status.UNKNOWN, why_unknown="asked again")
SPEC = """
    @gadget(implements=Z, faults=RYDBERG, expect="refuted")
    def leaky(q: BARE):
        R([], q)

    @gadget(faults=[])
    def endless(a: ANCILLA):
        while True:
            pass
"""


def test_only_the_same_question_is_remembered(tmp_path, monkeypatch):
    assert remembered(tmp_path, "a", lambda: FIRST) == FIRST
    assert remembered(tmp_path, "a", lambda: SECOND) == FIRST
    assert remembered(tmp_path, "b", lambda: SECOND) == SECOND
    monkeypatch.setattr(checkpoint, "tool_fingerprint", lambda: "a mended engine")
    assert remembered(tmp_path, "a", lambda: SECOND) == SECOND


def test_a_damaged_entry_is_worked_out_again(tmp_path):
    remembered(tmp_path, "a", lambda: FIRST)
    [entry] = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-3])
    assert remembered(tmp_path, "a", lambda: SECOND) == SECOND


def test_an_entry_can_call_nothing_outside_the_model(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    content = pickle.dumps(MakesFolder())
    (tmp_path / "entry").write_bytes(checkpoint._header("name", content) + content)
    assert checkpoint._read(tmp_path / "entry", "name") is None
    assert not (tmp_path / "made").exists()


def test_a_killed_run_resumes_with_the_same_report(project):
    project.write("g.ft", SPEC)
    saved, limit = project.folder / "saved", ("--limit", f"steps={10**17}")
    command = project.command("check", "g.ft", "--checkpoint=saved", *limit)
    with subprocess.Popen(command, cwd=project.folder, stdout=subprocess.DEVNULL) as process:
        deadline = time.monotonic() + 60
        while len(list(saved.glob("*.checkpoint"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        process.kill()
    entries = {entry: entry.stat().st_ino for entry in saved.glob("*.checkpoint")}
    assert len(entries) == 2

    # Lines move, and the report must show where they are now.
    project.write("g.ft", "\n    # a comment" + SPEC)
    again = ("check", "g.ft", "--gadget=leaky", *limit)
    assert project.json(*again, "--checkpoint=saved") == project.json(*again)
    assert {entry: entry.stat().st_ino for entry in saved.glob("*.checkpoint")} == entries

    project.write("g.ft", SPEC.replace("R([], q)", "Z(q)"))
    assert project.json(*again, "--checkpoint=saved")[1]["results"][0]["verdict"] == "proved"
