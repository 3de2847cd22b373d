"""Surveys the layouts of several gadgets, each in a process with a time limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ftverify.analysis.layout import Survey, surveys
from ftverify.model.finding import Finding, Status
from ftverify.model.operations import Position
from ftverify.model.protocol import Block
from ftverify.model.source import Diagnostic, SpecError
from ftverify.model.verdict import Claim, ToolFault
from ftverify.runner.discovery import Discovery, GadgetRef
from ftverify.runner.pool import Outcome, run_units


@dataclass(frozen=True)
class LayoutResult:
    claim: Claim
    blocks: tuple[Block, ...]
    positions: tuple[Position, ...]
    survey: Survey
    cut_short: str = ""
    """Why the survey is unfinished, if it is."""

    @property
    def complete(self) -> bool:
        """Whether the verdict is known at every radius."""
        spans = [span for sweep in self.survey.sweeps for span in sweep.spans]
        statuses = [self.survey.finding.status, *(span.status for span in spans)]
        return Status.UNKNOWN not in statuses


def with_layouts(found: Discovery, named: bool) -> Discovery:
    """A gadget without a layout is a problem if it was asked for by name, or if none has one."""
    kept, lacking = [], []
    for gadget in found.gadgets:
        try:
            protocol = gadget.protocol()
        except SpecError as error:
            found.problems.append(error.diagnostic)
            continue
        if protocol.layout is not None:
            kept.append(gadget)
            continue
        hint = 'Give its atoms positions: `@gadget(..., layout={"a": (0, 0), "b": (1, 0)})`.'
        lacking.append(Diagnostic(f"`{gadget.name}` has no layout", hint, protocol.site))
    return Discovery(kept, found.problems + (lacking if named else [] if kept else lacking[:1]))


def survey_gadgets(
    gadgets: Sequence[GadgetRef], jobs: int | None = None, timeout: float | None = None
) -> Iterator[LayoutResult | Diagnostic | ToolFault]:
    """One message for each gadget, in order. Each gadget must have a layout."""
    units = [partial(_survey, gadget) for gadget in gadgets]
    for gadget, outcome in zip(gadgets, run_units(units, jobs, timeout)):
        yield _concluded(gadget, outcome, timeout)


def _survey(gadget: GadgetRef) -> Iterator[Survey | Diagnostic]:
    try:
        yield from surveys(gadget.protocol())
    except SpecError as error:
        yield error.diagnostic


def _concluded(
    gadget: GadgetRef, outcome: Outcome[Survey | Diagnostic], timeout: float | None
) -> LayoutResult | Diagnostic | ToolFault:
    if outcome.crash:
        return outcome.tool_fault(gadget.path, gadget.name)
    why = outcome.why_cut(timeout)
    nothing = Survey(Finding(Status.UNKNOWN, why_unknown=why), (), ())
    last = outcome.results[-1] if outcome.results else nothing
    if isinstance(last, Diagnostic):
        return last
    protocol = gadget.protocol()
    return LayoutResult(Claim.of(protocol), protocol.blocks, protocol.layout or (), last, why)
