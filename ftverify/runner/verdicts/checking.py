"""Checks gadgets: one job each, which asks the engines and then writes what was asked for."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ftverify.engines.api import decide, decide_by_smt, explained
from ftverify.files import write_atomically
from ftverify.model.codes import ERROR_SETS
from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.instruction_set import SetVerdict
from ftverify.model.protocol import Claim, Protocol
from ftverify.model.source import Diagnostic, SpecError
from ftverify.model.verdict import ToolFault, Verdict
from ftverify.model.views import watched
from ftverify.programs.actions import action_of
from ftverify.programs.fit import Member
from ftverify.programs.profile import profile_of
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.inputs.loading import load_spec
from ftverify.runner.instruction_sets import SetsInProgress
from ftverify.runner.jobs import Undecided, ask, outcomes
from ftverify.runner.verdicts.caveats import assumptions
from ftverify.runner.verdicts.circuit_files import (
    digest_of,
    pending,
    read_in_stages,
    require_one_state,
)
from ftverify.runner.verdicts.cross_check import disagreement, verdict_from
from ftverify.runner.workers.pool import Outcome, Workers
from ftverify.source.circuits.reading import is_circuit_file
from ftverify.source.text_files import texts_read

Message = Verdict | Member | SetVerdict | Diagnostic | ToolFault

ENGINES = {"all": ("exhaustive", "smt"), "exhaustive": ("exhaustive",), "smt": ("smt",)}
FOR_EXPERIMENTS = ("distance",)


@dataclass(frozen=True)
class Settings:
    engines: tuple[str, ...] = ENGINES["all"]
    list_culprits: bool = False
    certify: Path | None = None
    emit_smt: Path | None = None
    acknowledged: tuple[str, ...] = ()
    """Warnings, beyond those that each gadget acknowledges itself."""
    proofs: Path | None = None
    """Certificates that may stand for the proofs of an instruction set's gadgets."""
    explain: Callable[[Protocol, Verdict], Verdict] | None = None
    """Adds to the story of a refutation, once all else is done."""


def check_gadgets(
    gadgets: Sequence[GadgetRef], settings: Settings, workers: Workers
) -> Iterator[list[Message]]:
    """For each gadget in order: its verdict, unless its spec is bad, and whatever went wrong."""
    job, sets = partial(_check, settings, workers.checkpoint), SetsInProgress()
    for gadget, outcome in zip(gadgets, outcomes([(each, job) for each in gadgets], workers, True)):
        if workers.scheduler and outcome.results:
            outcome = _if_same_file(gadget, outcome, workers)
        messages = _concluded(gadget, outcome, settings)
        messages += [each for each in outcome.results if isinstance(each, Member)]
        yield [*messages, *sets.add(gadget, messages)]


def _check(settings: Settings, checkpoint: Path | None, gadget: GadgetRef) -> Iterator[Message]:
    """Each verdict replaces the one before, so a time limit loses only what is unfinished."""
    if checkpoint:
        load_spec.cache_clear()  # So that every file is read, and its text is seen.
    with texts_read() as texts:
        protocol = yield from read_in_stages(gadget, settings.certify is not None)
    if protocol is None:
        return
    if not protocol.reading:
        notes = tuple(assumptions(protocol, None))
        yield Verdict(Claim.of(protocol), Finding(Status.UNKNOWN), assumptions=notes)
    uncertified = ""
    if gadget.sets and settings.proofs:
        from ftverify.runner.verifying import Standing, verified

        view, seen = watched(protocol)
        found = verified(view, gadget.path, settings.proofs)
        if found.status is Standing.VERIFIED and found.expected is Status.PROVED:
            yield Member(Claim.of(protocol), profile_of(protocol, seen, None), action_of(protocol))
            yield Verdict(Claim.of(protocol), Finding(Status.PROVED), certificate=found.certificate)
            return
        uncertified = found.why or "its certificate is no proof"
    opinions: dict[str, Finding] = {}
    for engine in FOR_EXPERIMENTS if protocol.experiment else settings.engines:
        # A set needs to know what its gadgets' runs do, and learns that by watching a proof.
        watching = bool(gadget.sets) and not opinions
        view, seen = watched(protocol) if watching else (protocol, {})
        find = partial(_ask, engine, view, gadget, settings)
        # Queries must be written, even if the finding is known.
        if checkpoint and not watching and not (engine == "smt" and settings.emit_smt):
            from ftverify.runner.workers.checkpoint import remembered

            question = (protocol.digest, gadget, engine, settings.engines, settings.list_culprits)
            find = partial(remembered, checkpoint, question, texts, find)
        opinions[engine] = find()
        verdict = verdict_from(protocol, opinions)
        if conflict := disagreement(opinions):
            yield ToolFault(str(gadget.path), gadget.name, conflict)
            return
        require_one_state(verdict)
        if watching and (coverage := verdict.finding.coverage):
            profile = profile_of(protocol, seen, coverage.rejects)
            yield Member(verdict.claim, profile, action_of(protocol))
        yield (verdict := replace(verdict, uncertified=uncertified))
    if settings.certify:
        yield (certified := _certified(verdict, protocol, gadget, settings.certify))
        if not isinstance(certified, Verdict):
            return
        verdict = certified
    if "exhaustive" in opinions and _holds_for_x_and_z_apart(protocol, verdict):
        option = "--errors X+Z" if protocol.reading else 'errors="X+Z"'
        why = "which weighs X and Z errors apart, as the decoder of a CSS code does"
        yield (verdict := replace(verdict, hint=f"It is proved with {option}, {why}."))
    if settings.explain and verdict.status is Status.REFUTED:
        # A crash would make the verdict unknown, and it does not rest on its explanation.
        with suppress(Exception):
            verdict = settings.explain(protocol, verdict)
        yield verdict


