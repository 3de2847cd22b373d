"""Carries generators through the graph, finds the sums that may fail, and replays those exactly.

Weight is subadditive. So a generator whose error is no heavier than it is allowed can never make a
run fail, and only the sums of the other generators need a test of their own. A sum that fails is a
*suspect*: the sets of runs hold more than the real runs, so only an exact replay can refute.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import accumulate, combinations, islice, product
from math import comb
from operator import xor
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.linear.decisions import Unequal, where
from ftverify.engines.exhaustive.linear.generators import (
    NotLinear,
    Runs,
    Sums,
    Table,
    Witness,
    causes,
    entries,
    multiplied_out,
)
from ftverify.engines.exhaustive.linear.graph import MAX_VISITS, End, Fork, Graph, Point
from ftverify.engines.exhaustive.linear.reach import Reachability
from ftverify.engines.exhaustive.outputs.final_test import FinalTest
from ftverify.engines.exhaustive.search.coverage import coverage_of
from ftverify.engines.exhaustive.search.inputs import entry
from ftverify.engines.exhaustive.search.noise import Plan, Suspect
from ftverify.engines.exhaustive.search.search import Search, counterexample_of
from ftverify.engines.exhaustive.state.conditions import by_result
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.model.bits import Bit
from ftverify.model.features import Consumer, refusal_of_header
from ftverify.model.finding import Counterexample, Coverage
from ftverify.model.protocol import FailedAssertion, Path, Reject, Return

MAX_RESULTS = 4_096
RESUMES = 2
"""A loop that does not join is followed further so many times for each fault."""
HOSTS_TRIED = 32
"""So many of the earlier sets of runs at one point are tried as a cover for a new one."""
REPLAYS = 8
"""A search is given up once so many suspects have turned out to be no real runs."""
RECOVERY_INPUTS = 2_000
"""A suspect of `recovers` does not tell its input error, so the replay tries the lightest ones."""


class _Suspicion(NamedTuple):
    path: Path
    witness: Witness


class _Visit(NamedTuple):
    point: Point
    runs: Runs
    path: Path = ()
    step: int = 0
    faults: int = 0
    """How many distinct faults could strike on the way here."""
    ignored: int = 0
    """How often the way here has taken the unequal side of a comparison without paying for it."""


class ByGenerators:
    """Raises `NotLinear`, or `TooLarge`, where it cannot decide."""

    def __init__(self, search: Search) -> None:
        if why := refusal_of_header(search.protocol, Consumer.GENERATORS):
            raise NotLinear(why)
        self._search, self._graph = search, Graph(search)
        self._ways = [Unequal.IGNORED, Unequal.ANCHORED, Unequal.LISTED]
        self.faults = 0
        """How many distinct faults the longest run so far has passed."""

    def sets_of_faults(self, plan: Plan) -> int:
        """About how many sets of faults the exact states would have to follow."""
        inputs = self._search.protocol.inputs
        checks = sum(len(code.stabilizers) for _, code in inputs) if plan.recovery else 0
        places = self.faults + 3 * sum(code.n for _, code in inputs)
        return comb(places + plan.budget, plan.budget) << checks

    def refutation(self) -> tuple[Plan, Counterexample] | None:
        """A smallest counterexample, if there is any, with the plan of the walk that has it."""
        for plan in self._search.plans():
            if example := self._counterexample(plan):
                return plan, example
        return None

    def _counterexample(self, plan: Plan) -> Counterexample | None:
        """Tries the cheapest treatment of `!=` first, and drops one for good once it has failed."""
        for unequal in self._ways if plan.budget else [Unequal.LISTED]:
            suspects = _Suspects(self._graph, plan, unequal)
            try:
                example = self._first_real(plan, iter(suspects))
            except (NotLinear, TooLarge):
                if suspects.compared and unequal is not Unequal.LISTED:
                    self._ways = self._ways[1:]
                    continue
                raise
            finally:
                self.faults = max(self.faults, suspects.faults)
            if not example and not suspects.returns:
                raise NotLinear("no run is accepted")
            return example
        raise AssertionError("the last way either decides or raises")

    def _first_real(self, plan: Plan, suspects: Iterator[_Suspicion]) -> Counterexample | None:
        """The first suspect that is a real run. Returns None only if there is no suspect at all."""
        suspected = False
        for suspicion in islice(suspects, REPLAYS):
            suspected = True
            if example := self._replayed(plan, suspicion):
                return example
        if suspected:
            raise NotLinear("a sum of generators fails, but no real run was found that does")
        return None

    def _replayed(self, plan: Plan, suspicion: _Suspicion) -> Counterexample | None:
        """Follows the suspect's path with exact states, and any real faults at its steps."""
        search, (errors, steps) = self._search, causes(suspicion.witness)
        error = reduce(Pauli.times, [each.pauli for each in errors], Pauli())
        weight = sum(each.weight for each in errors)
        load = Load(weight, 0 if search.protocol.corrects else weight)
        clean = search.judge.start
        paulis = self._light_errors() if plan.recovery else [error]
        choices = [entry(clean, load, each) for each in paulis]
        start = clean.fork(clean.frames.after_one_of(choices, plan.budget))
        plan = replace(
            plan, basis=Basis.REAL, suspect=Suspect((), frozenset(steps), suspicion.path)
        )
        for arrival, failure in search.failures(plan, [start])[1]:
            return counterexample_of(search, plan, arrival, failure)
        return None

    def _light_errors(self) -> list[Pauli]:
        atoms = [atom for block, _ in self._search.protocol.inputs for atom in block.atoms]
        errors = (
            Pauli.of(letters, support)
            for weight in range(len(atoms) + 1)
            for support in combinations(atoms, weight)
            for letters in product("XZY", repeat=weight)
        )
        return list(islice(errors, RECOVERY_INPUTS))

    def coverage(self) -> Coverage:
        """Completes a proof, by showing that every run ends."""
        protocol = self._search.protocol
        if protocol.recovers:
            Reachability(self._graph, Plan(protocol.t, recovery=True))
        reach = Reachability(self._graph, Plan(protocol.t))
        coverage = coverage_of(protocol, reach.met())
        return replace(coverage, rejections=reach.rejections()) if coverage.rejects else coverage


