"""`make verify` lets uncertified gadgets pass, so this makes sure that no core gadget is one."""

from pathlib import Path

import pytest

from ftverify.checker.verify import why_uncertified

PROOFS = Path(__file__).parents[2] / "proofs"
CORE = ["bias_preserving", "ryd3", "ryd7_ccz", "ryd7_correction", "ryd7_gates"]


@pytest.mark.parametrize("stem", CORE)
def test_no_core_gadget_is_uncertified(stem):
    reasons = {why_uncertified(file.read_bytes()) for file in (PROOFS / stem).glob("*.cert")}
    assert reasons == {None}


def test_the_proofs_stay_small():
    assert 0 < sum(file.stat().st_size for file in PROOFS.rglob("*.cert")) < 5_000_000
