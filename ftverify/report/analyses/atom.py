"""The physics of an atom, as text and as JSON."""

import json
from dataclasses import asdict

from ftverify.installation import extra_command
from ftverify.model.levels import Ground
from ftverify.physics.rates import Rates
from ftverify.physics.survey import PUMPING_TOLERANCE, AtomSurvey, PumpingSurvey

SCHEMA = 1
LEADING_TERMS = 4
"""How many blackbody transitions the text lists."""
SHOWN_SHARE = 1e-3
"""The text leaves out lengths of cascade that are rarer."""


def atom_json(survey: AtomSurvey) -> str:
    state, cascade, rates = survey.state, survey.cascade, survey.rates
    species = state.isotope.species
    full = cascade.ratios() if cascade else None
    document = {
        "schema": SCHEMA,
        "species": str(state.isotope),
        "spin": state.isotope.spin,
        "zero": species.zero,
        "one": species.one,
        "state": {"term": str(state.term), "m": state.m, "m_j": state.m_j, "m_i": state.m_i},
        "decay": {
            "levels": [
                {
                    "level": level,
                    "shortest": float(survey.shortest.get(level, 0)),
                    "full": None if full is None else full.get(level, 0.0),
                    "covered": level in survey.covered,
                }
                for level in _levels(survey)
            ],
            "photons": cascade
            and [{"count": n, "share": cascade.share(n)} for n in cascade.by_photons],
            "uncovered": survey.uncovered,
            "untraced": cascade and cascade.untraced,
        },
        "rates": rates and _rates_json(rates),
        "arc_problem": survey.arc_problem
        and {"message": survey.arc_problem, "install": extra_command("arc")},
        "pumping": [_pumping_json(entry) for entry in survey.pumping],
        "pulse": survey.pulse._asdict(),
        "transport": asdict(survey.transport) | {"quanta": survey.heating._asdict()},
    }
    return json.dumps(document, indent=2, allow_nan=False)


def _rates_json(rates: Rates) -> dict[str, object]:
    return {
        "temperature": rates.temperature,
        "radiative": rates.radiative,
        "blackbody": rates.blackbody,
        "blackbody_formula": rates.blackbody_formula,
        "radiative_lifetime": rates.radiative_lifetime,
        "lifetime": rates.lifetime,
        "blackbody_to": [
            {"term": str(term), "rate": rate} for term, rate in rates.blackbody_to.items()
        ],
    }


def _pumping_json(entry: PumpingSurvey) -> dict[str, object]:
    def shares(by_level: dict[Ground, float]) -> list[dict[str, object]]:
        return [{"level": level, "share": share} for level, share in by_level.items()]

    return {
        "scheme": entry.scheme,
        "still_leaked": entry.still_leaked,
        "to_zero": shares(entry.to_zero),
        "keeps_bias": not entry.flips,
        "flips": shares(entry.flips),
        "flip_probability": entry.flip_probability,
    }


def atom_text(survey: AtomSurvey) -> str:
    state, species = survey.state, survey.state.isotope.species
    heading = [
        f"{state.isotope}: nuclear spin {state.isotope.spin:g}, "
        f"ZERO = {species.zero}, ONE = {species.one}",
        f"{state.term} with m = {state.m:g} (m_J = {state.m_j:g}, m_I = {state.m_i:g}), "
        f"excited from {species.label(survey.source)}",
    ]
    sections = [
        heading,
        _decay_text(survey),
        _rates_text(survey),
        *(_pumping_text(survey, entry) for entry in survey.pumping),
        [
            "A 2π pulse, with decay back to ONE at rate γ",
            f"  left in r   p₁ = {survey.pulse.p1:.4f} γt_π",
            f"  measured    p₂ = {survey.pulse.p2:.4f} γt_π",
        ],
        _transport_text(survey),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections)


def _levels(survey: AtomSurvey) -> list[Ground]:
    return sorted(survey.state.isotope.species.grounds, reverse=True)


