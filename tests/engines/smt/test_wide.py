from ftverify.engines.api import decide, decide_by_smt
from ftverify.model.finding import Reason, Status
from ftverify.source.loader import load_source

WIDE = """
N = 250
checks = ["I" * i + "XX" + "I" * (N - 2 - i) for i in range(N - 1)]
C = code(checks, [("X" + "I" * (N - 1), "Z" * N)])
@gadget(implements=CX, faults=[Z_FAULT], errors="Z")
def right(a: C, b: C):
    for x, y in zip(a, b): CX(x, y)
@gadget(implements=CX, faults=[Z_FAULT], errors="Z")
def one_gate_short(a: C, b: C):
    for x, y in zip(a[1:], b[1:]): CX(x, y)
"""


def test_a_wide_gadget_is_decided_by_the_exhaustive_engine_alone():
    spec = load_source(WIDE)
    assert decide(spec.protocol("right")).status is Status.PROVED
    assert decide(spec.protocol("one_gate_short")).status is Status.REFUTED
    second = decide_by_smt(spec.protocol("right"), second_opinion=True, emit=None)
    assert (second.status, second.ruled_out) == (Status.UNKNOWN, {Reason.RESIDUAL_RYDBERG})
    assert "at most 400 atoms" in second.why_unknown
