"""What a long search adds: symmetries, redundant pairs, tables of sums, parts and random walks.

Each is forced on small problems that are symmetric or nearly so, and compared with brute force.
"""

from itertools import product
from math import inf
from os import environ
from random import Random

import numpy
import pytest

from ftverify.engines.distance.search import clusters, compiling, short_sums
from ftverify.engines.distance.search.information_sets import InformationSets
from ftverify.engines.distance.search.problem import (
    Choice,
    FaultChannel,
    Quotient,
    effect_of,
    fits,
    masks_of,
    total,
)
from ftverify.engines.distance.search.redundant_pairs import redundant_pairs
from ftverify.engines.distance.search.sectors import Sector, View
from ftverify.engines.distance.search.strategy import Question, search
from ftverify.engines.distance.search.symmetry import Symmetries, first_faults

SEEDS = 4000 if environ.get("FTVERIFY_SLOW") else 300
OBSERVABLES = [-1, -2]


@pytest.fixture
def long_from_the_start(monkeypatch):
    monkeypatch.setattr(compiling, "INTERPRETED_STEPS", 0)
    monkeypatch.setattr(clusters, "PLAIN_STEPS", 0)
    monkeypatch.setattr(clusters, "STEPS_PER_PART", 1)
    monkeypatch.setattr(clusters, "MAX_PARTS", 3)
    # The tables of three and four faults are then folded ones.
    monkeypatch.setattr(short_sums, "MAX_SUMS", 1000)


def patterned(random):
    """A few channels repeated around a ring and over some rounds, often with one flaw."""
    ring, rounds = random.choice([(2, 6), (3, 4), (4, 3), (6, 2), (7, 2), (13, 1), (1, 13)])

    def shape():
        cells = list(product(range(ring), range(min(rounds, 2 + 3 * (ring == 1)))))
        return random.sample(cells, random.randint(2, min(4, len(cells))))

    def flips():
        return random.choice([[], [0], range(ring), range(0, ring, 2)])

    channels = []
    kinds = random.choice([1, 2, 2, 2, 3, 3])
    while not channels or (kinds := kinds - 1):
        shapes = [(shape(), flips(), flips()) for _ in range(random.choice([1, 1, 1, 2]))]
        outcomes, cost = (1, 2)[: len(shapes)], random.choice([1, 1, 1, 2])
        for x, t in product(range(ring), range(-1, rounds)):
            parts = tuple(
                frozenset((t + b) * ring + (x + a) % ring for a, b in cells if 0 <= t + b < rounds)
                | {~k for k, places in enumerate(flipped) if x in places}
                for cells, *flipped in shapes
            )
            if all(sum(each >= 0 for each in part) > 1 for part in parts):
                channels.append(FaultChannel(parts, outcomes, cost))
    place = random.randrange(len(channels))
    one, other = channels[place], random.choice(channels)
    channels[place : place + 1] = random.choice(
        [
            [one],
            [one],
            [],
            [one._replace(cost=3 - one.cost)],
            [one._replace(parts=tuple(part ^ {-1} for part in one.parts))],
            [one, FaultChannel((one.parts[0] ^ other.parts[0] ^ {random.randrange(12)},), (1,))],
            [FaultChannel((part,), (1,), one.cost) for part in one.parts],
        ]
    )
    free = [frozenset([each, each + ring]) for each in range(ring * (rounds - 1))]
    return channels, tuple(free)


def cheapest(channels, runs):
    """By dynamic programming over every pattern of 14 detectors and 2 observables."""
    patterns = numpy.arange(1 << 16)
    costs = numpy.full(len(patterns), 100, numpy.int8)
    costs[0] = 0
    for parts, outcomes, cost in channels * runs:
        before = costs
        for outcome in outcomes:
            flipped = sum(1 << each + 2 for each in effect_of(parts, outcome))
            costs = numpy.minimum(costs, before.take(patterns ^ flipped) + cost)
    return int(costs[1:4].min()) if costs[1:4].min() < 100 else inf


def is_logical_error(witness, runs):
    return max(total(choice.effect for choice in witness), default=0) < 0 and fits(witness, runs)


