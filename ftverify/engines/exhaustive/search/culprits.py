"""What takes part in the smallest counterexamples, and which of those parts go together."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.engines.exhaustive.state.origin import Either, Entered, Origin, Struck, Then, events
from ftverify.model.faults import Fault
from ftverify.model.finding import AtomError, Culprits, Group, Reason
from ftverify.model.source import Site

MAX_GROUPS = 10_000
MAX_VISITS = 1_000_000

Placed = tuple[Fault, Site]


def culprits(search: Search, plan: Plan) -> Culprits:
    """Every input error and fault that is part of a counterexample of the smallest size."""
    origins: list[Origin] = []
    try:
        walk, found = search.failures(replace(plan, basis=Basis.NAMED))
        for arrival, failure in found:
            if failure.reason is Reason.REJECTED:
                # The judge names only the first of the runs that are rejected here.
                most = search.protocol.never_rejected
                origins += [each for load, _, each in arrival.bundle.frames if load.size <= most]
            else:
                origins.append(failure.origin)
    except TooLarge as limit:
        return Culprits((), (), str(limit))
    history = events(origins)
    errors = sorted({each.errors for each in history if isinstance(each, Entered) and each.errors})
    struck = (event for event in history if isinstance(event, Struck))
    placed = {fault: None for event in struck for cause in _causes(event) for fault in cause}
    faults = sorted(placed, key=lambda each: (each[0].step, each[0].pulse is None, each[0].pulse))
    groups, cut = _groups(
        origins,
        {each: index for index, each in enumerate(errors)},
        {each: index for index, each in enumerate(faults)},
    )
    gap = walk.gap or "a run that meets an earlier one in a loop is not followed" * walk.looped
    return Culprits(tuple(errors), tuple(faults), gap, tuple(sorted(groups)), cut)


def _causes(event: Struck) -> Iterator[list[Placed]]:
    for cause in event.causes():
        yield [(replace(fault, instant=None), operation.site) for fault, operation in cause]


def _groups(
    origins: list[Origin], errors: Mapping[tuple[AtomError, ...], int], faults: Mapping[Placed, int]
) -> tuple[set[Group], bool]:
    """Each way back from an origin is one run. Also tells whether a limit has cut the search."""

    @cache
    def additions(origin: Then) -> list[Group]:
        event = origin.event
        if isinstance(event, Struck):
            return [Group((), tuple(faults[each] for each in cause)) for cause in _causes(event)]
        entered = isinstance(event, Entered) and event.errors
        return [Group((errors[entered],) if entered else (), ())]

    found: set[Group] = set()
    seen: set[tuple[Origin, Group]] = set()
    pending = [(origin, Group((), ())) for origin in reversed(origins)]
    while pending:
        if (visit := pending.pop()) in seen:
            continue
        origin, later = visit
        if len(seen) == MAX_VISITS or (origin is None and len(found) == MAX_GROUPS):
            return found, True
        seen.add(visit)
        if isinstance(origin, Then):
            for added in additions(origin):
                joined = (tuple(sorted(one + other)) for one, other in zip(added, later))
                pending.append((origin.before, Group(*joined)))
        elif isinstance(origin, Either):
            pending += [(origin.second, later), (origin.first, later)]
        else:
            assert origin is None, "runs that keep every origin are never multiplied out"
            if any(later):
                found.add(later)
    return found, False
