"""Every conformance gadget gets a certificate of its verdict, and none of the opposite one."""

import json

import pytest

from ftverify.certify.cuts import FoundCuts, LookAhead
from ftverify.certify.write import Draft, seeds
from ftverify.checker.refusal import Meter
from ftverify.checker.runs.forgetting import Noticed
from ftverify.checker.runs.proof import Proof
from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from tests.checker.certificates import CONFORMANCE, conformance_gadget, proof_of, refutation_of
from tests.checker.forgery import accepted, proofs_by_generators

EXPECTED = json.loads((CONFORMANCE / "expected.json").read_text())
SLOW_FILES = ("ryd7_ccz.ft", "ryd7_correction.ft", "ryd7_gates.ft", "ryd3.ft", "bias_preserving.ft")


def gadgets(verdict):
    return [
        pytest.param(file, name, marks=[pytest.mark.slow] * (file in SLOW_FILES))
        for file, entries in EXPECTED.items()
        for name, entry in entries.items()
        if entry["verdict"] == verdict
    ]


@pytest.mark.parametrize(("file", "name"), gadgets("proved"))
def test_proof_verifies(file, name):
    certificate = proof_of(conformance_gadget(file, name))
    assert verify(conformance_gadget(file, name), certificate) is Status.PROVED


@pytest.mark.parametrize(("file", "name"), gadgets("refuted"))
def test_refutation_verifies(file, name):
    certificate = refutation_of(conformance_gadget(file, name))
    assert verify(conformance_gadget(file, name), certificate) is Status.REFUTED


@pytest.mark.parametrize(("file", "name"), gadgets("refuted"))
def test_refuted_gadget_cannot_be_proved(file, name):
    """Even a proof whose every line is right is refused, at the run that fails."""
    protocol = conformance_gadget(file, name)
    guesses = LookAhead(protocol)
    while True:
        draft, meter = Draft(protocol, Status.PROVED), Meter()
        draft.emit(seeds(protocol))
        cuts = FoundCuts(meter, draft.emit, guesses)
        with pytest.raises(Refused) as refusal:
            Proof(protocol, meter, cuts, recovery=False).check(seeds(protocol))
        if not isinstance(refusal.value, Noticed):
            break
        guesses.ban(refusal.value.shortcut)
    draft.emit({"steps": 10**6, "resets": [], "folds": [], "cases": 0})
    with pytest.raises(Refused, match="a run fails with the reason"):
        verify(protocol, draft.packed())
    assert accepted(protocol, proofs_by_generators(protocol))[0] == []
