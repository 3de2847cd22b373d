"""`ftverify export`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import circuit_options, options, output_file
from ftverify.model.limits import Limits
from ftverify.model.source import Site
from ftverify.source.circuits.request import Request

if TYPE_CHECKING:
    from ftverify.model.finding import Counterexample
    from ftverify.runner.discovery import GadgetRef
    from ftverify.runner.results import Results
    from ftverify.runner.workers.pool import Workers


@click.command()
@options.path
@options.gadget
@click.option("--counterexample", is_flag=True, help="Check it, and write the run that fails.")
@click.option(
    "-o",
    "--output",
    type=options.OUTPUT_FILE,
    metavar="FILE",
    help="Write here.  [default: standard output]",
)
@options.workers()
@options.limits
@circuit_options.request
def export(
    path: Path,
    name: str | None,
    counterexample: bool,
    output: Path | None,
    workers: "Workers",
    limits: Limits,
    request: Request,
) -> None:
    """Write a gadget's fault-free path, or its counterexample, as a Stim circuit.

    \b
    Exit 0  the circuit is written
         2  bad usage, a bad spec, a line that is not Clifford, or a proof and no counterexample
         3  time or memory ran out, or the search for a counterexample ended as unknown
         4  a fault of the tool
    """
    if output and output.suffix.lower() != ".stim":
        raise click.UsageError("The name given to -o must end in .stim.")
    output_file.refuse_inputs(output, [path])

    from ftverify.cli.errors import answers, print_trouble
    from ftverify.cli.replies import one_gadget
    from ftverify.report.diagnostics import place
    from ftverify.report.plain import inert
    from ftverify.runner.jobs import Undecided, ask
    from ftverify.runner.results import Exit

    found = one_gadget(path, name, limits, workers, request)
    trouble = found.results
    for gadget in found.gadgets:
        example = _counterexample(gadget, workers, trouble) if counterexample else None
        if trouble.problems or trouble.tool_faults:
            break
        for reply in answers(ask([(gadget, partial(_exported, example))], workers), trouble):
            if isinstance(reply, Undecided):
                click.echo(inert(f"{path}: `{gadget.name}` is not exported: {reply.why}"), err=True)
                raise SystemExit(Exit.UNKNOWN)
            text, random_decisions = reply
            for site in random_decisions:
                warning = "decides on a random result, and the circuit follows just one way"
                click.echo(inert(f"{place(site)}: warning: this line {warning}"), err=True)
            output_file.write(output, text.encode())
    print_trouble(trouble)
    raise SystemExit(trouble.exit_code)


def _exported(example: "Counterexample | None", gadget: "GadgetRef") -> tuple[str, list[Site]]:
    from ftverify.analysis.export.one_run import export as as_stim
    from ftverify.runner.circuit_files import without_observables

    exported = as_stim(without_observables(gadget.protocol()), example)
    return exported.text, list(exported.random_decisions)


def _counterexample(
    gadget: "GadgetRef", workers: "Workers", trouble: "Results"
) -> "Counterexample | None":
    """None only if it has added to `trouble`."""
    from ftverify.cli.progress import working_on
    from ftverify.model.source import Diagnostic
    from ftverify.model.verdict import Verdict
    from ftverify.report.text import verdict_text
    from ftverify.runner.checking import Settings, check_gadgets
    from ftverify.runner.results import Exit

    with working_on(gadget.name):
        [messages] = check_gadgets([gadget], Settings(("exhaustive",)), workers)
    if others := [message for message in messages if not isinstance(message, Verdict)]:
        for message in others:
            trouble.add(message)
        return None
    [verdict] = [message for message in messages if isinstance(message, Verdict)]
    if verdict.finding.why_unknown:
        click.echo(verdict_text(verdict), err=True)
        raise SystemExit(Exit.UNKNOWN)
    if verdict.finding.counterexample is None:
        hint = "Leave out --counterexample for its fault-free path."
        text = f"`{gadget.name}` is proved, so it has no counterexample"
        trouble.add(Diagnostic(text, hint, verdict.claim.site))
    return verdict.finding.counterexample
