"""Distances, as text and as JSON."""

from collections.abc import Iterator
from math import inf

from ftverify.engines.distance_answers import Distance, Run, Strike, Tolerance
from ftverify.report.document import Json, present, records, site_json
from ftverify.report.plain import counted, entry, place, warning_lines

WIDEST_LINE = 60


def distance_text(found: Distance) -> str:
    met = found.lower == found.upper
    if found.lower == inf:
        head, lines = "NO LOGICAL ERROR", ["lower    no set of faults flips an observable unseen"]
    else:
        head = f"DISTANCE {found.lower}" if met else f"UNKNOWN  distance ≥ {found.lower}"
        fewest = counted(int(found.lower), "fault")
        lines = [f"lower    it takes at least {fewest} to flip an observable unseen"]
    if found.witness:
        head += f" and ≤ {found.upper}" * (not met)
        lines.append(
            f"upper    no detector fires, and {', '.join(found.flips)} flips, "
            f"with {counted(len(found.witness), 'fault')}:"
        )
        lines += _run_lines(found.witness)
        if found.probability is not None:
            lines.append(
                f"chance   with these faults, that has probability {found.probability:.6g}"
            )
    if found.tolerance:
        lines += _tolerance_lines(found.tolerance)
    if found.why_open:
        lines.append(f"why      {found.why_open}")
    lines += warning_lines(found.warnings)
    body = [*(f"reading  {each}" for each in found.conventions), f"noise    {found.noise}", *lines]
    return entry(f"{head}  {found.file}", body)


def distance_json(found: Distance) -> Json:
    """A bound is null where it is infinite."""
    return {
        "file": found.file,
        "noise": found.noise,
        "exact": found.exact,
        "lower": None if found.lower == inf else found.lower,
        "upper": None if found.upper == inf else found.upper,
        "witness": found.witness and [_strike_json(strike) for strike in found.witness],
        "observables": list(found.flips),
        **({} if found.probability is None else {"probability": found.probability}),
        **present(conventions=list(found.conventions)),
        **(_tolerance_json(found.tolerance) if found.tolerance else {}),
        "why_unknown": found.why_open or None,
        "warnings": records(found.warnings),
    }


def _tolerance_lines(tolerance: Tolerance) -> Iterator[str]:
    def pair(losses: float, others: float) -> str:
        first = "any losses" if losses == inf else f"{losses} loss{'es' * (losses != 1)}"
        second = "any other faults" if others == inf else counted(int(others), "other fault")
        return f"{first} with {second}"

    yield f"decoder  the best one corrects{'' if tolerance.exact else ' at least'}:"
    yield from (f"         {pair(*each)}" for each in tolerance.pairs or [(0, 0)])
    for confusion in tolerance.confusions[:1]:
        yield f"fails    it cannot tell apart these runs of up to {pair(*confusion[:2])}:"
        for number, run in enumerate(confusion.runs, 1):
            yield f"run {number}" + "    has no fault" * (not run)
            yield from _run_lines(run)


def _tolerance_json(tolerance: Tolerance) -> Json:
    return {
        "tolerates": [
            [None if n == inf else n for n in pair] for pair in tolerance.pairs or [(0, 0)]
        ],
        "confusions": [
            {
                "losses": each.losses,
                "other_faults": each.others,
                "runs": [[_strike_json(strike) for strike in run] for run in each.runs],
            }
            for each in tolerance.confusions
        ],
    }


def _run_lines(run: Run) -> Iterator[str]:
    for strike in run:
        source = strike.site.text.strip()
        if len(source) > WIDEST_LINE:
            source = source[: WIDEST_LINE - 1] + "…"
        yield f"fault    {strike.kind}: {strike.text}"
        yield f"         {place(strike.site)}: {source}"


def _strike_json(strike: Strike) -> Json:
    return {
        "kind": strike.kind,
        "atoms": list(strike.atoms),
        **site_json(strike.site),
        "stack": [],
        "pauli": strike.pauli or None,
        "text": strike.text,
    }
