"""Files with loss and leakage instructions, in each command."""

import pytest

BITS = "M 0 1 2\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
LOSSY = f"X_ERROR(0.1) 0 1 2\nI_ERROR[loss](0.1) 0 1 2\n{BITS}"
LEAKY = f"LEAKAGE(0.1) 0\nCZ 0 1\nLEAKAGE(0.1) 2\n{BITS}"


def test_distance_says_what_is_tolerated_and_which_reading_it_used(project):
    code, report = project.json("distance", project.write("a.stim", LOSSY), "--heralded-loss")
    assert (code, report["lower"], report["tolerates"]) == (0, 3, [[2, 0], [0, 1]])
    sizes = [[each["losses"], each["other_faults"]] for each in report["confusions"]]
    assert sizes == [[3, 0], [1, 1], [0, 2]] and "Bloqade" in report["conventions"][0]


def test_a_herald_turns_a_refutation_into_a_proof(project):
    name = project.write("a.stim", f"I_ERROR[loss](0.1) 0 1 2\n{BITS}")
    assert project.run("check", name, "--t=2").returncode == 1
    assert project.run("check", name, "--t=2", "--heralded-loss").returncode == 0


@pytest.mark.parametrize("form", ["text", "json", "html", "sarif", "junit"])
@pytest.mark.parametrize(("text", "kind"), [(LEAKY, "LEAKAGE"), (LOSSY.partition("\n")[2], "LOSS")])
def test_a_counterexample_names_the_kind(project, text, kind, form):
    done = project.run("check", project.write("a.stim", text), "--t=2", f"--format={form}")
    assert done.returncode == 1 and kind in done.stdout


def test_loss_and_leakage_have_different_hashes(project):
    lines = ["I_ERROR[loss](0.1) 0", "LEAKAGE(0.1) 0", "RELAX(0.1) 0"]
    reports = [project.json("check", project.write("a.stim", f"{a}\n{BITS}"))[1] for a in lines]
    assert len({report["results"][0]["protocol_hash"] for report in reports}) == 3


def test_a_state_preparation_takes_the_kinds_of_loss(project):
    name = project.write("a.stim", "H 0\nI_ERROR[loss](0.1) 0\nS 1")
    assert project.run("check", name, "--faults=GATE_LOSS").returncode == 1
    assert project.run("check", name, "--faults=GATE_LOSS", "--errors=XYZL").returncode == 0


@pytest.mark.parametrize(
    ("text", "command", "message"),
    [
        ("H 0\nI_ERROR[loss](0.1) 0", "check", "a file with observables"),
        ("H 0", "check --heralded-loss --faults GATE_LOSS", "a file with observables"),
        (BITS, "distance --heralded-loss", "no fault loses an atom"),
        (BITS, "distance --heralded-loss --rydberg never --faults LOSS", "does not cover LOSS"),
        (f"I_ERROR[correlated_loss](0.1) 0 1 2 3\n{BITS}", "distance", "in pairs"),
        (f"I_ERROR[leakage](0.1, 0) 0\n{BITS}", "distance", "the tag `leakage`"),
        (f"I_ERROR[loss](0.1, 0.2) 0\n{BITS}", "distance", "one probability"),
        (f"LEAKAGE(2) 0\n{BITS}", "distance", "between 0 and 1"),
        (f"LEAKAGE(0.1) X0\n{BITS}", "distance", "a.stim:1"),
        (f"CX(0.1) 0 1\n{BITS}", "distance", "four probabilities"),
        (f"CX(0, 0, 0, 0.1) 0 1 2\n{BITS}", "distance", "pairs of different qubits"),
        ("LEAKAGE(0.1) 0\nOBSERVABLE_INCLUDE(0) Z0", "distance", "Pauli targets"),
    ],
)
def test_refusals(project, text, command, message):
    done = project.run(*command.split(), project.write("a.stim", text))
    assert done.returncode == 2 and message in done.stderr
