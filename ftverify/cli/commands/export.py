"""The commands that write out one run of a gadget: `export` and `draw`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import options, output_file
from ftverify.cli.inputs import CIRCUIT_OPTIONS, Inputs, takes
from ftverify.model.source import Site

if TYPE_CHECKING:
    from ftverify.model.finding import Counterexample
    from ftverify.runner.inputs.discovery import GadgetRef
    from ftverify.runner.results import Results
    from ftverify.runner.workers.pool import Workers


@click.command()
@click.option("--counterexample", is_flag=True, help="Check it, and write the run that fails.")
@click.option(
    "--rounds",
    type=click.IntRange(1, 10_000),
    metavar="N",
    help="Write a memory experiment of N rounds, with noise, detectors and observables.",
)
@options.probabilities()
@click.option(
    "-o",
    "--output",
    type=options.OUTPUT_FILE,
    metavar="FILE",
    help="Write here.  [default: standard output]",
)
@takes("path", "gadget", *CIRCUIT_OPTIONS)
def export(
    inputs: Inputs,
    counterexample: bool,
    rounds: int | None,
    probabilities: dict[str, float],
    output: Path | None,
) -> None:
    """Write a gadget's fault-free path, its counterexample or a memory experiment, for Stim.

    \b
    Exit 0  the circuit is written
         2  bad usage, a bad spec, a line that is not Clifford, or a proof and no counterexample
         3  time or memory ran out, or the search for a counterexample ended as unknown
         4  a fault of the tool
    """
    if output and output.suffix.lower() != ".stim":
        raise click.UsageError("The name given to -o must end in .stim.")
    if (rounds and counterexample) or (probabilities and not rounds):
        raise click.UsageError("--p needs --rounds, which does not go with --counterexample.")
    output_file.refuse_inputs(output, inputs.paths)

    from ftverify.cli.replies import only_answer
    from ftverify.report.plain import inert, place

    found = inputs.one_gadget()
    example = None
    if counterexample and found.gadgets:
        example = _counterexample(found.gadgets[0], inputs.workers, found.results)
        found.gadgets = found.gadgets if example else []
    question = partial(_memory, rounds, probabilities) if rounds else partial(_exported, example)
    for text, decisions in only_answer(found, question, inputs.workers, "exported"):
        for site in decisions:
            warning = "decides on a random result, and the circuit follows just one way"
            click.echo(inert(f"{place(site)}: warning: this line {warning}"), err=True)
        output_file.write(output, text.encode())


def _exported(example: "Counterexample | None", gadget: "GadgetRef") -> tuple[str, list[Site]]:
    from ftverify.analysis.export.one_run import export as as_stim
    from ftverify.runner.verdicts.circuit_files import without_observables

    exported = as_stim(without_observables(gadget.protocol()), example)
    return exported.text, list(exported.random_decisions)


def _memory(
    rounds: int, probabilities: dict[str, float], gadget: "GadgetRef"
) -> tuple[str, list[Site]]:
    from ftverify.analysis.export.memory import memory_experiment
    from ftverify.model.features import Consumer, required
    from ftverify.model.rates import DEFAULT_PROBABILITY, FaultRates

    rates = FaultRates(probabilities or {"": DEFAULT_PROBABILITY})
    return memory_experiment(required(gadget.protocol(), Consumer.EXPORT), rounds, rates), []


def _counterexample(
    gadget: "GadgetRef", workers: "Workers", trouble: "Results"
) -> "Counterexample | None":
    """None only if it has added to `trouble`."""
    from ftverify.cli.progress import working_on
    from ftverify.model.source import Diagnostic
    from ftverify.model.verdict import Verdict
    from ftverify.report.verdicts.text import verdict_text
    from ftverify.runner.results import Exit
    from ftverify.runner.verdicts.checking import Settings, check_gadgets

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


@click.command()
@output_file.option("Write the picture here.  [default: standard output]")
@takes("path", "gadget")
def draw(inputs: Inputs, output: Path | None) -> None:
    """Draw a gadget's fault-free path, or a .stim or .qasm file, as SVG.

    \b
    Exit 0  the picture is written
         2  bad usage or a bad spec
         3  the path could not be followed within the limits
         4  a fault of the tool
    """
    from ftverify.cli.replies import only_answer
    from ftverify.report.pictures.drawing import drawing
    from ftverify.report.plain import inert

    output_file.refuse_inputs(output, inputs.paths)
    found = inputs.one_gadget()
    for picture in only_answer(found, drawing, inputs.workers, "drawn"):
        for warning in picture.warnings:
            click.echo(inert(warning), err=True)
        output_file.write(output, picture.svg)
