"""The arguments and options that several commands share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ftverify.files import STANDARD_INPUT
from ftverify.model.limits import LIMIT_NAMES, Limits
from ftverify.report.plain import inert

Command = Callable[..., None]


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


def _seconds(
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


class _Path(click.Path):
    def __init__(self, is_input: bool = False, **demands: Any) -> None:
        super().__init__(path_type=Path, **demands)
        self._is_input = is_input

    def convert(self, value: Any, parameter: Any, context: Any) -> Any:
        # An unset shell variable gives this, and a `Path` would take it for the working folder.
        if value == "":
            self.fail("the path is empty. Write `.` for the working folder.", parameter, context)
        if value == "-" and self._is_input:
            return STANDARD_INPUT
        return super().convert(value, parameter, context)


FOLDER = _Path(file_okay=False)
OUTPUT_FILE = _Path(dir_okay=False, readable=False)
INPUT = _Path(is_input=True)

path = click.argument("path", type=INPUT)
paths = click.argument("paths", nargs=-1, required=True, metavar="PATH...", type=INPUT)
gadget = click.option("--gadget", "name", metavar="NAME", help="Needed if there are several.")
gadgets = click.option(
    "--gadget", "names", multiple=True, metavar="NAME", help="Only this gadget. May be repeated."
)
text_or_json = click.option(
    "--format", "format_", type=click.Choice(["text", "json"]), default="text", show_default=True
)
limits = click.option(
    "--limit",
    "limits",
    multiple=True,
    callback=_limits,
    metavar="NAME=N",
    help=f"Raise a limit on specs: {', '.join(LIMIT_NAMES)}.",
)


def _address(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    if value == "":
        raise click.BadParameter("the address is empty.")
    return value


_WORKER_OPTIONS: dict[str, dict[str, Any]] = {
    "checkpoint": {
        "type": FOLDER,
        "metavar": "DIR",
        "help": "Keep finished work here, and resume from it.",
    },
    "scheduler": {"callback": _address, "metavar": "ADDRESS", "help": "Run on this Dask cluster."},
    "timeout": {
        "type": float,
        "callback": _seconds,
        "metavar": "SECONDS",
        "help": "For each file and each gadget; what is then open is unknown.",
    },
    "jobs": {
        "type": click.IntRange(min=1),
        "metavar": "N",
        "help": "Processes.  [default: one per core]",
    },
}


def workers(*more: str) -> Callable[[Command], Command]:
    """Adds --timeout and the options named in `more`, and passes them on as `workers`."""
    names = [name for name in _WORKER_OPTIONS if name in ("timeout", *more)]

    def add(command: Command) -> Command:
        @wraps(command)
        def with_workers(**given: Any) -> None:
            from ftverify.runner.workers.pool import Workers

            chosen = {name: given.pop(name) for name in names}
            with Workers(chosen.pop("jobs", None), **chosen) as running:
                command(**given, workers=running)

        result: Command = with_workers
        for name in reversed(names):
            result = click.option(f"--{name}", **_WORKER_OPTIONS[name])(result)
        return result

    return add


def _probabilities(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, float]:
    from ftverify.model.probabilities import by_kind

    try:
        return by_kind(values)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


probabilities = click.option(
    "--p",
    "-p",
    "probabilities",
    multiple=True,
    callback=_probabilities,
    metavar="[KIND=]P",
    help="Fault probability per location, for one kind or for all others. May be repeated.  "
    "[default: 1e-4]",
)
