"""Where the page draws each atom."""

from collections.abc import Sequence
from fractions import Fraction
from math import ceil, sqrt

from ftverify.explain.spread import Spread
from ftverify.model.operations import Position
from ftverify.model.protocol import Claim

Point = tuple[float, float]

SLANT = 0.35
"""How far a unit of depth moves an atom up and to the right."""
FARTHEST = Fraction(10**15)
SHORTEST_ROW = 9
ROW_PITCH = 1.7


def flattened(positions: Sequence[Position]) -> list[Point]:
    """With y upwards, as in a plot."""
    points = []
    for position in positions:
        x, y, z, *_ = [float(max(-FARTHEST, min(FARTHEST, each))) for each in position] + [0.0]
        points.append((x + SLANT * z, -y - SLANT * z))
    return points


def floor_plan(claim: Claim, spread: Spread) -> tuple[list[Point], str]:
    """The atoms on the way in, and a caption."""
    reach = "Only the atoms of a gate blockade each other." if claim.within_gate else ""
    if spread.layout:
        view = "To scale. Discs: blockade by Rydberg atoms. Dotted: the driven level's radius."
        if len(spread.layout[0]) > 2:
            view = "Three dimensions, seen at a slant, so no radius is drawn."
        return flattened(spread.layout), f"{view} {reach}"
    width = max(SHORTEST_ROW, ceil(sqrt(2 * len(claim.atom_names))))
    places: dict[int, Point] = {}
    row = column = 0
    for block in spread.blocks:
        if column and (len(block.atoms) > 1 or column > 2):
            row, column = row + 1, 0
        for atom in block.atoms:
            if column == width:
                row, column = row + 1, 0
            places[atom], column = (column, row * ROW_PITCH), column + 1
    rest = [atom for atom in range(len(claim.atom_names)) if atom not in places]
    places |= {
        atom: (index % width, (row + 1 + index // width) * ROW_PITCH)
        for index, atom in enumerate(rest)
    }
    reach = reach or "Every atom is in range of every other."
    return [places[atom] for atom in sorted(places)], f"No layout is given. {reach}"
