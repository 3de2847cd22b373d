"""The JSON document in which a command puts its results.

Under one `schema`, keys may be added, and are never changed or removed.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, NamedTuple

from ftverify import __version__
from ftverify.model.protocol import Claim
from ftverify.model.source import Site
from ftverify.report.diagnostics import diagnostic_json
from ftverify.runner.results import Results

SCHEMA = 1

Json = dict[str, Any]


def document(**content: Any) -> str:
    return json.dumps({"schema": SCHEMA, "version": __version__, **content}, indent=1)


def results_document(results: list[Json], trouble: Results, **more: Any) -> str:
    return document(
        results=results,
        **more,
        errors=[diagnostic_json(problem) for problem in trouble.problems],
        tool_faults=[asdict(fault) for fault in trouble.tool_faults],
        **present(warnings=records(trouble.warnings), skipped=records(trouble.skipped)),
    )


def present(**entries: Any) -> Json:
    """The keys that a document has only where they apply: those whose value is true."""
    return {key: value for key, value in entries.items() if value}


def records(tuples: Iterable[NamedTuple]) -> list[Json]:
    return [each._asdict() for each in tuples]


def gadget_json(claim: Claim) -> Json:
    return {"file": claim.site.file, "line": claim.site.line, "gadget": claim.name}


def stack_json(site: Site) -> Json:
    return {**site_json(site), "stack": [site_json(caller) for caller in site.callers]}


def site_json(site: Site) -> Json:
    return {
        "file": site.file,
        "line": site.line,
        "function": site.function,
        "variables": dict(site.variables),
    }
