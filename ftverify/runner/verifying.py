"""Verifies stored certificates: one work unit for each gadget."""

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
from ftverify.model.source import Diagnostic, SpecError
from ftverify.model.verdict import ToolFault
from ftverify.runner.discovery import GadgetRef
from ftverify.runner.pool import run_units


class Standing(StrEnum):
    VERIFIED = "verified"
    REFUSED = "refused"
    MISSING = "missing"
    UNCERTIFIED = "uncertified"


@dataclass(frozen=True)
class Verification:
    file: str
    line: int
    gadget: str
    expected: Status
    status: Standing
    certificate: str | None = None
    step: str | None = None
    why: str | None = None


def verify_gadgets(
    gadgets: Sequence[GadgetRef], folder: Path, jobs: int | None
) -> Iterator[Verification | Diagnostic | ToolFault]:
    units = [partial(_verify, gadget, folder) for gadget in gadgets]
    for gadget, outcome in zip(gadgets, run_units(units, jobs)):
        if outcome.results:
            yield outcome.results[0]
        else:
            yield outcome.tool_fault(gadget.path, gadget.name)


def _verify(gadget: GadgetRef, folder: Path) -> Iterator[Verification | Diagnostic]:
    try:
        protocol = gadget.protocol()
    except SpecError as error:
        yield error.diagnostic
        return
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
    yield min(tried, key=lambda each: list(Standing).index(each.status), default=missing)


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
