"""Which files the paths of a command stand for."""

import json
from pathlib import Path

import pytest
from ruamel.yaml import YAML

GOOD = "@gadget(faults=[PAULI])\ndef g(a: BARE): I(a)\n"
BROKEN = "X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
USES_PART = '@gadget(faults=[])\ndef uses(a: ANCILLA): circuit("part.stim")([a])\n'


@pytest.mark.parametrize(
    "arguments",
    [
        *(["check", ""], ["draw", ""], ["distance", ""], ["init", ""]),
        *(["check", ".", option, ""] for option in ("--certify", "--scheduler", "-o")),
        ["verify", ".", "--proofs", ""],
    ],
    ids=" ".join,
)
def test_an_empty_path_is_not_the_working_folder(project, arguments):
    project.write("g.ft", GOOD)
    done = project.run(*arguments)
    assert (done.returncode, "is empty" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.ft", "# qubit q;\nfrom codes import STEANE\n" + GOOD),
        ("a.stim", "# def f(): x = 1\n" + BROKEN),
        ("a.qasm", "// a Bell pair\nqubit[2] q;\nh q[0]; cx q[0], q[1];\n"),
    ],
)
def test_standard_input_gives_what_the_file_gives(project, name, text):
    options = ("--format=json", "--engine=exhaustive")
    runs = [
        project.run("check", project.write(name, text), *options),
        project.run("check", "-", *options, input=text),
    ]
    [[from_file], [piped]] = (json.loads(done.stdout)["results"] for done in runs)
    assert runs[0].returncode == runs[1].returncode
    assert [piped[key] for key in ("verdict", "protocol_hash", "locations")] == [
        from_file[key] for key in ("verdict", "protocol_hash", "locations")
    ]


def test_standard_input_in_other_commands(project):
    assert (
        json.loads(project.run("distance", "-", "--format=json", input=BROKEN).stdout)["lower"] == 1
    )
    assert "<svg" in project.run("draw", "-", input=GOOD).stdout
    assert project.run("check", "-", "--t=0", input=BROKEN).returncode == 0
    assert "this is a spec" in project.run("check", "-", "--t=2", input=GOOD).stderr
    assert project.run("check", "-", input="").returncode == 2
    assert project.run("check", project.write("./-", GOOD), input="").returncode == 0


def test_what_a_folder_leaves_out_is_named(project):
    project.write("specs/deep/g.ft", USES_PART)
    project.write("specs/deep/part.stim", "M 0")
    project.write("specs/broken.STIM", BROKEN)
    project.write("elsewhere/g.ft", GOOD)
    (project.folder / "specs/linked").symlink_to("../elsewhere")
    (project.folder / "specs/again").symlink_to("deep")
    done = project.run("check", "specs", "--format=json")
    skipped = [each["file"] for each in json.loads(done.stdout)["skipped"]]
    assert skipped == ["specs/linked", "specs/broken.STIM"]
    assert [line.partition(": note: skipped")[0] for line in done.stderr.splitlines()] == skipped
    assert project.run("check", "specs", *skipped).stderr == ""


@pytest.mark.parametrize(
    ("arguments", "staged", "code"),
    [
        (None, ["broken.stim"], 1),
        (None, ["part.stim", "g.ft"], 0),
        ([".", "part.stim"], ["part.stim"], 2),
        (["--t=0", "broken.stim"], ["g.ft"], 0),
    ],
)
def test_the_hook_checks_what_was_staged(project, arguments, staged, code):
    """pre-commit runs the entry, then `args`, then the staged files."""
    project.write("g.ft", USES_PART)
    project.write("part.stim", "M 0")
    project.write("broken.stim", BROKEN)
    [hook] = YAML(typ="safe").load(Path(__file__).parents[2] / ".pre-commit-hooks.yaml")
    assert hook.get("pass_filenames", True) and hook["require_serial"]
    done = project.run(*hook["entry"].split()[1:], *(arguments or hook["args"]), *staged)
    assert done.returncode == code
