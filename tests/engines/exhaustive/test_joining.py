"""Branches that join: the same findings as without joins, from a small part of the tree."""

import os
from dataclasses import replace
from random import Random

import pytest

from ftverify.algebra.amplitude import POWERS_OF_OMEGA
from ftverify.algebra.sparse import fingerprint
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.decide import by_exact_states
from ftverify.engines.exhaustive.search import joining
from ftverify.engines.exhaustive.search.search import Search
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames, Load
from ftverify.engines.exhaustive.state.simplification import translate
from ftverify.model.finding import Status
from ftverify.source.loader import load_source
from tests.algebra.test_tableau import recognised

SEEDS = 150 if os.environ.get("FTVERIFY_SLOW") else 25
HEAD = """
BITS = code(["ZZI", "IZZ"], [("XXX", "ZII")])
def toss(a):
    reset(a)
    return measure_x(a)
def check(q, i, a):
    reset(a)
    CX(q[i], a)
    CX(q[i + 1], a)
    return measure(a)
def mend(q, a):
    if check(q, 0, a) or check(q, 1, a):
        correct(q, BITS.stabilizers, [check(q, 0, a), check(q, 1, a)], "X")
"""


def protocol_of(lines, options="faults=[PAULI], errors='X', input_errors='X'"):
    body = "\n".join("    " + line for each in lines for line in each.split("\n"))
    text = f"{HEAD}\n@gadget({options})\ndef g(q: BITS, a: ANCILLA, b: ANCILLA):\n{body}\n"
    return load_source(text).protocol("g")


def found(protocol):
    return by_exact_states(Search(protocol), list_culprits=False)


def without_joins(protocol):
    return replace(protocol, tree=lambda path: protocol.tree(path))


PIECES = [
    "mend(q, a)",
    "mend(q, a)",
    "if toss(a): CZ(a, b)",
    "if toss(a): CZ(a, b)\nelse: CZ(a, b); CZ(a, b)",
    "if toss(a): n += 1",
    "if toss(a): X(b)",
    "if toss(a): S(b)",
    "if toss(a): Z(b)",
    "if toss(a): x = toss(b)\nelse: measure(a); x = toss(b)",
    "if toss(a): x = measure(b)\nelse: x = not measure(b)",
    "if check(q, 0, a): x = True",
    "for _ in range(2):\n    if check(q, 1, a): mend(q, a)",
    "while check(q, 0, a) != check(q, 0, a): pass",
    "with faults([MEASUREMENT_FLIP]): x = check(q, 0, a)",
]
ENDS = [
    *["pass"] * 3,
    "X(q[0], when=x)",
    "if n == 2: X(q)",
    "assert not measure(b)",
    "T_DAG(b); assert not measure_x(b)",
    "if x and measure(b): X(q[0])",
    "if n == 1: CZ(a, b); CZ(a, b)",
]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_joins_change_no_finding(seed, monkeypatch):
    random = Random(seed)
    lines = [
        "x, n = False, 0",
        "H(b); T(b)" if seed % 2 else "",
        *random.choices(PIECES, k=4),
        random.choice(ENDS),
    ]
    kinds = random.choice(["[]", "[MEASUREMENT_FLIP]", "[FLIP, MEASUREMENT_FLIP]", "[FLIP]"])
    kinds = kinds.replace("[FLIP", "[fault_kind('F', [[(ZERO, ONE), (ONE, ZERO)]], after=[CX])")
    protocol = protocol_of(lines, f"faults={kinds}, errors='X'")
    expected = found(without_joins(protocol))
    assert found(protocol) == expected
    monkeypatch.setattr(joining, "COUNTED_NODES", 0)
    eager = found(protocol)
    assert (eager.status, eager.counterexample) == (expected.status, expected.counterexample)
    assert not expected.coverage or eager.coverage.cost == expected.coverage.cost


