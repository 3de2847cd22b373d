"""The bound against p, on log-log axes. Needs matplotlib, the extra `plot`."""

import io
from math import log10

import matplotlib
from matplotlib.figure import Figure

from ftverify.analysis.rate.bound import Rate
from ftverify.report.plain import counted

POINTS = 300
DECADES_BELOW, DECADES_ABOVE = 2.0, 1.3
LOWEST_P = 1e-30


def rate_plot(rate: Rate, format_: str) -> bytes:
    curve, threshold = rate.curve, rate.curve.pseudo_threshold
    marks = [log10(max(p, LOWEST_P)) for p in (rate.p, threshold) if p] or [-3.0]
    low, high = min(marks) - DECADES_BELOW, min(max(marks) + DECADES_ABOVE, 0)
    ps = [10 ** (low + (high - low) * step / POINTS) for step in range(POINTS + 1)]
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(ps, ps, color="0.55", linewidth=1, label="p")
    if curve.leading + curve.tail:
        axes.plot(ps, list(map(curve.bound, ps)), color="C0", linewidth=2.2, label="bound")
    faults = counted(curve.order, "fault")
    labels = (f"{counted(rate.sets, 'set')} of {faults}", f"tail: more than {faults}")
    for values, label, style in zip(zip(*map(curve.terms, ps)), labels, ("C1--", "C2:")):
        if any(values):
            axes.plot(ps, values, style, linewidth=1.4, label=label)
    if threshold:
        axes.plot([threshold], [threshold], "kD", label=f"pseudo-threshold {threshold:.2e}")
    if rate.p >= LOWEST_P and (bound := curve.bound(rate.p)):
        axes.plot([rate.p], [bound], "C3o", label=f"as given: {bound:.2e}")
    axes.set_xlim(ps[0], ps[-1])
    axes.set_ylim(min(ps[0], curve.bound(ps[0]) or 1) / 10, 2)
    axes.set_xlabel("p, the largest fault probability")
    axes.set_ylabel("failure probability of an accepted run")
    axes.set_title(rate.claim.name, parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right")
    picture = io.BytesIO()
    # Without a date and with fixed ids, equal input gives an equal file.
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format_)
    with matplotlib.rc_context({"svg.hashsalt": "ftverify"}):
        figure.savefig(picture, format=format_, dpi=150, metadata=undated)
    return picture.getvalue()
