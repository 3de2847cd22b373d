"""The commands that take a gadget apart: `faults`, `mutate`, `layout` and `decode`."""

from pathlib import Path

import click

from ftverify.cli import options
from ftverify.cli.inputs import CIRCUIT_OPTIONS, Inputs, takes
from ftverify.files import STANDARD_INPUT


@click.command()
@options.text_or_json
@takes("paths", "gadgets", "jobs", *CIRCUIT_OPTIONS)
def faults(inputs: Inputs, format_: str) -> None:
    """List every fault location, with its effect as operators.

    PATH is a spec, a folder of specs, or a .stim or .qasm file.

    \b
    Exit 0  every list is complete
         2  bad usage, a bad spec, or no gadget found
         3  some gadget could not be followed to its end
         4  a fault of the tool
    """
    from ftverify.analysis.faults import list_faults
    from ftverify.cli.replies import conclude, watched
    from ftverify.report.analyses.faults import faults_json, faults_text
    from ftverify.runner.jobs import ask_each

    found = inputs.discover()
    replies = watched(found, ask_each(found.gadgets, list_faults, inputs.workers))
    raise SystemExit(conclude(found, replies, format_, faults_text, faults_json))


@click.command()
@options.text_or_json
@takes("paths", "gadgets", "jobs", *CIRCUIT_OPTIONS)
def mutate(inputs: Inputs, format_: str) -> None:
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
    from ftverify.cli.replies import conclude
    from ftverify.model.finding import Status
    from ftverify.report.analyses.mutate import mutation_json, mutation_text
    from ftverify.runner.results import Exit

    def code(mutation: Mutation) -> Exit:
        if mutation.status is not mutation.claim.expected:
            return Exit.UNEXPECTED
        unknown = any(removal.status is Status.UNKNOWN for removal in mutation.removals)
        return Exit.UNKNOWN if unknown else Exit.AS_EXPECTED

    found = inputs.discover()
    replies = mutate_gadgets(found.gadgets, inputs.workers, with_progress)
    raise SystemExit(conclude(found, replies, format_, mutation_text, mutation_json, code))


@click.command()
@options.text_or_json
@click.option(
    "--svg",
    type=options.OUTPUT_FILE,
    metavar="FILE",
    help="Draw the atoms and radii here.",
)
@takes("paths", "gadgets", "jobs")
def layout(inputs: Inputs, format_: str, svg: Path | None) -> None:
    """Show the blockade radii at which a gadget is still proved.

    PATH is a spec, or a folder of specs. Gadgets without a `layout` are passed over.

    \b
    Exit 0  the verdict is known at every radius
         2  bad usage, a bad spec, or no gadget with a layout
         3  some verdict is unknown
         4  a fault of the tool
    """
    if svg and svg.suffix.lower() != ".svg":
        raise click.BadParameter("give a file name that ends in .svg.", param_hint="'--svg'")

    from ftverify.analysis.layout import LayoutResult, survey_gadgets, with_layouts
    from ftverify.cli.replies import conclude, watched
    from ftverify.files import write_atomically
    from ftverify.report.analyses.layout import layout_json, layout_text
    from ftverify.report.pictures.layout_svg import layouts_svg
    from ftverify.runner.results import Exit

    results: list[LayoutResult] = []

    def code(result: LayoutResult) -> Exit:
        results.append(result)
        return Exit.AS_EXPECTED if result.complete else Exit.UNKNOWN

    found = with_layouts(inputs.discover(), bool(inputs.names), inputs.workers)
    replies = watched(found, survey_gadgets(found.gadgets, inputs.workers))
    worst = conclude(found, replies, format_, layout_text, layout_json, code)
    if svg and results:
        try:
            write_atomically(svg, layouts_svg(results).encode())
        except OSError as error:
            problem = f"cannot write {click.format_filename(svg)!r}: {error.strerror}."
            raise click.BadParameter(problem, param_hint="'--svg'") from error
    raise SystemExit(worst)


@click.command()
@options.text_or_json
@takes("path", "gadget")
def decode(inputs: Inputs, format_: str) -> None:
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
    if STANDARD_INPUT in inputs.paths:
        raise click.UsageError("The printed spec imports from PATH, so `decode` needs a file.")

    from ftverify.analysis.decode import decoding
    from ftverify.cli.replies import conclude, watched
    from ftverify.report.analyses.decode import decoding_json, decoding_text
    from ftverify.runner.jobs import ask
    from ftverify.runner.results import Exit

    def code(reply: decoding.Decoded | decoding.Undecodable) -> Exit:
        return Exit.AS_EXPECTED if isinstance(reply, decoding.Decoded) else Exit.UNEXPECTED

    found = inputs.one_gadget()
    replies = watched(
        found, ask([(gadget, decoding.decode) for gadget in found.gadgets], inputs.workers)
    )
    raise SystemExit(conclude(found, replies, format_, decoding_text, decoding_json, code))
