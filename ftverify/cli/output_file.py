"""`-o FILE`: a report is written whole or not at all, and never over an input."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from ftverify.files import write_atomically
from ftverify.source.circuits.request import SUFFIXES

# These may be read by way of an import or `circuit(…)`, which no command line shows.
_INPUT_SUFFIXES = (".ft", *SUFFIXES)


def _usable(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path is None or str(path) == "-":
        return None
    for name in (path, Path(os.path.realpath(path))):
        if name.suffix.lower() in _INPUT_SUFFIXES:
            raise click.BadParameter(f"a {name.suffix} file is an input. Choose another name.")
    # An atomic write would put a plain file in the place of a device or a pipe.
    if os.path.exists(path) and not os.path.isfile(path):
        raise click.BadParameter("that is not a regular file. Leave out -o for standard output.")
    return path


def option(meaning: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    file = click.Path(dir_okay=False, readable=False, path_type=Path)
    return click.option("-o", "--output", type=file, callback=_usable, metavar="FILE", help=meaning)


def refuse_inputs(output: Path | None, inputs: Iterable[Path]) -> None:
    if output and os.path.exists(output):
        for path in inputs:
            if os.path.exists(path) and output.samefile(path):
                raise click.UsageError("-o names a file that is being read. Choose another.")


def write(output: Path, report: str) -> None:
    try:
        content = f"{report}\n".encode(errors="backslashreplace")
        write_atomically(Path(os.path.realpath(output)), content)
    except OSError as error:
        raise OSError(error.errno, f"cannot write: {error.strerror}", str(output)) from None
