"""`rate` against the reference: its bound must count every set of faults that can fail."""

import os
from collections import Counter
from dataclasses import replace
from random import Random

from ftverify.algebra.decoding import TooLarge
from ftverify.analysis.unrolling import unrolled
from ftverify.engines import api
from ftverify.model.codes import ErrorSet
from ftverify.model.features import Consumer, required
from ftverify.model.source import SpecError
from tests.differential.cases import Case
from tests.differential.families import random_draft
from tests.differential.features import features_of
from tests.differential.hardware_families import RECIPES, random_hardware_draft
from tests.reference.malignant import DecodingJudge
from tests.reference.runs import TooBig, Work
from tests.reference.verdict import BadImplements

WORK = 6_000
CASES = 2000 if os.environ.get("FTVERIFY_SLOW") else 100


def cases(count):
    recipes = [each for each in RECIPES if "retry" not in each[1].__name__]
    for index in range(count):
        rng = Random(f"rate/{index}")
        family, draft = random_hardware_draft(rng, recipes) if index % 4 else random_draft(rng)
        yield Case(family, draft.source())


def compare(case):
    """Returns the order, and whether the sets are the very same."""
    gadget = case.gadget()
    if any(not block.code.k for block in gadget.outputs):
        raise TooBig
    judge, order = DecodingJudge(replace(gadget, weights={}), Work(WORK)), 0
    while not (wanted := judge.malignant(order)) and order <= gadget.t:
        order += 1
    protocol = replace(required(case.protocol(), Consumer.RATE), input_errors=ErrorSet(""))
    census = api.malignant_sets(unrolled(protocol))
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


def test_the_count_misses_no_set_that_fails():
    orders, same, features = Counter(), 0, Counter()
    for case in cases(CASES):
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
