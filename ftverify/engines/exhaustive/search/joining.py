"""A walk in which branches join, so that a sequence of corrections costs the sum of its parts.

At a join, a bundle is dropped if earlier runs were in the same states at an equal join, with no
greater load. Nothing is moved from one path to another, so every run that is followed is a real
one, and the first counterexample is the one that a walk without joins would find.

Within a `while` loop an earlier run may be the dropped run's own past, and dropping it would hide
that it never ends. There only runs that have been followed to their ends count.

The report gives the most gates that any run makes. So a run that is covered, but has made more
gates, is still followed. It waits until the end, where the one that is furthest ahead goes first
and covers most of the others.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.lemmas.stages import Noise, Stage, Window
from ftverify.engines.exhaustive.search.coverage import gate_count
from ftverify.engines.exhaustive.search.loops import LoopingWalk, Seen, uncovered
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.walk import Arrival, StagedTree, Visit
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.simplification import FEW_TERMS, translate
from ftverify.model.joins import Join, joins
from ftverify.model.protocol import Path

MAX_RUNS = 4096
"""A bundle with more runs is not compared, since that could cost more than following it."""
COUNTED_NODES = 2_000
"""Fault locations are counted on each branch, so runs with a fault to spend join only once they
have been through this many nodes."""


class _Past(NamedTuple):
    path: Path
    gates: tuple[int, int]
    """How many gates the run has made on two atoms, and on three."""


class JoiningWalk(LoopingWalk):
    def __init__(self, tree: StagedTree, plan: Plan) -> None:
        super().__init__(tree, plan)
        self._seen: Seen[_Past] = Seen()
        self._bases: dict[Hashable, Tableau] = {}
        self._met: set[Hashable] = set()
        self._gates: dict[Path, tuple[int, int]] = {}
        self._counted = 0
        self._depth_first = True
        self._waiting: list[tuple[int, Visit]] | None = []
        """Covered runs that have made more gates, with their leads. None once they are followed."""

    def _follow(self, first: Visit) -> Iterator[Arrival]:
        yield from super()._follow(first)
        waiting, self._waiting = self._waiting or [], None
        for _, visit in sorted(waiting, key=lambda each: -each[0]):
            if not self.gap:
                yield from super()._follow(visit)

    def _join_in(self, visit: Visit) -> tuple[int, Join] | None:
        path = visit.path
        node, stages = self._tree.at(path)
        self._gates[path] = self._gates_up_to(path, node.first_step + len(node.operations))
        self._counted += not all(map(self._is_spent, visit.bundles))
        self._depth_first &= not (visit.heavy or self.gap or self._tree.has_retry)
        if visit.heavy:
            # It may have passed the join before it was put off, and would be taken for a repeat.
            return None
        for join in reversed(joins(self._tree.tree, path)):
            at_start = join.step == node.first_step
            index = 0 if at_start else _boundary([stage for stage, _ in stages], join.step)
            if index is not None:
                live = stages[index - 1][1] if index else self._tree.at(path[:-1])[0].live
                if all(live >> outcome & 1 for outcome in join.outcomes):
                    return index, join
        return None

    def _at_join(self, path: Path, index: int, join: Join, bundles: list[Bundle]) -> list[Bundle]:
        if join.state not in self._met:
            # Most states are met only once, and are not worth remembering.
            self._met.add(join.state)
            return bundles
        if join.in_while and (self._heavy or not self._depth_first):
            return bundles
        now = _Past(path, self._gates_up_to(path, join.step))

        going_on = []
        for bundle in bundles:
            lead = self._lead(bundle, join, now)
            if lead is None:
                going_on.append(bundle)
            elif lead and self._waiting is not None:
                self._waiting.append((lead, Visit(path, [bundle], index)))
        return going_on

    def _lead(self, bundle: Bundle, join: Join, now: _Past) -> int | None:
        """None if the bundle must go on. If it is covered, by how many gates it may be ahead."""
        if not (self._is_spent(bundle) or self._counted > COUNTED_NODES):
            return None
        if len(bundle.frames) + bundle.frames.parked > MAX_RUNS:
            return None
        if bundle.term_count > FEW_TERMS and len(self.visited) < COUNTED_NODES:
            # Such states are seldom equal, and dear to compare.
            return None
        twin = _renamed(bundle, join)
        if twin.term_count > 1:
            group = (join.state, twin.tableau.stabilizers())
            translate(twin, self._bases.setdefault(group, twin.tableau))
        known = self._seen.like(join.state, twin, (1 << len(join.outcomes)) - 1)
        usable = [
            (runs, max(map(int.__sub__, now.gates, past.gates)))
            for runs, past in known
            if not (join.in_while and now.path[: len(past.path)] == past.path)
        ]
        own, new = uncovered(twin.frames, (runs for runs, lead in usable if lead <= 0))
        if not new:
            return 0
        if self._waiting is not None and not uncovered(twin.frames, (r for r, _ in usable))[1]:
            return max(lead for _, lead in usable)
        known.append((own, now))
        return None

    def _is_spent(self, bundle: Bundle) -> bool:
        return bundle.frames.smallest_size >= self._plan.budget

    def _gates_up_to(self, path: Path, step: int) -> tuple[int, int]:
        node = self._tree.at(path)[0]
        made = node.operations[: step - node.first_step]
        two, three = self._gates[path[:-1]] if path else (0, 0)
        return two + gate_count(made, 2), three + gate_count(made, 3)


def _boundary(stages: list[Stage], step: int) -> int | None:
    """How many stages come before this step, unless a window or a hoisted operation spans it."""
    ahead = []
    for stage in stages:
        part = stage.part if isinstance(stage, Noise) else stage
        ahead.append(
            {each.step < step for each in (part.parts if isinstance(part, Window) else [part])}
        )
    count = ahead.count({True})
    return count if all(each == {False} for each in ahead[count:]) else None


def _renamed(bundle: Bundle, join: Join) -> Bundle:
    """A copy whose record holds just the join's outcomes, in their order."""
    start, twin = bundle.record_start, bundle.copy()
    places = [(start + old, start + new) for new, old in enumerate(join.outcomes)]
    twin.frames.transform(
        lambda frame: frame % (1 << start) | sum((frame >> old & 1) << new for old, new in places),
        0,
    )
    return twin
