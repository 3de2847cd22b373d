"""Failure probabilities against p, on log-log axes. Needs matplotlib, the extra `plot`."""

import io
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ftverify.analysis.rate.question import Rate

POINTS = 200
LOWEST = 1e-100


def rate_plot(rates: Sequence[Rate], format_: str) -> bytes:
    """Each gadget has one colour: a band for the interval, and a dashed line for the bound."""
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes = figure.subplots()
    points = [point for rate in rates for point in rate.curve if point[0]]
    ps = [p for p, _ in points] or [1e-3]
    grid = np.geomspace(min(ps) / 1.5, min(max(ps) * 1.5, 1), POINTS)
    axes.loglog(grid, grid, color="0.55", linewidth=1, label="p")
    floor = min([grid[0], *(each.low or each.high or 1 for _, each in points)]) / 10
    floor = max(floor, LOWEST)
    for index, rate in enumerate(rates):
        colour, name = f"C{index % 10}", rate.claim.name.replace("$", r"\$")
        own = [p for p, _ in rate.curve]
        lows, highs = ([max(each[side], floor) for _, each in rate.curve] for side in (0, 1))
        if rate.p:
            axes.fill_between(own, lows, highs, color=colour, alpha=0.25, linewidth=0)
            axes.plot(own, lows, color=colour, linewidth=1)
            # A label that starts with an underscore would be left out of the legend.
            axes.plot(own, highs, ".-", color=colour, linewidth=1, label=f" {name}")
        if rate.bound and rate.bound.curve.leading + rate.bound.curve.tail:
            bounds = list(map(rate.bound.curve.bound, grid))
            axes.plot(grid, bounds, "--", color=colour, linewidth=1.2, label=f" {name}, bound")
    axes.set_xlim(grid[0], grid[-1])
    axes.set_ylim(floor, 2)
    axes.set_xlabel("p, the largest fault probability")
    axes.set_ylabel("failure probability of an accepted run")
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right")
    picture = io.BytesIO()
    # Without a date and with fixed ids, equal input gives an equal file.
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format_)
    with matplotlib.rc_context({"svg.hashsalt": "ftverify"}):
        figure.savefig(picture, format=format_, dpi=150, metadata=undated)
    return picture.getvalue()
