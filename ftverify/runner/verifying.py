"""Verifies stored certificates: one job for each gadget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from pathlib import Path

from ftverify.certify.store import candidates
from ftverify.checker.files.certificate import MAX_TEXT_BYTES
from ftverify.checker.verify import Refused, stated_distance, verify, why_uncertified
from ftverify.files import write_atomically
from ftverify.model.finding import Status
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic
from ftverify.model.verdict import ToolFault
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.jobs import Undecided, ask
from ftverify.runner.workers.pool import Workers


class Standing(StrEnum):
    VERIFIED = "verified"
    REFUSED = "refused"
    MISSING = "missing"
    UNCERTIFIED = "uncertified"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Verification:
    file: str
    line: int
    gadget: str
    expected: Status | None
    status: Standing
    certificate: str | None = None
    step: str | None = None
    why: str | None = None
    distance: dict[str, int | None] | None = None
    """For a circuit with observables, the bounds that the certificate establishes."""
    protocol: str | None = None
    """Where the stored protocol was written."""


def verify_gadgets(
    gadgets: Sequence[GadgetRef], folder: Path, workers: Workers, store: bool
) -> Iterator[Verification | Diagnostic | ToolFault]:
    for reply in ask([(gadget, partial(_verify, folder, store)) for gadget in gadgets], workers):
        if isinstance(reply, Undecided):
            file, line = reply.site.file, reply.site.line
            reply = Verification(file, line, reply.gadget, None, Standing.UNKNOWN, why=reply.why)
        yield reply


def _verify(folder: Path, store: bool, gadget: GadgetRef) -> Verification:
    return verified(gadget.protocol(), gadget.path, folder, store)


def verified(protocol: Protocol, spec: Path, folder: Path, store: bool = False) -> Verification:
    """The best that any of the gadget's certificates in the folder does."""
    line, expected = protocol.site.line, protocol.expected
    blank = Verification(str(spec), line, protocol.name, expected, Standing.MISSING)
    attempt, tried = _tried_and_stored if store else _tried, []
    for path in candidates(folder, spec, protocol):
        tried.append(attempt(protocol, path, replace(blank, certificate=str(path))))
        if tried[-1].status is Standing.VERIFIED:
            break
    missing = replace(blank, why=f"no certificate in {folder}; `check --certify` writes one")
    return min(tried, key=lambda each: list(Standing).index(each.status), default=missing)


def _tried_and_stored(protocol: Protocol, path: Path, result: Verification) -> Verification:
    from ftverify.certify.stored_protocol import Recording

    recording = Recording(protocol)
    if (result := _tried(recording.protocol, path, result)).status is not Standing.VERIFIED:
        return result
    write_atomically(stored := path.with_suffix(".protocol"), recording.text().encode())
    return replace(result, protocol=str(stored))


def _tried(protocol: Protocol, path: Path, result: Verification) -> Verification:
    try:
        with path.open("rb") as file:
            certificate = file.read(2 * MAX_TEXT_BYTES)
        established = verify(protocol, certificate)
    except OSError as error:
        return replace(result, status=Standing.REFUSED, step="the file", why=error.strerror)
    except Refused as refusal:
        step = refusal.step or "the file"
        return replace(result, status=Standing.REFUSED, step=step, why=refusal.why)
    if established is Status.UNKNOWN:
        return replace(result, status=Standing.UNCERTIFIED, why=why_uncertified(certificate))
    if established is not result.expected:
        why = f"the certificate establishes {established}, but the spec expects {result.expected}"
        return replace(result, status=Standing.REFUSED, step="the verdict", why=why)
    distance = stated_distance(certificate) if protocol.experiment else None
    return replace(result, status=Standing.VERIFIED, distance=distance)
