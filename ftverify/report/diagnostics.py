"""Bad input, jobs that gave no answer and faults of the tool, as text and as JSON."""

from typing import Any

from ftverify.model.source import Diagnostic, Site
from ftverify.model.verdict import ToolFault
from ftverify.report.plain import inert, page
from ftverify.runner.jobs import Undecided
from ftverify.runner.results import Skipped

WIDEST_EXCERPT = 120
MOST_CALLERS = 8


def place(site: Site) -> str:
    """Such as `cz.ft:7 in cz (j=2)`."""
    text = f"{site.file}:{site.line}" + (f" in {site.function}" if site.function else "")
    variables = ", ".join(f"{name}={value}" for name, value in site.variables)
    return f"{text} ({variables})" if variables else text


def diagnostic_text(diagnostic: Diagnostic) -> str:
    site = diagnostic.site
    where = f"{site.file}:{site.line}:{site.column + 1}" if site.line else site.file
    lines = [f"{where}: error: {diagnostic.message}"]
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
    return page(
        [
            f"{fault.file}: fault of the tool on `{fault.gadget}`: {fault.message}",
            "  hint: This is a bug in ftverify. Please report it with the spec and the output of "
            "`--format json`.",
        ]
    )


def undecided_text(reply: Undecided) -> str:
    site = reply.site
    return page(
        [f"UNKNOWN  {reply.gadget}  ({site.file}:{site.line})", f"  why      {reply.why}", ""]
    )


def undecided_json(reply: Undecided) -> dict[str, Any]:
    head = {"file": reply.site.file, "line": reply.site.line, "gadget": reply.gadget}
    return {**head, "status": "unknown", "why_unknown": reply.why}
