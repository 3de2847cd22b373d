"""The reference against the verdicts of `worked.ft`, on the language's optional features."""

from pathlib import Path

import pytest

from tests.reference.errors import lists_too_much
from tests.reference.specs import Spec
from tests.reference.verdict import decide, rejections

WORKED = (Path(__file__).parent / "worked.ft").read_text()
GADGETS = Spec(WORKED).gadgets


def in_words(gadget):
    if lists_too_much(gadget):
        return "error"
    verdict = decide(gadget, passes=4)
    if verdict.proved:
        return " ".join(verdict.gaps) or "proved"
    return f"{' '.join(verdict.reasons)} at {min(verdict.sizes)}"


@pytest.mark.parametrize("name", GADGETS)
def test_verdict(name):
    assert in_words(GADGETS[name]) == GADGETS[name].function.__doc__.split(":")[0]


def test_the_share_of_rejected_faults():
    source = """
@gadget(faults=CIRCUIT)
def g(a: ANCILLA):
    reset(a)
    if measure(a):
        reject()
"""
    # X, Y or Z after each operation, and four flips. The flips and the first X and Y are seen.
    assert rejections(Spec(source).gadgets["g"]) == (10, 6)
