"""A circuit as SVG: one wire for each atom, and time from left to right.

Operations run one after another, and with leakage their order matters even on different atoms. So
none is moved earlier: only a row of like operations, each below the one before, shares a column.
Colours are attributes, which any viewer knows. The HTML page overrides them by class.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ftverify.report.markup import Child, serialized, shown, tag
from ftverify.report.pictures.figures import Figure, Glyph, Look, shortened
from ftverify.report.plain import place

PITCH = 28
GAP = 10
TOP = 10
CHARACTER = 6.7
"""The width of one, in the 11-pixel monospaced font."""
LONGEST_NAME = 24

_INK, _PAPER, _WIRE, _QUIET = "#1c2330", "#ffffff", "#a9b1bf", "#667085"
_FILLS = {Look.RYDBERG: "#dff3ee", Look.METER: "#eceff4"}
_FONT = "ui-monospace, 'DejaVu Sans Mono', Menlo, Consolas, monospace"


class Slot(NamedTuple):
    """The column of a figure."""

    left: int
    right: int
    end: int
    """Where the next column starts."""


class Diagram:
    def __init__(
        self,
        names: Mapping[int, str],
        figures: Sequence[Figure],
        room: Mapping[int, int] | None = None,
    ) -> None:
        """`names` are the wires. `room` is the space to keep after a figure, or at −1 first."""
        self._names = {atom: shortened(shown(name), LONGEST_NAME) for atom, name in names.items()}
        self._figures, room = figures, room or {}
        self.ys = {atom: TOP + PITCH * row + PITCH // 2 for row, atom in enumerate(names)}
        self.height = 2 * TOP + PITCH * len(names)
        self.names_width = text_width(max(self._names.values(), key=len, default="")) + 2 * GAP
        self.start = left = GAP + room.get(-1, 0)
        self.slots: list[Slot] = []
        for column in _columns(figures):
            right = left + max((_width(s) for i in column for s in figures[i].glyphs), default=0)
            end = right + GAP + max(room.get(index, 0) for index in column)
            self.slots += [Slot(left, right, end)] * len(column)
            left = end
        self.width = left + GAP

    def labels(self) -> Element:
        x = self.names_width - GAP
        texts = (tag("text", name, x=x, y=self.ys[atom] + 4) for atom, name in self._names.items())
        return tag("g", texts, fill=_INK, text_anchor="end", class_="ink")

    def wires(self) -> Element:
        path = "".join(f"M0 {y}H{self.width}" for y in self.ys.values())
        return tag("path", d=path, stroke=_WIRE, class_="wire")

    def gates(self) -> Element:
        drawn = map(self._figure, self._figures, self.slots)
        return tag("g", drawn, stroke=_INK, fill=_INK, text_anchor="middle", class_="gates")

    def _figure(self, figure: Figure, slot: Slot) -> Element:
        x, ys = (slot.left + slot.right) // 2, [self.ys[each.atom] for each in figure.glyphs]
        link = tag("path", d=f"M{x} {min(ys)}V{max(ys)}") if len(ys) > 1 else None
        faint = all(each.shape is Look.TICK for each in figure.glyphs)
        return tag(
            "g",
            tag("title", f"{figure.title} at {place(figure.site)}"),
            link,
            (_drawn(glyph, x, y) for glyph, y in zip(figure.glyphs, ys)),
            stroke_dasharray="3 2" if figure.conditional else None,
            opacity=0.35 if faint else None,
        )


def text_width(text: str) -> int:
    return round(len(text) * CHARACTER)


def canvas(width: int, height: int, *children: Child, **attributes: str) -> Element:
    return tag(
        "svg", children, width=width, height=height, font_family=_FONT, font_size=11, **attributes
    )


def circuit_svg(title: str, names: Mapping[int, str], figures: Sequence[Figure]) -> str:
    diagram = Diagram(names, figures)
    width, height = diagram.names_width + diagram.width, diagram.height
    picture = canvas(
        width,
        height,
        tag("title", title),
        tag("rect", width=width, height=height, fill=_PAPER),
        diagram.labels(),
        tag("g", diagram.wires(), diagram.gates(), transform=f"translate({diagram.names_width})"),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width} {height}",
    )
    return serialized(picture)


def _columns(figures: Sequence[Figure]) -> Iterator[list[int]]:
    column: list[int] = []
    lowest = -1
    for index, figure in enumerate(figures):
        atoms = [glyph.atom for glyph in figure.glyphs]
        if column and (figure.name != figures[index - 1].name or min(atoms, default=-1) <= lowest):
            yield column
            column = []
        column.append(index)
        lowest = max(atoms, default=-1)
    if column:
        yield column


def _width(glyph: Glyph) -> int:
    if glyph.shape in (Look.DOT, Look.TICK):
        return 8
    if glyph.shape is Look.PLUS:
        return 14
    return max(20, text_width(shown(glyph.label)) + 8 + 14 * (glyph.shape is Look.METER))


def _drawn(glyph: Glyph, x: int, y: int) -> Iterator[Element]:
    shape, width = glyph.shape, _width(glyph)
    if shape is Look.DOT:
        yield tag("circle", cx=x, cy=y, r=3.5)
    elif shape is Look.TICK:
        yield tag("path", d=f"M{x} {y - 4}l3 4l-3 4l-3-4z")
    elif shape is Look.PLUS:
        cross = f"M{x - 7} {y}a7 7 0 0 0 14 0a7 7 0 0 0-14 0h14M{x} {y - 7}v14"
        yield tag("path", d=cross, fill=_PAPER, class_="box")
    else:
        left, quiet, kind = x - width / 2, shape is Look.QUIET, shape.name.lower()
        yield tag(
            "rect",
            x=left,
            y=y - 9,
            width=width,
            height=18,
            rx=9 if quiet else 3,
            fill=_FILLS.get(shape, _PAPER),
            stroke=_WIRE if quiet else None,
            class_=kind,
        )
        if shape is Look.METER:
            yield tag("path", d=f"M{left + 4} {y + 4}a6 6 0 0 1 12 0m-6 0l4-9", fill="none")
        middle, fill = x + 7 * (shape is Look.METER), _QUIET if quiet else None
        yield tag("text", glyph.label, x=middle, y=y + 4, stroke="none", fill=fill)
