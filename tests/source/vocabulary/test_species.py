"""An alkaline-earth species means the same to the engines, the checker and the reference."""

import pytest

from ftverify.model.source import SpecError
from ftverify.source.loader import load_source
from tests.reference.specs import Spec
from tests.reference.verdict import decide

GADGET = """
ATOM = species({spin}, zero=({spin}, -{spin}), one=({spin}, {spin}), j=0)

@gadget(implements=CZ, faults=RYDBERG, errors="Z", species=ATOM, expect="{verdict}")
def g(a: BARE, b: BARE):
    Z([a, b])
    R(a, b)
    repump([a, b])
    pump([a, b])
"""


# Below spin 2, a decay from the stretched level can reach m < 0, which is pumped to ZERO.
@pytest.mark.parametrize(("spin", "verdict"), [(4.5, "proved"), (2, "proved"), (1.5, "refuted")])
def test_all_agree(project, spin, verdict):
    source = GADGET.format(spin=spin, verdict=verdict)
    assert decide(Spec(source).gadgets["g"]).proved == (verdict == "proved")
    code, report = project.json("check", project.write("s.ft", source), "--certify", "proofs")
    assert code == 0
    assert ("smt" in report["results"][0]["engines"]) == (verdict == "proved")
    assert project.run("verify", "--proofs", "proofs", "s.ft").returncode == 0


def test_there_is_one_manifold():
    species = load_source(GADGET.format(spin=4.5, verdict="proved")).protocol("g").species
    assert species.grounds == tuple((4.5, m - 4.5) for m in range(10))


def test_the_spin_prints():
    load_source('assert "spin 4.5>" in str(species(4.5, (4.5, -0.5), (4.5, 0.5), j=0))')
    load_source('assert "spin 1.5>" in str(RB87)')


@pytest.mark.parametrize("j", ["1", "-0.5", "0.3", '"0"'])
def test_other_j_are_refused(j):
    with pytest.raises(SpecError, match="`j`"):
        load_source(f"species(4.5, (4.5, -4.5), (4.5, 4.5), j={j})")
