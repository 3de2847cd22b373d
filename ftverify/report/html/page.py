"""The whole page: trouble, the table of verdicts, and a section for each gadget."""

import re
from base64 import b64encode
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from hashlib import sha256
from importlib.resources import files
from urllib.parse import quote
from xml.etree.ElementTree import Element

from ftverify import __version__
from ftverify.model.finding import Status
from ftverify.model.instruction_set import SetVerdict
from ftverify.model.source import Note, Site
from ftverify.model.verdict import Verdict
from ftverify.report.analyses.program import set_text
from ftverify.report.diagnostics import diagnostic_text, skipped_text, tool_fault_text
from ftverify.report.html.proof import Sources, coverage_table
from ftverify.report.markup import Child, prose, serialized, tag
from ftverify.report.plain import counted, where
from ftverify.report.verdicts.story import reason_text
from ftverify.report.verdicts.text import property_text, summary_text, verdict_text
from ftverify.runner.results import Results

_FACTS = ("read as", "faults", "cost", "engines", "evidence", "hint", "cite")
_SET_FACTS = ("why", "claim", "gadgets", "faults", "assumes", "warning")


def page_html(results: Results, refutations: Mapping[int, str], sources: Sources) -> str:
    """`refutations` has the HTML of each counterexample, under the index of its verdict."""
    style, script = _resource("style", "page.css"), _resource("script", "viewer.js")
    policy = f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}"
    summary = summary_text(results) or "no verdict"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=f"{policy}; img-src data:"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"ftverify: {summary}"),
        tag("link", rel="icon", href="data:,"),
        style,
    )
    verdicts = results.verdicts
    anchors = _anchors([(each.claim.name, each.claim.site) for each in verdicts])
    order = sorted(range(len(verdicts)), key=lambda index: _urgency(verdicts[index]))
    sections = (_section(anchors[index], verdicts[index], sources) for index in order)
    overview = _verdicts(verdicts, anchors)
    body = tag(
        "body",
        tag("header", tag("h1", "ftverify"), tag("p", summary), tag("small", __version__)),
        tag("main", _trouble(results), map(_set, results.sets), overview, sections),
        script,
    )
    page = serialized(tag("html", head, body, lang="en"), "html")
    drawn = (refutations[index] for index in order if index in refutations)
    # No text can pass for a slot, since every `>` in a text is escaped.
    return "<!DOCTYPE html>\n" + re.sub("<slot></slot>", lambda _: next(drawn), page)


def _anchors(gadgets: Sequence[tuple[str, Site]]) -> list[str]:
    """A gadget's address is its name, with its file where another gadget has that name too."""
    namesakes, taken, anchors = Counter(name for name, _ in gadgets), Counter[str](), []
    for name, site in gadgets:
        text = name if namesakes[name] == 1 else f"{site.file}:{name}"
        taken[text] += 1
        anchor = quote(text, safe="/:", errors="backslashreplace")
        anchors.append(anchor if taken[text] == 1 else f"{anchor},{taken[text]}")
    return anchors


def _set(verdict: SetVerdict) -> Element:
    isa, status = verdict.instruction_set, verdict.status
    badge = tag("span", str(status), class_=f"badge {status}")
    title = _title(["Instruction set ", tag("code", isa.name)], badge, isa.site)
    return tag("section", title, _facts(set_text(verdict), _SET_FACTS), class_="set")


def _title(name: Child, badge: Child, site: Site) -> Element:
    return tag("h2", name, " ", badge, " ", tag("span", where(site), class_="aside"))


def _urgency(verdict: Verdict) -> tuple[bool, bool]:
    """Verdicts that are not as expected come first, and proofs last."""
    return verdict.status is verdict.claim.expected, verdict.status is Status.PROVED


def _resource(name: str, file: str) -> Element:
    element = tag(name)
    element.text = files(__package__).joinpath(file).read_text("ascii")
    return element


def _digest(element: Element) -> str:
    return f"'sha256-{b64encode(sha256((element.text or '').encode()).digest()).decode()}'"


def _trouble(results: Results) -> Iterator[Element]:
    for title, texts in (
        ("Errors in the input", [diagnostic_text(each) for each in results.problems]),
        ("Faults of the tool", [tool_fault_text(each) for each in results.tool_faults]),
        ("Not checked", [skipped_text(each) for each in results.skipped]),
    ):
        if texts:
            listings = (tag("pre", (tag("div", x) for x in text.split("\n"))) for text in texts)
            yield tag("section", tag("h2", title), listings, class_="trouble")


def _badge(verdict: Verdict) -> Child:
    status, expected = verdict.status, verdict.claim.expected
    remark = None
    if status not in (expected, Status.UNKNOWN):
        remark = tag("span", f"expected {expected}", class_="unexpected")
    elif status is Status.REFUTED:
        remark = tag("span", "as expected", class_="aside")
    return [tag("span", str(status), class_=f"badge {status}"), " ", remark]


def _gist(verdict: Verdict) -> str:
    finding = verdict.finding
    if example := finding.counterexample:
        return reason_text(verdict.claim, example)
    if coverage := finding.coverage:
        locations = counted(sum(coverage.locations.values()), "fault location")
        warnings = "".join(f"; warning: {note.code}" for note in verdict.warnings)
        return f"t = {verdict.claim.stated_t}, {locations}{warnings}"
    return finding.why_unknown


def _verdicts(verdicts: Sequence[Verdict], anchors: Sequence[str]) -> Element | None:
    rows = [
        tag(
            "tr",
            tag("td", tag("a", verdict.claim.name, href=f"#{anchor}")),
            tag("td", _badge(verdict)),
            tag("td", prose(_gist(verdict))),
            tag("td", ", ".join(verdict.engines)),
            tag("td", where(verdict.claim.site), class_="aside"),
        )
        for verdict, anchor in zip(verdicts, anchors)
    ]
    head = tag("tr", (tag("th", x) for x in ("Gadget", "Verdict", "Finding", "Engines", "Source")))
    table = tag("table", head, rows, class_="verdicts")
    return tag("section", table, class_="wide") if rows else None


def _section(anchor: str, verdict: Verdict, sources: Sources) -> Element:
    claim, finding = verdict.claim, verdict.finding
    body: Child = tag("p", "Not decided: ", prose(finding.why_unknown), class_="notice")
    if finding.counterexample:
        body = tag("slot")
    elif finding.coverage:
        body = coverage_table(finding.coverage, sources)
    return tag(
        "section",
        _title(tag("code", claim.name), _badge(verdict), claim.site),
        tag("p", tag("b", "Claim: "), property_text(claim), class_="claim"),
        _notes("Warnings", verdict.warnings, "warnings"),
        body,
        _notes("Assumptions", verdict.assumptions if finding.coverage else (), "assumptions"),
        _facts(verdict_text(verdict), _FACTS),
        id=anchor,
    )


def _notes(title: str, notes: Sequence[Note], style: str) -> Element | None:
    items = [tag("li", tag("code", note.code), " ", prose(note.message)) for note in notes]
    return tag("div", tag("h4", title), tag("ul", items), class_=style) if items else None


def _facts(text: str, labels: Container[str]) -> Element:
    """Takes the lines with these labels from a text report, so that the two cannot differ."""
    rows = [(line[2:11].strip(), line[11:]) for line in text.split("\n")[1:]]
    facts = ([tag("dt", label), tag("dd", prose(fact))] for label, fact in rows if label in labels)
    return tag("dl", facts, class_="facts")
