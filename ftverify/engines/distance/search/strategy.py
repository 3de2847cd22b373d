"""The cheapest logical error of a list of channels: cheap bounds first, then the exact search.

Each step yields the bounds so far, so that a caller can stop at any time and keep them. Effort is
counted in steps and never in seconds, so the answer does not depend on the machine.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from ftverify.engines.distance.search.clusters import Clusters
from ftverify.engines.distance.search.graphs import graph_bounds
from ftverify.engines.distance.search.information_sets import (
    InformationSets,
    eliminated,
    elimination_work,
)
from ftverify.engines.distance.search.problem import (
    MAX_OBSERVABLES,
    Bounds,
    Choice,
    Effect,
    FaultChannel,
    Quotient,
    fits,
    masks_of,
    merged,
)
from ftverify.engines.distance.search.sectors import Sector, View, observables_of, sectors_of

QUICK_ELIMINATION = 2_000_000
"""The most work that an elimination may take before the exact search has begun."""
STEPS_PER_WORK = 20
"""Steps of the exact search that earn a step of a larger elimination, while there is no witness."""


class Question(NamedTuple):
    runs: int = 1
    """1 for an undetected logical error, 2 for two runs that no detector tells apart."""
    ceiling: float = inf
    """Errors of this cost or more are of no interest."""
    floor: float = 1
    """A lower bound that is known already."""
    free: tuple[Effect, ...] = ()
    """Faults that a lower bound may well take for free."""


def search(channels: Sequence[FaultChannel], question: Question) -> Iterator[Bounds]:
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
    channels: Sequence[FaultChannel], members: Effect, observables: list[int], question: Question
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
    bounds = Bounds(question.floor).improved(*_by_graphs(choices, observables, question.runs))
    yield bounds
    if bounds.lower >= bounds.upper:
        return
    work, spent = elimination_work(choices), 0
    due: float = 0 if work < QUICK_ELIMINATION else inf if bounds.witness else STEPS_PER_WORK * work
    stretches = _by_clusters(choices, observables, question, int(bounds.lower))
    while bounds.lower < bounds.upper:
        if spent >= due:
            found, due = eliminated(choices, observables, question.runs), inf
        else:
            found, steps = next(stretches)
            spent, due = spent + steps, inf if found.witness else due
        if (better := bounds.improved(*found)) != bounds:
            yield (bounds := better)


def _by_graphs(choices: list[Choice], observables: list[int], runs: int) -> Bounds:
    lower, best = inf, Bounds(0)
    for observable in observables:
        graph = graph_bounds(choices, observable, runs)
        lower, best = min(lower, graph.lower), best.improved(witness=graph.witness)
        if lower <= 2 and best.upper > lower and observable != observables[-1]:
            # The faults are far from a graph, and the exact search gets this far at once.
            return best
    return best.improved(lower)


def _by_clusters(
    choices: list[Choice], observables: list[int], question: Question, budget: int
) -> Iterator[tuple[Bounds, int]]:
    """What each stretch of the exact search shows, with the steps that it took.

    If the rounds fold into a far smaller problem, that one comes first, for its lower bound.
    """
    fold = Quotient(question.free)
    folded = fold.choices(choices)
    walks = InformationSets(choices, masks_of(choices, observables))
    earlier = None
    for each in (folded, choices) if 2 * len(folded) < len(choices) else (choices,):
        clusters = Clusters(each, observables, question.runs, fold)
        if earlier:
            clusters.after(earlier)
        earlier = clusters
        while True:
            cut, witness = False, None
            for steps, witness, cut_here, met in clusters.within(budget, walks):
                cut |= cut_here
                found = Bounds(0, merged(witness) if witness and each is choices else None)
                for faults in met:
                    if fits(error := merged(choices[fault] for fault in faults), question.runs):
                        found = found.improved(witness=error)
                yield found, steps
            if witness:
                break
            budget += 1
            yield Bounds(budget if cut else inf), 0
