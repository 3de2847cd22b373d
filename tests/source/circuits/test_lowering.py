"""A step of a circuit file has the declared faults of the operations that it stands for."""

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Status
from ftverify.source.loader import load

SPEC = """
    @gadget(faults=[{kind}])
    def g(a: ANCILLA, b: ANCILLA):
        with faults([]):
            X(a)
        bits = circuit("c.stim")([a, b])
        with faults([]):
            assert {claim}
"""


@pytest.mark.parametrize(
    ("text", "kind", "claim", "status"),
    [
        ("MR 0\nI 1", "IMAGING_LOSS", "bits[0]", Status.REFUTED),
        ("MY 0\nI 1", "IMAGING_LOSS", "not atom_missing(a)", Status.REFUTED),
        ("CY 0 1", "GATE_LOSS", "not atom_missing(a)", Status.REFUTED),
        ("II 0 1", "IDLE_LOSS", "not atom_missing(b)", Status.REFUTED),
        ("M 1\nCX rec[-1] 0", "IDLE_LOSS", "not atom_missing(a)", Status.REFUTED),
        ("MR 0\nCY 0 1", "IDLE_LOSS", "bits[0] and not atom_missing(a)", Status.PROVED),
    ],
)
def test_loss_strikes_at_each_part_that_it_lists(project, text, kind, claim, status):
    project.write("c.stim", text)
    spec = project.write("a.ft", SPEC.format(kind=kind, claim=claim))
    assert decide(load(project.folder / spec).protocol("g")).status is status
