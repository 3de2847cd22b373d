"""`ftverify compile`."""

from contextlib import suppress
from pathlib import Path

import click

from ftverify.cli import options
from ftverify.cli.inputs import Inputs, takes
from ftverify.files import CannotWrite, write_atomically

_HEADING = b'"""Written by `ftverify compile`'


def _spec_file(path: Path) -> Path:
    if path.suffix != ".ft":
        raise ValueError("the name of a spec ends in .ft.")
    with suppress(OSError):
        if not path.exists() or (path.is_file() and path.read_bytes().startswith(_HEADING)):
            return path
    raise ValueError("that is a spec which `compile` did not write. Choose another.")


@click.command("compile")
@click.option(
    "--isa",
    required=True,
    metavar="SPEC[:NAME]",
    help="The spec with the instruction set, such as library:ryd7.",
)
@options.probabilities(
    "Bound the failure probability, for this probability per location. May be repeated."
)
@click.option(
    "--proofs",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Take the gadgets' proofs from the certificates here.",
)
@click.option(
    "-o",
    "--output",
    type=options.OUTPUT_FILE,
    callback=options.converted(_spec_file),
    metavar="FILE.ft",
    help="Write the physical program here, as a spec.",
)
@options.text_or_json
@takes("program", "jobs")
def compile_(
    inputs: Inputs,
    isa: str,
    probabilities: dict[str, float],
    proofs: Path | None,
    output: Path | None,
    format_: str,
) -> None:
    """Prove a logical program, from the proofs of its gadgets.

    PROGRAM is a circuit on logical qubits, in OpenQASM or Stim. It is rewritten into the gadgets of
    an instruction set, with a correction after each.

    \b
    Exit 0  the program is right unless an extended rectangle has over t faults
         1  a gadget of the set is refuted
         2  bad usage, a bad file, gadgets that do not fit, or a gate that the set cannot make
         3  unknown
         4  a fault of the tool
    """
    from ftverify.cli.progress import working_on
    from ftverify.cli.replies import print_trouble
    from ftverify.model.protocol import Status
    from ftverify.report.analyses.program import program_json, program_text
    from ftverify.report.document import results_document
    from ftverify.runner.compiling import Order, compile_program
    from ftverify.runner.results import Exit

    if output and Path(isa.rpartition("library:")[2].partition(":")[0]).stem == output.stem:
        raise click.UsageError("-o would hide the instruction set's own file. Choose another name.")
    [program], folder = inputs.paths, output and output.parent
    order = Order(program, isa, inputs.limits, probabilities or None, proofs, folder)
    with working_on("the program"):
        result, trouble = compile_program(order, inputs.workers)
    if result and result.spec and output:
        try:
            write_atomically(output, result.spec.encode())
        except CannotWrite as error:
            trouble.add(error.diagnostic)
    if result and format_ == "text":
        click.echo(program_text(result))
    print_trouble(trouble)
    if format_ == "json":
        click.echo(results_document([program_json(result)] if result else [], trouble))
    if trouble.problems or trouble.tool_faults or result is None:
        raise SystemExit(trouble.exit_code)
    codes = {Status.PROVED: Exit.AS_EXPECTED, Status.REFUTED: Exit.UNEXPECTED}
    raise SystemExit(codes.get(result.status, Exit.UNKNOWN))
