"""The HTML report. Unlike the other reports it needs the gadgets, to replay their counterexamples.

Workers replay and draw each counterexample, so the time limit holds for both. No trouble here
changes a verdict.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ftverify.engines.answers import NoReplay
from ftverify.explain.spread import spread
from ftverify.model.source import SpecError
from ftverify.model.verdict import ToolFault, Verdict
from ftverify.report.html.page import page_html
from ftverify.report.html.proof import Sources
from ftverify.report.html.refutation import refutation_html, undrawn_html
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.jobs import Undecided, ask
from ftverify.runner.results import Results
from ftverify.runner.workers.pool import Workers
from ftverify.source.text_files import read_text


def results_html(results: Results, gadgets: Sequence[GadgetRef], workers: Workers) -> str:
    refuted = {i: each for i, each in enumerate(results.verdicts) if each.finding.counterexample}
    sources = _covered_sources(results, gadgets, workers.folder)
    return page_html(results, _refutations(refuted, gadgets, workers), sources)


def _refutations(
    refuted: dict[int, Verdict], gadgets: Sequence[GadgetRef], workers: Workers
) -> dict[int, str]:
    """Each with its replay; failing that, only its circuit; and failing that, only its text."""
    drawn: dict[int, str] = {}
    why_not = dict.fromkeys(refuted, "its file can no longer be read as it was")
    # Files may share a gadget's name, so each namesake is asked and the digest tells.
    pairs = [(i, each) for i in refuted for each in gadgets if each.name == refuted[i].claim.name]
    questions = [(gadget, partial(_replayed, refuted[index])) for index, gadget in pairs]
    for (index, _), reply in zip(pairs, ask(questions, workers)):
        if isinstance(reply, str):
            drawn[index] = reply
        elif isinstance(reply, Undecided):
            why_not[index] = reply.why
        elif isinstance(reply, ToolFault):
            why_not[index] = f"the replay has failed, which is a bug in ftverify ({reply.message})"
    rest = [index for index in refuted if index not in drawn]
    jobs = [partial(_without_replay, refuted[index], why_not[index]) for index in rest]
    for index, outcome in zip(rest, workers.run(jobs)):
        why = outcome.stopped or why_not[index]
        drawn[index] = outcome.results[0] if outcome.results else undrawn_html(refuted[index], why)
    return drawn


def _replayed(verdict: Verdict, gadget: GadgetRef) -> str | None:
    """None if the verdict is not about this gadget."""
    claim, example = verdict.claim, verdict.finding.counterexample
    if example is None or (gadget.circuit() and str(gadget.path) != claim.site.file):
        return None
    protocol = gadget.protocol()
    if (protocol.digest, protocol.site) != (claim.digest, claim.site):
        return None
    if protocol.experiment:
        return refutation_html(verdict, protocol.experiment.circuit)
    try:
        return refutation_html(verdict, spread(protocol, example))
    except NoReplay as why:
        return refutation_html(verdict, str(why))


def _without_replay(verdict: Verdict, why: str) -> Iterator[str]:
    yield refutation_html(verdict, why)


def _covered_sources(results: Results, gadgets: Sequence[GadgetRef], folder: str | None) -> Sources:
    """The lines of each file that a proof covers, if it can be read."""
    coverages = [each.finding.coverage for each in results.verdicts if each.finding.coverage]
    sources = {}
    for file in {file for coverage in coverages for file, _ in coverage.lines} if gadgets else ():
        with suppress(SpecError):
            sources[file] = read_text(Path(folder or "", file), gadgets[0].limits).split("\n")
    for gadget in gadgets:
        if gadget.supplied.text is not None:
            sources[str(gadget.path)] = re.split(r"\r\n?|\n", gadget.supplied.text)
    return sources
