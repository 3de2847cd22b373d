"""The part of the page that shows what a proof covers, line by line."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from xml.etree.ElementTree import Element

from ftverify.model.faults import Kind
from ftverify.model.finding import Coverage
from ftverify.report.markup import tag

LONGEST_GAP = 6
"""Lines without a location are shown where they join two that have one."""
LONGEST_LINE = 200
SHADES = 4

Sources = Mapping[str, Sequence[str]]


def coverage_table(coverage: Coverage, sources: Sources) -> Iterator[Element]:
    kinds = list(coverage.locations)
    if not kinds:
        yield tag("p", "No fault kind is in force.", class_="notice")
        return
    heads = (tag("th", str(kind).replace("_", " ")) for kind in kinds)
    head = tag("tr", tag("th", "Fault locations", colspan=2), heads)
    totals = (tag("td", f"{coverage.locations[kind]:,}") for kind in kinds)
    total = tag("tr", tag("th", "In all", colspan=2), totals, class_="total")
    table = tag("table", head, _rows(coverage, kinds, sources), total, class_="coverage")
    yield tag("div", table, class_="wide")
    text = "A location is an operation, over all branches, in or after which the kind can strike."
    if not coverage.exact:
        text += " These counts are estimates; the exhaustive engine's are exact."
    if not coverage.lines and any(coverage.locations.values()):
        text += " The engine that gave this proof does not count them by line."
    yield tag("p", text, class_="aside")


def _rows(coverage: Coverage, kinds: Sequence[Kind], sources: Sources) -> Iterator[Element]:
    most = max((count for each in coverage.lines.values() for count in each.values()), default=1)
    for file, places in groupby(sorted(coverage.lines), key=lambda each: each[0]):
        yield tag("tr", tag("th", file, colspan=2 + len(kinds)), class_="file")
        source, last = sources.get(file, ()), 0
        for _, line in places:
            near = source and last and line - last <= LONGEST_GAP + 1
            first = last + 1 if near else max(last + 1, _heading(source, line))
            for number in range(min(first, line), line + 1):
                counts = coverage.lines.get((file, number), {})
                text = source[number - 1][:LONGEST_LINE] if 0 < number <= len(source) else ""
                classes = ["idle"] * (not counts) + ["leap"] * (0 < last < number - 1)
                yield tag(
                    "tr",
                    tag("td", str(number), class_="number"),
                    tag("td", tag("code", text.expandtabs(4)), class_="source"),
                    (_cell(counts.get(kind, 0), most) for kind in kinds),
                    class_=" ".join(classes) or None,
                )
                last = number


def _heading(source: Sequence[str], line: int) -> int:
    """The `def` just above a line, or else that line."""
    above = range(min(line, len(source)), max(0, line - LONGEST_GAP - 1), -1)
    return next((each for each in above if source[each - 1].lstrip().startswith("def ")), line)


def _cell(count: int, most: int) -> Element:
    if not count:
        return tag("td")
    return tag("td", f"{count:,}", class_=f"shade{1 + (SHADES - 1) * count // most}")
