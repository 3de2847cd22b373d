"""Prints the replies of the jobs, with errors set apart, and gives the exit code that follows."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import click

from ftverify.cli.progress import with_progress
from ftverify.model.source import Diagnostic
from ftverify.model.verdict import ToolFault
from ftverify.report.diagnostics import (
    diagnostic_text,
    skipped_text,
    tool_fault_text,
    undecided_json,
    undecided_text,
)
from ftverify.report.document import Json, results_document
from ftverify.report.plain import inert
from ftverify.runner.inputs.discovery import Discovery, GadgetRef
from ftverify.runner.jobs import Trouble, Undecided, ask
from ftverify.runner.results import Exit, Results
from ftverify.runner.workers.pool import Workers

Answer = TypeVar("Answer")


def conclude(
    found: Discovery,
    replies: Iterable[Answer | Trouble],
    format_: str,
    text: Callable[[Answer], str],
    json: Callable[[Answer], Json],
    code: Callable[[Answer], Exit] = lambda answer: Exit.AS_EXPECTED,
) -> Exit:
    """Prints text as each reply comes, or one JSON document at the end."""
    results, codes = [], []
    for reply in _answers(replies, found.results):
        codes.append(Exit.UNKNOWN if isinstance(reply, Undecided) else code(reply))
        if format_ == "json":
            results.append(undecided_json(reply) if isinstance(reply, Undecided) else json(reply))
        else:
            click.echo(undecided_text(reply) if isinstance(reply, Undecided) else text(reply))
    print_trouble(found.results)
    if format_ == "json":
        click.echo(results_document(results, found.results))
    return Exit.worst([found.results.exit_code, *codes])


def watched(found: Discovery, replies: Iterable[Answer]) -> Iterator[Answer]:
    """Shows progress, if there is one reply for each gadget."""
    return with_progress(replies, [gadget.name for gadget in found.gadgets])


def only_answer(
    found: Discovery, question: Callable[[GadgetRef], Answer], workers: Workers, verb: str
) -> Iterator[Answer]:
    """For a command that writes a file about one gadget. Any trouble ends the command."""
    replies = ask([(gadget, question) for gadget in found.gadgets], workers)
    for reply in _answers(watched(found, replies), found.results):
        if isinstance(reply, Undecided):
            message = f"{reply.site.file}: `{reply.gadget}` is not {verb}: {reply.why}"
            click.echo(inert(message), err=True)
            raise SystemExit(Exit.UNKNOWN)
        yield reply
    print_trouble(found.results)
    raise SystemExit(found.results.exit_code)


def _answers(
    messages: Iterable[Answer | Diagnostic | ToolFault], trouble: Results
) -> Iterator[Answer]:
    """The answers as they come. All else is added to `trouble`."""
    for message in messages:
        if isinstance(message, Diagnostic | ToolFault):
            trouble.add(message)
        else:
            yield message


def print_trouble(results: Results) -> None:
    for note in results.warnings:
        click.echo(inert(f"warning: {note.code}: {note.message}"), err=True)
    for skipped in results.skipped:
        click.echo(skipped_text(skipped), err=True)
    for problem in results.problems:
        click.echo(diagnostic_text(problem), err=True)
    for fault in results.tool_faults:
        click.echo(tool_fault_text(fault), err=True)
