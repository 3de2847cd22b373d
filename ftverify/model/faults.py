"""The kinds of fault, and one concrete fault of a run."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from ftverify.model.levels import LOST, Ground, Level, LevelName, Rydberg, Species
from ftverify.model.source import Site
from ftverify.model.tables import Table


class FaultKind(StrEnum):
    RYDBERG_LEAKAGE = "RYDBERG_LEAKAGE"
    CONTROL_DECAY = "CONTROL_DECAY"
    TARGET_DECAY = "TARGET_DECAY"
    PULSE_ERROR = "PULSE_ERROR"
    Z_FAULT = "Z_FAULT"
    PAULI = "PAULI"
    MEASUREMENT_FLIP = "MEASUREMENT_FLIP"
    LOSS = "LOSS"
    DISTANT_DECAY = "DISTANT_DECAY"


RYDBERG = tuple(FaultKind)[:5]
CIRCUIT = (FaultKind.PAULI, FaultKind.MEASUREMENT_FLIP)
DECAYS = (FaultKind.CONTROL_DECAY, FaultKind.TARGET_DECAY, FaultKind.DISTANT_DECAY)
IN_PULSES = frozenset(FaultKind) - {*CIRCUIT, FaultKind.Z_FAULT}
"""The kinds that need a pulse, or what one has left, to strike."""

PAULI_LETTERS = {FaultKind.Z_FAULT: "Z", FaultKind.PAULI: "XYZ"}
"""The kinds that put a Pauli after an operation, with the letters that each may use."""


ANY_GATE = "any gate"
"""The name that every gate but `I` has among its `names`. Declared gates have it too."""
READOUTS = frozenset(["measure", "measure_x", "measure_pauli", "rydberg_present", "atom_missing"])


class FaultOperator(NamedTuple):
    width: int
    """It strikes operations on this many atoms. With 1, it strikes each atom of any operation."""
    places: tuple[int, ...]
    """Which of those atoms the table is about."""
    table: Table


class FaultRule(NamedTuple):
    """What one fault of a declared kind can be."""

    jumps: tuple[tuple[Rydberg, LevelName], ...] = ()
    """Jumps from a Rydberg level to another level. They strike wherever the built-in jumps do."""
    operators: tuple[FaultOperator, ...] = ()
    empties: tuple[LevelName, ...] = ()
    """One atom goes to one of these from whichever level, and the environment learns which."""
    before: frozenset[str] = frozenset()
    """The `names` of the operations just before which `operators` and `empties` strike."""
    after: frozenset[str] = frozenset()

    @property
    def listed(self) -> frozenset[str]:
        """The `names` of the operations at which it strikes, on either side."""
        return self.before | self.after

    @property
    def levels(self) -> list[LevelName]:
        """Every level that the rule names."""
        rows = [row for each in self.operators for row in each.table.rows]
        sides = [self.empties, *self.jumps, *(row.before + row.after for row in rows)]
        return [level for side in sides for level in side]


class DeclaredKind(str):
    """A fault kind that is given by tables. As with `FaultKind`, the string is its name."""

    rule: FaultRule

    def __new__(cls, name: str, rule: FaultRule) -> "DeclaredKind":
        kind = super().__new__(cls, name)
        kind.rule = rule
        return kind

    def __reduce__(self) -> tuple[type["DeclaredKind"], tuple[str, FaultRule]]:
        return DeclaredKind, (str(self), self.rule)

    def __eq__(self, other: object) -> bool:
        same_rule = not isinstance(other, DeclaredKind) or other.rule == self.rule
        return str.__eq__(self, other) is True and same_rule

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


Kind = FaultKind | DeclaredKind


def _loss(name: str, before: Iterable[str], after: Iterable[str]) -> DeclaredKind:
    return DeclaredKind(name, FaultRule((), (), (LOST,), frozenset(before), frozenset(after)))


LOSS_KINDS = (
    _loss("MOVE_LOSS", [], ["move"]),
    _loss("IDLE_LOSS", [], ["I"]),
    _loss("GATE_LOSS", [ANY_GATE], [ANY_GATE]),
    _loss("IMAGING_LOSS", READOUTS, READOUTS),
)


def declared(kinds: Iterable[Kind]) -> list[DeclaredKind]:
    """The kinds that are given by tables, in the order of their names."""
    return sorted(kind for kind in kinds if isinstance(kind, DeclaredKind))


def in_order(kinds: Collection[Kind]) -> tuple[Kind, ...]:
    """The built-in kinds first, and then the declared ones."""
    return (*(kind for kind in FaultKind if kind in kinds), *declared(kinds))


@lru_cache(maxsize=256)
def can_jump(kinds: frozenset[Kind]) -> bool:
    built_in = not kinds.isdisjoint(IN_PULSES - {FaultKind.LOSS})
    return built_in or any(kind.rule.jumps for kind in declared(kinds))


def decay_targets(species: Species, level: Rydberg) -> list[Ground]:
    """A cascade of two photons changes m by at most 2."""
    return [ground for ground in species.grounds if abs(ground.m - level.m) <= 2]


def jumps(species: Species, level: Rydberg, control: bool) -> list[tuple[FaultKind, Level]]:
    """Every jump out of a Rydberg level: its kind, and where it ends."""
    decay = FaultKind.CONTROL_DECAY if control else FaultKind.TARGET_DECAY
    decays: list[tuple[FaultKind, Level]] = [(decay, end) for end in decay_targets(species, level)]
    distant = (end for end in species.grounds if abs(end.m - level.m) > 2)
    decays += [(FaultKind.DISTANT_DECAY, end) for end in distant]
    if level.primed:
        return decays
    return [(FaultKind.RYDBERG_LEAKAGE, level.partner), *decays, (FaultKind.PULSE_ERROR, level)]


class Instant(NamedTuple):
    """The moment at which a pulse has turned by θ, given exactly as a Pythagorean triple.

    cos(θ/2) is `cos / scale` and sin(θ/2) is `sin / scale`, with 0 ≤ θ ≤ π. A pulse with
    negative turns has turned by −θ.
    """

    cos: int
    sin: int
    scale: int

    @property
    def turns(self) -> float:
        """The angle θ/π, which is rounded and only for display."""
        return 2 * math.atan2(self.sin, self.cos) / math.pi


@dataclass(frozen=True)
class Fault:
    """One fault. It has one of five forms:

    - a jump or a loss: `jump` is set, on one atom;
    - an operator of a declared kind: `table` is set, on `atoms`;
    - an area error: the kind is `PULSE_ERROR` and `jump` is not set;
    - a Pauli: `letters` has one of X, Y, Z for each of `atoms`;
    - a flipped bit: the kind is `MEASUREMENT_FLIP`, `atoms` are all those of the measurement, and
      `letters` is empty or has one of I, X, Y, Z for each.
    """

    kind: Kind
    step: int
    """The index of the operation along the run, from 0."""
    atoms: tuple[int, ...]
    letters: str = ""
    jump: tuple[Level, Level] | None = None
    """The level that the atom leaves, and the level in which it ends."""
    pulse: int | None = None
    """The index of the pulse within the operation, or None for a fault after the operation."""
    instant: Instant | None = None
    table: Table | None = None
    """The operator, with the levels that its names mean for these atoms."""
    before: bool = False
    """Whether it strikes just before the operation."""
    bits: int = 1
    """What a flip changes: 1 for the outcome, 2 for the `missing` bit after it, and 3 for both."""
    weight: int = 1


@dataclass(frozen=True, kw_only=True)
class PairedFault(Fault):
    """A fault in one of two runs of a circuit file that its detectors cannot tell apart.

    Its `step` only numbers the faults of the two runs, which are not listed as operations.
    """

    run: int
    """1 or 2."""
    text: str
    """What it does and when, in words."""
    site: Site
    index: int | None
    """The index of the step of the experiment's circuit at which it strikes, if that is known."""
