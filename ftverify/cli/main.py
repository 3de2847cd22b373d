"""The `ftverify` command. Each subcommand imports what it needs only once it runs."""

import io
import os
import sys
from collections import UserDict
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any, NoReturn, TextIO

import click

from ftverify import __version__
from ftverify.report.plain import inert

INTERRUPTED = 130
BROKEN_PIPE = 141
CANNOT_WRITE = 2
UNKNOWN = 3
TOOL_FAULT = 4

COMMANDS = {
    "check": "check:check",
    "verify": "verify:verify",
    "compile": "compile:compile_",
    "distance": "distance:distance",
    "export": "export:export",
    "draw": "export:draw",
    "mutate": "analyses:mutate",
    "faults": "analyses:faults",
    "decode": "analyses:decode",
    "layout": "analyses:layout",
    "rate": "rate:rate",
    "atom": "atom:atom",
    "init": "project:init",
    "library": "project:library",
    "stub": "project:stub",
}
"""For each command, its module in `cli/commands/` and its function."""


class _LoadedOnUse(UserDict[str, Any]):
    """Keeps the other commands out of the code that `verify` runs, which has to be trusted."""

    def __getitem__(self, name: str) -> Any:
        return resolve_name(f"ftverify.cli.commands.{self.data[name]}")


class _Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        sys.stdout = _checked(sys.stdout)
        try:
            return super().main(*args, **options)
        except OSError as error:
            _cannot_write(error)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # --help and --version print from here.
        try:
            return super().parse_args(ctx, args)
        except OSError as error:
            _cannot_write(error)

    def invoke(self, ctx: click.Context) -> object:
        # Left to click, these would end with exit 1, which says that a gadget is refuted.
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            _stop("interrupted", INTERRUPTED)
        except Exception as error:
            from ftverify.runner.workers.process import OUT_OF_MEMORY, is_out_of_memory

            if is_out_of_memory(error):
                _stop(f"unknown: {OUT_OF_MEMORY}", UNKNOWN)
            if isinstance(error, OSError):
                _cannot_write(error)
            if os.environ.get("FTVERIFY_TRACEBACK"):
                raise
            message = (
                f"fault of the tool, please report it: {error!r} (FTVERIFY_TRACEBACK=1 shows where)"
            )
            _stop(message, TOOL_FAULT)


def _checked(stream: TextIO | None) -> TextIO:
    """Standard output, such that any text which is lost raises an `OSError`."""
    if stream is None:
        # It is closed, and Python would drop all text. This descriptor refuses each write.
        return open(os.open(os.devnull, os.O_RDONLY), "w", encoding="utf-8")
    if isinstance(getattr(stream, "buffer", None), io.FileIO):
        # Under PYTHONUNBUFFERED, Python ignores that a write has taken only part of the text.
        return open(stream.fileno(), "w", encoding=stream.encoding, closefd=False)
    return stream


def _cannot_write(error: OSError) -> NoReturn:
    _discard(sys.stdout)
    code = BROKEN_PIPE if isinstance(error, BrokenPipeError) else CANNOT_WRITE
    _stop(f"{error.filename or 'cannot write the output'}: {error.strerror}", code)


def _stop(message: str, code: int) -> NoReturn:
    try:
        click.echo(inert(f"ftverify: {message}"), err=True)
    except OSError:
        _discard(sys.stderr)
    raise SystemExit(code)


def _stop_if_interrupted(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python would swallow a Ctrl-C that lands in a finalizer. Workers follow their parent."""
    if unraisable.exc_type is KeyboardInterrupt:
        os._exit(INTERRUPTED)
    sys.__unraisablehook__(unraisable)


def _discard(stream: TextIO) -> None:
    """Python flushes the stream once more as it exits, and would complain again."""
    with suppress(io.UnsupportedOperation):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@click.group(
    cls=_Commands,
    commands=_LoadedOnUse(COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="ftverify")
def main() -> None:
    """Prove that a gadget stands every fault, Rydberg leakage included."""
    sys.unraisablehook = _stop_if_interrupted
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
