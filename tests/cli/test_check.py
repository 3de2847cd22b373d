import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

CONFORMANCE = Path(__file__).parents[1] / "conformance"
CZ = """
    from codes import STEANE

    def gate(x, y):
        Z([x, y])
        R(x, y)

    @gadget(implements=CZ, faults={faults}, expect="{expect}")
    def cz(a: STEANE, b: STEANE):
        for j in range(7):
            gate(a[j], b[j])
"""
GOOD = CZ.format(faults="[Z_FAULT]", expect="proved")
LEAKY = CZ.format(faults="[RYDBERG_LEAKAGE]", expect="proved")
ENDLESS = """
    @gadget(faults=[])
    def endless(a: ANCILLA):
        while True:
            pass
"""
NO_STEP_LIMIT = ("--limit", f"steps={10**17}")


def test_a_proof(project):
    code, report = project.json("check", project.write("cz.ft", GOOD))
    [result] = report["results"]
    assert (code, report["schema"]) == (0, 1)
    expected = {
        "file": "cz.ft",
        "gadget": "cz",
        "verdict": "proved",
        "expected": "proved",
        "t": 1,
        "reason": None,
        "counterexample": None,
        "engines": ["exhaustive", "smt"],
        "warnings": [],
        "cost": {"two_atom": [7, 7], "three_atom": [0, 0], "ancillas": 0},
        "locations": {"Z_FAULT": 21},
    }
    assert {key: result[key] for key in expected} == expected


def test_a_counterexample_names_its_line_and_callers(project):
    code, report = project.json("check", project.write("cz.ft", LEAKY))
    [result] = report["results"]
    [fault] = result["counterexample"]["faults"]
    [caller] = fault["stack"]
    assert (code, result["reason"]) == (1, "residual-rydberg")
    assert (fault["kind"], fault["file"], fault["line"]) == ("RYDBERG_LEAKAGE", "cz.ft", 5)
    assert (caller["line"], caller["function"]) == (10, "cz")
    assert fault["atoms"][0][1:] == f"[{caller['variables']['j']}]"
    text = project.run("check", "cz.ft").stdout
    assert "jumps r → r′" in text and "cz.ft:5 in gate: R(x, y)" in text and "(j=" in text


def test_all_lists_each_failing_fault_under_its_line(project):
    text = project.run("check", "--all", project.write("cz.ft", LEAKY)).stdout
    listing = text.split("cz.ft:5: R(x, y)\n")[1]
    assert (
        listing.count("RYDBERG_LEAKAGE") == 7 * 4
    )  # the control in three pulses, the target in one
    _, report = project.json("check", "--all", "cz.ft")
    assert len(report["results"][0]["all"]["faults"]) == 7 * 4


def test_expected_refutations_pass_and_unexpected_proofs_do_not(project):
    project.write("known.ft", CZ.format(faults="[RYDBERG_LEAKAGE]", expect="refuted"))
    project.write("mended.ft", CZ.format(faults="[Z_FAULT]", expect="refuted"))
    assert project.run("check", "known.ft").returncode == 0
    assert project.run("check", "mended.ft").returncode == 1


def test_quiet_gives_details_only_for_the_unexpected(project):
    project.write("good.ft", GOOD)
    project.write("known.ft", CZ.format(faults="[RYDBERG_LEAKAGE]", expect="refuted"))
    assert project.run("check", ".", "--quiet").stdout.splitlines() == [
        "PROVED  cz  (good.ft:8)",
        "REFUTED  cz  (known.ft:8)  as expected",
        "1 proved, 1 refuted, all as expected",
    ]
    leaky = project.write("leaky.ft", LEAKY)
    assert project.run("check", leaky, "--quiet").stdout == project.run("check", leaky).stdout


