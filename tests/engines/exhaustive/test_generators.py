"""The generator algorithm: its algebra against brute force, and the traps that it must avoid."""

from pathlib import Path
from random import Random

import pytest

from ftverify import sharing
from ftverify.algebra.gf2 import span
from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.linear import generators
from ftverify.engines.exhaustive.linear.decisions import Unequal, where
from ftverify.engines.exhaustive.linear.generators import Runs, Sums, entries, table_of
from ftverify.model.bits import Bit, Tally, all_of, outcome
from ftverify.source.loader import load, load_source
from tests.differential.generators import agrees_with_exact_states, by_generators

ROOT = Path(__file__).parents[3]
BITS = 9


def random_runs(rng, budget):
    def vector():
        return sum(1 << bit for bit in rng.sample(range(BITS), rng.choice([1, 2, 2, 3])))

    def load(size):
        return size, rng.randrange(size + 1)

    anchors = [(load(rng.choice([0, 0, 1, 2])), vector(), None) for _ in range(rng.choice([1, 2]))]
    parts = [(load(rng.choice([1, 1, 2, 3])), vector(), None) for _ in range(rng.randrange(2, 10))]
    coins = [vector() for _ in range(rng.choice([0, 0, 1]))]
    return Runs(table_of(anchors), table_of(parts), (), budget).with_coins(coins)


def closure(*sets):
    """Each vector, with every load that is no lighter than one at which it is a run."""
    found = set()
    for runs in sets:
        steps = [*entries(runs.generators), ((0, 1), 0, None), ((1, 0), 0, None)]
        pending = [
            (*load, v ^ coin) for load, v, _ in entries(runs.anchors) for coin in span(runs.coins)
        ]
        seen = set()
        while pending:
            size, allowance, vector = run = pending.pop()
            if run not in seen and max(size, allowance) <= runs.budget:
                seen.add(run)
                pending += [(size + c, allowance + s, vector ^ v) for (c, s), v, _ in steps]
        found |= seen
    return found


def systems(count):
    for index in range(count):
        rng = Random(index)
        yield rng, random_runs(rng, 1 + index % 5)


def test_pairing_and_pruning_keep_just_the_runs_that_pass():
    for rng, runs in systems(120):
        mask, whole = rng.getrandbits(BITS) & rng.getrandbits(BITS), closure(runs)
        wanted = mask & rng.getrandbits(BITS)
        assert closure(runs.where(mask, wanted)) == {r for r in whole if r[2] & mask == wanted}
        assert closure(runs.pruned()) == whole
        failing = [size for size, _, vector in whole if vector & mask != wanted]
        assert min(runs.cheapest_against(mask, wanted), 9) == min(failing, default=9) or not failing


def test_a_condition_loses_no_run():
    for rng, runs in systems(35):
        votes = [outcome(bit) for bit in rng.sample(range(BITS), 5)]
        majority = Bit(tallies=(Tally(tuple((vote, 1) for vote in votes), frozenset([3, 4, 5])),))
        either = all_of([~all_of(votes[:2]), votes[2], ~all_of(votes[3:])])
        whole = closure(runs)
        for bit in (~all_of(votes[:3]), majority, ~majority, either, ~either, majority ^ votes[0]):
            passing = {run for run in whole if bit.value(run[2])}
            assert closure(*where(runs, bit, Unequal.LISTED)) == passing
            assert (
                closure(*where(runs, bit, rng.choice([Unequal.IGNORED, Unequal.ANCHORED])))
                >= passing
            )


def test_a_cover_holds_every_run():
    covered = 0
    for rng, runs in systems(100):
        whole = closure(runs)
        near = [((s, max(0, a - rng.choice([0, 0, 1]))), v, None) for s, a, v in sorted(whole)]
        base = next(entries(runs.anchors), (0, 0))[1]
        parts = [
            (load, v ^ base, None) for load, v, _ in rng.sample(near, min(2, len(near))) if load[0]
        ]
        other = runs.having(table_of(rng.sample(near, min(1, len(near)))), table_of(parts))
        if rng.random() < 0.2:
            other = other.with_coins([*other.coins, rng.getrandbits(BITS)])
        if runs.covers(other, Sums(runs.generators)):
            covered += 1
            assert closure(other) <= whole
    assert 20 < covered < 90


PHASES = """
from shor_style import steady_syndrome
CHECKS = ["I" * i + "XX" + "I" * (5 - i) for i in range(6)]
CHAIN = code(CHECKS, [("XIIIIII", "ZZZZZZZ")])

@gadget(faults=[Z_FAULT, MEASUREMENT_FLIP], errors="Z", t=3, corrects=True)
def g(q: CHAIN, a: ancillas(3)):
    correct(q, CHECKS, steady_syndrome(q, CHECKS, a, 3), "Z")
"""


