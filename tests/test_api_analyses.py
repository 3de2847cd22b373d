"""`ftverify.distance` and `ftverify.rate`: known answers, and the same results as the commands."""

import math
import pickle

import pytest
import stim

import ftverify

# One detector compares each pair of neighbours, so it takes all three flips to fool them.
REPETITION = stim.Circuit("""
    R 0 1 2
    X_ERROR(0.1) 0 1 2
    M 0 1 2
    DETECTOR rec[-1] rec[-2]
    DETECTOR rec[-2] rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-1]
""")
IDLE = "@gadget(faults=[PAULI])\ndef idle(q: BARE):\n    I(q)\n"


def test_the_distance_of_a_circuit_is_that_of_the_command(project, monkeypatch):
    found = ftverify.distance(REPETITION, jobs=1)
    assert (found.lower, found.upper, found.exact, found.observables) == (3, 3, True, ("L0",))
    assert sorted(each.atoms for each in found.witness) == [("q[0]",), ("q[1]",), ("q[2]",)]
    assert {each.line for each in found.witness} == {2} and repr(found).startswith("DISTANCE 3")
    assert pickle.loads(pickle.dumps(found)) == found
    monkeypatch.chdir(project.folder)
    path = project.write("rep.stim", str(REPETITION))
    _, printed = project.json("distance", path, "--faults", "MEASUREMENT_FLIP", "--jobs", 1)
    own = ftverify.distance(path, faults=["MEASUREMENT_FLIP"], jobs=1).to_dict()
    assert own == {key: printed[key] for key in printed.keys() - {"schema", "version"}}
    assert {each["kind"] for each in own["witness"]} == {"MEASUREMENT_FLIP"}


def test_a_circuit_without_a_logical_error_has_an_infinite_distance():
    found = ftverify.distance("Z_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", jobs=1)
    assert (found.lower, found.exact, found.witness) == (math.inf, True, ())


def test_the_rate_of_a_circuit():
    decoded = ftverify.rate(REPETITION, jobs=1)
    assert decoded.failure == pytest.approx((3 * 0.1**2 * 0.9 + 0.1**3,) * 2)
    selected = ftverify.rate(REPETITION, postselect=True, jobs=1)
    assert selected.accepted == pytest.approx((0.9**3 + 0.1**3,) * 2)
    assert selected.failure == pytest.approx((0.1**3 / (0.9**3 + 0.1**3),) * 2)
    assert (selected.confidence, selected.why_unknown) == (1, None)


def test_the_rate_of_a_gadget_is_that_of_the_command(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    path = project.write("idle.ft", IDLE + IDLE.replace("idle", "other"))
    found = ftverify.rate(path, {"PAULI": 0.01}, gadget="idle", shares={"PAULI:Z": 8}, jobs=1)
    options = ("--gadget", "idle", "-p", "PAULI=0.01", "--share", "PAULI:Z=8", "--jobs", 1)
    assert [found.to_dict()] == project.json("rate", path, *options)[1]["results"]
    assert found.failure == pytest.approx((0.01, 0.01)) and found.bound >= 0.01
    assert repr(found).strip() == project.run("rate", path, *options).stdout.strip()
    with pytest.raises(ValueError, match="idle, other"):
        ftverify.rate(path, jobs=1)


def test_when_time_runs_out_the_result_claims_nothing():
    found = ftverify.distance(REPETITION, timeout=1e-6, jobs=1)
    assert (found.lower, found.upper, found.exact) == (1, math.inf, False) and found.why_unknown
    rate = ftverify.rate(REPETITION, timeout=1e-6, jobs=1)
    assert (rate.failure, rate.bound) == ((0, 1), 1) and rate.why_unknown


@pytest.mark.parametrize("function", [ftverify.distance, ftverify.rate])
@pytest.mark.parametrize(
    "keywords",
    [
        {"faults": "PAULY"},
        {"faults": 3},
        {"rydberg": "often"},
        {"cz": "gates.ft:CZ"},
        {"ideal_ends": "yes"},
        {"timeout": 0},
        {"timeout": "1"},
        {"jobs": 0},
        {"limits": {"stops": 1}},
        {"limits": ["steps"]},
    ],
)
def test_bad_options_are_value_errors(function, keywords):
    with pytest.raises(ValueError, match=r"(?i)fault|kind|rydberg|ideal_ends|timeout|jobs|limits"):
        function(REPETITION, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"p": 2}, "from 0 to 1"),
        ({"p": math.nan}, "from 0 to 1"),
        ({"p": [0.1]}, "from 0 to 1"),
        ({"shares": {"Z": 1}}, "KIND:FAULT"),
        ({"shares": "PAULI:Z=1"}, "`shares`"),
        ({"gadget": ["idle"]}, "`gadget`"),
        ({"order": 101}, "`order`"),
        ({"samples": 1.5}, "`samples`"),
        ({"seed": -1}, "`seed`"),
        ({"atom": "Rb87"}, "`rabi`"),
        ({"atom": "Xx1", "rabi": 1}, "Xx1"),
        ({"lifetimes": (1,), "rabi": 1}, "pair"),
        ({"lifetimes": (1, 1), "rabi": "1"}, "`rabi`"),
        ({"state": "70S"}, "`atom`"),
        ({"postselect": True}, "are for .stim"),
    ],
)
def test_bad_arguments_of_rate_are_value_errors(keywords, message):
    with pytest.raises(ValueError, match=message):
        ftverify.rate(IDLE, **keywords)


def test_bad_input_is_a_value_error_that_names_its_place():
    for given in (3, "", "spec.ft"):
        with pytest.raises(ValueError, match=r"path|Stim"):
            ftverify.distance(given)
    with pytest.raises(ValueError, match=r"<circuit>\.stim: error: .*no observable") as raised:
        ftverify.distance(stim.Circuit("M 0"), jobs=1)
    assert isinstance(raised.value, ftverify.CheckError)
    with pytest.raises(ValueError, match="'PAULY' is not one of"):
        ftverify.rate(IDLE, {"PAULY": 0.1}, jobs=1)
