"""The checker's entry point."""

from ftverify.checker.files.certificate import Reader
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.cuts import StoredCuts
from ftverify.checker.runs.format1 import ProofOnLevels
from ftverify.checker.runs.proof import NeverAccepted, Proof
from ftverify.checker.runs.replay import Replay
from ftverify.model.features import Consumer, confined
from ftverify.model.finding import Reason, Status
from ftverify.model.protocol import Protocol

__all__ = ["Refused", "verify", "why_uncertified"]

HEADER = {"gadget": str, "claim": str, "why": str}


def verify(protocol: Protocol, certificate: bytes) -> Status:
    """The verdict that the certificate establishes: UNKNOWN if it says `uncertified`."""
    reader = Reader(certificate)
    protocol = confined(protocol, Consumer.FORMAT_1 if reader.version == 1 else Consumer.CHECKER)
    header = reader.read(HEADER, "the gadget and the claim")
    # Only for a clearer message: nothing below depends on the name.
    if header["gadget"] != protocol.name:
        raise Refused(f"the certificate is that of another gadget, {header['gadget'][:80]!r}")
    status = Status.UNKNOWN
    if header["claim"] in (Status.PROVED, Status.REFUTED):
        status, meter = Status(header["claim"]), Meter()
        blocks = {block.name: int for block in protocol.blocks if block.code}
        seeds = reader.read(blocks, "a seed for each of the gadget's blocks")
        if status == Status.REFUTED:
            replay = Replay(protocol, meter, reader)
            if replay.check(seeds) == Reason.REJECTED and protocol.may_reject:
                NeverAccepted(protocol, meter, StoredCuts(reader)).check(seeds)
        else:
            for recovery in (False, True)[: 1 + protocol.recovers]:
                if reader.version == 1:
                    ProofOnLevels(protocol, meter, reader, recovery).check(seeds)
                else:
                    Proof(protocol, meter, StoredCuts(reader), recovery).check(seeds)
    elif header["claim"] != "uncertified":
        raise Refused("the certificate claims none of proved, refuted and uncertified")
    reader.finish()
    return status


def why_uncertified(certificate: bytes) -> str | None:
    """The reason that an `uncertified` certificate gives, or None for any other."""
    header = Reader(certificate).read(HEADER, "the gadget and the claim")
    return str(header["why"]) if header["claim"] == "uncertified" else None
