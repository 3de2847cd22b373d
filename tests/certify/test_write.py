"""What the writer does at the edges: too large, unknown, or wrongly decided."""

from dataclasses import replace

import pytest

from ftverify.certify.write import Contradicted, certificate_for
from ftverify.checker import refusal
from ftverify.checker.verify import Refused, verify, why_uncertified
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Finding, Status
from ftverify.model.limits import Limits
from ftverify.source.loader import load_source
from tests.checker.certificates import conformance_gadget, gadget, proof_of


@pytest.mark.parametrize(
    ("atoms", "why"), [(20, "more than 131,072 terms"), (513, "more than 512 atoms")]
)
def test_a_large_gadget_is_uncertified(atoms, why):
    protocol = gadget(f"@gadget(faults=[])\ndef g(a: ancillas({atoms})):\n    H(a); T(a)")
    certificate = proof_of(protocol)
    assert verify(protocol, certificate) is Status.UNKNOWN
    assert why in why_uncertified(certificate)


def test_the_limit_on_work_binds_writer_and_checker(monkeypatch):
    protocol = conformance_gadget("fault_kinds.ft", "loss_cleaned")
    certificate = proof_of(protocol)
    assert why_uncertified(certificate) is None
    monkeypatch.setattr(refusal, "MAX_WORK", 1000)
    assert "steps of arithmetic" in why_uncertified(proof_of(protocol))
    with pytest.raises(Refused, match="steps of arithmetic"):
        verify(protocol, certificate)


def test_an_unknown_verdict_is_uncertified():
    protocol = conformance_gadget("gates.ft", "hzh_is_x")
    assert verify(protocol, certificate_for(protocol, Finding(Status.UNKNOWN))) is Status.UNKNOWN


def test_a_loop_is_never_proved_by_cutting_it_off():
    source = "@gadget(faults=[])\ndef g(a: ANCILLA):\n    n = [0]\n"
    source += "    while measure_x(a): reset(a); n[0] += 1"
    protocol = load_source(source, limits=Limits(decisions=20)).protocol("g")
    assert "does not finish" in why_uncertified(proof_of(protocol))


def test_an_engines_false_counterexample_is_a_fault_of_the_tool():
    protocol = conformance_gadget("fault_kinds.ft", "leak_left_alone")
    finding = decide(protocol)
    harmless = replace(finding.counterexample, size=0, faults=())
    with pytest.raises(Contradicted, match="ends well"):
        certificate_for(protocol, replace(finding, counterexample=harmless))
