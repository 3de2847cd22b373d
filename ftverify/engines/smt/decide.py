"""The SMT engine's verdict on one gadget.

Sizes are tried in turn, so that a counterexample is a smallest one.
"""

from functools import cached_property

from ftverify.engines.smt.budget import Budget, OutOfBudgetError, UndecidedError
from ftverify.engines.smt.coverage import coverage
from ftverify.engines.smt.excitations import never_left_excited
from ftverify.engines.smt.faults import FaultyRuns
from ftverify.engines.smt.formula import BooleanCircuit
from ftverify.engines.smt.goals import Goal
from ftverify.engines.smt.solver import Emit, Solver
from ftverify.engines.smt.walk import Walk
from ftverify.model.features import Consumer, confined, refusal_of_header
from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.protocol import Protocol

SECOND_OPINION_ATOMS = 400
"""The tableau takes time in the square of the atoms, which the budget does not count."""
SECOND_OPINION_ATOMS_FOR_PAIRS = 24
"""On larger gadgets, pairs of faults only ever use up the small budget."""


def decide(protocol: Protocol, *, second_opinion: bool, emit: Emit | None = None) -> Finding:
    """`second_opinion` picks the small budget. `emit` gets each query's name and SMT-LIB text."""
    if why := refusal_of_header(protocol, Consumer.SMT):
        return Finding(Status.UNKNOWN, why_unknown=why)
    inquiry = _Inquiry(confined(protocol, Consumer.SMT), second_opinion, emit)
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

    def __init__(self, protocol: Protocol, second_opinion: bool, emit: Emit | None) -> None:
        self._protocol, self._second_opinion = protocol, second_opinion
        self._solver = Solver(BooleanCircuit(Budget.of(second_opinion, protocol.t)), emit)
        self.doubts: list[str] = []
        self.no_rydberg = False

    def verdict(self) -> Finding | None:
        several = self._protocol.t > 1 and self._protocol.kinds
        most = SECOND_OPINION_ATOMS_FOR_PAIRS if several else SECOND_OPINION_ATOMS
        if self._second_opinion and len(self._protocol.atom_names) > most:
            self.no_rydberg = self._always_clean
            why = f"a second opinion takes at most {most} atoms"
            raise UndecidedError(why + " when there are several faults" * bool(several))
        try:
            goal = Goal(self._protocol, self._solver.circuit.budget)
        except UndecidedError as error:
            self.doubts.append(str(error))
            return self._climb(None)
        try:
            finding = self._climb(goal)
        except OutOfBudgetError as error:
            # Rydberg population alone is a much easier question, so it has a budget of its own.
            self.doubts.append(str(error))
            self._solver = self._solver.afresh(
                BooleanCircuit(Budget.of(self._second_opinion, self._protocol.t))
            )
            return self._climb(None)
        if finding and finding.status is Status.PROVED and self._protocol.recovers:
            return finding if self._recovers() else None
        return finding

    @cached_property
    def _always_clean(self) -> bool:
        return never_left_excited(self._protocol)

    def _walk(self, size: int, goal: Goal | None, smaller: Walk | None) -> Walk:
        runs = FaultyRuns(self._protocol, self._solver, size, bool(goal and goal.recovery))
        return Walk(runs, goal, smaller.reached if smaller else None)

    def _climb(self, goal: Goal | None) -> Finding | None:
        """Once the goal is in doubt, or without one, this only rules out Rydberg population."""
        walks: list[Walk] = []
        for size in range(self._protocol.t + 1):
            if goal is None and self._always_clean:
                break
            walks.append(walk := self._walk(size, goal, walks[-1] if walks else None))
            if walk.counterexample:
                return Finding(Status.REFUTED, walk.counterexample)
            if goal and (walk.doubt or not walks[0].accepts):
                self.doubts.append(walk.doubt or "the SMT engine finds no run that is accepted")
                goal = None
            if not walk.no_rydberg:
                self.no_rydberg = self._always_clean
                return None
        self.no_rydberg = True
        if goal is None:
            return None
        exact = all(walk.exact for walk in walks)
        covered = coverage(self._protocol, walks[0].reached, walks[-1].reached, exact)
        return Finding(Status.PROVED, coverage=covered)

    def _recovers(self) -> bool:
        protocol, walk = self._protocol, None
        sets = [protocol.errors_in(block) for block, _ in protocol.inputs]
        sets += [protocol.errors_out(block) for block, _ in protocol.outputs]
        if any(errors.erasure for errors in sets):
            raise UndecidedError("the SMT engine does not cover `recovers` with erasures")
        goal = Goal(protocol, self._solver.circuit.budget, recovery=True)
        for size in range(protocol.t + 1):
            walk = self._walk(size, goal, walk)
            if walk.doubt:
                self.doubts.append(walk.doubt)
                return False
        return True
