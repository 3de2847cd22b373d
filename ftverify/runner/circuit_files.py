"""How `check` takes a Stim or OpenQASM file: as an experiment, or as a state preparation."""

from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path

from ftverify.algebra.decoding import TooLarge
from ftverify.model.finding import Culprits, Finding, Reason, Status
from ftverify.model.protocol import Protocol
from ftverify.model.source import Site
from ftverify.model.verdict import Verdict
from ftverify.runner.discovery import GadgetRef
from ftverify.source.circuits.circuit import Circuit
from ftverify.source.circuits.claim import claim_of
from ftverify.source.circuits.refusal import refusal
from ftverify.source.circuits.request import Request

DecideObservables = Callable[[Circuit, Request, Verdict], Verdict]


def protocol_of(
    gadget: GadgetRef, decide: DecideObservables | None, certify: bool, list_culprits: bool
) -> Generator[Verdict, None, Protocol | None]:
    """Returns what the engines are to decide, or None if it has yielded the last verdict itself."""
    circuit = gadget.circuit()
    if circuit is None:
        return gadget.protocol()
    yield (verdict := pending(gadget.path, gadget.request, circuit))
    if circuit.observables and decide:
        verdict = decide(circuit, gadget.request, verdict)
    elif circuit.observables:
        return gadget.protocol()
    else:
        from ftverify.source.circuits.preparation import preparation

        try:
            return preparation(circuit, gadget.request, gadget.limits)
        except TooLarge as limit:
            verdict = replace(verdict, finding=Finding(Status.UNKNOWN, why_unknown=str(limit)))
    if list_culprits and verdict.status is Status.REFUTED:
        unlisted = Culprits((), (), "--all does not cover files with observables")
        verdict = replace(verdict, finding=replace(verdict.finding, culprits=unlisted))
    yield replace(verdict, uncertified="the checker does not cover this file" * certify)
    return None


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