class Recorder(sharing.Crew):
    def __init__(self):
        self.sizes, self.shares = [], 0

    def share_out(self, work, shares):
        self.shares += len(shares)
        return reversed([work(share) for share in reversed(shares)])

    def cleared(self, size):
        self.sizes.append(size)


def test_shares_give_the_same_result_and_each_size_is_reported(monkeypatch):
    alone = by_generators(load_source(PHASES).protocol("g"))
    monkeypatch.setattr(sharing, "crew", crew := Recorder())
    monkeypatch.setattr(generators, "SHARE", 2)
    assert by_generators(load_source(PHASES).protocol("g")) == alone
    assert (alone.status, crew.sizes) == ("proved", [0, 1, 2, 3])
    assert crew.shares > 2


def test_a_size_is_not_cleared_while_it_has_a_counterexample(monkeypatch):
    monkeypatch.setattr(sharing, "crew", crew := Recorder())
    finding = by_generators(load_source(PHASES.replace("a, 3)", "a, 2)")).protocol("g"))
    assert (finding.counterexample.size, crew.sizes) == (3, [0, 1, 2])


@pytest.mark.parametrize(("limit", "status"), [(9, "proved"), (8, "refuted")])
def test_a_loop_that_never_joins_is_followed_as_far_as_faults_can_take_it(limit, status):
    """Each of two flips can spoil three rounds, which then takes nine."""
    source = f"""
@gadget(faults=[MEASUREMENT_FLIP], t=2)
def g(a: ancillas(2)):
    seen = []
    while len(seen) < 3 or not all([bits == seen[-1] for bits in seen[-3:]]):
        seen.append([measure(atom) for atom in a])
    assert len(seen) <= {limit}
"""
    assert agrees_with_exact_states(load_source(source).protocol("g")).status == status


def test_the_counts_are_those_of_the_whole_tree():
    """As the release counted them, by following every branch."""
    source = """
from codes import colour_17
from shor_style import correct_block
@gadget(faults=CIRCUIT, t=2, corrects=True)
def g(q: colour_17(), a: ancillas(9)):
    correct_block(q, colour_17(), a, 2)
"""
    coverage = decide(load_source(source).protocol("g")).coverage
    assert coverage.exact
    assert coverage.cost.two_atom == (564, 1692)
    assert coverage.locations == {"PAULI": 2856, "MEASUREMENT_FLIP": 714}
    assert coverage.rejections == (11664, 3996)


