"""The built-in `circuit`."""

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Status
from ftverify.model.protocol import operations_along
from ftverify.source.loader import load, load_source
from tests.source.circuit_files import CAT, FLAGGED_CAT, refused

SPEC = """
    CAT = code(["XXXX", "ZZII", "IZZI", "IIZZ"], [])

    @gadget(faults={faults})
    def g(f: ANCILLA, q: fresh(CAT)):
        measure(f)
        if any(circuit({name})({atoms})):
            reject()
"""


def protocol(project, name='"c.stim"', faults="CIRCUIT", atoms="q + [f]"):
    spec = project.write("specs/a.ft", SPEC.format(name=name, faults=faults, atoms=atoms))
    return load(project.folder / spec).protocol("g")


def test_it_returns_the_bits_and_takes_the_gadgets_faults(project):
    project.write("specs/c.stim", "E(0.1) X0 X1\n" + FLAGGED_CAT.replace("M 4", "X 4\nM !4"))
    assert decide(protocol(project, faults="[Z_FAULT, MEASUREMENT_FLIP]")).status is Status.PROVED
    project.write("specs/c.stim", "R 4\n" + CAT)
    broken = protocol(project)
    example = decide(broken).counterexample
    site = operations_along(broken.tree, example.path)[example.faults[0].step].site
    assert (site.file.endswith("c.stim"), site.caller.line) == (True, 6)
    assert site.text.startswith("CX")


TELEPORT = {
    "t.stim": "H 1\nCX 1 2 0 1\nMX 0\nM 1\nCX rec[-1] 2\nCZ rec[-2] 2",
    "in/t.qasm": "qubit[3] q; bit[2] c; h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0];"
    "c = measure q[0:1]; if (c[1]) { x q[2]; measure q[1]; } if (c == 1 || c == 3) z q[2];",
}


@pytest.mark.parametrize("name", TELEPORT)
def test_feedback_in_a_file(project, name):
    project.write(name, TELEPORT[name])
    source = f"""
        teleport = circuit("./" + "{name}")

        @gadget(faults=[])
        def g(a: consumed(BARE), b: ANCILLA, c: ANCILLA, d: ANCILLA, e: fresh(BARE)):
            teleport([a, b, c])
            bits = teleport([c, d, e])
            assert bits[0] == measure_x(c) if len(bits) == 2 else bits[2] == bits[1]
    """
    assert (
        decide(load(project.folder / project.write("a.ft", source)).protocol("g")).status
        is Status.PROVED
    )


def test_the_digest_covers_the_file(project):
    digests = []
    for text in (FLAGGED_CAT, "# a note\n" + FLAGGED_CAT, FLAGGED_CAT + "Z 0"):
        project.write("specs/c.stim", text)
        digests.append(protocol(project).digest)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ('"../outside.stim"', "at or below"),
        ('"../absent.stim"', "at or below"),
        ('"link.stim"', "at or below"),
        ('"up/outside.stim"', "at or below"),
        ('"{folder}/outside.stim"', "at or below"),
        ('"to_text.stim"', "only circuit files"),
        ('"notes.txt"', ".stim or .qasm"),
        ('"a\\0.stim"', ".stim or .qasm"),
        ('"absent.stim"', "there is no file"),
        ('"loop.stim"', "there is no file"),
        ('"c" + ".s" + "tim"', "worked out while the gadget runs"),
        ("3", "a string"),
    ],
)
def test_it_reads_only_circuits_in_the_folder(project, name, words):
    folder = project.folder
    for file in ("outside.stim", "specs/c.stim", "specs/notes.txt"):
        project.write(file, FLAGGED_CAT)
    links = {"link.stim": "../outside.stim", "up": "..", "to_text.stim": "notes.txt"}
    for link, target in {**links, "loop.stim": "loop.stim"}.items():
        (folder / "specs" / link).symlink_to(target)
    line, message = refused(decide, protocol(project, name.format(folder=folder)))
    assert line == 6
    assert words in message


def test_mistakes(project):
    project.write("specs/c.stim", FLAGGED_CAT)
    assert "has 5 qubits, and is given 4 atoms" in refused(decide, protocol(project, atoms="q"))[1]
    assert "not all different" in refused(decide, protocol(project, atoms="q + q[:1]"))[1]
    project.write("specs/c.stim", "H 0\nSQRT_T 0")
    assert refused(decide, protocol(project)) == (
        2,
        "Stim cannot read this line: Gate not found: 'SQRT_T'",
    )
    assert "has a folder" in refused(load_source, 'circuit("c.stim")')[1]
