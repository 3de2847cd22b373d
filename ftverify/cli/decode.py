"""`ftverify decode`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import options
from ftverify.files import STANDARD_INPUT
from ftverify.model.limits import Limits

if TYPE_CHECKING:
    from ftverify.runner.workers.pool import Workers


@click.command()
@options.path
@options.gadget
@options.text_or_json
@options.workers()
@options.limits
def decode(path: Path, name: str | None, format_: str, workers: "Workers", limits: Limits) -> None:
    """Find the lookup table that makes a gadget fault-tolerant.

    The gadget lacks its final correction. The table is looked up by what it returns, or else by
    all its outcomes. The output is a spec, already proved: save it beside PATH under a new name.

    \b
    Exit 0  the table is printed
         1  there is none, and the runs that show it are printed
         2  bad usage, a bad spec, or no gadget found
         3  unknown
         4  a fault of the tool
    """
    if path == STANDARD_INPUT:
        raise click.UsageError("The printed spec imports from PATH, so `decode` needs a file.")

    from ftverify.analysis.decode import decoding
    from ftverify.cli.progress import with_progress
    from ftverify.cli.replies import Shown, conclude, one_gadget
    from ftverify.report.decode import decoding_json, decoding_text
    from ftverify.runner.jobs import ask
    from ftverify.runner.results import Exit

    def show(reply: decoding.Decoded | decoding.Undecodable) -> Shown:
        code = Exit.AS_EXPECTED if isinstance(reply, decoding.Decoded) else Exit.UNEXPECTED
        return Shown(lambda: decoding_text(reply), lambda: decoding_json(reply), code)

    found = one_gadget(path, name, limits, workers)
    replies = ask([(gadget, decoding.decode) for gadget in found.gadgets], workers)
    raise SystemExit(
        conclude(
            found, with_progress(replies, [each.name for each in found.gadgets]), show, format_
        )
    )
