import textwrap

import pytest

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.limits import Limits
from ftverify.source.loader import load_source
from tests.checker.certificates import gadget
from tests.checker.test_hardware import ARMED

PRELUDE = """
from codes import STEANE

def coin(a):
    reset(a)
    return measure_x(a)

@gadget({options})
def g(q: BARE, a: ANCILLA, b: ANCILLA, c: ANCILLA):
"""


def decided(body, options="faults=[]"):
    source = PRELUDE.format(options=options) + textwrap.indent(textwrap.dedent(body), "    ")
    return decide(load_source(source, limits=Limits(decisions=120)).protocol("g"))


CLOSED = {
    "a test that measures": "while coin(a): pass",
    "a loop under `or` and in a generator": """
        def until(x):
            while coin(x): pass
            return True
        assert coin(c) or all(until(x) for x in [a, b])
    """,
    "a flag": """
        done = False
        while not done:
            done = coin(a)
    """,
    "results that each pass sets first": """
        while True:
            bits = [coin(a), coin(b)]
            if all(not bits[i] for i in range(2)):
                break
            again = coin(a)
    """,
    "a bit from before the loop": """
        early = [coin(b)]
        X(q, when=early[0])
        while coin(a): pass
        X(q, when=early[0])
    """,
    "a state with period two": """
        odd = False
        while coin(a):
            X(q)
            odd = not odd
        X(q, when=odd)
    """,
    "one loop in another": """
        while coin(a):
            while coin(b): pass
    """,
    "one loop after another": """
        for _ in range(2):
            while coin(a): pass
    """,
    "many random branches after it": """
        while coin(a): pass
        for _ in range(9):
            if coin(b): I(c)
    """,
    "a tie after it": """
        while coin(a): pass
        reset([a, b])
        correct([a, b], ["ZZ"], [1], "X")
    """,
    "a way out on every second pass": """
        while True:
            X(b)
            if coin(a) & measure(b): break
    """,
}


@pytest.mark.parametrize("body", CLOSED.values(), ids=CLOSED)
def test_a_retry_is_proved_by_a_fixed_point(body):
    finding = decided(body, "faults=[MEASUREMENT_FLIP], t=0")
    assert finding.status == "proved" and finding.coverage.retries


WRONG_LATE = {
    "a count": """
        tries = 0
        while coin(a):
            tries += 1
        X(q, when=tries == 7)
    """,
    "a list that only the caller holds": """
        def retry(log):
            while coin(a):
                log.append(1)
            return log
        X(q, when=len(retry([])) == 7)
    """,
    "a count in a closure": """
        box = [0]
        def step():
            box[0] += 1
        while coin(a):
            step()
        X(q, when=box[0] == 7)
    """,
    "a count that only a closure reads": """
        last = lambda: tries
        tries = 0
        while coin(a):
            tries = last() + 1
        X(q, when=last() == 7)
    """,
    "an iterator": """
        steps = (k for k in range(1000))
        while coin(a):
            X(q, when=next(steps) == 7)
    """,
    "a count that the next entry reads": """
        tries = 0
        for _ in range(2):
            while True:
                if coin(a): break
                tries = tries + 1
                X(q, when=tries == 7)
    """,
    "a count in two atoms": """
        while coin(a):
            CX(b, c); X(b)
        CCX(b, c, q)
    """,
    "a count in the heralds": """
        while coin(a):
            herald(q, heralded(a)); herald(a, heralded(b)); herald(b)
        X(q, when=heralded(q))
    """,
}


@pytest.mark.parametrize("body", WRONG_LATE.values(), ids=WRONG_LATE)
def test_what_a_late_pass_breaks_is_found(body):
    assert decided(body).status == "refuted"


def test_faults_in_different_passes_add_up():
    counting = """
        seen = 0
        while coin(a):
            with faults([MEASUREMENT_FLIP]):
                if measure(b): seen += 1
        assert seen < 3
    """
    assert decided(counting, "faults=[], t=2").status == "proved"
    assert decided(counting, "faults=[], t=3").counterexample.size == 3


def test_a_run_with_a_fault_does_not_stand_for_one_without():
    """A fault takes the count to 2 and 3 early. The run that gets there later can still fail."""
    body = """
        while coin(a):
            CX(b, c); X(b)
            with faults([PAULI]):
                I([b, c])
        if measure(b) & measure(c):
            reset(a)
            with faults([MEASUREMENT_FLIP]):
                assert not measure(a)
    """
    assert decided(body).status == "refuted"


def test_a_state_that_a_fault_reaches_a_pass_sooner_is_followed_again():
    protocol = gadget(ARMED.replace("was & measure(probe)", "was & flipped"))
    assert decide(protocol).counterexample.size == 1


STUCK = {
    "a lost atom": ("while not coin(a): pass", "faults=[IMAGING_LOSS]"),
    "an earlier outcome": (
        """
        H(b); CX(b, a); reset(a)
        while measure(b): reset(a)
        """,
        "faults=[]",
    ),
    "a bit that is never read as such": (
        """
        early = coin(b)
        while coin(a) | early: pass
        """,
        "faults=[]",
    ),
    "a tie": (
        """
        while True:
            reset([a, b])
            correct([a, b], ["ZZ"], [1], "X")
            if measure(a): break
        """,
        "faults=[]",
    ),
    "a tie in an inner loop": (
        """
        while True:
            reset([a, b])
            while coin(c): pass
            while True:
                reset([a, b])
                correct([a, b], ["ZZ"], [1], "X")
                if coin(c): break
            if measure(a): break
        """,
        "faults=[]",
    ),
    "a tie in a late pass of an inner loop": (
        """
        while True:
            reset([a, b]); X(a)
            while coin(c):
                reset([a, b])
                correct([a, b], ["ZZ"], [1], "X")
                while coin(c): pass
                if not measure(a): break
            else:
                reset([a, b])
                correct([a, b], ["ZZ"], [1], "X")
            if measure(a): break
        """,
        "faults=[]",
    ),
}


@pytest.mark.parametrize("body, options", STUCK.values(), ids=STUCK)
def test_a_run_that_can_stay_for_ever_is_unknown(body, options):
    finding = decided(body, options)
    assert finding.status == "unknown" and "never leave" in finding.why_unknown


def test_a_loop_that_only_faults_prolong_has_its_true_cost():
    body = """
        while True:
            reset([a, b])
            correct([a, b], ["ZZ"], [1], "X")
            reset([a, b]); CX(a, b)
            if not measure(a): break
    """
    coverage = decided(body, "faults=[MEASUREMENT_FLIP], t=4").coverage
    assert not coverage.retries and coverage.cost.two_atom == (1, 5)


def test_a_fault_heavier_than_t_may_reach_an_error_in_the_spec():
    body = """
        if measure(a): [][0]
        if coin(b): reject()
    """
    options = "faults=[MEASUREMENT_FLIP], weights={MEASUREMENT_FLIP: 2}, may_reject=True"
    finding = decided(body, options)
    assert finding.status == "proved" and finding.coverage.rejections is None
