"""`ftverify distance`."""

import click

from ftverify.cli import options
from ftverify.cli.inputs import Inputs, takes
from ftverify.files import STANDARD_INPUT

_OPTIONS = ("faults", "rydberg", "cz", "ideal_ends", "heralded_loss")


@click.command()
@options.text_or_json
@takes("file", "jobs", "checkpoint", "scheduler", *_OPTIONS)
def distance(inputs: Inputs, format_: str) -> None:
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
    from ftverify.runner.inputs.discovery import GadgetRef
    from ftverify.runner.results import Exit

    [path] = inputs.paths
    if path == STANDARD_INPUT:
        piped = inputs.discover()
        file = piped.gadgets[0] if piped.gadgets else piped.results.problems[0]
    else:
        file = GadgetRef(path, path.stem, inputs.limits, inputs.request)
    with working_on(path.name):
        found = distance_of(file, inputs.workers) if isinstance(file, GadgetRef) else file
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