@pytest.mark.parametrize("harm", ["X(b)", "Z(b)", "S(b)", "Y(b)", "CZ(a, b)"])
@pytest.mark.parametrize("side", ["toss(a)", "not toss(a)"])
def test_a_magic_state_joins_only_with_itself(harm, side):
    rounds = "for _ in range(3):\n    if toss(a): reset(a)"
    lines = ["H(b); T(b)", rounds, f"if {side}: reset(a); X(a); {harm}", rounds]
    protocol = protocol_of([*lines, "T_DAG(b); assert not measure_x(b)"], "faults=[], t=0")
    assert found(protocol).status is Status.REFUTED


@pytest.mark.parametrize("start", ["pass", "H(b); T(b)"])
def test_the_tree_of_corrections_in_a_row_grows_linearly(start):
    sizes = []
    for count in (4, 8, 12):
        lines = [start, f"for _ in range({count}): mend(q, a)"]
        protocol = protocol_of(lines, "faults=[MEASUREMENT_FLIP], errors='X'")
        assert found(protocol).status is Status.PROVED
        sizes.append(len(protocol.tree.unfolded.nodes))
    assert sizes[2] - sizes[1] < 1.1 * (sizes[1] - sizes[0])


@pytest.mark.parametrize("side", ["toss(a)", "not toss(a)"])
def test_runs_join_only_if_they_have_read_the_same(side):
    rounds = "for _ in range(3):\n    if toss(a): reset(a)"
    reading = f"if {side}: X(b)\nx = measure(b)\nreset(b)"
    protocol = protocol_of([rounds, reading, rounds, "X(q, when=x)"], "faults=[], t=0")
    assert found(protocol).status is Status.REFUTED


@pytest.mark.parametrize("side", ["toss(a)", "not toss(a)"])
def test_the_worst_cost_counts_every_detour(side):
    protocol = protocol_of([f"for _ in range(8):\n    if {side}: CZ(a, b)"], "faults=[], t=0")
    assert found(protocol).coverage.cost.two_atom.worst == 8


@pytest.mark.parametrize(("last", "status"), [(20, Status.REFUTED), (21, Status.PROVED)])
def test_twenty_random_branches(last, status):
    lines = ["n = 0", "for _ in range(20):\n    if toss(a): n += 1", f"if n == {last}: X(q)"]
    assert found(protocol_of(lines, "faults=[], errors='X'")).status is status


@pytest.mark.parametrize(
    "loop",
    [
        "while not measure(b):\n    if toss(a): I(b)\n    reset(a)",
        "while True:\n    while toss(a): pass\n    if measure(b): break",
    ],
)
def test_a_join_does_not_hide_that_a_loop_never_ends(loop):
    lines = [f"if toss(a):\n    reset(a)\n    X(b)\n{loop}"]
    assert found(protocol_of(lines, "faults=[], t=0")).status is Status.UNKNOWN


@pytest.mark.parametrize("seed", range(20))
def test_a_translated_state_is_the_same_state(seed):
    random, qubits = Random(seed), 4

    def in_the_standard_basis(bundle):
        translate(bundle, Tableau.identity(qubits))
        [(_, frame, _)] = bundle.frames
        bundle.rebase(frame)
        return fingerprint(bundle.sectors[()])

    def scrambled():
        tableau = Tableau.identity(qubits)
        for _ in range(12):
            name = random.choice(["CX", "CZ", "S", "X"])
            tableau.apply(recognised(name), random.sample(range(qubits), len(name)))
        return tableau

    terms = {key: random.choice([2, *POWERS_OF_OMEGA]) for key in random.sample(range(16), 5)}
    frames = Frames({Load(): {random.getrandbits(2 * qubits): None}}, [], every_origin=False)
    direct = Bundle(scrambled(), {(): terms}, frames)
    detour = direct.fork(frames.copy())
    translate(detour, scrambled())
    assert in_the_standard_basis(detour) == in_the_standard_basis(direct)
