"""`check --postselect`: faults must be detected, and need not be corrected."""

from random import Random

import ftverify
from ftverify.engines.api import decide
from ftverify.model.limits import Limits
from ftverify.runner.inputs.declared_cz import own_cz
from ftverify.source.circuits.request import fault_kinds
from tests.engines.distance.circuits import experiment, memory
from tests.engines.distance.exact import fewest_faults
from tests.engines.distance.replay import channels, runs_by_size
from tests.engines.distance.test_pauli_noise import random_circuit, repetition
from tests.source.circuit_files import FLAGGED_CAT


def test_random_circuits_against_every_run():
    seen = set()
    for seed in range(40):
        text = random_circuit(seed)
        sizes = runs_by_size(channels(text), 2)
        for t in (1, 2):
            fails = any(flips and not fired for runs in sizes[: t + 1] for fired, flips in runs)
            found = decide(experiment(text, t=t, postselect=True))
            assert found.status == ("refuted" if fails else "proved"), seed
            assert not fails or found.counterexample.size <= t
            seen.add((t, fails))
    assert len(seen) == 4


def test_leaks_of_a_specs_own_gate_against_the_exhaustive_engine():
    cz, random, seen = own_cz("library:global_pulse:HOPPING_CZ", Limits()), Random(0), set()
    kinds = fault_kinds("GLOBAL_DECAY,HOPPING", cz)
    for _ in range(4):
        text = memory(random, 1)
        found = decide(experiment(text, kinds, "never", cz, postselect=True))
        fails = fewest_faults(text, kinds, "never", 1, cz) is not None
        assert found.status == ("refuted" if fails else "proved"), text
        seen.add(fails)
    assert seen == {False, True}


def test_a_code_of_distance_3_detects_two_faults(project):
    path = project.write("m.stim", repetition(3, "X_ERROR(0.1)"))
    [plain] = project.json("check", "m.stim", "--t", 2)[1]["results"]
    [kept] = project.json("check", "m.stim", "--t", 2, "--postselect")[1]["results"]
    assert (plain["verdict"], kept["verdict"]) == ("refuted", "proved")
    assert kept["property"]["postselect"] and kept["protocol_hash"] != plain["protocol_hash"]
    code, report = project.json("check", "m.stim", "--t", 3, "--postselect")
    example = report["results"][0]["counterexample"]
    assert (code, example["size"], example["left_over"]) == (
        1,
        3,
        "no detector fires, and L0 flips",
    )
    assert project.run("mutate", "m.stim", "--t", 2, "--postselect").returncode == 0
    assert ftverify.check(project.folder / path, t=2, postselect=True)[0].verdict == "proved"


def test_a_preparation_is_post_selected_already_and_a_spec_says_so_itself(project):
    project.write("c.stim", FLAGGED_CAT)
    assert project.json("check", "c.stim", "--postselect") == project.json("check", "c.stim")
    done = project.run("check", "library:shor_style", "--postselect")
    assert (done.returncode, "--postselect" in done.stderr) == (2, True)
