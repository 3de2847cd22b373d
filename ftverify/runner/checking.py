"""Checks gadgets: one work unit each, which asks the engines and then writes what was asked for."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ftverify.engines.exhaustive.decide import decide
from ftverify.engines.exhaustive.diagnosis.wrong_without_faults import explained
from ftverify.files import write_atomically
from ftverify.model.finding import Finding, Status
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.model.verdict import Claim, ToolFault, Verdict
from ftverify.runner.caveats import assumptions
from ftverify.runner.circuit_files import (
    NOT_COVERED,
    digest_of,
    pending,
    read_in_stages,
    require_one_state,
)
from ftverify.runner.cross_check import disagreement, verdict_from
from ftverify.runner.discovery import GadgetRef
from ftverify.runner.pool import Outcome, run_units
from ftverify.source.circuits.reading import is_circuit_file

Message = Verdict | Diagnostic | ToolFault

ENGINES = {"all": ("exhaustive", "smt"), "exhaustive": ("exhaustive",), "smt": ("smt",)}
FOR_EXPERIMENTS = ("distance",)


@dataclass(frozen=True)
class Settings:
    engines: tuple[str, ...] = ENGINES["all"]
    list_culprits: bool = False
    certify: Path | None = None
    emit_smt: Path | None = None
    checkpoint: Path | None = None
    scheduler: str | None = None


def check_gadgets(
    gadgets: Sequence[GadgetRef], settings: Settings, jobs: int | None, timeout: float | None
) -> Iterator[list[Message]]:
    """For each gadget in order: its verdict, unless its spec is bad, and whatever went wrong."""
    units = [partial(_check, gadget, settings) for gadget in gadgets]
    if settings.scheduler:
        from ftverify.runner.cluster import run_on_cluster

        outcomes = run_on_cluster(units, settings.scheduler, timeout)
    else:
        outcomes = run_units(units, jobs, timeout)
    try:
        for gadget, outcome in zip(gadgets, outcomes):
            yield _concluded(gadget, outcome, settings, timeout)
    except SpecError as error:
        yield [error.diagnostic]


def _check(gadget: GadgetRef, settings: Settings) -> Iterator[Message]:
    """Each verdict replaces the one before, so a time limit loses only what is unfinished."""
    try:
        protocol = yield from read_in_stages(gadget, settings.certify is not None)
        if protocol is None:
            return
        opinions: dict[str, Finding] = {}
        for engine in FOR_EXPERIMENTS if protocol.experiment else settings.engines:
            opinions[engine] = _recall_or_ask(engine, protocol, gadget, settings)
            verdict = verdict_from(protocol, opinions)
            if conflict := disagreement(opinions):
                yield ToolFault(str(gadget.path), gadget.name, conflict)
                return
            require_one_state(verdict)
            yield verdict
        if settings.certify and protocol.experiment:
            yield replace(verdict, uncertified=NOT_COVERED)
        elif settings.certify:
            yield _certified(verdict, protocol, gadget, settings.certify)
    except SpecError as error:
        yield error.diagnostic
    except OSError as error:
        where = Site(str(error.filename or settings.certify or settings.emit_smt), 0)
        yield Diagnostic(
            f"cannot write: {error.strerror}", "Choose a writable folder with room.", where
        )


def _recall_or_ask(
    engine: str, protocol: Protocol, gadget: GadgetRef, settings: Settings
) -> Finding:
    ask = partial(_ask, engine, protocol, gadget, settings)
    # A list of culprits holds line numbers, which the digest ignores. Queries must be written.
    side_work = settings.list_culprits if engine == "exhaustive" else settings.emit_smt
    if not settings.checkpoint or side_work or protocol.experiment:
        return ask()
    from ftverify.runner.checkpoint import remembered

    return remembered(
        settings.checkpoint, repr((protocol.digest, gadget, engine, settings.engines)), ask
    )


def _ask(engine: str, protocol: Protocol, gadget: GadgetRef, settings: Settings) -> Finding:
    if engine == "exhaustive":
        return explained(protocol, decide(protocol, list_culprits=settings.list_culprits))
    if engine == "distance":
        from ftverify.engines.distance.decide import decide as decide_experiment

        return decide_experiment(protocol, list_culprits=settings.list_culprits)
    from ftverify.engines.smt.decide import decide as decide_by_smt

    emit = _query_writer(settings.emit_smt, gadget, protocol) if settings.emit_smt else None
    return decide_by_smt(protocol, second_opinion=len(settings.engines) > 1, emit=emit)


def _query_writer(
    folder: Path, gadget: GadgetRef, protocol: Protocol
) -> Callable[[str, str], None]:
    def write(query: str, text: str) -> None:
        name = f"{gadget.path.stem[:50]}.{gadget.name[:50]}.{protocol.digest[:8]}.{query}.smt2"
        write_atomically(folder / re.sub(r"[^\w.+-]", "_", name), text.encode())

    return write


def _certified(verdict: Verdict, protocol: Protocol, gadget: GadgetRef, folder: Path) -> Message:
    from ftverify.certify.store import save
    from ftverify.certify.write import Contradicted, certificate_for
    from ftverify.checker.verify import why_uncertified

    try:
        certificate = certificate_for(protocol, verdict.finding)
    except Contradicted as contradiction:
        return ToolFault(str(gadget.path), gadget.name, str(contradiction))
    path = save(folder, gadget.path, protocol, certificate)
    return replace(verdict, certificate=str(path), uncertified=why_uncertified(certificate) or "")


def _concluded(
    gadget: GadgetRef, outcome: Outcome[Message], settings: Settings, timeout: float | None
) -> list[Message]:
    verdicts = [message for message in outcome.results if isinstance(message, Verdict)]
    if settings.scheduler and verdicts and verdicts[-1].claim.digest != digest_of(gadget):
        hint = "Each worker must see the same files as this machine."
        return [
            Diagnostic(
                "a worker has read another version of this file", hint, verdicts[-1].claim.site
            )
        ]
    trouble: list[Message] = [each for each in outcome.results if not isinstance(each, Verdict)]
    if outcome.crash:
        trouble.append(outcome.tool_fault(gadget.path, gadget.name))
    if any(isinstance(message, Diagnostic) for message in trouble):
        return [*(verdict for verdict in verdicts[-1:] if verdict.opinions), *trouble]
    try:
        verdict = verdicts[-1] if verdicts else _undecided(gadget)
    except SpecError as error:
        return [error.diagnostic]
    if trouble:
        doubt = Finding(Status.UNKNOWN, why_unknown="ftverify itself has failed")
        return [replace(verdict, finding=doubt, warnings=(), run=()), *trouble]
    if why := outcome.why_cut(timeout):
        if not verdict.opinions and len(settings.engines) > 1 and not verdict.claim.reading:
            why += " (each `if` on a random bit doubles the work: try `when=`, or `--engine smt`)"
        cut = Finding(Status.UNKNOWN, why_unknown=why)
        engines = FOR_EXPERIMENTS if "distance" in verdict.opinions else settings.engines
        opinions = {engine: verdict.opinions.get(engine, cut) for engine in engines}
        verdict = replace(
            verdict,
            finding=verdict.finding if verdict.opinions else cut,
            opinions=opinions,
            uncertified=why
            if settings.certify and not verdict.certificate
            else verdict.uncertified,
        )
    return [verdict]


def _undecided(gadget: GadgetRef) -> Verdict:
    if is_circuit_file(gadget.path):
        return pending(gadget.path, gadget.request, None)
    protocol = gadget.protocol()
    notes = tuple(assumptions(protocol, None))
    return Verdict(Claim.of(protocol), Finding(Status.UNKNOWN), assumptions=notes)
