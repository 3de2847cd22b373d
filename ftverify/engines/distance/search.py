"""The cheapest logical error of a list of channels: cheap bounds first, then exact search.

Each step yields the bounds so far, so that a caller can stop at any time and keep them.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from ftverify.engines.distance.clusters import MAX_OBSERVABLES, Clusters
from ftverify.engines.distance.elimination import Elimination
from ftverify.engines.distance.graphs import graph_bounds
from ftverify.engines.distance.problem import Bounds, Channel, Choice, Effect, merged
from ftverify.engines.distance.quotient import Quotient
from ftverify.engines.distance.sectors import Sector, View, observables_of, sectors_of

QUICK_TRIAL = 2_000_000
"""The most work that an elimination may take before the exact search has begun."""
STEPS_PER_WORK = 100
"""Steps of the compiled search that earn a step of elimination."""
MAX_TRIALS = 200


class Question(NamedTuple):
    runs: int = 1
    """1 for an undetected logical error, 2 for two runs that no detector tells apart."""
    ceiling: float = inf
    """Errors of this cost or more are of no interest."""
    floor: float = 1
    """A lower bound that is known already."""
    jobs: int = 1
    free: tuple[Effect, ...] = ()
    """Faults that a lower bound may well take for free."""


def search(channels: Sequence[Channel], question: Question) -> Iterator[Bounds]:
    """Ever closer bounds. The last ones meet, or have their lower one at the ceiling or above."""
    searches = [
        _in_sector(channels, sector, observables[first : first + MAX_OBSERVABLES], question)
        for sector in sectors_of(part for channel in channels for part in channel.parts)
        for observables in [observables_of(sector)]
        for first in range(0, len(observables), MAX_OBSERVABLES)
    ]
    lowers: list[float] = [0] * len(searches)
    bounds = Bounds(question.floor if searches else inf)
    yield bounds
    while bounds.lower < min(bounds.upper, question.ceiling):
        behind = lowers.index(min(lowers))
        lowers[behind], witness = next(searches[behind])
        bounds = bounds.improved(min(lowers), witness)
        yield bounds


def _in_sector(
    channels: Sequence[Channel], members: Effect, observables: list[int], question: Question
) -> Iterator[Bounds]:
    sector = Sector(channels, members)
    inside = _solved(sector.choices(View.INSIDE), observables, question)
    if sector.stands_alone:
        yield from inside
        return
    best = next(inside)
    for projected in _solved(sector.choices(View.PROJECTED), observables, question):
        yield Bounds(projected.lower, best.witness)
    lower = projected.lower
    while best.lower <= lower < best.upper:
        best = next(inside)
        yield Bounds(lower, best.witness)
    everything = Sector(channels, None).choices(View.INSIDE)
    yield from _solved(everything, observables, question._replace(floor=lower))


def _solved(choices: list[Choice], observables: list[int], question: Question) -> Iterator[Bounds]:
    """Ends with bounds that meet."""
    graphs = [graph_bounds(choices, observable, question.runs) for observable in observables]
    lower = max(question.floor, min(graph.lower for graph in graphs))
    bounds = Bounds(lower, min(graphs, key=lambda graph: graph.upper).witness)
    yield bounds
    if bounds.lower >= bounds.upper:
        return
    elimination = Elimination(choices, observables, question.runs)
    levels = _levels(choices, observables, question, int(lower))
    trials = int(elimination.work < QUICK_TRIAL)
    while bounds.lower < bounds.upper:
        if trials:
            trials -= 1
            bounds = bounds.improved(*elimination.trial())
        else:
            found, steps = next(levels)
            bounds = bounds.improved(*found)
            trials = min(MAX_TRIALS, steps // (STEPS_PER_WORK * elimination.work))
        yield bounds


def _levels(
    choices: list[Choice], observables: list[int], question: Question, budget: int
) -> Iterator[tuple[Bounds, int]]:
    """What each budget in turn shows, with the steps that it took."""
    smaller = Quotient(question.free).choices(choices)
    for each in (smaller, choices) if 2 * len(smaller) < len(choices) else (choices,):
        clusters = Clusters(each, observables, question.runs)
        while not (level := clusters.within(budget, question.jobs)).witness:
            budget += 1
            yield Bounds(budget if level.cut else inf), level.steps
        yield Bounds(budget, merged(level.witness) if each is choices else None), level.steps
