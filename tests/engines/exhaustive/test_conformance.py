import json
from functools import cache
from pathlib import Path

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.source.loader import load

FOLDER = Path(__file__).parents[2] / "conformance"
KNOWN = json.loads((FOLDER / "expected.json").read_text())
loaded = cache(load)


@pytest.mark.parametrize(("file", "gadget"), [(f, g) for f in KNOWN for g in KNOWN[f]])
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
