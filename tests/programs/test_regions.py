"""Which faults a `with faults` region keeps away. An instruction set refuses any such region."""

import pytest

from ftverify.engines import api
from ftverify.source.loader import load_source

EXCITED_BY_A_FAULT = """
EXCITE = fault_kind("EXCITE", operators=[(ZERO, rydberg("r", m=2))], after=[I])

@gadget(faults=[EXCITE, TARGET_DECAY], t={})
def g(a: ANCILLA):
    I(a)
    with faults([EXCITE]):
        Z(a)
    replace(a)
"""
HEAVIER_PAULI = """
@gadget(faults=[PAULI, Z_FAULT], weights={{PAULI: {}}})
def g(a: ANCILLA):
    with faults([PAULI]):
        Z(a)
"""


@pytest.mark.parametrize(
    ("source", "dropped"),
    [
        (EXCITED_BY_A_FAULT.format(1), []),
        (EXCITED_BY_A_FAULT.format(2), ["TARGET_DECAY"]),
        (HEAVIER_PAULI.format(1), []),
        (HEAVIER_PAULI.format(2), ["Z_FAULT"]),
    ],
    ids=["one fault", "a jump after an exciting fault", "equal weights", "a heavier Pauli"],
)
def test_a_kind_is_dropped_just_where_it_could_have_mattered(source, dropped):
    assert list(api.decide(load_source(source).protocol("g")).coverage.dropped) == dropped
