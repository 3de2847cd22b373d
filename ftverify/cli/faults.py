"""`ftverify faults`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import circuit_options, options
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import Request

if TYPE_CHECKING:
    from ftverify.runner.workers.pool import Workers


@click.command()
@options.paths
@options.text_or_json
@options.gadgets
@options.workers("jobs")
@options.limits
@circuit_options.request
def faults(
    paths: tuple[Path, ...],
    format_: str,
    names: tuple[str, ...],
    workers: "Workers",
    limits: Limits,
    request: Request,
) -> None:
    """List every fault location, with its effect as operators.

    PATH is a spec, a folder of specs, or a .stim or .qasm file.

    \b
    Exit 0  every list is complete
         2  bad usage, a bad spec, or no gadget found
         3  some gadget could not be followed to its end
         4  a fault of the tool
    """
    from ftverify.analysis.faults import FaultList, list_faults
    from ftverify.cli.progress import with_progress
    from ftverify.cli.replies import Shown, conclude
    from ftverify.report.faults import faults_json, faults_text
    from ftverify.runner.discovery import discover
    from ftverify.runner.jobs import ask_each

    def show(listed: FaultList) -> Shown:
        return Shown(lambda: faults_text(listed), lambda: faults_json(listed))

    found = discover(paths, names, limits, workers, request)
    replies = ask_each(found.gadgets, list_faults, workers)
    raise SystemExit(
        conclude(
            found, with_progress(replies, [each.name for each in found.gadgets]), show, format_
        )
    )
