"""What the options of all commands are built from, and how a bad value becomes bad usage."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ftverify.files import STANDARD_INPUT
from ftverify.model.rates import by_kind
from ftverify.report.plain import inert


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def converted(convert: Callable[[Any], Any]) -> Callable[[Any, Any, Any], Any]:
    """An option's callback, from a function that raises `ValueError` for a bad value."""

    def callback(context: click.Context, parameter: click.Parameter, value: Any) -> Any:
        try:
            return None if value is None else convert(value)
        except ValueError as error:
            raise click.BadParameter(inert(str(error))) from None

    return callback


@contextmanager
def blaming(parameter: str, caught: type[ValueError] = ValueError) -> Iterator[None]:
    """Turns such an error into bad usage of this parameter."""
    try:
        yield
    except caught as error:
        raise click.BadParameter(inert(str(error)), param_hint=f"'{parameter}'") from None


@contextmanager
def usage_errors() -> Iterator[None]:
    """Words the errors of the checks that the command line shares with the Python API."""
    from ftverify.runner.inputs.circuit_options import BadOption
    from ftverify.runner.inputs.declared_cz import Unloaded
    from ftverify.runner.results import Exit

    try:
        yield
    except Unloaded as error:
        click.echo(inert(f"ftverify: unknown: {error}"), err=True)
        raise SystemExit(Exit.UNKNOWN) from None
    except BadOption as error:
        if not error.option:
            raise click.UsageError(str(error)) from None
        with blaming(flag(error.option)):
            raise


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

text_or_json = click.option(
    "--format", "format_", type=click.Choice(["text", "json"]), default="text", show_default=True
)


_PER_LOCATION = (
    "Fault probability per location, for one kind or for all others. May be repeated.  "
    "[default: 1e-4]"
)


def probabilities(meaning: str = _PER_LOCATION) -> Callable[[Any], Any]:
    return click.option(
        "--p",
        "-p",
        "probabilities",
        multiple=True,
        callback=converted(by_kind),
        metavar="[KIND=]P",
        help=meaning,
    )
