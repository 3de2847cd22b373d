"""Verdicts that were worked out by hand, for declared physics, layers, error sets and retries."""

import textwrap

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.lemmas import stages
from ftverify.source.loader import load_source

PRELUDE = """
from codes import STEANE
r = rydberg("r", m=2, radius=1.5)
G = gate("G", [([ONE, ONE], [ONE, ONE], -1)], via=r)
LEAK = fault_kind("LEAK", operators=[([ONE, ONE], [r, ONE])], after=[G])
"""


def decided(source):
    return decide(load_source(PRELUDE + textwrap.dedent(source)).protocol("g"))


def size(source):
    """Of the counterexample, or None for a proof."""
    finding = decided(source)
    assert finding.status != "unknown", finding.why_unknown
    return finding.counterexample and finding.counterexample.size


@pytest.mark.parametrize("hoisting", [True, False])
@pytest.mark.parametrize("gap, expected", [(1, 1), (5, None)])
def test_cleaning_does_not_pass_a_gate_that_the_leak_blockades(
    monkeypatch, hoisting, gap, expected
):
    if not hoisting:
        monkeypatch.setattr(stages, "cleaning_first", lambda steps, _: steps)
    source = f"""
        LAYOUT = {{name: [({gap} * i, y) for i in range(7)] for y, name in enumerate("ab")}}
        @gadget(implements=CZ, faults=[LEAK], layout=LAYOUT)
        def g(a: STEANE, b: STEANE):
            for x, y in zip(a, b):
                G(x, y)
            repump([a, b]); pump([a, b])
    """
    assert size(source) == expected


@pytest.mark.parametrize("t, status", [(1, "proved"), (2, "unknown")])
def test_a_jump_between_two_parallel_gates_is_not_followed(t, status):
    source = f"""
        @gadget(faults=[], t={t}, layout={{"a": [(0, 0), (1, 0), (2, 0)]}})
        def g(a: ancillas(3)):
            X(a)
            with faults([RYDBERG_LEAKAGE]):
                R([], a[1], via=r)
            with faults([TARGET_DECAY]), parallel():
                R([], a[0], via=r)
                R([], a[2], via=r)
            repump(a)
    """
    assert decided(source).status == status


@pytest.mark.parametrize("weight, expected", [(1, 1), (2, 2), (3, None)])
def test_a_fault_counts_for_its_weight(weight, expected):
    source = f"""
        @gadget(faults=[PAULI], t=2, weights={{PAULI: {weight}}})
        def g(a: ANCILLA):
            I(a)
            assert not measure(a)
    """
    assert size(source) == expected


@pytest.mark.parametrize(
    "errors, expected",
    [('"XYZ"', 1), ('"X+Z"', 1), ('error_set("X+Z", also=["XXIIIII"])', None)],
)
def test_a_listed_error_counts_as_one(errors, expected):
    source = f"""
        SIX = code(["ZZIIIII", "IZZIIII", "IIZZIII", "IIIZZII", "IIIIZZI", "IIIIIZZ", "X" * 7], [])
        HOOK = fault_kind(
            "HOOK",
            operators=[[([x, y], [u, v]) for x, u in ((ZERO, ONE), (ONE, ZERO))
                                          for y, v in ((ZERO, ONE), (ONE, ZERO))]],
            after=[CZ],
        )
        @gadget(faults=[HOOK], errors={errors})
        def g(q: SIX):
            CZ(q[0], q[1])
            with faults([]):
                CZ(q[0], q[1])
    """
    assert size(source) == expected


@pytest.mark.parametrize("marked, expected", [("q[0]", None), ("q[1]", 1), ("q[:2]", 1)])
def test_a_herald_covers_its_own_atom_and_weighs_one(marked, expected):
    source = f"""
        @gadget(faults=[IDLE_LOSS], errors="E", input_errors="")
        def g(q: STEANE):
            I(q[0])
            if atom_missing(q[0]):
                replace(q[0])
                herald({marked})
    """
    assert size(source) == expected


@pytest.mark.parametrize("word, expected", [("XIXI", None), ("XXII", 0)])
def test_a_gauge_qubit_may_be_measured_and_a_logical_one_not(word, expected):
    source = f"""
        SMALL = code(["XXXX", "ZZZZ"], [("XXII", "ZIZI")], gauges=["XIXI", "ZZII"])
        @gadget(faults=[], t=0)
        def g(q: SMALL):
            measure_pauli("{word}", q)
    """
    assert size(source) == expected


def test_a_gauge_qubit_comes_in_any_state():
    for word in ("XIXI", "ZZII"):
        source = f"""
            SMALL = code(["XXXX", "ZZZZ"], [("XXII", "ZIZI")], gauges=["XIXI", "ZZII"])
            @gadget(faults=[], t=0)
            def g(q: SMALL):
                assert not measure_pauli("{word}", q)
        """
        assert size(source) == 0


def test_the_share_of_rejected_faults():
    """Three Paulis before the measurement, three after it, and a flip with each of four."""
    source = """
        @gadget(faults=CIRCUIT)
        def g(a: ANCILLA):
            I(a)
            if measure(a):
                reject()
    """
    assert decided(source).coverage.rejections == (10, 2 + 4)


def test_to_empty_an_atom_is_one_fault_even_from_a_level_that_can_jump():
    """It is emptied, or jumps in the pulse, or jumps after the probe, which has then seen it."""
    source = """
        UP = rydberg("UP", 1)
        OWN = fault_kind("OWN", [(ANY, (2, 2))], after=[rydberg_present], jumps=[(UP, ZERO)])

        @gadget(faults=[OWN], may_reject=True)
        def g(a: ANCILLA):
            H(a)
            pulse(a, ZERO, UP, 1)
            if rydberg_present(a):
                reject()
    """
    assert decided(source).coverage.rejections == (3, 1)


@pytest.mark.parametrize("gate, expected", [("H", None), ("X", 0)])
def test_may_reject_needs_one_accepted_run(gate, expected):
    source = f"""
        @gadget(faults=[], may_reject=True)
        def g(a: ANCILLA):
            {gate}(a)
            if measure(a):
                reject()
    """
    assert size(source) == expected


def test_a_dear_count_of_rejections_is_left_to_the_list_of_all(monkeypatch):
    source = textwrap.dedent("""
        from leakage import clean, rydberg_cz

        @gadget(faults=RYDBERG)
        def g(q: code(["ZZI", "IZZ"], [("XXX", "ZII")]), a: ANCILLA):
            for pair in [q[:2], q[1:]] * 3:
                reset(a)
                H(a)
                for atom in pair:
                    rydberg_cz(a, atom)
                    clean([a, atom])
                if measure_x(a):
                    reject()
    """)
    protocol = load_source(source).protocol("g")
    counts = decide(protocol).coverage.rejections
    assert 0 < counts.rejected < counts.faults
    monkeypatch.setattr("ftverify.engines.exhaustive.decide.SPARE_WORK", 0)
    assert decide(protocol).coverage.rejections is None
    assert decide(protocol, list_culprits=True).coverage.rejections == counts
