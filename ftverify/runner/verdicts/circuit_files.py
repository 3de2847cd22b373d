"""What the commands must know of a circuit file beyond its protocol."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

from ftverify.algebra.decoding import TooLarge
from ftverify.model.circuit import Circuit
from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.protocol import Protocol
from ftverify.model.source import Site, refusal
from ftverify.model.verdict import Verdict
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.source.circuits.protocols import claim_of, protocol_of
from ftverify.source.circuits.request import Request

NOT_COVERED = "the checker does not cover this file"


def read_in_stages(gadget: GadgetRef, certify: bool) -> Generator[Verdict, None, Protocol | None]:
    """Yields a file's claim as soon as that is known, so that a time limit does not lose it.

    Returns None if the file is too large to have a protocol.
    """
    circuit = gadget.circuit()
    if circuit is None:
        return gadget.protocol()
    yield (verdict := pending(gadget.path, gadget.request, circuit))
    try:
        return protocol_of(circuit, gadget.request, gadget.limits, verdict.claim)
    except TooLarge as limit:
        finding = Finding(Status.UNKNOWN, why_unknown=str(limit))
        yield replace(verdict, finding=finding, uncertified=NOT_COVERED * certify)
        return None


def without_observables(protocol: Protocol) -> Protocol:
    """Raises `SpecError` for an experiment."""
    if protocol.experiment:
        site = protocol.experiment.circuit.observables[0].site
        message = "this command does not take a file with observables"
        raise refusal(site, message, "`check`, `distance`, `faults` and `mutate` do.")
    return protocol


def digest_of(gadget: GadgetRef) -> str:
    if circuit := gadget.circuit():
        return pending(gadget.path, gadget.request, circuit).claim.digest
    return gadget.protocol().digest


def require_one_state(verdict: Verdict) -> None:
    """A file's flags and state come from its own fault-free runs, so none of those may fail."""
    example = verdict.finding.counterexample
    if verdict.claim.reading and example and not example.size:
        from ftverify.source.circuits.fault_free import no_single_state

        if example.reason is not Reason.REJECTED or verdict.run_ends is None:
            raise no_single_state(Site(verdict.claim.site.file, 0))
        message = "this flag, or one measured along with it, is random, even without a fault"
        raise refusal(verdict.run_ends, message, "A random result must be read by feedback.")


def pending(path: Path, request: Request, circuit: Circuit | None) -> Verdict:
    """An unknown verdict that has the claim as far as it is known. Raises `SpecError`."""
    return Verdict(claim_of(str(path), request, circuit), Finding(Status.UNKNOWN))
