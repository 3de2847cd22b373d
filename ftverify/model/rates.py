"""How likely each fault is. `docs/rate.md` states the rules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ftverify.model.faults import Kind
from ftverify.model.levels import Ground
from ftverify.model.source import Diagnostic, Site, SpecError


@dataclass(frozen=True)
class FaultRates:
    probabilities: Mapping[str, float]
    """The probability of each kind, by its name. The empty name stands for all other kinds."""
    shares: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """The weight of a named fault among those of its kind. Each fault that is left out has 1."""
    per_turn: frozenset[str] = frozenset()
    """The kinds whose probability is for each π of a pulse, and that strike nowhere else."""
    branching: Callable[[float], Mapping[Ground, float]] | None = None
    """From the m of a Rydberg level to the part of all its decays that ends in each level."""
    own: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """For each line of a file's own noise, the probability of each of its faults."""

    def of(self, kind: Kind, site: Site) -> float:
        if not self.probabilities.keys() & {kind, ""}:
            hint = f"Add `--p {kind}=P`, or `--p P` for all other kinds. 0 turns a kind off."
            raise SpecError(Diagnostic(f"no probability for {kind}", hint, site))
        return self.probabilities[kind if kind in self.probabilities else ""]

    def scaled(self, factor: float) -> "FaultRates":
        """The same rates, with every fault's probability multiplied by the factor."""

        def times(values: Sequence[float]) -> tuple[float, ...]:
            return tuple(value * min(factor, 1 / (sum(values) or 1)) for value in values)

        return replace(
            self,
            probabilities={
                kind: each if kind == FREE_DECAY else min(each * factor, 1)
                for kind, each in self.probabilities.items()
            },
            own={line: times(values) for line, values in self.own.items()},
        )


DEFAULT_PROBABILITY = 1e-4
FREE_DECAY = "FREE_DECAY"
"""Not a fault kind: the chance that a Rydberg atom decays beside an operation of `free_decay`."""
