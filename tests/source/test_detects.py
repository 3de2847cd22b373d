"""`detects=True`: a gadget corrects t faults and detects one more."""

from contextlib import suppress
from itertools import product
from random import Random

import pytest

from ftverify.algebra.errors import detects_one_more
from ftverify.certify.write import certificate_for
from ftverify.checker.verify import Refused, verify
from ftverify.engines.api import decide
from ftverify.model.codes import ERROR_SETS
from ftverify.source.loader import load_source
from tests.differential.agreement import Skipped, agree
from tests.differential.cases import Case
from tests.differential.hardware_families import RECIPES, random_hardware_draft

# Four copies of a bit correct one flip and detect two.
SPEC = """
FOUR = code(["ZZII", "IZZI", "IIZZ"], [("XXXX", "ZIII")])

@gadget(faults=[{faults}], t={t}, detects=True, errors="X", implements=measure{more})
def g(q: consumed(FOUR)):
    ones = sum([measure(atom) for atom in q])
    if {rejects}:
        reject()
    return ones > 2
"""


def spec(rejects, t=1, faults="MEASUREMENT_FLIP", more=""):
    return SPEC.format(rejects=rejects, t=t, faults=faults, more=more)


@pytest.mark.parametrize(
    ("rejects", "t", "more", "reason", "size"),
    [
        ("ones == 2", 1, "", None, None),
        ("ones == 5", 1, "", "uncorrectable", 2),
        ("ones == 2 or ones == 1", 1, "", "rejected", 1),
        ("ones == 2 or ones == 1", 1, ", may_reject=True", None, None),
        ("ones == 2 or ones == 1", 0, "", None, None),
        ("ones == 2", 2, "", "rejected", 2),
        ("ones == 2", 1, ", weights={MEASUREMENT_FLIP: 2}", None, None),
    ],
)
def test_the_engines_the_checker_and_the_reference_agree(rejects, t, more, reason, size):
    verdict = agree(Case("detects", spec(rejects, t, more=more))).verdict
    assert verdict.proved == (reason is None)
    assert verdict.proved or (verdict.sizes, verdict.reasons) == ({size}, {reason})


def test_a_certificate_of_the_weaker_claim_does_not_prove_this_one():
    source = spec("ones == 2 or ones == 1")
    weaker = load_source(source.replace("t=1, detects=True", "t=2")).protocol("g")
    certificate = certificate_for(weaker, decide(weaker))
    assert verify(weaker, certificate) == "proved"
    with pytest.raises(Refused, match="rejected"):
        verify(load_source(source).protocol("g"), certificate)


@pytest.mark.parametrize(("n", "t"), list(product(range(2, 7), range(3))))
def test_a_code_detects_one_more_from_distance_2t_plus_2(n, t):
    checks = [("I" * i + "ZZ").ljust(n, "I") for i in range(n - 1)]
    code = f"code({checks}, [('{'X' * n}', '{'Z'.ljust(n, 'I')}')])"
    [block] = load_source(f"@gadget(faults=[])\ndef g(q: {code}):\n    pass").protocol("g").blocks
    assert detects_one_more(block.code, ERROR_SETS["X"], t) == (n >= 2 * t + 2)


def test_the_report_gives_the_claim_in_place_of_warnings(project):
    arguments = ["library:detection", "--gadget", "detect_four"]
    [result] = project.json("check", *arguments)[1]["results"]
    assert (result["t"], result["property"]["detects"], result["warnings"]) == (0, True, [])
    project.write("a.ft", spec("ones == 2"))
    assert project.run("check", "a.ft", "--engine", "smt").returncode == 0
    project.write("b.ft", spec("ones == 2 or ones == 1"))
    assert project.run("check", "b.ft", "--engine", "smt").returncode in (1, 3)
    assert "detects" in project.run("decode", "a.ft").stderr


def test_mutate_keeps_to_the_claim(project):
    project.write("a.ft", spec("ones == 2").replace("    ones =", "    I(q[0])\n    ones ="))
    steps = project.json("mutate", "a.ft")[1]["results"][0]["operations"]
    assert [each["operation"] for each in steps if each["status"] == "unneeded"] == ["I"]


def test_generated_gadgets_agree_with_the_reference():
    names = ("post_selection", "error_correction")
    recipes = [each for each in RECIPES if each[1].__name__ in names]
    seen = set()
    for seed in range(25):
        _, draft = random_hardware_draft(Random(f"detects/{seed}"), recipes)
        draft.options |= {"t": min(seed % 3, 1), "detects": True, "may_reject": seed % 5 == 0}
        with suppress(Skipped):
            verdict = agree(Case("detects", draft.source())).verdict
            seen.add((min(verdict.sizes, default=None), "rejected" in verdict.reasons))
    assert {(None, False), (1, True)} <= seen
