"""How `check` takes a Stim or OpenQASM file: as an experiment, or as a state preparation."""

from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path

from ftverify.algebra.decoding import TooLarge
from ftverify.formats.circuit import Circuit
from ftverify.formats.digest import digest
from ftverify.formats.noise_model import NoiseModel
from ftverify.formats.refusal import refusal
from ftverify.formats.request import Request
from ftverify.model.codes import ERROR_SETS
from ftverify.model.finding import Culprits, Finding, Reason, Status
from ftverify.model.levels import SPECIES
from ftverify.model.protocol import Protocol, Reading
from ftverify.model.source import Site
from ftverify.model.verdict import Claim, Verdict
from ftverify.runner.discovery import GadgetRef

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
        from ftverify.formats.preparation import preparation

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
        from ftverify.formats.fault_free import no_single_state

        if example.reason is not Reason.REJECTED or verdict.run_ends is None:
            raise no_single_state(Site(verdict.claim.site.file, 0))
        message = "this flag, or one measured along with it, is random, even without a fault"
        raise refusal(verdict.run_ends, message, "A random result must be read by feedback.")


def pending(path: Path, request: Request, circuit: Circuit | None) -> Verdict:
    """An unknown verdict that has the claim as far as it is known. Raises `SpecError`."""
    kinds, words, fingerprint = request.kinds or (), "not yet known", ""
    name, text = "unread", "the file has not been read"
    errors = request.errors or ERROR_SETS["XYZ"]
    if circuit is not None:
        noise = NoiseModel.choose(circuit, request.kinds, request.rydberg)
        kinds, words = noise.reported_kinds(circuit), str(noise)
        name, text = "state-preparation", "a state preparation, since the file has no observable"
        if circuit.observables:
            if request.errors is not None:
                message = "--errors does not apply to a file with observables"
                hint = "It says what the output of a state preparation may carry. Leave it out."
                raise refusal(circuit.observables[0].site, message, hint)
            name, text = "observables", "an experiment, since the file has observables"
            errors = ERROR_SETS[""]
        fingerprint = digest(circuit, request.t, errors, noise, request.rydberg)
    claim = Claim(
        gadget=path.stem,
        site=Site(str(path), 1),
        digest=fingerprint,
        implements="the observables" if name == "observables" else "the fault-free state",
        t=request.t,
        kinds=kinds,
        errors=errors,
        input_errors=errors,
        corrects=False,
        recovers=False,
        within_gate=True,
        species=SPECIES["RB87"],
        atom_names=circuit.qubit_names if circuit else (),
        expected=Status.PROVED,
        reading=Reading(name, text, words, request.rydberg),
    )
    return Verdict(claim, Finding(Status.UNKNOWN))
