"""Tells a counterexample as a story that can be checked by hand."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby

from ftverify.model.faults import Fault, FaultKind, PairedFault
from ftverify.model.finding import AtomError, Counterexample, Culprits
from ftverify.model.levels import LOST, LevelName
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Identity,
    LayerEdge,
    Measurement,
    Operation,
    RydbergGate,
    StepEnd,
    Turn,
)
from ftverify.model.protocol import Claim
from ftverify.model.source import Site
from ftverify.model.tables import Exact, Table
from ftverify.model.verdict import Verdict
from ftverify.report.diagnostics import place
from ftverify.report.plain import counted


def errors_text(claim: Claim, errors: Iterable[AtomError]) -> str:
    names = claim.atom_names
    return ", ".join(_error_text(names[atom], letter) for atom, letter in errors if letter != "I")


def _error_text(atom: str, letter: str) -> str:
    if letter.startswith("L:"):
        return f"{atom} leaked to {letter[2:]}"
    return {"L": f"{atom} lost", "E": f"{atom} heralded"}.get(letter, f"{letter} on {atom}")


def operation_text(claim: Claim, operation: Operation | Identity) -> str:
    names = [claim.atom_names[atom] for atom in operation.atoms]
    if isinstance(operation, RydbergGate):
        count = operation.control_count
        return f"R({', '.join(names[:count])}; {', '.join(names[count:])})"
    if isinstance(operation, Turn):
        driven = ", ".join(claim.atom_names[beam.atom] for beam in operation.beams)
        return f"the parallel turn on {driven}"
    if isinstance(operation, StepEnd):
        return f"the end of {operation.context.stands_for}"
    if isinstance(operation, LayerEdge):
        return "the edge of the parallel layer"
    if isinstance(operation, BlockEnd) and operation.name == "controls":
        return f"the `controls` block on {', '.join(names)}"
    if isinstance(operation, Measurement) and operation.word:
        names.insert(0, str(operation.word))
    return f"{operation.name}({', '.join(names)})"


def fault_text(claim: Claim, fault: Fault) -> str:
    """What the fault does, without when."""
    if isinstance(fault, PairedFault):
        return fault.text
    pauli = errors_text(claim, map(AtomError, fault.atoms, fault.letters))
    if fault.kind is FaultKind.MEASUREMENT_FLIP:
        what = ("the bit is", "whether the atom is missing is", "both bits are")[fault.bits - 1]
        return f"{what} read wrong" + (f", with {pauli}" if pauli else "")
    if fault.table:
        return _table_text(claim, fault.table, fault.atoms)
    if pauli:
        return pauli
    atom = claim.atom_names[fault.atoms[0]]
    if fault.jump is None:
        return f"area error on {atom}"
    start, end = map(claim.species_of(fault.atoms[0]).label, fault.jump)
    if fault.jump[1] is LOST:
        return f"{atom} is lost from {start}"
    return f"phase jump of {atom} in {start}" if start == end else f"{atom} jumps {start} → {end}"


def _table_text(claim: Claim, table: Table, atoms: tuple[int, ...]) -> str:
    def levels(names: tuple[LevelName, ...]) -> str:
        return ", ".join(claim.species_of(atom).label(name) for atom, name in zip(atoms, names))

    names = ", ".join(claim.atom_names[atom] for atom in atoms)
    if len(table.rows) == 1:
        return f"{names}: {levels(table.rows[0].before)} → {levels(table.rows[0].after)}"
    terms = [
        f"({_exact_text(amplitude)})|{levels(after)}⟩⟨{levels(before)}|"
        for before, after, amplitude in table.rows
    ]
    return f"{names}: {' + '.join(terms)}"


def _exact_text(value: Exact) -> str:
    terms = [
        ("-" if count < 0 else "+") + (unit if unit and abs(count) == 1 else f"{abs(count)}{unit}")
        for count, unit in zip(value, ("", "w", "i", "w³"))
        if count
    ]
    return "".join(terms).removeprefix("+") or "0"


def moment_text(claim: Claim, fault: Fault, operation: Operation) -> str:
    gate = operation_text(claim, operation)
    if isinstance(operation, Channel) and not operation.context.stands_for:
        return "from the file's noise"
    if isinstance(operation, LayerEdge):
        return f"at {gate}"
    if fault.pulse is None:
        return f"{'before' if fault.before else 'after'} {operation.context.stands_for or gate}"
    if isinstance(operation, RydbergGate):
        driven = operation.pulses[fault.pulse][0]
        gate = f"pulse {fault.pulse + 1} of {gate}, on {claim.atom_names[driven]}"
    if fault.instant is None or fault.jump is None:
        return f"in {gate}"
    return f"at θ = {fault.instant.turns:.2g}π in {gate}"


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
        if isinstance(operation, Measurement):
            value = int(example.outcomes[operation.outcome])
            missing = " (missing)" * (operation.missing and example.outcomes[operation.outcome + 1])
            readings.append(f"{operation_text(claim, operation)} = {value}{missing}")
        late = [*_fault_lines(claim, [each for each in faults if not each.before], operation)]
        where = place(operation.site)
        if step in corrections:
            late.append(f"correct  {errors_text(claim, corrections[step])}, at {where}")
        for _, atom, start, end in (each for each in example.decays if each[0] == step):
            label = claim.species_of(atom).label
            change = f"is found in {start}" if start == end else f"decays {start} → {label(end)}"
            late.append(f"wait     {claim.atom_names[atom]} {change} at no cost, at {where}")
        if late:
            yield from [*_outcome_lines(readings), *late]
            readings = []
    yield from _outcome_lines(readings)
    yield f"end      {example.left_over or example.reason}"
    if verdict.run_ends and (example.stopped_at is not None or example.reason in _ENDED_EARLY):
        yield from _source_lines(verdict.run_ends)


_ENDED_EARLY = ("rejected", "assertion", "wrong-result")
_LINE_WIDTH = 90
_MOST_ZEROS = 8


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
        yield "input errors: " + "; ".join(
            errors_text(claim, each) for each in culprits.input_errors
        )
    by_line: dict[tuple[str, int, str], dict[str, None]] = defaultdict(dict)
    for fault, site in culprits.faults:
        side = "before it" if fault.before else "after it"
        when = side if fault.pulse is None else f"in pulse {fault.pulse + 1}"
        loops = [
            f"{name}={value}"
            for each in [*site.callers[::-1], site]
            for name, value in each.variables
        ]
        context = f" ({', '.join(loops)})" if loops else ""
        text = f"{fault.kind}: {fault_text(claim, fault)}, {when}{context}"
        by_line[site.file, site.line, site.text.strip()][text] = None
    for (file, line, source), faults in sorted(by_line.items()):
        yield f"{file}:{line}: {source}"
        yield from (f"  {fault}" for fault in faults)
    if culprits.gap:
        yield f"This list may be incomplete: {culprits.gap}."
