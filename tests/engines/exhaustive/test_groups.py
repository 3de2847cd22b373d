"""The groups of `--all`, against a brute force on classical bits that shares no code with it."""

from itertools import combinations, product

import pytest

from ftverify.engines.api import decide
from ftverify.engines.exhaustive.search import culprits
from ftverify.report.verdicts.json_report import verdict_json
from ftverify.report.verdicts.text import verdict_text
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.source.loader import load

# All stays in the Z basis, so an X or Y flips a bit and a Z does nothing.
GATES = [("Z", 0), ("Z", 1), ("CX", 0, 3), ("Z", 2), ("CX", 1, 3), ("Z", 0)]
VOTES = "assert not ((m[0] and m[2]) or (m[1] and m[2] and m[3]))"


def checked(tmp_path, body, options="t=2, faults=[PAULI]", block="q: ancillas(4)"):
    path = tmp_path / "g.ft"
    lines = [f"@gadget({options})", f"def g({block}):"]
    path.write_text("\n".join([*lines, *(f"    {line}" for line in body), ""]))
    protocol = load(path).protocol("g")
    return verdict_from(protocol, {"exhaustive": decide(protocol, list_culprits=True)})


def circuit(ending):
    gates = [f"{name}({', '.join(f'q[{atom}]' for atom in atoms)})" for name, *atoms in GATES]
    return [*gates, "with faults([]):", "    m = [measure(x) for x in q]", *ending]


def groups_of(verdict):
    """Each fault as its gate's place in `GATES` and its letters on that gate's atoms."""
    listed = verdict_json(verdict)["all"]
    names = [
        (each["line"] - 3, frozenset(p for p in zip(each["atoms"], each["pauli"]) if p[1] != "I"))
        for each in listed["faults"]
    ]
    groups = [frozenset(names[index] for index in each["faults"]) for each in listed["groups"]]
    assert len(set(groups)) == len(groups) and set(names) == set().union(*groups)
    return set(groups), listed["groups_complete"]


def brute_force(size):
    singles = [
        (step, frozenset((f"q[{a}]", x) for a, x in zip(atoms, letters) if x != "I"))
        for step, (_, *atoms) in enumerate(GATES)
        for letters in product("IXYZ", repeat=len(atoms))
        if set(letters) != {"I"}
    ]
    failing = set()
    for faults in combinations(singles, size):
        m = [False] * 4
        for step, (name, *atoms) in enumerate(GATES):
            if name == "CX":
                m[atoms[1]] ^= m[atoms[0]]
            for atom, letter in (each for at, errors in faults if at == step for each in errors):
                m[int(atom[2])] ^= letter != "Z"
        if (m[0] and m[2]) or (m[1] and m[2] and m[3]):
            failing.add(frozenset(faults))
    return failing


def test_the_groups_are_the_failing_pairs(tmp_path):
    verdict, pairs = checked(tmp_path, circuit([VOTES])), brute_force(2)
    assert not brute_force(1) and len(pairs) > 20
    assert groups_of(verdict) == (pairs, True)
    text = verdict_text(verdict)
    assert text.count("    + PAULI") == 20 and f"and {len(pairs) - 20} more groups," in text


def test_every_rejected_run_that_should_be_corrected_is_a_group(tmp_path):
    ending = [VOTES.replace("assert not", "if") + ":", "    reject()"]
    verdict = checked(tmp_path, circuit(ending), "t=2, detects=True, faults=[PAULI]")
    assert groups_of(verdict) == (brute_force(2), True)


@pytest.mark.parametrize("bound", ["MAX_GROUPS", "MAX_VISITS"])
def test_a_cut_list_says_so(tmp_path, monkeypatch, bound):
    monkeypatch.setattr(culprits, bound, 25)
    verdict = checked(tmp_path, circuit([VOTES]))
    listed = verdict_json(verdict)["all"]
    assert 0 < len(listed["groups"]) <= 25 and not listed["groups_complete"]
    assert "cut short" in verdict_text(verdict)


def test_input_errors_on_two_blocks_go_together(tmp_path):
    body = [
        "with faults([]):",
        "    x = measure_pauli('ZZ', [a[0], a[1]])",
        "    y = measure_pauli('ZZ', [b[0], b[1]])",
        "assert not (x and y)",
    ]
    code = "code(stabilizers=['ZZIII', 'IZZII', 'IIZZI', 'IIIZZ'], logicals=[('XXXXX', 'ZIIII')])"
    verdict = checked(tmp_path, body, "t=2, faults=[], errors='X'", f"a: {code}, b: {code}")
    listed = verdict_json(verdict)["all"]
    groups = {
        tuple(error["atom"] for at in each["input_errors"] for error in listed["input_errors"][at])
        for each in listed["groups"]
    }
    assert groups == set(product(["a[0]", "a[1]"], ["b[0]", "b[1]"]))
    assert "1. input: X on a[0]\n        + input: X on b[0]" in verdict_text(verdict)
