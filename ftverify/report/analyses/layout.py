"""Ranges of blockade radii, as text and as JSON."""

import math
from collections.abc import Iterator

from ftverify.analysis.layout import LayoutResult, Pair, RadiusSpan, RadiusSweep
from ftverify.model.finding import Status
from ftverify.model.protocol import Claim
from ftverify.report.document import Json, gadget_json
from ftverify.report.plain import entry, where

LARGEST_ROOT = 1000
"""Far beyond this, every length is near the root of some integer."""


def length_text(length: float) -> str:
    """Such as `4`, `√13 (3.606)` or `2.5`."""
    if length == math.inf:
        return "∞"
    if 1 < length < LARGEST_ROOT:
        square = round(length**2)
        if math.isclose(square, length**2, rel_tol=1e-12) and math.isqrt(square) ** 2 != square:
            return f"√{square} ({length:.4g})"
    return f"{length:.10g}"


def span_text(span: RadiusSpan) -> str:
    low, high = (pair and length_text(pair.distance) for pair in (span.above, span.up_to))
    if low and high:
        return f"{low} < R ≤ {high}"
    return f"R > {low}" if low else f"R ≤ {high}" if high else "every R"


def proved_text(sweep: RadiusSweep) -> str:
    return " or ".join(map(span_text, sweep.proved)) or "no R"


def sweep_title(sweep: RadiusSweep) -> str:
    return f"radius R of {', '.join(sweep.levels)} (declared {length_text(sweep.declared)})"


def layout_text(result: LayoutResult) -> str:
    claim, survey = result.claim, result.survey
    why = survey.finding.why_unknown
    lines = [f"as declared: {survey.finding.status}" + f" ({why})" * bool(why)]
    for sweep in survey.sweeps:
        lines.append(f"{sweep_title(sweep)}: proved for {proved_text(sweep)}")
        lines += _span_lines(claim, sweep)
    if len(survey.sweeps) > 1:
        lines.append("Each radius varies alone, with the others as declared.")
    if result.cut_short and survey.sweeps:
        lines.append(f"Unfinished: {result.cut_short}.")
    if not survey.sweeps and not why:
        lines.append("No run drives a Rydberg level, so no radius matters.")
    return entry(f"{claim.name}  ({where(claim.site)})", [*lines, ""])


def _span_lines(claim: Claim, sweep: RadiusSweep) -> Iterator[str]:
    width = max(len(span_text(span)) for span in sweep.spans)
    for span in sweep.spans:
        note = span.why
        if span.status is Status.PROVED:
            bounds = [("reaches", span.above), ("stops short of", span.up_to)]
            note = "; ".join(f"{verb} {pair_text(claim, pair)}" for verb, pair in bounds if pair)
        yield f"  {span.status:8}{span_text(span):{width}}  {note}".rstrip()


def pair_text(claim: Claim, pair: Pair) -> str:
    return " – ".join(claim.atom_names[atom] for atom in pair.atoms)


def layout_json(result: LayoutResult) -> Json:
    claim, survey = result.claim, result.survey
    return {
        **gadget_json(claim),
        "protocol_hash": claim.digest,
        "verdict": survey.finding.status,
        "why_unknown": result.cut_short or survey.finding.why_unknown or None,
        "atoms": [
            {"name": name, "position": list(map(float, position))}
            for name, position in zip(claim.atom_names, claim.layout or ())
        ],
        "radii": [
            {
                "declared": None if sweep.declared == math.inf else sweep.declared,
                "levels": sweep.levels,
                "spans": [_span_json(claim, span) for span in sweep.spans],
            }
            for sweep in survey.sweeps
        ],
    }


def _span_json(claim: Claim, span: RadiusSpan) -> Json:
    def bound(pair: Pair | None) -> Json | None:
        if pair is None:
            return None
        return {"distance": pair.distance, "atoms": [claim.atom_names[i] for i in pair.atoms]}

    return {
        "verdict": span.status,
        "above": bound(span.above),
        "up_to": bound(span.up_to),
        "why": span.why or None,
    }
