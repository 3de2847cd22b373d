import math
from ast import literal_eval
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftverify.analysis import layout
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Finding, Status
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source


def protocol(source):
    return load_source(source).protocol("g")


def survey(source):
    return list(layout.surveys(protocol(source)))[-1]


def ends(span):
    return (span.above and span.above.distance, span.up_to and span.up_to.distance)


def proved(source):
    return {sweep.declared: list(map(ends, sweep.proved)) for sweep in survey(source).sweeps}


CZ = """
@gadget(implements=CZ, faults=[], layout={"a": (0, 0), "b": (3, 4), "idle": (0, 1)})
def g(a: BARE, b: BARE, idle: ANCILLA):
    Z([a, b])
    R(a, b)
"""


def test_the_default_infinite_radius_is_varied():
    assert proved(CZ) == {math.inf: [(5, None)]}


def test_an_atom_that_is_never_driven_costs_no_call_of_the_engine(monkeypatch):
    calls = []
    monkeypatch.setattr(layout, "decide", lambda each, **_: calls.append(each) or decide(each))
    survey(CZ)
    assert len(calls) == 2


def test_a_gadget_refuted_as_declared_can_hold_elsewhere():
    source = CZ.replace("R(a, b)", 'R(a, b, via=rydberg("r", 2, radius=1))')
    assert survey(source).finding.status is Status.REFUTED
    assert proved(source) == {1: [(5, None)]}


def test_verdicts_need_not_be_monotone():
    """The probe's sign is right when it meets both of the excited atoms or neither."""
    source = """
@gadget(faults=[], layout={"probe": (0, 0), "x": [(1, 0), (0, 2)]})
def g(probe: BARE, x: ancillas(2)):
    X(x)
    for atom in x:
        R(atom, probe)
"""
    assert proved(source) == {math.inf: [(None, 1), (2, None)]}


def test_two_radii_vary_one_at_a_time_and_keep_their_levels_apart():
    source = """
from bias_preserving import LINE, bias_cnot
@gadget(implements=CX, faults=RYDBERG, errors="Z", species=RB85, layout=LINE)
def g(c: BARE, t: BARE, a: ANCILLA):
    bias_cnot(c, t, a)
"""
    assert proved(source) == {4.5: [(2, None)], 1.5: [(1, 2)]}


def test_the_smaller_of_two_radii_decides():
    source = """
@gadget(implements=CZ, faults=[], layout={"a": (0, 0), "b": (2, 0)})
def g(a: BARE, b: BARE):
    Z(b)
    with controls(a, via=rydberg("control", 2, radius=1)):
        pulse(b, ONE, rydberg("target", 2, radius=3), 2)
"""
    assert proved(source) == {3: [], 1: [(2, None)]}


def test_a_move_in_a_branch_that_only_some_radii_open():
    source = """
@gadget(faults=[], layout={"a": (0, 0), "probe": (9, 0)})
def g(a: ANCILLA, probe: ANCILLA):
    def reaches():
        reset(probe)
        H(probe)
        R(a, probe)
        return not measure_x(probe)

    X(a)
    if not reaches():
        move(probe, (4, 0))
        assert reaches()
"""
    assert proved(source) == {math.inf: [(4, None)]}


def test_a_leak_that_outlasts_its_gate_brings_in_further_distances():
    source = """
@gadget(faults=[RYDBERG_LEAKAGE], errors="Z", layout={"q": [(0, 0), (7, 0), (20, 0)]})
def g(q: code(["XXI", "IXX"], [("XII", "ZZZ")])):
    Z(q)
    for atom in q:
        R([], atom)
        CLEAN
    repump(q)
    pump(q)
"""
    assert proved(source.replace("CLEAN", "pump(atom)")) == {math.inf: [(None, 7)]}
    assert proved(source.replace("CLEAN", "repump(atom)")) == {math.inf: [(None, None)]}


def test_distances_that_differ_by_rounding_count_as_one():
    source = """
from lattices import sites, triangular
@gadget(faults=[], layout={"probe": triangular(5, 7), "x": sites(triangular, RING, (5, 7))})
def g(probe: BARE, x: ancillas(6)):
    X(x)
    for atom in x:
        R(atom, probe)
"""
    ring = [(1, 2), (2, 1), (-1, 3), (3, -1), (-2, -1), (-3, 2)]
    assert proved(f"RING = {ring}\n{source}") == {math.inf: [(None, None)]}


