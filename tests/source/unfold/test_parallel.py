import random
from math import dist

import pytest

from ftverify.model.protocol import Reject, Return, Unfinished
from tests.source.runs import follow, steps, tree_of

BEFORE = """r = rydberg("r", m=2, radius=1.5)
far = rydberg("far", m=2, radius=3.5)
G = gate("G", ([ONE, ONE], [ONE, ONE], -1), via=r)"""


def layer(body, xs, more=""):
    layout = [x if isinstance(x, tuple) else (x, 0) for x in xs]
    options = f'faults=[PAULI], layout={{"q": {layout}}}{more}'
    return tree_of(f"with parallel(): {body}", BEFORE, len(xs), options)(())


def test_the_order_of_a_layer():
    node = layer("H(q[0]); G(q[0], q[1]); R(q[2], q[3], r); X(q[4])", [0, 1, 5, 6, 9, 12])
    assert steps([node]) == [("H", 0), ("X", 4), ("G", 0, 1), ("R", 2, 3), ("I", 5)]
    assert not any(each.context.shared for each in node.operations)


def test_the_layout_is_that_at_the_end():
    node = layer("G(q[0], q[1]); move(q[4], (2, 0)); G(q[2], q[3])", [0, 1, 3, 4, 9])
    assert [each.context.shared for each in node.operations] == [set(), {4}, {4}]
    assert node.operations[1].context.positions[4] == (2, 0)


def test_pulses_in_range_take_turns_together():
    node = layer("R(q[0], q[1], r); pulse(q[2], ZERO, r, -1)", [0, 1, 2])
    assert steps([node]) == [("turn", 0, 1, 2), *[("turn", 0, 1)] * 3, ("R", 0, 1)]
    *turns, end = node.operations
    beams = [[(beam.atom, beam.turns) for beam in turn.beams] for turn in turns]
    assert beams == [[(0, 1), (2, -1)], [(1, 1)], [(1, 1)], [(0, 1)]]
    assert {turn.context.controls for turn in turns} == {(0,)}
    assert end.context.controls == ()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("G(q[0], q[1]); G(q[2], q[3])", "q[1] and q[2] are in range of each other in two gates"),
        ("R(q[0], q[1], r); R(q[3], q[2], r)", "q[1] and q[2] are in range of each other and"),
        ("pulse(q[0], ONE, r, 1); pulse(q[3], ONE, far, 1)", "q[0] and q[3]"),
        ("G(q[0], q[1]); pulse(q[3], ONE, far, 0)", "q[0] and q[3]"),
    ],
)
def test_a_layer_with_no_exact_answer_is_not_followed(body, words):
    ending = layer(body, range(4)).ending
    assert isinstance(ending, Unfinished)
    assert words in ending.why
    assert isinstance(layer(body, range(4), ", blockade=WITHIN_GATE").ending, Return)
    assert "`layout`" in tree_of(f"with parallel(): {body}", BEFORE)(()).ending.why


def test_range_agrees_with_plain_distances():
    chance, exact = random.Random(1), 0
    for _ in range(60):
        points = [(chance.randint(-8, 8) / 2, chance.randint(-3, 3) / 2) for _ in range(8)]
        node = layer("[G(q[i], q[i + 1]) for i in (0, 2)]", points)
        near = [
            {b for b in range(8) for a in (i, i + 1) if dist(points[a], points[b]) < 1.5}
            for i in (0, 2)
        ]
        assert isinstance(node.ending, Unfinished) == bool(near[0] & {2, 3})
        if node.operations:
            exact += 1
            assert node.operations[0].context.shared == near[0] & near[1]
    assert 10 < exact < 50


def test_a_gate_can_link_two_clusters():
    node = layer(
        "pulse(q[0], ONE, r, 1); pulse(q[3], ONE, r, 1); R([q[4], q[1]], q[2], r)", [0, 1, 2, 3, 9]
    )
    assert node.operations[0].atoms == (0, 3, 4, 1, 2)


def test_the_ways_out_of_a_layer():
    body = """
    with parallel():
        R(q[0], q[1])
        if measure(q[2]):
            reject()
        return
    """
    tree = tree_of(body)
    assert steps(follow(tree, 0)) == [("measure", 2), ("R", 0, 1), ("I", 3)]
    assert steps(follow(tree, 1)) == [("measure", 2)]
    assert isinstance(tree((True,)).ending, Reject)


def test_waits_surround_all_the_gates_of_a_layer():
    node = layer("G(q[0], q[1]); R(q[2], q[3], r)", [0, 1, 5, 6, 9], ", free_decay=[G]")
    assert [each.name for each in node.operations] == ["wait", "G", "R", "wait", "I"]


def test_a_pulse_of_no_turns_keeps_its_instant():
    node = layer("pulse(q[0], ONE, r, 1); pulse(q[1], ONE, r, 0)", [0, 1])
    assert steps([node]) == [("pulse", 1), ("turn", 0)]


def test_turns_are_bounded():
    node = layer("pulse(q[0], ONE, r, 10 ** 30); pulse(q[1], ONE, r, 0)", [0, 1])
    assert "`operations`" in node.ending.why
