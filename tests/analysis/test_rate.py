import sys
from pathlib import Path

import pytest

from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.questions.malignant_sets import census
from ftverify.source.loader import load_source

LIBRARY = Path(__file__).parents[2] / "specs"

IDLE = """
    from codes import PHASE_FLIP

    @gadget(faults=[Z_FAULT], errors="Z")
    def g(q: PHASE_FLIP):
        I(q)
"""


def test_three_idle_atoms(result_of, spec):
    result = result_of("rate", spec(IDLE), "--p", 0.01)
    assert (result["order"], result["sets"]) == (2, 3)
    assert result["leading"] == pytest.approx(3e-4)
    assert result["tail"] == pytest.approx(0.03**3 / 6)
    assert result["bound"] == pytest.approx(3e-4 + 4.5e-6)
    threshold = result["pseudo_threshold"]
    assert 3 * threshold + 4.5 * threshold**2 == pytest.approx(1)
    assert [(line["line"], line["share"]) for line in result["lines"]] == [(6, pytest.approx(1))]


def test_two_faults_at_one_location(result_of, spec):
    path = spec("""
        from codes import PHASE_FLIP
        from leakage import clean

        APART = {"q": [(0, 0), (9, 0), (18, 0)]}

        @gadget(faults=[TARGET_DECAY], errors="Z", layout=APART)
        def g(q: PHASE_FLIP):
            R([], q, via=rydberg("r", m=2, radius=1))
            with faults([]):
                Z(q)
                clean(q)
    """)
    result = result_of("rate", path)
    assert (result["order"], result["sets"], result["curve"]["leading"]) == (2, 1, 0.5)


def test_locations_on_a_branch_that_only_a_fault_opens(result_of, spec):
    path = spec("""
        @gadget(faults=[MEASUREMENT_FLIP], errors="")
        def g(q: BARE, a: ANCILLA):
            if measure(a):
                with faults([Z_FAULT]):
                    I(q)
                    I(q)
    """)
    result = result_of("rate", path, "--p", "MEASUREMENT_FLIP=0.1", "--p", "Z_FAULT=0.01")
    assert result["sets_by_kinds"] == [{"kinds": ["MEASUREMENT_FLIP", "Z_FAULT"], "sets": 2}]
    assert result["leading"] == pytest.approx(2 * 0.1 * 0.01)
    # Of three faults, at least one is the flip.
    assert result["tail"] == pytest.approx((0.12**3 - 0.02**3) / 6)


def test_random_branches_do_not_multiply_the_count(result_of, spec):
    text = """
        from codes import PHASE_FLIP

        @gadget(faults=[Z_FAULT], errors="Z")
        def g(q: PHASE_FLIP, a: ANCILLA):
            with faults([]):
                H(a)
                if measure(a):
                    X(a)
            I(q)
    """
    assert result_of("rate", spec(text))["curve"] == {
        "leading": 3,
        "tail": pytest.approx(4.5),
        "exposure": 0,
    }


@pytest.mark.parametrize(("code", "pairs"), [("STEANE", 0), ("FIVE_QUBIT", 1)])
def test_a_css_code_decodes_an_x_and_a_z_apart(result_of, spec, code, pairs):
    path = spec(f"""
        from codes import {code}

        @gadget(faults=[MEASUREMENT_FLIP])
        def g(q: {code}, a: ANCILLA):
            X(q[0], when=measure(a))
            Z(q[1], when=measure(a))
    """)
    assert result_of("rate", path)["sets"] == pairs


def test_a_tie_counts_as_a_failure(result_of, spec):
    path = spec("""
        @gadget(faults=[Z_FAULT], errors="Z")
        def g(q: code(["XX"], [("XI", "ZZ")])):
            I(q)
    """)
    result = result_of("rate", path, exit_code=1)
    assert (result["order"], result["sets"], result["pseudo_threshold"]) == (1, 2, None)


def test_a_gadget_that_fails_without_faults(run, result_of, spec):
    path = spec("@gadget(faults=CIRCUIT)\ndef g(q: BARE):\n    X(q)")
    assert result_of("rate", path, exit_code=1)["bound"] == 1
    assert "no fault at all" in run("rate", path).stdout