class _Suspects:
    """One search, for one budget. If it yields nothing, no run within that budget fails."""

    def __init__(self, graph: Graph, plan: Plan, unequal: Unequal) -> None:
        self._graph, self._plan, self._unequal = graph, plan, unequal
        self._waiting: list[tuple[_Visit, bool]] = []
        """Sets of runs, with their exits, that may need more faults than the budget allows."""
        self._resumes = 0
        self._hosts: dict[Point, list[tuple[Runs, Sums]]] = {}
        """The sets of runs that have been followed on from each point where paths meet."""
        protocol = graph.protocol
        self._may_reject = (
            plan.budget > protocol.never_rejected or plan.recovery or protocol.may_reject
        )
        """The smaller budgets have shown that no run is rejected that must be accepted."""
        self.returns = False
        """Whether some run has returned."""
        self.compared = False
        """Whether a branch has compared several parities, so that `unequal` has mattered."""
        self.faults = 0
        """The most distinct faults that one run has passed, as a measure of the gadget's size."""

    def __iter__(self) -> Iterator[_Suspicion]:
        pending = [_Visit(self._graph.start, self._graph.entering(self._plan))]
        for _ in range(MAX_VISITS):
            while not pending and (resumed := self._resumed()):
                pending = [visit for each in resumed for visit in self._carried(*each)]
            if not pending:
                return
            visit = pending.pop()
            self.faults = max(self.faults, visit.faults)
            if isinstance(task := visit.point.task, End):
                for witness in self._failing(task, visit.runs):
                    yield _Suspicion(visit.path, witness)
            elif task is not None or not self._covered(visit):
                pending += self._followed(visit)
        raise NotLinear(f"over {MAX_VISITS:,} sets of runs would have to be followed")

    def _covered(self, visit: _Visit) -> bool:
        hosts = self._hosts.get(visit.point, ())
        tried = hosts if len(hosts) <= HOSTS_TRIED else [*hosts[:1], *hosts[-HOSTS_TRIED:]]
        return any(host.covers(visit.runs, sums) for host, sums in tried)

    def _followed(self, visit: _Visit) -> list[_Visit]:
        """The sets of runs at the next points. The likeliest is last, and so is followed first."""
        point, runs, found = visit.point, visit.runs.pruned(), []
        if point.task is None:
            self._hosts.setdefault(point, []).append((runs, Sums(runs.generators)))
        self.compared |= isinstance(point.task, Fork) and bool(point.task.condition.tallies)
        exits = [False, True] if isinstance(point.task, Fork) else [True]
        sides = ((way, part) for way in exits for part in point.onward(runs, way, self._unequal))
        for value, part in sides:
            ignored = visit.ignored
            if isinstance(point.task, Fork) and self._unequal is Unequal.IGNORED:
                ignored += not any(
                    point.task.condition.value(anchor) == value
                    for _, anchor, _ in entries(part.anchors)
                )
            leaving = visit._replace(runs=part, ignored=ignored)
            if ignored > 2 * self._plan.budget + 2 and value not in point.exits:
                self._waiting.append((leaving, value))
            else:
                found += self._carried(leaving, value)
        return sorted(found, key=lambda each: (each.runs.smallest, each.ignored), reverse=True)

    def _resumed(self) -> list[tuple[_Visit, bool]]:
        """The waiting sets at those exits that `Reachability` says a run may take.

        Once there is none, every real run has been followed, and the sets that still wait hold
        none. This ends a loop that never joins, such as one that keeps a list of all its rounds.
        """
        waiting, self._waiting, resumed = self._waiting, [], []
        frontier = Reachability(self._graph, self._plan).frontier if waiting else set()
        for visit, value in waiting:
            if value in visit.point.exits or (visit.point, value) in frontier:
                resumed.append((visit._replace(ignored=self._plan.budget + 1), value))
            else:
                self._waiting.append((visit, value))
        self._resumes += bool(resumed)
        if self._resumes > RESUMES * (self._plan.budget + 1):
            raise NotLinear("the branches of a loop do not join")
        return resumed

    def _carried(self, visit: _Visit, value: bool) -> list[_Visit]:
        """The runs after the next stretch, if any are left."""
        stretch = self._graph.exit(visit.point, value)
        runs, rejected = stretch.summary.carry(visit.runs, visit.step)
        if rejected <= self._plan.budget and not self._may_reject:
            raise NotLinear("a run may be rejected that must be accepted")
        path, step = visit.path + stretch.decisions, visit.step + len(stretch.operations)
        faults = visit.faults + sum(map(len, stretch.summary.faults.values()))
        return [_Visit(stretch.end, runs, path, step, faults, visit.ignored)] * bool(runs.anchors)

    def _failing(self, end: End, runs: Runs) -> Iterator[Witness]:
        """The witnesses of the sums that end badly here."""
        if isinstance(end.ending, Return):
            self.returns = True
            judge, measured = self._graph.judge, self._graph.test
            if self._plan.recovery:
                yield from _uncorrectable(runs, judge.recovery_test, measured)
                return
            for value, part in by_result(runs, end.result, _by_bit, MAX_RESULTS):
                if value in judge.ideal:
                    yield from _uncorrectable(part, judge.test_for(value), measured)
                else:
                    yield from (witness for _, _, witness in entries(part.anchors))
        elif isinstance(end.ending, FailedAssertion):
            yield from (witness for _, _, witness in entries(runs.anchors))
        elif not (isinstance(end.ending, Reject) and self._may_reject):
            raise NotLinear("a run may be endless, meet an error, or be rejected without cause")


