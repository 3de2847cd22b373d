"""The checker's entry point: it reads a certificate's header, and chooses the kind of check.

Each kind of check is imported only where it is used, so that other certificates rest on less code.
"""

from ftverify.checker.files.certificate import Reader
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.cuts import StoredCuts
from ftverify.checker.runs.proof import NeverAccepted, Proof
from ftverify.model.features import Consumer, confined
from ftverify.model.finding import Reason, Status
from ftverify.model.protocol import Protocol

__all__ = ["Refused", "recovery_passes", "stated_distance", "verify", "why_uncertified"]

HEADER = {"gadget": str, "claim": str, "why": str}
FAULT = (int, str, int)
BOUNDS = {"at_least": {None, int}, "sectors": [[int]], "witness": [FAULT], "runs": [[FAULT]]}


def verify(protocol: Protocol, certificate: bytes) -> Status:
    """The verdict that the certificate establishes: UNKNOWN if it says `uncertified`."""
    reader = Reader(certificate)
    protocol = confined(protocol, Consumer.FORMAT_1 if reader.version == 1 else Consumer.CHECKER)
    header = reader.read(HEADER, "the gadget and the claim")
    # Only for a clearer message: nothing below depends on the name.
    if header["gadget"] != protocol.name:
        raise Refused(f"the certificate is that of another gadget, {header['gadget'][:80]!r}")
    if header["claim"] not in (Status.PROVED, Status.REFUTED, "uncertified"):
        raise Refused("the certificate claims none of proved, refuted and uncertified")
    status = Status.UNKNOWN if header["claim"] == "uncertified" else Status(header["claim"])
    if status is not Status.UNKNOWN and not protocol.experiment:
        _check_gadget(protocol, reader, status)
    elif status is not Status.UNKNOWN:
        from ftverify.checker.generators.distance import check_bounds

        if reader.version < 3:
            raise Refused("a circuit with observables needs a certificate of format 3")
        check_bounds(protocol, Meter(), status, reader.read(BOUNDS, "bounds on the distance"))
    reader.finish()
    return status


def recovery_passes(protocol: Protocol) -> tuple[bool, ...]:
    """For each pass of a proof, whether it is about the further claim of `recovers=True`."""
    return (False, True) if protocol.recovers else (False,)


def _check_gadget(protocol: Protocol, reader: Reader, status: Status) -> None:
    blocks, meter = {block.name: int for block in protocol.blocks if block.code}, Meter()
    seeds = reader.read(blocks, "a seed for each of the gadget's blocks")
    if status is Status.REFUTED:
        from ftverify.checker.runs.replay import Replay

        reason = Replay(protocol, meter, reader).check(seeds)
        if reason == Reason.REJECTED and protocol.may_reject:
            NeverAccepted(protocol, meter, StoredCuts(reader)).check(seeds)
        return
    for recovery in recovery_passes(protocol):
        if reader.version == 1:
            from ftverify.checker.runs.format1 import ProofOnLevels

            ProofOnLevels(protocol, meter, reader, recovery).check(seeds)
        elif reader.version == 2:
            Proof(protocol, meter, StoredCuts(reader), recovery).check(seeds)
        else:
            from ftverify.checker.generators.proof import GeneratorProof

            mode = reader.read({"anchored": bool}, "the mode of a proof by generators")
            GeneratorProof(protocol, meter, mode["anchored"], recovery).check(seeds)


def why_uncertified(certificate: bytes) -> str | None:
    """The reason that an `uncertified` certificate gives, or None for any other."""
    header = Reader(certificate).read(HEADER, "the gadget and the claim")
    return str(header["why"]) if header["claim"] == "uncertified" else None


def stated_distance(certificate: bytes) -> dict[str, int | None]:
    """The bounds in an experiment's certificate, which `verify` confirms. None is infinity."""
    reader = Reader(certificate)
    reader.read(HEADER, "the gadget and the claim")
    bounds = reader.read(BOUNDS, "bounds on the distance")
    return {"lower": bounds["at_least"], "upper": len(bounds["witness"]) or None}