def test_probability_zero_turns_a_kind_off(result_of, spec):
    path = spec(IDLE.replace("[Z_FAULT]", "[Z_FAULT, PAULI]"))
    assert result_of("rate", path, exit_code=1)["order"] == 1
    assert result_of("rate", path, "--p", "pauli=0", "--p", 0.1)["sets"] == 3
    assert result_of("rate", path, "--p", 0)["bound"] == 0


@pytest.mark.parametrize(
    "body",
    [
        "R(a, q[0]); R(a, q[0]); clean([a, q[0]]); R([], q[1]); clean(q[1]); Z(q[1])",
        "R([], q[0]); Z(q[0]); reset(a); seen = blockaded(a); clean([q[0], a]); I(q[2])",
    ],
)
def test_the_located_lemmas_count_as_named_faults_do(body):
    protocol = load_source(
        "from codes import PHASE_FLIP\nfrom leakage import blockaded, clean\n"
        '@gadget(faults=RYDBERG, errors="Z", species=species(1.5, (2, -2), (2, 1)))\n'
        f"def g(q: PHASE_FLIP, a: ANCILLA):\n    H(a); {body}"
    ).protocol("g")
    located, named = census(protocol), census(protocol, Basis.NAMED)
    assert located.order == named.order == 2
    assert set().union(*located.malignant.values()) == set().union(*named.malignant.values())


def test_the_text_says_what_is_bounded(run):
    text = run("rate", LIBRARY / "ryd3.ft", "--gadget", "correction", "--p", 1e-3).stdout
    for words in ("39 sets of 2 faults", "tail", "pseudo-threshold ≥ 0.01", "CX(a, q[i])"):
        assert words in text
    assert "upper bound for an accepted run" in text
    assert "independent stochastic faults" in text


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.SVG", b"<?xml")])
def test_the_plot(run, spec, tmp_path, name, start):
    assert run("rate", spec(IDLE), "--plot", tmp_path / name).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_plot_without_matplotlib(run, spec, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run("rate", spec(IDLE), "--plot", tmp_path / "p.png")
    assert result.exit_code == 2
    assert "pip install" in result.stderr and "[plot]" in result.stderr


def test_a_plot_that_cannot_be_written_leaves_the_result(run, spec):
    path = spec(IDLE)
    result = run("rate", path, "--plot", path / "p.png")
    assert result.exit_code == 2
    assert "3 sets" in result.stdout
    assert "cannot write" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--p", "1.5"], "from 0 to 1"),
        (["--p", "1e-200"], "too small"),
        (["--p", "nan"], "from 0 to 1"),
        (["--p", "PAULI=-1"], "from 0 to 1"),
        (["--p", "often"], "from 0 to 1"),
        (["--p", "DECAY=0.1"], "is not one of"),
        (["--p", "0.1", "--p", "0.2"], "two probabilities"),
        (["--p", "PAULI=0.1"], "no probability for Z_FAULT"),
        (["--plot", "p.txt"], "must end in"),
        (["--gadget", "h"], "no gadget is named"),
    ],
)
def test_bad_values(run, spec, arguments, message):
    result = run("rate", spec(IDLE), *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_state_without_logical_qubits_fails_by_the_weight_of_its_error(result_of, spec):
    source = '@gadget(faults=CIRCUIT)\ndef g(q: fresh(code(["ZI", "IZ"], []))):\n    CX(*q)'
    result = result_of("rate", spec(source), "--p", 0.15, exit_code=1)
    # Four of the fifteen Paulis flip both atoms.
    assert (result["sets"], result["failure"]["high"]) == (1, pytest.approx(0.04))


@pytest.mark.parametrize("read", ["bit", "lost", "bit & lost"])
def test_each_bit_of_a_readout_can_be_flipped(result_of, spec, read):
    """A kind that strikes at the same readout must not hide the flips."""
    path = spec(f"""
        @gadget(faults=[MEASUREMENT_FLIP, IMAGING_LOSS])
        def g(a: ANCILLA):
            bit, lost = measure(a, missing=True)
            assert not ({read})
    """)
    given = ["--p", "MEASUREMENT_FLIP=1e-4", "--p", "IMAGING_LOSS=1e-9"]
    assert 1e-4 <= result_of("rate", path, *given, exit_code=1)["bound"] < 1.01e-4
