"""Groups the runs of a gadget by their record, and looks for one correction for each group.

The engine may still drop a run that is a combination of others, since they share its record and a
repair is linear. Only the runs that are shown to a user have to be real ones.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import chain, islice
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.analysis.decode.exposure import measured_logical
from ftverify.analysis.decode.records import Parities, Record, key_of, steady_parities
from ftverify.analysis.decode.repairs import RepairTest, Run, common_repair, irreconcilable
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.outputs.final_test import CODE_SPACE, FinalTest, Miss
from ftverify.engines.exhaustive.outputs.ideal import Value, returned
from ftverify.engines.exhaustive.outputs.judge import Failure, Judge
from ftverify.engines.exhaustive.search.counterexample import counterexample_of
from ftverify.engines.exhaustive.search.passes import Search
from ftverify.engines.exhaustive.search.plan import Plan
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.alphabet import Alphabet
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Protocol

MAX_KEYS = 100_000
RUNS_AFTER_AN_OBSTACLE = 200
"""How much longer to look for a run that has destroyed information, which is the stronger news."""

_Ending = tuple[Arrival, RepairTest]


class Key(NamedTuple):
    length: int
    """Of the record."""
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Table:
    entries: dict[Key, Pauli]
    """For each key that some run has."""
    parities: Parities
    measurements: list[Measurement]
    """Those that some run makes."""


class Obstacle(StrEnum):
    CONFLICT = "conflict"
    """Runs with one record need different corrections."""
    DESTROYED = "destroyed"
    """One run has measured the logical state."""
    NO_PAULI = "no-pauli"
    """One run leaves what no Pauli repairs."""


@dataclass(frozen=True)
class NoTable:
    obstacle: Obstacle
    runs: tuple[Counterexample, ...]


_UNTOLD = NoTable(Obstacle.NO_PAULI, ())
"""Stands for any obstacle in a basis whose runs need not be real."""


class _NoTest(FinalTest):
    def misses(self, bundle: Bundle) -> Iterator[Miss]:
        return iter(())


class _Inspector(Judge):
    """Fails a run only for what no Pauli can mend, and sets the others aside."""

    def __init__(self, protocol: Protocol, alphabet: Alphabet) -> None:
        super().__init__(protocol, alphabet)
        self.set_aside: list[tuple[Bundle, RepairTest]] = []
        self._repair_tests: dict[FinalTest, RepairTest] = {}
        self._no_test = _NoTest([], [], CODE_SPACE)

    def state_failures(self, bundle: Bundle, test: FinalTest) -> Iterator[Failure]:
        if test not in self._repair_tests:
            self._repair_tests[test] = RepairTest(test.blocks, test.allowed, test.target)
        self.set_aside.append((bundle, self._repair_tests[test]))
        return super().state_failures(bundle, self._no_test)


class TableSearch:
    def __init__(self, record: Record) -> None:
        self._record, self._protocol = record, record.protocol
        self._search = Search(self._protocol)
        self._inspector = _Inspector(self._protocol, self._search.tree.lemmas.alphabet)

    def table(self) -> Table | None:
        found = self._attempt(self._protocol.t, Basis.SIMPLEST)
        return found if isinstance(found, Table) else None

    def table_or_obstacle(self) -> Table | NoTable:
        """The obstacle has the fewest errors and faults. The record must hold all outcomes."""
        for budget in range(self._protocol.t + 1):
            found = self._attempt(budget, Basis.SIMPLEST)
            if found is _UNTOLD:
                found = self._attempt(budget, Basis.REAL)
                assert isinstance(found, NoTable), "combinations of runs have no table, but runs do"
                break
        return found

    def _attempt(self, budget: int, basis: Basis) -> Table | NoTable:
        endings: list[_Ending] = []
        measurements: list[Measurement] = []
        for recovery in [False, True] if self._protocol.recovers else [False]:
            plan = Plan(budget, basis, recovery)
            walk, arrivals = self._search.arrivals(plan)
            obstacles = (self._inspect(plan, arrival, endings) for arrival in arrivals)
            if first := next(filter(None, obstacles), None):
                if first is _UNTOLD:
                    return first
                more = filter(None, chain([first], islice(obstacles, RUNS_AFTER_AN_OBSTACLE)))
                return next((each for each in more if each.obstacle is Obstacle.DESTROYED), first)
            if walk.gap:
                raise TooLarge(walk.gap)
            operations = (each for node in walk.visited.values() for each in node.operations)
            measurements += [each for each in operations if isinstance(each, Measurement)]
        parities, groups = self._grouped(endings)
        entries = {}
        for key, runs in sorted(groups.items(), key=lambda group: len(group[1])):
            repair = common_repair(runs)
            if repair is None:
                return self._obstacle(irreconcilable(runs)) if basis is Basis.REAL else _UNTOLD
            entries[key] = repair
        return Table(entries, parities, measurements)

    def _inspect(self, plan: Plan, arrival: Arrival, endings: list[_Ending]) -> NoTable | None:
        """Adds the arrival to the endings, unless it shows by itself that there is no table."""
        real = plan.basis is Basis.REAL
        aside = self._inspector.set_aside = []
        for failure in self._inspector.failures(arrival, plan.recovery):
            if not real:
                return _UNTOLD
            run = counterexample_of(self._search, plan, arrival, failure)
            return NoTable(Obstacle.NO_PAULI, (run,))
        for bundle, test in aside:
            copy = replace(arrival, bundle=bundle.fork(bundle.frames.copy()))
            for runs in self._grouped([(copy, test)])[1].values():
                if common_repair(runs[:1]) is None:
                    return self._obstacle(runs[:1]) if real else _UNTOLD
            endings.append((replace(arrival, bundle=bundle), test))
        return None

    def _grouped(self, endings: list[_Ending]) -> tuple[Parities, dict[Key, list[Run]]]:
        records = [self._record.items(arrival.path) for arrival, _ in endings]
        parities = steady_parities(
            (items, arrival.bundle, test.observables)
            for items, (arrival, test) in zip(records, endings)
        )
        groups: dict[Key, list[Run]] = defaultdict(list)
        for items, (arrival, test) in zip(records, endings):
            for values, part in returned(arrival.bundle, key_of(items, parities)):
                assert isinstance(values, tuple)
                groups[Key(len(items), values)] += test.runs(replace(arrival, bundle=part))
            if len(groups) > MAX_KEYS:
                raise TooLarge(f"the table would have over {MAX_KEYS:,} rows")
        return parities, groups

    def _obstacle(self, runs: list[Run]) -> NoTable:
        first = runs[0]
        if len(runs) > 1:
            # The records differ at most in random outcomes that change nothing else.
            told = (self._told(run, first.record, self._need(run)) for run in runs)
            return NoTable(Obstacle.CONFLICT, tuple(told))
        obstacle = Obstacle.NO_PAULI
        text = "no Pauli brings every component of the output within the allowed errors"
        gate = not self._record.measures and not _recovering(first)
        if gate and (logical := measured_logical(self._protocol, first.output.arrival.bundle)):
            obstacle = Obstacle.DESTROYED
            text = f"the run has measured the logical {logical}, in whole or in part"
        return NoTable(obstacle, (self._told(first, first.record, text),))

    def _need(self, run: Run) -> str:
        exact = run._replace(load=run.load._replace(allowance=0))
        repair, names = common_repair([exact]) or common_repair([run]), self._protocol.atom_names
        assert repair is not None
        text = ", ".join(f"{letter} on {names[atom]}" for atom, letter in repair.letters())
        slack = f", give or take an error of weight {run.load.allowance}" * bool(run.load.allowance)
        return f"it needs {text or 'no correction'}{slack}"

    def _told(self, run: Run, record: int, text: str) -> Counterexample:
        failure = Failure(Reason.UNCORRECTABLE, run.load, record, run.origin, lambda _: text)
        plan = Plan(run.load.size, Basis.REAL, _recovering(run))
        return counterexample_of(self._search, plan, run.output.arrival, failure)


def _recovering(run: Run) -> bool:
    return run.output.test.target is CODE_SPACE
