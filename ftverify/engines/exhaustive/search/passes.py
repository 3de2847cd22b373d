"""Passes over one gadget, which share its stages and lemmas."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.outputs.judge import Failure, Judge
from ftverify.engines.exhaustive.search.fixed_point import LoopingWalk
from ftverify.engines.exhaustive.search.inputs import with_input_errors
from ftverify.engines.exhaustive.search.plan import Plan
from ftverify.engines.exhaustive.search.walk import Arrival, StagedTree, Walk
from ftverify.model.faults import Kind
from ftverify.model.finding import Cost, Coverage, GateCount, Reason
from ftverify.model.geometry import in_range
from ftverify.model.operations import DeclaredGate, Move
from ftverify.model.protocol import Path, Protocol, Reject


class Search:
    def __init__(
        self, protocol: Protocol, lemmas: LemmaCache | None = None, judge: type[Judge] = Judge
    ) -> None:
        self.protocol = protocol
        lemmas = lemmas or LemmaCache.of(protocol)
        self.tree = StagedTree(protocol.tree, lemmas)
        self._judge = judge(protocol, lemmas.alphabet)
        self.start = self._judge.start

    def arrivals(self, plan: Plan) -> tuple[Walk, Iterator[Arrival]]:
        walk = LoopingWalk(self.tree, plan)
        start = with_input_errors(self.protocol, self.start, plan, self.tree.lemmas.alphabet)
        return walk, walk.arrivals(start)

    def walked(self, plan: Plan) -> Walk:
        """Follows every run without judging it, for what the walk has met."""
        walk, arrivals = self.arrivals(plan)
        for _ in arrivals:
            pass
        return walk

    def failures(self, plan: Plan) -> tuple[Walk, Iterator[tuple[Arrival, Failure]]]:
        """Once the iterator is spent, the walk tells what it covered and whether it left a gap."""
        walk, arrivals = self.arrivals(plan)
        lenient = self.protocol.may_reject and not plan.strict

        def found() -> Iterator[tuple[Arrival, Failure]]:
            for arrival in arrivals:
                try:
                    for failure in self._judge.failures(arrival, plan.recovery):
                        if not (lenient and failure.reason is Reason.REJECTED):
                            yield arrival, failure
                except TooLarge as limit:
                    walk.give_up(str(limit))

        return walk, found()


def coverage(protocol: Protocol, fault_free: Walk, whole: Walk) -> Coverage:
    counts = [GateCount(_most_gates(fault_free, size), _most_gates(whole, size)) for size in (2, 3)]
    struck = Counter(kind for _, kind in whole.striker.locations)
    nodes = whole.visited.values()
    operations = [operation for node in nodes for operation in node.operations]
    tabled = [operation for operation in operations if isinstance(operation, DeclaredGate)]
    sites = {id(operation): operation.site for operation in operations}
    lines: dict[tuple[str, int], Counter[Kind]] = defaultdict(Counter)
    for operation, kind in whole.striker.locations:
        lines[sites[operation].file, sites[operation].line][kind] += 1
    return Coverage(
        lines={line: dict(sorted(kinds.items())) for line, kinds in sorted(lines.items())},
        cost=Cost(counts[0], counts[1], protocol.ancillas),
        locations={kind: struck[kind] for kind in (*protocol.kinds, *sorted(struck))},
        rejects=any(isinstance(node.ending, Reject) for node in nodes),
        ideal_region=any(operation.context.ideal for operation in operations),
        moves=any(isinstance(operation, Move) for operation in operations),
        retries=whole.looped,
        declared_gates=bool(tabled),
        out_of_range=next((gate.site for gate in tabled if _out_of_range(gate)), None),
    )


def _out_of_range(gate: DeclaredGate) -> bool:
    positions, level = gate.context.positions, gate.level
    if positions is None or level is None:
        return False
    pairs = combinations([positions[atom] for atom in gate.atoms], 2)
    return sum(in_range(a, b, level, level) for a, b in pairs) < len(gate.atoms) - 1


def _most_gates(walk: Walk, atoms: int) -> int:
    totals: dict[Path, int] = {}
    for path, node in walk.visited.items():
        gates = sum(each.type.entangling and len(each.atoms) == atoms for each in node.operations)
        totals[path] = gates + (totals[path[:-1]] if path else 0)
    return max(totals.values())
