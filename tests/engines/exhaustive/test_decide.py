import textwrap

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.state import bundle, conditions
from ftverify.model.limits import Limits
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source

IMPORTS = """
from codes import PHASE_FLIP, STEANE, support, surface
from leakage import blockaded, clean, rydberg_cz
from ryd7_correction import cycle
"""


def decided(source, limits=Limits(), **options):  # noqa: B008
    spec = load_source(IMPORTS + textwrap.dedent(source), limits=limits)
    return decide(spec.protocol("g"), **options)


@pytest.fixture
def few_terms(monkeypatch):
    """A gadget that passes under this limit is not being run on a state vector."""
    monkeypatch.setattr(bundle, "MAX_TERMS", 64)


@pytest.mark.parametrize(
    "cleaning",
    ["clean([x, y])", "rydberg_present([x, y]); clean([x, y])", "reset(p); clean([x, y])"],
)
def test_leaks_in_a_large_clifford_gadget_stay_small(few_terms, cleaning):
    finding = decided(f"""
        @gadget(implements=CX, faults=RYDBERG)
        def g(a: surface(3), b: surface(3), p: ANCILLA):
            for x, y in zip(a, b):
                H(y); rydberg_cz(x, y); {cleaning}; H(y)
    """)
    assert finding.status == "proved"


def test_a_run_that_grows_too_large_does_not_hide_a_counterexample():
    finding = decided("""
        @gadget(implements=CX, faults=RYDBERG)
        def g(a: surface(5), b: surface(5)):
            H(b)
            for x, y in zip(a, b):
                rydberg_cz(x, y)
            clean([a, b])
            H(b)
    """)
    assert (finding.status, finding.counterexample.size) == ("refuted", 1)


@pytest.mark.parametrize(
    "condition", ["parity(bits)", "sum(bits) % 2 == 1", "any(bits)", "bits[:30] == bits[30:]"]
)
def test_sixty_random_outcomes_do_not_multiply_the_runs(condition):
    finding = decided(f"""
        @gadget(faults=[Z_FAULT], errors="Z")
        def g(q: BARE, coins: ancillas(60)):
            bits = [measure_x(coin) for coin in coins]
            X(q, when={condition})
            if {condition}:
                X(q)
    """)
    assert finding.status == "proved"


def test_one_bad_outcome_in_two_to_the_forty_is_found():
    finding = decided("""
        @gadget(faults=[])
        def g(coins: ancillas(40)):
            assert [measure_x(coin) for coin in coins] != [i % 3 == 0 for i in range(40)]
    """)
    assert finding.counterexample.outcomes == tuple(i % 3 == 0 for i in range(40))


def test_a_state_beyond_the_limit_is_unknown(few_terms):
    finding = decided("""
        @gadget(faults=[])
        def g(a: ancillas(8)):
            H(a); T(a)
    """)
    assert finding.status == "unknown"
    assert "terms" in finding.why_unknown


@pytest.mark.parametrize("loop", ["True", "measure_x(a) and tries >= 0"])
def test_a_loop_is_never_proved_by_cutting_it_off(loop):
    source = f"""
        @gadget(faults=[])
        def g(a: ANCILLA):
            tries = 0
            while {loop}:
                reset(a)
                tries += 1
    """
    assert decided(source, Limits(operations=500, decisions=50)).status == "unknown"


def test_a_retry_that_only_faults_prolong_is_proved():
    finding = decided("""
        @gadget(faults=CIRCUIT, t=3)
        def g(a: ancillas(2)):
            while measure(a[0]):
                reset(a); CX(a[0], a[1])
    """)
    assert finding.coverage.cost.two_atom == (0, 3)


def test_an_error_in_the_spec_counts_only_where_a_run_meets_it():
    source = """
        @gadget(faults={})
        def g(a: ANCILLA):
            if measure(a):
                [][0]
    """
    assert decided(source.format("[Z_FAULT]")).status == "proved"
    with pytest.raises(SpecError):
        decided(source.format("[MEASUREMENT_FLIP]"))


