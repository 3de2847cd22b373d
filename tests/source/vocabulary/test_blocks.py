"""What blocks carry in and out: error sets, heralds, gauges and changing codes."""

from itertools import combinations, permutations

import pytest

from ftverify.algebra import gf2
from ftverify.algebra.pauli import Pauli
from ftverify.model.bits import TRUE, outcome
from ftverify.model.codes import ERROR_SETS, ErrorSet
from ftverify.model.levels import Ground
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source
from tests.source.runs import tree_of

CODES = 'from codes import STEANE\nREP = code(["ZZI", "IZZ"], [("XXX", "ZII")])\n'


def protocol(options, parameters, body="pass", before=""):
    text = f"{CODES}{before}\n@gadget(faults=[], {options})\ndef g({parameters}):\n    {body}\n"
    return load_source(text).protocol("g")


def test_blocks_have_their_own_errors():
    errors = 'error_set("XE", also=["-x _ l"], leaked=[LOST, (2, 2)], weight=2)'
    found = protocol(f'errors={{"a": {errors}}}', "a: REP, b: BARE")
    own = ErrorSet("X", False, True, True, ("XIL",), (Ground(2, 2),), 2)
    for side in found.errors_in, found.errors_out:
        assert list(map(side, found.blocks)) == [own, ERROR_SETS["XYZ"]]
    found = protocol('errors={"a": "X"}, input_errors="Z"', "a: REP")
    assert found.errors_in(found.blocks[0]) == ERROR_SETS["Z"]


def test_a_list_must_be_correctable_if_the_letters_are():
    with pytest.raises(SpecError, match="cannot tell the allowed errors"):
        protocol('errors=error_set("X", also=["XXI"])', "a: REP")
    assert protocol('errors=error_set("X", also=["ZZI"])', "a: REP").errors.also == ("ZZI",)
    assert protocol('errors=error_set("XYZ", also=["XXI"])', "a: REP").errors.also == ("XXI",)


def test_heralds_come_in_stay_live_and_go_out():
    body = """herald(a[0], False); herald([a[1], b], measure(c)); herald(c)
    if measure(c): herald(a[2])"""
    found = protocol('errors={"a": "XE"}', "b: BARE, a: REP, c: ANCILLA", body)
    root = found.tree(())
    assert [each.outcome for each in root.operations] == [3, 4]
    assert root.live == 0b11100
    assert found.tree((False,)).ending.heralds == ((2, outcome(3)), (3, outcome(2)))
    assert found.tree((True,)).ending.heralds == ((2, outcome(3)), (3, TRUE))
    assert [found.tree((side,)).live for side in (False, True)] == [0b1100, 0b1000]


def test_correct_reads_heralds_without_a_split():
    erased = "[heralded(a[0]) and heralded(x) for x in a]"
    body = f'correct(a, ["ZZI"], [0], erased={erased}, also=["-xx_"])'
    [correction] = protocol('errors="XE"', "a: REP", body).tree(()).operations
    assert [bit.support for bit in correction.erased] == [1, 3, 5]
    assert correction.also == ("XXI",)


def test_a_syndrome_stays_live_while_erasures_are_decided():
    body = """
    def marks():
        return (1 if str(measure(x)) == "True" else 0 for x in q[:1])
    correct(q[0], ["Z"], (measure(x) for x in q[1:2]), erased=marks())
    """
    assert tree_of(body)((True,)).operations[0].syndrome == (outcome(0),)


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_relabel_moves_states_positions_and_heralds(order):
    body = f"""
    for x in q: herald(x, measure(x))
    relabel(q, [q[i] for i in {order}])
    I(q[0])
    return [heralded(x) for x in q]
    """
    node = tree_of(body, options='faults=[], layout={"q": [(i, 0) for i in range(4)]}')(())
    holder = list(range(4))
    for a, b in (each.atoms for each in node.operations if each.name == "relabel"):
        holder[a], holder[b] = holder[b], holder[a]
    assert [holder[new] for new in order] == [0, 1, 2, 3]
    assert [x for x, _ in node.operations[-1].context.positions] == holder
    assert node.ending.result == tuple(map(outcome, holder))


def test_a_block_becomes_another_code():
    before = 'TWO = code([], [("XI", "ZI"), ("IX", "IZ")])'
    found = protocol("", "a: becomes(STEANE, TWO), b: becomes(BARE, BARE)", "X(a); X(b)", before)
    assert [block.atoms for block, _ in found.outputs] == [(0, 1), (7,)]
    assert (found.logical_inputs, found.logical_outputs) == (2, 3)
    assert (found.atom_names[-1], found.blocks[1].becomes) == ("b", None)
    assert len(found.ideal.claim.atom_names) == 3


def test_the_gauges_of_bacon_shor_are_paired():
    before = """
def word(letter, sites): return "".join(letter if i in sites else "I" for i in range(9))
G = [word("X", [i, (i + 3) % 9]) for i in range(9)]
G += [word("Z", [i, i + 1]) for i in range(8) if i % 3 < 2]
BS = code(["XXXXXXIII", "IIIXXXXXX", "ZZIZZIZZI", "IZZIZZIZZ"], [("XXXIIIIII", "ZIIZIIZII")], G)
assert BS.gauges == G and BS.k == 1 and REP.gauges == []"""
    code = protocol("", "a: BS", before=before).blocks[0].code
    words = [word for pair in code.gauges + code.logicals for word in pair] + [*code.stabilizers]
    paulis = [Pauli.of(word.letters, range(9)) for word in words]
    assert (len(code.gauges), gf2.rank(each.x << 9 | each.z for each in paulis)) == (4, 14)
    pairs = combinations(range(14), 2)
    odd = [(a, b) for a, b in pairs if paulis[a].anticommutes(paulis[b])]
    assert odd == [(a, a + 1) for a in range(0, 10, 2)]
