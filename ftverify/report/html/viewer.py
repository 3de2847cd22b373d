"""One counterexample on the page: its circuit with the spread on the wires, the places of its
atoms, and the data with which `viewer.js` steps through it."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from math import ceil, sqrt
from pathlib import PurePath
from typing import Any
from xml.etree.ElementTree import Element

from ftverify.model.operations import Position
from ftverify.model.protocol import Claim
from ftverify.report.diagnostics import MOST_CALLERS
from ftverify.report.html.marks import Mark
from ftverify.report.html.steps import PageStep
from ftverify.report.markup import prose, shown, tag
from ftverify.report.pictures.circuit_svg import Diagram, Slot, canvas, text_width
from ftverify.report.pictures.figures import Figure
from ftverify.report.plain import place

MOST_OF_A_KIND = {"blockade": 40, "flip": 40, "spread": 500}
BOLT_WIDTH = 16
END_ROOM = 24
CROWD = 40
LONGEST_LINE = 300

_BUTTONS = [
    ("start", "|‹", "To the start (Home)"),
    ("back", "‹", "One step back (←)"),
    ("forward", "›", "One step on (→)"),
    ("end", "›|", "To the end (End)"),
    ("fault", "Fault", "To the next fault (F)"),
    ("change", "Next change", "To the next change (N, or Shift and →)"),
]
_LEGEND = [
    ("x", "X"),
    ("y", "Y, or mixed"),
    ("z", "Z"),
    ("z some", "? in some terms only"),
    ("rydberg", "in a Rydberg level"),
    ("ground", "in another ground level"),
    ("lost", "lost"),
    ("unknown", "not described"),
]
Point = tuple[float, float]

SLANT = 0.35
"""How far a unit of depth moves an atom up and to the right."""
FARTHEST = Fraction(10**15)
SHORTEST_ROW = 9
ROW_PITCH = 1.7


def viewer(
    names: Mapping[int, str],
    figures: Sequence[Figure],
    steps: Sequence[PageStep],
    plan: Sequence[Point] | None,
    caption: str,
) -> Element:
    """`steps` are the way in, one for each figure, and the end. No `plan` means no replay."""
    changes = list(_changes(steps))
    room = _room(steps, changes)
    diagram = Diagram(names, figures, room)
    diagram.width += room[len(figures)] + END_ROOM
    last = diagram.slots[-1].end if figures else diagram.start
    slots = [Slot(0, 2, diagram.start), *diagram.slots, Slot(last, last, diagram.width)]
    circuit = canvas(
        diagram.width,
        diagram.height,
        tag("rect", class_="cursor", rx=5),
        diagram.wires(),
        tag("g", _bands(diagram, slots, changes), class_="spread"),
        tag("rect", class_="veil", height=diagram.height),
        diagram.gates(),
        tag("g", _labels(diagram, slots, steps, changes), class_="labels"),
        class_="drawing",
        role="img",
        aria_label="The circuit of the failing run",
    )
    wire_names = canvas(diagram.names_width, diagram.height, diagram.labels(), class_="names")
    atoms = tag("div", tag("h4", "Atoms"), tag("svg", class_="plan"), tag("p", caption))
    legend = (tag("span", tag("i", class_=style), text) for style, text in _LEGEND)
    return tag(
        "div",
        tag("div", wire_names, circuit, class_="circuit"),
        tag("p", legend, class_="legend") if plan else None,
        _controls(len(steps)),
        tag(
            "div",
            tag("div", class_="now", aria_live="polite"),
            atoms if plan else None,
            tag("div", tag("h4", "What happens"), tag("ol", _events(steps), class_="events")),
            class_="panels crowded" if plan and len(names) > CROWD else "panels",
        ),
        _script(_data(names, diagram, slots, steps, plan)),
        class_="viewer",
        tabindex=0,
    )


def _controls(count: int) -> Element:
    buttons = (
        tag("button", text, type="button", data_move=move, title=hint, aria_label=hint)
        for move, text, hint in _BUTTONS
    )
    return tag(
        "div",
        buttons,
        tag("input", type="range", min=0, max=count - 1, aria_label="Step"),
        tag("span", tag("kbd", "←"), " ", tag("kbd", "→"), " step", class_="keys"),
        class_="controls",
    )


def _changes(steps: Sequence[PageStep]) -> Iterator[dict[int, Mark | None]]:
    """The marks that each step changes. The end repeats them all."""
    before: Mapping[int, Mark] = {}
    for step in steps:
        now, end = step.comparison.marks, step is steps[-1]
        yield {a: now.get(a) for a in {*before, *now} if end or now.get(a) != before.get(a)}
        before = now


def _room(steps: Sequence[PageStep], changes: Sequence[dict[int, Mark | None]]) -> dict[int, int]:
    """The width to keep free after each figure, for the labels and the bolt of its step."""
    return {
        index: max((text_width(mark.text) for mark in changed.values() if mark), default=0)
        + BOLT_WIDTH * bool(step.struck)
        for index, (step, changed) in enumerate(zip(steps, changes), -1)
    }


def _bands(
    diagram: Diagram, slots: Sequence[Slot], changes: Sequence[dict[int, Mark | None]]
) -> Iterator[Element]:
    """The coloured stretches of the wires. Each runs from one change of a mark to the next."""
    started: dict[int, tuple[int, Mark]] = {}
    for slot, changed in zip(slots, changes):
        x = (slot.left + slot.right) // 2
        for atom, mark in sorted(changed.items()):
            if atom in started:
                left, old = started.pop(atom)
                yield tag("path", d=f"M{left} {diagram.ys[atom]}H{x}", class_=old.style)
            if mark:
                started[atom] = x, mark
    for atom, (left, mark) in started.items():
        yield tag("path", d=f"M{left} {diagram.ys[atom]}H{diagram.width}", class_=mark.style)


def _labels(
    diagram: Diagram,
    slots: Sequence[Slot],
    steps: Sequence[PageStep],
    changes: Sequence[dict[int, Mark | None]],
) -> Iterator[Element]:
    """The bolts, the crosses over stopped gates, and the text of each mark where it starts."""
    latest: dict[tuple[int, int], Mark | None] = {}
    bolts = {slot.right for slot, step in zip(slots, steps) if step.struck}
    for slot, step, changed in zip(slots, steps, changes):
        latest |= {(slot.right, atom): mark for atom, mark in changed.items()}
        for atom in dict.fromkeys(step.struck):
            bolt = f"M{slot.right + 12} {diagram.ys[atom] - 13}l-9 15h6l-3 11l11-16h-6l5-10z"
            yield tag("path", d=bolt, class_="bolt")
        if any(remark.kind == "stopped" for remark in step.remarks):
            ys = [diagram.ys[atom] for atom in step.atoms]
            (x, u), (y, v) = (slot.left - 2, slot.right + 2), (min(ys) - 10, max(ys) + 10)
            yield tag("path", d=f"M{x} {y}L{u} {v}M{u} {y}L{x} {v}", class_="struck-out")
    for (right, atom), mark in sorted(latest.items()):
        if mark and mark.text:
            x, y = right + 4 + BOLT_WIDTH * (right in bolts), diagram.ys[atom] - 6
            yield tag("text", mark.text, x=x, y=y, class_=mark.style)


def _events(steps: Sequence[PageStep]) -> Iterator[Element]:
    events = [
        (index, remark)
        for index, step in enumerate(steps)
        for remark in step.remarks
        if remark.kind != "note"
    ]
    left_out, counts = 0, Counter[str]()
    for index, remark in events:
        counts[remark.kind] += 1
        if counts[remark.kind] > MOST_OF_A_KIND.get(remark.kind, len(events)):
            left_out += 1
            continue
        number = tag("b", str(index) if index < len(steps) - 1 else "end")
        site = steps[index].site
        line = tag("small", f"{PurePath(site.file).name}:{site.line}", title=place(site))
        text = tag("span", prose(remark.text), " ", line)
        button = tag("button", number, text, type="button", data_step=index)
        yield tag("li", button, class_=remark.kind)
    if left_out:
        yield tag("li", f"{left_out:,} more blockades, spreads and readings show at their steps.")


class _Table:
    """Steps share most of what they say, so each value is stored once."""

    def __init__(self) -> None:
        self.values: list[object] = []
        self._numbers: dict[str, int] = {}

    def number(self, value: object) -> int:
        key = repr(value)
        if key not in self._numbers:
            self._numbers[key] = len(self.values)
            self.values.append(value)
        return self._numbers[key]


def _data(
    names: Mapping[int, str],
    diagram: Diagram,
    slots: Sequence[Slot],
    steps: Sequence[PageStep],
    plan: Sequence[Point] | None,
) -> dict[str, Any]:
    """What `viewer.js` needs to show each step."""
    table, rows = _Table(), []
    positions, placed, state = None, table.number(plan), 0
    comparison = None
    described: int | None = None
    for slot, step in zip(slots, steps):
        if step.positions is not positions and (positions := step.positions):
            placed = table.number(_flattened(positions))
        lines = [
            table.number([shown(place(site)), shown(site.text.strip()[:LONGEST_LINE])])
            for site in [step.site, *step.site.callers[:MOST_CALLERS]]
        ]
        if step.comparison is not comparison:
            comparison, state = step.comparison, table.number(step.comparison)
        # A step that is not described has nothing new to show, unless an event happens there.
        stop = not step.comparison.why_not and described not in (None, state)
        stop |= any(remark.kind != "note" for remark in step.remarks)
        described = described if step.comparison.why_not else state
        row = {
            "title": shown(step.title),
            "slot": slot,
            "atoms": step.atoms,
            "lines": lines,
            "state": state,
            "placed": placed,
        }
        sparse = {
            "remarks": [(kind, shown(text)) for kind, text in step.remarks],
            "stop": stop,
            "failing": step.failing,
            "ideal": step.against_ideal,
            "lacking": len(step.lacking),
            "struck": step.struck,
            "levels": {atom: (shown(each[0]), *each[1:]) for atom, each in step.levels.items()},
            "radius": step.radius,
            "blocked": step.blocked,
        }
        rows.append(row | {key: value for key, value in sparse.items() if value})
    shown_names = {atom: shown(name) for atom, name in names.items()}
    flat = all(len(each) == 2 for step in steps[:1] for each in step.positions or [()])
    return {
        "names": shown_names,
        "ys": diagram.ys,
        "flat": flat,
        "table": table.values,
        "steps": rows,
    }


def _script(data: dict[str, Any]) -> Element:
    script = tag("script", type="application/json")
    # Nothing is escaped inside a script element, and only a `<` can end one.
    script.text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return script


def _flattened(positions: Sequence[Position]) -> list[Point]:
    """Projects the positions on the page, where y points upwards as in a plot."""
    points = []
    for position in positions:
        x, y, z, *_ = [float(max(-FARTHEST, min(FARTHEST, each))) for each in position] + [0.0]
        points.append((x + SLANT * z, -y - SLANT * z))
    return points


def floor_plan(claim: Claim) -> tuple[list[Point], str]:
    """Where the atoms are on the way in, and a caption. Without a layout they stand in rows."""
    reach = "Only the atoms of a gate blockade each other." if claim.within_gate else ""
    if claim.layout:
        view = "To scale. Discs: blockade by Rydberg atoms. Dotted: the driven level's radius."
        if len(claim.layout[0]) > 2:
            view = "Three dimensions, seen at a slant, so no radius is drawn."
        return _flattened(claim.layout), f"{view} {reach}"
    width = max(SHORTEST_ROW, ceil(sqrt(2 * len(claim.atom_names))))
    places: dict[int, Point] = {}
    row = column = 0
    blocks = [block.atoms for block in claim.blocks]
    rest = sorted(set(range(len(claim.atom_names))).difference(*blocks))
    for atoms in [*blocks, rest]:
        # Each block starts a row, but a few single atoms share one.
        if column and (len(atoms) > 1 or column > 2):
            row, column = row + 1, 0
        for atom in atoms:
            if column == width:
                row, column = row + 1, 0
            places[atom], column = (column, row * ROW_PITCH), column + 1
    reach = reach or "Every atom is in range of every other."
    return [places[atom] for atom in sorted(places)], f"No layout is given. {reach}"
