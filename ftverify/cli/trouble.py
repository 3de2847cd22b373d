"""Prints bad input and faults of the tool, in one way for every command."""

import click

from ftverify.report.diagnostics import diagnostic_text, tool_fault_text
from ftverify.runner.results import Results


def print_trouble(results: Results) -> None:
    for problem in results.problems:
        click.echo(diagnostic_text(problem), err=True)
    for fault in results.tool_faults:
        click.echo(tool_fault_text(fault), err=True)
