"""Preparations from a file, with its own channels and with steps that end in `StepEnd`."""

import random

import pytest

from ftverify.certify.write import Contradicted, certificate_for
from ftverify.checker.verify import Refused, verify
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.faults import CIRCUIT
from ftverify.model.finding import Status
from tests.checker.certificates import packed, proof_of, unpacked
from tests.source.circuit_files import CAT, protocol_of, stim_circuit

NOISE = ["X_ERROR(0.1) {}", "DEPOLARIZE1(0.1) {}", "E(0.1) X{} X{}", "DEPOLARIZE2(0.1) {} {}"]
CHECKS = ["CX {} 4 {} 4\nMR(0.1) 4", "MPP(0.1) Z{}*Z{}", "HERALDED_ERASE(0.1) {}", "ISWAP {} {}"]


def noisy_cats(count):
    chance = random.Random(3)
    for index in range(count):
        lines = chance.choices(NOISE + CHECKS, k=4)
        text = CAT + "\n".join(line.format(*chance.sample(range(4), 2)) for line in lines)
        request = {"kinds": CIRCUIT} if index % 4 == 0 else {}
        yield protocol_of(stim_circuit(text), t=1 + index % 2, **request)


def test_the_checker_agrees_with_the_engine_on_noisy_files():
    verdicts = []
    for protocol in noisy_cats(24):
        finding = decide(protocol)
        verdicts.append(finding.status)
        assert verify(protocol, certificate_for(protocol, finding)) is finding.status
        if finding.status is Status.REFUTED:
            with pytest.raises(Contradicted):
                proof_of(protocol)
    assert set(verdicts) == {Status.PROVED, Status.REFUTED}


def test_a_flip_after_a_measurement_and_reset_is_replayed():
    text = "H 2\nCX 2 0 2 1\nH 3\nCX 3 4\nMR(0.1) 2\nCX rec[-1] 0 rec[-1] 1"
    protocol = protocol_of(stim_circuit(text))
    assert verify(protocol, certificate_for(protocol, decide(protocol))) is Status.REFUTED
    with pytest.raises(Contradicted):
        proof_of(protocol)


def test_a_run_has_only_one_fault_of_a_channel():
    chain = "E(0.1) X0 X1\nELSE_CORRELATED_ERROR(0.1) X2"
    protocol = protocol_of(stim_circuit(CAT + chain), t=2)
    header, seeds, run = unpacked(certificate_for(protocol, decide(protocol)))
    twice = run | {"size": 2, "faults": run["faults"] * 2}
    with pytest.raises(Refused, match="two faults strike in one channel"):
        verify(protocol, packed([header, seeds, twice]))
