"""What the engine may spend. Everything is counted, never timed, so that results repeat."""

from dataclasses import dataclass


class UndecidedError(Exception):
    """An encoding does not cover the gadget. The message says why, for the user."""


class OutOfBudgetError(Exception):
    def __init__(self) -> None:
        super().__init__("the SMT engine's budget ran out")


@dataclass
class Budget:
    steps: int
    """Of encoding: about one for each gate of a formula or entry of a table."""
    rlimit: int
    """z3's own count of its work, over all queries."""
    decisions: int
    """Branches along one run."""
    thorough: bool
    """Whether to go on looking for a counterexample once a proof is out of reach."""

    @classmethod
    def of(cls, second_opinion: bool) -> "Budget":
        if second_opinion:
            return cls(steps=150_000, rlimit=3_000_000, decisions=64, thorough=False)
        return cls(steps=2_000_000, rlimit=1_000_000_000, decisions=400, thorough=True)

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise OutOfBudgetError
