"""Gates, fault kinds, species and readout that a spec declares."""

import cmath
import random

import pytest

from ftverify.algebra.amplitude import cyclotomic
from ftverify.model.faults import LOSS_KINDS, FaultKind, FaultOperator, FaultRule
from ftverify.model.levels import LOST, SPECIES, Ground, Named, Qubit, Rydberg
from ftverify.model.operations import DeclaredGate
from ftverify.model.source import SpecError
from ftverify.model.tables import Row, Table
from ftverify.source.loader import load_source
from tests.source.runs import steps, tree_of

RB87, CS133 = SPECIES["RB87"], SPECIES["CS133"]
YB = 'YB = species(levels={"m-": -1/2, "m+": 1/2, "g": 1/2}, zero="m-", one="m+")\n'
LEVEL = 'r = rydberg("r", m=3/2, radius=1.5)\n'
R = Rydberg("r", 1.5, 1.5)


def protocol(before, options, body="pass", parameters="q: ancillas(2)"):
    text = f"{before}\n@gadget({options})\ndef g({parameters}):\n    {body}\n"
    return load_source(text).protocol("g")


def amplitude(text):
    kind = f'fault_kind("K", [[(ONE, ONE, "{text}"), (ZERO, ZERO, "1 / 3")]], after=[I])'
    table = protocol("", f"faults=[{kind}]").kinds[0].rule.operators[0].table
    total = sum(cyclotomic(*row.amplitude) for row in table.rows if row.before == (Qubit.ONE,))
    return complex(total) / complex(cyclotomic(*table.scale))


def expression(chance, depth):
    if not depth:
        return chance.choice(["i", "w", "sqrt2", "1", "2", "-3"])
    a, b = expression(chance, depth - 1), expression(chance, depth - 1)
    symbol = chance.choice(["+", "-", "*", "/", "**"])
    return f"({a}) {symbol} ({chance.randint(-2, 3) if symbol == '**' else b})"


def test_amplitudes_agree_with_floats():
    chance = random.Random(0)
    names = {"i": 1j, "w": cmath.exp(1j * cmath.pi / 4), "sqrt2": 2**0.5}
    compared = 0
    for text in (expression(chance, 3) for _ in range(120)):
        try:
            found = amplitude(text)
        except SpecError as error:
            assert "divides by zero" in str(error)
            continue
        assert found == pytest.approx(eval(text, names), abs=1e-9), text
        compared += 1
    assert compared > 100


def test_a_gate_is_resolved_summed_and_can_be_implemented():
    table = '[(ONE, ONE, "-1/2"), ((2, 1), ONE, "-1/2"), (ZERO, ONE, 0)]'
    found = protocol(f'G = gate("G", {table})', "faults=[], implements=G", "G([q])", "q: BARE")
    expected = Table((Row((RB87.one,), (RB87.one,), (-2, 0, 0, 0)),), (2, 0, 0, 0))
    for tree in found.tree, found.ideal:
        [gate] = tree(()).operations
        assert (type(gate), gate.name, gate.table) == (DeclaredGate, "G", expected)
    assert found.ideal_name == "G"


def test_a_unitary_with_complex_entries_is_accepted():
    rows = [
        f'({a}, {b}, "(1 {"+-"[a != b]} i) / 2")' for a in ("ZERO", "ONE") for b in ("ZERO", "ONE")
    ]
    tree = tree_of("G(q)", f'G = gate("G", [{", ".join(rows)}])', atoms=2)
    assert steps([tree(())]) == [("G", 0), ("G", 1)]


def test_a_kind_is_lowered_to_its_rule():
    before = f"""{YB}{LEVEL}G = gate("G", ([ONE, ONE], [ONE, ONE], -1), via=r)
K = fault_kind("K", [([ANY, ONE], [ANY, r.partner]), (ANY, "g")], [measure], [G, R], [(r, LOST)])"""
    options = "faults=[K, PAULI, GATE_LOSS, K], species=YB, weights={PAULI: 2, K: 3, LOSS: 1}"
    found = protocol(before, f"{options}, may_reject=True", "G(*q)")
    kind = found.kinds[0]
    operator = FaultOperator(2, (1,), Table((Row((Qubit.ONE,), (R.partner,)),)))
    lists = frozenset(["measure"]), frozenset("GR")
    assert kind.rule == FaultRule(((R, LOST),), (operator,), ("g",), *lists)
    assert found.kinds == (kind, FaultKind.PAULI, LOSS_KINDS[2])
    assert (found.weights, found.may_reject) == ({FaultKind.PAULI: 2, kind: 3}, True)
    [gate] = found.tree(()).operations
    assert (gate.level, gate.table.rows[0].before) == (R, (Named("m+", 0.5),) * 2)


