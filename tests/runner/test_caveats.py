from pathlib import Path

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.source.loader import load, load_source

CONFORMANCE = Path(__file__).parents[1] / "conformance"
WHY_VACUOUS = {
    "erased_by_one_fault": "not-correctable",
    "logical_error_is_allowed": "not-correctable",
    "two_faults_at_distance_three": "not-correctable",
    "detection_passes_for_correction": "post-selected",
    "no_place_for_a_fault": "no-location",
    "level_that_cannot_decay": "no-location",
    "constant_coin": "possible-not-likely",
    "perfect_preparation": "noiseless-start",
}


def codes(file, gadget):
    return codes_of(load(CONFORMANCE / file).protocol(gadget))


def codes_of(protocol):
    verdict = verdict_from(protocol, {"exhaustive": decide(protocol)})
    return [note.code for note in verdict.warnings], [note.code for note in verdict.assumptions]


@pytest.mark.parametrize("gadget", load(CONFORMANCE / "vacuous.ft").names)
def test_a_proof_that_protects_nothing_says_why(gadget):
    warnings, assumptions = codes("vacuous.ft", gadget)
    assert WHY_VACUOUS[gadget] in warnings + assumptions


def test_a_sound_protocol_has_no_warning():
    warnings, assumptions = codes("ryd7_gates.ft", "cz")
    assert warnings == []
    assert "ideal-region" not in assumptions and "noiseless-move" not in assumptions


def test_ideal_regions_and_moves_are_named():
    warnings, assumptions = codes("fault_kinds.ft", "measure_x_is_one_operation")
    assert "ideal-region" in warnings and "ideal-region" in assumptions
    assert "noiseless-move" in codes("fault_kinds.ft", "quiet_operations")[1]


@pytest.mark.parametrize(("distance", "warned"), [(1, False), (2, True)])
def test_a_declared_gate_is_an_assumption_and_should_be_in_range(distance, warned):
    source = f"""
OWN = gate("OWN", [([ONE, ONE], [ONE, ONE], -1)], via=rydberg("r", m=1.5, radius=1.5))

@gadget(implements=CZ, faults=[], layout={{"a": [(0, 0)], "b": [({distance}, 0)]}})
def g(a: BARE, b: BARE):
    OWN(a, b)
"""
    warnings, assumptions = codes_of(load_source(source).protocol("g"))
    assert ("out-of-range" in warnings) == warned
    assert "declared-physics" in assumptions


@pytest.mark.parametrize(
    ("implements", "body", "assumed"),
    [
        ("H", "H(q)", []),
        ("Z", "R([], q)", ["perfect-blockade", "leak-keeps-m"]),
        ("measure", "return measure(q)", ["possible-not-likely"]),
    ],
)
@pytest.mark.parametrize("mistake", ["", "X(q); "])
def test_only_the_assumptions_that_apply_are_listed(implements, body, assumed, mistake):
    source = f"@gadget(implements={implements}, faults=[], t=0)\ndef g(q: BARE): {mistake}{body}"
    assert codes_of(load_source(source).protocol("g"))[1] == ["noiseless-idle", *assumed]


def test_a_claim_has_the_assertions_of_its_gadget(project):
    spec = "@gadget(faults=[])\ndef g(a: ANCILLA):\n    assert not measure(a), 'lit'"
    text = project.run("check", project.write("g.ft", spec)).stdout
    assert "on each block; asserts not measure(a)\n" in text


@pytest.mark.parametrize(
    ("circuit", "proved_apart"),
    [("H 0 2\nCX 0 1 2 3\nCX 1 2", True), ("H 0\nCX 0 1 1 2 2 3", False)],
)
def test_a_refutation_says_if_x_and_z_apart_would_be_proved(project, circuit, proved_apart):
    code, report = project.json("check", project.write("a.stim", circuit))
    assert (code, "--errors X+Z" in report["results"][0].get("hint", "")) == (1, proved_apart)
    assert (project.run("check", "a.stim", "--errors=X+Z").returncode == 0) == proved_apart
