"""Verifies stored certificates: one job for each gadget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from pathlib import Path

from ftverify.certify.store import candidates
from ftverify.checker.files.certificate import MAX_TEXT_BYTES
from ftverify.checker.verify import Refused, verify, why_uncertified
from ftverify.model.finding import Status
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic
from ftverify.model.verdict import ToolFault
from ftverify.runner.discovery import GadgetRef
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


def verify_gadgets(
    gadgets: Sequence[GadgetRef], folder: Path, workers: Workers
) -> Iterator[Verification | Diagnostic | ToolFault]:
    for reply in ask([(gadget, partial(_verify, folder)) for gadget in gadgets], workers):
        if isinstance(reply, Undecided):
            file, line = reply.site.file, reply.site.line
            reply = Verification(file, line, reply.gadget, None, Standing.UNKNOWN, why=reply.why)
        yield reply


def _verify(folder: Path, gadget: GadgetRef) -> Verification:
    protocol = gadget.protocol()
    expected = Status.PROVED if protocol.expect_proved else Status.REFUTED
    blank = Verification(
        str(gadget.path), protocol.site.line, gadget.name, expected, Standing.MISSING
    )
    tried = []
    for path in candidates(folder, gadget.path, protocol):
        tried.append(_tried(protocol, path, replace(blank, certificate=str(path))))
        if tried[-1].status is Standing.VERIFIED:
            break
    missing = replace(blank, why=f"no certificate in {folder}; `check --certify` writes one")
    return min(tried, key=lambda each: list(Standing).index(each.status), default=missing)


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
    return replace(result, status=Standing.VERIFIED)
