"""The SMT engine's verdict on one gadget: Pauli frames first, then the atoms' levels alone.

Sizes are tried in turn, so that a counterexample is a smallest one. See docs/smt.md.
"""

from collections.abc import Callable
from functools import partial

from ftverify.engines.smt.budget import Budget, OutOfBudgetError, UndecidedError
from ftverify.engines.smt.coverage import coverage
from ftverify.engines.smt.formula import Circuit
from ftverify.engines.smt.goals import Goal
from ftverify.engines.smt.leaks import LeakyRuns
from ftverify.engines.smt.levels import LevelRuns
from ftverify.engines.smt.run import Runs
from ftverify.engines.smt.solver import Emit, Solver
from ftverify.engines.smt.walk import Walk
from ftverify.model.features import Consumer, confined, refusal_of_header
from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.protocol import Protocol

Encoding = Callable[[int], Runs]
"""Gives the runs of at most this size, at the gadget's start."""


def decide(protocol: Protocol, *, second_opinion: bool, emit: Emit | None = None) -> Finding:
    """`second_opinion` picks the small budget. `emit` gets each query's name and SMT-LIB text."""
    if why := refusal_of_header(protocol, Consumer.SMT):
        return Finding(Status.UNKNOWN, why_unknown=why)
    protocol = confined(protocol, Consumer.SMT)
    inquiry = _Inquiry(protocol, Solver(Circuit(Budget.of(second_opinion)), emit))
    try:
        if finding := inquiry.verdict():
            return finding
    except (OutOfBudgetError, UndecidedError) as error:
        inquiry.doubts.append(str(error))
    except RecursionError:
        inquiry.doubts.append("a formula is nested too deeply for the SMT engine")
    ruled_out = frozenset([Reason.RESIDUAL_RYDBERG] if inquiry.no_rydberg else [])
    return Finding(Status.UNKNOWN, why_unknown=inquiry.doubts[0], ruled_out=ruled_out)


class _Inquiry:
    """Keeps what has been learnt, in case the budget runs out."""

    def __init__(self, protocol: Protocol, solver: Solver) -> None:
        self._protocol, self._solver = protocol, solver
        self.doubts: list[str] = []
        self.no_rydberg = False

    def verdict(self) -> Finding | None:
        protocol, goal = self._protocol, None
        try:
            goal = Goal(protocol, self._solver.circuit.budget)
        except UndecidedError as error:
            self.doubts.append(str(error))
        try:
            finding = self._climb(partial(LeakyRuns, protocol, self._solver, any_input=False), goal)
            if finding and finding.status is Status.PROVED and protocol.recovers:
                return finding if self._recovers() else None
            if finding:
                return finding
        except UndecidedError as error:
            self.doubts.append(str(error))
        # Levels can prove the whole property only if it asks nothing of the final state.
        if protocol.outputs or protocol.logical_inputs or protocol.recovers:
            goal = None
        if goal:
            return self._climb(partial(LevelRuns, protocol, self._solver), goal)
        if not self.no_rydberg:
            runs = LevelRuns(protocol, self._solver, protocol.t)
            self.no_rydberg = Walk(runs, None, None).no_rydberg
        return None

    def _climb(self, encoding: Encoding, goal: Goal | None) -> Finding | None:
        """Once the goal is in doubt, or without one, this only rules out Rydberg population."""
        walks: list[Walk] = []
        for size in range(self._protocol.t + 1):
            walk = Walk(encoding(size), goal, walks[-1].reached if walks else None)
            walks.append(walk)
            if walk.counterexample:
                return Finding(Status.REFUTED, walk.counterexample)
            if goal and walk.doubt:
                self.doubts.append(walk.doubt)
                goal = None
            if not walk.no_rydberg:
                return None
        self.no_rydberg = True
        if goal is None:
            return None
        covered = coverage(self._protocol, walks[0].reached, walks[-1].reached)
        return Finding(Status.PROVED, coverage=covered)

    def _recovers(self) -> bool:
        protocol, smaller = self._protocol, None
        goal = Goal(protocol, self._solver.circuit.budget, recovery=True)
        for size in range(protocol.t + 1):
            walk = Walk(LeakyRuns(protocol, self._solver, size, any_input=True), goal, smaller)
            if walk.doubt:
                self.doubts.append(walk.doubt)
                return False
            smaller = walk.reached
        return True
