"""Decides the property exactly, by following every run with 0, 1, … t errors and faults."""

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.counterexample import FailsSomewhere, culprits, realised
from ftverify.engines.exhaustive.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.plan import Plan
from ftverify.engines.exhaustive.search import Search, coverage
from ftverify.engines.exhaustive.walk import Walk
from ftverify.model.finding import Finding, Status
from ftverify.model.protocol import Protocol


def decide(
    protocol: Protocol, *, list_culprits: bool = False, lemmas: LemmaCache | None = None
) -> Finding:
    """Raises `SpecError` if some run meets an error in the spec. Like gadgets may share lemmas."""
    try:
        return _decide(Search(protocol, lemmas), list_culprits)
    except TooLarge as limit:
        return Finding(
            Status.UNKNOWN, why_unknown=str(limit), unprovable=isinstance(limit, FailsSomewhere)
        )


def _decide(search: Search, list_culprits: bool) -> Finding:
    protocol = search.protocol
    walks: list[Walk] = []
    for recovery in [False, True] if protocol.recovers else [False]:
        # One more at a time, so that the first failure is a smallest one.
        for budget in range(protocol.t + 1):
            plan = Plan(budget, recovery=recovery)
            walk, failures = search.failures(plan)
            for arrival, failure in failures:
                return Finding(
                    Status.REFUTED,
                    realised(search, plan, arrival, failure),
                    culprits=culprits(search, plan) if list_culprits else None,
                )
            if walk.gap:
                return Finding(Status.UNKNOWN, why_unknown=f"with r + s = {budget}, {walk.gap}")
            if not recovery:
                walks[1:] = [walk]
    return Finding(Status.PROVED, coverage=coverage(protocol, walks[0], walks[-1]))
