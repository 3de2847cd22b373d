"""What a gadget that is wrong with no fault is said to do.

Set FTVERIFY_UPDATE_GOLDEN=1 to write `wrong.golden` anew, then read the difference.
"""

import os
import random
import re
from pathlib import Path

import pytest
import stim

from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.questions.wrong_without_faults import explained
from ftverify.source.loader import load, load_source

FOLDER = Path(__file__).parent / "instead"


def instead(protocol):
    example = explained(protocol, decide(protocol)).counterexample
    return example and example.instead


def test_the_golden_file():
    spec, golden = load(FOLDER / "wrong.ft"), FOLDER / "wrong.golden"
    found = "".join(f"{name}: {instead(spec.protocol(name)) or '-'}\n" for name in spec.names)
    if os.environ.get("FTVERIFY_UPDATE_GOLDEN"):
        golden.write_text(found, encoding="utf-8")
    assert found == golden.read_text(encoding="utf-8")


def product(text):
    pauli = stim.PauliString(2)
    for letter, name in re.findall(r"(\w)\((\w)\)", text):
        pauli["ab".index(name)] = letter
    return -pauli if text.startswith("-") else pauli


def tableau_of(sentence):
    if sentence is None:
        return stim.Tableau(2)
    if sentence.startswith("it takes "):
        images = [product(each.split(" to ")[1]) for each in sentence.split("; ")]
        return stim.Tableau.from_conjugated_generators(xs=images[::2], zs=images[1::2])
    steps = re.fullmatch("it implements (.*), not the identity", sentence)[1]
    circuit = stim.Circuit("I 0 1")
    for step in re.split(" followed by | and ", steps):
        name, *atoms = re.findall(r"\w+", step.replace(" on ", " "))
        circuit.append(name, ["ab".index(atom) for atom in atoms])
    return circuit.to_tableau()


@pytest.mark.parametrize("seed", range(40))
def test_stim_agrees_on_random_cliffords(seed):
    """The logical X of `a` is −Y, so that each sign matters."""
    rng, circuit, lines = random.Random(seed), stim.Circuit("I 0 1"), []
    for _ in range(1 + seed // 3):
        name = rng.choice(["H", "S", "S_DAG", "X", "Y", "Z", "CX", "CZ"])
        atoms = rng.sample([0, 1], 1 + name.startswith("C"))
        circuit.append(name, atoms)
        lines.append(f"{name}({', '.join(['a[0]', 'b'][atom] for atom in atoms)})")
    text = (
        'C = code([], [("-Y", "Z")])\n@gadget(faults=[])\ndef g(a: C, b: BARE):\n'
        f"    S(a); {'; '.join(lines)}; S_DAG(a)"
    )
    assert tableau_of(instead(load_source(text).protocol("g"))) == circuit.to_tableau()


def test_the_report_says_it_first(project):
    project.write("a.ft", "@gadget(faults=[PAULI])\ndef g(a: BARE):\n    X(a)")
    assert project.run("check", "a.ft").stdout.splitlines()[1:3] == [
        "  It fails with no input error and no fault at all.",
        "  instead  it implements X on a, not the identity",
    ]
    _, document = project.json("check", "a.ft")
    assert document["results"][0]["counterexample"]["instead"].startswith("it implements X on a")
