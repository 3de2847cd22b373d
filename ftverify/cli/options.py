"""The arguments and options that several commands share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from ftverify.model.limits import LIMIT_NAMES, Limits
from ftverify.report.plain import inert


def _limits(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> Limits:
    raised = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if name not in LIMIT_NAMES or not value.isdecimal() or len(value) > 18 or not int(value):
            raise click.BadParameter(
                f"{pair!r} is not NAME=N, with N above 0 and NAME one of {', '.join(LIMIT_NAMES)}."
            )
        raised[name] = int(value)
    return Limits(**raised)


def seconds(
    context: click.Context, parameter: click.Parameter, value: float | None
) -> float | None:
    if value is not None and (math.isnan(value) or value <= 0):
        raise click.BadParameter("give a number of seconds above 0.")
    return value


@contextmanager
def blaming(parameter: str, caught: type[ValueError] = ValueError) -> Iterator[None]:
    """Turns such an error into bad usage of this parameter."""
    try:
        yield
    except caught as error:
        raise click.BadParameter(inert(str(error)), param_hint=f"'{parameter}'") from None


FOLDER = click.Path(file_okay=False, path_type=Path)

paths = click.argument(
    "paths", nargs=-1, required=True, metavar="PATH...", type=click.Path(path_type=Path)
)
gadget = click.option("--gadget", "name", metavar="NAME", help="Needed if there are several.")
gadgets = click.option(
    "--gadget", "names", multiple=True, metavar="NAME", help="Only this gadget. May be repeated."
)
text_or_json = click.option(
    "--format", "format_", type=click.Choice(["text", "json"]), default="text", show_default=True
)
jobs = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes.  [default: one per core]"
)
timeout = click.option(
    "--timeout",
    type=float,
    callback=seconds,
    metavar="SECONDS",
    help="Per gadget; then it is unknown.",
)
limits = click.option(
    "--limit",
    "limits",
    multiple=True,
    callback=_limits,
    metavar="NAME=N",
    help=f"Raise a limit on specs: {', '.join(LIMIT_NAMES)}.",
)
