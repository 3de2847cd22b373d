"""Proofs by generators hold for true gadgets, and for none that is false by a little."""

import os
import random
from pathlib import Path

import pytest

from ftverify.certify.stored_protocol import Recording
from ftverify.certify.write import proof_by_generators, proof_by_runs
from ftverify.checker.files.protocol import read_protocol
from ftverify.checker.generators.sweep import NotShown
from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from ftverify.source.loader import load
from tests.checker.certificates import gadget, proof_of, refutation_of
from tests.checker.forgery import accepted, proofs_by_generators

ROOT = Path(__file__).parents[2]
PRELUDE = """
def chain(n):
    checks = ["I" * i + "ZZ" + "I" * (n - i - 2) for i in range(n - 1)]
    return code(checks, [("X" * n, "Z" + "I" * (n - 1))])
def syndrome(q):
    return [measure_pauli("ZZ", q[i : i + 2]) for i in range(len(q) - 1)]
def mend(q, bits):
    correct(q, chain(len(q)).stabilizers, bits, "X")
def steady(q, rounds):
    last, streak = syndrome(q), 1
    while streak < rounds:
        bits = syndrome(q)
        streak = streak + 1 if bits == last else 1
        last = bits
    return last
def clean(atoms):
    repump(atoms)
    pump(atoms)
r = rydberg("r", 2)
FLIP = MEASUREMENT_FLIP
BIT = fault_kind("BIT", operators=[[(ZERO, ONE), (ONE, ZERO)]], after=[I])
LEAK = fault_kind("LEAK", operators=[(ZERO, r), (ONE, r)], after=[I])
ESCAPE = fault_kind("ESCAPE", jumps=[(r, LOST)])
dark = (1, 0)
SLIP = fault_kind("SLIP", operators=[(ZERO, dark)], after=[I])
EXCITE = gate("EXCITE", [([dark, dark], [r, r]), ([r, r], [dark, dark])])
BLOCKED = gate("BLOCKED", [(ZERO, ONE), (ONE, ZERO)], via=r)
BOTH = gate("BOTH", [([r, r, ZERO], [r, r, ONE]), ([r, r, ONE], [r, r, ZERO])])
"""


def small(options, blocks, body):
    head = f"{PRELUDE}\n@gadget({options})\ndef g({blocks}):\n    "
    return gadget(head + body.replace("\n", "\n    "))


def holds(protocol):
    """By runs, which share no reasoning about faults with the generators."""
    try:
        return bool(proof_by_runs(protocol))
    except Refused:
        return False


