"""A gadget means the same whether it is written out or read from a file by `circuit(...)`."""

from dataclasses import astuple
from pathlib import Path
from random import Random

import pytest

from ftverify.analysis.rate.bound import bound
from ftverify.certify.write import certificate_for
from ftverify.checker.verify import verify
from ftverify.engines.api import decide
from ftverify.model.rates import FaultRates
from ftverify.source.loader import load

RELEASED = Path(__file__).parent / "released"

# `inside` holds the declared kinds and the flip, and `after` all but the flip: within a step
# no Pauli strikes.
MEASURED = "with faults(inside): bits.append({})\n"
WRITTEN_OUT = {
    **{name: name + "({0})" for name in ("H", "S", "X", "SQRT_X")},
    **{name: name + "({0}, {1})" for name in ("CX", "CZ", "CY", "SWAP")},
    "XCZ": "CX({1}, {0})",
    "M": "bits.append(measure({0}))",
    "R": "reset({0})",
    "RX": "with faults(inside): reset({0})\nH({0})",
    "MR": MEASURED.format("measure({0})") + "reset({0})",
    "MRX": MEASURED.format("measure_x({0})") + "with faults(inside): reset({0})\nH({0})",
}
DECLARED = """
DECAY = fault_kind("DECAY", operators=[(ONE, LOST)], after=[reset])
EARLY = fault_kind("EARLY", operators=[(ONE, ZERO)], before=[reset, measure])
WHOLE = fault_kind("WHOLE", operators=[(ONE, LOST)], after=[CY, SWAP, SQRT_X])
"""


def twins(folder, lines, kinds, t, weights=None, options="", third='fresh(code(["Z"], []))'):
    """The same gadget twice, on a repetition code and one atom that ends in ZERO."""
    (folder / "a.stim").write_text(
        "".join(f"{name} {' '.join(map(str, on))}\n" for name, on in lines) + "I 0 1 2\n"
    )
    atoms = ["q[0]", "q[1]", "z[0]"]
    body = [WRITTEN_OUT[name].format(*(atoms[each] for each in on)) for name, on in lines]
    written = "\n".join([*body, "I(q + z)"]).replace("\n", "\n    ")
    weighed = ", ".join(f"{kind}: {weight}" for kind, weight in (weights or {}).items())
    head = f"@gadget(faults=[{', '.join(kinds)}], t={t}, weights={{{weighed}}}{options})"
    parameters = f'(q: code(["ZZ"], [("XX", "ZI")]), z: {third}):'
    inside = [kind for kind in kinds if kind not in ("PAULI", "Z_FAULT")]
    (folder / "a.ft").write_text(
        f"{DECLARED}inside = [{', '.join(inside)}]\n"
        f"{head}\ndef written{parameters}\n    bits = []\n    {written}\n"
        "    if any(bits): reject()\n"
        f"{head}\ndef played{parameters}\n    if any(circuit('a.stim')(q + z)): reject()\n"
    )
    spec = load(folder / "a.ft")
    return spec.protocol("written"), spec.protocol("played")


def random_lines(random):
    """Steps that undo each other, so that the gadget is right without faults."""
    data = random.randrange(2)
    pieces = [
        [("MR", [2])],
        [("RX", [2]), ("MRX", [2]), ("H", [2])],
        [("CY", [2, data]), ("MR", [2])],
        [("CX", [0, 2]), ("XCZ", [2, 1]), ("MR", [2])],
        [("SWAP", [data, 2]), ("MR", [data]), ("SWAP", [2, data])],
        [("CY", [data, 2]), ("CY", [data, 2]), ("M", [2])],
        [("SQRT_X", [2]), ("SQRT_X", [2]), ("X", [2]), ("R", [2])],
    ]
    return [line for piece in random.sample(pieces, 2) for line in piece]


def random_kinds(random):
    """Never a Pauli with a flip: at `MR` those are one fault together, which no spec can write."""
    plain = random.choice([["PAULI"], ["Z_FAULT"], ["PAULI", "Z_FAULT"], ["MEASUREMENT_FLIP"]])
    return plain + random.sample(["DECAY", "EARLY", "WHOLE"], random.randrange(3))


def summary(finding):
    example, coverage = finding.counterexample, finding.coverage
    faults = example and sum(fault.weight for fault in example.faults) + len(example.input_errors)
    return finding.status, example and example.size, faults, coverage and coverage.locations


