"""The SMT engine's share of the library's proofs."""

import pytest

from ftverify.engines.smt.decide import decide
from ftverify.model.finding import Status
from ftverify.source import library
from ftverify.source.loader import load


@pytest.mark.parametrize(
    "file, name",
    [
        ("bacon_shor.ft", "correction"),
        ("code_change.ft", "hadamard"),
        ("global_pulse.ft", "cz"),
        ("measurement_free.ft", "steane_biased"),
        ("paper/leak_conversion.ft", "eject_and_replace"),
        ("parallel_layers.ft", "apart_at_once"),
        ("readout.ft", "three_outcomes"),
        ("surface_round.ft", "round_3"),
        ("swap_unit.ft", "steady"),
    ],
)
def test_confirms_a_gadget_on_each_kind_of_hardware(file, name):
    protocol = load(library.folder() / file).protocol(name)
    assert decide(protocol, second_opinion=True).status is Status.PROVED


@pytest.mark.slow
def test_confirms_most_of_the_library():
    modules = map(load, sorted(library.folder().rglob("*.ft")))
    protocols = [module.protocol(name) for module in modules for name in module.names]
    found = [decide(each, second_opinion=True) for each in protocols if each.expect_proved]
    proved = sum(finding.status is Status.PROVED for finding in found)
    assert proved >= 45
    assert proved + sum(bool(finding.ruled_out) for finding in found) >= 78
