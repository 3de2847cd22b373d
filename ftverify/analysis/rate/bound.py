"""The bound on the failure probability of an accepted run. `docs/rate.md` states the model.

A run that fails has either just the faults of a malignant set, or more faults than those sets
have. The first is a union bound, the second is the tail.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import factorial, prod
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.analysis.rate.tail import first_faults, more_faults
from ftverify.analysis.unrolling import retrying_loop, unrolled
from ftverify.engines import api
from ftverify.engines.answers import Census, FaultSet
from ftverify.model.codes import ErrorSet
from ftverify.model.faults import FaultKind, Kind, declared
from ftverify.model.features import Consumer, required
from ftverify.model.finding import Reason
from ftverify.model.operations import Channel, Operation
from ftverify.model.protocol import Claim, Node, Path, Protocol, Reject
from ftverify.model.source import Diagnostic, Site, SpecError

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
class Rate:
    claim: Claim
    probabilities: dict[Kind, float]
    """Of the kinds that the gadget has."""
    curve: Curve
    sets: int
    by_kinds: dict[tuple[Kind, ...], int]
    by_reason: dict[Reason, int]
    """A set can fail in several ways."""
    lines: list[Line]

    @property
    def p(self) -> float:
        return max(self.probabilities.values(), default=0)


def failure_rate(given: Mapping[str, float], protocol: Protocol) -> Rate:
    """`given` goes by the kinds' names, and the empty one stands for all others.

    Raises `SpecError` if the gadget has a kind of fault for which no probability is given.
    """
    protocol = required(protocol, Consumer.RATE)
    if protocol.reading or any(not code.k for _, code in protocol.outputs):
        # The ideal decoder would undo every error of a fixed state, and the bound be empty.
        message = "`rate` counts logical errors, and an output here has no logical qubit"
        hint = "Give the block its code, as in `fresh(STEANE)`. `circuit(...)` runs a file on it."
        raise SpecError(Diagnostic(message, hint, protocol.site))
    probabilities: dict[Kind, float] = {}

    def possible(kinds: Iterable[Kind], site: Site) -> frozenset[Kind]:
        if missing := sorted(kind for kind in set(kinds) if not given.keys() & {kind, ""}):
            _named_kinds(given, {*protocol.kinds, *probabilities, *kinds}, site)
            hint = f"Add `--p {missing[0]}=P`, or `--p P` for all other kinds. 0 turns a kind off."
            raise SpecError(Diagnostic(f"no probability for {', '.join(missing)}", hint, site))
        probabilities.update((kind, given[kind if kind in given else ""]) for kind in kinds)
        return frozenset(kind for kind in kinds if probabilities[kind])

    def without_impossible(operation: Operation) -> Operation:
        if isinstance(operation, Channel):
            kinds = possible([each.kind for each in operation.alternatives], operation.site)
            left = tuple(each for each in operation.alternatives if each.kind in kinds)
            return replace(operation, alternatives=left)
        kinds = possible(operation.context.kinds, operation.site)
        return replace(operation, context=replace(operation.context, kinds=kinds))

    @cache
    def tree(path: Path) -> Node:
        node = protocol.tree(path)
        return replace(node, operations=tuple(map(without_impossible, node.operations)))

    possible(protocol.kinds, protocol.site)
    if site := retrying_loop(protocol):
        where = f"{site.file}:{site.line}"
        raise TooLarge(
            f"a loop retries on random outcomes, so a run's length has no bound ({where})"
        )
    found = api.malignant_sets(unrolled(replace(protocol, tree=tree, input_errors=ErrorSet(""))))
    kinds = _named_kinds(given, probabilities, protocol.site)
    in_order = {kind: probabilities[kind] for kind in kinds if kind in probabilities}
    return _weighed(Claim.of(protocol), found, in_order)


def _named_kinds(given: Mapping[str, float], met: Iterable[Kind], site: Site) -> list[Kind]:
    """The built-in kinds and the declared ones met. Raises `SpecError` if another is given."""
    kinds: list[Kind] = [*FaultKind, *declared(met)]
    if stray := sorted(given.keys() - {"", *kinds}):
        message = f"{stray[0]!r} is not one of {', '.join(['RYDBERG', 'CIRCUIT', *kinds])}"
        raise SpecError(Diagnostic(message, "Check the names after `--p`.", site))
    return kinds


def _weighed(claim: Claim, found: Census, probabilities: dict[Kind, float]) -> Rate:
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
    return Rate(
        claim=claim,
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
