import pytest

from tests.engines.distance.circuits import alternating, generated
from tests.engines.distance.replay import replayed
from tests.test_docs import blocks

SURFACE = str(generated("surface_code:rotated_memory_z", 3))


def test_json_has_the_bounds_and_a_witness_that_stim_replays(project):
    code, report = project.json("distance", project.write("memory.stim", SURFACE))
    assert (code, report["lower"], report["upper"], report["exact"]) == (0, 3, 3, True)
    assert replayed(SURFACE, report["witness"]) == (set(), {0})


def test_text_names_the_lines_of_a_leak(project):
    text = alternating(SURFACE)
    done = project.run("distance", project.write("a.stim", text), "--rydberg", "each-round")
    assert done.returncode == 0 and done.stdout.startswith("DISTANCE 2  a.stim")
    lines = done.stdout.splitlines()
    leak = next(index for index, line in enumerate(lines) if line.endswith(" in r"))
    number = int(lines[leak + 1].split(":")[1].split()[0])
    assert text.splitlines()[number - 1].split()[0] in ("CX", "XCZ")


def test_the_manual_shows_what_the_command_prints(project):
    name = project.write("repetition.stim", *blocks("docs/distance.md", "stim"))
    assert [project.run("distance", name).stdout] == blocks("docs/distance.md", "text")


def test_no_logical_error_is_an_answer(project):
    name = project.write("a.stim", "Z_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    code, report = project.json("distance", name)
    assert (code, report["lower"], report["witness"], report["exact"]) == (0, None, None, True)


def test_a_time_limit_gives_the_bounds_reached(project):
    name = project.write("hard.stim", str(generated("color_code:memory_xyz", 41, rounds=2)))
    code, report = project.json("distance", name, "--timeout", 1)
    assert (code, report["exact"]) == (3, False) and "time limit" in report["why_unknown"]
    assert 1 <= report["lower"] < (report["upper"] or 42)


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.stim", "M 0", [], "no observable"),
        ("a.stim", "H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", [], "a.stim:3:1: error"),
        ("a.stim", "REPEAT 1000000000000 {\nM 0\n}", [], "circuit_steps"),
        ("a.stim", "MZZ 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]", ["--rydberg", "never"], "compile"),
        ("a.stim", SURFACE, ["--faults", "PAULI,NOISE"], "'NOISE' is not one of"),
        ("a.ft", "", [], "only a Stim circuit"),
    ],
    ids=["no-observable", "random", "repeat", "product", "kind", "spec"],
)
def test_bad_input(project, name, text, options, message):
    done = project.run("distance", project.write(name, text), *options)
    assert done.returncode == 2 and message in done.stderr and not done.stdout
