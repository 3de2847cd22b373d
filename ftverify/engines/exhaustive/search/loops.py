"""A walk that closes loops: it drops the runs that repeat, and then shows that none is stuck.

A run is dropped if an earlier run was in the same state at an equal loop head, with no greater
load. The dropped run has the same future, fewer faults ahead and no less allowance.

An endless run would start its passes in a finite set of states. Suppose that each of those has some
chance to leave the loop without a further fault, and without a choice that is no matter of chance.
Then it leaves with probability 1, and so does any combination of such runs.
"""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, span
from ftverify.engines.exhaustive.lemmas.stages import Direct, Noise, Pass, Window
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.walk import Arrival, StagedTree, Visit, Walk
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames, Layer, Load
from ftverify.engines.exhaustive.state.origin import Event, Retired, Then, events
from ftverify.engines.exhaustive.state.simplification import merged, rewrite, state_key
from ftverify.model.protocol import Head, Path

Note = TypeVar("Note")


@dataclass
class Entry:
    """A bundle as it started a pass."""

    path: Path
    stage: int
    cut: Pass
    bundle: Bundle


@dataclass
class SeenRuns:
    """The loads with which each frame has been seen. The frames count up to the coins."""

    coins: Echelon
    loads: dict[int, list[Load]] = field(default_factory=dict)

    def covers(self, load: Load, frame: int) -> bool:
        earlier = self.loads.get(self.coins.reduce(frame), ())
        return any(one.size <= load.size and one.allowance <= load.allowance for one in earlier)


class Seen(Generic[Note]):
    """The runs that have come by, under labels that stand for their futures."""

    def __init__(self) -> None:
        self._hosts: dict[Hashable, Bundle] = {}
        self._runs: dict[Hashable, list[tuple[SeenRuns, Note]]] = {}

    def like(self, label: Hashable, bundle: Bundle, live: int) -> list[tuple[SeenRuns, Note]]:
        """The runs seen in the state of this bundle, which may be rewritten in their basis."""
        bundle.tidy(live, tracing=False)
        if bundle.term_count == 1:
            key = (label, *bundle.sectors, bundle.tableau.stabilizers())
            if key not in self._hosts:
                self._hosts[key] = bundle.fork(Frames({}, [], every_origin=False))
            rewrite(bundle, self._hosts[key])
            bundle.tidy(live, tracing=False)
        return self._runs.setdefault((label, state_key(bundle)), [])


def uncovered(frames: Frames, earlier: Iterable[SeenRuns]) -> tuple[SeenRuns, dict[Load, Layer]]:
    """The runs that no earlier run covers, both in the form to remember and as layers of frames."""
    wider = [each for each in earlier if not any(map(each.coins.reduce, frames.coins))]
    own = SeenRuns(Echelon(frames.coins))
    layers: dict[Load, Layer] = {}
    for load, frame, origin in frames:
        if not any(each.covers(load, frame) for each in wider):
            layers.setdefault(load, {})[frame] = origin
            own.loads.setdefault(own.coins.reduce(frame), []).append(load)
    return own, layers


def _label(cut: Pass) -> Hashable:
    return cut.head.loop, cut.head.state, cut.step - cut.head.step


class LoopHeads:
    """The runs that have started a pass of a loop."""

    def __init__(self) -> None:
        self._seen: Seen[None] = Seen()
        self._entries: dict[Hashable, list[Entry]] = {}
        self._closed: dict[Hashable, None] = {}

    @property
    def repeating(self) -> list[Entry]:
        """The entries at the heads where a run was dropped, which an endless run keeps meeting."""
        return [entry for label in self._closed for entry in self._entries[label]]

    def new_runs(self, path: Path, stage: int, cut: Pass, bundle: Bundle) -> list[Bundle]:
        """Uses up the bundle, and returns what is left of it."""
        label, live = _label(cut), cut.head.live
        known = self._seen.like(label, bundle, live)
        own, layers = uncovered(bundle.frames, (runs for runs, _ in known))
        if sum(map(len, layers.values())) < len(bundle.frames):
            self._closed[label] = None
        if not layers:
            return []
        known.append((own, None))
        bundle.frames.layers = layers
        kept = Entry(path, stage, cut, bundle.copy())
        self._entries.setdefault(label, []).append(kept)
        return [bundle]


