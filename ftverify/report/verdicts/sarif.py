"""Verdicts as SARIF 2.1.0, for code-scanning pages and editors. Numbers such as 3.11.5 below are
sections of that standard.

Only what needs attention is a result, since viewers raise an alert for every result.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote_from_bytes

from ftverify import __version__
from ftverify.model.finding import Status
from ftverify.model.instruction_set import SetVerdict
from ftverify.model.source import Diagnostic, Site
from ftverify.model.verdict import Verdict
from ftverify.model.wording import fault_text
from ftverify.report.analyses.program import set_headline
from ftverify.report.diagnostics import skipped_text, tool_fault_text
from ftverify.report.document import Json
from ftverify.report.plain import inert, page
from ftverify.report.verdicts.json_report import verdict_json
from ftverify.report.verdicts.story import site_of
from ftverify.report.verdicts.text import headline, verdict_text
from ftverify.runner.results import Results

SCHEMA = (
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
)

_RULES = {
    "refuted": (
        "error",
        "A gadget is not fault-tolerant.",
        'Mend the gadget, or mark it `expect="refuted"` if it is meant to fail.',
    ),
    "proved": (
        "error",
        "A gadget that is expected to fail is proved.",
        'Take out `expect="refuted"` if the gadget has been mended.',
    ),
    "unknown": (
        "error",
        "A gadget is neither proved nor refuted.",
        "The message says why. Raise the limit that it names, or make the gadget smaller.",
    ),
    "warning": (
        "warning",
        "A verdict shows less than it may seem to.",
        "The message says what is left open. If that is meant, add its code to `acknowledge`.",
    ),
    "bad-input": (
        "error",
        "A spec or a circuit file is in error.",
        "The message says what to change.",
    ),
    "instruction-set": (
        "error",
        "The gadgets of an instruction set are not proved to fit together.",
        "The message says which gadget or condition is the cause.",
    ),
}


def results_sarif(results: Results) -> str:
    rules = [
        {
            "id": name,
            "shortDescription": {"text": description},
            "fullDescription": {"text": f"{description} {advice}"},
            "help": {"text": advice},
            "defaultConfiguration": {"level": level},
        }
        for name, (level, description, advice) in _RULES.items()
    ]
    notifications = {
        "error": map(tool_fault_text, results.tool_faults),
        "note": map(skipped_text, results.skipped),
    }
    invocation = {
        # GitHub drops every result of an unsuccessful run, and a bad spec is a result.
        "executionSuccessful": not results.tool_faults,
        "exitCode": int(results.exit_code),
        "toolExecutionNotifications": [
            {"level": level, "message": _message(text)}
            for level, texts in notifications.items()
            for text in texts
        ],
    }
    run = {
        "tool": {"driver": {"name": "ftverify", "version": __version__, "rules": rules}},
        "invocations": [invocation],
        "originalUriBaseIds": {"SRCROOT": {"uri": Path.cwd().as_uri().removesuffix("/") + "/"}},
        "columnKind": "unicodeCodePoints",
        "results": [
            *(item for each in results.verdicts for item in _verdict_results(each, results.strict)),
            *(_set_result(each) for each in results.sets if each.status is not Status.PROVED),
            *map(_problem_result, results.problems),
        ],
    }
    return json.dumps({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}, indent=1)


def _verdict_results(verdict: Verdict, strict: bool) -> Iterator[Json]:
    claim = verdict.claim
    if verdict.status is not claim.expected:
        text = headline(verdict).removesuffix(".") + "."
        if verdict.status is not Status.UNKNOWN:
            text += f"\n{verdict_text(verdict).rstrip()}"
        result = _result(verdict.status.value, text, _location(claim.site))
        if example := verdict.finding.counterexample:
            result["relatedLocations"] = [
                {
                    "id": number,
                    **_location(site_of(verdict, fault)),
                    "message": _message(inert(f"{fault.kind}: {fault_text(claim, fault)}")),
                }
                for number, fault in enumerate(example.faults, 1)
            ]
            # GitHub shows a related location only if the message links to its id (3.11.6).
            for number in range(1, len(example.faults) + 1):
                result["message"]["text"] += f"\nSee [fault {number}]({number})."
        yield result | {"properties": {"ftverify": verdict_json(verdict)}}
    for note in verdict.open_warnings:
        text = inert(f"{claim.name}: {note.code}: {note.message}")
        result = _result("warning", text, _location(claim.site))
        yield result | {"level": "error"} if strict else result


def _set_result(verdict: SetVerdict) -> Json:
    site = verdict.instruction_set.site
    return _result("instruction-set", set_headline(verdict), _location(site))


def _problem_result(problem: Diagnostic) -> Json:
    site = problem.site
    location = _location(site)
    if site.line:
        columns = {"startColumn": site.column + 1, "endColumn": site.column + 1 + problem.width}
        location["physicalLocation"]["region"] |= columns
    return _result("bad-input", page([problem.message, problem.hint]).rstrip(), location)


def _result(rule: str, text: str, location: Json) -> Json:
    return {
        "ruleId": rule,
        "ruleIndex": list(_RULES).index(rule),
        "level": _RULES[rule][0],
        "message": _message(text),
        "locations": [location],
    }


def _message(text: str) -> Json:
    """Braces would be placeholders (3.11.5), and `[text](target)` a link (3.11.6)."""
    doubled = text.replace("{", "{{").replace("}", "}}")
    return {"text": re.sub(r"\](?=\()", "] ", doubled)}


def _location(site: Site) -> Json:
    path = Path(os.path.abspath(site.file))
    if path.is_relative_to(Path.cwd()):
        relative = os.fsencode(path.relative_to(Path.cwd()).as_posix())
        artifact = {"uri": quote_from_bytes(relative), "uriBaseId": "SRCROOT"}
    else:
        artifact = {"uri": path.as_uri()}
    region = {"startLine": site.line or 1}
    return {"physicalLocation": {"artifactLocation": artifact, "region": region}}
