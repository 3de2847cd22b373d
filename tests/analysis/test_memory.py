"""`export --rounds`, against Stim's analysis and `rate`."""

from pathlib import Path

import pytest
import stim

LIBRARY = Path(__file__).parents[2] / "specs"


def exported(run, path, *options):
    done = run("export", path, *options)
    assert done.exit_code == 0, done.output
    return done.stdout, stim.Circuit(done.stdout)


def test_a_surface_code_keeps_its_distance_and_is_matched(run):
    sinter = pytest.importorskip("sinter")
    options = ["--gadget", "round_3", "--rounds", 3, "--p", 1e-3]
    text, circuit = exported(run, LIBRARY / "surface_round.ft", *options)
    assert (circuit.num_detectors, circuit.num_observables) == (8 * 4, 2)
    assert len(circuit.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == 3
    assert "APPROXIMATION: Stim has no GLOBAL_DECAY" in text
    task = sinter.Task(circuit=circuit)
    [stats] = sinter.collect(num_workers=1, tasks=[task], decoders=["pymatching"], max_shots=2000)
    assert stats.errors < 0.1 * stats.shots


def test_the_noise_is_that_of_rate(run, result_of, spec):
    path = spec("""
        @gadget(implements=S, faults=[PAULI, Z_FAULT, MEASUREMENT_FLIP])
        def g(q: BARE, a: ANCILLA):
            CZ(q, a)
            S(q)
            X(q, when=measure(a))
    """)
    text, _ = exported(run, path, "--rounds", 1, "--p", 0.01)
    assert "APPROXIMATION" not in text
    # Without its detector, the experiment fails just when the gadget does.
    blind = spec("\n".join(each for each in text.split("\n") if "DETECTOR" not in each), "m.stim")
    own, theirs = (
        result_of("rate", *each, exit_code=1)["failure"]
        for each in ([path, "--p", 0.01], [blind, "--postselect"])
    )
    assert own["low"] <= theirs["high"] and theirs["low"] <= own["high"] < 1.01 * own["low"]


def test_a_logical_gate_is_followed_through_the_rounds(run):
    text, circuit = exported(run, LIBRARY / "ryd3.ft", "--gadget", "cz", "--rounds", 3)
    assert circuit.detector_error_model(approximate_disjoint_errors=True).num_observables == 4
    assert "Pauli of Z " in text and "DEPOLARIZE" not in text


@pytest.mark.parametrize(
    ("gadget", "options", "message"),
    [
        ("def g(q: fresh(BARE)):\n    pass", [], "go out as they came in"),
        ("def g(q: BARE):\n    H(q)", [], "does not implement identity"),
        ("def g(q: BARE, a: ANCILLA):\n    if measure_x(a):\n        I(q)", [], "random result"),
        ("def g(q: BARE):\n    I(q)", ["--p", "0.1", "--p", "NO=0.1"], "no fault kind 'NO'"),
        ("def g(q: BARE):\n    I(q)", ["--counterexample"], "does not go with"),
    ],
)
def test_what_is_no_memory(run, spec, gadget, options, message):
    done = run("export", spec(f"@gadget(faults=CIRCUIT)\n{gadget}"), "--rounds", 1, *options)
    assert done.exit_code == 2 and message in done.stderr


def test_a_kind_puts_noise_only_where_it_can_strike(run, spec):
    """A bare pulse has no control, and a gate inside a `controls` block has an excited one."""
    head = 'r = rydberg("r", m=2)\n@gadget(faults=[CONTROL_DECAY])\ndef g(q: BARE, a: ANCILLA):\n'
    bare = spec(head + "    pulse(a, ONE, r, 2)", "bare.ft")
    assert "CONTROL_DECAY" not in exported(run, bare, "--rounds", 1)[0]
    held = spec(head + "    X(a)\n    with controls(a, via=r):\n        I(q)", "held.ft")
    assert "DEPOLARIZE1(0.0001) 0 " in exported(run, held, "--rounds", 1)[0]
