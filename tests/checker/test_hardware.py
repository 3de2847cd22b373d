"""On today's hardware too, one edit that breaks a gadget leaves it without a proof."""

from contextlib import suppress

import pytest

from ftverify.certify.write import Contradicted
from ftverify.checker.verify import Refused, verify
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Status
from tests.checker.certificates import gadget, packed, proof_of, refutation_of, unpacked

RETRY = """
@gadget(faults=[PAULI])
def g(coin: ANCILLA, guard: ANCILLA):
    I(guard)
    while True:
        with faults([]):
            reset([coin, guard])
            if measure_x(coin) & ~measure(guard):
                break
"""
TIE = """
@gadget(faults=[])
def g(a: ancillas(2)):
    while True:
        reset(a)
        correct(a, ["ZZ"], [True], "X")
        if measure(a[0]) | measure(a[1]):
            break
"""
ARMED = """
@gadget(faults=[MEASUREMENT_FLIP])
def g(coin: ANCILLA, late: ANCILLA, armed: ANCILLA, probe: ANCILLA):
    while True:
        flipped = measure(probe)
        with faults([]):
            was = measure(armed)
            assert not (was & measure(probe))
            X(armed, when=~was & (flipped | measure(late)))
            reset([late, coin])
            X(late)
            if measure_x(coin):
                break
"""
COIN = """
@gadget(faults=[], may_reject=True)
def g(coin: ANCILLA):
    if not measure_x(coin):
        reject()
"""
HERALD = """
GONE = fault_kind("GONE", operators=[(ONE, LOST)], after=[I])

@gadget(faults=[GONE], errors="ZE", corrects=True, input_errors="")
def g(q: BARE):
    I(q)
    if atom_missing(q):
        replace(q)
        herald(q)
"""
HOOK = """
@gadget(faults=[PAULI], errors=error_set("XYZ", also=["XXIII"]))
def g(q: code(["ZZIII", "IZZII", "IIZZI", "IIIZZ"], [("XXXXX", "ZIIII")]), a: ANCILLA):
    I(a)
    with faults([]):
        X(q[:2], when=measure(a))
"""
WEIGHT = """
@gadget(faults=[MEASUREMENT_FLIP], t=3, weights={MEASUREMENT_FLIP: 2})
def g(a: ANCILLA):
    assert not (measure(a) & measure(a))
"""
GAUGE = """
@gadget(faults=[])
def g(q: code([], [("XI", "ZI")], gauges=["IX", "IZ"])):
    H(q[1])
"""
LAYER = """
r = rydberg("r", m=3/2, radius=1.5)

@gadget(faults=[], layout={"a": [(0, 0)], "b": [(1, 0)], "c": [(9, 0)]})
def g(a: ANCILLA, b: ANCILLA, c: ANCILLA):
    X([b, c])
    pulse(b, ONE, r, 1)
    with parallel():
        pulse(a, ZERO, r, 1)
        pulse(c, ONE, r, 2)
    pulse(b, ONE, r, 1)
    assert not rydberg_present(a)
"""
IDLE_HERALD = """
@gadget(faults=[], errors="E", input_errors="")
def g(q: BARE):
    herald(q, False)
"""
EARLY = """
@gadget(faults=[fault_kind("UP", operators=[(ZERO, ONE)], before=[Z])])
def g(a: ANCILLA):
    assert not measure(a)
    Z(a)
"""
SLOW = """
r = rydberg("r", m=0)

@gadget(faults=[], free_decay=[Z])
def g(a: ANCILLA, b: ANCILLA):
    pulse(a, ZERO, r, 1)
    I(b)
    pulse(a, ZERO, r, -1)
    Z(b)
"""
MISSING = """
@gadget(faults=[MEASUREMENT_FLIP], t=0)
def g(a: ANCILLA):
    _, gone = measure(a, missing=True)
    assert not gone
"""
ERASED = """
@gadget(faults=[])
def g(a: ancillas(2)):
    correct(a, ["ZZ"], [True], "X", erased=[False, True])
    assert measure(a[1])
"""
EDITS = {
    "a herald without a fault": (IDLE_HERALD, "q, False", "q"),
    "a fault before a readout": (EARLY, "before=[Z]", "before=[measure]"),
    "a decay while an atom waits": (SLOW, "free_decay=[Z]", "free_decay=[I]"),
    "a loss is misread": (MISSING, "t=0", "t=1"),
    "a tie between erased atoms": (ERASED, "[False, True]", "[True, True]"),
    "never accepted": (COIN, "measure_x(coin)", "measure(coin)"),
    "no herald": (HERALD, "        herald(q)\n", ""),
    "another hook": (HOOK, "q[:2]", "q[2:4]"),
    "a lighter flip": (WEIGHT, "FLIP: 2", "FLIP: 1"),
    "not a gauge qubit": (GAUGE, "q[1]", "q[0]"),
    "out of range": (LAYER, "(1, 0)", "(2, 0)"),
    "stuck after a fault": (RETRY, "reset([coin, guard])", "reset(coin)"),
    "stuck on one side of a tie": (TIE, " | measure(a[1])", ""),
    "a state that a fault reaches sooner": (ARMED, "was & measure(probe)", "was & flipped"),
}


@pytest.mark.parametrize("name", EDITS)
def test_the_broken_gadget_has_no_proof(name):
    source, old, new = EDITS[name]
    right, wrong = gadget(source), gadget(source.replace(old, new))
    assert verify(right, proof_of(right)) is Status.PROVED
    assert decide(wrong).status is not Status.PROVED
    with pytest.raises(Refused):
        verify(wrong, proof_of(right))
    with suppress(Contradicted):
        assert verify(wrong, proof_of(wrong)) is Status.UNKNOWN


def test_one_rejected_run_does_not_refute_a_gadget_that_may_reject():
    strict = gadget(COIN.replace("may_reject=True", "may_reject=False"))
    values = unpacked(refutation_of(strict))
    assert verify(strict, packed(values)) is Status.REFUTED
    values.append({"steps": 10, "resets": [], "folds": [], "cases": 0})
    with pytest.raises(Refused, match="is not rejected"):
        verify(gadget(COIN), packed(values))
