"""`ftverify rate`."""

from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import options
from ftverify.cli.inputs import CIRCUIT_OPTIONS, Inputs, takes
from ftverify.files import CannotWrite, write_atomically
from ftverify.model.rates import MOST_ORDER, MOST_SAMPLES, by_fault

if TYPE_CHECKING:
    from ftverify.analysis.rate.question import Rate
    from ftverify.runner.jobs import Trouble

PLOT_FORMATS = (".png", ".svg", ".pdf")


def _plot_file(path: Path) -> Path:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise ValueError(f"the name must end in one of {', '.join(PLOT_FORMATS)}.")
    if not find_spec("matplotlib"):
        from ftverify.installation import extra_command

        raise ValueError(f"a plot needs matplotlib. Run: {extra_command('plot')}")
    return path


@click.command()
@options.probabilities()
@click.option(
    "--share",
    "shares",
    multiple=True,
    callback=options.converted(by_fault),
    metavar="KIND:FAULT=W",
    help="The weight of one fault within its kind, such as PAULI:Z=10. Each other fault has 1.",
)
@click.option(
    "--atom", metavar="SPECIES", help="Take leaks and decays from this isotope's physics."
)
@click.option("--state", metavar="STATE", help="Its Rydberg state.  [default: 70S]")
@click.option("--temperature", type=float, metavar="K", help="In kelvin.  [default: 300]")
@click.option("--rabi", type=float, metavar="MHZ", help="The Rabi frequency Ω/2π of every pulse.")
@click.option(
    "--lifetimes",
    type=(float, float),
    metavar="US US",
    help="Against radiative decay and against blackbody leakage, in µs, in place of the atom's.",
)
@click.option(
    "--order",
    type=click.IntRange(0, MOST_ORDER),
    default=0,
    metavar="N",
    help="Sum all runs with up to N faults, however long that takes.",
)
@click.option(
    "--samples",
    type=click.IntRange(0, MOST_SAMPLES),
    metavar="N",
    help="How many of the runs that are not summed to sample.  [default: as many as are useful]",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For the samples.")
@click.option(
    "--plot",
    type=options.OUTPUT_FILE,
    callback=options.converted(_plot_file),
    metavar="FILE",
    help="Draw the curves on log-log axes, as PNG, SVG or PDF. Needs the extra `plot`.",
)
@options.text_or_json
@takes("paths", "gadgets", "jobs", *CIRCUIT_OPTIONS)
def rate(
    inputs: Inputs,
    probabilities: dict[str, float],
    shares: dict[tuple[str, str], float],
    atom: str | None,
    state: str | None,
    temperature: float | None,
    rabi: float | None,
    lifetimes: tuple[float, float] | None,
    order: int,
    samples: int | None,
    seed: int,
    plot: Path | None,
    format_: str,
) -> None:
    """Find how often a gadget or a circuit fails under independent faults.

    Gives an interval for the real probability, in which each run is weighed by its amplitudes. For
    a spec it adds a bound that holds even if each fault is the worst of its kind.

    \b
    Exit 0  the result is printed
         1  it is printed, but t faults or fewer can already cause a failure
         2  bad usage, a bad spec, or no gadget found
         3  time or a limit ran out; what is known by then is printed
         4  a fault of the tool
    """
    from ftverify.analysis.rate.atoms import atom_from
    from ftverify.analysis.rate.question import Given, rates_of
    from ftverify.cli.progress import with_progress
    from ftverify.cli.replies import conclude
    from ftverify.engines.answers import Effort
    from ftverify.model.rates import FaultRates
    from ftverify.report.analyses.rate import rate_json, rate_text
    from ftverify.runner.results import Exit

    def code(reply: "Rate") -> Exit:
        if reply.unknown:
            return Exit.UNKNOWN
        return Exit.UNEXPECTED if reply.fails_within_t else Exit.AS_EXPECTED

    with options.usage_errors():
        physics = atom_from(atom, state, temperature, rabi, lifetimes, options.flag)
    given = Given(FaultRates(probabilities, shares), physics)
    found = inputs.discover()
    loaded = [gadget.name for gadget in found.gadgets if not gadget.unloaded]
    if len(loaded) > len(inputs.names or inputs.paths) and not inputs.names:
        raise click.UsageError(f"Choose one with --gadget: {', '.join(loaded[:20])}.")
    gadgets = [] if found.results.problems else found.gadgets
    replies = rates_of(gadgets, given, Effort(samples, seed, order), bool(plot), inputs.workers)
    replies = with_progress(replies, [gadget.name for gadget in gadgets])
    replies = _plotting(replies, plot) if plot else replies
    raise SystemExit(conclude(found, replies, format_, rate_text, rate_json, code))


def _plotting(replies: Iterable["Rate | Trouble"], file: Path) -> Iterator["Rate | Trouble"]:
    """The results come first, so that a file that cannot be written does not cost them."""
    from ftverify.analysis.rate.question import Rate
    from ftverify.report.pictures.rate_plot import rate_plot

    rates = []
    for reply in replies:
        yield reply
        if isinstance(reply, Rate):
            rates.append(reply)
    try:
        if rates:
            write_atomically(file, rate_plot(rates, file.suffix.lower()[1:]))
    except CannotWrite as error:
        yield error.diagnostic
