"""Every command ends as unknown when time or memory runs out, in whichever phase."""

import json
import os
import resource

import pytest

NO_STEP_LIMIT = f"--limit=steps={10**17}"
GADGET = '@gadget(faults=[PAULI], layout={"a": (0, 0)})\ndef g(a: ANCILLA):\n'
ENDLESS = {"loading": f"while True: pass\n{GADGET} pass", "running": f"{GADGET} while True: pass"}
COMMANDS = [
    *("check", "verify --proofs=.", "export", "export --counterexample", "draw", "faults"),
    *("mutate", "layout", "rate", "decode"),
]


@pytest.fixture(autouse=True)
def short_grace(monkeypatch):
    monkeypatch.setattr("ftverify.runner.workers.pool.LEAST_SECONDS", 0.1)


@pytest.mark.parametrize(
    ("command", "phase"),
    # `verify` does not run a gadget that has no certificate.
    [(each, phase) for each in COMMANDS for phase in ENDLESS if each[0] + phase != "vrunning"],
)
def test_the_time_limit_holds(project, command, phase):
    done = project.run(
        *command.split(), project.write("g.ft", ENDLESS[phase]), "--timeout=0.1", NO_STEP_LIMIT
    )
    assert done.returncode == 3
    assert "the time limit of 0.1 s ran out" in done.stdout + done.stderr


@pytest.mark.parametrize("format_", ["json", "junit", "sarif", "html"])
def test_a_spec_that_is_not_loaded_is_in_every_report(project, format_):
    project.write("g.ft", ENDLESS["loading"])
    done = project.run("check", "g.ft", "--timeout=0.1", NO_STEP_LIMIT, "--format", format_)
    assert (done.returncode, "while the spec was being loaded" in done.stdout) == (3, True)


def test_the_time_limit_holds_for_the_spec_of_cz(project):
    project.write("g.ft", ENDLESS["loading"])
    options = ("--rydberg=never", "--cz=g.ft:CZ", "--timeout=0.1", NO_STEP_LIMIT)
    done = project.run("distance", project.write("a.stim", "H 0"), *options)
    assert (done.returncode, "time limit" in done.stderr) == (3, True)


def test_the_time_limit_holds_for_standard_input_that_stays_open(project):
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "w"):
        done = project.run("check", "-", "--timeout=0.1", stdin=stdin)
    assert (done.returncode, "before standard input had ended" in done.stdout) == (3, True)


@pytest.mark.parametrize("indent", ["", " "])
def test_memory_that_runs_out_is_unknown_and_is_not_saved(project, indent):
    project.write("g.ft", f"{GADGET} pass\n{indent}x = [0] * 200_000_000\n")
    done = project.run(
        *("check", "g.ft", f"--limit=items={10**9}", NO_STEP_LIMIT),
        *("--format=json", "--checkpoint=saved"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
    )
    [result] = json.loads(done.stdout)["results"]
    assert (done.returncode, result["why_unknown"][:14]) == (3, "memory ran out")
    assert not list(project.folder.glob("saved/*"))
