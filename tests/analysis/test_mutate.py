from dataclasses import replace

import pytest

from ftverify.analysis.mutate import Identity, mutate_gadgets, without
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.limits import Limits
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.workers.pool import Workers
from ftverify.source import library
from ftverify.source.loader import load

CLEANED = """
    @gadget(implements=CZ, faults=RYDBERG, errors="Z")
    def cz(a: BARE, b: BARE):
        Z([a, b])
        R(a, b)
        repump([a, b])
        for attempt in range(2):
            pump(a)
        pump(b)
"""


def statuses(result):
    return [(each["operation"], *each["atoms"], each["status"]) for each in result["operations"]]


def test_each_operation_is_removed_alone(result_of, spec):
    result = result_of("mutate", spec(CLEANED), "--jobs", 1)
    assert statuses(result) == [
        ("Z", "a", "needed"),
        ("Z", "b", "needed"),
        ("R", "a", "b", "needed"),
        ("repump", "a", "needed"),
        ("repump", "b", "needed"),
        ("pump", "a", "unneeded"),
        ("pump", "a", "unneeded"),
        ("pump", "b", "needed"),
    ]
    reasons = [each["why"] for each in result["operations"]]
    assert reasons[2:5] == ["uncorrectable", "residual-rydberg", "residual-rydberg"]
    assert reasons[-1] == "leaked"
    assert result["operations"][6]["variables"] == {"attempt": "1"}


def test_the_text_lists_by_line_and_warns_against_removing_all(run, spec):
    text = run("mutate", spec(CLEANED), "--jobs", 2).stdout
    assert "8 operations: 2 unneeded, 6 needed, 0 unknown" in text
    assert "spec.ft:8: pump(a)  [2 of 2]" in text
    assert "removed alone" in text
    assert "pump(b)" not in text


def test_callers_tell_operations_apart_and_branches_do_not(result_of, spec):
    path = spec("""
        def flip(a):
            X(a)

        @gadget(implements=X, faults=[])
        def g(q: BARE, a: ANCILLA):
            H(a)
            if measure(a):
                I(a)
            flip(a)
            flip(q)
    """)
    flips = [each for each in result_of("mutate", path)["operations"] if each["operation"] == "X"]
    assert [(each["stack"][0]["line"], each["status"]) for each in flips] == [
        (10, "unneeded"),
        (11, "needed"),
    ]


def test_a_measurement_may_give_way_to_either_constant(result_of, spec):
    path = spec("""
        @gadget(faults=[])
        def g(a: ANCILLA):
            assert not measure(a)
            X(a)
            assert measure(a)
            H(a)
            assert measure(a) == measure(a)
    """)
    found = [each for each in result_of("mutate", path)["operations"] if "measure" in each.values()]
    assert [(each["status"], each["reads"]) for each in found] == [
        ("unneeded", False),
        ("unneeded", True),
        ("needed", None),
        ("needed", None),
    ]


def test_an_atom_stays_where_it_was_without_its_move(result_of, spec):
    path = spec("""
        NEAR = rydberg("r", m=2, radius=2)

        @gadget(implements=CZ, faults=[], layout={"a": (0, 0), "b": (9, 0)})
        def g(a: BARE, b: BARE):
            move(b, (5, 0))
            move(b, (1, 0))
            Z([a, b])
            R(a, b, via=NEAR)
            move(b, (9, 0))
    """)
    moves = [each[-1] for each in statuses(result_of("mutate", path)) if each[0] == "move"]
    assert moves == ["unneeded", "needed", "unneeded"]


def test_a_control_is_removed_with_both_its_turns(result_of, spec):
    path = spec("""
        @gadget(faults=[])
        def g(a: BARE):
            with controls(a):
                pass
    """)
    assert statuses(result_of("mutate", path)) == [("pulse", "a", "unneeded")]


def test_cutting_other_runs_short_changes_no_verdict():
    path = library.folder() / "ryd3.ft"
    protocol = load(path).protocol("correction")
    with Workers(1) as workers:
        [mutation] = mutate_gadgets(
            [GadgetRef(path, "correction", Limits())], workers, lambda x, _: x
        )
    for removal in mutation.removals:
        trees = [
            without(protocol.tree, Identity.of(removal.operation), reads) for reads in (False, True)
        ]
        verdicts = {decide(replace(protocol, tree=tree)).status for tree in trees}
        assert (removal.status == "proved") == ("proved" in verdicts)
    assert {removal.status for removal in mutation.removals} == {"proved", "refuted"}


def test_unknown_is_not_unneeded(run, result_of, spec):
    path = spec("""
        @gadget(faults=[])
        def g(a: ANCILLA):
            while not measure(a):
                X(a)
    """)
    arguments = ("mutate", path, "--limit", "decisions=20")
    assert ("X", "a", "unknown") in statuses(result_of(*arguments, exit_code=3))
    assert "Without these there is no verdict" in run(*arguments).stdout


@pytest.mark.parametrize(("expect", "code"), [("refuted", 0), ("proved", 1)])
def test_a_refuted_gadget_is_not_mutated(result_of, spec, expect, code):
    path = spec(f'@gadget(faults=[], expect="{expect}")\ndef g(q: BARE):\n    X(q)\n')
    result = result_of("mutate", path, exit_code=code)
    assert (result["status"], result["operations"]) == ("refuted", [])


def test_the_time_limit_gives_unknown(result_of):
    arguments = ("mutate", library.folder() / "ryd7_ccz.ft", "--gadget", "ccz", "--timeout", 0.001)
    assert "time limit" in result_of(*arguments, exit_code=3)["why_unknown"]


@pytest.mark.parametrize("command", ["mutate", "faults", "decode", "rate"])
@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("def (", [], "error"),
        (CLEANED, ["--gadget", "cy"], "no gadget is named `cy`"),
        (CLEANED, ["--timeout", "0"], "above 0"),
        ("@gadget(faults=CIRCUIT)\ndef g(q: BARE):\n    CX(q, q)", [], "twice"),
    ],
)
def test_bad_input(run, spec, command, text, more, message):
    result = run(command, spec(text), *more)
    assert result.exit_code == 2
    assert message in result.stderr
