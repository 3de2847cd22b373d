"""Carries generators through the graph, and finds the sums of them that may fail.

Weight is subadditive. So a generator whose error is no heavier than it is allowed can never make a
run fail, and only the sums of the other generators need a test of their own. A sum that fails is a
*suspect*: the sets of runs hold more than the real runs, so only an exact replay can refute.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from operator import xor
from typing import NamedTuple

from ftverify.algebra.pauli import Pauli
from ftverify.engines.answers import Value
from ftverify.engines.exhaustive.linear.decisions import Corrector, Unequal, where, with_pauli
from ftverify.engines.exhaustive.linear.generators import (
    Coins,
    InputError,
    NotLinear,
    Runs,
    Sums,
    Table,
    Witness,
    entries,
    multiplied_out,
    table_of,
)
from ftverify.engines.exhaustive.linear.graph import Conditional, End, Fork, Graph, Point
from ftverify.engines.exhaustive.linear.stretch import signs
from ftverify.engines.exhaustive.outputs.final_test import FinalTest
from ftverify.model.bits import Bit
from ftverify.model.codes import ErrorSet
from ftverify.model.protocol import FailedAssertion, Path, Reject, Result, Return

MAX_VISITS = 50_000
MAX_RESULTS = 4_096
RESUMES = 2
"""For each fault: how often a loop that does not join is followed further."""
HOSTS_TRIED = 32
"""Of the earlier sets of runs at one point, as a cover for a new one."""


class Suspicion(NamedTuple):
    path: Path
    witness: Witness


class _Visit(NamedTuple):
    point: Point
    runs: Runs
    path: Path = ()
    step: int = 0
    faults: int = 0
    ignored: int = 0
    """How often the way here has taken the unequal side of a comparison."""


Exit = tuple[Point, bool]


def entering(graph: Graph, budget: int, recovery: bool) -> Runs:
    """The runs at the start. For the further condition of `recovers`, any input error is free."""
    protocol, start, stabilizers = graph.protocol, graph.start, graph.start.layout.stabilizers
    coins, errors = [], []
    for block, code in protocol.inputs:
        allowed, atoms = protocol.errors_in(block), block.atoms
        if allowed.loss or any("L" in word for word in allowed.also):
            raise NotLinear("an input atom may be lost")
        coins += [Pauli.of(x.letters, atoms) for x, _ in code.gauges]
        coins += [Pauli.of(letter, [atom]) for atom in atoms for letter in "XZ" if recovery]
        load = allowed.weight, 0 if protocol.corrects else allowed.weight
        found = (
            [] if recovery or allowed.weight > budget else _unit_errors(allowed, atoms, stabilizers)
        )
        errors += [(load, vector, InputError(pauli, allowed.weight)) for vector, pauli in found]
    runs = Runs({(0, 0): {signs(start.tableau, stabilizers): None}}, table_of(errors), (), budget)
    return runs.with_coins(coin.syndrome(stabilizers) for coin in coins)


def _unit_errors(
    allowed: ErrorSet, atoms: tuple[int, ...], stabilizers: Sequence[Pauli]
) -> list[tuple[int, Pauli]]:
    """The errors that count as one, with their vectors. Under "X+Z", so does an X with a Z."""
    paulis = [Pauli.of(letter, [atom]) for atom in atoms for letter in allowed.letters]
    paulis += [Pauli.of(word, atoms) for word in allowed.also]
    errors = [(pauli.syndrome(stabilizers), pauli) for pauli in paulis]
    xs = [(vector, pauli) for vector, pauli in errors if allowed.apart and not pauli.z]
    zs = [(vector, pauli) for vector, pauli in errors if allowed.apart and not pauli.x]
    return errors + [(one ^ other, Pauli(x.x, z.z)) for one, x in xs for other, z in zs]


def onward(point: Point, runs: Runs, value: bool, unequal: Unequal) -> list[Runs]:
    """What the point's task makes of those runs that take the exit `value`."""
    task = point.task
    if isinstance(task, Fork):
        return where(runs, task.condition if value else ~task.condition, unequal)
    if isinstance(task, Corrector):
        return task.corrected(runs)
    return [with_pauli(runs, *task) if isinstance(task, Conditional) else runs]


