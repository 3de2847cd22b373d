"""How likely each fault is, and how a user writes that. `docs/rate.md` states the rules."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ftverify.model.faults import CIRCUIT, RYDBERG, FaultKind, Kind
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


SMALLEST = 1e-30
"""The powers of a smaller probability would round to a bound of 0."""
LARGEST_SHARE = 1e12
MOST_ORDER = 100
MOST_SAMPLES = 1_000_000

_GROUPS: dict[str, tuple[str, ...]] = {
    "RYDBERG": RYDBERG,
    "CIRCUIT": CIRCUIT,
    **{kind: (kind,) for kind in FaultKind},
}


def by_kind(values: Iterable[str]) -> dict[str, float]:
    """Reads texts of the form P or KIND=P. The empty name stands for all other kinds.

    A kind's own probability goes before its group's, and that before the one for all.
    Raises `ValueError`.
    """
    given: dict[tuple[str, ...], float] = {}
    for value in values:
        name, named, number = value.rpartition("=")
        if named and not name:
            raise ValueError(f"{value!r} names no kind.")
        try:
            probability = float(number)
        except ValueError:
            probability = -1
        if 0 < probability < SMALLEST:
            raise ValueError(f"{value!r} is too small: give 0, or at least {SMALLEST}.")
        if not 0 <= probability <= 1:
            raise ValueError(f"{value!r} is not P or KIND=P, with P from 0 to 1.")
        kinds = _GROUPS.get(name.upper(), (name,))
        if given.setdefault(kinds, probability) != probability:
            raise ValueError(f"there are two probabilities for {name or 'all kinds'}.")
    return {kind: given[kinds] for kinds in sorted(given, key=len, reverse=True) for kind in kinds}


def by_fault(values: Iterable[str]) -> dict[tuple[str, str], float]:
    """Reads texts of the form KIND:FAULT=W. Raises `ValueError`."""
    given: dict[tuple[str, str], float] = {}
    for value in values:
        fault, _, number = value.rpartition("=")
        kind, _, name = fault.partition(":")
        try:
            weight = float(number)
        except ValueError:
            weight = -1
        if not (kind and name and 0 <= weight <= LARGEST_SHARE):
            raise ValueError(f"{value!r} is not KIND:FAULT=W, with W from 0 to {LARGEST_SHARE:g}.")
        kind = kind.upper() if kind.upper() in list(FaultKind) else kind
        if given.setdefault((kind, name.replace(" ", "").strip("()")), weight) != weight:
            raise ValueError(f"there are two weights for {fault}.")
    return given
