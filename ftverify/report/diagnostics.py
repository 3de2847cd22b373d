"""Bad input, jobs that gave no answer and faults of the tool, as text and as JSON."""

from typing import Any

from ftverify.model.source import Diagnostic
from ftverify.model.verdict import ToolFault
from ftverify.report.plain import entry, heading, inert, page, place, where
from ftverify.runner.jobs import Undecided
from ftverify.runner.results import Skipped

WIDEST_EXCERPT = 120
MOST_CALLERS = 8


def diagnostic_text(diagnostic: Diagnostic) -> str:
    site = diagnostic.site
    at = f"{where(site)}:{site.column + 1}" if site.line else site.file
    lines = [f"{at}: error: {diagnostic.message}"]
    if site.line and site.text.strip():
        start = max(0, site.column - WIDEST_EXCERPT // 2) if len(site.text) > WIDEST_EXCERPT else 0
        excerpt = site.text[start : start + WIDEST_EXCERPT].replace("\t", " ").rstrip()
        column = site.column - start
        carets = "^" * max(1, min(diagnostic.width, len(excerpt) - column))
        lines.append(f"{site.line:>5} | {excerpt}")
        lines.append(f"{'':>5} | {' ' * len(inert(excerpt[:column]))}{carets}")
    lines += [f"  called from {place(caller)}" for caller in site.callers[:MOST_CALLERS]]
    if diagnostic.hint:
        lines.append(f"  hint: {diagnostic.hint}")
    return page(lines)


def diagnostic_json(diagnostic: Diagnostic) -> dict[str, Any]:
    site = diagnostic.site
    return {
        "file": site.file,
        "line": site.line or None,
        "column": site.column + 1 if site.line else None,
        "message": diagnostic.message,
        "hint": diagnostic.hint,
    }


def skipped_text(skipped: Skipped) -> str:
    return inert(f"{skipped.file}: note: skipped, since {skipped.why}")


def tool_fault_text(fault: ToolFault) -> str:
    hint = "This is a bug in ftverify. Please report it with the spec and the output of"
    head = f"{fault.file}: fault of the tool on `{fault.gadget}`: {fault.message}"
    return entry(head, [f"hint: {hint} `--format json`."])


def undecided_text(reply: Undecided) -> str:
    return entry(heading("unknown", reply.gadget, reply.site), [f"why      {reply.why}", ""])


def undecided_json(reply: Undecided) -> dict[str, Any]:
    head = {"file": reply.site.file, "line": reply.site.line, "gadget": reply.gadget}
    return {**head, "status": "unknown", "why_unknown": reply.why}
