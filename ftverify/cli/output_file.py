"""Where a report goes, and in which format.

A file is written whole or not at all, and never over an input. The writer of a format is imported
only once it is chosen.
"""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ftverify.cli.options import OUTPUT_FILE, converted
from ftverify.files import write_atomically
from ftverify.source.circuits.request import SUFFIXES

if TYPE_CHECKING:
    from ftverify.runner.results import Results

# These may be read by way of an import or `circuit(…)`, which no command line shows.
_INPUT_SUFFIXES = (".ft", *SUFFIXES)
MOST_LINKS = 40


def _usable(path: Path) -> Path | None:
    if str(path) == "-":
        return None
    for name in (path, Path(os.path.realpath(path))):
        if name.suffix.lower() in _INPUT_SUFFIXES:
            raise ValueError(f"a {name.suffix} file is an input. Choose another name.")
    # An atomic write would put a plain file in the place of a device or a pipe.
    if os.path.exists(path) and not os.path.isfile(path) and not _is_open_stream(path):
        raise ValueError("that is not a regular file. Leave out -o for standard output.")
    return path


def option(meaning: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(
        "-o",
        "--output",
        type=OUTPUT_FILE,
        callback=converted(_usable),
        metavar="FILE",
        help=meaning,
    )


def refuse_inputs(output: Path | None, inputs: Iterable[Path]) -> None:
    if output and os.path.exists(output):
        for path in inputs:
            if os.path.exists(path) and output.samefile(path):
                raise click.UsageError("-o names a file that is being read. Choose another.")


def is_standard_output(output: Path | None) -> bool:
    """Whether the report goes there, as without `-o`, or with `-o /dev/stdout`."""
    return output is None or _same_file(output, 1)


def _same_file(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(descriptor))
    except OSError:
        return False


def _is_open_stream(path: Path) -> bool:
    """Whether the shell has opened this for the command, as with `/dev/fd/3` and `3>> log`."""
    if _same_file(path, 1) or _same_file(path, 2):
        return True
    for _ in range(MOST_LINKS):
        if os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return True
        if not os.path.islink(path):
            break
        path = path.parent / os.readlink(path)
    return False


def write(output: Path | None, report: str | bytes) -> None:
    """Text gets a line break at its end. A stream is added to, and a file is replaced."""
    if output is None or is_standard_output(output):
        click.echo(report, nl=isinstance(report, str))
        return
    if isinstance(report, str):
        report = f"{report}\n".encode(errors="backslashreplace")
    try:
        if _same_file(output, 2):
            click.echo(report, nl=False, err=True)
        elif _is_open_stream(output):
            with output.open("ab") as stream:
                stream.write(report)
        else:
            write_atomically(Path(os.path.realpath(output)), report)
    except OSError as error:
        raise OSError(error.errno, f"cannot write: {error.strerror}", str(output)) from None


class Format(NamedTuple):
    suffix: str
    """Chooses this format for `-o`, where `--format` is not given."""
    writer: str
    """The module in `report/`, and its function from `Results` to the whole report."""
    replays: bool = False
    """Whether the function also takes the gadgets and the workers."""

    def report(self, results: "Results", *work: object) -> str:
        write = resolve_name(f"ftverify.report.{self.writer}")
        return str(write(results, *work) if self.replays else write(results))


FORMATS = {
    "text": Format(".txt", "verdicts.text:results_text"),
    "json": Format(".json", "verdicts.json_report:results_json"),
    "junit": Format(".xml", "verdicts.junit:results_junit"),
    "sarif": Format(".sarif", "verdicts.sarif:results_sarif"),
    "html": Format(".html", "html.results:results_html", replays=True),
}


def default_format(output: Path | None) -> str:
    suffix = output.suffix.lower() if output else ""
    return next((name for name, each in FORMATS.items() if each.suffix == suffix), "text")
