"""Checks a proof by runs: every run is followed from its input, and judged at its ending."""

from collections.abc import Iterator
from functools import cache, partial

from ftverify.checker.physics.errors import InputError, input_errors
from ftverify.checker.refusal import Meter, Refused, naming_the_step
from ftverify.checker.runs.cuts import Cuts
from ftverify.checker.runs.goal import Goal, Output
from ftverify.checker.runs.inputs import (
    damaged,
    encoded_input,
    every_input,
    first_record,
    register_of,
)
from ftverify.checker.runs.loops import LoopWalk, Termination
from ftverify.checker.runs.walk import Run
from ftverify.checker.states.basis import Basis
from ftverify.model.protocol import FailedAssertion, Protocol, Reject, Return


class Proof(LoopWalk):
    """Proves the usual property or, with `recovery`, the further one of `recovers=True`."""

    def __init__(self, protocol: Protocol, meter: Meter, cuts: Cuts, recovery: bool) -> None:
        basis = Basis(register_of(protocol, meter), moves=True)
        super().__init__(protocol, basis, protocol.t, cuts)
        self.recovery, self.stage = recovery, "the start"

    def check(self, seeds: dict[str, int]) -> None:
        with naming_the_step(lambda: self.place or self.stage, self.recovery):
            goal = Goal(self.protocol, self.basis, self.recovery)
            self.judge(goal, self.outputs(goal, self.start(goal, seeds)))

    def start(self, goal: Goal, seeds: dict[str, int]) -> list[Run]:
        """One run for each allowed input error. In recovery, any error is allowed and free."""
        protocol, basis = self.protocol, self.basis
        if self.recovery:
            return self.gather((state, 0, 0, 0) for state in every_input(protocol, basis))
        encoded, meter = encoded_input(protocol, basis, seeds), self.register.meter
        table = cache(lambda i, most: input_errors(protocol, protocol.inputs[i][0], most, meter))

        def from_block(first: int, most: int) -> Iterator[tuple[InputError, int]]:
            if first == len(protocol.inputs):
                yield InputError(), 0
                return
            for own, heavy in table(first, most).items():
                for rest, spent in from_block(first + 1, most - heavy):
                    yield own.beside(rest), heavy + spent

        return self.gather(
            (state, first_record(protocol, error), spent, 0 if protocol.corrects else spent)
            for error, spent in from_block(0, self.budget)
            for state in damaged(basis, encoded, error)
        )

    def judge(self, goal: Goal, endings: Iterator[list[Output]]) -> None:
        """Tests each ending while the basis is its own, and then shows that the loops end."""
        if not all(goal.within(outputs) for outputs in endings):
            raise Refused("a run fails with the reason uncorrectable")
        self.stage = "the end"
        self.finish()
        if self.repeats:
            self.stage = "the loops"
            Termination(self.protocol, self.basis, self.cuts).check(self.repeats)

    def outputs(self, goal: Goal, start: list[Run]) -> Iterator[list[Output]]:
        """The outputs at each ending that returns. Refuses a run that fails in any other way."""
        accepted, lenient = False, self.recovery or self.protocol.may_reject
        accepts = self.protocol.never_rejected
        for ending, runs in self.ends(self.protocol.tree, start):
            # In recovery, the usual property has already seen to the runs without error or fault.
            if isinstance(ending, Reject) and (lenient or all(run[2] > accepts for run in runs)):
                continue
            if isinstance(ending, Reject | FailedAssertion):
                reason = "rejected" if isinstance(ending, Reject) else "assertion"
                raise Refused(f"a run fails with the reason {reason}")
            if not isinstance(ending, Return):
                raise Refused("a run reaches an error in the spec")
            outputs, demand_of = [], cache(partial(goal.demand, ending))
            for state, record, spent, allowance in runs:
                if (demand := demand_of(record, allowance)) is None:
                    raise Refused("a run fails with the reason wrong-result")
                if leak := goal.leak(state):
                    raise Refused(f"a run fails with the reason {leak}")
                outputs.append((state, demand))
                accepted |= not spent
            yield outputs
        if self.protocol.may_reject and not (accepted or self.recovery):
            raise Refused("a run fails with the reason rejected, as all without a fault do")


class NeverAccepted(Proof):
    """Refutes a gadget that may reject: no run without an error or a fault returns."""

    def __init__(self, protocol: Protocol, meter: Meter, cuts: Cuts) -> None:
        super().__init__(protocol, meter, cuts, recovery=False)
        self.budget = 0

    def outputs(self, goal: Goal, start: list[Run]) -> Iterator[list[Output]]:
        for ending, _ in self.ends(self.protocol.tree, start):
            if not isinstance(ending, Reject | FailedAssertion):
                raise Refused("a run without an error or a fault is not rejected")
        self.repeats = []  # One that goes round for ever is not accepted either.
        return iter(())
