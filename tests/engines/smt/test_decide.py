"""Limits, endings and the rules of the envelopes, each on a gadget worked out by hand."""

import subprocess
import sys

import pytest

from ftverify.engines.smt.decide import decide
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.finding import AtomError, Reason, Status
from ftverify.model.source import SpecError
from ftverify.source.loader import load_source
from tests.reference import verdict as reference
from tests.reference.specs import Spec

PRELUDE = """
REP3 = code(["ZZI", "IZZ"], [("XXX", "ZII")])
PAIR = code([], [("XI", "ZI"), ("IX", "IZ")])
UP, NEAR = rydberg("up", m=2), rydberg("near", m=2, radius=1.5)
LOW = rydberg("low", m=-2)
def clean(atoms):
    repump(atoms); pump(atoms)
def syndrome(q):
    return [measure_pauli(check, q) for check in REP3.stabilizers]
"""


def source(options, parameters, *lines):
    body = "".join(f"    {line}\n" for line in lines)
    return f"{PRELUDE}@gadget({options})\ndef g({parameters}):\n{body}"


def run(*parts):
    spec = load_source("from codes import STEANE, surface" + source(*parts))
    return decide(spec.protocol("g"), second_opinion=True)


def test_a_counterexample_is_a_whole_run():
    found = run(
        "faults=[MEASUREMENT_FLIP], errors='X', input_errors=''",
        "q: REP3, a: ANCILLA",
        "bit = measure(a)",
        "if bit:",
        "    X(q[0])",
        "correct(q, REP3.stabilizers, [False, bit], 'X')",
    ).counterexample
    assert (found.size, found.reason) == (1, Reason.UNCORRECTABLE)
    assert found.faults == (Fault(FaultKind.MEASUREMENT_FLIP, 0, (3,)),)
    assert (found.path, found.outcomes) == ((True,), (True,))
    assert found.corrections == ((2, (AtomError(2, "X"),)),)


def test_an_error_in_the_spec_counts_only_where_a_run_gets():
    lines = "a: ANCILLA", "if measure(a):", "    H([a][1])"
    assert run("faults=[]", *lines).status is Status.PROVED
    with pytest.raises(SpecError):
        run("faults=[MEASUREMENT_FLIP]", *lines)


def test_an_error_that_only_the_envelope_reaches_is_unknown():
    lines = "X(a); R([], a)", "if rydberg_present(a):", "    H([a][1])"
    assert run("faults=RYDBERG", "a: ANCILLA", *lines).status is Status.UNKNOWN


def test_an_impure_implements_is_an_error():
    with pytest.raises(SpecError, match="implements"):
        run("implements=lambda q: H(q), faults=[]", "q: consumed(BARE)", "pass")


def test_a_loop_is_proved_only_if_the_faults_bound_it():
    bounded = run("faults=CIRCUIT, t=2", "a: ANCILLA", "while measure(a):", "    reset(a)")
    assert bounded.status is Status.PROVED
    endless = run("faults=[]", "a: ANCILLA", "while measure_x(a):", "    reset(a)")
    assert endless.status is Status.UNKNOWN
    assert "may not end" in endless.why_unknown
    assert endless.ruled_out == {Reason.RESIDUAL_RYDBERG}
    leaking = run("faults=RYDBERG", "a: ANCILLA", "while measure_x(a):", "    R([], a)")
    assert not leaking.ruled_out


@pytest.mark.parametrize(
    "options, line",
    [
        ("faults=[]", "with parallel(): R(q[0], []); R(q[1], [])"),
        ("faults=[], implements=lambda a, b: relabel([a, b], [b, a])", "pass"),
    ],
)
def test_a_run_that_cannot_be_followed_is_not_called_endless(options, line):
    why = run(options, "q: PAIR", line).why_unknown
    assert why.removeprefix("in `implements`, ").startswith(
        ("the SMT engine does not cover", "in this parallel layer")
    )


