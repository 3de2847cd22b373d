"""What a picture of a verdict needs beyond the verdict, worked out in worker processes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ftverify.engines.answers import NoReplay
from ftverify.explain.spread import Spread, spread
from ftverify.model.circuit import Circuit
from ftverify.model.limits import Limits
from ftverify.model.source import Diagnostic, SpecError
from ftverify.model.verdict import ToolFault, Verdict
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.jobs import Undecided, ask
from ftverify.runner.workers.pool import Workers
from ftverify.source.text_files import read_text

Evidence = Spread | Circuit | str
"""A replay; the circuit of a file with observables; or why there is neither."""


def evidence_for(
    verdicts: Sequence[Verdict],
    gadgets: Sequence[GadgetRef],
    workers: Workers,
) -> list[Evidence]:
    """One for each verdict. No trouble here changes a verdict."""
    found: list[Evidence] = ["its file can no longer be read as it was"] * len(verdicts)
    # Files may share a gadget's name, so each namesake is asked and the digest tells.
    pairs = [
        (index, gadget)
        for index, verdict in enumerate(verdicts)
        for gadget in gadgets
        if verdict.finding.counterexample and gadget.name == verdict.claim.name
    ]
    questions = [(gadget, partial(_evidence, verdicts[index])) for index, gadget in pairs]
    for (index, _), reply in zip(pairs, ask(questions, workers)):
        if isinstance(reply, Undecided):
            reply = reply.why
        elif isinstance(reply, ToolFault):
            reply = f"the replay has failed, which is a bug in ftverify ({reply.message})"
        if not isinstance(reply, Diagnostic | None) and isinstance(found[index], str):
            found[index] = reply
    return found


def _evidence(verdict: Verdict, gadget: GadgetRef) -> Evidence | None:
    claim, example = verdict.claim, verdict.finding.counterexample
    if example is None:
        return None
    if gadget.circuit() and str(gadget.path) != claim.site.file:
        return None
    protocol = gadget.protocol()
    if (protocol.digest, protocol.site) != (claim.digest, claim.site):
        return None
    if protocol.experiment:
        return protocol.experiment.circuit
    try:
        return spread(protocol, example)
    except NoReplay as why:
        return str(why)


def covered_sources(
    verdicts: Sequence[Verdict], limits: Limits, folder: str | None
) -> dict[str, list[str]]:
    """The lines of each file that a proof covers, if it can be read."""
    coverages = [each.finding.coverage for each in verdicts if each.finding.coverage]
    sources = {}
    for file in {file for coverage in coverages for file, _ in coverage.lines}:
        try:
            sources[file] = read_text(Path(folder or "", file), limits).split("\n")
        except SpecError:
            continue
    return sources
