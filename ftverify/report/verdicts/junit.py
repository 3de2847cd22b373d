"""Verdicts as JUnit XML: a suite for each file, and a case for each gadget and instruction set.

A report has a failure or an error whenever the exit code is not 0. So `unknown` is an error and
not a skip, which a CI page would show as a pass. There are no times, so that runs compare equal.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent

from ftverify import __version__
from ftverify.model.finding import Status
from ftverify.model.instruction_set import SetVerdict
from ftverify.model.source import Note
from ftverify.model.verdict import Verdict
from ftverify.report.analyses.program import set_headline, set_text
from ftverify.report.diagnostics import diagnostic_text, tool_fault_text
from ftverify.report.markup import serialized
from ftverify.report.plain import inert
from ftverify.report.verdicts.text import headline, verdict_text
from ftverify.runner.results import Results

_COUNTED = {"tests": "testcase", "failures": "failure", "errors": "error"}


def results_junit(results: Results) -> str:
    by_file: dict[str, list[Element]] = {}
    for case in _cases(results):
        by_file.setdefault(case.attrib["classname"], []).append(case)
    root = Element("testsuites", name="ftverify")
    for file, cases in by_file.items():
        suite = SubElement(root, "testsuite", name=file)
        properties = SubElement(suite, "properties")
        SubElement(properties, "property", name="ftverify.version", value=__version__)
        suite.extend(cases)
    for group in (root, *root):
        for attribute, tag in _COUNTED.items():
            group.set(attribute, str(len(list(group.iter(tag)))))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{serialized(root)}'


def _cases(results: Results) -> Iterator[Element]:
    yield from (_verdict_case(each, results.failing_warnings(each)) for each in results.verdicts)
    yield from map(_set_case, results.sets)
    for problem in results.problems:
        site = problem.site
        case = _case(site.file, f"(line {site.line})" if site.line else "(file)")
        _mark(case, "error", "bad-input", problem.message, diagnostic_text(problem))
        yield case
    for fault in results.tool_faults:
        case = _case(fault.file, f"{fault.gadget} (fault of the tool)")
        _mark(case, "error", "tool-fault", fault.message, tool_fault_text(fault))
        yield case


def _verdict_case(verdict: Verdict, warnings: list[Note]) -> Element:
    case, text = _case(verdict.claim.site.file, verdict.claim.name), verdict_text(verdict)
    if verdict.status is verdict.claim.expected and warnings:
        codes = ", ".join(note.code for note in warnings)
        _mark(
            case, "failure", "warning", f"{verdict.claim.name} has not acknowledged {codes}", text
        )
    elif verdict.status is verdict.claim.expected:
        SubElement(case, "system-out").text = text
    else:
        tag = "error" if verdict.status is Status.UNKNOWN else "failure"
        _mark(case, tag, verdict.status.value, headline(verdict), text)
    return case


def _set_case(verdict: SetVerdict) -> Element:
    isa, text = verdict.instruction_set, set_text(verdict)
    case = _case(isa.site.file, f"{isa.name} (instruction set)")
    if verdict.status is Status.PROVED:
        SubElement(case, "system-out").text = text
    else:
        tag = "error" if verdict.status is Status.UNKNOWN else "failure"
        _mark(case, tag, verdict.status.value, set_headline(verdict), text)
    return case


def _case(file: str, name: str) -> Element:
    return Element("testcase", classname=inert(file), name=inert(name))


def _mark(case: Element, tag: str, kind: str, message: str, text: str) -> None:
    SubElement(case, tag, type=kind, message=inert(message)).text = text
