"""What the docstrings of the library's rounds claim, and that their proofs need each part."""

from pathlib import Path

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source

SPECS = Path(__file__).parents[2] / "specs"


@pytest.mark.parametrize(
    ("file", "gadget", "part", "stand_in"),
    [
        ("surface_round", "correction_3", "cz(a[k], q[site])", "pass"),
        ("surface_round", "round_3", "clean([a[k], q[site]])", "pass"),
        ("loss_detection", "standard_refills", "replace(atom)", "pass"),
        ("loss_detection", "teleport_refills", "was_heralded | lost", "lost"),
        ("swap_unit", "steady", "refilled(3) + with_leak(3)", "refilled(3)"),
        ("swap_unit", "located", "look=True", "look=False"),
        ("swap_unit", "located", "other == site or other in met", "other == site"),
    ],
)
def test_each_part_is_needed(file, gadget, part, stand_in):
    source = (SPECS / f"{file}.ft").read_text(encoding="utf-8")
    assert part in source
    finding = decide(load_source(source.replace(part, stand_in)).protocol(gadget))
    assert finding.status == "refuted"
    assert finding.counterexample.size == 1


@pytest.mark.parametrize(
    "listed",
    ['hooks(3, {"X": BY_COLUMNS, "Z": BY_ROWS})', '["ZIIIZIIII"]'],
    ids=["hooks of the wrong order", "a double leak, refilled"],
)
def test_harmful_errors_cannot_be_listed(listed):
    source = f"""
from surface_round import BY_COLUMNS, BY_ROWS, SURFACE_3, hooks

@gadget(faults=[], errors=error_set("X+Z", also={listed}))
def g(q: SURFACE_3): pass
"""
    with pytest.raises(SpecError, match="apart"):
        load_source(source).protocol("g")
