"""Decides a gadget by generators, one size at a time, and replays exactly what seems to fail."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import combinations, islice, product
from math import comb

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.linear.decisions import Unequal
from ftverify.engines.exhaustive.linear.generators import NotLinear, causes
from ftverify.engines.exhaustive.linear.graph import Graph
from ftverify.engines.exhaustive.linear.reach import Reachability
from ftverify.engines.exhaustive.linear.suspects import Suspects, Suspicion
from ftverify.engines.exhaustive.search.coverage import coverage_of
from ftverify.engines.exhaustive.search.inputs import entry
from ftverify.engines.exhaustive.search.noise import Plan, Suspect
from ftverify.engines.exhaustive.search.search import Search, counterexample_of
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.model.features import Consumer, refusal_of_header
from ftverify.model.finding import Counterexample, Coverage

REPLAYS = 8
"""A search is given up once so many suspects have turned out to be no real runs."""
RECOVERY_INPUTS = 2_000
"""A suspect of `recovers` does not tell its input error, so the replay tries the lightest ones."""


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
            suspects = Suspects(self._graph, plan, unequal)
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

    def _first_real(self, plan: Plan, suspects: Iterator[Suspicion]) -> Counterexample | None:
        """The first suspect that is a real run. Returns None only if there is no suspect at all."""
        suspected = False
        for suspicion in islice(suspects, REPLAYS):
            suspected = True
            if example := self._replayed(plan, suspicion):
                return example
        if suspected:
            raise NotLinear("a sum of generators fails, but no real run was found that does")
        return None

    def _replayed(self, plan: Plan, suspicion: Suspicion) -> Counterexample | None:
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