def test_a_spent_budget_is_unknown():
    found = run("faults=CIRCUIT, t=10**5", "q: REP3", "I(q)")
    assert found.status is Status.UNKNOWN
    assert "budget" in found.why_unknown


def test_a_proof_covers_recovers():
    options = "faults=[MEASUREMENT_FLIP], errors='X', recovers=True"
    fix = "correct(q, REP3.stabilizers, syndrome(q), 'X')"
    assert run(options, "q: REP3", fix).status is Status.PROVED
    assert run(options, "q: REP3", "I(q)").status is Status.UNKNOWN


def test_blocks_in_one_entangled_state_are_tested_together():
    bell = "implements=lambda a, b: H(a) or CX(a, b), faults=[MEASUREMENT_FLIP], errors='X'"
    parameters = "p: fresh(REP3), q: fresh(REP3), a: ANCILLA"
    lines = "H(p[0])", "for x in p[1:] + q:", "    CX(p[0], x)", "if measure(a):"
    assert run(bell, parameters, *lines, "    X([p[1:], q[1:]])").status is Status.PROVED
    assert run(bell, parameters, *lines, "    X([p[1:], q[0]])").status is Status.REFUTED


LEAK = "with faults([RYDBERG_LEAKAGE]):\n        X(a); R([], a)"
APART = "layout={'q': (0, 0), 'a': (2, 0)}"


@pytest.mark.parametrize(
    "options, parameters, lines, sound",
    [
        # A leaked neighbour takes a sign away, unless it is out of range or out of the gate.
        ("implements=Z, errors=''", "q: BARE", ["R([], q)"], False),
        (f"implements=Z, errors='', {APART}", "q: BARE", ["R([], q, via=NEAR)"], True),
        ("implements=Z, errors='', blockade=WITHIN_GATE", "q: BARE", ["R([], q)"], True),
        ("implements=CZ, errors='Z'", "q: PAIR", ["Z(q); R(q[0], q[1])"], False),
        # A leaked atom is not in ONE, and no gate moves it.
        ("implements=X, errors=''", "q: BARE", ["CX(a, q)"], False),
        ("implements=Z, errors=''", "q: BARE", ["CZ(q, a)"], False),
        ("implements=Z, errors=''", "q: BARE", ["H(a); CX(q, a)"], False),
        ("errors=''", "q: BARE", ["assert measure(a)"], False),
        ("errors=''", "q: BARE", ["assert measure(a) != rydberg_present(a)"], True),
        ("errors=''", "q: BARE", ["measure_pauli('Z', a)"], False),
        ("errors=''", "q: BARE", ["reset(a); clean(a); assert not measure(a)"], False),
        ("errors=''", "q: BARE", ["X(a); H(a); H(a); clean(a); assert not measure(a)"], False),
        ("errors=''", "q: BARE", ["replace(a); assert not measure(a)"], True),
        # Its decay in mid-pulse is a second fault, and leaves part of a pulse on `q`.
        (
            "implements=Z, errors='Z', t=1",
            "q: BARE",
            ["with faults([TARGET_DECAY]): R([], q); clean(q)"],
            True,
        ),
        (
            "implements=Z, errors='Z', t=2",
            "q: BARE",
            ["with faults([TARGET_DECAY]): R(q, [])"],
            False,
        ),
        (
            "implements=Z, errors='Z', t=1",
            "q: BARE",
            ["with faults([TARGET_DECAY]): R(q, [])"],
            True,
        ),
        # From m = −2 pumping ends in ZERO.
        (
            "implements=Z, errors='Z'",
            "q: BARE",
            ["with faults([RYDBERG_LEAKAGE]): R([], q, via=LOW); clean(q)"],
            False,
        ),
    ],
)
def test_the_envelope_after_a_leak(options, parameters, lines, sound):
    found = run(f"faults=[], {options}", f"{parameters}, a: ANCILLA", LEAK, *lines, "clean(a)")
    assert found.status is (Status.PROVED if sound else Status.UNKNOWN)