TRAPS = {
    "a comparison is remembered across a join": (
        1,
        """
@gadget(faults=[MEASUREMENT_FLIP], errors="", t=2)
def g(q: BARE, a: ancillas(4)):
    if measure(a[0]):
        with faults([]):
            x, y = [measure_x(a[0]), measure_x(a[1])], [measure_x(a[2]), measure_x(a[3])]
            if x {0} y:
                I(q)
            else:
                I(q)
            I(q)
            if x == y:
                X(q)
""",
    ),
    "a decided bit of which one part is decided later": (
        0,
        """
@gadget(faults=[], t=2)
def g(q: BARE, a: ancillas(4)):
    first = measure_x(a[0])
    mixed = first ^ measure_x(a[1]) ^ (measure_x(a[2]) & measure_x(a[3]))
    reset(a)
    if mixed:
        pass
    if first:
        pass
    if mixed {0} True:
        X(q)
""",
    ),
    "a tie that the first choice gets right": (
        2,
        """
CHECKS = ["ZZII", "IZZI", "IIZZ"]
@gadget(faults=[], errors="X", t=2, corrects=True)
def g(q: code(CHECKS, [("XXXX", "ZIII")])):
    correct(q, CHECKS, [measure_pauli(check, q) for check in CHECKS], "X")
""",
    ),
    "a syndrome that no error has": (
        2,
        """
@gadget(faults=[MEASUREMENT_FLIP], errors="X", t=2, corrects=True)
def g(q: code(["ZZ", "XX"], [])):
    with faults([]):
        bits = [measure_pauli("ZZ", q)] * 2
    correct(q, ["ZZ", "ZZ"], [bits[0], measure_pauli("ZZ", q)], "X")
    with faults([]):
        assert not measure_pauli("ZZ", q)
""",
    ),
    "an X and a Z that count as one": (
        1,
        """
from codes import STEANE
@gadget(faults=[], input_errors="X+Z", errors="XYZ", t=2)
def g(q: STEANE): pass
""",
    ),
    "a gauge qubit that is read": (
        0,
        """
@gadget(faults=[], t=2, input_errors="")
def g(q: code([], [("XI", "ZI")], gauges=["IX", "IZ"])):
    assert not measure(q[1])
""",
    ),
    "a decay that no Pauli fault stands for": (
        1,
        """
DECAY = fault_kind("DECAY", operators=[(ONE, ZERO)], after=[I])
@gadget(faults=[DECAY], errors="Z", t=2)
def g(q: BARE):
    I(q)
""",
    ),
    "a phase that only a decay leaves": (
        1,
        """
DECAY = fault_kind("DECAY", operators=[(ONE, ZERO)], after=[I])
@gadget(faults=[DECAY], errors="X", t=2)
def g(q: BARE):
    I(q)
""",
    ),
    "an outcome that an earlier measurement has made random": (
        0,
        """
@gadget(faults=[], t=2)
def g(a: ANCILLA):
    measure_x(a)
    assert not measure(a)
""",
    ),
    "a random outcome on a branch that a fault opens": (
        1,
        """
@gadget(faults=[MEASUREMENT_FLIP], errors="", t=2)
def g(q: BARE, a: ANCILLA):
    if measure(a):
        with faults([]):
            X(q, when=measure_x(a))
""",
    ),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_a_trap_is_refuted(trap):
    size, source = TRAPS[trap]
    for variant in dict.fromkeys(source.replace("{0}", sign) for sign in ("==", "!=")):
        example = agrees_with_exact_states(load_source(variant).protocol("g")).counterexample
        assert example.size == size


ASIDE = {
    "the envelope fails, but the decay has no amplitude": (
        "proved",
        """
DECAY = fault_kind("DECAY", operators=[(ONE, ZERO)], after=[I])
@gadget(faults=[DECAY], t=2)
def g(a: ANCILLA):
    I(a)
    assert not measure(a)
""",
    ),
    "a leak outlives its window": (
        "refuted",
        "@gadget(faults=[RYDBERG_LEAKAGE], t=2)\ndef g(a: ANCILLA):\n    X(a)\n    R([], a)",
    ),
    "an input atom is lost": (
        "refuted",
        '@gadget(faults=[], t=2, input_errors="L")\ndef g(q: BARE): pass',
    ),
    "a gate is not Clifford": (
        "refuted",
        '@gadget(faults=[], t=2, errors="")\ndef g(q: BARE):\n    T(q)',
    ),
    "one fault keeps a loop going for ever": (
        "unknown",
        """
@gadget(faults=[PAULI], t=2)
def g(a: ANCILLA):
    I(a)
    with faults([]):
        while measure(a):
            pass
""",
    ),
    **{
        f"an endless loop behind a random branch, with faults on {struck}": (
            "unknown",
            f"""
FLIP = fault_kind("FLIP", operators=[[(ZERO, ONE), (ONE, ZERO)]], after=[I])
@gadget(faults=[FLIP], t=2)
def g(a: ANCILLA, b: ANCILLA, c: ANCILLA):
    H(a)
    side = measure(a)
    I([{struck}])
    if side:
        if measure(c):
            H(c)
        if measure(a):
            H(c)
    else:
        CX(a, b)
        while measure(b):
            pass
""",
        )
        for struck in ("b, c", "c, b")
    },
}


@pytest.mark.parametrize("case", ASIDE)
def test_the_exact_states_take_over(case):
    status, source = ASIDE[case]
    protocol = load_source(source).protocol("g")
    assert by_generators(protocol).status == "unknown"
    assert decide(protocol).status == status


@pytest.mark.parametrize(("rounds", "status"), [(1, "proved"), (0, "refuted")])
def test_a_large_code_recovers_without_a_list_of_its_syndromes(rounds, status):
    source = f"""
from codes import surface
from shor_style import steady_syndrome
CODE = surface(5)
@gadget(faults=CIRCUIT, recovers=True)
def g(q: CODE, a: ancillas(5)):
    if {rounds}:
        correct(q, CODE.stabilizers, steady_syndrome(q, CODE.stabilizers, a, 1))
"""
    finding = decide(load_source(source).protocol("g"))
    assert finding.status == status
    assert status == "proved" or finding.counterexample.reason == "unrecovered"


@pytest.mark.parametrize(
    "gadget", ["seven_qubits", pytest.param("fifteen_qubits", marks=pytest.mark.slow)]
)
def test_a_flag_protocol_needs_its_anchors(gadget):
    protocol = load(ROOT / "specs/paper/flag_correction.ft").protocol(gadget)
    assert agrees_with_exact_states(protocol).status == "proved"
