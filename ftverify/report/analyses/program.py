"""Instruction sets and compiled programs, as text and as JSON."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ftverify.model.instruction_set import Resources, SetVerdict
from ftverify.model.protocol import Status
from ftverify.report.document import Json, records
from ftverify.report.plain import bound_text, counted, entry, heading, inert, warning_lines, where

if TYPE_CHECKING:
    from ftverify.runner.compiling import Compiled

MOST_LINES = 5


def set_text(verdict: SetVerdict) -> str:
    isa = verdict.instruction_set
    lines = [f"why      {verdict.why}"]
    if verdict.status is Status.PROVED:
        lines = [
            f"claim    its gadgets fit together, so every program {_promise(verdict)}",
            f"gadgets  {', '.join(verdict.instructions)}",
            *_notes(verdict),
        ]
    return entry(heading(verdict.status, f"instruction set {isa.name}", isa.site), [*lines, ""])


def set_headline(verdict: SetVerdict) -> str:
    """One sentence on a set that is not proved."""
    name = verdict.instruction_set.name
    return inert(f"instruction set {name} is {verdict.status}: {verdict.why}")


def set_json(verdict: SetVerdict) -> Json:
    isa = verdict.instruction_set
    return {
        "file": isa.site.file,
        "line": isa.site.line,
        "name": isa.name,
        "verdict": verdict.status,
        "why": verdict.why or None,
        "t": verdict.t,
        "faults": list(isa.kinds),
        "correction": isa.correction,
        "gadgets": list(isa.gadgets),
        "instructions": list(verdict.instructions),
        "warnings": records(verdict.warnings),
        "assumptions": records(verdict.assumptions),
    }


def _promise(verdict: SetVerdict) -> str:
    most = counted(verdict.t or 0, "fault")
    return f"is right whenever no extended rectangle has more than {most}"


def _notes(verdict: SetVerdict) -> Iterator[str]:
    yield f"faults   {', '.join(verdict.instruction_set.kinds) or 'none'}"
    yield from (f"assumes  {note.message}" for note in verdict.assumptions)
    yield from warning_lines(verdict.warnings)


def program_text(result: "Compiled") -> str:
    head = f"{result.status.upper()}  {result.name}  ({result.site.file})"
    return entry(head, [*_program_lines(result), ""])


def _program_lines(result: "Compiled") -> Iterator[str]:
    if result.status is not Status.PROVED or result.isa is None:
        yield f"why      {result.why}"
        return
    isa, certified = result.isa.instruction_set, sum(bool(v.certificate) for v in result.gadgets)
    yield f"claim    the program {_promise(result.isa)}"
    proved = f"{len(result.gadgets) - certified} gadgets proved"
    yield f"set      {isa.name} ({where(isa.site)}): {proved}, {certified} taken from certificates"
    yield from _notes(result.isa)
    calls = ", ".join(f"{name} {times:,}" for name, times in (result.calls or {}).items())
    yield f"gadgets  {calls or 'none'}; each block that one leaves is then corrected"
    yield f"atoms    {result.atoms:,}, for {counted(result.logical_qubits or 0, 'logical qubit')}"
    yield f"{'takes':26}{'without faults':>15}{'at worst':>15}"
    for field in Resources._fields:
        counts = (
            f"{getattr(c, field):,}" if c else "no bound" for c in (result.fault_free, result.worst)
        )
        name = field.replace("_atom", "-atom").replace("_", " ")
        yield f"         {name:17}" + "".join(f"{count:>15}" for count in counts)
    if failure := result.failure:
        if failure.bound is None:
            yield f"fails    with no known bound: {failure.why_none}"
        else:
            yield f"fails    with probability ≤ {bound_text(failure.bound)}"
        total = sum(part for _, part in failure.lines)
        for site, part in failure.lines[:MOST_LINES] if total else ():
            yield f"         {part / total:5.1%}  {where(site)}: {site.text.strip()[:60]}"
    yield from warning_lines(result.warnings)


def program_json(result: "Compiled") -> Json:
    failure, isa = result.failure, result.isa
    return {
        "file": result.site.file,
        "program": result.name,
        "verdict": result.status,
        "why": result.why or None,
        "instruction_set": isa and set_json(isa),
        "gadgets": [
            {
                "gadget": verdict.claim.name,
                "verdict": verdict.status,
                "certificate": verdict.certificate,
                "calls": (result.calls or {}).get(verdict.claim.name, 0),
            }
            for verdict in result.gadgets
        ],
        "logical_qubits": result.logical_qubits,
        "atoms": result.atoms,
        "fault_free": result.fault_free._asdict() if result.fault_free else None,
        "worst": result.worst._asdict() if result.worst else None,
        "bound": failure and failure.bound,
        "why_no_bound": (failure and failure.why_none) or None,
        "lines": [
            {"file": site.file, "line": site.line, "bound": part}
            for site, part in (failure.lines if failure else ())
        ],
        "warnings": records([*(isa.warnings if isa else ()), *result.warnings]),
    }
