"""`ftverify check`."""

from pathlib import Path

import click

from ftverify.cli import options, output_file
from ftverify.cli.inputs import CIRCUIT_OPTIONS, Inputs, takes
from ftverify.cli.output_file import FORMATS, default_format
from ftverify.model.source import WARNINGS, is_warning


def _warning_codes(codes: tuple[str, ...]) -> tuple[str, ...]:
    for code in codes:
        if not is_warning(code):
            raise ValueError(f"{code!r} is not one of {', '.join(WARNINGS)}.")
    return codes


@click.command()
@click.option(
    "--format",
    "format_",
    type=click.Choice(list(FORMATS)),
    help="[default: text, or what the name given to -o suggests]",
)
@output_file.option("Write the report here, and text to standard output.")
@click.option(
    "--engine",
    type=click.Choice(["all", "exhaustive", "smt"]),
    default="all",
    show_default=True,
    help="With `all`, the exhaustive engine decides and SMT gives a second opinion.",
)
@click.option(
    "--all", "list_all", is_flag=True, help="List every failing fault; count all rejections."
)
@click.option(
    "-q", "--quiet", is_flag=True, help="Print one line for each verdict that is the expected one."
)
@click.option("--strict", is_flag=True, help="Exit 1 on a warning that is not acknowledged.")
@click.option(
    "--acknowledge",
    multiple=True,
    callback=options.converted(_warning_codes),
    metavar="CODE",
    help="Acknowledge this warning in every gadget and circuit file. May be repeated.",
)
@click.option("--certify", type=options.FOLDER, metavar="DIR", help="Write certificates here.")
@click.option("--emit-smt", type=options.FOLDER, metavar="DIR", help="Write the SMT queries here.")
@takes("paths", "gadgets", "staged", "jobs", "checkpoint", "scheduler", *CIRCUIT_OPTIONS)
def check(
    inputs: Inputs,
    format_: str | None,
    output: Path | None,
    engine: str,
    list_all: bool,
    quiet: bool,
    strict: bool,
    acknowledge: tuple[str, ...],
    certify: Path | None,
    emit_smt: Path | None,
) -> None:
    """Prove each gadget, or show the fewest faults that break it.

    PATH is a spec, a folder of specs, a .stim or .qasm file, library:NAME for a bundled spec,
    or - for standard input.

    \b
    Exit 0  every verdict is the expected one
         1  some gadget is proved or refuted against its `expect`, or warns under --strict
         2  bad usage, a bad spec, or no gadget found
         3  some verdict is unknown
         4  a fault of the tool, such as two engines that disagree
    """
    if emit_smt and engine == "exhaustive":
        raise click.UsageError("--emit-smt needs the SMT engine: use --engine all or --engine smt.")
    if list_all and engine == "smt":
        raise click.UsageError("--all needs the exhaustive engine: use --engine all or exhaustive.")

    from ftverify.cli.progress import working_on
    from ftverify.cli.replies import print_trouble, watched
    from ftverify.explain.lead_up import with_lead_up
    from ftverify.model.instruction_set import SetVerdict
    from ftverify.model.protocol import Status
    from ftverify.model.verdict import Verdict
    from ftverify.report.analyses.program import set_text
    from ftverify.report.verdicts.text import quiet_text, summary_text, verdict_text
    from ftverify.runner.verdicts.checking import ENGINES, Settings, check_gadgets

    settings = Settings(
        ENGINES[engine], list_all, certify, emit_smt, acknowledge, explain=with_lead_up
    )
    found = inputs.discover()
    output_file.refuse_inputs(output, found.files)
    format_ = format_ or default_format(output)
    output = None if output_file.is_standard_output(output) else output
    prints_text = format_ == "text" or output is not None
    results = found.results
    results.strict = strict
    checked = check_gadgets(found.gadgets, settings, inputs.workers)
    for messages in watched(found, checked):
        for message in messages:
            results.add(message)
            if prints_text and isinstance(message, Verdict):
                click.echo(quiet_text(message, results) if quiet else verdict_text(message))
            elif prints_text and isinstance(message, SetVerdict):
                brief = quiet and message.status is Status.PROVED
                click.echo(set_text(message).splitlines()[0] if brief else set_text(message))
    print_trouble(results)
    with working_on("the report"):
        report = FORMATS[format_].report(results, found.gadgets, inputs.workers)
    if output:
        output_file.write(output, report)
    if not prints_text:
        click.echo(report)
    elif results.verdicts:
        click.echo(summary_text(results) + ", all as expected" * (quiet and not results.exit_code))
    raise SystemExit(results.exit_code)