@pytest.mark.parametrize(
    "options, lines",
    [
        # A control that decays to ZERO or is lost from it has changed by more than a Z.
        ("faults=[CONTROL_DECAY], species=species(1.5, (1, 1), (2, 1))", ["R(q, []); clean(q)"]),
        ("faults=[LOSS]", ["R([], q); assert not atom_missing(q)"]),
        # Two faults: one excites `a`, and the other is its decay after an idle step.
        (
            "faults=[], t=2",
            [
                LEAK,
                "Z(q); before = rydberg_present(a)",
                "with faults([TARGET_DECAY]): I(q)",
                "assert before == rydberg_present(a); clean(a)",
            ],
        ),
    ],
)
def test_the_envelope_keeps_decays_and_losses(options, lines):
    found = run(f"implements=Z, errors='ZL', {options}", "q: BARE, a: ANCILLA", *lines)
    assert found.status is Status.UNKNOWN


@pytest.mark.parametrize(
    "lines",
    [
        # No gate moves a leaked atom, so `a` does not get to ONE and `q` misses its sign.
        [LEAK, "reset(a); X(a); CZ(q, a)"],
        [LEAK, "reset(a); H(a); S([a, a]); H(a); CZ(q, a)"],
        [LEAK, "reset(a); X(b); CX(b, a); CZ(q, a)"],
        # An atom that is lost from ZERO gives no sign either.
        ["with faults([LOSS]): R([], a)", "clean(a); CZ(q, a); Z(q, when=not atom_missing(a))"],
        # `a` is in range of `q` in the default level only.
        [LEAK, "with faults([RYDBERG_LEAKAGE]): R([], a, via=NEAR)", "R([], q)"],
        # A phase jump projects on ONE even where it leaves no Rydberg population.
        ["with faults([PULSE_ERROR]): R([], q)", "if rydberg_present(q): reject()"],
    ],
)
def test_the_envelope_does_not_prove_what_the_reference_refutes(lines):
    options = "implements=Z, faults=[], errors='', layout={'q': (0, 0), 'a': (2, 0), 'b': (9, 0)}"
    parts = options, "q: BARE, a: ANCILLA, b: ANCILLA", *lines, "clean(a)"
    assert reference.decide(Spec(source(*parts)).gadgets["g"]).sizes == {1}
    assert run(*parts).status is Status.UNKNOWN


def test_proves_the_steane_cz_that_cleans_after_each_gate():
    lines = "for x, y in zip(a, b):", "    Z([x, y]); R(x, y); clean([x, y])"
    found = run("implements=CZ, faults=RYDBERG", "a: STEANE, b: STEANE", *lines)
    assert found.status is Status.PROVED


@pytest.mark.parametrize(
    "kinds, cleaned, ruled_out",
    [
        ("RYDBERG", "a", False),
        ("RYDBERG", "b", False),
        ("RYDBERG", "[a, b]", True),
        ("[]", "[]", True),
    ],
)
def test_levels_follow_pulses_in_a_gadget_that_is_not_clifford(kinds, cleaned, ruled_out):
    lines = "T(a)", "with controls(a):", "    pulse(b, ONE, UP, 2)", f"clean({cleaned})"
    found = run(f"faults={kinds}", "a: BARE, b: BARE", *lines)
    assert found.status is Status.UNKNOWN
    assert (Reason.RESIDUAL_RYDBERG in found.ruled_out) == ruled_out


def test_proves_a_transversal_cnot_on_98_atoms():
    lines = "for x, y in zip(a, b):", "    H(y); Z([x, y]); R(x, y); clean([x, y]); H(y)"
    found = run("implements=CX, faults=RYDBERG", "a: surface(7), b: surface(7)", *lines)
    assert found.status is Status.PROVED
    assert found.coverage.cost.two_atom == (49, 49)
    assert found.coverage.locations[FaultKind.CONTROL_DECAY] == 49


