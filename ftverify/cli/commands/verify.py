"""`ftverify verify`."""

from dataclasses import asdict
from pathlib import Path

import click

from ftverify.cli import options
from ftverify.cli.inputs import CIRCUIT_OPTIONS, Inputs, takes


@click.command()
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
@takes("paths", "gadgets", "jobs", *CIRCUIT_OPTIONS)
def verify(
    inputs: Inputs, proofs: Path, allow_uncertified: bool, store_protocols: bool, format_: str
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
    from ftverify.cli.replies import conclude, watched
    from ftverify.report.analyses.verification import verification_summary, verification_text
    from ftverify.runner.results import Exit
    from ftverify.runner.verifying import Standing, Verification, verify_gadgets

    results: list[Verification] = []

    def code(result: Verification) -> Exit:
        results.append(result)
        if result.status in (Standing.VERIFIED, *[Standing.UNCERTIFIED] * allow_uncertified):
            return Exit.AS_EXPECTED
        return Exit.UNKNOWN if result.status is Standing.UNKNOWN else Exit.UNEXPECTED

    found = inputs.discover()
    replies = watched(found, verify_gadgets(found.gadgets, proofs, inputs.workers, store_protocols))
    worst = conclude(found, replies, format_, verification_text, asdict, code)
    if results and format_ == "text":
        click.echo(verification_summary(results, allow_uncertified))
    raise SystemExit(worst)
