"""The reference against verdicts that were worked out without it."""

import json
from pathlib import Path

import pytest

from tests.reference.runs import TooBig
from tests.reference.specs import Spec
from tests.reference.verdict import BadImplements, decide

CONFORMANCE = Path(__file__).parents[1] / "conformance"
EXPECTED = json.loads((CONFORMANCE / "expected.json").read_text())
ALL_SMALL = ["fault_kinds", "fine_points", "gates", "levels", "property", "traps", "vacuous"]
SOME_SMALL = {"atom_loss": 2, "bias_preserving": 9, "pauli_noise": 10}


def check_file(name):
    """Returns the number of gadgets that were small enough."""
    spec = Spec((CONFORMANCE / f"{name}.ft").read_text(), CONFORMANCE)
    checked = 0
    for gadget, known in EXPECTED[f"{name}.ft"].items():
        try:
            verdict = decide(spec.gadgets[gadget], work=100_000)
        except TooBig:
            continue
        checked += 1
        assert verdict.proved == (known["verdict"] == "proved"), gadget
        if verdict.proved:
            assert verdict.cost == known["cost"], gadget
        else:
            assert verdict.sizes == {known["size"]}, gadget
            assert verdict.reasons == set(known["reasons"]), gadget
    return checked


@pytest.mark.parametrize("name", ALL_SMALL)
def test_every_gadget_of_the_file(name):
    assert check_file(name) == len(EXPECTED[f"{name}.ft"])


@pytest.mark.parametrize("name", SOME_SMALL)
def test_the_small_gadgets_of_the_file(name):
    assert check_file(name) >= SOME_SMALL[name]


def bit_flip_gadget(body, kinds="[]"):
    source = f"""
REP3 = code(["ZZI", "IZZ"], [("XXX", "ZII")])
@gadget(faults={kinds}, errors="X", recovers=True)
def g(q: REP3):
    checks = REP3.stabilizers
    {body}
"""
    return decide(Spec(source).gadgets["g"])


def test_correction_recovers_from_any_pauli():
    body = "correct(q, checks, [measure_pauli(check, q) for check in checks], 'X')"
    assert bit_flip_gadget(body, "[MEASUREMENT_FLIP]").proved


def test_idling_does_not_recover():
    verdict = bit_flip_gadget("I(q)")
    assert (verdict.reasons, verdict.faults, verdict.sizes) == ({"unrecovered"}, 0, {1, 2, 3})


def test_rejection_counts_as_recovery():
    assert bit_flip_gadget("any([measure_pauli(check, q) for check in checks]) and reject()").proved


def test_implements_must_measure_what_it_drops():
    source = "@gadget(faults=[], implements=H)\ndef g(q: consumed(BARE)):\n    H(q)"
    with pytest.raises(BadImplements):
        decide(Spec(source).gadgets["g"])
