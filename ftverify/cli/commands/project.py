"""The commands that help to start a project: `init`, `library` and `stub`."""

from pathlib import Path

import click

from ftverify.cli import options


def _source(value: str) -> str:
    # GitHub would evaluate `${{ … }}`, and pip would take a leading dash for an option.
    if not value.strip() or not value.isprintable() or "${{" in value or value.startswith("-"):
        raise ValueError("give one URL or path that `pip install` takes.")
    return value


@click.command()
@click.argument("folder", default=".", metavar="[DIR]", type=options.FOLDER)
@click.option(
    "--install-from",
    callback=options.converted(_source),
    metavar="SOURCE",
    help="Where CI gets ftverify: a git+https URL, or a wheel.  [default: where this copy came "
    "from, if that is not on this machine]",
)
def init(folder: Path, install_from: str | None) -> None:
    """Start a project: a spec, a CI workflow and completion for editors.

    A file that is already there is kept as it is.
    """
    import shlex

    from ftverify.cli.project_files import WORKFLOW, create, project_files
    from ftverify.installation import remote_source
    from ftverify.report.plain import inert

    source = install_from or remote_source()
    written = set()
    for name, text in project_files(source).items():
        if create(folder / name, text):
            written.add(name)
        click.echo(inert(f"{'wrote' if name in written else 'kept '}  {folder / name}"))
    if WORKFLOW in written and source:
        click.echo(inert(f"CI installs ftverify from {source}"))
    elif WORKFLOW in written:
        click.echo(inert(f"To do: set FTVERIFY_SOURCE in {folder / WORKFLOW}"))
    specs = str(folder / "specs")
    argument = shlex.quote(f"./{specs}" if specs.startswith("-") else specs)
    click.echo(inert(f"Next: ftverify check {argument}"))


@click.command()
@click.argument("name", required=False)
def library(name: str | None) -> None:
    """List the bundled specs, or print the one with this NAME.

    Every command takes one in place of a path: `ftverify check library:ryd7_gates`.
    """
    import ast

    from ftverify.model.source import SpecError
    from ftverify.report.diagnostics import diagnostic_text
    from ftverify.runner.inputs import bundled
    from ftverify.runner.results import Exit

    if name is None:
        specs = bundled.specs()
        width = max(map(len, specs), default=0)
        for each, path in specs.items():
            summary = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or ""
            first_paragraph = " ".join(summary.partition("\n\n")[0].split())
            click.echo(f"{each:{width}}  {first_paragraph}".rstrip())
        return
    try:
        # As bytes, so that a redirection gives the same file in any locale.
        click.echo(bundled.spec(name).read_bytes(), nl=False)
    except SpecError as error:
        click.echo(diagnostic_text(error.diagnostic), err=True)
        raise SystemExit(Exit.BAD_INPUT) from None


@click.command()
def stub() -> None:
    """Print the spec vocabulary as a Python stub, for completion in an editor.

    Save it as __builtins__.pyi beside your specs, and have the editor read .ft files as Python.
    """
    from ftverify.report.stub import vocabulary_stub

    click.echo(vocabulary_stub().encode(), nl=False)