@pytest.mark.parametrize(
    "ideal", ["I", "reset", "lambda q: [measure(q), None][1]", "lambda q: 'x'"]
)
def test_implements_must_measure_what_it_drops(ideal):
    with pytest.raises(SpecError, match="implements"):
        decided(f"@gadget(implements={ideal}, faults=[])\ndef g(q: consumed(BARE)): pass")


def test_a_location_counts_only_where_the_fault_has_an_amplitude():
    finding = decided("""
        @gadget(faults=RYDBERG, errors="Z")
        def g(q: BARE, a: ANCILLA):
            R([], a); clean(a)
            R(q, []); clean(q); Z(q)
    """)
    assert finding.coverage.locations == {
        "RYDBERG_LEAKAGE": 1,
        "CONTROL_DECAY": 1,
        "TARGET_DECAY": 0,
        "PULSE_ERROR": 1,
        "Z_FAULT": 3,
    }


def test_culprits_are_just_the_faults_that_fail():
    finding = decided(
        """
        @gadget(faults=[PAULI, MEASUREMENT_FLIP], errors="Z", input_errors="XYZ")
        def g(q: BARE, a: ANCILLA):
            H(q); H(q); measure(a)
        """,
        list_culprits=True,
    )
    assert [error.letter for (error,) in finding.culprits.input_errors] == ["X", "Y"]
    faults = {(fault.step, fault.letters) for fault, _ in finding.culprits.faults}
    assert faults == {(0, "Z"), (0, "Y"), (1, "X"), (1, "Y")}


def test_culprits_tell_apart_jumps_that_span_the_same_operators():
    finding = decided(
        """
        @gadget(implements=Z, faults=[TARGET_DECAY], errors="Z")
        def g(q: BARE):
            R([], q, via=rydberg("low", m=1)); clean(q)
        """,
        list_culprits=True,
    )
    assert {fault.jump[1] for fault, _ in finding.culprits.faults} == {(1, -1), (2, -1)}


def test_the_plain_ryd7_cycle_corrects_but_does_not_recover():
    finding = decided("""
        @gadget(faults=RYDBERG, corrects=True, recovers=True)
        def g(q: STEANE, a: ANCILLA, probe: ANCILLA):
            cycle(q, a, probe)
    """)
    example = finding.counterexample
    assert (example.reason, len(example.faults)) == ("unrecovered", 1)


def test_a_decoder_for_single_errors_alone_does_not_recover():
    source = """
        @gadget(faults=[], corrects=True, recovers={})
        def g(q: STEANE):
            bits = [measure_pauli(check, q) for check in STEANE.stabilizers]
            if bits[:3] == bits[3:] or not any(bits[:3]) or not any(bits[3:]):
                correct(q, STEANE.stabilizers, bits)
    """
    assert decided(source.format(False)).status == "proved"
    example = decided(source.format(True)).counterexample
    assert (example.reason, len(example.input_errors), example.faults) == ("unrecovered", 2, ())


def test_one_fault_does_not_stand_for_two_input_errors_that_leave_the_same_state():
    finding = decided("""
        @gadget(faults=[], errors="X", corrects=True, t=2)
        def g(q: code(["ZI", "IZ"], [])):
            X(q[0], when=measure(q[0]) & (not measure(q[1])))
            reset(q[1])
            with faults([PAULI]):
                I(q[0])
    """)
    assert (finding.counterexample.size, finding.counterexample.faults) == (2, ())


def test_a_fault_that_acts_like_an_input_error_is_a_culprit_too():
    finding = decided(
        """
        @gadget(faults=[PAULI], corrects=True, errors="X")
        def g(q: code(["ZZI", "IZZ"], [("XXX", "ZII")])):
            I(q[0])
            with faults([]):
                X(q[1], when=measure_pauli("ZZI", q))
        """,
        list_culprits=True,
    )
    assert {fault.letters for fault, _ in finding.culprits.faults} == {"X", "Y", "Z"}


def test_a_condition_with_too_many_cases_is_unknown(monkeypatch):
    monkeypatch.setattr(conditions, "MAX_CASES", 50)
    finding = decided("""
        @gadget(faults=[])
        def g(a: ancillas(2)):
            X(a[1], when=parity([measure_x(a[0]) & measure(a[0]) for _ in range(40)]))
    """)
    assert (finding.status, "cases" in finding.why_unknown) == ("unknown", True)
