"""`ftverify draw`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import options, output_file
from ftverify.model.limits import Limits

if TYPE_CHECKING:
    from ftverify.runner.workers.pool import Workers


@click.command()
@options.path
@options.gadget
@output_file.option("Write the picture here.  [default: standard output]")
@options.workers()
@options.limits
def draw(
    path: Path, name: str | None, output: Path | None, workers: "Workers", limits: Limits
) -> None:
    """Draw a gadget's fault-free path, or a .stim or .qasm file, as SVG.

    \b
    Exit 0  the picture is written
         2  bad usage or a bad spec
         3  the path could not be followed within the limits
         4  a fault of the tool
    """
    from ftverify.cli.errors import answers, print_trouble
    from ftverify.cli.replies import one_gadget
    from ftverify.report.drawing import drawing
    from ftverify.report.plain import inert
    from ftverify.runner.jobs import Undecided, ask
    from ftverify.runner.results import Exit

    output_file.refuse_inputs(output, [path])
    found = one_gadget(path, name, limits, workers)
    trouble = found.results
    questions = [(gadget, drawing) for gadget in found.gadgets]
    for reply in answers(ask(questions, workers), trouble):
        if isinstance(reply, Undecided):
            click.echo(inert(f"{path}: `{reply.gadget}` is not drawn: {reply.why}"), err=True)
            raise SystemExit(Exit.UNKNOWN)
        for warning in reply.warnings:
            click.echo(inert(warning), err=True)
        output_file.write(output, reply.svg)
    print_trouble(trouble)
    raise SystemExit(trouble.exit_code)
