"""Each gadget here turns on one rule of the exhaustive engine. The checker confirms its verdict."""

import pytest

from ftverify.certify.write import certificate_for
from ftverify.checker.verify import verify
from ftverify.engines.exhaustive.decide import decide
from tests.checker.certificates import gadget

PROVED = {
    "the smaller radius counts": """
@gadget(faults=[], layout={"a": [(0, 0)], "b": [(2, 0)]})
def g(a: ANCILLA, b: ANCILLA):
    pulse(a, ZERO, rydberg("wide", m=2, radius=3), 1)
    pulse(b, ZERO, rydberg("narrow", m=2, radius=1), 1)
    assert rydberg_present(b)
    repump([a, b])
""",
    "a leaked control still blockades": """
@gadget(faults=[RYDBERG_LEAKAGE])
def g(a: ANCILLA, b: ANCILLA):
    X(a); H(b)
    R(a, b)
    repump([a, b])
    assert not measure_x(b)
""",
    "only a gate reads the outcome": """
@gadget(faults=[])
def g(a: ANCILLA, b: ANCILLA, c: ancillas(9)):
    T(a); H(a); CX(a, b)
    x = measure(a)
    with faults([PAULI]): I(c)
    correct(c, [], [], "X")  # The engine forgets dead outcomes as it sorts these runs.
    X(b, when=x)
    x = None
    assert not measure(b)
""",
}
REFUTED = {
    "a Z on the target spreads": """
@gadget(faults=[Z_FAULT])
def g(a: ancillas(3)):
    with faults([]): H(a)
    I(a[2])
    with faults([]):
        CCX(a[0], a[1], a[2])
        assert not measure_x(a[0])
""",
    "one fault leaves the state of two input errors": """
@gadget(faults=[], errors="X", corrects=True, t=2)
def g(q: code(["ZI", "IZ"], []), a: ANCILLA):
    H(a); T(a); T_DAG(a); H(a)
    X(q[0], when=measure(q[0]) & ~measure(q[1]))
    reset(q[1])
    with faults([PAULI]): I(q[0])
    if measure_x(a): Z(a)
""",
}


@pytest.mark.parametrize("name", PROVED | REFUTED)
def test_the_verdict(name):
    protocol, status = gadget((PROVED | REFUTED)[name]), "proved" if name in PROVED else "refuted"
    assert (finding := decide(protocol)).status == status
    assert verify(protocol, certificate_for(protocol, finding)) == status