def test_unknown_is_never_proved(monkeypatch):
    def undecided_when_refuted(each, **_):
        finding = decide(each)
        return finding if finding.coverage else Finding(Status.UNKNOWN, why_unknown="too large")

    monkeypatch.setattr(layout, "decide", undecided_when_refuted)
    (sweep,) = survey(CZ).sweeps
    assert [(span.status, span.why) for span in sweep.spans] == [
        (Status.UNKNOWN, "too large"),
        (Status.PROVED, ""),
    ]


def test_an_unfinished_survey_covers_the_rest_as_unknown():
    first, second, *_ = layout.surveys(protocol(CZ))
    assert [span.status for span in first.sweeps[0].spans] == [Status.UNKNOWN]
    assert [ends(span) for span in second.sweeps[0].spans] == [(None, 5), (5, None)]
    assert not second.sweeps[0].proved


def test_an_error_that_only_some_radii_reach_is_unknown_there():
    source = """
@gadget(faults=[], layout={"a": (0, 0), "probe": (2, 0)})
def g(a: ANCILLA, probe: ANCILLA):
    X(a)
    H(probe)
    R(a, probe)
    if measure_x(probe):
        [][0]
"""
    below, above = survey(source).sweeps[0].spans
    assert (below.status, above.status) == (Status.UNKNOWN, Status.PROVED)
    assert "error in the spec" in below.why


@pytest.mark.parametrize(
    "source", [CZ.replace("(3, 4)", "(3, 10**400)"), CZ + "    move(a, (1e300, 0))"]
)
def test_coordinates_beyond_a_float_are_refused(source):
    with pytest.raises(SpecError, match="too far away"):
        survey(source)


POINTS = st.tuples(st.integers(0, 3), st.integers(0, 2))
ATOMS = st.permutations(range(3))
STEPS = st.one_of(
    ATOMS.map(lambda order: f"twice(q[{order[0]}], q[{order[1]}], VARIED)"),
    ATOMS.map(lambda order: f"twice(q[{order[0]}], q[{order[1]}], FIXED)"),
    ATOMS.map(lambda order: f"R([], q[{order[0]}], via=VARIED); Z(q[{order[0]}])"),
    ATOMS.map(lambda order: f"repump(q[{order[0]}]); pump(q[{order[0]}])"),
    POINTS.map(lambda point: f"move(q[0], {point})"),
)
GENERATED = """
VARIED, FIXED = rydberg("v", 2, radius={radius}), rydberg("f", 2, radius=2.1)
def twice(a, b, via):
    R(a, b, via=via)
    R(a, b, via=VARIED)
@gadget(faults=[RYDBERG_LEAKAGE], errors="Z", layout={{"q": {points}}})
def g(q: code(["XXI", "IXX"], [("XII", "ZZZ")])):
    R([], q[0], via=VARIED); Z(q[0])
    {body}
    repump(q)
    pump(q)
"""


@settings(max_examples=25)
@given(st.lists(POINTS, min_size=3, max_size=3), st.lists(STEPS, min_size=1, max_size=3))
def test_each_span_agrees_with_writing_the_radius_into_the_spec(points, steps):
    def source(radius):
        return GENERATED.format(radius=radius, points=points, body="\n    ".join(steps))

    sweep = next(each for each in survey(source(1.7)).sweeps if each.declared == 1.7)
    places = points + [literal_eval(each[11:-1]) for each in steps if each.startswith("move")]
    distances = sorted({math.dist(*pair) for pair in combinations(places, 2)})
    grid = [(x, y) for x in range(4) for y in range(3)]
    statuses = {}
    for distance in sorted({0, *(math.dist(*pair) for pair in combinations(grid, 2))}):
        for radius in (distance, distance + 0.01):
            # Radii with the same atoms in range give the same gadget, which is decided once.
            in_range = sum(each < radius for each in distances)
            if in_range not in statuses:
                statuses[in_range] = decide(protocol(source(radius))).status
            (span,) = [span for span in sweep.spans if span.holds(radius)]
            assert span.status is statuses[in_range]
