"""`ftverify layout`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import options
from ftverify.model.limits import Limits

if TYPE_CHECKING:
    from ftverify.runner.workers.pool import Workers


@click.command()
@options.paths
@options.text_or_json
@options.gadgets
@click.option(
    "--svg",
    type=options.OUTPUT_FILE,
    metavar="FILE",
    help="Draw the atoms and radii here.",
)
@options.workers("jobs")
@options.limits
def layout(
    paths: tuple[Path, ...],
    format_: str,
    names: tuple[str, ...],
    svg: Path | None,
    workers: "Workers",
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

    from ftverify.analysis.layout_jobs import LayoutResult, survey_gadgets, with_layouts
    from ftverify.cli.progress import with_progress
    from ftverify.cli.replies import Shown, conclude
    from ftverify.files import write_atomically
    from ftverify.report.layout import layout_json, layout_text
    from ftverify.report.layout_svg import layouts_svg
    from ftverify.runner.discovery import discover
    from ftverify.runner.results import Exit

    results: list[LayoutResult] = []

    def show(result: LayoutResult) -> Shown:
        results.append(result)
        code = Exit.AS_EXPECTED if result.complete else Exit.UNKNOWN
        return Shown(lambda: layout_text(result), lambda: layout_json(result), code)

    found = with_layouts(discover(paths, names, limits, workers), bool(names), workers)
    surveyed = survey_gadgets(found.gadgets, workers)
    replies = with_progress(surveyed, [gadget.name for gadget in found.gadgets])
    code = conclude(found, replies, show, format_)
    if svg and results:
        try:
            write_atomically(svg, layouts_svg(results).encode())
        except OSError as error:
            problem = f"cannot write {click.format_filename(svg)!r}: {error.strerror}."
            raise click.BadParameter(problem, param_hint="'--svg'") from error
    raise SystemExit(code)