def test_a_bad_spec_is_shown_and_does_not_hide_the_others(project):
    project.write("specs/bad.ft", "@gadget(faults=[])\ndef g(q: BARE):\n    mesure(q)\n")
    project.write("specs/deeper/cz.FT", LEAKY)
    project.write("specs/.venv/other.ft", "syntax error")
    done = project.run("check", "specs")
    assert done.returncode == 2
    assert "REFUTED  cz" in done.stdout
    head, source, carets, hint = done.stderr.splitlines()
    assert head.startswith(f"{Path('specs/bad.ft')}:3:5: error: ")
    assert source.index("mesure") == carets.index("^^^^^^")
    assert "measure" in hint
    _, report = project.json("check", "specs")
    assert [error["line"] for error in report["errors"]] == [3]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.ft"], "missing.ft"),
        (["empty.ft"], "no gadget found"),
        (["cz.ft", "--gadget", "czz"], "Did you mean `cz`"),
        (["cz.ft", "--timeout", "nan"], "above 0"),
        (["cz.ft", "--jobs", "0"], "--jobs"),
        (["cz.ft", "--limit", "step=5"], "steps"),
        (["cz.ft", "--certify", "cz.ft/proofs"], "cannot write"),
        ([], "PATH"),
    ],
)
def test_bad_usage(project, arguments, words):
    project.write("cz.ft", GOOD)
    project.write("empty.ft", "")
    done = project.run("check", *arguments)
    assert done.returncode == 2
    assert words in done.stderr


def test_imported_gadgets_are_not_checked(project):
    project.write("cz.ft", LEAKY)
    project.write("user.ft", "from cz import cz\n@gadget(faults=[])\ndef idle(q: BARE): pass\n")
    code, report = project.json("check", "user.ft", "./user.ft")
    assert (code, [result["gadget"] for result in report["results"]]) == (0, ["idle"])


def test_a_timeout_is_unknown(project):
    project.write("endless.ft", ENDLESS)
    code, report = project.json("check", "endless.ft", "--timeout", "0.5", *NO_STEP_LIMIT)
    [result] = report["results"]
    assert (code, result["verdict"], result["engines"]) == (3, "unknown", [])
    assert "time limit" in result["why_unknown"]


@pytest.mark.parametrize(
    "names", [["vacuous.ft"], pytest.param(["traps.ft", "property.ft"], marks=pytest.mark.slow)]
)
def test_the_output_is_the_same_for_any_number_of_jobs(project, names):
    runs = [
        project.run(
            "check",
            *(CONFORMANCE / name for name in names),
            f"--jobs={jobs}",
            "--format=json",
            env={**os.environ, "PYTHONHASHSEED": str(jobs)},
        )
        for jobs in (1, 3)
    ]
    assert runs[0].returncode == 0
    assert runs[0].stdout == runs[1].stdout


def test_the_hash_follows_the_protocol_and_not_its_comments(project):
    project.write("a.ft", GOOD)
    project.write("b.ft", GOOD.replace("R(x, y)", "R(x, y)  # the gate"))
    project.write("c.ft", GOOD.replace("R(x, y)", "R(y, x)"))
    _, report = project.json("check", ".", "--engine=exhaustive")
    a, b, c = (result["protocol_hash"] for result in report["results"])
    assert a == b != c


def test_smt_queries_are_written(project):
    assert project.run("check", project.write("cz.ft", GOOD), "--emit-smt", "out").returncode == 0
    queries = list((project.folder / "out").iterdir())
    assert queries and all("(check-sat)" in query.read_text() for query in queries)


def test_text_from_a_spec_cannot_drive_the_terminal(project):
    project.write(
        "g.ft", '@gadget(faults=[])\ndef g(a: ANCILLA): assert False, "\\x1b[2J\\nPROVED"'
    )
    output = project.run("check", "g.ft").stdout
    assert "\\x1b[2J\\nPROVED" in output and "\x1b" not in output


def test_help_imports_nothing_heavy():
    code = "import sys, ftverify.cli.main as m; dict(m.main.commands); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    heavy = {"numpy", "z3", "galois", "sympy", "stim", "ftverify.engines", "ftverify.source.python"}
    assert "click" in loaded and not heavy & set(loaded.split())


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_gives_a_message(project):
    with open("/dev/full", "w") as full:
        done = project.run("check", project.write("cz.ft", GOOD), stdout=full)
    assert done.returncode == 2
    assert done.stderr == "ftverify: cannot write the output: No space left on device\n"


def running_in_group(group):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, its_group = stat.read_text().rpartition(")")[2].split()[:3]
        except OSError:
            continue
        found += [stat] * (int(its_group) == group and state != "Z")
    return len(found)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_no_worker_outlives_the_command(project, stop, code):
    project.write("a.ft", ENDLESS)
    project.write("b.ft", ENDLESS)
    process = subprocess.Popen(
        project.command("check", ".", "--jobs=2", *NO_STEP_LIMIT),
        cwd=project.folder,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_until(lambda: running_in_group(process.pid) == 3)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == code
        wait_until(lambda: not running_in_group(process.pid))
    finally:
        if running_in_group(process.pid):
            os.killpg(process.pid, signal.SIGKILL)
