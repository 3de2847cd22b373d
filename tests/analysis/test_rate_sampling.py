"""The count and the bound, against simulations that share no code with the engine."""

from collections import Counter
from itertools import combinations_with_replacement, product
from textwrap import dedent

import numpy as np
import pytest

from ftverify.analysis.rate.bound import bound
from ftverify.model.rates import FaultRates
from ftverify.source.loader import load_source
from tests.reference.specs import Spec
from tests.reference.states import Span, pauli
from tests.reference.steps import Pulse

CYCLE = """
    from codes import PHASE_FLIP

    def pair(q, a, i):
        H(a)
        CX(a, q[i])
        CX(a, q[i + 1])
        outcome = measure_x(a)
        with faults([]):
            reset(a)
        return outcome

    @gadget(faults=[Z_FAULT, MEASUREMENT_FLIP], errors="Z", corrects=True)
    def g(q: PHASE_FLIP, a: ANCILLA):
        if any([pair(q, a, 0), pair(q, a, 1)]):
            {}
"""
CORRECTS = 'correct(q, PHASE_FLIP.stabilizers, [pair(q, a, 0), pair(q, a, 1)], "Z")'

# What a fault can do at each location of `pair`: (Z on the data atom, outcome flipped).
ON_ANCILLA, ON_BOTH = [(0, 1)], [(0, 1), (1, 0), (1, 1)]
PAIR = {"H": ON_ANCILLA, "CX 0": ON_BOTH, "CX 1": ON_BOTH, "flip": ON_ANCILLA, "after": [(0, 0)]}
LOCATIONS = list(product(range(4), PAIR))


def cycle_fails(faults, rejects=False):
    """Follows Z errors through `CYCLE`. None if the run is rejected."""
    errors, outcomes = [0, 0, 0], []
    for number in range(4):
        i = number % 2
        outcome = errors[i] ^ errors[i + 1]
        for (at, name), (on_data, flipped) in faults:
            if at == number:
                errors[i + (name == "CX 1")] ^= on_data
                outcome ^= flipped
        outcomes.append(outcome)
        if number == 1 and not any(outcomes):
            return sum(errors) > 1
        if number == 1 and rejects:
            return None
    if any(outcomes[2:]):
        errors[[(1, 0), (1, 1), (0, 1)].index(tuple(outcomes[2:]))] ^= 1
    return sum(errors) > 1


@pytest.mark.parametrize("rejects", [False, True])
def test_the_count_and_the_bound_for_pauli_faults(result_of, spec, rejects):
    p, shots = 0.01, 100_000
    result = result_of("rate", spec(CYCLE.format("reject()" if rejects else CORRECTS)), "--p", p)
    malignant = [
        pair
        for pair in combinations_with_replacement(LOCATIONS, 2)
        if any(
            cycle_fails(list(zip(pair, effects)), rejects)
            for effects in product(*(PAIR[name] for _, name in pair))
        )
    ]
    assert result["sets"] == len(malignant) > 0

    random, ends = np.random.default_rng(1), Counter()
    for counts in random.poisson(p, (shots, len(LOCATIONS))):
        struck = [LOCATIONS[i] for i in counts.nonzero()[0] for _ in range(counts[i])]
        choices = product(*(PAIR[name] for _, name in struck))
        # The worst choice of faults: a failure if possible, or else a rejection.
        found = {cycle_fails(list(zip(struck, effects)), rejects) for effects in choices}
        ends[True if True in found else None if None in found else False] += 1
    accepted = shots - ends[None]
    assert result["bound"] / 3 < ends[True] / accepted < result["bound"]
    assert accepted / shots >= result["acceptance"]


LEAKY = """
    from codes import PHASE_FLIP
    from leakage import clean

    @gadget(faults=[RYDBERG_LEAKAGE, TARGET_DECAY], errors="Z")
    def g(q: PHASE_FLIP):
        for atom in q:
            R([], atom)
            Z(atom)
            clean(atom)
"""


def sampled_run(steps, state, p, random):
    """Jumps at random instants and to random levels, and what pumping emits by Born's rule."""

    def pick(states):
        weights = np.array([sum(abs(a) ** 2 for a in each.values()) for each in states])
        return states[random.choice(len(states), p=weights / weights.sum())]

    def struck(state, noise, kind):
        states = list(filter(None, noise._replace(kinds={kind}).jumps(state)))
        return pick(states) if states else state

    for step in steps:
        kinds = [kind for kind in sorted(step.noise.kinds) for _ in range(random.poisson(p))]
        random.shuffle(kinds)
        if isinstance(step, Pulse):
            now = 0
            for kind, instant in zip(kinds, sorted(random.random(len(kinds)))):
                state, now = struck(step.rotate(state, instant - now), step.noise, kind), instant
            state = step.rotate(state, 1 - now)
        else:
            state = pick([branch for branch, _ in step.branches(state) if branch])
            for kind in kinds if step.jumps_follow else ():
                state = struck(state, step.noise, kind)
    return state


def test_the_bound_for_leakage():
    p, shots = 0.04, 1200
    curve = bound(FaultRates({"": p}), load_source(dedent(LEAKY)).protocol("g")).curve
    gadget = Spec(dedent(LEAKY)).gadgets["g"]
    steps = gadget.script(())[0]
    # The code's three atoms, then their reference.
    start = {(*bits, sum(bits) % 2): 1 for bits in product((0, 1), repeat=3)}
    one_error = [pauli(start, word, range(3)) for word in ("III", "ZII", "IZI", "IIZ")]
    harmless, random = Span(one_error), np.random.default_rng(2)
    failures = sum(sampled_run(steps, start, p, random) not in harmless for _ in range(shots))
    assert curve.terms(p)[0] / 2 < failures / shots < curve.bound(p) < 0.1
