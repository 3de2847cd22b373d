"""The search for a failing run: walks over one gadget, which share its stages and lemmas.

A walk first follows the simplest basis of each lemma, whose members need not be real faults. If
such a combination of runs fails, a real run on the same path fails too, by linearity. That path is
then walked again with real faults, to give the counterexample.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from ftverify import sharing
from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.outputs.final_test import FinalTest
from ftverify.engines.exhaustive.outputs.judge import Failure, Judge, TestMaker
from ftverify.engines.exhaustive.search.inputs import with_input_errors
from ftverify.engines.exhaustive.search.joining import JoiningWalk
from ftverify.engines.exhaustive.search.loops import LoopingWalk
from ftverify.engines.exhaustive.search.noise import Plan, Suspect
from ftverify.engines.exhaustive.search.walk import Arrival, StagedTree, Walk
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.origin import (
    Corrected,
    Decayed,
    Entered,
    Retired,
    Struck,
    events,
)
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Protocol, operations_along


class Search:
    def __init__(
        self, protocol: Protocol, lemmas: LemmaCache | None = None, test: TestMaker = FinalTest
    ) -> None:
        self.protocol = protocol
        self.tree = StagedTree(protocol.tree, lemmas or LemmaCache.of(protocol))
        self.judge = Judge(protocol, self.tree.lemmas.alphabet, test)

    def plans(self) -> Iterator[Plan]:
        """The plans that make up a proof. Asking for the next says that no run of the last fails.

        The budget grows by one at a time, so that the first failure is a smallest one.
        """
        recovers = self.protocol.recovers
        for recovery in [False, True] if recovers else [False]:
            for budget in range(self.protocol.t + 1):
                yield Plan(budget, recovery=recovery)
                if recovery == recovers:
                    sharing.cleared(budget)

    def arrivals(
        self, plan: Plan, start: list[Bundle] | None = None, joining: bool = False
    ) -> tuple[Walk, Iterator[Arrival]]:
        """Once the iterator is spent, the walk tells what it covered and whether it left a gap.

        `start` stands in place of the runs with all the plan's input errors. With `joining`, a
        run that only repeats an earlier one on another branch does not arrive.
        """
        walk = (JoiningWalk if joining else LoopingWalk)(self.tree, plan)
        alphabet = self.tree.lemmas.alphabet
        start = start or with_input_errors(self.protocol, self.judge.start, plan, alphabet)
        return walk, walk.arrivals(start)

    def failures(
        self, plan: Plan, start: list[Bundle] | None = None, joining: bool = False
    ) -> tuple[Walk, Iterator[tuple[Arrival, Failure]]]:
        """As `arrivals`, but only of the runs that fail."""
        walk, arrivals = self.arrivals(plan, start, joining)
        lenient = self.protocol.may_reject and not plan.strict

        def found() -> Iterator[tuple[Arrival, Failure]]:
            for arrival in arrivals:
                try:
                    for failure in self.judge.failures(arrival, plan.recovery):
                        if not (lenient and failure.reason is Reason.REJECTED):
                            yield arrival, failure
                except TooLarge as limit:
                    walk.give_up(str(limit))

        return walk, found()

    def walk(self, plan: Plan, judged: bool = True) -> tuple[Walk, Counterexample | None]:
        """Follows the plan's runs to their ends, or up to the first that is judged to fail."""
        had_retry = self.tree.has_retry
        if judged:
            walk, failures = self.failures(plan, joining=True)
            for arrival, failure in failures:
                return walk, _realised(self, plan, arrival, failure)
        else:
            walk, arrivals = self.arrivals(plan)
            deque(arrivals, maxlen=0)
        # The walk's counts would include the passes that it took to tell that a loop is a retry.
        return (walk, None) if self.tree.has_retry == had_retry else self.walk(plan, judged)


class FailsSomewhere(TooLarge):
    """The gadget is not fault-tolerant, but no run can be shown."""


def _realised(search: Search, plan: Plan, arrival: Arrival, failure: Failure) -> Counterexample:
    """Replays the failing path with real faults only, at the places that were struck."""
    history = events([failure.origin])
    suspect = Suspect(
        tuple(error for event in history if isinstance(event, Entered) for error in event.errors),
        frozenset(event.window.parts[0].step for event in history if isinstance(event, Struck)),
        arrival.path,
    )
    walk, found = search.failures(replace(plan, basis=Basis.REAL, suspect=suspect))
    for real_arrival, real_failure in found:
        return counterexample_of(search, plan, real_arrival, real_failure)
    if walk.gap:
        raise FailsSomewhere(f"some run fails, but in looking for it {walk.gap}")
    raise AssertionError("a combination of runs fails, but none of the runs does")


def counterexample_of(
    search: Search, plan: Plan, arrival: Arrival, failure: Failure
) -> Counterexample:
    """Collects the past of a failing run that was traced with real faults."""
    history = events([failure.origin])
    record = failure.record
    for event in history:
        if isinstance(event, Retired):
            record ^= event.record
    operations = operations_along(search.protocol.tree, arrival.path)[: arrival.stopped_at]
    measurements = len(search.protocol.erasable_inputs)
    measurements += sum(1 + each.missing for each in operations if isinstance(each, Measurement))
    errors = sorted(
        error for event in history if isinstance(event, Entered) for error in event.errors
    )
    strikes = [event for event in history if isinstance(event, Struck)]
    struck = {error.atom for error in errors} | {atom for each in strikes for atom in each.atoms}
    faults = [fault for strike in strikes for fault, _ in next(strike.causes())]
    left_over, output_error = failure.describe(sum(1 << atom for atom in struck))
    return Counterexample(
        size=failure.load.size + (len(errors) if plan.recovery else 0),
        reason=Reason.UNRECOVERED if plan.recovery else failure.reason,
        input_errors=tuple(errors),
        faults=tuple(sorted(faults, key=lambda fault: fault.step)),
        path=arrival.path,
        outcomes=tuple(bool(record >> index & 1) for index in range(measurements)),
        corrections=tuple(
            (event.step, event.pauli)
            for event in history
            if isinstance(event, Corrected) and event.pauli
        ),
        stopped_at=arrival.stopped_at,
        left_over=left_over,
        output_error=output_error,
        decays=tuple((*event,) for event in history if isinstance(event, Decayed)),
    )