class Suspects:
    """One search, for one budget. If it yields nothing, no run within that budget fails."""

    def __init__(
        self,
        graph: Graph,
        budget: int,
        recovery: bool,
        unequal: Unequal,
        frontier: Callable[[], set[Exit]],
    ) -> None:
        """`frontier` gives the exits that the graph still lacks, and that a run may take."""
        self._frontier = frontier
        self._waiting: list[tuple[_Visit, bool]] = []
        """Sets whose way has ignored so many comparisons that it may need too many faults."""
        self._graph, self._budget, self._recovery, self._unequal = graph, budget, recovery, unequal
        self._resumes = 0
        self._hosts: dict[Point, list[tuple[Runs, Sums]]] = {}
        protocol = graph.protocol
        self._may_reject = budget > protocol.never_rejected or recovery or protocol.may_reject
        """The smaller budgets have shown that no run is rejected that must be accepted."""
        self.returns = False
        """Whether some run has returned."""
        self.compared = False
        """Whether a branch has compared several parities, of which `unequal` may lose something."""
        self.faults = 0
        """The most distinct faults that one run has passed, as a measure of the gadget's size."""

    def __iter__(self) -> Iterator[Suspicion]:
        pending = [_Visit(self._graph.start, entering(self._graph, self._budget, self._recovery))]
        for _ in range(MAX_VISITS):
            while not pending and (resumed := self._resumed()):
                pending = [visit for each in resumed for visit in self._carried(*each)]
            if not pending:
                return
            visit = pending.pop()
            self.faults = max(self.faults, visit.faults)
            if isinstance(task := visit.point.task, End):
                for witness in self._failing(task, visit.runs):
                    yield Suspicion(visit.path, witness)
            elif task is not None or not self._covered(visit):
                pending += self._followed(visit)
        raise NotLinear(f"over {MAX_VISITS:,} sets of runs would have to be followed")

    def _covered(self, visit: _Visit) -> bool:
        hosts = self._hosts.get(visit.point, ())
        tried = hosts if len(hosts) <= HOSTS_TRIED else [*hosts[:1], *hosts[-HOSTS_TRIED:]]
        return any(host.covers(visit.runs, sums) for host, sums in tried)

    def _followed(self, visit: _Visit) -> list[_Visit]:
        """The likeliest way on comes last, so that it is followed first."""
        point, runs, found = visit.point, visit.runs.pruned(), []
        if point.task is None:
            self._hosts.setdefault(point, []).append((runs, Sums(runs.generators)))
        self.compared |= isinstance(point.task, Fork) and bool(point.task.condition.tallies)
        exits = [False, True] if isinstance(point.task, Fork) else [True]
        sides = ((way, part) for way in exits for part in onward(point, runs, way, self._unequal))
        for value, part in sides:
            ignored = visit.ignored
            if isinstance(point.task, Fork) and self._unequal is Unequal.IGNORED:
                ignored += not any(
                    point.task.condition.value(anchor) == value
                    for _, anchor, _ in entries(part.anchors)
                )
            leaving = visit._replace(runs=part, ignored=ignored)
            if ignored > 2 * self._budget + 2 and value not in point.exits:
                self._waiting.append((leaving, value))
            else:
                found += self._carried(leaving, value)
        return sorted(found, key=lambda each: (each.runs.smallest, each.ignored), reverse=True)

    def _resumed(self) -> list[tuple[_Visit, bool]]:
        """The waiting sets whose exits a run may take. If there is none, the others hold no run.

        This ends a loop that never joins, such as one that keeps a list of all its rounds.
        """
        waiting, self._waiting, resumed = self._waiting, [], []
        frontier = self._frontier() if waiting else set()
        for visit, value in waiting:
            if value in visit.point.exits or (visit.point, value) in frontier:
                resumed.append((visit._replace(ignored=self._budget + 1), value))
            else:
                self._waiting.append((visit, value))
        self._resumes += bool(resumed)
        if self._resumes > RESUMES * (self._budget + 1):
            raise NotLinear("the branches of a loop do not join")
        return resumed

    def _carried(self, visit: _Visit, value: bool) -> list[_Visit]:
        """The runs after the next stretch, if any are left."""
        stretch = self._graph.exit(visit.point, value)
        runs, rejected = stretch.summary.carry(visit.runs, visit.step)
        if rejected <= self._budget and not self._may_reject:
            raise NotLinear("a run may be rejected that must be accepted")
        path, step = visit.path + stretch.decisions, visit.step + len(stretch.operations)
        faults = visit.faults + sum(map(len, stretch.summary.faults.values()))
        return [_Visit(stretch.end, runs, path, step, faults, visit.ignored)] * bool(runs.anchors)

    def _failing(self, end: End, runs: Runs) -> Iterator[Witness]:
        if isinstance(end.ending, Return):
            self.returns = True
            judge = self._graph.judge
            for value, part in [(None, runs)] if self._recovery else _returned(runs, end.result):
                if self._recovery or value in judge.ideal:
                    test = self._graph.recovery_test if self._recovery else judge.test_for(value)
                    yield from _uncorrectable(part, test, self._graph.test)
                else:
                    yield from (witness for _, _, witness in entries(part.anchors))
        elif isinstance(end.ending, FailedAssertion):
            yield from (witness for _, _, witness in entries(runs.anchors))
        elif not (isinstance(end.ending, Reject) and self._may_reject):
            raise NotLinear("a run may be endless, meet an error, or be rejected without cause")