def _by_bit(runs: Runs, bit: Bit) -> list[tuple[bool, Runs]]:
    sides = (False, ~bit), (True, bit)
    return [(value, each) for value, side in sides for each in where(runs, side, Unequal.LISTED)]


def _uncorrectable(runs: Runs, test: FinalTest, measured: FinalTest) -> Iterator[Witness]:
    """The witnesses of the sums that fail the test.

    Each vector holds the outcomes of the checks, and then of the target's Z's, of `measured`.
    """
    checks, ideal = len(test.checks), next(iter(test.target.terms))
    for bit, (wanted, read) in enumerate(zip(test.target.zs, measured.target.zs)):
        if (wanted.x, wanted.z) != (read.x, read.z):
            raise NotLinear("the stabilizers of the ideal output depend on the result")
        ideal ^= (wanted.phase != read.phase) << bit
    mask = (1 << checks + test.width) - 1

    def allowed(vector: int, weight: int) -> bool:
        return test.allows_pauli(vector & (1 << checks) - 1, (vector & mask) >> checks, weight)

    def fails(run: int, weight: int) -> bool:
        return not allowed(run ^ ideal << checks, weight)

    # A gadget that leaves many random syndromes fails, and need not have them all listed.
    (_, weight), anchor, cause = next(entries(runs.anchors))
    if any(fails(anchor ^ toss, weight) for toss in (*runs.coins, *accumulate(runs.coins, xor))):
        yield cause
    runs = runs.tossed(mask)
    (_, weight), anchor, cause = next(entries(runs.anchors))
    suspects: Table = {}
    for load, vector, witness in entries(runs.generators):
        if not allowed(vector, load[1]):
            suspects.setdefault(load, {})[vector] = witness
            # This sum is the likeliest to fail, and a broken gadget need not wait for the rest.
            if fails(anchor ^ vector, weight + load[1]):
                yield cause, witness
    for load, vector, witness in entries(multiplied_out(runs.anchors, suspects, runs.budget)):
        if fails(vector, load[1]):
            yield witness
