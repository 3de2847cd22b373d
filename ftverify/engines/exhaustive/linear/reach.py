"""Finds how few faults lead to each branch, to show that every run ends and to count what it meets.

The search for suspects closes a loop as soon as its runs repeat, which does not show that they
leave it. Here each branch is paid for with anchors, which is cheap because all that no later
condition can see is left out. The sets of runs then form a graph, and if that has no cycle, every
run ends. Each way through that graph is one path of the protocol's tree.

No run is judged here, so the second part of a load is free to count *doubt*. A sum without doubt
is a real run. Where such a sum is among the cheapest, the counts are exact.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from ftverify.algebra.gf2 import Echelon, combine, dot, kernel, ones
from ftverify.engines.exhaustive.linear.decisions import Corrector, Unequal
from ftverify.engines.exhaustive.linear.generators import Coins, NotLinear, Runs, entries, table_of
from ftverify.engines.exhaustive.linear.graph import (
    MAX_VISITS,
    ConditionalPauli,
    End,
    Exit,
    Fork,
    Graph,
    Point,
    Stretch,
)
from ftverify.engines.exhaustive.search.coverage import Met, gate_count
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.model.finding import GateCount, Rejections
from ftverify.model.protocol import Reject


class _Edge(NamedTuple):
    stretch: Stretch
    smallest: int
    """The size of the cheapest run that starts the stretch."""
    end: int | None
    """The number of the runs at its end, or None if the guards reject every run."""


class Reachability:
    """Follows the stretches that the graph has so far. Raises `NotLinear` if a run may not end."""

    def __init__(self, graph: Graph, plan: Plan) -> None:
        self._graph, self._budget = graph, plan.budget
        self.frontier: set[Exit] = set()
        """The exits that a run may take, although the graph has no stretch for them."""
        self._idle: set[Point] = set()
        """The points whose corrections no later condition can see."""
        self._unseen = self._unseen_vectors()
        self._edges: list[list[_Edge]] = []
        """The edges that leave each distinct collection of runs at a point."""
        self._exact = True
        self._rejects = False
        self._follow(graph.entering(plan))
        successors = {
            node: [edge.end for edge in edges if edge.end is not None]
            for node, edges in enumerate(self._edges)
        }
        try:
            self._order = list(TopologicalSorter(successors).static_order())[::-1]
        except CycleError:
            raise NotLinear("a loop may go on without further faults") from None

    def _unseen_vectors(self) -> dict[Point, Coins]:
        """For each point, a basis of the vectors that change no later decision."""
        points = self._graph.points
        seen = {point: Echelon() for point in points}
        grown = True
        while grown:
            grown = False
            for point in reversed(points):
                for stretch in point.exits.values():
                    rows, guards = stretch.summary.rows, stretch.summary.guards
                    for parity in (*seen[stretch.end].rows, *(1 << bit for bit in ones(guards))):
                        grown |= seen[point].add(combine(rows, parity))
                if isinstance(point.task, Fork) or _shows(point, seen[point]):
                    for bit in ones(point.layout.reading_mask):
                        grown |= seen[point].add(1 << bit)
        acting = (point for point in points if isinstance(point.task, Corrector | ConditionalPauli))
        self._idle = {point for point in acting if not _shows(point, seen[point])}
        return {point: tuple(kernel(seen[point].rows, point.layout.width)) for point in points}

    def _follow(self, start: Runs) -> None:
        certain = table_of(((size, 0), v, None) for (size, _), v, _ in entries(start.generators))
        start = start.having(start.anchors, certain)
        start = start.with_coins(start.coins + self._unseen[self._graph.start])
        numbers: dict[Hashable, int] = {}
        pending = [(0, self._graph.start, [start])]
        self._edges.append([])
        while pending:
            number, point, sets = pending.pop()
            self._rejects |= isinstance(point.task, End) and isinstance(point.task.ending, Reject)
            for stretch, smallest, after in self._steps(point, sets):
                key = stretch.end, *(each.key for each in after)
                if after and key not in numbers:
                    if len(numbers) > MAX_VISITS:
                        raise NotLinear(f"the runs are in over {MAX_VISITS:,} distinct sets")
                    numbers[key] = len(self._edges)
                    self._edges.append([])
                    pending.append((numbers[key], stretch.end, after))
                self._edges[number].append(_Edge(stretch, smallest, numbers.get(key)))

    def _steps(self, point: Point, sets: list[Runs]) -> Iterator[tuple[Stretch, int, list[Runs]]]:
        """Each stretch that some run starts, the size of the cheapest, and the sets at its end."""
        forks = isinstance(point.task, Fork)
        for value in {True, not forks}.difference(point.exits):
            if not forks or any(point.onward(runs, value, Unequal.IGNORED) for runs in sets):
                self.frontier.add((point, value))
        for value, stretch in sorted(point.exits.items()):
            summary, unseen = stretch.summary, self._unseen[stretch.end]
            side = sets
            if forks:
                side = [summary.thinned(runs, point.layout.reading_mask, unseen) for runs in side]
            if point not in self._idle:
                side = [
                    each for runs in side for each in point.onward(runs, value, Unequal.DOUBTED)
                ]
            if not side:
                continue
            after = {}
            for runs in side:
                runs, rejected = summary.carry(runs, 0, unseen)
                self._rejects |= rejected <= self._budget
                if runs.anchors:
                    runs = runs.pruned()
                    after[runs.key] = runs
            smallest = min(runs.smallest for runs in side)
            # A real run of that size must also pass the guards, or it meets only a part.
            self._exact &= any((smallest, 0) in runs.anchors for runs in after.values())
            yield stretch, smallest, list(after.values())

    def _paths(self) -> Iterator[tuple[_Edge, int]]:
        """Each edge, with the number of paths of the tree that it stands for."""
        paths = Counter([0])
        for node in self._order:
            for edge in self._edges[node]:
                if edge.end is not None:
                    paths[edge.end] += paths[node]
                yield edge, paths[node]

    def met(self) -> Met:
        """What the runs meet, for the report."""
        stretches, uses = {}, Counter[tuple[int, int]]()
        for edge, paths in self._paths():
            stretches[id(edge.stretch)] = edge.stretch
            uses[id(edge.stretch), self._budget - edge.smallest] += paths
        locations = []
        for (key, room), paths in uses.items():
            _, operations, _, places, _ = stretches[key]
            possible = {(each.step, each.kind) for each in places if each.possible <= room}
            certain = {(each.step, each.kind) for each in places if each.certain <= room}
            self._exact &= len(certain) == len(possible)
            locations += [(operations[step], kind, paths) for step, kind in possible]
        return Met(
            operations=[each for stretch in stretches.values() for each in stretch.operations],
            locations=locations,
            gates=(self._most_gates(stretches, 2), self._most_gates(stretches, 3)),
            rejects=self._rejects,
            exact=self._exact,
        )

    def _most_gates(self, stretches: dict[int, Stretch], atoms: int) -> GateCount:
        gates = {key: gate_count(each.operations, atoms) for key, each in stretches.items()}
        counts = []
        for largest in (0, self._budget):
            ahead: dict[int | None, int] = {None: 0}
            for node in reversed(self._order):
                edges = [edge for edge in self._edges[node] if edge.smallest <= largest]
                ahead[node] = max((gates[id(e.stretch)] + ahead[e.end] for e in edges), default=0)
            counts.append(ahead[0])
        return GateCount(*counts)

    def rejections(self) -> Rejections | None:
        """Counts them if only guards reject, and each guard sees only its own stretch's faults."""
        start, faults, rejected = self._graph.start, 0, 0
        for edge, paths in self._paths():
            summary, task = edge.stretch.summary, edge.stretch.end.task
            first = edge.stretch is start.exits[True] and not self._graph.protocol.inputs
            before = [] if first else [summary.offset, *summary.columns]
            if any(map(summary.guards.__and__, [*before, *summary.coins])):
                return None
            if isinstance(task, End) and isinstance(task.ending, Reject):
                return None
            if not edge.smallest:
                if summary.single_faults is None:
                    return None
                effects = summary.single_faults.items()
                faults += paths * summary.single_faults.total()
                rejected += paths * sum(count for each, count in effects if each & summary.guards)
        return None if self._graph.protocol.weights else Rejections(faults, rejected)


def _shows(point: Point, seen: Echelon) -> bool:
    """Whether a Pauli that the point's task may apply changes one of these parities."""
    task, parities = point.task, seen.rows
    effects = task.effects if isinstance(task, Corrector) else []
    effects += [task.effect] if isinstance(task, ConditionalPauli) else []
    return any(dot(effect, parity) for effect in effects for parity in parities)