def test_declared_values_compare_sort_and_print():
    load_source(f"""{YB}{LEVEL}
def kind(name, end): return fault_kind(name, jumps=[(r, end)])
def phase(p): return gate("P", (ONE, ONE, p))
assert kind("A", ONE) == kind("A", ONE) != kind("A", ZERO)
assert phase(-1) == phase("i * i") != phase("i")
assert error_set("x") == error_set("X") != error_set("X", weight=2)
assert {{kind("A", ONE): 1}}[kind("A", ONE)] == 1
assert str({{kind("B", ONE), kind("A", ONE), PAULI, MOVE_LOSS}}) == "{{A, B, MOVE_LOSS, PAULI}}"
assert str({{phase(1), error_set("X")}}) == "{{<error set X>, <gate P>}}"
assert r != r.partner == r.partner.partner and str(r.partner) == str(r) + ".partner"
assert str(YB) == "<species with the levels m-, m+, g>"
""")


def test_new_names_can_be_variables():
    before = "gate = ANY = LOST = herald = parallel = becomes = 1"
    assert steps([tree_of("for relabel in [gate]: X(q[relabel])", before)(())]) == [("X", 1)]


def test_each_atom_has_the_levels_of_its_species():
    body = 'with controls(q): swap_levels(q[0], ONE, "g")'
    found = protocol(
        YB, 'faults=[], species={"q": [YB, CS133]}', body, "q: ancillas(2), a: ANCILLA"
    )
    assert found.atom_species == (found.species, CS133, RB87)
    first, second, swap, *_ = found.tree(()).operations
    assert (first.ground, first.level.m) == (("m+", 0.5), 0.5)
    assert (second.ground, second.level.m) == ((4, 1), 4)
    assert (str(swap.a), str(swap.b)) == ("m+", "g")
    assert protocol("", 'faults=[], species={"q": RB87}').atom_species == ()


def test_readout():
    body = "return measure(q[0], [(2, 1), (2, 2), r], missing=True), measure(q[1], [(2, 1)])"
    node = tree_of(body, LEVEL)(())
    first, second = node.operations
    assert (first.bright, first.missing) == ({Ground(2, 1), Ground(2, 2), R}, True)
    assert (second.bright, second.missing, second.outcome) == (None, False, 2)
    (bit, lost), other = node.ending.result
    assert (bit.outcomes, lost.outcomes, other.outcomes) == (1, 2, 4)


@pytest.mark.parametrize(
    ("slow", "names"),
    [
        ("True", "wait measure wait X X measure"),
        ("[I]", "measure X wait X wait measure"),
        ("[X]", "measure wait X wait wait X wait measure"),
    ],
)
def test_slow_operations_stand_between_waits(slow, names):
    body = "m = measure(q)\n    X(q)\n    X(q, when=m)\n    with faults([]): measure(q)"
    found = protocol("", f"faults=[], free_decay={slow}, implements=measure", body, "q: BARE")
    assert [each.name for each in found.tree(()).operations] == names.split()
    assert steps([found.ideal(())]) == [("measure", 0)]


@pytest.mark.parametrize(
    "rows",
    [
        "(ZERO, ZERO, 1), (ONE, ONE, 0)",
        "(ONE, ONE, 1), (ONE, ONE, -1)",
        "(ONE, ONE, 1), ((2, 1), ONE, -1)",
    ],
)
def test_a_gate_that_takes_a_level_to_zero_does_not_pass_for_the_identity(rows):
    ending = tree_of(f'gate("P", [{rows}])(q[0])')(()).ending
    assert "the rows from ONE do not have the norm 1" in ending.diagnostic.message
