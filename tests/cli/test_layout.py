import math
from xml.etree import ElementTree

import pytest

from ftverify.report.analyses.layout import length_text

SVG = "{http://www.w3.org/2000/svg}"
SPEC = """
    @gadget(implements=CZ, faults=[], layout={"a": (0, 0), "b": (2, 3)})
    def cz(a: BARE, b: BARE):
        Z([a, b])
        R(a, b)

    @gadget(faults=[])
    def nowhere(a: BARE):
        I(a)
"""


def test_text_gives_the_range_and_the_atoms_that_set_it(project):
    done = project.run("layout", project.write("s.ft", SPEC))
    assert done.returncode == 0
    assert "(declared ∞): proved for R > √13 (3.606)" in done.stdout
    assert "reaches a – b" in done.stdout
    assert "nowhere" not in done.stdout


def test_json(project):
    code, report = project.json("layout", project.write("s.ft", SPEC))
    (result,) = report["results"]
    bound = {"distance": math.sqrt(13), "atoms": ["a", "b"]}
    assert (code, report["schema"], result["verdict"]) == (0, 1, "proved")
    assert result["atoms"][1] == {"name": "b", "position": [2, 3]}
    assert result["radii"] == [
        {
            "declared": None,
            "levels": ["r"],
            "spans": [
                {"verdict": "refuted", "above": None, "up_to": bound, "why": "uncorrectable"},
                {"verdict": "proved", "above": bound, "up_to": None, "why": None},
            ],
        }
    ]


def test_the_ring_is_centred_on_one_atom_and_passes_through_the_other(project):
    project.run("layout", project.write("s.ft", SPEC), "--svg", "out/s.svg")
    root = ElementTree.parse(project.folder / "out/s.svg").getroot()
    ring, a, b = (
        [float(circle.get(key)) for key in ("cx", "cy", "r")]
        for circle in root.iter(f"{SVG}circle")
    )
    assert ring[:2] == a[:2]
    assert ring[2] == pytest.approx(math.dist(a[:2], b[:2]), abs=0.2)
    assert b[0] > a[0] and b[1] < a[1]


def test_names_stay_text(project):
    hostile = r'rydberg("</text><script>&\x1b[2J\uffff\ud800", 2, 9)'
    spec = project.write("s.ft", SPEC.replace("R(a, b)", f"R(a, b, via={hostile})"))
    done = project.run("layout", spec, "--svg", "s.svg")
    root = ElementTree.parse(project.folder / "s.svg").getroot()
    assert "\x1b" not in done.stdout
    assert not list(root.iter(f"{SVG}script"))
    assert any("</text><script>&" in (text.text or "") for text in root.iter(f"{SVG}text"))


def test_one_atom_in_three_dimensions_and_no_rydberg_level(project):
    spec = '@gadget(faults=[], layout={"a": (1, 2, 3)})\ndef g(a: BARE):\n    I(a)\n'
    done = project.run("layout", project.write("s.ft", spec), "--svg", "s.svg")
    assert done.returncode == 0
    assert "no radius matters" in done.stdout
    assert "Seen along z." in (project.folder / "s.svg").read_text()


def test_a_run_without_end_is_unknown(project):
    spec = """
        @gadget(faults=[], layout={"a": (0, 0), "probe": (2, 0)})
        def g(a: ANCILLA, probe: ANCILLA):
            X(a)
            H(probe)
            R(a, probe)
            if measure_x(probe):
                while True:
                    pass
    """
    code, report = project.json("layout", project.write("s.ft", spec), "--limit", "steps=9999")
    spans = report["results"][0]["radii"][0]["spans"]
    assert (code, [span["verdict"] for span in spans]) == (3, ["unknown", "proved"])


def test_a_time_limit_gives_unknown(project):
    slow = SPEC.replace("R(a, b)", "while True: pass")
    spec = project.write("s.ft", slow)
    code, report = project.json("layout", spec, "--timeout", 0.1, "--limit", f"steps={10**12}")
    assert (code, report["results"][0]["verdict"]) == (3, "unknown")
    assert "time limit" in report["results"][0]["why_unknown"]


@pytest.mark.parametrize(
    ("spec", "arguments", "message"),
    [
        (SPEC, ["--gadget", "nowhere"], "`nowhere` has no layout"),
        (SPEC.replace(', layout={"a": (0, 0), "b": (2, 3)}', ""), [], "`cz` has no layout"),
        (SPEC, ["--gadget", "zz"], "no gadget is named"),
        (SPEC.replace("R(a, b)", "R(a, a)"), [], "s.ft:4"),
        (SPEC, ["--svg", "s.ft"], "ends in .svg"),
        (SPEC, ["--svg", "s.ft/out.svg"], "cannot write"),
        (SPEC, ["--timeout", "-1"], "above 0"),
    ],
)
def test_bad_input(project, spec, arguments, message):
    done = project.run("layout", project.write("s.ft", spec), *arguments)
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.parametrize(
    ("length", "text"),
    [(4.0, "4"), (10**0.5, "√10 (3.162)"), (2.5, "2.5"), (3.1622, "3.1622"), (4e-6, "4e-06")],
)
def test_lengths(length, text):
    assert length_text(length) == text
