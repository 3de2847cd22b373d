"""The stored certificates of the library, without checking them, which `make verify` does."""

from pathlib import Path

from ftverify.checker.verify import why_uncertified

PROOFS = Path(__file__).parents[2] / "proofs"


def test_no_gadget_is_uncertified():
    files = [file for file in PROOFS.rglob("*.cert") if why_uncertified(file.read_bytes())]
    assert files == []


def test_the_proofs_stay_small():
    assert 0 < sum(file.stat().st_size for file in PROOFS.rglob("*.cert")) < 5_000_000
