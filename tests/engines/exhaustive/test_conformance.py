import json
from functools import cache
from pathlib import Path

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.source.loader import load

FOLDER = Path(__file__).parents[2] / "conformance"
KNOWN = json.loads((FOLDER / "expected.json").read_text())
SLOW = {"bit_flips_on_input", "ccz_short_range", "toffoli_cleaned_only_at_the_end"}
loaded = cache(load)


@pytest.mark.parametrize(
    ("file", "gadget"),
    [pytest.param(f, g, marks=[pytest.mark.slow] * (g in SLOW)) for f in KNOWN for g in KNOWN[f]],
)
def test_known_verdict(file, gadget):
    known = KNOWN[file][gadget]
    finding = decide(loaded(FOLDER / file).protocol(gadget))
    assert finding.status == known["verdict"]
    if finding.coverage:
        two, three, ancillas = finding.coverage.cost
        cost = {"two_atom": list(two), "three_atom": list(three), "ancillas": ancillas}
        assert cost == known["cost"]
    else:
        assert finding.counterexample.size == known["size"]
        assert finding.counterexample.reason in known["reasons"]