A, Q3, Q5 = "a: ancillas(3)", "q: chain(3), a: ancillas(2)", "q: chain(5)"
MENDS = "errors='X', corrects=True"
# Each entry is true with the first value for {}, and false with the second.
PAIRS = {
    "two flips pass a guard": (
        "faults=[FLIP], t={}", A,
        "x = measure(a[0])\nif x != measure(a[1]): reject()\nassert not x", 1, 2,
    ),
    "four flips pass three guards": (
        "faults=[FLIP], t={}", A,
        "x = [measure(a[0]) for _ in range(4)]\nif x[1:] != x[:3]: reject()\nassert not x[0]", 3, 4,
    ),
    "a branch has spent a fault": (
        "faults=[FLIP], t={}", A, "if measure(a[0]): assert not measure(a[1])", 1, 2,
    ),
    "any has spent a fault": (
        "faults=[FLIP], t={}", A,
        "if any([measure(a[0]), measure(a[1])]): assert not measure(a[2])", 1, 2,
    ),
    "a flip weighs 2": (
        "faults=[FLIP], weights={{FLIP: 2}}, t={}", A, "assert not measure(a[0])", 1, 2,
    ),
    "a guard without a fault": ("faults=[]", A, "{}(a[0])\nif measure(a[0]): reject()", "Z", "X"),
    "a guard on a coin": ("faults=[]", A, "{}(a[0])\nif measure(a[0]): reject()", "Z", "H"),
    "some run is accepted": (
        "faults=[FLIP], may_reject=True", A, "{}(a[0])\nif measure(a[0]): reject()", "H", "X",
    ),
    "a sign": ("faults=[], implements=S", "q: BARE", "{}(q)", "S", "S_DAG"),
    "a coin is mended": (
        "faults=[]", "q: BARE, a: ANCILLA", "H(a); CX(a, q); X(q, when={})", "measure(a)", "False",
    ),
    "a flip is fed back": (
        "faults=[FLIP], errors='{}', input_errors=''", "q: BARE, a: ANCILLA",
        "X(q, when=measure(a))", "X", "Z",
    ),
    "an error spreads": (
        "faults=[], errors='{}', implements=CZ", "q: code([], [('XI', 'ZI'), ('IX', 'IZ')])",
        "CZ(q[0], q[1])", "Z", "XYZ",
    ),
    "an input error stays": ("faults=[], errors='X', corrects={}", Q3, "I(q)", False, True),
    "X and Z weigh apart": (
        "faults=[BIT], errors='{}', input_errors=''", "q: code([], [('XI', 'ZI'), ('IX', 'IZ')])",
        "with faults([]): CZ(q[0], q[1])\nI(q[0])\nwith faults([]): CZ(q[0], q[1])", "X+Z", "XYZ",
    ),
    "beyond half the distance": (f"faults=[], {MENDS}, t={{}}", Q3, "mend(q, syndrome(q))", 1, 2),
    "a tie": (f"faults=[], {MENDS}", "q: chain({})", "mend(q, syndrome(q))", 3, 2),
    "too few rounds": (f"faults=[FLIP], {MENDS}, t=2", Q5, "mend(q, steady(q, {}))", 3, 1),
    "too few rounds at t = 3": (
        f"faults=[FLIP], {MENDS}, t=3", "q: chain(7)", "mend(q, steady(q, {}))", 4, 1,
    ),
    "recovery": (
        "faults=[], errors='X', recovers=True", Q3, "mend(q, {})", "syndrome(q)", "[0, 0]",
    ),
    "a majority": (
        "faults=[FLIP], implements=measure, input_errors='', t={}", "q: BARE",
        "return sum([measure(q) for _ in range(3)]) > 1", 1, 2,
    ),
    "a fault that flips two votes": (
        "faults=[BIT], implements=lambda: False", A,
        "x = measure(a[0]); I(a[1]); return sum([x, measure(a[1]), measure(a[{}])]) > 1", 2, 1,
    ),
    "a retry ends": (
        "faults=[FLIP], t=2", A,
        "{}(a[0])\nwhile any([measure(a[0]), measure(a[1])]): pass", "Z", "X",
    ),
    "a retry ends after a fault": (
        "faults=[BIT]", A,
        "I(a[0])\nwhile any([measure(a[0]), measure(a[1])]): {}(a)", "reset", "Z",
    ),
    "a later pass is worse": (
        "faults=[FLIP, BIT], t=2", A,
        "while any([measure(a[0]), measure(a[1])]): {}(a[2])\n"
        "with faults([]): assert not measure(a[2])", "Z", "I",
    ),
    "what a branch knows": (
        "faults=[]", "q: BARE, a: ancillas(4)",
        "x = [measure_x(each) for each in a]\nif x[:2] == x[2:]: I(q)\nelse: I(q)\nI(q)\n"
        "if x[:2] == x[2:]: {}(q)", "I", "X",
    ),
    "what a branch on flags knows": (
        "faults=[]", "q: BARE, a: ancillas(2)",
        "x = [measure_x(each) for each in a]\nif any(x): I(q)\nelse: I(q)\nI(q)\n"
        "if not any(x): {}(q)", "I", "X",
    ),
    "what a branch on a parity knows": (
        "faults=[]", "q: BARE, a: ancillas(2)",
        "x = [measure_x(each) for each in a]\nif parity(x): I(q)\nelse: I(q)\nI(q)\n"
        "if not parity(x): {}(q)", "I", "X",
    ),
    "two syndromes differ": (
        "faults=[FLIP], t={}", A,
        "if [measure(a[0]), measure(a[1])] != [measure(a[0]), measure(a[1])]:\n"
        "    assert not measure(a[2])", 1, 2,
    ),
    "erased atoms": (
        f"faults=[BIT], {MENDS}, input_errors=''", Q3,
        "I(a[0]); CX(a[0], q[0]); CX(a[0], q[1]); x = measure(a[0])\n"
        "correct(q, ['ZZI', 'IZZ'], syndrome(q), 'X', erased=[x, x, {}])", "False", "x",
    ),
    "one of two joining branches has a fault": (
        "faults=[BIT]", A,
        "if measure_x(a[1]): reset(a[1])\nelse: reset(a[1]); I(a[{}])\nZ(a[2])\n"
        "assert not measure(a[0])", 2, 0,
    ),
    "a pair and one more flip": (
        "faults=[FLIP], t={}", A,
        "x = measure(a[0])\nif x != measure(a[0]): reject()\nassert not (x and measure(a[1]))",
        2, 3,
    ),
    "a second readout is random": (
        "faults=[]", A, "measure_x(a[0]); assert not measure(a[{}])", 1, 0,
    ),
    "two leaks excite each other": (
        "faults=[SLIP], t={}", A, "I(a); EXCITE(a[0], a[1]); pump(a)", 1, 2,
    ),
    "a bystander jumps": (
        "faults=[LEAK, ESCAPE], t={}, input_errors=''", "q: BARE, a: ANCILLA",
        "with faults([LEAK]): I(q)\nZ(a)\nwith faults([]): clean(q)", 1, 2,
    ),
    "a leak is cleaned": ("faults=[LEAK], input_errors=''", "q: BARE", "I(q); {}(q)", "clean", "Z"),
    "a cleaned leak is an error": (
        "faults=[LEAK], input_errors='', errors='{}'", "q: BARE", "I(q); clean(q)", "XYZ", "Z",
    ),
    "a leak blockades": (
        "faults=[LEAK]", A,
        "I(a[0]); {}(a[0]); BLOCKED(a[1]); clean(a[0]); assert measure(a[1])", "clean", "Z",
    ),
    "a probe of no atom": ("faults=[FLIP], t={}", A, "assert not atom_missing([])", 0, 1),
    "a leak is seen": (
        "faults=[LEAK]", A,
        "I(a[0]); x = rydberg_present(a[{}]); clean(a[0]); assert not x", 1, 0,
    ),
    "two leaks meet": (
        "faults=[LEAK], t=2, errors='{}', input_errors=''", "q: BARE, a: ancillas(2)",
        "I(a); BOTH(a[0], a[1], q); clean([a, q])", "XYZ", "Z",
    ),
    "a decay in a pulse": (
        "faults=RYDBERG, implements=Z, errors='{}', input_errors=''", "q: BARE",
        "R([], q); clean(q)", "XYZ", "X",
    ),
    "a jump leaves a leak that stays": (
        "faults=[LEAK, ESCAPE], t={}, input_errors=''", "q: BARE",
        "I(q); Z(q); Z(q); clean(q)", 1, 2,
    ),
    "a listed error with a leak allows no Pauli": (
        "faults=[BIT], input_errors='', errors=error_set('Z', also=['X{}'], leaked=[LOST])",
        "q: code(['ZI', 'IZ'], [])", "I(q[0]); CX(q[0], q[1])", "X", "L",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", PAIRS)
def test_generators_prove_a_gadget_and_not_its_false_twin(name):
    *parts, right, wrong = PAIRS[name]
    true, false = (small(*(part.format(value) for part in parts)) for value in (right, wrong))
    assert verify(true, proof_by_generators(true)) is Status.PROVED
    assert not holds(false)
    assert accepted(false, proofs_by_generators(false))[0] == []


STATEMENTS = [
    "I(q[{i}])", "I(a[0])", "CX(q[{i}], a[0])", "CX(a[0], q[{i}])", "H(a[1]); CX(a[1], a[0])",
    "reset(a)", "clean([q, a])", "I(q[{i}]); CX(q[{i}], a[1]); clean([q, a])",
    "x = measure(a[0])", "y = syndrome(q)", "mend(q, y)", "mend(q, syndrome(q))",
    "mend(q, steady(q, {i} + 1))", "X(q[{i}], when=x)", "if x: mend(q, syndrome(q))",
    "if y != syndrome(q): y = syndrome(q)", "if y != syndrome(q): reject()", "if x: reject()",
    "if any(syndrome(q)): y = syndrome(q); mend(q, y)", "if sum(y) + x > 1: reject()",
    "while any([measure(a[0]), measure(a[1])]): reset(a)",
    "correct(q, chain(len(q)).stabilizers, syndrome(q), 'X', erased=[x] * 2 + [0] * (len(q) - 2))",
]  # fmt: skip
NOISE = ["[FLIP]", "[BIT]", "[FLIP, BIT]", "[FLIP, BIT], weights={FLIP: 2}", "[FLIP, LEAK]"]


@pytest.mark.slow
def test_generators_agree_with_runs_on_generated_gadgets():
    chance, tally = random.Random(5), {}
    for _ in range(int(os.environ.get("FTVERIFY_GENERATOR_GADGETS", 150))):
        t, size = chance.choice([(1, 3), (2, 3), (2, 5), (2, 5), (3, 7)])
        noise = chance.choice(NOISE)
        letters = "XYZ" if "LEAK" in noise else "X"
        lines = [each.format(i=chance.randrange(3)) for each in chance.choices(STATEMENTS, k=3)]
        options = f"faults={noise}, t={t}, errors='{letters}', input_errors='X'"
        options += ", corrects=True" * (chance.random() < 0.3)
        body = "\n".join([f"x, y = False, [False] * {size - 1}", *lines])
        protocol = small(options, f"q: chain({size}), a: ancillas(2)", body)
        shown, true = bool(accepted(protocol, proofs_by_generators(protocol))[0]), holds(protocol)
        assert true or not shown, (options, body)
        tally[true, shown] = tally.get((true, shown), 0) + 1
    assert min(tally[True, True], tally[False, False]) > 2 * tally.get((True, False), 0)


@pytest.mark.slow
def test_a_round_with_leakage_is_certified_by_generators():
    protocol = load(ROOT / "specs/surface_round.ft").protocol("round_5")
    certificate = next(ROOT.glob("proofs/surface_round/round_5.*")).read_bytes()
    assert certificate.startswith(b"ftverify certificate 3\n")
    assert verify(protocol, certificate) is Status.PROVED


def test_a_stored_protocol_keeps_its_joins():
    protocol = small(f"faults=[FLIP], {MENDS}, t=2", Q5, "mend(q, steady(q, 3))")
    certificate, recording = proof_by_generators(protocol), Recording(protocol)
    verify(recording.protocol, certificate)
    assert "joins=" in recording.text()
    assert verify(read_protocol(recording.text()), certificate) is Status.PROVED


def test_a_loop_that_is_cut_off_does_not_count_as_ended():
    """The last pass of the stored tree is needed only to show that the loop ends."""
    protocol = small("faults=[]", A, "X(a[0])\nwhile any([measure(a[0]), measure(a[1])]): pass")
    recording = Recording(protocol)
    assert accepted(recording.protocol, proofs_by_generators(protocol))[0] == []
    *shallow, deepest = [node for node in recording.text().split("\n\n") if "'ideal'," not in node]
    opening = deepest.partition(", live")[0]
    cut = f"{opening}, live=0)\nUnfinished('a limit', site1)\nnode('ideal', '', live=0)"
    stored = read_protocol("\n".join([*shallow, cut, "Return(None, site1)"]))
    with pytest.raises(NotShown, match="until it meets a limit"):
        verify(stored, next(proofs_by_generators(protocol)))


def test_a_refutation_on_a_large_block_lists_no_errors():
    options, spread = "faults=[BIT], t=3, errors='X+Z', input_errors=''", "I(a)\n"
    spread += "for i in range(3): X(q[i], when=measure(a[i]))\n"
    spread += "X(q[9], when=measure(a[0]) and measure(a[1]) and measure(a[2]))"
    protocol = small(options, "q: chain(41), a: ancillas(3)", spread)
    assert verify(protocol, refutation_of(protocol)) is Status.REFUTED


def test_a_gate_that_is_not_clifford_is_named():
    with pytest.raises(NotShown, match="Clifford"):
        proof_by_generators(small("faults=[]", A, "H(a[0]); T(a[0])"))


def test_a_fault_at_correct_is_not_passed_over():
    """No spec can put one there, but a stored protocol can."""
    protocol = small("faults=[BIT], errors=''", "q: BARE", "correct(q, ['Z'], [False], 'X')")
    certificate, recording = proof_by_generators(protocol), Recording(protocol)
    verify(recording.protocol, certificate)
    edited = read_protocol(recording.text().replace("after={'I'}", "after={'correct'}"))
    assert not holds(edited)
    with pytest.raises(NotShown, match="strike at `correct`"):
        verify(edited, certificate)


def test_a_small_gadget_keeps_format_2():
    assert proof_of(small("faults=[FLIP], t=2", A, "I(a)")).startswith(b"ftverify certificate 2\n")
