"""What the tool says of one gadget, with all that a report needs. Plain data, unlike a protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ftverify.model.finding import AtomError, Finding, Status
from ftverify.model.operations import Operation
from ftverify.model.protocol import Claim
from ftverify.model.source import Note, Site


@dataclass(frozen=True)
class LeadUp:
    """A counterexample against its reference, which is the same operations with no input error
    and no fault, at the last moment at which their difference is known exactly."""

    step: int
    """The moment is the end of this operation, or the way in if it is -1."""
    terms: tuple[tuple[AtomError, ...], ...]
    """The state is a superposition of the reference with each of these errors."""
    left_out: tuple[int, ...]
    """Steps that the reference does not make: gates that a leak stopped, and corrections."""
    parts_at: Site | None
    """A branch at which the reference follows the counterexample against its own results."""
    differing: tuple[int, ...]
    """For a failed assertion: the measurements whose result is not that of the reference."""
    missing: tuple[int, ...]
    """The measurements that report an atom as missing, although the reference still has it."""


@dataclass(frozen=True)
class Verdict:
    claim: Claim
    finding: Finding
    """The finding on which the verdict rests."""
    opinions: Mapping[str, Finding] = field(default_factory=dict)
    """The finding of each engine that was asked, by the engine's name."""
    warnings: tuple[Note, ...] = ()
    assumptions: tuple[Note, ...] = ()
    run: tuple[Operation, ...] = ()
    """The operations of the counterexample."""
    run_ends: Site | None = None
    certificate: str | None = None
    """The path to which the certificate was written."""
    uncertified: str = ""
    """Why a certificate that was asked for establishes nothing."""
    hint: str = ""
    """For a refuted gadget: a weaker claim that has been proved instead."""
    lead_up: LeadUp | None = None
    """This is set for a counterexample whose end names no error."""
    cleared: int | None = None
    """If the verdict is unknown: the largest size at which there is no counterexample."""

    @property
    def status(self) -> Status:
        return self.finding.status

    @property
    def open_warnings(self) -> list[Note]:
        return [note for note in self.warnings if note.code not in self.claim.acknowledged]

    @property
    def engines(self) -> list[str]:
        """The names of the engines that reached the verdict."""
        if self.status is Status.UNKNOWN:
            return []
        return [name for name, opinion in self.opinions.items() if opinion.status is self.status]


@dataclass(frozen=True)
class ToolFault:
    """A fault of ftverify itself, such as two engines that disagree."""

    file: str
    gadget: str
    message: str
    details: str = ""
