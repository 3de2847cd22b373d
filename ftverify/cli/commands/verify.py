"""`ftverify verify`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ftverify.cli import circuit_options, options
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import Request

if TYPE_CHECKING:
    from ftverify.runner.workers.pool import Workers


@click.command()
@options.paths
@click.option(
    "--proofs",
    type=options.FOLDER,
    required=True,
    metavar="DIR",
    help="Where `check --certify` wrote the certificates.",
)
@click.option("--allow-uncertified", is_flag=True, help="Let a gadget marked `uncertified` pass.")
@click.option(
    "--store-protocols",
    is_flag=True,
    help="Write what was verified beside each certificate, for `python -m ftverify.checker`.",
)
@options.text_or_json
@options.gadgets
@options.workers("jobs")
@options.limits
@circuit_options.request
def verify(
    paths: tuple[Path, ...],
    proofs: Path,
    allow_uncertified: bool,
    store_protocols: bool,
    format_: str,
    names: tuple[str, ...],
    workers: "Workers",
    limits: Limits,
    request: Request,
) -> None:
    """Check each gadget's certificate, without the engines.

    PATH is a spec, a folder of specs, or a .stim or .qasm file.

    \b
    Exit 0  every gadget has a certificate that establishes its expected verdict
         1  some certificate is refused, missing or uncertified
         2  bad usage, a bad spec, or no gadget found
         3  time or memory ran out
         4  a fault of the tool
    """
    from ftverify.cli.replies import answers, print_trouble, watched
    from ftverify.report.analyses.verification import verification_summary, verification_text
    from ftverify.report.document import results_document
    from ftverify.runner.inputs.discovery import discover
    from ftverify.runner.results import Exit
    from ftverify.runner.verifying import Standing, Verification, verify_gadgets

    found = discover(paths, names, limits, workers, request)
    trouble = found.results
    results: list[Verification] = []
    verified = verify_gadgets(found.gadgets, proofs, workers, store_protocols)
    for message in answers(watched(found, verified), trouble):
        results.append(message)
        if format_ == "text":
            click.echo(verification_text(message))
    print_trouble(trouble)
    if format_ == "json":
        click.echo(results_document([asdict(result) for result in results], trouble))
    elif results:
        click.echo(verification_summary(results, allow_uncertified))
    passing = [Standing.VERIFIED, *[Standing.UNCERTIFIED] * allow_uncertified]
    failing = {result.status for result in results}.difference(passing)
    code = Exit.UNKNOWN if failing == {Standing.UNKNOWN} else Exit.UNEXPECTED
    raise SystemExit(trouble.exit_code or (code if failing else Exit.AS_EXPECTED))
