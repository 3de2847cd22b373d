"""Derives the probability of each jump from an atom, its Rydberg state and a Rabi frequency."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import inf

from ftverify.model.faults import DECAYS, FaultKind, Kind
from ftverify.model.levels import Ground
from ftverify.model.operations import Operation
from ftverify.model.protocol import Protocol
from ftverify.model.rates import FaultRates
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.model.views import with_kinds
from ftverify.physics.isotopes import (
    Isotope,
    PhysicsError,
    RydbergState,
    Term,
    find_isotope,
    parse_term,
)
from ftverify.runner.inputs.circuit_options import BadOption

MOST_PER_TURN = 0.1


@dataclass(frozen=True)
class DrivenAtom:
    """Without an isotope, the lifetimes are given and all decays within |Δm| ≤ 2 are alike."""

    rabi_megahertz: float
    lifetimes: tuple[float, float] | None
    """In µs, against radiative decay and against blackbody transitions. None takes ARC's."""
    isotope: Isotope | None
    term: Term
    temperature: float


def atom_from(
    atom: str | None,
    state: str | None,
    temperature: float | None,
    rabi: float | None,
    lifetimes: tuple[float, float] | None,
    spelt: Callable[[str], str],
) -> DrivenAtom | None:
    """Checks the options of the command and of the Python API alike. Raises `BadOption`."""
    if (state is not None or temperature is not None) and atom is None:
        raise BadOption(f"{spelt('state')} and {spelt('temperature')} need {spelt('atom')}.")
    if (rabi is None) != (atom is None and lifetimes is None):
        either = f"{spelt('atom')} or {spelt('lifetimes')}"
        raise BadOption(f"{spelt('rabi')} needs {either}, and each of those needs {spelt('rabi')}.")
    if rabi is None:
        return None
    if not all(0 < each < inf for each in (rabi, *(lifetimes or ()))):
        raise BadOption(f"{spelt('rabi')} and {spelt('lifetimes')} take finite numbers above 0.")
    from ftverify.physics.rates import check_temperature

    try:
        option = "atom"
        isotope = None if atom is None else find_isotope(atom)
        option = "state"
        term = parse_term("70S" if state is None else state)
        option = "temperature"
        check_temperature(kelvin := 300 if temperature is None else temperature)
    except PhysicsError as error:
        raise BadOption(str(error), option) from None
    return DrivenAtom(rabi, lifetimes, isotope, term, kelvin)


@dataclass(frozen=True)
class _Branching:
    """The value of `FaultRates.branching`. It is a class so that it can be pickled."""

    isotope: Isotope
    term: Term
    site: Site

    def __call__(self, m: float) -> Mapping[Ground, float]:
        try:
            return _ratios(RydbergState(self.isotope, self.term, m))
        except PhysicsError as error:
            message = f"the gadget drives a level with m = {m:g}: {error}"
            raise SpecError(Diagnostic(message, "Choose another --state.", self.site)) from None


@cache
def _ratios(state: RydbergState) -> dict[Ground, float]:
    from ftverify.physics.cascade import full_cascade

    traced = full_cascade(state).ratios()
    return {end: ratio / sum(traced.values()) for end, ratio in traced.items()}


def with_atom(
    protocol: Protocol, rates: FaultRates, atom: DrivenAtom
) -> tuple[Protocol, FaultRates]:
    """The atom sets the leaks and decays that `--p` does not name. Other kinds default to 0."""
    from ftverify.physics.rates import ArcUnavailable, rydberg_rates

    def refusal(message: str, hint: str) -> SpecError:
        return SpecError(Diagnostic(message, hint, protocol.site))

    isotope, species = atom.isotope, protocol.atom_species or (protocol.species,)
    if isotope and any(set(each.grounds) != set(isotope.species.grounds) for each in species):
        message = f"the atoms of `{protocol.name}` do not have the ground levels of {isotope}"
        raise refusal(message, "Give --atom the gadget's own species.")
    try:
        found = isotope and rydberg_rates(isotope, atom.term, atom.temperature)
    except (ArcUnavailable, PhysicsError) as error:
        raise refusal(str(error), "Or give --lifetimes in place of --atom.") from None
    turn = 0.5 / atom.rabi_megahertz
    if atom.lifetimes:
        decay, leakage = (turn / each for each in atom.lifetimes)
    else:
        assert found
        decay, leakage = (turn * 1e-6 * each for each in (found.radiative, found.blackbody))
    if max(decay, leakage) > MOST_PER_TURN:
        message = f"an atom would jump in over {MOST_PER_TURN:.0%} of its π pulses"
        raise refusal(message, "--rabi is in MHz, and --lifetimes in µs.")
    kinds = DECAYS if isotope else DECAYS[:2]
    derived: dict[str, float] = {FaultKind.RYDBERG_LEAKAGE: leakage, **dict.fromkeys(kinds, decay)}
    rates = replace(
        rates,
        probabilities={"": 0, **derived, **rates.probabilities},
        per_turn=frozenset(derived),
        branching=_Branching(isotope, atom.term, protocol.site) if isotope else None,
    )

    def with_distant_decay(operation: Operation) -> frozenset[Kind]:
        kinds = operation.context.kinds
        return kinds if kinds.isdisjoint(DECAYS) else kinds | {FaultKind.DISTANT_DECAY}

    return with_kinds(protocol, with_distant_decay) if isotope else protocol, rates
