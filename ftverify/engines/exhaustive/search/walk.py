"""Carries bundles down the tree of a protocol, and hands over each that reaches an end."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.answers import Reach
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.stages import Direct, Noise, Pass, Stage, Window, stages_of
from ftverify.engines.exhaustive.search.effects import Effects
from ftverify.engines.exhaustive.search.noise import Plan, Striker
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors
from ftverify.engines.exhaustive.state.conditions import split
from ftverify.engines.exhaustive.state.simplification import merged
from ftverify.model.joins import Join
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Branch, Invalid, Node, Path, Tree, Unfinished
from ftverify.model.source import SpecError

MAX_NODES = 200_000
MAX_BUNDLES = 200_000
NODES_AFTER_A_GAP = 300
"""Once a proof is out of reach, how much longer to look for a counterexample."""
DEEP = 100
"""After so many decisions a run may be endless. Repeating its last choices shows that soonest."""
HEAVY_TERMS = 4096
"""A state with more terms waits until the end, since a smaller one may fail first."""


@dataclass(frozen=True)
class Arrival:
    """Runs that have reached an end."""

    path: Path
    node: Node
    bundle: Bundle
    stopped_at: int | None = None
    """The step of a `measure_pauli` that has met a leaked atom."""


@dataclass(frozen=True)
class Visit:
    """Runs that are still to go through a node, from the stage with this index on."""

    path: Path
    bundles: list[Bundle]
    stage: int = 0
    heavy: bool = False


class StagedTree:
    """A tree whose nodes are cut into stages once, for all walks."""

    def __init__(self, tree: Tree, lemmas: LemmaCache) -> None:
        self.tree = tree
        self.lemmas = lemmas
        self.has_retry = False
        """Whether some walk has met a loop that goes on too long to be followed pass by pass."""
        self.work = 0
        """How often the walks have taken a bundle through a stage."""
        self._staged: dict[Path, tuple[Node, list[tuple[Stage, int]]]] = {}

    def at(self, path: Path) -> tuple[Node, list[tuple[Stage, int]]]:
        if path not in self._staged:
            node = self.tree(path)
            self._staged[path] = node, stages_of(node, self.lemmas.within_gate)
        return self._staged[path]


class Walk:
    """One pass over the tree, with the runs of one plan. Subclasses drop the runs that repeat."""

    def __init__(self, tree: StagedTree, plan: Plan) -> None:
        self._tree, self._plan = tree, plan
        self.striker = Striker(tree.lemmas, plan)
        self._effects = Effects(self.striker)
        self._pending: deque[Visit] = deque()
        self._heavy: deque[Visit] = deque()
        self.visited: dict[Path, Node] = {}
        self.gap = ""
        """Why some run was not followed to its end, if one was not."""
        self.looped = False
        """Whether a loop was closed by a fixed point. Only a `LoopingWalk` does that."""

    @property
    def reach(self) -> Reach:
        return Reach(self.visited, self.striker.locations, self.looped)

    def give_up(self, why: str) -> None:
        self.gap = self.gap or why

    def arrivals(self, bundles: list[Bundle]) -> Iterator[Arrival]:
        yield from self._follow(Visit((), bundles))
        if site := self.striker.unfollowed:
            self.give_up(
                "a Rydberg atom can jump while it is in range of two gates of a parallel layer "
                f"({site.file}:{site.line})"
            )

    def _follow(self, first: Visit) -> Iterator[Arrival]:
        self._pending.append(first)
        grace = NODES_AFTER_A_GAP
        while (self._pending or self._heavy) and grace:
            if not self._pending:
                if self.gap:
                    return
                self._pending.append(self._heavy.popleft())
            # Depth first holds little in memory, but would not come back from an endless loop.
            visit = self._pending.popleft() if self.gap else self._pending.pop()
            grace -= bool(self.gap)
            try:
                yield from self._visit(visit)
            except TooLarge as limit:
                self.give_up(str(limit))
            if len(self.visited) > MAX_NODES:
                self.give_up(f"the gadget has over {MAX_NODES:,} branches; use `when=` for `if`")

    def _visit(self, visit: Visit) -> Iterator[Arrival]:
        path, bundles, tracing = visit.path, visit.bundles, self._plan.tracing
        node, stages = self._tree.at(path)
        self.visited[path] = node
        merged_count = len(bundles)
        spent = all(bundle.frames.smallest_size >= self._plan.budget for bundle in bundles)
        join_at, join = self._join_in(visit) or (-1, None)
        for index in range(visit.stage, len(stages) + 1):
            if join and index == join_at:
                bundles = self._at_join(path, index, join, bundles)
            if index == len(stages) or not bundles:
                break
            stage, live = stages[index]
            if isinstance(stage, Pass):
                bundles = self._at_pass(path, index, stage, bundles)
                continue
            if isinstance(stage, Noise) and spent:
                continue
            if isinstance(stage, Direct) and _needs_qubits(stage):
                bundles, leaked = _without_leaks(bundles, stage.operation.atoms)
                yield from (Arrival(path, node, bundle, stage.step) for bundle in leaked)
            advanced = []
            for bundle in bundles:
                if not visit.heavy and bundle.term_count > HEAVY_TERMS:
                    self._heavy.append(replace(visit, bundles=[bundle], stage=index, heavy=True))
                else:
                    advanced += self._advance(stage, bundle, live)
            bundles = advanced
            if len(bundles) > 2 * merged_count + 1:
                bundles = merged(bundles, live, tracing)
                merged_count = len(bundles)
                if merged_count > MAX_BUNDLES:
                    raise TooLarge(f"over {MAX_BUNDLES:,} distinct states meet at one point")
        bundles = merged(bundles, node.live, tracing)
        for bundle in bundles:
            bundle.live = -1
        if bundles:
            yield from self._leave(visit, node, bundles)

    def _join_in(self, visit: Visit) -> tuple[int, Join] | None:
        """A join of the node, with the index of the stage after it, if this walk uses joins."""
        return None

    def _at_join(self, path: Path, index: int, join: Join, bundles: list[Bundle]) -> list[Bundle]:
        return bundles

    def _at_pass(self, path: Path, index: int, cut: Pass, bundles: list[Bundle]) -> list[Bundle]:
        return bundles

    def _advance(self, stage: Window | Direct | Noise, bundle: Bundle, live: int) -> list[Bundle]:
        self._tree.work += 1
        if isinstance(stage, Window):
            results = self.striker.window(stage, bundle)
        elif isinstance(stage, Direct):
            results = self._effects.run(stage, bundle)
        else:
            results = self.striker.noise(stage, bundle)
        for result in results:
            result.live = live
            if len(result.frames) + len(result.frames.coins) > 2 * result.tidy_size + 16:
                result.tidy(live, self._plan.tracing)
        return results

    def _leave(self, visit: Visit, node: Node, bundles: list[Bundle]) -> Iterator[Arrival]:
        ending, suspect = node.ending, self._plan.suspect
        if isinstance(ending, Invalid):
            raise SpecError(ending.diagnostic)
        if isinstance(ending, Unfinished):
            self.give_up(f"{ending.why} ({ending.site.file}:{ending.site.line})")
        elif isinstance(ending, Branch):
            sides: dict[bool, list[Bundle]] = {}
            for bundle in bundles:
                for value, part in split(bundle, ending.condition):
                    sides.setdefault(value, []).append(part)
            # The side with the most faults left to spend is the long one, and waits.
            sizes = {value: min(b.frames.smallest_size for b in sides[value]) for value in sides}
            again = self._last_decision(visit.path, ending) if len(visit.path) > DEEP else None
            for value in sorted(sides, key=lambda value: (sizes[value], value == again)):
                path = (*visit.path, value)
                if not suspect or suspect.path[: len(path)] == path:
                    self._pending.append(Visit(path, sides[value], heavy=visit.heavy))
        else:
            yield from (Arrival(visit.path, node, bundle) for bundle in bundles)

    def _last_decision(self, path: Path, branch: Branch) -> bool | None:
        for depth in reversed(range(len(path) - DEEP, len(path))):
            ending = self._tree.at(path[:depth])[0].ending
            if isinstance(ending, Branch) and ending.site.line == branch.site.line:
                return path[depth]
        return None


def _needs_qubits(stage: Direct) -> bool:
    return isinstance(stage.operation, Measurement) and stage.operation.word is not None


def _without_leaks(
    bundles: list[Bundle], atoms: tuple[int, ...]
) -> tuple[list[Bundle], list[Bundle]]:
    """The bundles in which none of the atoms has leaked, and the leaked parts of the others."""
    clean, leaked = [], []
    for bundle in bundles:
        if bundle.has_leaked(atoms):
            part: Sectors = {
                leaks: terms
                for leaks, terms in bundle.sectors.items()
                if any(atom in atoms for atom, _ in leaks)
            }
            leaked.append(bundle.fork(bundle.frames, part))
        else:
            clean.append(bundle)
    return clean, leaked
