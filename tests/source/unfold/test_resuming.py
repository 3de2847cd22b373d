"""Checkpoints and joins, on generated programs whose branches sit deep in calls and loops."""

import os
from collections import defaultdict
from random import Random

import pytest

from ftverify.model.joins import joins
from ftverify.model.operations import Gate
from ftverify.model.protocol import Branch, Return
from ftverify.source.unfold import run
from tests.source.python.test_against_python import shape
from tests.source.runs import tree_of, unfold

SEEDS = 60 if os.environ.get("FTVERIFY_SLOW") else 14
HELPERS = """
def probe(a, log=None):
    bit = measure(a)
    if measure_x(a):
        H(a)
        if log is not None:
            log.append(bit)
    I(a)
    return bit
def pick(bit, other):
    if bit:
        return other
    return False
def nested(a):
    def flip(bit):
        X(a, when=bit)
    kept = probe(a)
    flip(kept)
    return kept
"""
BITS = [
    *("x", "y", "measure(q[0])", "probe(q[1])", "probe(q[2], log)", "probe(q[0], log=other)"),
    *("nested(q[1])", "heralded(q[0])", "parity(log)", "bool(n % 2)", "(len(other) > 1)", "True"),
    *("(B ^ B)", "(B and B)", "(not B)", "(B if B else B)", "(sum([B, B, B]) > 1)", "seen()"),
    *("parity([probe(a) for a in q[:2]])", "any(probe(a) for a in q[:2])", "[B, B][B]"),
    *("(B and pick(B, B))", "pick(B, B)"),
    "parity([probe(a) for i in range(2) if i or x for a in q[i : i + 1]])",
]
SIMPLE = [
    *(
        "x = B",
        "y = B",
        "x, y = y, B",
        "x ^= B",
        "n = 1 + B",
        "n += 1",
        "log.append(B)",
        "log = []",
    ),
    *("other = log", "other = list(log)", "herald(q[0], B)", "Z(q[3], when=B)", "S(q[n % 4])"),
    *("if B: reject()", "if B: return x", "table[n > 1] = B", "y = table.get(True, False)"),
    *("x = next(stream, (False,))[0]", "move(q[0], (n + 0, 5))"),
]
COMPOUND = [
    *("if B:", "if B:", "for _ in range(2):", "for n, a in enumerate(q[:2]):", "for y in [B, B]:"),
    *("while B and measure(q[2]):", "while probe(q[3]):", "with faults([PAULI]):"),
]


def bit(random, depth):
    form = random.choice([each for each in BITS if depth or "B" not in each])
    return filled(random, form, depth - 1)


def filled(random, form, depth):
    first, *rest = form.split("B")
    return first + "".join(bit(random, depth) + part for part in rest)


def statements(random, depth, in_loop=False):
    for _ in range(random.randint(1, 2) if depth < 2 else 4):
        if depth and random.random() < 0.5:
            head = filled(random, random.choice(COMPOUND), 1)
            loops = head.startswith(("for", "while"))
            yield head
            yield from ("    " + line for line in statements(random, depth - 1, in_loop or loops))
            if not head.startswith("with") and random.random() < 0.3:
                yield "else:"
                yield from ("    " + line for line in statements(random, depth - 1, in_loop))
        else:
            jumps = ["if B: break", "if B: continue"] * 2 * in_loop
            yield filled(random, random.choice(SIMPLE + jumps), 1)


def generated(seed):
    random = Random(seed)
    start = "x, y, n, log, other, table = measure(q[0]), False, 0, [], [], {}"
    closure = random.choice(["seen = lambda: y", "seen = lambda: False"])
    lines = [start, "stream = zip([x, True], q)", closure, *statements(random, 2)]
    body = "\n".join([*lines, f"return {bit(random, 1)}"])
    return tree_of(body, HELPERS, options="faults=[], layout={'q': [(i, 0) for i in range(4)]}")


def summary(tree, path):
    node = tree(path)
    operations = [
        (
            each.name,
            each.atoms,
            each.context,
            each.site,
            isinstance(each, Gate) and shape(each.when),
        )
        for each in node.operations
    ]
    ending = type(node.ending), getattr(node.ending, "site", None)
    condition = isinstance(node.ending, Branch) and shape(node.ending.condition)
    marks = [join._replace(state=None) for join in joins(tree, path)]
    return node.first_step, operations, ending, condition, node.live, node.heads, node.leaves, marks


# Seed 34 keeps a bit in the variables of a finished call, and 125 in the list of a `for … else`.
@pytest.mark.parametrize("seed", sorted({*range(SEEDS), 34, 125}))
def test_a_resumed_run_finds_the_nodes_that_a_replay_finds(seed, monkeypatch):
    monkeypatch.setattr(run, "STEPS_TO_A_CHECKPOINT", 20)
    monkeypatch.setattr(run, "SHORT_REPLAY", 400 * (seed % 2))
    resumed = generated(seed)
    paths = [*unfold(resumed, 25), *unfold(resumed, 25, depth_first=True)]
    monkeypatch.setattr(run.Run, "resumed", lambda self: None)
    monkeypatch.setattr(run.Run, "_record_rejection", lambda self, stop: None)
    replayed = generated(seed)
    for path in reversed(paths):
        assert summary(resumed, path) == summary(replayed, path)


