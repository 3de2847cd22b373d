import os
import subprocess
import time
from importlib.metadata import version

from ftverify.model.finding import Finding, Status
from ftverify.runner.workers import checkpoint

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


def remembered(folder, question, find, specs=()):
    return checkpoint.remembered(folder, question, dict(specs), find)


def test_only_the_same_question_is_remembered(tmp_path, monkeypatch):
    assert remembered(tmp_path, "a", lambda: FIRST) == FIRST
    assert remembered(tmp_path, "a", lambda: SECOND) == FIRST
    assert remembered(tmp_path, "b", lambda: SECOND) == SECOND
    monkeypatch.setattr(checkpoint, "tool_fingerprint", lambda: "a mended engine")
    assert remembered(tmp_path, "a", lambda: SECOND) == SECOND
    assert f"z3-solver {version('z3-solver')}" in checkpoint.library_versions()
    monkeypatch.setattr(checkpoint, "library_versions", lambda: "another z3")
    assert remembered(tmp_path, "a", lambda: FIRST) == FIRST


def test_a_finding_that_gives_a_line_is_kept_only_for_the_same_text(tmp_path):
    placed = Finding(Status.UNKNOWN, why_unknown="the loop at g.ft:3 does not end")
    assert remembered(tmp_path, "a", lambda: placed, {"g.ft": "x"}) == placed
    assert remembered(tmp_path, "a", lambda: SECOND, {"g.ft": "x"}) == placed
    assert remembered(tmp_path, "a", lambda: SECOND, {"g.ft": "\nx"}) == SECOND


def test_a_proof_is_not_recalled_once_a_circuit_has_gained_a_qubit(project):
    project.write("g.ft", '@gadget(faults=[])\ndef g(a: ANCILLA): circuit("c.qasm")([a])')
    codes = []
    for qubits in (1, 2):
        project.write("c.qasm", f"qubit[{qubits}] q; x q[0];")
        codes.append(project.run("check", "g.ft", "--checkpoint=saved").returncode)
    assert codes == [0, 2]


def test_a_damaged_entry_is_worked_out_again(tmp_path):
    remembered(tmp_path, "a", lambda: FIRST)
    [entry] = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-3])
    assert remembered(tmp_path, "a", lambda: SECOND) == SECOND


def test_an_entry_can_call_nothing_outside_the_model(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    entry = checkpoint.Entry(tmp_path, b"name")
    entry.write(MakesFolder())
    assert entry.read() is None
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