def test_the_verdict_and_the_locations_are_the_same(tmp_path):
    random, seen = Random(0), set()
    for _ in range(40):
        lines, kinds, t = random_lines(random), random_kinds(random), random.choice([1, 2, 2])
        weights = {kind: random.choice([1, 1, 2]) for kind in kinds}
        errors = random.choice(["XYZ", "XYZL", "XYZL"])
        options = f", errors='{errors}', input_errors=''"
        gadgets = twins(tmp_path, lines, kinds, t, weights, options)
        written, played = map(decide, gadgets)
        assert verify(gadgets[1], certificate_for(gadgets[1], played)) is played.status
        assert summary(written) == summary(played), (lines, kinds, t, weights, errors)
        seen.add(summary(written)[:2])
    assert {("proved", None), ("refuted", 1), ("refuted", 2)} <= seen


def test_the_rate_is_the_same(tmp_path):
    random, bounds = Random(1), set()
    for _ in range(15):
        lines, kinds = random_lines(random), random_kinds(random)
        given = {kind: 10.0 ** -random.randrange(3, 7) for kind in kinds}
        gadgets = twins(tmp_path, lines, kinds, 1, third="ancillas(1)")
        written, played = (bound(FaultRates(given), each) for each in gadgets)
        assert played.by_kinds == written.by_kinds, (lines, kinds)
        order, leading, tail, exposure = astuple(played.curve)
        expected = written.curve.order, written.curve.leading, astuple(written.curve)[3]
        assert (order, leading, exposure) == pytest.approx(expected, rel=1e-9, abs=0), lines
        # The bound on higher orders lumps the kinds of one operation, and a step keeps apart the
        # faults before its last part and those at its end.
        if "EARLY" not in kinds and "MEASUREMENT_FLIP" not in kinds:
            assert tail == pytest.approx(astuple(written.curve)[2], rel=1e-9, abs=0), (lines, kinds)
        bounds.add(written.curve)
    assert len(bounds) > 8


def one_step(folder, step, header, body):
    (folder / "a.stim").write_text(step)
    (folder / "a.ft").write_text(f"{header}\ndef g(q: fresh(code(['Z'], []))):\n    {body}\n")
    return decide(load(folder / "a.ft").protocol("g"))


def test_a_pauli_can_come_before_a_declared_fault(tmp_path):
    header = f"{DECLARED}@gadget(faults=[PAULI, DECAY], t=2)"
    example = one_step(tmp_path, "MR 0", header, "circuit('a.stim')(q)").counterexample
    assert [fault.kind for fault in example.faults] == ["PAULI", "DECAY"]


@pytest.mark.parametrize(("weight", "size"), [(1, 1), (2, 2), (3, None)])
def test_a_flip_has_its_weight(tmp_path, weight, size):
    header = f"@gadget(faults=[MEASUREMENT_FLIP], t=2, weights={{MEASUREMENT_FLIP: {weight}}})"
    found = one_step(tmp_path, "MR 0", header, "assert not circuit('a.stim')(q)[0]")
    assert (found.counterexample and found.counterexample.size) == size


def test_the_faults_of_a_slow_step_come_before_the_wait_that_follows_it(tmp_path):
    (tmp_path / "a.stim").write_text("MR 0")
    header = "@gadget(faults=[PAULI], free_decay=[reset])\ndef g(a: ANCILLA):"
    (tmp_path / "a.ft").write_text(f"{header}\n    circuit('a.stim')([a])")
    names = [each.name for each in load(tmp_path / "a.ft").protocol("g").tree(()).operations]
    assert names == ["measure", "wait", "reset", "step", "wait"]


def test_the_certificates_of_the_release_still_verify(project):
    files = ["cat.stim", "flipped.stim", "played.ft"]
    done = project.run("verify", "--proofs", RELEASED / "proofs", *(RELEASED / f for f in files))
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "5 verified")
    leaks = ["--rydberg", "each-round", "--faults", "RYDBERG_LEAKAGE", RELEASED / "cat.stim"]
    assert project.run("verify", "--proofs", RELEASED / "proofs_rydberg", *leaks).returncode == 0
    # A file is expected to be proved, so a valid refutation is refused only at its verdict.
    refuted = [RELEASED / "swapped.stim", RELEASED / "bell.qasm"]
    _, report = project.json("verify", "--proofs", RELEASED / "proofs", *refuted)
    assert [each["step"] for each in report["results"]] == ["the verdict"] * 2
