"""`make check` proves the library. These tests pin what a passing verdict does not show."""

from pathlib import Path

import pytest

from ftverify.algebra.errors import detects_one_more, is_correctable
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.codes import BARE, ErrorSet
from ftverify.source.loader import load, load_source

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("file", sorted((ROOT / "specs").rglob("*.ft")), ids=lambda file: file.name)
def test_each_code_corrects_what_its_gadget_allows(file):
    spec = load(file)
    for protocol in map(spec.protocol, spec.names):
        for block, code in protocol.outputs if protocol.expect_proved else []:
            allowed = protocol.errors_out(block)
            protects = detects_one_more if protocol.detects else is_correctable
            assert code == BARE or protects(code, allowed, protocol.stated_t), protocol.name


@pytest.mark.parametrize(
    ("call", "n", "k", "distance"),
    [
        ("surface(3)", 9, 1, 3),
        ("surface(5)", 25, 1, 5),
        ("toric(3)", 18, 2, 3),
        ("toric(4)", 32, 2, 4),
        ("colour(3)", 7, 1, 3),
        ("colour(5)", 19, 1, 5),
        ("colour_17()", 17, 1, 5),
        ("reed_muller(4)", 15, 1, 3),
        ("golay()", 23, 1, 7),
        ("bivariate_bicycle(6, 6, [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)])", 72, 12, 6),
    ],
)
def test_code_parameters(call, n, k, distance):
    source = f"from codes import {call.split('(')[0]}\n@gadget(faults=[])\ndef g(q: {call}): pass"
    code = load_source(source).protocol("g").blocks[0].code
    t = (distance - 1) // 2
    assert (code.n, code.k) == (n, k)
    assert all(is_correctable(code, ErrorSet(letter), t) for letter in "XZ")
    assert not all(is_correctable(code, ErrorSet(letter), t + 1) for letter in "XZ")


@pytest.mark.parametrize(("t", "size"), [(0, 1), (1, 2), (2, None)])
def test_shor_style_correction_stands_as_many_faults_as_it_was_built_for(t, size):
    # A fixed state hides the Z errors that a repetition code cannot correct.
    source = f"""
from shor_style import steady_syndrome
CHECKS = ["ZZIII", "IZZII", "IIZZI", "IIIZZ"]

@gadget(faults=CIRCUIT, errors="X", t=2, corrects=True)
def g(q: code(CHECKS + ["ZIIII"], []), a: ancillas(3)):
    correct(q, CHECKS, steady_syndrome(q, CHECKS, a, {t}), "X")
"""
    finding = decide(load_source(source).protocol("g"))
    assert finding.status == ("refuted" if size else "proved")
    assert size is None or finding.counterexample.size == size
