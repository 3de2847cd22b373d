"""`ftverify verify`."""

from dataclasses import asdict
from pathlib import Path

import click

from ftverify.cli import circuit_options, options
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import Request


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
@options.text_or_json
@options.gadgets
@options.jobs
@options.limits
@circuit_options.request
def verify(
    paths: tuple[Path, ...],
    proofs: Path,
    allow_uncertified: bool,
    format_: str,
    names: tuple[str, ...],
    jobs: int | None,
    limits: Limits,
    request: Request,
) -> None:
    """Check each gadget's certificate, without the engines.

    PATH is a spec, a folder of specs, or a .stim or .qasm file.

    \b
    Exit 0  every gadget has a certificate that establishes its expected verdict
         1  some certificate is refused, missing or uncertified
         2  bad usage, a bad spec, or no gadget found
         4  a fault of the tool
    """
    from ftverify.cli.errors import answers, print_trouble
    from ftverify.cli.progress import with_progress
    from ftverify.report.json_report import results_document
    from ftverify.report.verification import verification_summary, verification_text
    from ftverify.runner.discovery import discover
    from ftverify.runner.results import Exit, Results
    from ftverify.runner.verifying import Standing, Verification, verify_gadgets

    found = discover(paths, names, limits, request)
    trouble = Results(problems=found.problems)
    results: list[Verification] = []
    verified = verify_gadgets(found.gadgets, proofs, jobs)
    messages = with_progress(verified, [gadget.name for gadget in found.gadgets])
    for message in answers(messages, trouble):
        results.append(message)
        if format_ == "text":
            click.echo(verification_text(message))
    print_trouble(trouble)
    if format_ == "json":
        click.echo(results_document([asdict(result) for result in results], trouble))
    elif results:
        click.echo(verification_summary(results, allow_uncertified))
    passing = [Standing.VERIFIED, *[Standing.UNCERTIFIED] * allow_uncertified]
    failed = any(result.status not in passing for result in results)
    raise SystemExit(trouble.exit_code or (Exit.UNEXPECTED if failed else Exit.AS_EXPECTED))
