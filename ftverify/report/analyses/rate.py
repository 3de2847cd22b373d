"""A gadget's failure probability and the bound on it, as text and as JSON."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import ROUND_FLOOR
from functools import partial

from ftverify.analysis.rate.bound import Bound, Line, by_line
from ftverify.analysis.rate.question import Rate
from ftverify.engines.answers import Interval, LeadingTerm
from ftverify.model.faults import Kind
from ftverify.model.source import Site
from ftverify.report.analyses.headings import answer_json
from ftverify.report.document import Json
from ftverify.report.plain import bound_text, counted, entry, heading, labelled, quoted

MOST_LINES = 6
MOST_SETS = 100
"""The JSON lists this many sets of faults, and the text only `MOST_LINES`."""

MODEL = (
    "An upper bound for an accepted run on a perfect input, under independent stochastic faults.",
    "Each operation has a Poisson number of faults of each kind, with that probability as mean.",
    "Each is the worst of its kind. A run fails in full if any component of it is left leaked,",
    "or with a logical error after ideal decoding.",
)
MISDECODED = "the best possible decoder gets an observable wrong"
NO_MODEL = "The upper limit of `failure` that holds without any sample."


def _interval(interval: Interval, digits: int) -> str:
    low = bound_text(interval.low, ROUND_FLOOR, digits)
    high = bound_text(interval.high, digits=digits)
    return low if low == high else f"{low} to {high}"


_labelled = partial(labelled, width=10)


def _failing(rate: Rate) -> str:
    """What counts as a failure."""
    reading, outputs = rate.claim.reading, rate.claim.outputs
    if reading and reading.name == "observables":
        if reading.postselect:
            return "no detector fires, and an observable is flipped"
        return MISDECODED
    if reading and any(code.k for _, code in outputs):
        return "the output is not the fault-free state"
    if outputs and not any(code.k for _, code in outputs):
        return f"it leaves a leak, or an error that weighs more than {rate.claim.t}"
    return "it leaves a leak, a wrong result, or a logical error after ideal decoding"


def _method(rate: Rate) -> str:
    estimate = rate.estimate
    if estimate.all_orders:
        return "exact to rounding, from the density matrix"
    if estimate.summed is None:
        return "no run has been followed to its end"
    most = f"{'' if estimate.whole else 'the likelier '}runs with up to"
    summed = f"{most} {counted(estimate.summed, 'fault')} are summed exactly"
    if not estimate.remainder:
        return f"{summed}, and there are no others"
    if not estimate.samples:
        return f"{summed}, and the rest is bounded; no sample is used"
    draws = f"{estimate.samples:,} samples, seed {rate.effort.seed}"
    return f"{summed}, and the rest is sampled ({draws}); {rate.effort.confidence:.0%} confidence"


def _sets(leading: LeadingTerm) -> list[tuple[tuple[tuple[Site, Kind], ...], float]]:
    shares = ((faults, value / leading.value) for faults, value in leading.sets.items())
    return sorted(shares, key=lambda each: -round(each[1], 12))


def _source_lines(leading: LeadingTerm) -> list[Line]:
    return by_line((at, part / len(faults)) for faults, part in _sets(leading) for at, _ in faults)


def rate_text(rate: Rate) -> str:
    head = heading("rate", rate.claim.name, rate.claim.site)
    return entry(head, [*_estimate_lines(rate), *_bound_lines(rate)])


def _estimate_lines(rate: Rate) -> Iterator[str]:
    estimate, leading = rate.estimate, rate.estimate.leading
    given = [f"{kind} {each:.4g}" for kind, each in rate.probabilities.items()]
    given = ["the file's own noise"] * bool(rate.rates.own) + given
    yield f"given      {', '.join(given) or 'no fault kind'}"
    if shares := [
        f"{kind}:{name}={weight:g}" for (kind, name), weight in rate.rates.shares.items()
    ]:
        yield f"           with the shares {', '.join(shares)}"
    if rate.rates.per_turn:
        yield "           Leaks and decays strike only in pulses, with these probabilities per π."
    if rate.rates.branching:
        yield "           The decays share theirs, by the branching ratios of the full cascade."
    yield f"failure    {_interval(estimate.failure, 4)} of the accepted runs"
    yield f"           A run fails if {_failing(rate)}."
    yield from _labelled("warning", filter(None, [rate.caveat]))
    yield f"accepted   {_interval(estimate.accepted, 6)}"
    yield f"method     {_method(rate)}"
    yield from _labelled("wider", filter(None, [rate.stopped, estimate.why_wide]))
    if _failing(rate) == MISDECODED and estimate.failure.low < estimate.failure.high / 2:
        yield "           Sample a large decoded experiment with sinter, or give --postselect."
    loops = [f"{count:.4g} in {quoted(site)}" for site, count in estimate.attempts.items()]
    yield from _labelled("attempts", loops)
    if not leading or not leading.faults:
        return
    if leading.whole:
        coefficient = leading.value / rate.p**leading.faults
        term = f"{coefficient:.7g} p^{leading.faults} + …"
        yield f"order      accepted and fails with probability {term}, where p = {rate.p:g}"
    else:
        how = f"--order {leading.faults} sums them all, for the exact coefficient"
        yield f"order      {counted(leading.faults, 'fault')} can fail; {how}"
    sets = [
        f"{share:5.1%}  " + " + ".join(f"{kind} at line {site.line}" for site, kind in faults)
        for faults, share in _sets(leading)[:MOST_LINES]
    ]
    yield from _labelled("sets", sets)
    yield from _share_lines(_source_lines(leading))


def _share_lines(lines: Sequence[Line]) -> Iterator[str]:
    return _labelled("lines", (f"{share:5.1%}  {quoted(at)}" for at, share in lines[:MOST_LINES]))


def _bound_lines(rate: Rate) -> Iterator[str]:
    if rate.fails_within_t:
        yield f"warning    it can already fail with no more than t = {rate.claim.t} faults"
    if not (bound := rate.bound):
        yield f"bound      none for the worst faults: {rate.why_no_bound}"
        return
    curve, p = bound.curve, rate.p
    if not curve.order:
        yield "bound      1: it can fail with no fault at all. `ftverify check` shows how."
        return
    leading, tail = curve.terms(p)
    faults = counted(curve.order, "fault")
    yield f"bound      an accepted run fails with probability ≤ {bound_text(curve.bound(p))}"
    sets = counted(bound.sets, "set")
    yield f"leading    {bound_text(leading)}, from {sets} of {faults} that can fail"
    if bound.by_reason:
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in bound.by_reason.items())
        yield f"           (a set may fail in several ways: {reasons})"
    yield f"tail       {bound_text(tail)}, for every run with more than {faults}"
    first, second = bound_text(curve.leading), bound_text(curve.tail)
    formula = f"{first} p^{curve.order} + {second} p^{curve.order + 1}"
    if curve.exposure:
        accepted = bound_text(curve.acceptance(p), ROUND_FLOOR)
        yield f"no fault   with probability ≥ {accepted}, which the bound is divided by"
        formula = f"({formula}) / (1 − p)^{bound_text(curve.exposure)}"
    yield f"curve      {formula}, with all probabilities in proportion and p the largest"
    if threshold := curve.pseudo_threshold:
        figure = bound_text(threshold, ROUND_FLOOR)
        yield f"threshold  pseudo-threshold ≥ {figure}: below that the bound is less than p"
    else:
        never = "is never less than p" if curve.leading else "is 0"
        yield f"threshold  no pseudo-threshold: the bound {never}"
    if not rate.estimate.leading:
        yield from _share_lines(bound.lines)
    yield from _labelled("model", MODEL)


def rate_json(rate: Rate) -> Json:
    estimate, sampled = rate.estimate, bool(rate.estimate.samples)
    rejection = estimate.rejection and {
        "order": estimate.rejection[0],
        "coefficient": estimate.rejection[1] / rate.p ** estimate.rejection[0],
    }
    return {
        **answer_json("unknown" if rate.unknown else "bounded", rate.claim),
        **({"why_unknown": rate.stopped or rate.why_no_bound} if rate.unknown else {}),
        "t": rate.claim.t,
        "probabilities": rate.probabilities,
        "p": rate.p,
        "failure": {
            **estimate.failure._asdict(),
            "meaning": _failing(rate),
            "method": _method(rate),
            "summed_to": estimate.summed,
            "samples": estimate.samples,
            "seed": rate.effort.seed if sampled else None,
            "confidence": rate.effort.confidence if sampled else 1,
            "why_wider": rate.stopped or estimate.why_wide or None,
            "leading": estimate.leading and _leading_json(estimate.leading, rate.p),
        },
        "accepted": {**estimate.accepted._asdict(), "rejection": rejection},
        "attempts": [{**_site_json(at), "expected": n} for at, n in estimate.attempts.items()],
        "caveat": rate.caveat or None,
        "why_no_bound": rate.why_no_bound or None,
        **(
            _bound_json(rate.bound, rate.p)
            if rate.bound
            else {"bound": estimate.certain_high, "model": NO_MODEL}
        ),
    }


def _site_json(site: Site) -> Json:
    return {"file": site.file, "line": site.line, "text": site.text.strip()}


def _leading_json(leading: LeadingTerm, p: float) -> Json:
    by_kinds: Counter[tuple[Kind, ...]] = Counter()
    for faults, value in leading.sets.items() if leading.whole else ():
        by_kinds[tuple(sorted(kind for _, kind in faults))] += value  # type: ignore[assignment]
    unit = p**leading.faults
    return {
        "order": leading.faults,
        "coefficient": leading.value / unit if leading.whole else None,
        "by_kinds": [{"kinds": k, "coefficient": v / unit} for k, v in by_kinds.most_common()],
        "sets": [
            {"faults": [{**_site_json(at), "kind": kind} for at, kind in faults], "share": share}
            for faults, share in _sets(leading)[:MOST_SETS]
        ],
        "lines": [{**_site_json(site), "share": share} for site, share in _source_lines(leading)],
    }


def _bound_json(bound: Bound, p: float) -> Json:
    curve = bound.curve
    leading, tail = curve.terms(p)
    return {
        "bound": curve.bound(p),
        "leading": leading,
        "tail": tail,
        "acceptance": curve.acceptance(p),
        "pseudo_threshold": curve.pseudo_threshold,
        "order": curve.order,
        "curve": {"leading": curve.leading, "tail": curve.tail, "exposure": curve.exposure},
        "sets": bound.sets,
        "sets_by_kinds": [{"kinds": kinds, "sets": n} for kinds, n in bound.by_kinds.items()],
        "sets_by_reason": bound.by_reason,
        "lines": [{**_site_json(site), "share": share} for site, share in bound.lines],
        "model": " ".join(MODEL),
    }
