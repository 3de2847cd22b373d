"""The kinds of fault, and one concrete fault of a run."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ftverify.model.levels import Ground, Level, Rydberg, Species


class FaultKind(StrEnum):
    RYDBERG_LEAKAGE = "RYDBERG_LEAKAGE"
    CONTROL_DECAY = "CONTROL_DECAY"
    TARGET_DECAY = "TARGET_DECAY"
    PULSE_ERROR = "PULSE_ERROR"
    Z_FAULT = "Z_FAULT"
    PAULI = "PAULI"
    MEASUREMENT_FLIP = "MEASUREMENT_FLIP"
    LOSS = "LOSS"


RYDBERG = tuple(FaultKind)[:5]
CIRCUIT = (FaultKind.PAULI, FaultKind.MEASUREMENT_FLIP)
IN_PULSES = frozenset(FaultKind) - {*CIRCUIT, FaultKind.Z_FAULT}
"""The kinds that need a pulse, or what one has left, to strike."""

PAULI_LETTERS = {FaultKind.Z_FAULT: "Z", FaultKind.PAULI: "XYZ"}
"""The kinds that put a Pauli after an operation, with the letters that each may use."""


def decay_targets(species: Species, level: Rydberg) -> list[Ground]:
    """A cascade of two photons changes m by at most 2."""
    return [ground for ground in species.grounds if abs(ground.m - level.m) <= 2]


def jumps(species: Species, level: Rydberg, control: bool) -> list[tuple[FaultKind, Level]]:
    """Every jump out of a Rydberg level: its kind, and where it ends."""
    decay = FaultKind.CONTROL_DECAY if control else FaultKind.TARGET_DECAY
    decays: list[tuple[FaultKind, Level]] = [(decay, end) for end in decay_targets(species, level)]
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
        """θ/π, for display."""
        return 2 * math.atan2(self.sin, self.cos) / math.pi


@dataclass(frozen=True)
class Fault:
    """One fault. It has one of four forms:

    - a jump or a loss: `jump` is set, on one atom;
    - an area error: the kind is `PULSE_ERROR` and `jump` is not set;
    - a Pauli: `letters` has one of X, Y, Z for each of `atoms`;
    - a flipped bit: the kind is `MEASUREMENT_FLIP`, `atoms` are all those of the measurement, and
      `letters` is empty or has one of I, X, Y, Z for each.
    """

    kind: FaultKind
    step: int
    """The index of the operation along the run, from 0."""
    atoms: tuple[int, ...]
    letters: str = ""
    jump: tuple[Level, Level] | None = None
    """From which level, and to which."""
    pulse: int | None = None
    """The index of the pulse within the operation, or None for a fault after the operation."""
    instant: Instant | None = None


@dataclass(frozen=True, kw_only=True)
class PairedFault(Fault):
    """A fault in one of two runs of a circuit file that its detectors cannot tell apart."""

    run: int
    """1 or 2."""
    text: str
    """What it does and when, in words."""
