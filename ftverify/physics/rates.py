"""Radiative and blackbody rates, from ARC (Šibalić et al., Comput. Phys. Commun. 220, 319).

ARC is optional, and only this module imports it. It gives energies and radial integrals, from which
Einstein's formula gives the rates. ARC's own rate function agrees, but spends most of its time
recomputing one 6j symbol.
"""

import math
import sqlite3
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from ftverify.physics.angular import fine_share
from ftverify.physics.isotopes import Isotope, PhysicsError, Term, fine_structure

MAX_TEMPERATURE = 1000
"""In kelvin. Photoionization, which is left out, grows with it."""
LEVELS_ABOVE = 50
"""Blackbody absorption is summed up to this far above n."""
FINE_STEP = 0.001
"""The step of the radial grid, in √a₀, as ARC has it."""
COARSE_STEP = 0.01
"""With this step all wavefunctions of a cascade fit in memory. Optical rates move by about 2%."""

# CODATA 2018.
FINE_STRUCTURE = 7.2973525693e-3
HARTREE_IN_EV = 27.211386245988
HARTREE_IN_KELVIN = 315775.02480407
ATOMIC_TIME = 2.4188843265857e-17


class ArcUnavailable(Exception):
    """ARC is not installed, or cannot start."""


@dataclass(frozen=True)
class Rates:
    """The rates out of one Rydberg term, per second."""

    temperature: float
    radiative: float
    blackbody_to: dict[Term, float]
    """Absorption and stimulated emission to each bound term, largest first."""
    blackbody_formula: float
    """4α³kT / 3ħn*², the sum-rule estimate for transitions far below kT."""

    @property
    def blackbody(self) -> float:
        return math.fsum(self.blackbody_to.values())

    @property
    def radiative_lifetime(self) -> float:
        return 1 / self.radiative

    @property
    def lifetime(self) -> float:
        return 1 / (self.radiative + self.blackbody)


def check_temperature(temperature: float) -> None:
    if not 0 <= temperature <= MAX_TEMPERATURE:
        raise PhysicsError(f"T must be from 0 to {MAX_TEMPERATURE} K, not {temperature:g}.")


def rydberg_rates(isotope: Isotope, term: Term, temperature: float) -> Rates:
    check_temperature(temperature)
    thermal = temperature / HARTREE_IN_KELVIN
    radiative, induced = [], {}
    for end in _dipole_partners(isotope, term, term.n + LEVELS_ABOVE):
        gap = energy(isotope, term) - energy(isotope, end)
        if gap > 0:
            radiative.append(_einstein(isotope, term, end, FINE_STEP))
        if 0 < abs(gap) < 100 * thermal:
            induced[end] = _einstein(isotope, term, end, FINE_STEP) / math.expm1(abs(gap) / thermal)
    effective_n = term.n - float(arc_atom(isotope, FINE_STEP).getQuantumDefect(*term))
    return Rates(
        temperature,
        math.fsum(radiative),
        dict(sorted(induced.items(), key=lambda item: -item[1])),
        4 * FINE_STRUCTURE**3 * thermal / (3 * effective_n**2 * ATOMIC_TIME),
    )


def energy(isotope: Isotope, term: Term) -> float:
    """In hartrees."""
    return float(arc_atom(isotope, FINE_STEP).getEnergy(*term)) / HARTREE_IN_EV


def spontaneous_rates(isotope: Isotope, term: Term, step: float) -> dict[Term, float]:
    """The Einstein coefficient to each lower term. Empty for the ground term."""
    # Quantum defects stay below 5, so a term further up in n is higher in energy.
    return {
        end: _einstein(isotope, term, end, step)
        for end in _dipole_partners(isotope, term, term.n + 5)
        if energy(isotope, end) < energy(isotope, term)
    }


def _einstein(isotope: Isotope, start: Term, end: Term, step: float) -> float:
    """The rate per photon in the mode, which going down is also the spontaneous rate."""
    omega = abs(energy(isotope, start) - energy(isotope, end))
    radial = float(arc_atom(isotope, step).getRadialMatrixElement(*start, *end))
    orbital = max(start.orbital, end.orbital) / (2 * start.orbital + 1)
    angular = orbital * float(fine_share(start, end))
    return 4 / 3 * (FINE_STRUCTURE * omega) ** 3 * radial**2 * angular / ATOMIC_TIME


def _dipole_partners(isotope: Isotope, term: Term, highest_n: int) -> list[Term]:
    ground_n = arc_atom(isotope, FINE_STEP).groundStateN
    return [
        end
        for orbital in (term.orbital - 1, term.orbital + 1)
        if orbital >= 0
        for n in range(_lowest_n(ground_n, orbital), highest_n + 1)
        for end in fine_structure(n, orbital)
        if abs(end.j - term.j) <= 1
    ]


def _lowest_n(ground_n: int, orbital: int) -> int:
    """The noble-gas core fills S and P up to the ground n − 1, and D up to n − 2."""
    return max(orbital + 1, ground_n if orbital < 2 else ground_n - 1 if orbital == 2 else 0)


@cache
def arc_atom(isotope: Isotope, step: float) -> Any:
    """ARC's atom, kept from the database that all its processes share and write to."""
    try:
        import arc
    except ImportError as error:
        problem = "is not installed" if error.name == "arc" else f"cannot be imported: {error}"
        raise ArcUnavailable(f"ARC {problem}") from error
    except (OSError, ValueError) as error:
        raise ArcUnavailable(f"ARC cannot set up ~/.arc-data: {error}") from error
    if not hasattr(arc, isotope.arc_class):
        raise ArcUnavailable("ARC is hidden by another module named arc")
    base = getattr(arc, isotope.arc_class)

    def open_database(self: Any) -> None:
        self.conn = sqlite3.connect(":memory:")

    @lru_cache(maxsize=2 if step < COARSE_STEP else None)
    def wavefunction(self: Any, *level_and_limits: float) -> Any:
        return base.radialWavefunction(self, *level_and_limits[:-1], step)

    overrides = {
        "dataFolder": str(Path(arc.__file__).parent / "data"),
        "dipoleMatrixElementFile": "",
        "quadrupoleMatrixElementFile": "",
        "_databaseInit": open_database,
        "radialWavefunction": wavefunction,
        "getEnergy": cache(base.getEnergy),
    }
    return type(isotope.arc_class, (base,), overrides)()
