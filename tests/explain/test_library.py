"""The replay of each refuted gadget of the library ends in the error that its verdict names."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import Echelon
from ftverify.algebra.pauli import Pauli
from ftverify.engines.api import decide
from ftverify.explain.spread import ReferenceKind, spread
from ftverify.model.finding import AtomError, OutputError
from ftverify.report.html.steps import steps_of
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.source.loader import load

SPECS = Path(__file__).parents[2] / "specs"
QUICK = ("bacon_shor", "erasure", "global_pulse", "measurement_free", "atom_loss", "algorithm2")
REFUTED = [
    pytest.param(
        path, name, id=f"{path.stem}-{name}", marks=[pytest.mark.slow] * (path.stem not in QUICK)
    )
    for path in sorted(SPECS.rglob("*.ft"))
    for name in re.findall(r'expect="refuted".*?\ndef (\w+)', path.read_text("utf-8"), re.S)
]


def replayed(path, name):
    protocol = load(path).protocol(name)
    example = decide(protocol).counterexample
    return protocol, example, spread(protocol, example)


def is_the_named_error(protocol, example, term):
    """From the verdict's words and the stabilizers alone, without the engine's final test."""
    size, atoms = len(protocol.atom_names), {n: a for a, n in enumerate(protocol.atom_names)}
    named = [(atoms[n], x) for x, n in re.findall(r"([XYZ]) on ([\w\[\]]+)", example.left_over)]
    outputs = {atom for block, _ in protocol.outputs for atom in block.atoms}
    rest = Pauli()
    for atom, letter in [*named, *(each for each in term.errors if each.atom in outputs)]:
        rest = rest.times(Pauli.of(letter, [atom]))
    checks = [
        placed(word, block.atoms)
        for block, code in protocol.outputs
        for word in (*code.stabilizers, *(each for pair in code.gauges for each in pair))
    ]
    return not Echelon(c.x | c.z << size for c in checks).reduce(rest.x | rest.z << size)


@pytest.mark.parametrize(("path", "name"), REFUTED)
def test_the_replay_ends_in_the_named_error_and_marks_the_failing_term(path, name):
    protocol = load(path).protocol(name)
    verdict = verdict_from(protocol, {"exhaustive": decide(protocol)})
    example = verdict.finding.counterexample
    found = spread(protocol, example)
    ending, error, end = found.ending, example.output_error, steps_of(verdict, example, found)[-1]
    assert ending.as_named and ending.failing is not None
    assert end.failing or end.against_ideal
    assert ending.against_ideal or ending.failing in found.moments[-1].terms
    if error and error.pauli:
        assert ending.failing_is_named
        # A state that a gadget prepares has more stabilizers than its code has.
        if protocol.logical_inputs == protocol.logical_outputs and not error.lost:
            assert is_the_named_error(protocol, example, ending.failing)


def test_of_the_atoms_that_a_leak_may_hop_to_the_replay_takes_the_right_one():
    protocol, example, found = replayed(SPECS / "surface_round.ft", "round_with_hopping")
    assert is_the_named_error(protocol, example, found.ending.failing)
    assert [is_the_named_error(protocol, example, t) for t in found.moments[-1].terms].count(1) == 1


def test_an_error_that_no_run_has_is_not_said_to_be_reached():
    protocol, example, _ = replayed(SPECS / "global_pulse.ft", "cz_crowded")
    other = OutputError((AtomError(0, "X"), AtomError(6, "X")), ())
    ending = spread(protocol, replace(example, output_error=other)).ending
    assert not ending.as_named and not ending.failing_is_named and ending.failing


def test_a_stray_blockade_differs_from_the_gates_as_they_are_meant():
    protocol, example, found = replayed(SPECS / "parallel_layers.ft", "close_at_once")
    assert found.reference is ReferenceKind.MEANT_BLOCKADE and not found.ending.reference_fails
    assert is_the_named_error(protocol, example, found.ending.failing)
    # The seventh pair has no neighbour, and b[1] is out of range of the other gate's control.
    struck = {protocol.atom_names[e.atom] for t in found.moments[19].terms for e in t.errors}
    assert struck == {"a[0]", "a[1]", "b[0]"}


def test_so_does_a_control_that_is_too_far_from_its_target(tmp_path):
    (path := tmp_path / "g.ft").write_text(
        "@gadget(implements=CZ, faults=[], layout={'a': (0, 0), 'b': (2, 0)})\n"
        "def g(a: BARE, b: BARE):\n"
        "    Z([a, b]); R(a, b, via=rydberg('near', 2, radius=1.5))\n"
    )
    _, _, found = replayed(path, "g")
    assert found.reference is ReferenceKind.MEANT_BLOCKADE
    assert [len(each.terms) for each in found.moments] == [1, 1, 1, 4]


@pytest.mark.parametrize(
    ("claim", "body", "terms"),
    [
        ("implements=T", "pass", [{"Za"}]),
        # The extra gate is (1 + Za + Zb − Za·Zb) / 2, and only the 1 is allowed.
        ("implements=CCZ", "CCZ(a, b, c); CZ(a, b)", [{"Za"}, {"Zb"}, {"Za", "Zb"}]),
        ("implements=CCZ", "CCZ(a, b, c); T(c)", [{"Zc"}]),
    ],
)
def test_a_wrong_non_clifford_gate_has_a_failing_term(tmp_path, claim, body, terms):
    atoms = "a: BARE" + ", b: BARE, c: BARE" * ("CCZ" in claim)
    (path := tmp_path / "g.ft").write_text(f"@gadget({claim}, faults=[])\ndef g({atoms}): {body}\n")
    protocol, example, found = replayed(path, "g")
    assert example.output_error.pauli is None and found.ending.against_ideal
    assert {e.letter + protocol.atom_names[e.atom] for e in found.ending.failing.errors} in terms


@pytest.mark.slow
def test_the_gates_that_a_leak_stops_are_the_logical_error_of_a_ccz():
    _, _, found = replayed(SPECS / "paper/algorithm3.ft", "as_printed")
    assert [step for step, each in enumerate(found.moments) if each.stopped] == [10, 11, 12]
    assert found.undescribed == (False, 0) and found.ending.reference_fails
