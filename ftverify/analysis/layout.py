"""The blockade radii at which a gadget is still proved.

A radius enters a run only through the question "is this distance below it?". So the axis of radii
falls into spans, between distances, in each of which every run is the same, and one call of the
exhaustive engine decides a whole span. The distances that count are those from a driven atom to one
that may be in a Rydberg level, in the nodes that the call reached. That takes in moves, even in
branches that only some radii open. Bisection lost because verdicts are not monotone, and trying
every pair of atoms because most pairs never meet.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple, TypeVar, cast

from ftverify.engines.api import decide
from ftverify.model.codes import ErrorSet
from ftverify.model.faults import DeclaredKind
from ftverify.model.features import Consumer, required
from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.geometry import MARGIN, in_range, squared_distance
from ftverify.model.levels import Ground, Rydberg
from ftverify.model.operations import (
    DeclaredGate,
    Measurement,
    Move,
    Operation,
    Position,
    Pulse,
    Relabel,
    RydbergGate,
)
from ftverify.model.protocol import Block, Claim, Node, Path, Protocol
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.runner.inputs.discovery import Discovery, GadgetRef
from ftverify.runner.jobs import Trouble, Undecided, outcomes
from ftverify.runner.workers.pool import Workers

SAME_DISTANCE = 1e-12
"""Distances this close, in proportion, differ only by the rounding of their coordinates."""

FARTHEST = 1e100
"""Beyond this a float could not hold the square of a distance."""
NOT_REACHED = "the search stopped before it got here"


class Pair(NamedTuple):
    """Two atoms whose distance bounds a span."""

    distance: float
    atoms: tuple[int, int]
    positions: tuple[Position, Position]


@dataclass(frozen=True)
class RadiusSpan:
    """The radii above one distance, up to and including another. None stands for no bound."""

    above: Pair | None
    up_to: Pair | None
    status: Status
    why: str = ""
    """The reason of a counterexample, or why the verdict is unknown."""

    def holds(self, radius: float) -> bool:
        reach = radius - float(MARGIN)
        return (self.above is None or self.above.distance < reach) and (
            self.up_to is None or reach <= self.up_to.distance
        )


@dataclass(frozen=True)
class RadiusSweep:
    """The verdicts as one declared radius varies, and all others stay as declared."""

    declared: float
    levels: tuple[str, ...]
    spans: tuple[RadiusSpan, ...]
    """They are in order and cover every radius. Neighbours differ in their status."""

    @property
    def proved(self) -> list[RadiusSpan]:
        return [span for span in self.spans if span.status is Status.PROVED]


@dataclass(frozen=True)
class LayoutSurvey:
    finding: Finding
    """The finding at the declared radii."""
    sweeps: tuple[RadiusSweep, ...]
    moves: tuple[tuple[int, Position], ...]
    """Each atom that moves, with each place that it goes to."""


class _Meeting(NamedTuple):
    """A pulse to `driven`, while the other atom of the pair may be in `occupied`."""

    pair: Pair
    driven: Rydberg
    occupied: Rydberg


class _Trial:
    """One call of the engine, with the radii in `changes` replaced, and the nodes that it read."""

    def __init__(self, protocol: Protocol, changes: dict[float, float]) -> None:
        self._protocol = protocol
        self._changes = changes
        self.nodes: dict[Path, Node] = {}
        self.finding = Finding(Status.UNKNOWN)

    def run(self) -> None:
        header = with_levels(self._protocol, self._level) if self._changes else self._protocol
        self.finding = decide(replace(header, tree=cache(self._node)), count_rejections=False)

    def _node(self, path: Path) -> Node:
        node = self._protocol.tree(path)
        for each in node.operations:
            if isinstance(each, Move):
                _require_near([each.position], each.site)
            _require_named_level(self._protocol, each)
        self.nodes[path] = node
        if not self._changes:
            return node
        return replace(node, operations=with_levels(node.operations, self._level))

    def _level(self, level: Rydberg) -> Rydberg:
        # The new name keeps apart two levels that differ in nothing but their radii.
        radius = self._changes.get(level.radius, level.radius)
        return level._replace(name=f"{level.name}@{level.radius}", radius=radius, default=False)

    def span(self, declared: float) -> RadiusSpan:
        """The radii at which the runs that decided this trial are just as they were."""
        example = self.finding.counterexample
        # That no run is accepted is a fact about all of them.
        alone = example and not (self._protocol.may_reject and example.reason is Reason.REJECTED)
        paths = [example.path] if example and alone else list(self.nodes)
        inside: list[Pair] = []
        outside: list[Pair] = []
        for pair, *levels in _meetings(self._protocol, paths):
            fixed = [level for level in levels if level.radius != declared]
            if len(fixed) < 2 and all(in_range(*pair.positions, each, each) for each in fixed):
                blocks = in_range(*pair.positions, *map(self._level, levels))
                (inside if blocks else outside).append(pair)
        why = example.reason.value if example else self.finding.why_unknown
        return RadiusSpan(
            max(inside, default=None), min(outside, default=None), self.finding.status, why
        )


def _require_named_level(protocol: Protocol, operation: Operation) -> None:
    if protocol.atom_species and any(level.default for level in levels_in(operation)):
        message = "`layout` does not cover the default Rydberg level among several species"
        raise SpecError(Diagnostic(message, "Name a level with `via`.", operation.site))


def _require_near(positions: Iterable[Position], site: Site) -> None:
    if any(abs(coordinate) > FARTHEST for position in positions for coordinate in position):
        hint = f"Choose units in which no coordinate is beyond {FARTHEST:g}."
        raise SpecError(Diagnostic("an atom is too far away to measure distances", hint, site))


def _meetings(protocol: Protocol, paths: list[Path]) -> set[_Meeting]:
    """An atom may be in a Rydberg level from its first pulse until a drain empties that level.

    Once a table, a fault kind or an error set has named a level, any atom may be in it.
    """
    met: set[tuple[int, int, Position, Position, Rydberg, Rydberg]] = set()
    after: dict[Path, set[tuple[int, Rydberg]]] = {}
    named_after: dict[Path, set[Rydberg]] = {}
    for path in sorted({end[:depth] for end in paths for depth in range(len(end) + 1)}):
        excited = set(after[path[:-1]]) if path else set()
        named = set(named_after[path[:-1]]) if path else levels_in(protocol)
        for operation in protocol.tree(path).operations:
            at = operation.context.positions
            named |= levels_in(operation.context.kinds)
            if isinstance(operation, DeclaredGate):
                named |= levels_in(operation.table)
            if isinstance(operation, Pulse | RydbergGate | DeclaredGate) and operation.level and at:
                excited |= {(atom, operation.level) for atom in operation.atoms}
                met |= {
                    (atom, other, at[atom], at[other], operation.level, level)
                    for atom in operation.atoms
                    for other, level in (*excited, *product(range(len(at)), named))
                    if other != atom
                }
            elif isinstance(operation, Relabel):
                exchanged = dict(zip(operation.atoms, operation.atoms[::-1]))
                excited = {(exchanged.get(atom, atom), level) for atom, level in excited}
            elif drain := operation.type.drain:
                excited = {
                    (atom, level)
                    for atom, level in excited
                    if atom not in operation.atoms or drain(protocol.species, level) is None
                }
        after[path], named_after[path] = excited, named
    return {_Meeting(_pair(a, b, here, there), *levels) for a, b, here, there, *levels in met}


def _pair(a: int, b: int, here: Position, there: Position) -> Pair:
    if a > b:
        return _pair(b, a, there, here)
    return Pair(math.sqrt(squared_distance(here, there)), (a, b), (here, there))


def _just_above(distance: float) -> float:
    return math.nextafter((distance + float(MARGIN)) * (1 + SAME_DISTANCE), math.inf)


def _spans(protocol: Protocol, declared: float, as_declared: _Trial) -> Iterator[RadiusSpan]:
    """The spans from radius 0 upward, each of which starts where the last has ended."""
    known = as_declared.span(declared)
    above, radius = None, 0.0
    while True:
        span = known
        if not known.holds(radius):
            trial = _Trial(protocol, {declared: radius})
            try:
                trial.run()
            except SpecError as error:
                why = f"a run meets an error in the spec: {error.diagnostic.message}"
                trial.finding = Finding(Status.UNKNOWN, why_unknown=why)
            span = trial.span(declared)
        yield replace(span, above=above)
        if span.up_to is None:
            return
        above, radius = span.up_to, _just_above(span.up_to.distance)


def _joined(spans: list[RadiusSpan]) -> tuple[RadiusSpan, ...]:
    """Joins neighbours of one status. What is not yet covered is unknown."""
    if not spans or spans[-1].up_to:
        rest = RadiusSpan(spans[-1].up_to if spans else None, None, Status.UNKNOWN, NOT_REACHED)
        spans = [*spans, rest]
    joined = [spans[0]]
    for span in spans[1:]:
        last = joined[-1]
        if span.status is last.status:
            whys = dict.fromkeys([*last.why.split("; "), span.why])
            joined[-1] = replace(last, up_to=span.up_to, why="; ".join(whys))
        else:
            joined.append(span)
    return tuple(joined)


def surveys(protocol: Protocol) -> Iterator[LayoutSurvey]:
    """Each survey replaces the one before, so a time limit loses only what is unfinished.

    The gadget must have a layout. Raises `SpecError` if a run at the declared radii meets one.
    """
    protocol = required(protocol, Consumer.LAYOUT)
    _require_near(protocol.layout or (), protocol.site)
    as_declared = _Trial(protocol, {})
    as_declared.run()
    operations = [each for node in as_declared.nodes.values() for each in node.operations]
    levels = levels_in((protocol, *operations))
    moves = {(each.atoms[0], each.position) for each in operations if isinstance(each, Move)}
    found: dict[float, list[RadiusSpan]] = {
        radius: [] for radius in sorted({level.radius for level in levels}, reverse=True)
    }

    def so_far() -> LayoutSurvey:
        sweeps = tuple(
            RadiusSweep(
                radius,
                tuple(sorted({level.name for level in levels if level.radius == radius})),
                _joined(spans),
            )
            for radius, spans in found.items()
        )
        return LayoutSurvey(as_declared.finding, sweeps, tuple(sorted(moves)))

    yield so_far()
    for radius, spans in found.items():
        for span in _spans(protocol, radius, as_declared):
            spans.append(span)
            yield so_far()


Value = TypeVar("Value")

_FIELDS: dict[type, tuple[str, ...]] = {
    Pulse: ("level",),
    RydbergGate: ("level",),
    DeclaredGate: ("level", "table"),
    Measurement: ("bright",),
    ErrorSet: ("leaks",),
    Block: ("errors", "input_errors"),
    Protocol: ("kinds", "weights", "blocks", "errors", "input_errors"),
}


def with_levels(value: Value, change: Callable[[Rydberg], Rydberg]) -> Value:
    """Changes each Rydberg level that the value names, except in a protocol's tree or a `Turn`."""

    def changed(part: Any) -> Any:
        if isinstance(part, Rydberg):
            return change(part)
        if isinstance(part, DeclaredKind):
            return DeclaredKind(str(part), changed(part.rule))
        if isinstance(part, dict):
            return {changed(key): each for key, each in part.items()}
        if isinstance(part, tuple | frozenset) and not isinstance(part, Ground):
            return getattr(part, "_make", type(part))(map(changed, part))
        fields = {name: changed(getattr(part, name)) for name in _FIELDS.get(type(part), ())}
        if isinstance(part, Operation):
            fields["context"] = replace(part.context, kinds=changed(part.context.kinds))
        return replace(part, **fields) if fields else part

    return cast(Value, changed(value))


