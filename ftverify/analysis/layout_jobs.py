"""Surveys the layouts of several gadgets, each in a process with a time limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ftverify.analysis.layout import Survey, surveys
from ftverify.model.finding import Finding, Status
from ftverify.model.operations import Position
from ftverify.model.protocol import Claim
from ftverify.model.source import Diagnostic, Site
from ftverify.runner.inputs.discovery import Discovery, GadgetRef
from ftverify.runner.jobs import Trouble, Undecided, outcomes
from ftverify.runner.workers.pool import Workers


@dataclass(frozen=True)
class LayoutResult:
    claim: Claim
    survey: Survey
    cut_short: str = ""
    """Why the survey is unfinished, if it is."""

    @property
    def positions(self) -> tuple[Position, ...]:
        return self.claim.layout or ()

    @property
    def complete(self) -> bool:
        """Whether the verdict is known at every radius."""
        spans = [span for sweep in self.survey.sweeps for span in sweep.spans]
        statuses = [self.survey.finding.status, *(span.status for span in spans)]
        return Status.UNKNOWN not in statuses


def with_layouts(found: Discovery, named: bool, workers: Workers) -> Discovery:
    """A gadget without a layout is a problem if it was asked for by name, or if none has one."""
    kept, lacking = [], []
    jobs = [(gadget, _site_if_unplaced) for gadget in found.gadgets]
    for gadget, outcome in zip(found.gadgets, outcomes(jobs, workers)):
        if failure := outcome.failure(gadget.path, gadget.name):
            found.results.add(failure)
        elif outcome.results:
            hint = 'Give its atoms positions: `@gadget(..., layout={"a": (0, 0), "b": (1, 0)})`.'
            lacking.append(Diagnostic(f"`{gadget.name}` has no layout", hint, outcome.results[0]))
        else:
            kept.append(replace(gadget, unloaded=outcome.stopped))
    found.results.problems += lacking if named else [] if kept else lacking[:1]
    return replace(found, gadgets=kept)


def _site_if_unplaced(gadget: GadgetRef) -> Iterator[Site]:
    if (protocol := gadget.protocol()).layout is None:
        yield protocol.site


def survey_gadgets(
    gadgets: Sequence[GadgetRef], workers: Workers
) -> Iterator[LayoutResult | Trouble]:
    """One message for each gadget, in order. Each gadget must have a layout."""
    for gadget, outcome in zip(gadgets, outcomes([(each, _survey) for each in gadgets], workers)):
        if failure := outcome.failure(gadget.path, gadget.name):
            yield failure
        elif not outcome.results:
            yield Undecided(gadget.name, Site(str(gadget.path), 1), outcome.stopped)
        else:
            last = replace(outcome.results[-1], cut_short=outcome.stopped)
            yield last if outcome.results[1:] else replace(last, survey=_nothing(outcome.stopped))


def _nothing(why: str) -> Survey:
    return Survey(Finding(Status.UNKNOWN, why_unknown=why), (), ())


def _survey(gadget: GadgetRef) -> Iterator[LayoutResult]:
    protocol = gadget.protocol()
    result = LayoutResult(Claim.of(protocol), _nothing(""))
    yield result
    yield from (replace(result, survey=survey) for survey in surveys(protocol))
