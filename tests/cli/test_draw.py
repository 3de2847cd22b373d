import shutil
from pathlib import Path
from xml.etree import ElementTree

from ftverify.model.operations import Context, Operation
from ftverify.model.source import Site
from ftverify.report.pictures.figures import Look, glyphs_of

ROOT = Path(__file__).parents[2]


def texts(source, name):
    return [each.text for each in ElementTree.fromstring(source).iterfind(f".//{{*}}{name}")]


def test_the_fault_free_path_is_drawn(project):
    project.write(
        "g.ft",
        """
        @gadget(faults=CIRCUIT)
        def g(q: BARE, a: ANCILLA):
            X(a)
            if measure(a):
                CX(a, q)
            else:
                H(q)
        """,
    )
    done = project.run("draw", "g.ft")
    assert done.returncode == 0 and "g.ft:4 in g: note:" in done.stderr
    titles = ["g", "X(a) at g.ft:3 in g", "measure(a) at g.ft:4 in g", "CX(a, q) at g.ft:5 in g"]
    assert texts(done.stdout, "title") == titles


def test_a_circuit_file_is_drawn_as_written(project):
    project.write("c.stim", "RX 0\nISWAP 0 5\nMPP X0*Z5\nOBSERVABLE_INCLUDE(0) rec[-1]\n")
    assert project.run("draw", "c.stim", "-o", "c.svg").returncode == 0
    labels = texts((project.folder / "c.svg").read_text(), "text")
    assert labels == ["q[0]", "q[5]", "reset X", "ISWAP", "ISWAP", "X", "Z"]


def test_text_from_a_spec_stays_text(project):
    shutil.copy(ROOT / "tests/report/html/hostile.ft", project.folder / "<a>&\x1b.ft")
    done = project.run("draw", "<a>&\x1b.ft", "--gadget", "leaks")
    title = texts(done.stdout, "title")[1]
    assert "<a>&\\x1b.ft:9" in title and "</title></svg><img" in title
    assert not texts(done.stdout, "img")


def test_nothing_is_written_for_a_bad_spec_or_an_endless_run(project):
    project.write("bad.ft", "@gadget(faults=[])\ndef g(q: BARE):\n    CX(q, q)\n")
    project.write("long.ft", "@gadget(faults=[])\ndef g(q: BARE):\n    I([q] * 200)\n")
    assert project.run("draw", "bad.ft", "-o", "g.svg").returncode == 2
    assert project.run("draw", "long.ft", "-o", "g.svg", "--limit=operations=9").returncode == 3
    assert not (project.folder / "g.svg").exists()


def test_an_operation_of_a_new_class_is_a_labelled_box():
    symbols = glyphs_of(Operation("sqrt_swap", (2, 0), Context(frozenset()), Site("g.ft", 1)))
    assert list(symbols) == [(2, Look.BOX, "sqrt_swap"), (0, Look.BOX, "sqrt_swap")]
