"""The JSON document in which a command puts its results.

Under one `schema`, keys may be added, and are never changed or removed.
"""

import json
from dataclasses import asdict
from typing import Any

from ftverify import __version__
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
        **({"warnings": [each._asdict() for each in trouble.warnings]} if trouble.warnings else {}),
        **({"skipped": [each._asdict() for each in trouble.skipped]} if trouble.skipped else {}),
    )


def site_json(site: Site) -> Json:
    return {
        "file": site.file,
        "line": site.line,
        "function": site.function,
        "variables": dict(site.variables),
    }