HALF_SHELVED = """gate("G", [
    (ZERO, ZERO, "1/sqrt2"), (ZERO, (2, 0), "1/sqrt2"), ((2, 0), ZERO, "-1/sqrt2"),
    ((2, 0), (2, 0), "1/sqrt2"), (ONE, ONE, "1/sqrt2"), (ONE, (2, 2), "1/sqrt2"),
    ((2, 2), ONE, "-1/sqrt2"), ((2, 2), (2, 2), "1/sqrt2")])"""
DROP = "fault_kind('DROP', operators=[(ONE, LOST)], after=[I])"
SWAPS = "fault_kind('SWAPS', operators=[(ZERO, (2, 2)), ((2, 2), (2, 0))], after=[I])"


@pytest.mark.parametrize(
    "options, parameters, lines, proved",
    [
        # A multiple of the identity on the qubit levels, which is no Clifford gate.
        ("faults=[]", "q: BARE", [f"{HALF_SHELVED}(q)"], False),
        (f"faults=[{DROP}], errors='L'", "q: BARE", ["I(q); H(q); H(q)"], True),
        (f"faults=[{DROP}], errors='XYZ'", "q: BARE", ["I(q)"], False),
        ("faults=[IDLE_LOSS], errors='E'", "q: BARE", ["I(q); replace(q)"], False),
        (
            "faults=[IDLE_LOSS], errors='E', input_errors=''",
            "q: BARE",
            ["I(q)", "if atom_missing(q):", "    replace(q); herald(q)"],
            True,
        ),
        # A Pauli, and then an operator that only it lets strike.
        (
            f"faults=[PAULI, {DROP}], t=2",
            "a: ANCILLA",
            ["I(a)", "assert not atom_missing(a)"],
            False,
        ),
        (
            f"faults=[{SWAPS}], t=2",
            "a: ANCILLA",
            ["I(a)", "assert not measure(a, bright=[(2, 0)])"],
            False,
        ),
        ("faults=[PAULI], weights={PAULI: 2}, errors=''", "q: BARE", ["I(q)"], True),
        ("faults=[PAULI], weights={PAULI: 2}, errors='', t=2", "q: BARE", ["I(q)"], False),
        ("faults=[PAULI], errors=error_set(weight=2), input_errors=''", "q: BARE", ["I(q)"], False),
        (
            "faults=[MEASUREMENT_FLIP]",
            "a: ANCILLA",
            ["assert not measure(a, missing=True)[1]"],
            False,
        ),
        ("faults=[], may_reject=True", "a: ANCILLA", ["if measure_x(a): reject()"], True),
        ("faults=[], may_reject=True", "a: ANCILLA", ["reject()"], False),
        ("faults=[], implements=SWAP", "a: BARE, b: BARE", ["relabel([a, b], [b, a])"], True),
    ],
)
def test_declared_physics_against_the_reference(options, parameters, lines, proved):
    assert reference.decide(Spec(source(options, parameters, *lines)).gadgets["g"]).proved == proved
    assert (run(options, parameters, *lines).status is Status.PROVED) == proved


def test_a_pauli_can_come_before_a_declared_fault_of_the_same_gate():
    """Only an X on a[0] lets the loss strike."""
    kind = "fault_kind('K', operators=[(ONE, LOST)], after=[CZ])"
    lines = "CZ(a[0], a[1])", "with faults([]): reset(a); assert not atom_missing(a[0])"
    found = run(f"faults=[PAULI, {kind}], t=2", "a: ancillas(2)", *lines)
    assert found.status is not Status.PROVED


def test_a_deep_circuit_stays_within_the_small_budget():
    found = run("faults=CIRCUIT", "q: BARE", "for _ in range(2000): H(q)")
    assert found.status is Status.PROVED


def test_giving_up_does_not_load_z3():
    text = source("implements=CCZ, faults=RYDBERG", "a: BARE, b: BARE, c: BARE", "R([a, b], c)")
    program = f"""
import sys
from ftverify.engines.smt.decide import decide
from ftverify.source.loader import load_source
print(decide(load_source({text!r}).protocol("g"), second_opinion=True).status, "z3" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "unknown False\n"
