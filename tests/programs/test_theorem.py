"""Runs compiled programs in the reference simulator, with a fault in each of several rectangles.

The reference counts the faults of a whole gadget against one `t`. So these faults are written into
the program as operations, and the reference has to find it right with no further fault.
"""

import random
import re

import pytest

import ftverify
from tests.reference.specs import Spec
from tests.reference.verdict import decide

CALL = re.compile(r"( +)(m\[\d+\] = )?run_(zero|x|cx|readout)\(work, \[(.*)\]\)")


def random_program(rng):
    lines = ["X 0"]
    for _ in range(3):
        a, b = rng.sample(range(2), 2)
        lines.append(
            rng.choice(
                [f"X {a}", f"CX {a} {b}", f"CX {a} {b}", f"M !{a}\nCX rec[-1] {b}", f"R {a}"]
            )
        )
    return "\n".join([*lines, "CX 0 1", "MR 0", "CX 1 0", "M 0 1"])


def with_flips(spec, rng, flips):
    """Puts this many flips on one block before each gadget that has an input."""
    lines, count = [], 0
    for line in spec.splitlines():
        if (call := CALL.fullmatch(line)) and call[3] != "zero":
            block = rng.choice(call[4].split(", "))
            lines += [f"{call[1]}X({block}[{at}])" for at in rng.sample(range(3), flips)]
            count += 1
        lines.append(line)
    return "\n".join(lines).replace("dict(ISA.options,", "dict(ISA.options, t=0,"), count


def is_right(source, folder):
    return decide(Spec(source, folder).gadgets["program"], 10**6).proved


@pytest.mark.parametrize("seed", range(3))
def test_one_fault_in_each_rectangle_does_no_harm(project, small_set, monkeypatch, seed):
    monkeypatch.setattr("tests.reference.runs.MOST_OUTCOMES", 400)
    rng = random.Random(seed)
    path = project.folder / project.write("p.stim", random_program(rng))
    spec = ftverify.compile(path, project.folder / small_set(), write=True, jobs=1).spec
    source, count = with_flips(spec, rng, 1)
    assert count >= 7 and is_right(source, project.folder)
    assert not is_right(
        source.replace("run_correction(work, [blocks", "len([blocks"), project.folder
    )
    assert not is_right(with_flips(spec, rng, 2)[0], project.folder)
