"""Which passes of a `while` loop the interpreter calls alike. A wrong match is a false proof."""

import pytest

from ftverify.model.protocol import Return, Unfinished
from tests.source.runs import follow, tree_of

FAILURES = 6
LATE_SUCCESS = 1 << FAILURES


def heads(body, before="", record=LATE_SUCCESS):
    nodes = follow(tree_of(body, before), record)
    assert isinstance(nodes[-1].ending, Return)
    return [head for node in nodes for head in node.heads]


@pytest.mark.parametrize(
    ("start", "each_pass", "alike"),
    [
        ("pass", "pass", True),
        ("pass", "scratch = [1]; scratch.append(2)", True),
        ("kept = [0]", "kept[0] = 0", True),
        ("kept = [False]", "kept[0] = not kept[0]", True),
        ("kept = [0]", "kept[0] += 1", False),
        ("kept = []", "kept.append(0)", False),
        ("kept = [0]", "kept = list(kept)", False),
        ("kept = (0,)", "kept = tuple(list(kept))", True),
        ("kept = (i for i in range(9))", "next(kept)", False),
    ],
)
def test_passes_are_alike_only_if_nothing_has_changed(start, each_pass, alike):
    assert bool(heads(f"{start}\nwhile not measure(q[0]):\n    {each_pass}")) == alike


def test_a_pass_that_could_change_the_callers_list_is_like_no_later_one():
    before = """
def loop(q, mine):
    while not measure(q[0]):
        if mine:
            mine[0] = 1
        mine = ()
"""
    found = heads("shared = [0]\nloop(q, shared)\nreturn shared", before)
    assert [head.step for head in found] == [3, 4, 5, 6]


@pytest.mark.parametrize("then", ["pass", "if measure(q[2]): pass"])
def test_a_bit_that_the_loop_has_handed_to_its_caller_stays_live(then):
    before = f"""
def loop(q, mine):
    while not measure(q[0]):
        if mine is not None:
            mine.append(measure(q[1]))
            mine = None
            {then}
"""
    found = heads("shared = []\nloop(q, shared)\nreturn shared", before, record=1 << 9)
    assert found
    assert {head.live for head in found} == {0b10}


def test_a_bit_in_a_list_that_only_an_unfinished_expression_holds_stays_live():
    before = """
def loop(q, box):
    while not measure(q[0]):
        if box:
            box.pop().append(measure(q[1]))
"""
    found = heads("box = [[]]\nreturn True and (box[0], loop(q, box))[0]", before, record=1 << 9)
    assert {head.live for head in found} == {0b10}


DROPPING = """
def loop(q, box):
    while not measure(q[0]):
        last = box.pop() if box else None

def cycle(held):
    def inner():
        return held
"""


@pytest.mark.parametrize(
    ("call", "first_head"),
    [
        ("loop(q, box)", 4),
        ("True and loop(q, box)", 4),
        ("box[0] and loop(q, box)", 3),
        ("for _ in enumerate(box[0]): loop(q, box)", 3),
        ("cycle(box[0]); loop(q, box)", 3),
        ("cycle([box[0]]); loop(q, box)", 3),
    ],
)
def test_a_dropped_list_counts_for_as_long_as_anything_holds_it(call, first_head):
    """These are the passes at which the first release closed the loop, as certificates need."""
    assert heads(f"box = [[0]]\n{call}", DROPPING)[0].step == first_head


def test_a_list_that_the_loop_has_dropped_keeps_no_outcome_live():
    tree = tree_of("""
        last = [measure(q[1])]
        while not measure(q[0]):
            X(q[2], when=last[0])
            last = [measure(q[1])]
    """)
    assert [node.live for node in follow(tree, 1 << 5)[:3]] == [0b11, 0b1100, 0b110000]


ROTATING = """
target = ITEM
queue = [ITEM for _ in range(5)] + [target]
while not measure(q[0]):
    queue.append(queue.pop(0))
    if queue[0] is target:
        X(q[1])
"""


def test_passes_that_only_the_identity_of_a_tuple_tells_apart_prove_nothing():
    ending = follow(tree_of(ROTATING.replace("ITEM", "(q[0],)")), LATE_SUCCESS)[-1].ending
    assert isinstance(ending, Unfinished)
    assert "`is` compares two tuples" in ending.why


@pytest.mark.parametrize("item", ["str(10)", "1 / 2", "range(2)", "rydberg('r', 2)"])
def test_passes_with_equal_constants_do_the_same(item):
    nodes = follow(tree_of(ROTATING.replace("ITEM", item)), LATE_SUCCESS)
    assert any(node.heads for node in nodes)
    assert {len(node.operations) for node in nodes[1:-1]} == {2}
