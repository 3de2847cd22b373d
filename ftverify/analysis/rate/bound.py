"""The bound on the failure probability of an accepted run. `docs/rate.md` states the model.

A run that fails has either just the faults of a malignant set, or more faults than those sets
have. The first is a union bound, the second is the tail.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from math import factorial, prod
from typing import NamedTuple

from ftverify.analysis.rate.tail import first_faults, more_faults
from ftverify.analysis.unrolling import retrying_loop
from ftverify.engines import api
from ftverify.engines.answers import Census, FaultSet
from ftverify.model.faults import Kind, in_order
from ftverify.model.finding import Reason
from ftverify.model.operations import Operation
from ftverify.model.protocol import Node, Path, Protocol, Reject
from ftverify.model.rates import FaultRates
from ftverify.model.source import Site

BISECTIONS = 200
LOWEST_THRESHOLD = 1e-30


@dataclass(frozen=True)
class Curve:
    """The bound as all probabilities are scaled together. `p` is the largest of them."""

    order: int
    leading: float
    """The coefficient of p^order."""
    tail: float
    """That of p^(order + 1)."""
    exposure: float
    """If runs are rejected: the most that the rates of a faultless run add up to, over p."""

    def terms(self, p: float) -> tuple[float, float]:
        return self.leading * p**self.order, self.tail * p ** (self.order + 1)

    def acceptance(self, p: float) -> float:
        """A run without faults is accepted, and has at least this probability."""
        return float((1 - p) ** self.exposure)

    def bound(self, p: float) -> float:
        failing, accepted = sum(self.terms(p)), self.acceptance(p)
        return failing / accepted if failing < accepted else float(failing > 0)

    @property
    def pseudo_threshold(self) -> float | None:
        """Below this the bound is less than p. None if it never is, or if the bound is 0."""
        low, high = LOWEST_THRESHOLD, 1.0
        if self.bound(low) >= low or not self.leading + self.tail:
            return None
        for _ in range(BISECTIONS):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if self.bound(middle) < middle else (low, middle)
        return low


class Line(NamedTuple):
    site: Site
    share: float
    """Of the leading term. A set's weight is split evenly among its faults."""


@dataclass(frozen=True)
class Bound:
    probabilities: dict[Kind, float]
    """Of the kinds that the gadget has."""
    curve: Curve
    sets: int
    by_kinds: dict[tuple[Kind, ...], int]
    by_reason: dict[Reason, int]
    """A set can fail in several ways."""
    lines: list[Line]


def why_no_bound(protocol: Protocol, rates: FaultRates) -> str:
    """Empty if the reasoning of the bound holds for the gadget."""
    if protocol.reading:
        return "a circuit file is weighed only by its real probabilities"
    if rates.per_turn:
        return "the probabilities are for each pulse, and not for each operation"
    if protocol.may_reject or protocol.never_rejected:
        return "it is not defined with `may_reject` or `detects`"
    if protocol.free_decay:
        return "a free decay is no fault, so it cannot be counted"
    if site := retrying_loop(protocol):
        return f"a loop retries without bound ({site.file}:{site.line})"
    return ""


def bound(rates: FaultRates, protocol: Protocol) -> Bound:
    probabilities: dict[Kind, float] = {}

    def possible(kinds: Iterable[Kind], site: Site) -> frozenset[Kind]:
        probabilities.update((kind, rates.of(kind, site)) for kind in sorted(kinds))
        return frozenset(kind for kind in kinds if probabilities[kind])

    def without_impossible(operation: Operation) -> Operation:
        kinds = possible(operation.context.kinds, operation.site)
        return replace(operation, context=replace(operation.context, kinds=kinds))

    @cache
    def tree(path: Path) -> Node:
        node = protocol.tree(path)
        return replace(node, operations=tuple(map(without_impossible, node.operations)))

    possible(protocol.kinds, protocol.site)
    found = api.malignant_sets(replace(protocol, tree=tree))
    return _weighed(found, {kind: probabilities[kind] for kind in in_order(probabilities)})


def _weighed(found: Census, probabilities: dict[Kind, float]) -> Bound:
    p = max(probabilities.values(), default=0)
    rates = {kind: each / p for kind, each in probabilities.items() if each}
    sets: set[FaultSet] = set().union(*found.malignant.values())
    leading, shares = 0.0, [0.0] * len(found.operations)
    by_kinds: Counter[tuple[Kind, ...]] = Counter()
    for faults in sorted(sets):
        weight = prod(rates[kind] ** n / factorial(n) for (_, kind), n in Counter(faults).items())
        leading += weight
        by_kinds[tuple(sorted(kind for _, kind in faults))] += 1
        for operation, _ in faults:
            shares[operation] += weight / found.order
    rejects = any(isinstance(node.ending, Reject) for node in found.reaches[-1].nodes.values())
    exposure = first_faults(found.reaches, rates) if rejects and found.order else 0
    return Bound(
        probabilities=probabilities,
        curve=Curve(found.order, leading, more_faults(found.reaches, rates), exposure),
        sets=len(sets),
        by_kinds=dict(by_kinds.most_common()),
        by_reason={each: len(found.malignant[each]) for each in Reason if each in found.malignant},
        lines=_lines(found.operations, shares, leading),
    )


def _lines(operations: list[Operation], shares: list[float], total: float) -> list[Line]:
    lines: dict[tuple[str, int], Line] = {}
    for operation, share in zip(operations, shares):
        if share:
            site = operation.site
            site, so_far = lines.get((site.file, site.line), (site, 0))
            lines[site.file, site.line] = Line(site, so_far + share / total)
    return sorted(lines.values(), key=lambda line: (-line.share, line.site[:2]))
