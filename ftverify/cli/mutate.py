"""`ftverify mutate`."""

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
def mutate(
    paths: tuple[Path, ...],
    format_: str,
    names: tuple[str, ...],
    workers: "Workers",
    limits: Limits,
    request: Request,
) -> None:
    """List the operations that a proof does not need.

    Removes each operation of a proved gadget in turn, and tries the proof again. Each such mutant
    is a gadget with its own time limit. PATH is a spec, a folder of specs, or a .stim or
    .qasm file.

    \b
    Exit 0  every gadget and every mutant is decided
         1  some gadget, as it stands, is proved or refuted against its `expect`
         2  bad usage, a bad spec, or no gadget found
         3  some gadget or mutant is unknown
         4  a fault of the tool
    """
    from ftverify.analysis.mutate import Mutation, mutate_gadgets
    from ftverify.cli.progress import with_progress
    from ftverify.cli.replies import Shown, conclude
    from ftverify.model.finding import Status
    from ftverify.report.mutate import mutation_json, mutation_text
    from ftverify.runner.discovery import discover
    from ftverify.runner.results import Exit

    def show(mutation: Mutation) -> Shown:
        code = Exit.AS_EXPECTED
        if mutation.status is not mutation.claim.expected:
            code = Exit.UNEXPECTED
        elif any(removal.status is Status.UNKNOWN for removal in mutation.removals):
            code = Exit.UNKNOWN
        return Shown(lambda: mutation_text(mutation), lambda: mutation_json(mutation), code)

    found = discover(paths, names, limits, workers, request)
    raise SystemExit(
        conclude(found, mutate_gadgets(found.gadgets, workers, with_progress), show, format_)
    )
