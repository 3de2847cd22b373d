"""The search on plain lists of effects, against trying every set of them."""

from itertools import product
from math import inf
from random import Random

import pytest

from ftverify.engines.distance.search import compiling
from ftverify.engines.distance.search.clusters import Clusters
from ftverify.engines.distance.search.graphs import unbeaten_errors
from ftverify.engines.distance.search.problem import (
    Choice,
    FaultChannel,
    Quotient,
    any_sum,
    effect_of,
    total,
)
from ftverify.engines.distance.search.strategy import Question, search


@pytest.fixture(params=["interpreted", "compiled"])
def both_speeds(request, monkeypatch):
    if request.param == "compiled":
        monkeypatch.setattr(compiling, "INTERPRETED_STEPS", 0)


def random_effect(random, detectors, widest):
    fired = random.sample(range(detectors), random.randint(1, widest))
    return frozenset(fired + [~k for k in range(2) if random.random() < 0.15])


def random_channels(random):
    detectors, widest = random.randint(4, 9), random.choice([2, 2, 3, 4])
    channels = []
    for _ in range(random.randint(3, 12)):
        parts = [random_effect(random, detectors, widest) for _ in range(random.choice([1, 1, 2]))]
        masks = range(1, 1 << len(parts))
        outcomes = tuple(random.sample(masks, random.randint(1, len(masks))))
        channels.append(FaultChannel(tuple(parts), outcomes))
    return channels


def cheapest(channels, runs):
    costs = {frozenset(): 0}
    for channel in [*channels] * runs:
        for (effect, cost), mask in product(list(costs.items()), channel.outcomes):
            after = effect ^ effect_of(channel.parts, mask)
            costs[after] = min(costs.get(after, inf), cost + 1)
    return min((cost for effect, cost in costs.items() if effect and max(effect) < 0), default=inf)


@pytest.mark.parametrize("runs", [1, 2])
def test_every_bound_holds_and_the_last_ones_meet(both_speeds, runs):
    answers = set()
    for seed in range(300):
        random = Random(seed)
        channels = random_channels(random)
        free = tuple(random_effect(random, 4, 2) for _ in range(seed % 4))
        expected = cheapest(channels, runs)
        for bounds in search(channels, Question(runs, free=free)):
            assert bounds.lower <= expected <= bounds.upper, seed
            if bounds.witness:
                chosen = [(channels[c.channel], c.outcome) for c in bounds.witness]
                assert all(outcome in channel.outcomes for channel, outcome in chosen)
                assert max(total(effect_of(c.parts, outcome) for c, outcome in chosen)) < 0
                used = [choice.channel for choice in bounds.witness]
                assert max(map(used.count, used)) <= runs
        assert bounds.lower == bounds.upper
        answers.add(expected)
    assert answers >= {1, 2, 3, 4, 5, inf}


def test_the_cluster_search_alone_finds_the_weight_of_the_golay_code(both_speeds):
    generator = [0, 2, 4, 5, 6, 10, 11]
    remainders = [frozenset([power]) for power in range(11)]
    for _ in range(12):
        shifted = frozenset(power + 1 for power in remainders[-1])
        remainders.append(shifted ^ frozenset(generator) if 11 in shifted else shifted)
    choices = [Choice(effect | {-1}, 1, bit, 1, False) for bit, effect in enumerate(remainders)]
    clusters = Clusters(choices, [-1], 1, Quotient(()))
    assert not any(progress.witness for progress in clusters.within(6, lambda *_: []))
    *_, (_, witness, _, _) = clusters.within(7, lambda *_: [])
    assert len(witness) == 7 and total(choice.effect for choice in witness) == {-1}


def test_a_torus_has_its_cycles_found_without_a_boundary(both_speeds):
    wide, high = 7, 5
    channels = []
    for x, y in product(range(wide), range(high)):
        right, up = (x + 1) % wide * high + y, x * high + (y + 1) % high
        channels.append(any_sum([frozenset([x * high + y, right, *[-1] * (x == 3)])]))
        channels.append(any_sum([frozenset([x * high + y, up, *[-2] * (y == 2)])]))
    *_, bounds = search(channels, Question())
    assert (bounds.lower, bounds.upper) == (5, 5)
    assert total(choice.effect for choice in bounds.witness) == {-2}


def test_hubs_never_overstate_the_distance_of_linear_spaces():
    tight = 0
    for seed in range(400):
        random = Random(seed)
        spans = [
            [random_effect(random, 10, 3) - {-2} for _ in range(random.randint(1, 3))]
            for _ in range(random.randint(2, 7))
        ]
        expected = cheapest([any_sum(span) for span in spans], 1)
        [lower, _] = min(unbeaten_errors(spans, [(1, 0)] * len(spans), -1), default=(inf, 0))
        assert lower <= expected, seed
        tight += 1 < lower == expected < inf
    assert tight > 10


def test_more_observables_than_fit_in_a_word():
    channels = [any_sum([frozenset([k, ~k, 100])]) for k in range(70)]
    channels.append(any_sum([frozenset([69, 100])]))
    *_, bounds = search(channels, Question())
    assert bounds.lower == 2 and total(choice.effect for choice in bounds.witness) == {~69}
