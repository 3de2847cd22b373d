"""The bound on the failure probability of an accepted run. `docs/rate.md` states the model.

A run that fails has either just the faults of a malignant set, or more faults than those sets
have. The first case is a union bound over the sets, and the second is called the tail.

The operations of a run depend on its faults, and so do the kinds that can strike each: a jump
needs Rydberg population. So the tail goes backwards through the tree, separately for each number
of faults so far, and takes the worse side of each branch that so many faults can open. Treating
all locations as one binomial lost: it is far looser, as most are open only after a leak.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import factorial, prod
from typing import NamedTuple

from ftverify.engines import api
from ftverify.engines.answers import Census, FaultSet, Reach
from ftverify.model.faults import Kind, declared, in_order
from ftverify.model.finding import Reason
from ftverify.model.operations import Operation, Relabel
from ftverify.model.protocol import Path, Protocol, Reject
from ftverify.model.rates import FaultRates
from ftverify.model.regions import can_strike, drives, has_operators_at
from ftverify.model.source import Site
from ftverify.model.views import Nodes, descending, with_kinds

BISECTIONS = 200
LOWEST_THRESHOLD = 1e-30
EMPTY_THE_RYDBERG_LEVELS = ("repump", "eject", "replace")

Rates = Mapping[Kind, float]
"""The probability of each kind that can strike, over the largest of them."""


@dataclass(frozen=True)
class Curve:
    """The bound as all probabilities are scaled together. `p` is the largest of them."""

    order: int
    leading: float
    """The coefficient of p^order."""
    tail: float
    """The coefficient of p^(order + 1)."""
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
    """The line's part of the leading term. A set's weight is split evenly among its faults."""


@dataclass(frozen=True)
class Bound:
    probabilities: dict[Kind, float]
    """The probability of each kind that the gadget has."""
    curve: Curve
    sets: int
    by_kinds: dict[tuple[Kind, ...], int]
    by_reason: dict[Reason, int]
    """A set can fail in several ways."""
    lines: list[Line]


def why_no_bound(protocol: Protocol, rates: FaultRates) -> str:
    """Why the reasoning of the bound does not hold for the gadget. Empty if it does."""
    if protocol.reading:
        return "a circuit file is weighed only by its real probabilities"
    if rates.per_turn:
        return "the probabilities are for each pulse, and not for each operation"
    if protocol.may_reject or protocol.never_rejected:
        return "it is not defined with `may_reject` or `detects`"
    if protocol.free_decay:
        return "a free decay is no fault, so it cannot be counted"
    if site := api.fault_free_reach(protocol).retrying_loop:
        return f"a loop retries without bound ({site.file}:{site.line})"
    return ""


def bound(rates: FaultRates, protocol: Protocol) -> Bound:
    probabilities: dict[Kind, float] = {}

    def possible(kinds: Iterable[Kind], site: Site) -> frozenset[Kind]:
        probabilities.update((kind, rates.of(kind, site)) for kind in sorted(kinds))
        return frozenset(kind for kind in kinds if probabilities[kind])

    possible(protocol.kinds, protocol.site)
    found = api.malignant_sets(
        with_kinds(protocol, lambda operation: possible(operation.context.kinds, operation.site))
    )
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
    exposure = _exposure(found.reaches, rates) if rejects and found.order else 0
    return Bound(
        probabilities=probabilities,
        curve=Curve(found.order, leading, _tail(found.reaches, rates), exposure),
        sets=len(sets),
        by_kinds=dict(by_kinds.most_common()),
        by_reason={each: len(found.malignant[each]) for each in Reason if each in found.malignant},
        lines=by_line(
            (op.site, part / leading) for op, part in zip(found.operations, shares) if part
        ),
    )


def by_line(shares: Iterable[tuple[Site, float]]) -> list[Line]:
    """Adds up the shares of each source line, and puts the largest first."""
    lines: dict[tuple[str, int], Line] = {}
    for site, share in shares:
        site, so_far = lines.get(site[:2], (site, 0))
        lines[site[:2]] = Line(site, so_far + share)
    return sorted(lines.values(), key=lambda line: (-round(line.share, 12), line.site[:2]))


def _tail(reaches: Sequence[Reach], rates: Rates) -> float:
    """At least the probability of `len(reaches)` faults or more, where reach j is of j faults.

    It is homogeneous in the rates, of that degree.
    """
    goal, nodes = len(reaches), reaches[-1].nodes
    after_any_faults = dict(_largest_totals(nodes, rates))
    bounds: dict[Path, list[float]] = {}
    for path in sorted(nodes, key=len, reverse=True):
        children = [bounds.pop(each) for side in (False, True) if (each := (*path, side)) in nodes]
        # ahead[j] bounds the chance of reaching the goal from here, for a run with j faults.
        ahead = [max((child[j] for child in children), default=0) for j in range(goal)] + [1]
        for operation in reversed(nodes[path].operations):
            totals = [_total(reach, operation, rates) for reach in reaches[1:]]
            totals.append(after_any_faults[id(operation)])
            for j in range(goal):
                for n in range(1, goal - j + 1) if totals[j] else ():
                    ahead[j] += max(totals[j : j + n]) ** n / factorial(n) * ahead[j + n]
        bounds[path] = [ahead[j] * (path in reaches[j].nodes) for j in range(goal)]
    return bounds[()][0]


def _exposure(reaches: Sequence[Reach], rates: Rates) -> float:
    """The largest sum of the rates along a run without faults."""
    sums: dict[Path, float] = {}
    for path, node in sorted(reaches[0].nodes.items()):
        here = sum(_total(reaches[1], operation, rates) for operation in node.operations)
        sums[path] = here + (sums[path[:-1]] if path else 0)
    return max(sums.values())


def _total(reach: Reach, operation: Operation, rates: Rates) -> float:
    return sum(rate for kind, rate in rates.items() if (id(operation), kind) in reach.locations)


def _largest_totals(nodes: Nodes, rates: Rates) -> Iterator[tuple[int, float]]:
    """For the `id` of each operation, the rates of all kinds that might ever strike it."""
    for node, excited in descending(nodes, set[int]()):
        for operation in node.operations:
            kinds = operation.context.kinds
            tabled = any(has_operators_at(kind, operation) for kind in declared(kinds))
            if tabled or drives([operation]) or isinstance(operation, Relabel):
                excited.update(operation.atoms)
            elif operation.name in EMPTY_THE_RYDBERG_LEVELS:
                excited.difference_update(operation.atoms)
            possible = (kind for kind in kinds if can_strike(kind, operation, bool(excited)))
            yield id(operation), sum(rates[kind] for kind in sorted(possible))
