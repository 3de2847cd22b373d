"""Heating of an atom that a harmonic tweezer carries from rest to rest.

The acceleration falls linearly, a(t) = 6D(1 − 2t/T)/T². The atom gains m|ã(ω)|²/2, where ã is the
Fourier transform at the trap frequency. That swings with the phase ωT, so the exact value comes
with the mean and the crest of the swing, which are what counts when ω is not known that well.
"""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

from ftverify.physics.isotopes import Isotope, PhysicsError

# CODATA 2018.
DALTON = 1.66053906660e-27
HBAR = 1.054571817e-34


@dataclass(frozen=True)
class Transport:
    micrometres: float = 50
    microseconds: float = 250
    trap_kilohertz: float = 50

    def __post_init__(self) -> None:
        for value in astuple(self):
            if not 0.1 <= value <= 1e6:
                raise PhysicsError(f"each value must be from 0.1 to 1000000, not {value:g}.")


class Heating(NamedTuple):
    """The energy that the atom gains, in vibrational quanta."""

    exact: float
    mean: float
    """36mD²/ħω³T⁴, the estimate of Cong et al. It holds for ωT ≫ 1."""
    worst: float
    """A bound on `exact` over the phase ωT, which it touches once in each period."""


def heating(isotope: Isotope, transport: Transport) -> Heating:
    distance, duration = transport.micrometres * 1e-6, transport.microseconds * 1e-6
    omega = 2e3 * math.pi * transport.trap_kilohertz
    mean = 36 * isotope.mass * DALTON * distance**2 / (HBAR * omega**3 * duration**4)
    x = omega * duration / 2
    # The two terms cancel for a sudden move, where the series takes over.
    swing = math.cos(x) - math.sin(x) / x if x > 1e-3 else -(x**2) / 3
    return Heating(2 * mean * swing**2, mean, 2 * mean * (1 + x**-2))