def _decay_text(survey: AtomSurvey) -> list[str]:
    species, cascade = survey.state.isotope.species, survey.cascade
    full = cascade.ratios() if cascade else None
    fewest = "1 photon" if survey.state.term.orbital == 1 else "2 photons"
    all_column = f"{'all':>10}" if cascade else ""
    lines = ["Radiative decay", f"  {'(F, m)':<18}{fewest:>10}{all_column}  in the fault model"]
    for level in _levels(survey):
        name = f"{level} {species.label(level)}" if level in (species.zero, species.one) else level
        cells = [float(survey.shortest.get(level, 0))] + ([full.get(level, 0)] if full else [])
        numbers = "".join(f"{_share(cell):>10}" for cell in cells)
        lines.append(f"  {name!s:<18}{numbers}  {'yes' if level in survey.covered else 'no'}")
    if cascade is not None:
        common = [n for n in cascade.by_photons if cascade.share(n) >= SHOWN_SHARE]
        lines.append(
            "  Photons emitted: " + ", ".join(f"{n} in {cascade.share(n):.1%}" for n in common)
        )
        lines.append(f"  Outside the fault model: {_percent(survey.uncovered or 0)} of decays")
    return lines


def _share(value: float) -> str:
    return "0" if value == 0 else f"{value:.4f}" if value >= 1e-4 else f"{value:.0e}"


def _percent(value: float) -> str:
    """A small share must not read as none."""
    return f"{100 * value:.3g}%"


def _rates_text(survey: AtomSurvey) -> list[str]:
    rates = survey.rates
    if rates is None:
        return [
            "Rates, lifetimes and longer cascades",
            f"  {survey.arc_problem}. They need the extra `arc`:",
            f"    {extra_command('arc')}",
        ]
    lines = [
        f"Rates at {rates.temperature:g} K",
        f"  radiative   {rates.radiative:,.0f}/s",
        f"  blackbody   {rates.blackbody:,.0f}/s (sum rule: {rates.blackbody_formula:,.0f}/s)",
    ]
    if rates.blackbody:
        leading = list(rates.blackbody_to.items())[:LEADING_TERMS]
        shares = (f"{term} {rate / rates.blackbody:.1%}" for term, rate in leading)
        lines.append(f"    to {', '.join(shares)}")
    cold = f"{rates.radiative_lifetime * 1e6:.1f} µs at 0 K"
    return [*lines, f"  lifetime    {rates.lifetime * 1e6:.1f} µs ({cold})"]


def _pumping_text(survey: AtomSurvey, entry: PumpingSurvey) -> list[str]:
    species = survey.state.isotope.species
    to_zero = {level: p for level, p in entry.to_zero.items() if p and level != species.zero}
    lines = [
        f"Optical pumping, {entry.scheme}",
        f"  below {PUMPING_TOLERANCE:g} leaked after {len(entry.still_leaked)} cycles, "
        f"from any level ({entry.still_leaked[-1]:.1e})",
        f"  to ZERO: {_listed(to_zero)}; the rest to ONE"
        if to_zero
        else "  every leaked level goes to ONE",
        f"  loses the bias: the qubit flips after decay to {_listed(entry.flips)}"
        if entry.flips
        else "  keeps the bias, for the decays in the fault model",
    ]
    if entry.flip_probability is not None:
        flipped = _percent(entry.flip_probability)
        lines.append(f"  over all cascades, {flipped} of decays flip the qubit")
    return lines


def _listed(shares: dict[Ground, float]) -> str:
    return ", ".join(
        str(level) if round(share, 9) == 1 else f"{level} {share:.1%} of the time"
        for level, share in shares.items()
    )


def _transport_text(survey: AtomSurvey) -> list[str]:
    move, heating = survey.transport, survey.heating
    return [
        f"Transport over {move.micrometres:g} µm in {move.microseconds:g} µs, "
        f"in a trap of {move.trap_kilohertz:g} kHz",
        f"  adds {heating.exact:.3g} quanta; over the trap's phase, "
        f"{heating.mean:.3g} on average and at most {heating.worst:.3g}",
    ]
