"""Where the page draws each atom."""

from collections.abc import Sequence
from fractions import Fraction
from math import ceil, sqrt

from ftverify.model.operations import Position
from ftverify.model.protocol import Claim

Point = tuple[float, float]

SLANT = 0.35
"""How far a unit of depth moves an atom up and to the right."""
FARTHEST = Fraction(10**15)
SHORTEST_ROW = 9
ROW_PITCH = 1.7


def flattened(positions: Sequence[Position]) -> list[Point]:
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
        return flattened(claim.layout), f"{view} {reach}"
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
