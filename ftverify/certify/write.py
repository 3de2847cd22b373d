"""Makes the certificate of a finding. The checker's own code follows each step as it is written."""

import json
import lzma

from ftverify.certify.bases import scout, seed, shortening_basis
from ftverify.certify.cuts import FoundCuts
from ftverify.checker.proof import Proof, Touched
from ftverify.checker.reading import MAGIC, MAX_LINE_BYTES, MAX_TEXT_BYTES, VERSION
from ftverify.checker.refusal import Meter, Refused, TooLarge, UnknownOperation
from ftverify.checker.replay import level_name
from ftverify.checker.verify import verify
from ftverify.model.finding import Counterexample, Finding, Status
from ftverify.model.protocol import Protocol


class Contradicted(Exception):
    """The checker's semantics do not bear out an engine's verdict: a fault of the tool."""


class Draft:
    def __init__(self, protocol: Protocol, claim: str, why: str = "") -> None:
        self.text = bytearray()
        self.emit({"gadget": protocol.name, "claim": claim, "why": why})

    def emit(self, value: object) -> None:
        line = json.dumps(value, separators=(",", ":")).encode() + b"\n"
        self.text += line
        if len(line) > MAX_LINE_BYTES or len(self.text) >= MAX_TEXT_BYTES:
            raise TooLarge("the certificate would be too long")

    def packed(self) -> bytes:
        return MAGIC + VERSION + b"\n" + lzma.compress(self.text, preset=6)


def certificate_for(protocol: Protocol, finding: Finding) -> bytes:
    """`checker.verify.why_uncertified` tells whether the result establishes nothing, and why."""
    try:
        if finding.status == Status.PROVED:
            return _proof(protocol)
        if finding.counterexample is not None:
            return _refutation(protocol, finding.counterexample)
        why = "the verdict is unknown"
    except TooLarge as limit:
        why = f"the gadget is too large to certify: {limit.why}"
    except UnknownOperation as gap:
        why = gap.why
    except Refused as refusal:
        message = f"{protocol.name} was found {finding.status}, but the checker says: {refusal}"
        raise Contradicted(message) from refusal
    return Draft(protocol, "uncertified", why).packed()


def _seeds(protocol: Protocol) -> dict[str, int]:
    return {b.name: seed(b.code, protocol.species) for b in protocol.blocks if b.code}


def _proof(protocol: Protocol) -> bytes:
    seeds, touched = _seeds(protocol), scout(protocol)
    while True:
        draft, meter = Draft(protocol, Status.PROVED), Meter()
        basis = shortening_basis(protocol, touched)
        draft.emit(seeds)
        draft.emit(basis)
        try:
            Proof(protocol, meter, FoundCuts(meter, draft.emit), recovery=False).check(seeds, basis)
            break
        except Touched as surprise:
            for block in protocol.blocks:
                touched.update(block.atoms if surprise.atoms & set(block.atoms) else ())
    if protocol.recovers:
        Proof(protocol, meter, FoundCuts(meter, draft.emit), recovery=True).check(seeds, [])
    return draft.packed()


def _refutation(protocol: Protocol, run: Counterexample) -> bytes:
    faults = [
        {
            "kind": fault.kind,
            "step": fault.step,
            "atoms": fault.atoms,
            "letters": fault.letters,
            "jump": fault.jump and [level_name(level) for level in fault.jump],
            "pulse": fault.pulse,
            "instant": fault.instant,
        }
        for fault in run.faults
    ]
    draft = Draft(protocol, Status.REFUTED)
    draft.emit(_seeds(protocol))
    draft.emit(
        {
            "size": run.size,
            "reason": run.reason,
            "input_errors": run.input_errors,
            "faults": faults,
            "path": [bool(decision) for decision in run.path],
            "outcomes": [bool(outcome) for outcome in run.outcomes],
            "corrections": run.corrections,
            "stopped_at": run.stopped_at,
        }
    )
    certificate = draft.packed()
    verify(protocol, certificate)
    return certificate
