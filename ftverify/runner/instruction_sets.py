"""Gives the verdict on an instruction set, once all its gadgets have theirs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ftverify.model.instruction_set import InstructionSet, SetVerdict
from ftverify.model.protocol import Status
from ftverify.model.source import Diagnostic
from ftverify.model.verdict import Verdict
from ftverify.programs import fit
from ftverify.programs.fit import Member
from ftverify.programs.rewriting import Rewriter
from ftverify.runner.inputs.discovery import GadgetRef


class SetsInProgress:
    """Collects what is known of the gadgets of each set."""

    def __init__(self) -> None:
        self._known: dict[tuple[Path, str], Member | Verdict | None] = {}

    def add(
        self, gadget: GadgetRef, messages: Sequence[object]
    ) -> Iterator[SetVerdict | Diagnostic]:
        """Yields the verdict on each set that this gadget completes, and the set's misfits."""
        verdict = next((each for each in messages if isinstance(each, Verdict)), None)
        member = next((each for each in messages if isinstance(each, Member)), None)
        proved = verdict and verdict.status is Status.PROVED and member
        self._known[gadget.path, gadget.name] = proved or verdict
        for isa in gadget.sets:
            if all((gadget.path, name) in self._known for name in isa.members):
                yield from _verdict(isa, [self._known[gadget.path, name] for name in isa.members])


def _verdict(
    isa: InstructionSet, members: Sequence[Member | Verdict | None]
) -> Iterator[SetVerdict | Diagnostic]:
    proved = [member for member in members if isinstance(member, Member)]
    others = [(n, each) for n, each in zip(isa.members, members) if not isinstance(each, Member)]
    if refuted := [name for name, each in others if each and each.status is Status.REFUTED]:
        yield SetVerdict(isa, Status.REFUTED, f"its gadget `{refuted[0]}` is refuted")
    elif others:
        name, verdict = others[0]
        why = f": {verdict.finding.why_unknown}" if verdict and verdict.finding.why_unknown else ""
        yield SetVerdict(isa, Status.UNKNOWN, f"its gadget `{name}` is not decided{why}")
    elif misfits := fit.misfits(isa, proved):
        yield SetVerdict(isa, Status.REFUTED, misfits[0].message)
        yield from misfits
    else:
        instructions = Rewriter([member.action for member in proved if member.action]).instructions
        notes = tuple(fit.warnings(proved)), tuple(fit.assumptions(isa, proved))
        yield SetVerdict(isa, Status.PROVED, "", proved[0].claim.stated_t, instructions, *notes)
