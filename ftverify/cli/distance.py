"""`ftverify distance`."""

from pathlib import Path

import click

from ftverify.cli import circuit_options, options
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import Request


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@options.text_or_json
@click.option(
    "--timeout",
    type=float,
    callback=options.seconds,
    metavar="SECONDS",
    help="Then give the bounds reached.",
)
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Threads.  [default: one per core]"
)
@options.limits
@circuit_options.without("t", "errors")
def distance(
    path: Path,
    format_: str,
    timeout: float | None,
    jobs: int | None,
    limits: Limits,
    request: Request,
) -> None:
    """Find the fewest faults that flip an observable and no detector.

    FILE is a Stim circuit. The lower bound is proved, and the witness names lines of the file.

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
    from ftverify.report.diagnostics import diagnostic_json, diagnostic_text, tool_fault_text
    from ftverify.report.distance import distance_json, distance_text
    from ftverify.report.json_report import document
    from ftverify.runner.distance import distance_of
    from ftverify.runner.results import Exit

    with working_on(path.name):
        found = distance_of(path, request, limits, jobs, timeout)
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