def _holds_for_x_and_z_apart(protocol: Protocol, verdict: Verdict) -> bool:
    """Whether a preparation that "XYZ" refutes against expectation is proved under "X+Z"."""
    example, errors = verdict.finding.counterexample, protocol.errors
    if not example or example.reason is not Reason.UNCORRECTABLE or not protocol.expect_proved:
        return False
    own_sets = any(block.errors for block in protocol.blocks)
    if protocol.inputs or own_sets or errors != ERROR_SETS["XYZ"] or not example.size:
        return False
    weaker = replace(protocol, errors=ERROR_SETS["X+Z"], input_errors=ERROR_SETS["X+Z"])
    try:
        return decide(weaker, count_rejections=False).status is Status.PROVED
    except SpecError:  # It lies in a run that the refutation did not need.
        return False


def _ask(engine: str, protocol: Protocol, gadget: GadgetRef, settings: Settings) -> Finding:
    if engine != "smt":
        finding = decide(protocol, list_culprits=settings.list_culprits)
        return finding if protocol.experiment else explained(protocol, finding)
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


def _if_same_file(
    gadget: GadgetRef, outcome: Outcome[Message], workers: Workers
) -> Outcome[Message]:
    """An outcome from the cluster counts only if this machine reads the same protocol."""
    claim = [each for each in outcome.results if isinstance(each, Verdict)][-1].claim
    [digest] = ask([(gadget, digest_of)], workers)
    if isinstance(digest, Undecided):
        return Outcome(stopped=digest.why)
    if not isinstance(digest, str):
        return Outcome([digest])
    if digest != claim.digest:
        hint = "Each worker must see the same files as this machine."
        message = "a worker has read another version of this file"
        return Outcome(problem=Diagnostic(message, hint, claim.site))
    return outcome


def _concluded(gadget: GadgetRef, outcome: Outcome[Message], settings: Settings) -> list[Message]:
    verdicts = [message for message in outcome.results if isinstance(message, Verdict)]
    trouble: list[Message] = [
        each for each in outcome.results if isinstance(each, Diagnostic | ToolFault)
    ]
    if failure := outcome.failure(gadget.path, gadget.name):
        trouble.append(failure)
    if any(isinstance(message, Diagnostic) for message in trouble):
        return [*(verdict for verdict in verdicts[-1:] if verdict.opinions), *trouble]
    verdict = verdicts[-1] if verdicts else _unread(gadget)
    if trouble:
        doubt = Finding(Status.UNKNOWN, why_unknown="ftverify itself has failed")
        return [replace(verdict, finding=doubt, warnings=(), run=()), *trouble]
    if why := outcome.stopped:
        cut = Finding(Status.UNKNOWN, why_unknown=why)
        engines = FOR_EXPERIMENTS if "distance" in verdict.opinions else settings.engines
        opinions = {engine: verdict.opinions.get(engine, cut) for engine in engines}
        finding = verdict.finding if verdict.opinions else cut
        verdict = replace(verdict, finding=finding, opinions=opinions)
        if settings.certify and not verdict.certificate:
            verdict = replace(verdict, uncertified=why)
    if verdict.status is Status.UNKNOWN:
        verdict = replace(verdict, cleared=outcome.cleared)
    known = tuple(dict.fromkeys(verdict.claim.acknowledged + settings.acknowledged))
    return [replace(verdict, claim=replace(verdict.claim, acknowledged=known))]


def _unread(gadget: GadgetRef) -> Verdict:
    verdict = pending(gadget.path, gadget.request, None)
    if is_circuit_file(gadget.path):
        return verdict
    return replace(verdict, claim=replace(verdict.claim, name=gadget.name, reading=None))
