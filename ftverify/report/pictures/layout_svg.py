"""Draws atoms and the ends of their proved ranges of radii, one panel for each gadget."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ftverify.analysis.layout import LayoutResult, Pair
from ftverify.model.operations import Position
from ftverify.report.analyses.layout import length_text, pair_text, proved_text, sweep_title
from ftverify.report.markup import tag

WIDTH, TALLEST, BORDER, LINE = 720, 620, 36, 18
DOT = 7
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLOCK_COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#e69f00")
RADIUS_COLOURS = ("#d55e00", "#cc79a7", "#555555")
DASHED = "6 4"


@dataclass(frozen=True)
class _Ring:
    pair: Pair
    colour: str
    dashes: str
    caption: str


@dataclass(frozen=True)
class _View:
    """From the layout's x and y to the page, with y upward."""

    left: float
    top: float
    scale: float
    margin: float
    height: float

    @staticmethod
    def of(discs: list[tuple[Position, float]]) -> "_View":
        xs, ys = (
            [float(at[axis]) + side * radius for at, radius in discs for side in (-1, 1)] or [0]
            for axis in (0, 1)
        )
        across, up = max(xs) - min(xs), max(ys) - min(ys)
        scale = 1 / (max(across / (WIDTH - 2 * BORDER), up / TALLEST) or 1)
        return _View(min(xs), max(ys), scale, (WIDTH - across * scale) / 2, up * scale + 2 * BORDER)

    def place(self, position: Position) -> tuple[float, float]:
        x, y = float(position[0]) - self.left, self.top - float(position[1])
        return self.margin + x * self.scale, BORDER + y * self.scale


def layouts_svg(results: Sequence[LayoutResult]) -> str:
    root = tag("svg", xmlns="http://www.w3.org/2000/svg", font_family="sans-serif")
    _add(root, "title", "Layout of " + ", ".join(result.claim.name for result in results))
    _add(root, "rect", width="100%", height="100%", fill="white")
    height = 0.0
    for result in results:
        panel = _add(root, "g", transform=f"translate(0 {height:.1f})", font_size=12)
        height += _draw_panel(panel, result)
    root.attrib.update(
        width=str(WIDTH), height=f"{height:.0f}", viewBox=f"0 0 {WIDTH} {height:.0f}"
    )
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _draw_panel(panel: Element, result: LayoutResult) -> float:
    """Returns its height."""
    rings, legend = _rings_and_legend(result)
    places = [*result.positions, *(position for _, position in result.survey.moves)]
    discs = [(ring.pair.positions[0], ring.pair.distance) for ring in rings]
    view = _View.of([*((place, 0.0) for place in places), *discs])
    title = f"{result.claim.name}: {result.survey.finding.status} as declared"
    _add(panel, "text", title, x=BORDER / 2, y=LINE + 4, font_size=15, font_weight="bold")
    for ring in rings:
        (x, y), (far_x, far_y) = map(view.place, ring.pair.positions)
        style = {"stroke": ring.colour, "stroke_dasharray": ring.dashes, "fill": "none"}
        # Wider, so that it shows where it lies on a solid ring of another radius.
        style["stroke_width"] = "2.5" if ring.dashes == DASHED else "1"
        _add(panel, "circle", cx=x, cy=y, r=ring.pair.distance * view.scale, **style)
        _add(panel, "line", x1=x, y1=y, x2=far_x, y2=far_y, **style)
    _draw_atoms(panel, result, view)
    for row, (text, colour) in enumerate(legend):
        _add(panel, "text", text, x=BORDER / 2, y=view.height + row * LINE, fill=colour)
    return view.height + (len(legend) + 1) * LINE


def _rings_and_legend(result: LayoutResult) -> tuple[list[_Ring], list[tuple[str, str]]]:
    rings: list[_Ring] = []
    legend = []
    for sweep, colour in zip(result.survey.sweeps, cycle(RADIUS_COLOURS)):
        own = [
            _Ring(pair, colour, dashes, caption)
            for span in sweep.proved
            for pair, dashes, caption in [
                (span.above, "none", "solid: must exceed"),
                (span.up_to, DASHED, "dashed: must not exceed"),
            ]
            if pair
        ]
        rings += own
        legend.append((f"{sweep_title(sweep)}: proved for {proved_text(sweep)}", colour))
        for ring in own:
            length, atoms = length_text(ring.pair.distance), pair_text(result.claim, ring.pair)
            legend.append((f"• {ring.caption} {length}, {atoms}", colour))
    notes = [
        ("Hollow atoms are ancillas.", any(block.code is None for block in result.claim.blocks)),
        ("Dotted atoms show where a move goes.", bool(result.survey.moves)),
        ("Seen along z.", any(len(position) == 3 for position in result.positions)),
        ("The verdict is unknown at some radii.", not result.complete),
    ]
    legend.append((" ".join(note for note, applies in notes if applies), "black"))
    return rings, legend


def _draw_atoms(panel: Element, result: LayoutResult, view: _View) -> None:
    colours = {
        atom: (colour, colour if block.code else "white")
        for block, colour in zip(result.claim.blocks, cycle(BLOCK_COLOURS))
        for atom in block.atoms
    }
    for atom, position in result.survey.moves:
        if position != result.positions[atom]:
            (x, y), (home_x, home_y) = view.place(position), view.place(result.positions[atom])
            style = {"stroke": colours[atom][0], "stroke_dasharray": "2 3", "fill": "none"}
            _add(panel, "line", x1=home_x, y1=home_y, x2=x, y2=y, opacity=0.5, **style)
            _add(panel, "circle", cx=x, cy=y, r=DOT, **style)
    names = defaultdict(list)
    for atom, position in enumerate(result.positions):
        x, y = view.place(position)
        stroke, fill = colours[atom]
        _add(panel, "circle", cx=x, cy=y, r=DOT, stroke=stroke, stroke_width=2, fill=fill)
        names[x, y].append(result.claim.atom_names[atom])
    for (x, y), here in names.items():
        _add(panel, "text", ", ".join(here), x=x, y=y - DOT - 5, text_anchor="middle")


def _add(parent: Element, name: str, text: str = "", /, **attributes: str | float) -> Element:
    rounded = {k: f"{v:.1f}" if type(v) is float else v for k, v in attributes.items()}
    parent.append(element := tag(name, text, **rounded))
    return element
