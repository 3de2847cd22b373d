"""Verdicts as JUnit XML: a suite for each file, and a case for each gadget and instruction set.

A report has a failure or an error whenever the exit code is not 0. So `unknown` is an error and
not a skip, which a CI page would show as a pass. There are no times, so that runs compare equal.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent

from ftverify import __version__
from ftverify.model.finding import Status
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
    for verdict in results.verdicts:
        claim, text = verdict.claim, verdict_text(verdict)
        kind, message = "", ""
        if verdict.status is not claim.expected:
            kind, message = verdict.status, headline(verdict)
        elif codes := ", ".join(note.code for note in results.failing_warnings(verdict)):
            kind, message = "warning", f"{claim.name} has not acknowledged {codes}"
        yield _case(claim.site.file, claim.name, text, kind, message)
    for each in results.sets:
        isa, kind = each.instruction_set, "" if each.status is Status.PROVED else each.status
        name = f"{isa.name} (instruction set)"
        yield _case(isa.site.file, name, set_text(each), kind, set_headline(each))
    for problem in results.problems:
        name = f"(line {problem.site.line})" if problem.site.line else "(file)"
        yield _case(problem.site.file, name, diagnostic_text(problem), "bad-input", problem.message)
    for fault in results.tool_faults:
        name = f"{fault.gadget} (fault of the tool)"
        yield _case(fault.file, name, tool_fault_text(fault), "tool-fault", fault.message)


def _case(file: str, name: str, text: str, kind: str, message: str) -> Element:
    """A case that passes has no `kind`."""
    case = Element("testcase", classname=inert(file), name=inert(name))
    if kind:
        tag = "error" if kind in ("unknown", "bad-input", "tool-fault") else "failure"
        SubElement(case, tag, type=str(kind), message=inert(message)).text = text
    else:
        SubElement(case, "system-out").text = text
    return case