def _returned(runs: Runs, result: Result) -> list[tuple[Value, Runs]]:
    if isinstance(result, Bit):
        sides = (False, ~result), (True, result)
        return [(value, each) for value, bit in sides for each in where(runs, bit, Unequal.LISTED)]
    if not isinstance(result, tuple):
        return [(result, runs)]
    cases: list[tuple[tuple[Value, ...], Runs]] = [((), runs)]
    for item in result:
        cases = [
            ((*start, value), part)
            for start, case in cases
            for value, part in _returned(case, item)
        ]
        if len(cases) > MAX_RESULTS:
            raise NotLinear(f"the returned bits have over {MAX_RESULTS:,} values")
    return list(cases)


def _some(coins: Coins) -> list[int]:
    """Each coin, and ever longer sums of them."""
    return [*coins, *accumulate(coins, xor)]


def _uncorrectable(runs: Runs, test: FinalTest, measured: FinalTest) -> Iterator[Witness]:
    """The vectors hold the outcomes of the checks and the target's Z's of the test `measured`."""
    checks, ideal = len(test.checks), next(iter(test.target.terms))
    for bit, (wanted, read) in enumerate(zip(test.target.zs, measured.target.zs)):
        if (wanted.x, wanted.z) != (read.x, read.z):
            raise NotLinear("the stabilizers of the ideal output depend on the result")
        ideal ^= (wanted.phase != read.phase) << bit
    mask = (1 << checks + test.width) - 1

    def allowed(vector: int, weight: int) -> bool:
        return test.allows_pauli(vector & (1 << checks) - 1, (vector & mask) >> checks, weight)

    first = next(entries(runs.anchors))
    # A gadget that leaves many random syndromes fails, and need not have them all listed.
    if any(
        not allowed(first[1] ^ toss ^ ideal << checks, first[0][1]) for toss in _some(runs.coins)
    ):
        yield first[2]
    runs = runs.tossed(mask)
    suspects: Table = {}
    first = next(entries(runs.anchors))
    for load, vector, witness in entries(runs.generators):
        if not allowed(vector, load[1]):
            suspects.setdefault(load, {})[vector] = witness
            # This sum is the likeliest to fail, and a broken gadget need not wait for the rest.
            if not allowed(first[1] ^ vector ^ ideal << checks, first[0][1] + load[1]):
                yield first[2], witness
    for load, vector, witness in entries(multiplied_out(runs.anchors, suspects, runs.budget)):
        if not allowed(vector ^ ideal << checks, load[1]):
            yield witness
