"""`ftverify rate`."""

from collections.abc import Iterable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import options
from ftverify.files import CannotWrite, write_atomically
from ftverify.model.faults import CIRCUIT, RYDBERG, FaultKind
from ftverify.model.limits import Limits

if TYPE_CHECKING:
    from ftverify.analysis.rate.bound import Rate
    from ftverify.runner.jobs import Trouble
    from ftverify.runner.workers.pool import Workers

DEFAULT_PROBABILITY = "1e-4"
SMALLEST_PROBABILITY = 1e-30
"""Powers of smaller ones would round to a bound of 0."""
PLOT_FORMATS = (".png", ".svg", ".pdf")

_KINDS: dict[str, tuple[str, ...]] = {
    "": (*FaultKind, ""),
    "RYDBERG": RYDBERG,
    "CIRCUIT": CIRCUIT,
    **{kind: (kind,) for kind in FaultKind},
}


def _probabilities(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, float]:
    """A kind's own probability goes before its group's, and that before the one for all."""
    given: dict[tuple[str, ...], float] = {}
    for value in values:
        name, named, number = value.rpartition("=")
        if named and not name:
            raise click.BadParameter(f"{value!r} names no kind.")
        try:
            probability = float(number)
        except ValueError:
            probability = -1
        if 0 < probability < SMALLEST_PROBABILITY:
            raise click.BadParameter(
                f"{value!r} is too small: give 0, or at least {SMALLEST_PROBABILITY}."
            )
        if not 0 <= probability <= 1:
            raise click.BadParameter(f"{value!r} is not P or KIND=P, with P from 0 to 1.")
        kinds = _KINDS.get(name.upper(), (name,))
        if given.setdefault(kinds, probability) != probability:
            raise click.BadParameter(f"there are two probabilities for {name or 'all kinds'}.")
    return {kind: given[kinds] for kinds in sorted(given, key=len, reverse=True) for kind in kinds}


def _plot_file(
    context: click.Context, parameter: click.Parameter, path: Path | None
) -> Path | None:
    if path and path.suffix.lower() not in PLOT_FORMATS:
        raise click.BadParameter(f"the name must end in one of {', '.join(PLOT_FORMATS)}.")
    if path and not find_spec("matplotlib"):
        from ftverify.installation import extra_command

        raise click.BadParameter(f"a plot needs matplotlib. Run: {extra_command('plot')}")
    return path


@click.command()
@options.path
@options.gadget
@click.option(
    "--p",
    "-p",
    "probabilities",
    multiple=True,
    default=[DEFAULT_PROBABILITY],
    show_default=True,
    callback=_probabilities,
    metavar="[KIND=]P",
    help="Fault probability per location, for one kind or for all others. May be repeated.",
)
@click.option(
    "--plot",
    type=options.OUTPUT_FILE,
    callback=_plot_file,
    metavar="FILE",
    help="Draw the bound on log-log axes, as PNG, SVG or PDF. Needs the extra `plot`.",
)
@options.text_or_json
@options.workers()
@options.limits
def rate(
    path: Path,
    name: str | None,
    probabilities: dict[str, float],
    plot: Path | None,
    format_: str,
    workers: "Workers",
    limits: Limits,
) -> None:
    """Bound the failure probability under independent faults.

    Counts the sets of t + 1 faults that leave a logical error after ideal decoding, and adds a
    tail term for more faults.

    \b
    Exit 0  the bound is printed
         1  it is printed, but t faults or fewer can already cause a failure
         2  bad usage, a bad spec, or no gadget found
         3  unknown
         4  a fault of the tool
    """
    from ftverify.analysis.rate.bound import failure_rate
    from ftverify.cli.progress import with_progress
    from ftverify.cli.replies import Shown, conclude, one_gadget
    from ftverify.report.rate import rate_json, rate_text
    from ftverify.runner.jobs import ask_each
    from ftverify.runner.results import Exit

    def show(reply: "Rate") -> Shown:
        code = Exit.AS_EXPECTED if reply.curve.order > reply.claim.t else Exit.UNEXPECTED
        return Shown(lambda: rate_text(reply), lambda: rate_json(reply), code)

    found = one_gadget(path, name, limits, workers)
    replies = ask_each(found.gadgets, partial(failure_rate, probabilities), workers)
    replies = with_progress(replies, [gadget.name for gadget in found.gadgets])
    raise SystemExit(conclude(found, _plotting(replies, plot) if plot else replies, show, format_))


def _plotting(replies: Iterable["Rate | Trouble"], file: Path) -> Iterator["Rate | Trouble"]:
    """The result comes first, so that a file that cannot be written does not cost it."""
    from ftverify.analysis.rate.bound import Rate
    from ftverify.report.rate_plot import rate_plot

    for reply in replies:
        yield reply
        if isinstance(reply, Rate):
            try:
                write_atomically(file, rate_plot(reply, file.suffix.lower()[1:]))
            except CannotWrite as error:
                yield error.diagnostic
