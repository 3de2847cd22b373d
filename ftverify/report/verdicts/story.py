"""Tells a counterexample as a story that can be checked by hand."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from ftverify.model.faults import Fault, PairedFault
from ftverify.model.finding import Counterexample, Culprits
from ftverify.model.operations import Measurement, Operation
from ftverify.model.protocol import Claim
from ftverify.model.source import Site
from ftverify.model.verdict import LeadUp, Verdict
from ftverify.model.wording import errors_text, fault_text, moment_text, operation_text
from ftverify.report.plain import counted, labelled, loop_variables, place, where

_ENDED_EARLY = ("rejected", "assertion", "wrong-result")
_LINE_WIDTH = 90
_MOST_ZEROS = 8
_MOST_ITEMS = 6
_MOST_GROUPS = 20


def site_of(verdict: Verdict, fault: Fault) -> Site:
    """The line at which a fault strikes. The two runs of an experiment list no operations."""
    return fault.site if isinstance(fault, PairedFault) else verdict.run[fault.step].site


def reason_text(claim: Claim, example: Counterexample) -> str:
    size = counted(example.size, "fault") if claim.reading else f"r + s = {example.size}"
    return f"{example.reason}, with {size}"


def no_fault_lines(example: Counterexample) -> Iterator[str]:
    if not example.size:
        yield "It fails with no input error and no fault at all."
    if example.instead:
        yield f"instead  {example.instead}"


def story(verdict: Verdict, example: Counterexample) -> Iterator[str]:
    claim = verdict.claim
    if example.input_errors:
        yield f"input    {errors_text(claim, example.input_errors)}"
    for fault in example.faults:
        if isinstance(fault, PairedFault):
            yield f"fault    {fault.kind}: {fault.text}"
            if not (claim.reading and claim.reading.postselect):
                yield f"         in run {fault.run}"
            yield from _source_lines(fault.site)
    corrections = dict(example.corrections)
    readings: list[str] = []
    for step, operation in enumerate(verdict.run):
        faults = [fault for fault in example.faults if fault.step == step]
        if early := [*_fault_lines(claim, [each for each in faults if each.before], operation)]:
            yield from [*_outcome_lines(readings), *early]
            readings = []
        # A measurement of no atoms only pads the record of a circuit file.
        if isinstance(operation, Measurement) and operation.atoms:
            value = int(example.outcomes[operation.outcome])
            missing = " (missing)" * (operation.missing and example.outcomes[operation.outcome + 1])
            readings.append(f"{operation_text(claim, operation)} = {value}{missing}")
        late = [*_fault_lines(claim, [each for each in faults if not each.before], operation)]
        at = place(operation.site)
        if step in corrections:
            late.append(f"correct  {errors_text(claim, corrections[step])}, at {at}")
        for _, atom, start, end in (each for each in example.decays if each[0] == step):
            label = claim.species_of(atom).label
            change = f"is found in {start}" if start == end else f"decays {start} → {label(end)}"
            late.append(f"wait     {claim.atom_names[atom]} {change} at no cost, at {at}")
        if late:
            yield from [*_outcome_lines(readings), *late]
            readings = []
    yield from _outcome_lines(readings)
    if verdict.lead_up:
        yield from _lead_up_lines(verdict, example, verdict.lead_up)
    yield f"end      {example.left_over or example.reason}"
    if verdict.run_ends and (example.stopped_at is not None or example.reason in _ENDED_EARLY):
        yield from _source_lines(verdict.run_ends)


def _lead_up_lines(verdict: Verdict, example: Counterexample, lead_up: LeadUp) -> Iterator[str]:
    claim, run = verdict.claim, verdict.run

    def named(step: int) -> str:
        return operation_text(claim, run[step])

    terms = [errors_text(claim, term) or "no error" for term in lead_up.terms]
    if len(terms) == 1:
        yield f"error    {terms[0]}"
    else:
        yield f"error    a superposition of {len(terms):,} terms:"
        yield from (f"           {term}" for term in _first_few(terms))
    when = f"after {named(lead_up.step)}" if lead_up.step >= 0 else "on the way in"
    if lead_up.step == len(run) - 1:
        yield f"         {when}, where the run ends"
    else:
        yield f"         {when}, the last moment that can be described exactly"
    if lead_up.step >= 0:
        yield from _source_lines(run[lead_up.step].site)
    left_out = [f"{named(step)}, at {place(run[step].site)}" for step in lead_up.left_out]
    but = ", less stopped gates and corrections:" * bool(left_out)
    yield f"against  the same operations without faults{but}"
    yield from (f"           {each}" for each in _first_few(left_out))
    if lead_up.parts_at:
        yield f"         Left to itself, that run would branch off at {place(lead_up.parts_at)}."
    differences = []
    for step in sorted({*lead_up.differing, *lead_up.missing}):
        measurement = run[step]
        assert isinstance(measurement, Measurement)
        value = example.outcomes[measurement.outcome]
        what = [f"gives {value:d} instead of {not value:d}"] * (step in lead_up.differing)
        what += ["reports the atom missing"] * (step in lead_up.missing)
        differences.append(f"{named(step)} {' and '.join(what)}, at {place(measurement.site)}")
    yield from labelled("differs", _first_few(differences))


def _first_few(items: list[str]) -> list[str]:
    rest = len(items) - _MOST_ITEMS
    return [*items[:_MOST_ITEMS], f"and {rest:,} more"] if rest > 1 else items


def _fault_lines(claim: Claim, faults: list[Fault], operation: Operation) -> Iterator[str]:
    for fault in faults:
        weight = f" (weight {fault.weight})" * (fault.weight != 1)
        yield f"fault    {fault.kind}{weight}: {fault_text(claim, fault)}"
        yield f"         {moment_text(claim, fault, operation)}"
        yield from _source_lines(operation.site)


def _source_lines(site: Site) -> Iterator[str]:
    yield f"         {place(site)}: {site.text.strip()}"
    for caller in site.callers:
        yield f"         from {place(caller)}"


def _outcome_lines(readings: list[str]) -> Iterator[str]:
    label, line = "outcomes", ""
    for reading in _folded(readings):
        if line and len(line) + len(reading) > _LINE_WIDTH:
            yield f"{label:8} {line},"
            label, line = "", ""
        line += ", " * bool(line) + reading
    if line:
        yield f"{label:8} {line}"


def _folded(readings: list[str]) -> Iterator[str]:
    """A long row of zeros would bury the results that matter."""
    for zeros, group in groupby(readings, key=lambda reading: reading.endswith(" = 0")):
        row = list(group)
        if zeros and len(row) > _MOST_ZEROS:
            row[1:-1] = [f"{len(row) - 2:,} more that are all 0"]
        yield from row


def culprit_lines(claim: Claim, culprits: Culprits) -> Iterator[str]:
    if culprits.input_errors:
        errors = (errors_text(claim, each) for each in culprits.input_errors)
        yield f"input errors: {'; '.join(errors)}"
    by_line: dict[tuple[str, int, str], dict[str, None]] = defaultdict(dict)
    for fault, site in culprits.faults:
        text = _culprit_text(claim, fault, site, "it")
        by_line[site.file, site.line, site.text.strip()][text] = None
    for (file, line, source), faults in sorted(by_line.items()):
        yield f"{file}:{line}: {source}"
        yield from (f"  {fault}" for fault in faults)
    if culprits.gap:
        yield f"This list may be incomplete: {culprits.gap}."
    if any(len(group.input_errors + group.faults) > 1 for group in culprits.groups):
        yield from _group_lines(claim, culprits)


def _culprit_text(claim: Claim, fault: Fault, site: Site, operation: str) -> str:
    when = f"{'before' if fault.before else 'after'} {operation}"
    if fault.pulse is not None:
        when = f"in pulse {fault.pulse + 1}" + f" of {operation}" * (operation != "it")
    loops = loop_variables(*site.callers[::-1], site)
    return f"{fault.kind}: {fault_text(claim, fault)}, {when}{loops}"


def _group_lines(claim: Claim, culprits: Culprits) -> Iterator[str]:
    yield "They go together in these groups, each of which is a smallest counterexample:"
    for number, group in enumerate(culprits.groups[:_MOST_GROUPS], 1):
        members = [
            f"input: {errors_text(claim, culprits.input_errors[index])}"
            for index in group.input_errors
        ]
        for fault, site in (culprits.faults[index] for index in group.faults):
            lines = " from ".join(map(where, (site, *site.callers)))
            members.append(_culprit_text(claim, fault, site, f"step {fault.step} at {lines}"))
        yield f"{number:4}. {members[0]}"
        yield from (f"    + {member}" for member in members[1:])
    rest = max(0, len(culprits.groups) - _MOST_GROUPS)
    if culprits.groups_cut:
        yield f"  and at least {counted(rest, 'more group')}; the search for them was cut short"
    elif rest:
        yield f"  and {counted(rest, 'more group')}, which --format json lists"
