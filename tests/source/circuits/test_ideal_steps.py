"""`--ideal-ends`, its warning, and the tag `[ideal]`."""

from math import inf
from random import Random

import pytest

from ftverify.engines.api import decide, distances
from ftverify.model.faults import CIRCUIT, RYDBERG
from ftverify.source.circuits.ideal_steps import struck_ends, with_ideal_ends
from tests.engines.distance.circuits import experiment, generated, memory, read
from tests.engines.distance.exact import fewest_faults
from tests.source.circuit_files import CAT, refused

UNENCODED = """RX 0 1 2
Z_ERROR(0.01) 0 1 2
CX 1 0 2 0
MX 0 1 2
DETECTOR rec[-1]
DETECTOR rec[-2]
OBSERVABLE_INCLUDE(0) rec[-3]
"""
PRODUCTS = """MPP Z0*Z1 Z1*Z2
X_ERROR(0.01) 0 1 2
CX 0 3 1 4 1 3 2 4
M(0.01) 3 4
DETECTOR rec[-2]
DETECTOR rec[-1]
MPP Z0*Z1 Z1*Z2 Z2
DETECTOR rec[-3] rec[-5]
DETECTOR rec[-2] rec[-4]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def distance(text, kinds=None, rydberg=None, **options):
    *_, found = distances(experiment(text, kinds, rydberg, **options))
    return found.lower, found.upper


def ideal_lines(text):
    return [step.site.line for step in with_ideal_ends(read(text)).steps if step.ideal]


def test_a_step_that_the_noise_stands_for_is_no_part_of_an_end():
    assert ideal_lines("R 0 1\nH 0\nCX 0 1\nDEPOLARIZE2(0.1) 0 1\nCX 0 1\nM 0") == [1, 1, 2, 5, 6]
    assert ideal_lines("CX 0 1\nX_ERROR(0.1) 0 1\nM 0\nH 1\nM 1") == [1, 4, 5]
    assert ideal_lines("REPEAT 2 {\nH 0\nH 1\nZ_ERROR(0.1) 1\n}\nM(0.1) 0") == [2]
    assert not ideal_lines(generated("surface_code:rotated_memory_z", 3))


def test_the_warning_names_the_lines_of_ends_that_have_gates():
    [note] = struck_ends(read(PRODUCTS))
    assert (note.code, "on lines 1, 7," in note.message) == ("noiseless-ends", True)
    assert not struck_ends(read("R 0\nR 1\nX_ERROR(0.1) 1\nM 0 1"))
    assert not struck_ends(read(CAT))


@pytest.mark.parametrize("schedule", ["each-gate", "each-round", "never"])
def test_ideal_ends_keep_the_distance(schedule):
    assert distance(UNENCODED, rydberg=schedule) == (1, 1)
    assert distance(UNENCODED, rydberg=schedule, ideal_ends=True) == (3, 3)
    assert distance(PRODUCTS, rydberg=schedule, ideal_ends=True) == (3, 3)
    assert distance(PRODUCTS.replace("MPP", "MPP[ideal]"), rydberg=schedule) == (3, 3)
    assert "--ideal-ends" in str(refused_hint(PRODUCTS, schedule))


def refused_hint(text, schedule):
    with pytest.raises(Exception, match="cannot compile") as caught:
        experiment(text, rydberg=schedule)
    return caught.value.diagnostic.hint


def test_a_file_without_noise_has_no_ends():
    assert "has none" in refused(with_ideal_ends, read(CAT))[1]


@pytest.mark.parametrize("line", ["X_ERROR[ideal](0.1) 0", "M[ideal](0.1) 0"])
def test_the_tag_is_refused_on_noise(line):
    assert refused(read, line)[1].startswith("the tag `ideal` on")


def test_the_tag_is_a_label_on_an_annotation():
    assert [note.code for note in read("TICK[ideal]").warnings] == ["ignored-tag"]


def test_tagged_steps_agree_with_the_exhaustive_engine():
    random, met = Random(0), set()
    for _ in range(12):
        lines = memory(random, 1).splitlines()
        text = "\n".join(
            line.replace(" ", "[ideal] ", 1)
            if line[0] not in "DO" and random.random() < 0.7
            else line
            for line in lines
        )
        kinds, schedule = random.choice([CIRCUIT, RYDBERG]), random.choice(["each-gate", "never"])
        lower, upper = distance(text, kinds, schedule)
        fewest = fewest_faults(text, kinds, schedule, 1) or inf
        assert lower == 1 if fewest == 1 else upper > 1, text
        met.add((fewest, lower > 1))
    assert {(1, False), (inf, True)} <= met


def test_ideal_steps_are_no_locations_and_change_the_hash():
    plain, ideal = (experiment(UNENCODED, CIRCUIT, ideal_ends=each) for each in (False, True))
    assert plain.digest != ideal.digest and "ideal on lines 3–4" in ideal.reading.noise
    assert decide(ideal).coverage.locations == {"PAULI": 3, "MEASUREMENT_FLIP": 0}


def test_the_commands_warn_and_take_the_flag(project):
    project.write("m.stim", UNENCODED)
    for command in ("check", "distance"):
        done = project.run(command, "m.stim", "--rydberg", "each-gate")
        assert "noiseless-ends" in done.stdout + done.stderr
        done = project.run(command, "m.stim", "--rydberg", "each-gate", "--ideal-ends")
        assert (done.returncode, "noiseless-ends" in done.stdout + done.stderr) == (0, False)


def test_a_preparation_and_a_spec_keep_the_tag(project):
    project.write("c.stim", CAT.replace("CX 1 2", "CX[ideal] 1 2").replace("CX 0", "CX[ideal] 0"))
    project.write("d.stim", CAT.replace("CX", "CX[ideal]"))
    assert [project.run("check", each).returncode for each in ("c.stim", "d.stim")] == [1, 0]
    cat = 'fresh(code(["XXXX", "ZZII", "IZZI", "IIZZ"], []))'
    project.write("a.ft", f"@gadget(faults=[PAULI])\ndef g(q: {cat}):\n    circuit('d.stim')(q)\n")
    code, report = project.json("check", "a.ft")
    assert (code, "ideal-region" in str(report["results"][0]["warnings"])) == (0, True)


def test_the_tag_on_a_loop_spares_its_steps_and_keeps_their_noise():
    circuit = read("REPEAT[ideal] 1 {\nH 0\nREPEAT 1 {\nM(0.1) 0\n}\nX_ERROR(0.1) 0\n}\nH 0")
    assert [step.ideal for step in circuit.steps] == [True, True, False, False]
    assert circuit.steps[1].flip_probability == 0.1
    assert not circuit.warnings
