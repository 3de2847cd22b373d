"""Verdicts as text: in full, in one line, and all together with a summary."""

from collections import Counter
from collections.abc import Iterator

from ftverify import __version__
from ftverify.model.finding import Coverage, Finding, Status
from ftverify.model.protocol import Claim
from ftverify.model.verdict import Verdict
from ftverify.report.analyses.program import set_text
from ftverify.report.diagnostics import diagnostic_text, skipped_text, tool_fault_text
from ftverify.report.plain import counted, entry, heading, inert
from ftverify.report.verdicts.story import culprit_lines, no_fault_lines, reason_text, story
from ftverify.runner.results import Results


def property_text(claim: Claim) -> str:
    if claim.reading and claim.reading.postselect:
        return (
            f"no run with at most {counted(claim.t, 'fault')} flips an observable and no detector"
        )
    if not claim.digest and not claim.reading:
        return "not known, since the spec has not been loaded"
    if claim.reading and claim.reading.name == "observables":
        runs = f"two runs, of at most {counted(claim.t, 'fault')} each"
        return f"no {runs}, have equal detectors and different observables"
    if claim.reading:
        errors = f'errors "{claim.errors}" of weight ≤ s'
        return f"s ≤ {claim.t} faults leave {errors} on the output, or the run is rejected"
    weight = "s" if claim.corrects else "r + s"
    text = (
        f"implements {claim.ideal_name}; r input errors {_sets_text(claim, entering=True)} and s "
        f"faults, r + s ≤ {claim.t}, leave errors {_sets_text(claim, entering=False)} of weight ≤ "
        f"{weight} on each block"
    )
    text += "".join(f"; {kind} weighs {count}" for kind, count in claim.weights.items())
    if claim.free_decay:
        text += f"; decay is free during {', '.join(claim.free_decay)}"
    if claim.may_reject:
        text += "; it may reject without a fault"
    elif claim.detects:
        text += f"; it corrects {claim.stated_t}, and rejects only runs with r + s = {claim.t}"
    if claim.recovers:
        text += "; from any Pauli input it ends within weight s of the code space"
    text += "".join(f"; asserts {condition}" for condition in claim.assertions)
    return text


def _sets_text(claim: Claim, entering: bool) -> str:
    """The errors that the blocks may carry on the way in, or on the way out."""
    common = claim.input_errors if entering else claim.errors
    own = {
        block.name: block.input_errors if entering else block.errors
        for block in claim.blocks
        if (block.comes_in if entering else block.goes_out)
    }
    if not any(own.values()):
        return f'"{common}"'
    return ", ".join(f'"{errors or common}" on {name}' for name, errors in own.items())


def cleared_text(claim: Claim, size: int) -> str:
    text = f"no counterexample with up to {counted(size, 'fault')}"
    return text + ", input errors included" * bool(claim.inputs)


def _verdict_heading(verdict: Verdict) -> str:
    head = heading(verdict.status, verdict.claim.name, verdict.claim.site)
    if verdict.status not in (Status.UNKNOWN, verdict.claim.expected):
        return f"{head}  expected {verdict.claim.expected}"
    return head + "  as expected" * (verdict.status is Status.REFUTED)


def quiet_text(verdict: Verdict, results: Results) -> str:
    """One line, unless the verdict fails the run."""
    if verdict.status is not verdict.claim.expected or results.failing_warnings(verdict):
        return verdict_text(verdict)
    codes = ", ".join(dict.fromkeys(note.code for note in verdict.open_warnings))
    notes = f"  warns: {codes}" * bool(codes) + "  uncertified" * bool(verdict.uncertified)
    return inert(_verdict_heading(verdict) + notes)


