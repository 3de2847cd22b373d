from pathlib import Path

import pytest

from ftverify.model.bits import FALSE, TRUE, Bit
from ftverify.model.faults import FaultKind
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.protocol import Branch, Foreign, Invalid, Return, Unfinished
from ftverify.source.loader import load, load_source
from tests.source.runs import follow, steps, tree_of, unfold

CONFORMANCE = sorted((Path(__file__).parents[2] / "conformance").glob("*.ft"))
READ = "b = [measure(a) for a in q]\n"


@pytest.mark.parametrize("path", CONFORMANCE, ids=lambda path: path.stem)
def test_conformance_gadgets_unfold(path):
    spec = load(path)
    assert len(spec.names) == path.read_text().count("@gadget")
    for protocol in map(spec.protocol, spec.names):
        for node in [*unfold(protocol.tree, 15).values(), *unfold(protocol.ideal).values()]:
            assert not isinstance(node.ending, (Invalid, Unfinished))


@pytest.mark.parametrize(
    "parity",
    [
        "parity(b)",
        "sum(b) % 2 == 1",
        "sum(b) & 1",
        "bool(sum(int(x) for x in b) % 2)",
        "(sum(b) + 1) % 2 == 0",
        "sum(b[:20]) % 2 != sum(b[20:]) % 2",
        "(3 * sum(b)) % 2",
    ],
)
def test_a_parity_of_49_bits_is_affine(parity):
    assert tree_of(f"{READ}return {parity}", atoms=49)(()).ending.result == Bit(False, 2**49 - 1)


@pytest.mark.parametrize(
    "value",
    [
        "sum(b) > len(b) / 2",
        "b == [0] * 49",
        "any(x ^ y for x, y in zip(b, b[1:]))",
        "all(not x for x in b)",
        "b[0] and not b[1] or b[2]",
        "b[1] if b[0] else parity(b)",
        "sum(1 if x else -1 for x in b) > 0",
        "b.count(True) in (1, 2)",
    ],
)
def test_what_stays_symbolic(value):
    assert isinstance(tree_of(f"{READ}return {value}", atoms=49)(()).ending, Return)


@pytest.mark.parametrize(
    "test", ["measure(q[0]) or measure(q[1])", "any(measure(a) for a in q[:2])"]
)
def test_a_skipped_measurement_is_not_made(test):
    tree = tree_of(f"return {test}")
    assert steps(follow(tree, 0b1)) == [("measure", 0)]
    assert steps(follow(tree, 0b0)) == [("measure", 0), ("measure", 1)]


@pytest.mark.parametrize("test", ["b[0]", "b[0] ^ b[1]", "sum(b) > 1", "any(b) ^ b[0]"])
def test_a_decided_bit_does_not_branch_again(test):
    assert len(unfold(tree_of(f"{READ}for _ in range(3):\n    if {test}: I(q)"))) == 3


def test_only_what_can_still_be_read_is_live():
    tree = tree_of("""
        kept = measure(q[0])
        measure(q[1])
        for atom in q[2:]:
            bit = measure(atom)
            if bit: I(atom)
        X(q, when=kept)
    """)
    assert [node.live for node in follow(tree, 0)[:2]] == [0b0101, 0b1001]


def test_a_long_chain_stays_shallow():
    def depth(bit):
        return max((1 + depth(b) for tally in bit.tallies for b, _ in tally.terms), default=0)

    tree = tree_of(f"{READ}x = b[0]\nfor y in b[1:]: x = not (x and y)\nreturn x", atoms=200)
    assert isinstance(tree(()).ending, Branch)
    assert depth(tree(()).ending.condition) == 50


def test_results_take_the_shape_of_bits():
    result = tree_of("return [0, (1, None), 2, [True]]")(()).ending.result
    assert result == (FALSE, (TRUE, None), Foreign("2"), (TRUE,))


