"""Decides the property exactly, by following every run with 0, 1, … t errors and faults."""

from dataclasses import replace

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.search.counterexample import FailsSomewhere, culprits, realised
from ftverify.engines.exhaustive.search.passes import Search, coverage
from ftverify.engines.exhaustive.search.plan import Plan
from ftverify.engines.exhaustive.search.rejections import rejections
from ftverify.engines.exhaustive.search.walk import Walk
from ftverify.model.finding import Finding, Status
from ftverify.model.protocol import Protocol, Return


def decide(
    protocol: Protocol,
    *,
    list_culprits: bool = False,
    count_rejections: bool = True,
    lemmas: LemmaCache | None = None,
) -> Finding:
    """Raises `SpecError` if some run meets an error in the spec. Like gadgets may share lemmas."""
    try:
        search = Search(protocol, lemmas)
        finding = _decide(search, list_culprits)
    except TooLarge as limit:
        return Finding(
            Status.UNKNOWN, why_unknown=str(limit), unprovable=isinstance(limit, FailsSomewhere)
        )
    covered = finding.coverage
    if count_rejections and protocol.t and covered and covered.rejects and not covered.retries:
        counts = rejections(search, at_any_cost=list_culprits)
        return replace(finding, coverage=replace(covered, rejections=counts))
    return finding


def _decide(search: Search, list_culprits: bool) -> Finding:
    protocol = search.protocol
    walks: list[Walk] = []
    for recovery in [False, True] if protocol.recovers else [False]:
        # One more at a time, so that the first failure is a smallest one.
        for budget in range(protocol.t + 1):
            walk, refuted = _refutation(search, Plan(budget, recovery=recovery), list_culprits)
            if refuted:
                return refuted
            if walk.gap:
                return Finding(Status.UNKNOWN, why_unknown=f"with r + s = {budget}, {walk.gap}")
            if not any(isinstance(node.ending, Return) for node in walk.visited.values()):
                _, refuted = _refutation(search, Plan(0, strict=True), list_culprits)
                assert refuted, "every run ends, and none returns, so one is rejected"
                return refuted
            if not recovery:
                walks[1:] = [walk]
    return Finding(Status.PROVED, coverage=coverage(protocol, walks[0], walks[-1]))


def _refutation(search: Search, plan: Plan, list_culprits: bool) -> tuple[Walk, Finding | None]:
    had_retry = search.tree.has_retry
    walk, failures = search.failures(plan)
    for arrival, failure in failures:
        example = realised(search, plan, arrival, failure)
        if plan.strict:
            example = replace(
                example, left_over="every run in which nothing goes wrong is rejected"
            )
        listed = culprits(search, plan) if list_culprits else None
        return walk, Finding(Status.REFUTED, example, culprits=listed)
    if search.tree.has_retry and not had_retry:
        # The counts would include the passes that it took to tell that this is a retry.
        return _refutation(search, plan, list_culprits)
    return walk, None