def levels_in(value: object) -> set[Rydberg]:
    found: set[Rydberg] = set()

    def note(level: Rydberg) -> Rydberg:
        found.add(level._replace(primed=False))
        return level

    with_levels(value, note)
    return found


@dataclass(frozen=True)
class LayoutResult:
    claim: Claim
    survey: LayoutSurvey
    cut_short: str = ""
    """Why the survey is unfinished, if it is."""

    @property
    def positions(self) -> tuple[Position, ...]:
        return self.claim.layout or ()

    @property
    def complete(self) -> bool:
        """Whether the verdict is known at every radius."""
        spans = [span for sweep in self.survey.sweeps for span in sweep.spans]
        statuses = [self.survey.finding.status, *(span.status for span in spans)]
        return Status.UNKNOWN not in statuses


def with_layouts(found: Discovery, named: bool, workers: Workers) -> Discovery:
    """A gadget without a layout is a problem if it was asked for by name, or if none has one."""
    kept, lacking = [], []
    jobs = [(gadget, _site_if_unplaced) for gadget in found.gadgets]
    for gadget, outcome in zip(found.gadgets, outcomes(jobs, workers)):
        if failure := outcome.failure(gadget.path, gadget.name):
            found.results.add(failure)
        elif outcome.results:
            hint = 'Give its atoms positions: `@gadget(..., layout={"a": (0, 0), "b": (1, 0)})`.'
            lacking.append(Diagnostic(f"`{gadget.name}` has no layout", hint, outcome.results[0]))
        else:
            kept.append(replace(gadget, unloaded=outcome.stopped))
    found.results.problems += lacking if named else [] if kept else lacking[:1]
    return replace(found, gadgets=kept)


def _site_if_unplaced(gadget: GadgetRef) -> Iterator[Site]:
    if (protocol := gadget.protocol()).layout is None:
        yield protocol.site


def survey_gadgets(
    gadgets: Sequence[GadgetRef], workers: Workers
) -> Iterator[LayoutResult | Trouble]:
    """One message for each gadget, in order. Each gadget must have a layout."""
    for gadget, outcome in zip(gadgets, outcomes([(each, _survey) for each in gadgets], workers)):
        if failure := outcome.failure(gadget.path, gadget.name):
            yield failure
        elif not outcome.results:
            yield Undecided(gadget.name, Site(str(gadget.path), 1), outcome.stopped)
        else:
            last = replace(outcome.results[-1], cut_short=outcome.stopped)
            yield last if outcome.results[1:] else replace(last, survey=_nothing(outcome.stopped))


def _nothing(why: str) -> LayoutSurvey:
    return LayoutSurvey(Finding(Status.UNKNOWN, why_unknown=why), (), ())


def _survey(gadget: GadgetRef) -> Iterator[LayoutResult]:
    protocol = gadget.protocol()
    result = LayoutResult(Claim.of(protocol), _nothing(""))
    yield result
    yield from (replace(result, survey=survey) for survey in surveys(protocol))
