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
    """What is left. A gate of a formula or an entry of a table costs about one."""
    rlimit_per_step: int
    """How much of z3's own count of its work costs one step."""
    conflicts: int
    """In one query."""
    decisions: int
    """Branches along one run."""
    thorough: bool
    """Whether to go on looking for a counterexample once a proof is out of reach."""

    @classmethod
    def of(cls, second_opinion: bool, t: int) -> "Budget":
        if second_opinion:
            conflicts = 20_000 if t > 1 else 4_000
            return cls(
                steps=500_000, rlimit_per_step=25, conflicts=conflicts, decisions=64, thorough=False
            )
        return cls(
            steps=4_000_000, rlimit_per_step=500, conflicts=10**7, decisions=400, thorough=True
        )

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise OutOfBudgetError
