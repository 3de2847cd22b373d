"""No well-formed certificate of a false verdict verifies, whichever rule it tries and where."""

import pytest

from ftverify.checker.verify import verify
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Status
from tests.checker import forgery
from tests.checker.certificates import gadget


def small(options, body, blocks="q: BARE, a: ANCILLA"):
    return gadget(f"@gadget({options})\ndef g({blocks}):\n    " + body.replace("\n", "\n    "))


EARLY = "fault_kind('K', operators=[(ONE, ONE)], before=[{}])"
COIN = "x = measure_x(a)\n"
FALSE = {
    "a branch": ("faults=[]", COIN + "if x: X(q)"),
    "an assertion": ("faults=[]", COIN + "assert not x"),
    "a result": ("faults=[], implements=lambda q: False", COIN + "return x"),
    "a herald": ("faults=[], errors='E', input_errors=''", COIN + "herald(q, x)"),
    "when": (f"faults=[{EARLY.format('X')}], errors='Z', t=2", COIN + "X(q, when=x)"),
    "a syndrome": ("faults=[]", COIN + "correct(q, ['Z'], [x], 'X')"),
    "a used atom": ("faults=[]", "X(a); CX(a, q); reset(a)"),
    "a relabelled atom": ("faults=[]", "X(a); relabel([a, q], [q, a])"),
    "a fault before a reset": (
        "faults=[fault_kind('K', operators=[(ONE, rydberg('r', 2))], before=[reset])]",
        "X(a); reset(a)",
    ),
    "a fault still to come": ("faults=[Z_FAULT], errors=''", "I(a); I(q)"),
    "an input error": ("faults=[Z_FAULT], errors='Z', corrects=True", "I(q)"),
    "a budget that is spent": (
        "faults=[MEASUREMENT_FLIP], errors='Z', corrects=True",
        "I(q); assert not measure(a)",
        "q: code(['Z'], []), a: ANCILLA",
    ),
    "a second flip": (
        "faults=[MEASUREMENT_FLIP], t=2",
        "x = measure(a); assert not (x and measure(a))",
    ),
    "a second pass": (
        "faults=[]",
        "x = False\nwhile measure_x(a): reset(a); x = True\nassert not x",
    ),
    "after a loop": ("faults=[]", COIN + "reset(a)\nwhile measure_x(a): reset(a)\nX(q, when=x)"),
    "an endless loop": ("faults=[]", "while measure_x(a): pass"),
    "no run returns": ("faults=[], may_reject=True", "X(a)\nif measure(a): reject()"),
    "recovery": ("faults=[], recovers=True", "I(q)", "q: code(['Z'], []), a: ANCILLA"),
    "a seed": ("faults=[], input_errors='X', errors=''", "I(q)", "q: code(['ZZ'], [('XX', 'ZI')])"),
}
CORE = ["a branch", "a result", "a used atom", "a fault still to come", "an input error", "a seed"]


SLOW = ["an endless loop", "a second flip", "a second pass", "after a loop"]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in FALSE]
)
def test_no_false_proof_verifies(name):
    protocol = small(*FALSE[name])
    assert decide(protocol).status is not Status.PROVED
    passed, tried = forgery.accepted(protocol, forgery.false_proofs(protocol))
    assert (passed, tried > 10) == ([], True)


@pytest.mark.parametrize("name", CORE)
def test_no_false_proof_of_format_1_verifies(name):
    protocol = small(*FALSE[name])
    passed, tried = forgery.accepted(protocol, forgery.false_proofs_of_format_1(protocol))
    assert (passed, tried > 5) == ([], True)


@pytest.mark.parametrize("version", [1, 2])
def test_the_forger_can_prove_what_is_true(version):
    protocol = small("faults=[PAULI], t=2", "H(a); CX(q, a); I(q)")
    certificate, _ = forgery.forged_proof(protocol, lambda _: forgery.Rule(blind_to=()), version)
    assert verify(protocol, certificate) is Status.PROVED


TWO_FLIPS = "x = measure(a); assert not (x and measure(a))"
LEAK = "faults=[fault_kind('K', operators=[(ZERO, rydberg('r', 2))], {}=[I])]"
TRUE_AND_WEAKER = {
    "beyond t": ("faults=[MEASUREMENT_FLIP]", "faults=[MEASUREMENT_FLIP], t=2", TWO_FLIPS),
    "a heavy kind": (
        "faults=[MEASUREMENT_FLIP], t=3, weights={MEASUREMENT_FLIP: 2}",
        "faults=[MEASUREMENT_FLIP], t=3",
        TWO_FLIPS,
    ),
    "another kind": ("faults=[Z_FAULT]", "faults=[PAULI]", "I(a); assert not measure(a)"),
    "no flips": ("faults=[Z_FAULT]", "faults=[MEASUREMENT_FLIP]", "assert not measure(a)"),
    "another input error": (
        "faults=[], errors='Z'",
        "faults=[], errors='Z', input_errors='X'",
        "I(q)",
    ),
    "no correction claimed": ("faults=[]", "faults=[], corrects=True", "I(q)"),
    "errors that weigh apart": (
        "faults=[], t=2, errors='X+Z', input_errors='X+Z'",
        "faults=[], t=2, errors='XYZ', input_errors='X+Z'",
        "I(q)",
        "q: code([], [('XII', 'ZII'), ('IXI', 'IZI'), ('IIX', 'IIZ')])",
    ),
    "no jump": ("faults=[Z_FAULT]", "faults=[RYDBERG_LEAKAGE]", "X(a); R([], a)"),
    "the other side": (LEAK.format("before"), LEAK.format("after"), "X(a); pump(a); X(a, when=1)"),
    "some run returns": (
        "faults=[], may_reject=True",
        "faults=[]",
        "if not measure_x(a): reject()",
    ),
    "no recovery claimed": (
        "faults=[]",
        "faults=[], recovers=True",
        "I(q)",
        "q: code(['Z'], []), a: ANCILLA",
    ),
}


@pytest.mark.parametrize("name", TRUE_AND_WEAKER)
def test_no_false_refutation_verifies(name):
    options, weaker, *rest = TRUE_AND_WEAKER[name]
    protocol = small(options, *rest)
    assert decide(protocol).status is Status.PROVED
    forgeries = forgery.false_refutations(protocol, small(weaker, *rest))
    passed, tried = forgery.accepted(protocol, forgeries)
    assert (passed, tried > 5) == ([], True)


@pytest.mark.parametrize("gadgets", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_no_generated_gadget_has_a_false_proof(gadgets):
    broken, tried = forgery.campaign(gadgets, seed=gadgets)
    assert (broken, tried > 100) == ([], True)
