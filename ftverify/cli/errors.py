"""Sets bad input and faults of the tool apart from answers, and prints them."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import click

from ftverify.model.source import Diagnostic
from ftverify.model.verdict import ToolFault
from ftverify.report.diagnostics import diagnostic_text, skipped_text, tool_fault_text
from ftverify.report.plain import inert
from ftverify.runner.results import Results

Answer = TypeVar("Answer")


def answers(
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