def test_the_sharpened_search_alone_finds_the_cheapest_error(long_from_the_start):
    answers = set()
    for seed in range(SEEDS):
        channels, free = patterned(Random(seed))
        runs = 1 + (seed % 5 == 0)
        choices = Sector(channels, None).choices(View.INSIDE)
        grown = clusters.Clusters(choices, OBSERVABLES, runs, Quotient(free))
        answers.add(expected := cheapest(channels, runs))
        below = list(grown.within(min(expected - 1, 6), lambda *_: []))
        assert not any(part.witness for part in below), seed
        if expected < inf:
            assert expected == 1 or any(part.cut for part in below), seed
            *_, last = grown.within(expected, lambda *_: [])
            assert last.witness and is_logical_error(last.witness, runs), seed
            assert sum(choice.cost for choice in last.witness) == expected, seed
    assert answers >= {2, 3, 4, 5, 6, 7, 8, inf}


def test_every_bound_of_a_long_search_holds(long_from_the_start, monkeypatch):
    monkeypatch.setattr("ftverify.engines.distance.search.strategy.QUICK_ELIMINATION", 0)
    for seed in range(SEEDS // 8):
        channels, free = patterned(Random(seed))
        expected = cheapest(channels, 1)
        for bounds in search(channels, Question(free=free)):
            assert bounds.lower <= expected <= bounds.upper, seed
            assert not bounds.witness or is_logical_error(bounds.witness, 1), seed
        assert bounds.lower == bounds.upper


def plain(*effects):
    return [Choice(frozenset(each), 1, n, 1, False) for n, each in enumerate(effects)]


def toric(side, rounds):
    """With wrong results between the rounds, and one observable for each way around."""
    effects = []
    for t, x, y in product(range(rounds), range(side), range(side)):
        here = (t * side + x) * side + y
        effects.append([here, (t * side + (x + 1) % side) * side + y, *[-1] * (x == 0)])
        effects.append([here, (t * side + x) * side + (y + 1) % side, *[-2] * (y == 0)])
        effects += [[here, here + side * side]] * (t + 1 < rounds)
    return plain(*effects)


def test_symmetries_in_space_and_time_are_found():
    choices = toric(5, 12)
    classes = first_faults(choices, masks_of(choices, OBSERVABLES))
    # They are the faults of the first round, and their mirror images in the last.
    assert len(classes) <= 3 and sum(map(len, classes)) <= 2 * 3 * 25


def test_the_search_starts_from_every_fault_that_a_shift_cannot_move():
    # One fault of the middle round is dearer, so it has no image and is none.
    choices = plain(*([t, t + width, -1] for t in range(20) for width in (1, 3)))
    choices[20] = choices[20]._replace(cost=2)
    starts = {fault for each in first_faults(choices, [1] * 40) for fault in each}
    assert starts == {18, 20, 38, 39}


def test_a_symmetry_of_the_detectors_must_also_keep_the_logical_errors():
    triangles = plain([0, 1, -1], [1, 2], [0, 2], [3, 4], [4, 5], [3, 5])
    symmetries = Symmetries(triangles, masks_of(triangles, [-1]))
    assert len(symmetries.images([1, 2, 0, 3, 4, 5])) == 6
    assert symmetries.images([3, 4, 5, 0, 1, 2]) == {}


def test_a_symmetry_may_not_move_two_faults_into_one_channel():
    choices = [
        choice._replace(channel=channel, exclusive=True)
        for choice, channel in zip(plain([0, -1], [0], [1, -1], [1]), [0, 1, 2, 2])
    ]
    assert not {0, 1} <= Symmetries(choices, masks_of(choices, [-1])).images([1, 0]).keys()


def test_equal_hashes_alone_make_no_pair_redundant():
    choices = plain([0, 1], [1, 2], [0, 2], [0, 3])
    touching = [[0, 2, 3], [0, 1], [1, 2], [3]]
    assert redundant_pairs(choices, [3, 6, 5, 9], touching)[0] == [1, 2]
    choices[2] = choices[2]._replace(effect=frozenset([0, 2, -1]))
    assert redundant_pairs(choices, [3, 6, 5, 9], touching) == [[], [], [], []]


def test_the_walks_alone_find_a_way_around_a_torus():
    choices = toric(9, 9)
    found = InformationSets(choices, masks_of(choices, OBSERVABLES))("seed", 20_000_000)
    assert len(found[0]) == 9
    assert all(is_logical_error([choices[fault] for fault in faults], 1) for faults in found)