MAX_LOOPING_RUNS = 1 << 16
NODES_TO_AN_EXIT = 100
"""The search for a way out visits this many nodes, plus twice as many as the whole walk."""
PLAIN_PASSES = 6
"""A loop is a retry after this many passes, plus two for each fault. Shorter loops are unrolled."""


class LoopingWalk(Walk):
    def __init__(self, tree: StagedTree, plan: Plan) -> None:
        super().__init__(tree, plan)
        self._passes = LoopHeads()

    def arrivals(self, bundles: list[Bundle]) -> Iterator[Arrival]:
        yield from super().arrivals(bundles)
        for entry in self._passes.repeating:
            self.looped = True
            if not self.gap and (why := self._why_endless(entry)):
                site = entry.cut.head.site
                self.give_up(f"a run may never leave this loop: {why} ({site.file}:{site.line})")

    def _at_pass(self, path: Path, index: int, cut: Pass, bundles: list[Bundle]) -> list[Bundle]:
        if self._plan.tracing or not self._is_retry(path, cut.head):
            return bundles
        whole = merged(bundles, cut.head.live, tracing=False)
        return [new for each in whole for new in self._passes.new_runs(path, index, cut, each)]

    def _is_retry(self, path: Path, head: Head) -> bool:
        if not self._tree.has_retry:
            nodes = (self.visited[path[:depth]] for depth in range(len(path)))
            heads = [(each.loop, each.state) for node in nodes for each in node.heads]
            passes = heads.count((head.loop, head.state))
            self._tree.has_retry = passes > PLAIN_PASSES + 2 * self._plan.budget
        return self._tree.has_retry

    def _why_endless(self, entry: Entry) -> str:
        frames = entry.bundle.frames
        bases = {frame for _, frame, _ in frames}
        if len(bases) << len(frames.coins) > MAX_LOOPING_RUNS:
            return f"its passes start in over {MAX_LOOPING_RUNS:,} ways; reset the atoms first"
        # Each run needs a way out of its own, so each gets its frame as a mark in its past.
        starts = sorted({frame ^ coin for coin in span(frames.coins) for frame in bases})
        marked = Frames({Load(): {each: Then(None, Retired(each)) for each in starts}}, [], True)
        stuck: set[Event] = set(map(Retired, starts))
        start = Visit(entry.path, [entry.bundle.fork(marked)], entry.stage, heavy=True)
        way_out = _WayOut(self._tree, entry.cut.head.loop)
        for bundle in way_out.leavers(start, NODES_TO_AN_EXIT + 2 * len(self.visited)):
            stuck.difference_update(events(origin for _, _, origin in bundle.frames))
            if not stuck:
                return ""
        if way_out.met_a_choice:
            return "a tie in `correct` or a free decay could keep it there"
        if any(entry.bundle.sectors):
            return "no way out was found once an atom has leaked or is lost; `replace` it"
        return "after some faults or outcomes no way out was found"


class _WayOut(Walk):
    def __init__(self, tree: StagedTree, loop: Hashable) -> None:
        super().__init__(tree, Plan(0))
        self._loop = loop
        self.met_a_choice = False

    def leavers(self, start: Visit, most_nodes: int) -> Iterator[Bundle]:
        """The runs that leave the loop. A run that is not found here counts as stuck."""
        self._pending.append(start)
        while self._pending and len(self.visited) < most_nodes:
            visit = self._pending.popleft()
            if self._loop in self._tree.at(visit.path)[0].leaves:
                yield from visit.bundles
                continue
            with suppress(TooLarge):
                yield from (arrival.bundle for arrival in self._visit(visit))

    def _advance(self, stage: Window | Direct | Noise, bundle: Bundle, live: int) -> list[Bundle]:
        before = self._effects.open_choices
        results = super()._advance(stage, bundle, live)
        if self._effects.open_choices == before:
            return results
        self.met_a_choice = True
        return []
