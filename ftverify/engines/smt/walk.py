"""A depth-first walk over the nodes that runs of a bounded size reach, with a query at each end.

One formula for the whole tree lost: the tree is lazy, and only a query can tell which part of it
exists.
"""

from collections.abc import Container

from ftverify.engines.smt.faults import FaultyRuns
from ftverify.engines.smt.formula import FALSE, TRUE, Form, negate
from ftverify.engines.smt.goals import Goal, Group, residual_rydberg
from ftverify.engines.smt.replay import Replay, replayable
from ftverify.model.finding import Counterexample
from ftverify.model.protocol import (
    Branch,
    Ending,
    FailedAssertion,
    Invalid,
    Path,
    Reject,
    Return,
    Unfinished,
)
from ftverify.model.source import SpecError

_TOO_DEEP = "a run takes too many branches, and may not end"


class Walk:
    """Without a goal it asks only about Rydberg population.

    `smaller` holds the paths that the same encoding reached with one fault fewer, if it is known.
    """

    def __init__(
        self, start: FaultyRuns, goal: Goal | None, smaller: Container[Path] | None
    ) -> None:
        self.reached: set[Path] = set()
        self.counterexample: Counterexample | None = None
        self.doubt = ""
        """Why the goal is not proved, short of a counterexample."""
        self.no_rydberg = True
        """No run of this size ends with Rydberg population."""
        self.exact = True
        """Every model is a run, so some run takes each branch that was reached."""
        self.accepts = not start.protocol.may_reject
        """Some run without a fault is accepted, as far as the property asks for that."""
        self._goal, self._smaller, self._budget = goal, smaller, start.circuit.budget
        pending: list[tuple[Path, FaultyRuns]] = [((), start)]
        while pending and not self.counterexample and (self.no_rydberg or self._asks_goal()):
            pending += self._visit(*pending.pop())

    def _asks_goal(self) -> bool:
        if self._goal is None:
            return False
        return not self.doubt or (self._budget.thorough and not self._goal.recovery)

    def _visit(self, path: Path, runs: FaultyRuns) -> list[tuple[Path, FaultyRuns]]:
        self.reached.add(path)
        node = runs.protocol.tree(path)
        self._budget.spend(30)
        if self._smaller is not None and path not in self._smaller:
            runs.spent = True
        for step, operation in enumerate(node.operations, node.first_step):
            runs.apply(operation, step)
        runs.bound_size()
        self.exact &= runs.real == TRUE
        stopped, runs.stopped = runs.stopped, FALSE
        if stopped and not self.doubt and runs.possible(stopped, "leak-measured"):
            self.doubt = "a `measure_pauli` may meet a leaked atom"
        if isinstance(node.ending, Branch) and len(path) < self._budget.decisions:
            return self._branch(path, runs, runs.value(node.ending.condition))
        self._end(path, runs, node.ending)
        return []

    def _branch(
        self, path: Path, runs: FaultyRuns, condition: Form
    ) -> list[tuple[Path, FaultyRuns]]:
        children: list[tuple[Path, FaultyRuns]] = []
        for side, fact in ((False, negate(condition)), (True, condition)):
            child = (*path, side)
            # Some run got here, so one that cannot go the first way goes the second.
            certain = fact == TRUE or (side and not children) or child in (self._smaller or ())
            if certain or (fact and runs.possible(fact, "branch")):
                children.append((child, runs if side else runs.fork()))
                children[-1][1].assume(fact)
        return children

    def _end(self, path: Path, runs: FaultyRuns, ending: Ending) -> None:
        if isinstance(ending, Invalid | Unfinished | Branch):
            self._cut_short(runs, ending)
            return
        if self._goal and self._asks_goal():
            if isinstance(ending, Return):
                if runs.protocol.may_reject and not runs.size and not self.accepts:
                    self.accepts = runs.possible(runs.real, "accepted")
                failure, readings = self._goal.failure(runs, ending)
                if not self._fails(path, runs, self._goal, failure, readings) and not self.doubt:
                    return
            elif isinstance(ending, FailedAssertion) or not (
                runs.size > runs.protocol.never_rejected
                or self._goal.recovery
                or runs.protocol.may_reject
            ):
                self._fails(path, runs, self._goal, TRUE, {})
        if self.no_rydberg and not self.counterexample and not isinstance(ending, Reject):
            self.no_rydberg = not runs.possible(residual_rydberg(runs), "residual-rydberg")

    def _cut_short(self, runs: FaultyRuns, ending: Invalid | Unfinished | Branch) -> None:
        self.no_rydberg = False
        if isinstance(ending, Invalid):
            if runs.possible(runs.real, "spec-error"):
                raise SpecError(ending.diagnostic)
            self.doubt = f"a run may reach an error in the spec: {SpecError(ending.diagnostic)}"
        else:
            why = ending.why if isinstance(ending, Unfinished) else _TOO_DEEP
            self.doubt = f"{why} ({ending.site.file}:{ending.site.line})"

    def _fails(
        self,
        path: Path,
        runs: FaultyRuns,
        goal: Goal,
        failure: Form,
        readings: dict[Group, list[Form]],
    ) -> bool:
        """Whether the goal may fail here. Sets the counterexample if it really does."""
        name = "unrecovered" if goal.recovery else "failure"
        if not self.doubt and not runs.possible(failure, name):
            return False
        real = runs.circuit.both(failure, runs.real)
        if goal.recovery:
            self.doubt = "the usual property holds, but the SMT engine cannot prove `recovers`"
        elif not replayable(runs.protocol, path):
            self.doubt = "a run may fail, but the SMT engine replays only the core of the language"
        elif (real == failure and not self.doubt) or runs.possible(real, "failure-without-leaks"):
            model = runs.solver.model(runs.facts, real)
            self.counterexample = Replay(runs, goal, model).counterexample(path, readings)
        elif not self.doubt:
            self.doubt = "a term of the state fails, and it need not belong to a real run"
        return True
