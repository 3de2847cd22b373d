"""All the physics of one atom and Rydberg state, set against the fault model."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ftverify.model.faults import decay_targets
from ftverify.model.levels import Ground, Rydberg
from ftverify.physics import pumping
from ftverify.physics.angular import shortest_cascade
from ftverify.physics.cascade import Cascade, full_cascade
from ftverify.physics.isotopes import RydbergState
from ftverify.physics.pulse import PulseErrors, pulse_errors
from ftverify.physics.rates import ArcUnavailable, Rates, rydberg_rates
from ftverify.physics.transport import Heating, Transport, heating

PUMPING_TOLERANCE = 1e-3
WEAK_DECAY = 1e-6
"""A γt_π at which the error probabilities are linear to five digits."""


@dataclass(frozen=True)
class PumpingSurvey:
    scheme: pumping.Scheme
    still_leaked: list[float]
    """The leaked population after 1, 2, … cycles, until it is below `PUMPING_TOLERANCE`."""
    to_zero: dict[Ground, float]
    """Where each level ends in the limit. The rest goes to ONE."""
    flips: dict[Ground, float]
    """The levels of the fault model's decay that can end in the wrong qubit level."""
    flip_probability: float | None
    """The chance of a flip per decay, over cascades of any length. None without ARC."""


@dataclass(frozen=True)
class AtomSurvey:
    state: RydbergState
    source: Ground
    """The qubit level that the state is taken to be excited from: the one of its sign."""
    covered: list[Ground]
    """Where the fault model lets the state decay."""
    shortest: dict[Ground, Fraction]
    cascade: Cascade | None
    rates: Rates | None
    arc_problem: str | None
    """Why `cascade` and `rates` are None."""
    pumping: list[PumpingSurvey]
    pulse: PulseErrors
    """The error probabilities of a 2π pulse, divided by γt_π."""
    transport: Transport
    heating: Heating

    @property
    def uncovered(self) -> float | None:
        """The share of decays that end where the fault model has no jump. None without ARC."""
        if self.cascade is None:
            return None
        return sum(p for end, p in self.cascade.ratios().items() if end not in self.covered)


def survey(state: RydbergState, temperature: float, transport: Transport) -> AtomSurvey:
    species = state.isotope.species
    cascade = rates = problem = None
    try:
        rates = rydberg_rates(state.isotope, state.term, temperature)
        cascade = full_cascade(state)
    except ArcUnavailable as error:
        problem = str(error)
    source = species.one if state.m >= 0 else species.zero
    covered = decay_targets(species, Rydberg(str(state.term), state.m))
    ratios = cascade.ratios() if cascade else None
    return AtomSurvey(
        state,
        source,
        covered,
        shortest_cascade(state),
        cascade,
        rates,
        problem,
        [_pumping(state, scheme, source, covered, ratios) for scheme in pumping.schemes(species)],
        PulseErrors(*(p / WEAK_DECAY for p in pulse_errors(WEAK_DECAY))),
        transport,
        heating(state.isotope, transport),
    )


def _pumping(
    state: RydbergState,
    scheme: pumping.Scheme,
    source: Ground,
    covered: list[Ground],
    ratios: Mapping[Ground, float] | None,
) -> PumpingSurvey:
    species = state.isotope.species
    needed = pumping.cycles_needed(species, scheme, PUMPING_TOLERANCE)
    flipped = pumping.flips(species, scheme, source, species.grounds)
    return PumpingSurvey(
        scheme,
        [pumping.still_leaked(species, scheme, cycles + 1) for cycles in range(needed)],
        pumping.destinations(species, scheme, species.zero),
        pumping.flips(species, scheme, source, covered),
        None if ratios is None else sum(ratios.get(end, 0) * p for end, p in flipped.items()),
    )
