"""`ftverify distance`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import circuit_options, options
from ftverify.files import STANDARD_INPUT
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import Request

if TYPE_CHECKING:
    from ftverify.runner.workers.pool import Workers


@click.command()
@click.argument("path", metavar="FILE", type=options.INPUT)
@options.text_or_json
@options.workers("jobs", "checkpoint", "scheduler")
@options.limits
@circuit_options.without("t", "errors", "postselect")
def distance(
    path: Path,
    format_: str,
    workers: "Workers",
    limits: Limits,
    request: Request,
) -> None:
    """Find the fewest faults that flip an observable and no detector.

    FILE is a Stim circuit. The lower bound is proved, and the witness names lines of the file.
    When time runs out, the bounds reached so far are given.

    \b
    Exit 0  the distance is exact, or there is no logical error
         2  bad usage or a bad file
         3  the bounds do not meet
         4  a fault of the tool
    """
    from dataclasses import asdict

    from ftverify.cli.progress import working_on
    from ftverify.model.source import Diagnostic
    from ftverify.model.verdict import ToolFault
    from ftverify.report.analyses.distance import distance_json, distance_text
    from ftverify.report.diagnostics import diagnostic_json, diagnostic_text, tool_fault_text
    from ftverify.report.document import document
    from ftverify.runner.distance import distance_of
    from ftverify.runner.inputs.discovery import GadgetRef, discover
    from ftverify.runner.results import Exit

    if path == STANDARD_INPUT:
        piped = discover([path], [], limits, workers, request)
        file = piped.gadgets[0] if piped.gadgets else piped.results.problems[0]
    else:
        file = GadgetRef(path, path.stem, limits, request)
    with working_on(path.name):
        found = distance_of(file, workers) if isinstance(file, GadgetRef) else file
    if isinstance(found, Diagnostic):
        click.echo(diagnostic_text(found), err=True)
        content, code = {"errors": [diagnostic_json(found)]}, Exit.BAD_INPUT
    elif isinstance(found, ToolFault):
        click.echo(tool_fault_text(found), err=True)
        content, code = {"tool_faults": [asdict(found)]}, Exit.TOOL_FAULT
    else:
        content, code = distance_json(found), Exit.AS_EXPECTED if found.exact else Exit.UNKNOWN
        if format_ == "text":
            click.echo(distance_text(found))
    if format_ == "json":
        click.echo(document(**content))
    raise SystemExit(code)
