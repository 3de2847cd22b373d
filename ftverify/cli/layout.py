"""`ftverify layout`."""

from pathlib import Path

import click

from ftverify.cli import options
from ftverify.model.limits import Limits


@click.command()
@options.paths
@options.text_or_json
@options.gadgets
@click.option(
    "--svg",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Draw the atoms and radii here.",
)
@options.timeout
@options.jobs
@options.limits
def layout(
    paths: tuple[Path, ...],
    format_: str,
    names: tuple[str, ...],
    svg: Path | None,
    timeout: float | None,
    jobs: int | None,
    limits: Limits,
) -> None:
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

    from ftverify.analysis.layout_jobs import survey_gadgets, with_layouts
    from ftverify.cli.errors import answers, print_trouble
    from ftverify.cli.progress import with_progress
    from ftverify.files import write_atomically
    from ftverify.report.json_report import results_document
    from ftverify.report.layout import layout_json, layout_text
    from ftverify.report.layout_svg import layouts_svg
    from ftverify.runner.discovery import discover
    from ftverify.runner.results import Exit, Results

    found = with_layouts(discover(paths, names, limits), named=bool(names))
    trouble, results = Results(problems=found.problems), []
    surveyed = survey_gadgets(found.gadgets, jobs, timeout)
    messages = with_progress(surveyed, [gadget.name for gadget in found.gadgets])
    for message in answers(messages, trouble):
        results.append(message)
        if format_ == "text":
            click.echo(layout_text(message))
    print_trouble(trouble)
    if format_ == "json":
        click.echo(results_document([layout_json(result) for result in results], trouble))
    if svg and results:
        try:
            write_atomically(svg, layouts_svg(results).encode())
        except OSError as error:
            problem = f"cannot write {click.format_filename(svg)!r}: {error.strerror}."
            raise click.BadParameter(problem, param_hint="'--svg'") from error
    complete = all(result.complete for result in results)
    raise SystemExit(trouble.exit_code or (Exit.AS_EXPECTED if complete else Exit.UNKNOWN))
