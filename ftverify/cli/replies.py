"""Prints the replies of `analysis`, and gives the exit code that follows."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import click

from ftverify.cli.errors import answers, print_trouble
from ftverify.model.limits import Limits
from ftverify.report.json_report import Json, results_document
from ftverify.report.plain import page
from ftverify.runner.discovery import Discovery, discover
from ftverify.runner.jobs import Trouble, Undecided
from ftverify.runner.results import Exit
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.request import DEFAULT_REQUEST, Request

Answer = TypeVar("Answer")

_WORST_FIRST = (Exit.TOOL_FAULT, Exit.BAD_INPUT, Exit.UNEXPECTED, Exit.UNKNOWN, Exit.AS_EXPECTED)


class Shown(NamedTuple):
    text: Callable[[], str]
    json: Callable[[], Json]
    code: Exit = Exit.AS_EXPECTED


def one_gadget(
    path: Path,
    name: str | None,
    limits: Limits,
    workers: Workers,
    request: Request = DEFAULT_REQUEST,
) -> Discovery:
    """For a command that is about a single gadget. It holds none if the spec is bad."""
    found = discover([path], [] if name is None else [name], limits, workers, request)
    names = [gadget.name for gadget in found.gadgets if not gadget.unloaded]
    if len(set(names)) > 1:
        raise click.UsageError(f"Choose one with --gadget: {', '.join(names[:20])}.")
    if len(names) > 1:
        raise click.UsageError(f"Several files define `{names[0]}`. Give the path of one.")
    return replace(found, gadgets=[]) if found.results.problems else found


def conclude(
    found: Discovery,
    replies: Iterable[Answer | Trouble],
    show: Callable[[Answer], Shown],
    format_: str,
) -> Exit:
    trouble = found.results
    results, codes = [], set()
    for reply in answers(replies, trouble):
        shown = _unknown(reply) if isinstance(reply, Undecided) else show(reply)
        codes.add(shown.code)
        if format_ == "json":
            results.append(shown.json())
        else:
            click.echo(shown.text())
    print_trouble(trouble)
    if format_ == "json":
        click.echo(results_document(results, trouble))
    return min(trouble.exit_code, *codes, Exit.AS_EXPECTED, key=_WORST_FIRST.index)


def _unknown(reply: Undecided) -> Shown:
    file, line = reply.site.file, reply.site.line
    lines = [f"UNKNOWN  {reply.gadget}  ({file}:{line})", f"  why      {reply.why}", ""]
    head = {"file": file, "line": line, "gadget": reply.gadget}
    return Shown(
        lambda: page(lines),
        lambda: {**head, "status": "unknown", "why_unknown": reply.why},
        Exit.UNKNOWN,
    )
