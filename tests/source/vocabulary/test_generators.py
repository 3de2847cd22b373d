"""A generator of generators means what the list of lists means, wherever the vocabulary nests.

An inner generator reads the outer one's loop variable, so it must be used up before the next.
"""

import pytest

from ftverify.source.loader import load_source
from tests.source.runs import steps, tree_of


@pytest.mark.parametrize("call", ["X({})", "rydberg_present({})", "R([], {})"])
def test_nested_atoms(call):
    atoms = "((q[2 * i + j] for j in range(2)) for i in range(2))"
    assert steps([tree_of(call.format(atoms))(())]) == steps([tree_of(call.format("q"))(())])


def protocol(before, options="faults=[]", annotation="BARE"):
    text = f"{before}\n@gadget({options})\ndef g(q: {annotation}):\n    I(q)\n"
    return load_source(text).protocol("g")


def test_the_rows_of_a_check_matrix():
    rows = "((j in (i, i + 1) for j in range(3)) for i in range(2))"
    [block] = protocol(f"C = css([], {rows})", annotation="C").blocks
    assert [str(each) for each in block.code.stabilizers] == ["ZZI", "IZZ"]


def test_the_operators_of_a_fault_kind():
    def kinds(operators):
        return protocol(f"K = fault_kind('K', {operators}, after=[I])", "faults=[K]").kinds

    nested = "(((ONE, end) for _ in [0]) for end in [LOST, ONE])"
    assert kinds(nested) == kinds("[(ONE, LOST), (ONE, ONE)]")
