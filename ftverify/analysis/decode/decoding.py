"""Completes a gadget that lacks its final correction to a proved spec, or finds the obstacle."""

from dataclasses import dataclass

from ftverify.algebra.decoding import TooLarge
from ftverify.analysis.decode.excerpts import RETURN_THE_RECORD
from ftverify.analysis.decode.source import TableRow, rows, spec_source
from ftverify.engines import api
from ftverify.engines.answers import CorrectionTable, NoTable, Obstacle, Parities
from ftverify.model.features import Consumer, required
from ftverify.model.finding import Finding, Status
from ftverify.model.protocol import Claim, Protocol
from ftverify.model.source import Diagnostic, SpecError
from ftverify.model.verdict import Verdict
from ftverify.model.views import unrolled
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.verdicts.cross_check import verdict_from
from ftverify.source.loader import load_source


@dataclass(frozen=True)
class Decoded:
    claim: Claim
    source: str
    """A spec whose one gadget the exhaustive engine has proved."""
    name: str
    """The name of that gadget."""
    returned: bool
    """Whether the record is what the gadget returns, and not all its outcomes."""
    parities: Parities
    rows: list[TableRow]


@dataclass(frozen=True)
class Undecodable:
    claim: Claim
    obstacle: Obstacle
    runs: tuple[Verdict, ...]


def decode(gadget: GadgetRef) -> Decoded | Undecodable:
    protocol = gadget.protocol()
    if protocol.reading:
        hint = "The table is printed as a spec that calls the gadget. Write the circuit as one."
        raise SpecError(
            Diagnostic("`decode` takes a spec, not a circuit file", hint, protocol.site)
        )
    protocol = required(protocol, Consumer.DECODE)
    retry = api.fault_free_reach(protocol).retrying_loop
    protocol = protocol if retry else unrolled(protocol)
    for found in api.correction_tables(protocol, all_outcomes=not retry):
        if isinstance(found, NoTable):
            findings = (Finding(Status.REFUTED, run) for run in found.runs)
            runs = tuple(verdict_from(protocol, {"exhaustive": each}) for each in findings)
            return Undecodable(Claim.of(protocol), found.obstacle, runs)
        if decoded := _confirmed(gadget, protocol, found):
            return decoded
    if retry:
        message = (
            "no table exists for what the gadget returns, "
            "and this loop has no bound, so its outcomes are too many for one"
        )
        raise SpecError(Diagnostic(message, RETURN_THE_RECORD, retry))
    message = "a table exists for the outcomes of this gadget, but a spec cannot get at all of them"
    raise SpecError(Diagnostic(message, RETURN_THE_RECORD, protocol.site))


def _confirmed(gadget: GadgetRef, protocol: Protocol, table: CorrectionTable) -> Decoded | None:
    """Loads the very text that will be printed, as if it lay beside the spec, and proves it."""
    source, name = spec_source(protocol, table, gadget.limits)
    if len(source.encode()) > gadget.limits.file_bytes:
        what = f"a table exists, but its spec has {len(source.encode()):,} bytes"
        raise TooLarge(". ".join(gadget.limits.passed(what, "file_bytes")))
    spec = load_source(source, "<the decoded spec>", gadget.path.parent, gadget.limits)
    finding = api.decide(spec.protocol(name), count_rejections=False)
    if finding.status is Status.UNKNOWN:
        raise TooLarge(f"a table exists, but in confirming it {finding.why_unknown}")
    if finding.status is Status.REFUTED:
        return None
    claim = Claim.of(protocol)
    return Decoded(claim, source, name, table.returned, table.parities, rows(protocol, table))
