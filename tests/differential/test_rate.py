"""`rate` against the reference: its bound must count every set of faults that can fail."""

import os
from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from ftverify.algebra.decoding import TooLarge
from ftverify.analysis.rate.bound import why_no_bound
from ftverify.engines import api
from ftverify.engines.answers import Effort
from ftverify.engines.exhaustive.probability.channels import WeighedGadget
from ftverify.engines.exhaustive.probability.summation import Summation
from ftverify.engines.exhaustive.probability.weights import Meter
from ftverify.model.rates import FaultRates
from ftverify.model.source import SpecError
from tests.differential.cases import Case
from tests.differential.families import random_draft
from tests.differential.features import PATTERNS, features_of
from tests.differential.hardware_families import RECIPES, random_hardware_draft
from tests.reference.malignant import DecodingJudge
from tests.reference.runs import TooBig, Work
from tests.reference.verdict import BadImplements

WORK = 6_000
SLOW = os.environ.get("FTVERIFY_SLOW")
CASES = 640 if SLOW else 80


def cases(count, recipes, seed):
    for index in range(count):
        rng = Random(f"{seed}/{index}")
        family, draft = random_hardware_draft(rng, recipes) if index % 4 else random_draft(rng)
        yield Case(family, draft.source())


def compare(case):
    """Returns the order, and whether the sets are the very same."""
    gadget = case.gadget()
    if gadget.free_decay or gadget.may_reject:
        raise TooBig
    judge, order = DecodingJudge(replace(gadget, weights={}), Work(WORK)), 0
    while not (wanted := judge.malignant(order)) and order <= gadget.t:
        order += 1
    census = api.malignant_sets(case.protocol())
    assert census.order <= order, case.source
    if census.order < order:
        return order, False
    # The gates of a layer run on one clock, so the reference cannot tell their lines.
    by_line = "parallel" not in case.source
    wanted = {tuple((line if by_line else 0, kind) for line, kind in each) for each in wanted}
    found = {
        tuple(
            sorted(
                ((census.operations[at].site.line * by_line, str(kind)) for at, kind in each),
                key=str,
            )
        )
        for sets in census.malignant.values()
        for each in sets
    }
    for faults in wanted:
        lines, named = sorted(line for line, _ in faults), Counter(f for f in faults if f[1])
        assert any(
            sorted(line for line, _ in each) == lines and named <= Counter(each) for each in found
        ), f"{faults} is missing\n{case.source}"
    return order, {tuple(line for line, _ in f) for f in found} == {
        tuple(line for line, _ in f) for f in wanted
    }


@pytest.mark.slow
def test_the_count_misses_no_set_that_fails():
    orders, same, features = Counter(), 0, Counter()
    for case in cases(CASES, [each for each in RECIPES if "retry" not in each[1].__name__], "rate"):
        try:
            order, equal = compare(case)
        except (TooBig, TooLarge, SpecError, BadImplements):
            continue
        orders[order] += 1
        same += equal
        features.update(features_of(case.source) * bool(order))
    print(orders, same, features)
    assert min(orders[1], orders[2]) >= CASES / 20
    assert same >= 0.9 * orders.total()


def test_the_real_probability_adds_up_and_fails_only_where_the_count_does():
    """Sums and samples must agree, and all runs together must have the probability 1."""
    features, rates = Counter(), FaultRates({"": 1e-3})
    for case in cases(CASES // 4, RECIPES, "probability"):
        try:
            protocol = case.protocol()
            if len(protocol.atom_names) > 5:
                continue
            summed = list(api.failure_probability(protocol, rates, Effort(0, work=0.003)))[-1]
            sampled = Effort(samples=60, work=1e-9, confidence=1 - 1e-6)
            drawn = list(api.failure_probability(protocol, rates, sampled))[-1]
            walk = Summation(WeighedGadget(protocol, rates, Meter()), 1, 0, 0)
            walk.negligible = 1e-9
            totals = walk.run().totals
        except (TooLarge, SpecError):
            continue
        features.update(features_of(case.source))
        ended = totals.accepted + totals.rejected
        assert abs(1 - ended) <= walk.remainder + totals.unfollowed + 1e-12, case.source
        for one, other in [(summed.failure, drawn.failure), (summed.accepted, drawn.accepted)]:
            assert max(one.low, other.low) <= min(one.high, other.high) + 1e-12, case.source
        if (
            summed.leading
            and summed.leading.faults <= protocol.t
            and not why_no_bound(protocol, rates)
        ):
            try:
                census = api.malignant_sets(protocol)
            except TooLarge:  # A loop without a fixed point has a probability, but no count.
                continue
            assert census.order <= summed.leading.faults, case.source
            if census.order == summed.leading.faults:
                counted = {
                    tuple(sorted((census.operations[at].site.line, kind) for at, kind in each))
                    for sets in census.malignant.values()
                    for each in sets
                }
                real = {tuple(sorted((s.line, k) for s, k in each)) for each in summed.leading.sets}
                assert real <= counted, case.source
    print(features)
    assert len(features) >= (len(PATTERNS) - 2 if SLOW else 10)