def verdict_text(verdict: Verdict) -> str:
    claim, finding, head = verdict.claim, verdict.finding, _verdict_heading(verdict)
    lines = [f"claim    {property_text(claim)}"]
    if reading := claim.reading:
        faults = f"faults   {reading.noise}"
        if reading.rydberg:
            faults += f"; {reading.cz or 'Rydberg'} gates, leaks cleared: {reading.rydberg}"
        lines = [f"read as  {reading.text}", faults, *lines]
    if finding.coverage:
        lines += _coverage_lines(claim, finding.coverage)
        lines.append(f"assumes  {', '.join(note.code for note in verdict.assumptions)}")
    elif example := finding.counterexample:
        lines.append(f"reason   {reason_text(claim, example)}")
        lines = [*no_fault_lines(example), *lines, *story(verdict, example)]
    else:
        lines.append(f"why      {finding.why_unknown}")
        if verdict.cleared is not None:
            lines.append(f"cleared  {cleared_text(claim, verdict.cleared)}")
    lines += [f"hint     {verdict.hint}"] * bool(verdict.hint)
    for note in verdict.warnings:
        known = " (acknowledged)" * (note.code in claim.acknowledged)
        lines.append(f"warning  {note.code}{known}: {note.message}")
    if verdict.opinions:
        opinions = (
            f"{name} {_opinion_text(each, finding)}" for name, each in verdict.opinions.items()
        )
        lines.append(f"engines  {'; '.join(opinions)}")
    if verdict.uncertified:
        lines.append(f"evidence uncertified: {verdict.uncertified}")
    elif verdict.certificate:
        lines.append(f"evidence {verdict.certificate}")
    if claim.digest:
        lines.append(f"cite     ftverify {__version__}, protocol {claim.digest[:16]}")
    if finding.culprits and finding.counterexample and finding.counterexample.size:
        lines.append("Everything that is part of a smallest counterexample:")
        lines += [f"  {line}" for line in culprit_lines(claim, finding.culprits)]
    return entry(head, [*lines, ""])


def _coverage_lines(claim: Claim, coverage: Coverage) -> Iterator[str]:
    counts = ", ".join(f"{kind} {count:,}" for kind, count in coverage.locations.items())
    yield f"covers   locations: {counts}" if counts else "covers   no fault kind"
    two_atom, three_atom, ancillas = coverage.cost
    gates = [
        f"{count} {name} gates" + f" (at worst {worst})" * (worst != count)
        for name, (count, worst) in (("two-atom", two_atom), ("three-atom", three_atom))
    ]
    yield f"cost     {', '.join(gates)}, {counted(ancillas, 'ancilla')}"
    if coverage.retries:
        yield "         A loop can repeat without bound; these stop at its fixed point."
    if coverage.rejections:
        faults, rejected = coverage.rejections
        share = f" ({rejected / faults:.1%})" if faults else ""
        yield f"rejects  {rejected:,} of {counted(faults, 'single fault')}{share} end in rejection"
    elif coverage.rejects and coverage.exact and claim.t and not coverage.retries:
        yield "rejects  not counted; --all lifts the limit on that work"
    if not coverage.exact:
        yield "         These counts are estimates; the exhaustive engine's are exact."


def _opinion_text(opinion: Finding, shown: Finding) -> str:
    if opinion.status is not Status.UNKNOWN:
        return opinion.status
    if opinion.ruled_out:
        return f"rules out {' and '.join(sorted(opinion.ruled_out))}, and leaves the rest open"
    return "unknown" if opinion == shown else f"unknown ({opinion.why_unknown})"


def summary_text(results: Results) -> str:
    gadgets = Counter(verdict.status for verdict in results.verdicts)
    sets = Counter(verdict.status for verdict in results.sets)
    warnings = sum(len(results.failing_warnings(each)) for each in results.verdicts)
    parts = [
        *(f"{gadgets[status]} {status}" for status in Status),
        f"{len(results.unexpected)} not as expected",
        *(f"{counted(sets[status], 'instruction set')} {status}" for status in Status),
        f"{counted(warnings, 'warning')} not acknowledged",
        counted(len(results.problems), "error"),
        f"{counted(len(results.tool_faults), 'fault')} of the tool",
    ]
    return ", ".join(part for part in parts if not part.startswith("0 "))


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
