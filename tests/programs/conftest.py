"""A small instruction set, on the three-atom code against bit flips, which tests can break."""

import pytest

SET = """
REP = code(["ZZI", "IZZ"], [("XXX", "ZII")])
FLIP = fault_kind("FLIP", operators=[[(ZERO, ONE), (ONE, ZERO)]], after=[I, X, CX, replace])
NOISE = [FLIP, MEASUREMENT_FLIP]
MODEL = dict(faults=NOISE, errors="X")

@gadget(corrects=True, **MODEL)
def correction(q: REP):
    def syndrome():
        return [measure_pauli(check, q) for check in REP.stabilizers]
    if any(syndrome()):
        correct(q, REP.stabilizers, syndrome(), "X")

@gadget(**MODEL)
def zero(q: fresh(REP)):
    replace(q)

@gadget(implements=measure, **MODEL)
def readout(q: consumed(REP)):
    return sum([measure(atom) for atom in q]) >= 2

@gadget(implements=X, **MODEL)
def x(q: REP):
    X(q)

@gadget(implements=CX, **MODEL)
def cx(a: REP, b: REP):
    for pair in zip(a, b):
        CX(*pair)

@gadget(**MODEL)
def wait(q: REP):
    I(q)

SET = instruction_set(REP, NOISE, correction, [zero, readout, x, cx, wait])
"""


@pytest.fixture
def small_set(project):
    """Writes the set, after replacing each text by the one that follows it."""

    def write(*edits):
        text = SET
        for old, new in zip(edits[::2], edits[1::2]):
            assert old in text
            text = text.replace(old, new, 1)
        return project.write("small.ft", text)

    return write