def test_a_test_inside_a_skippable_call_is_no_checkpoint():
    tree = tree_of("x, y = measure(q[0]), measure(q[1])\nreturn x and pick(y, True)", HELPERS)
    results = [run_with(tree, record)[1][-1] for record in range(4)]
    assert results == [(Return, False)] * 3 + [(Return, True)]


def values(result, record):
    if isinstance(result, tuple):
        return [values(each, record) for each in result]
    return result.value(record)


def outcomes_before(nodes, step):
    return sum(
        "measure" in each.name
        for node in nodes
        for at, each in enumerate(node.operations, node.first_step)
        if at < step
    )


def run_with(tree, record):
    """The nodes of a run by path, and what it does step by step, without any numbering."""
    path, nodes, trace = (), {}, []
    while True:
        node = nodes[path] = tree(path)
        trace += [
            (
                each.name,
                each.atoms,
                each.context,
                isinstance(each, Gate) and each.when.value(record),
            )
            for each in node.operations
        ]
        if not isinstance(node.ending, Branch):
            result = isinstance(node.ending, Return) and values(node.ending.result, record)
            return nodes, [*trace, (type(node.ending), result)]
        path += (node.ending.condition.value(record),)


@pytest.mark.slow
def test_runs_that_meet_at_a_join_go_on_alike():
    compared = 0
    for seed in range(SEEDS):
        random, tree, met = Random(seed), generated(seed), defaultdict(dict)
        for _ in range(8):
            record = random.getrandbits(40)
            nodes, _ = run_with(tree, record)
            for path in nodes:
                for join in joins(tree, path):
                    made = outcomes_before(nodes.values(), join.step)
                    seen = tuple(record >> outcome & 1 for outcome in join.outcomes)
                    met[join.state, seen][record & (1 << made) - 1, made] = join.step
        for pasts in (each for each in met.values() if len(each) > 1):
            future = random.getrandbits(12)
            first, *others = [
                run_with(tree, past | future << made)[1][step:]
                for (past, made), step in list(pasts.items())[:3]
            ]
            assert all(other == first for other in others), seed
            compared += len(others)
    assert compared > 5 * SEEDS


def states_after_each_side(body):
    tree = tree_of(body, HELPERS)
    return [joins(tree, (side,))[0].state for side in (False, True)]


@pytest.mark.parametrize(
    ("yes", "no", "later", "alike"),
    [
        ("H(q)", "pass", "I(q)", True),
        ("x = 1", "x = 2", "I(q)", True),
        ("x = 1", "x = 2", "return x", False),
        ("x = 1", "x = True", "return str(x)", False),
        ("x = measure(q[1])", "measure(q[2]); x = measure(q[1])", "return x", True),
        ("x = [measure(q[1])] * 2", "x = [measure(a) for a in q[:2]]", "return x", False),
        ("x = [[]] * 2", "x = [[], []]", "return x", False),
        ("x = [(1,)] * 2", "x = [(1,) for _ in q[:2]]", "return x[0] is x[1]", False),
        ("x = [float('nan')] * 2", "x = [float('nan'), -inf + inf]", "return x.count(x[0])", False),
        ("x = {1: 0, 2: 0}", "x = {2: 0, 1: 0}", "return x", False),
        ("herald(q[1])", "pass", "I(q)", False),
        ("herald(q[1])", "herald(q[2])", "I(q)", False),
    ],
)
def test_which_sides_join(yes, no, later, alike):
    first, second = states_after_each_side(
        f"if measure(q[0]):\n    {yes}\nelse:\n    {no}\n{later}"
    )
    assert (first == second) == alike


@pytest.mark.parametrize(
    "line",
    [
        "for _ in range(N): probe(q[0])",
        "bits = [probe(a) for _ in range(N) for a in q[:1]]",
        "for i, a in enumerate([q[0]] * N): I(q[probe(a) * 0])",
        "with faults([]):\n    for _ in range(N):\n        if measure(q[0]): reject()",
    ],
)
def test_a_side_branch_is_not_replayed_from_the_start(line, monkeypatch):
    counted, count_operation = [], run.Run._count_operation
    monkeypatch.setattr(
        run.Run, "_count_operation", lambda self: counted.append(1) or count_operation(self)
    )
    work = []
    for passes in (10, 100):
        tree = tree_of(line.replace("N", str(passes)), HELPERS)
        for depth in range(passes):
            tree((False,) * depth)
            tree((False,) * depth + (True,))
        work.append(len(counted))
    assert work[1] - work[0] < 25 * work[0]
