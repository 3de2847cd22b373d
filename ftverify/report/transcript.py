"""All that `check` prints as one text, and a verdict in one line."""

from ftverify.model.finding import Status
from ftverify.model.verdict import Verdict
from ftverify.report.diagnostics import diagnostic_text, skipped_text, tool_fault_text
from ftverify.report.plain import inert
from ftverify.report.program import set_text
from ftverify.report.story import reason_text
from ftverify.report.text import cleared_text, summary_text, verdict_text
from ftverify.runner.results import Results


def results_text(results: Results) -> str:
    return "\n".join(
        [
            *map(verdict_text, results.verdicts),
            *map(set_text, results.sets),
            *map(skipped_text, results.skipped),
            *map(diagnostic_text, results.problems),
            *map(tool_fault_text, results.tool_faults),
            summary_text(results),
        ]
    )


def headline(verdict: Verdict) -> str:
    """One sentence, for a place that has no room for the whole verdict."""
    claim, finding = verdict.claim, verdict.finding
    if verdict.status is Status.UNKNOWN:
        cleared = "" if verdict.cleared is None else f"; {cleared_text(claim, verdict.cleared)}"
        return inert(f"{claim.name} is unknown: {finding.why_unknown}{cleared}")
    text = f"{claim.name} is {verdict.status}"
    if example := finding.counterexample:
        text += f" ({reason_text(claim, example)})"
    if verdict.status is not claim.expected:
        text += f", but was expected to be {claim.expected}"
    return inert(text)
