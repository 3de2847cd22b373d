"""A forged counterexample is refused."""

import pytest

from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from tests.checker.certificates import (
    conformance_gadget,
    gadget,
    packed,
    refutation_of,
    unpacked,
)

LEAKY = '@gadget(implements=Z, faults=[RYDBERG_LEAKAGE], errors="Z")\ndef g(q: BARE):\n    R([], q)'
R, LEAKED = "default m=2.0 radius=inf", "default′ m=2.0 radius=inf"
JUMP = {
    "kind": "RYDBERG_LEAKAGE",
    "step": 0,
    "atoms": [0],
    "letters": "",
    "jump": [R, LEAKED],
    "pulse": 0,
    "instant": [3, 4, 5],
}
PAULI = JUMP | {"kind": "PAULI", "letters": "X", "jump": None, "pulse": None, "instant": None}
FLIP = PAULI | {"kind": "MEASUREMENT_FLIP", "letters": ""}
RUN = {
    "size": 1,
    "reason": "residual-rydberg",
    "input_errors": [],
    "faults": [JUMP],
    "path": [],
    "outcomes": [],
    "corrections": [],
    "stopped_at": None,
}


def replayed(source, **changes):
    header = {"gadget": "g", "claim": "refuted", "why": ""}
    return verify(gadget(source), packed([header, {"q": 0}, RUN | changes]))


def test_a_run_written_by_hand_verifies():
    assert replayed(LEAKY) is Status.REFUTED


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"instant": [1, 0, 1]}, "zero amplitude"),
        ({"instant": [1, 1, 1]}, "instant"),
        ({"instant": [-3, 4, 5]}, "instant"),
        ({"instant": None}, "instant"),
        ({"kind": "TARGET_DECAY", "jump": [R, "(2, 2)"]}, "zero amplitude"),
        ({"kind": "PULSE_ERROR", "jump": None}, "zero amplitude"),
        ({"jump": [R, "lost"]}, "zero amplitude"),
        ({"atoms": [7]}, "zero amplitude"),
        ({"pulse": None}, "zero amplitude"),
        ({"pulse": 1}, "out of place"),
        ({"step": 1}, "out of place"),
        (PAULI, "cannot strike"),
        (FLIP, "no bit"),
    ],
)
def test_a_forged_fault_is_refused(change, message):
    with pytest.raises(Refused, match=message):
        replayed(LEAKY, faults=[JUMP | change])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reason": "leaked"}, "fails with the reason residual-rydberg"),
        ({"reason": "unrecovered"}, "does not claim to recover"),
        ({"size": 0}, "size 1"),
        ({"size": 2, "input_errors": [[0, "Z"]]}, "beyond t"),
        ({"size": 0, "faults": []}, "ends well"),
        ({"faults": [], "input_errors": [[0, "Z"]], "reason": "uncorrectable"}, "ends well"),
        ({"faults": [], "input_errors": [[0, "X"]], "reason": "uncorrectable"}, "not allowed"),
        ({"faults": [], "input_errors": [[5, "Z"]]}, "not allowed"),
        ({"faults": [], "input_errors": [[0, ""]]}, "not allowed"),
        ({"outcomes": [True]}, "out of place"),
        ({"path": [True]}, "out of place"),
        ({"corrections": [[0, [[0, "X"]]]]}, "out of place"),
        ({"stopped_at": 0, "reason": "leaked"}, "zero amplitude"),
        ({"stopped_at": 4, "reason": "leaked"}, "does not stop"),
    ],
)
def test_a_forged_run_is_refused(change, message):
    with pytest.raises(Refused, match=message):
        replayed(LEAKY, **change)


def test_a_mended_gadget_refuses_its_old_counterexample():
    with pytest.raises(Refused, match="ends well"):
        replayed(LEAKY + "; repump(q); pump(q)")


def test_an_impossible_outcome_is_refused():
    source = "@gadget(faults=[])\ndef g(q: fresh(BARE)):\n    assert not measure(q)"
    with pytest.raises(Refused, match="zero amplitude"):
        replayed(source, size=0, faults=[], outcomes=[True], path=[True], reason="assertion")


def test_a_rejection_after_a_fault_is_no_failure():
    source = "@gadget(faults=CIRCUIT)\ndef g(q: fresh(BARE)):\n    if measure(q): reject()"
    with pytest.raises(Refused, match="ends well"):
        replayed(source, faults=[FLIP], outcomes=[True], path=[True], reason="rejected")


def test_a_flip_carries_only_the_paulis_in_force():
    source = (
        '@gadget(faults=[MEASUREMENT_FLIP], errors="Z")\ndef g(q: fresh(BARE)):\n    measure(q)'
    )
    with pytest.raises(Refused, match="cannot strike"):
        replayed(source, faults=[FLIP | {"letters": "X"}], outcomes=[True], reason="uncorrectable")


def test_a_correction_must_be_a_lightest_one():
    protocol = conformance_gadget("property.ft", "x_ties_with_y")
    values = unpacked(refutation_of(protocol))
    values[2]["corrections"][0][1] = [[0, "X"], [1, "X"], [2, "X"]]
    with pytest.raises(Refused, match="lightest"):
        verify(protocol, packed(values))


def test_jumps_in_one_pulse_come_in_order():
    source = LEAKY.replace("[RYDBERG_LEAKAGE]", "RYDBERG, t=2")
    phase = JUMP | {"kind": "PULSE_ERROR", "jump": [R, R], "instant": [4, 3, 5]}
    assert replayed(source, size=2, faults=[phase, JUMP]) is Status.REFUTED
    with pytest.raises(Refused, match="out of order"):
        replayed(source, size=2, faults=[phase | {"instant": [5, 12, 13]}, JUMP])


def test_a_failure_to_recover_may_start_from_any_pauli():
    source = '@gadget(faults=[], t=0, recovers=True)\ndef g(q: code(["Z"], [])):\n    I(q)'
    assert verify(gadget(source), refutation_of(gadget(source))) is Status.REFUTED
    with pytest.raises(Refused, match="ends well"):
        replayed(source, faults=[], input_errors=[[0, "Z"]], reason="unrecovered")