@pytest.mark.parametrize(
    ("leave", "closes"),
    [
        ("return", True),
        ("break", True),
        ("continue", True),
        ("reject()", False),
        ("assert 0", False),
    ],
)
def test_leaving_a_controls_block(leave, closes):
    body = f"for _ in [0]:\n  with controls(q[:2]):\n    pulse(q[3], ONE, UP, 2)\n    {leave}"
    node = tree_of(body, before="UP = rydberg('up', 2)")(())
    closing = [("pulse", 1), ("pulse", 0), ("controls", 0, 1, 3)]
    assert steps([node]) == [("pulse", 0), ("pulse", 1), ("pulse", 3), *closing * closes]
    assert [op.context.controls for op in node.operations] == [(0, 1)] * (3 + 2 * closes) + [
        ()
    ] * closes


def test_faults_blocks_and_moves_set_the_context():
    body = "with faults([]):\n  with faults([LOSS]): I(q)\n  move(q[0], (1, 2))\nI(q)"
    ops = tree_of(body, atoms=1, options="faults=[PAULI], layout={'q': [(0, 0)]}")(()).operations
    assert [(op.context.kinds, op.context.ideal, op.context.positions) for op in ops] == [
        ({FaultKind.LOSS}, False, ((0, 0),)),
        (set(), True, ((0, 0),)),
        ({FaultKind.PAULI}, False, ((1, 2),)),
    ]


def test_a_site_has_its_loop_variables_and_callers():
    before = "def idle(atoms):\n    [I(atom) for atom in atoms]"
    site = tree_of("for n in [1, 2]: idle(q[:n])", before)(()).operations[-1].site
    assert site[1:5] == (2, 5, "idle", (("atom", "q[1]"),))
    assert [caller[1:5] for caller in site.callers] == [(5, 21, "g", (("n", "2"),))]


@pytest.mark.parametrize(
    "body",
    [
        "list(I(q) for _ in range(1000) if measure(q[0]))",
        "for _ in dict.fromkeys(range(1000)):\n    if measure(q[0]): I(q)",
    ],
)
def test_a_long_path_without_checkpoints_takes_few_replays(body):
    tree = tree_of(body)
    path, replays = (), 0
    while len(path) <= 1000:
        replays += path not in tree.unfolded.nodes
        tree(path)
        path += (True,)
    assert replays < 20


@pytest.mark.parametrize("entry", OPERATIONS.values(), ids=lambda entry: entry.name)
def test_operations_take_the_keywords_of_the_table(entry):
    values = {"when": "1", "ground": "ONE", "level": "UP", "via": "UP", "turns": "1"}
    values |= {"word": "'X'", "checks": "['Z']", "syndrome": "[1]", "paulis": "'X'"}
    values |= {"bright": "[ZERO]", "missing": "True", "erased": "[1]", "also": "['Y']"}
    values |= {"old": "q[:2]", "new": "q[1::-1]"}
    values |= {"position": "(0, 0)"} | (
        {"a": "ZERO", "b": "ONE"} if "atom" in entry.parameters else {}
    )
    given = [f"{name}={values.get(name, f'q[{i}]')}" for i, name in enumerate(entry.parameters)]
    call = f"{entry.name}({', '.join(given[::-1])})"
    body = f"with {call}: pass" if entry.name == "controls" else call
    assert tree_of(body, "UP = rydberg('up', 2)")(()).operations[-1].name == entry.name


def test_implements_runs_on_bare_atoms_without_faults():
    text = """
def ideal(a, b):
    with faults([PAULI]): CX(b, a)
@gadget(implements=ideal, faults=[PAULI])
def g(x: fresh(BARE), a: ANCILLA, y: BARE): pass
"""
    protocol = load_source(text).protocol("g")
    (gate,) = protocol.ideal(()).operations
    assert (gate.atoms, gate.context.kinds, protocol.ideal_name) == ((1, 0), set(), "ideal")
    assert protocol.atom_names == ("x", "a", "y")
