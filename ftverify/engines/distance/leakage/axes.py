"""The six stabilizer states of one qubit."""

from functools import cache
from typing import NamedTuple

import stim


class Axis(NamedTuple):
    letter: str
    negative: bool


@cache
def turned(axis: Axis, gate: str) -> Axis:
    before = stim.PauliString("-" * axis.negative + axis.letter)
    after = stim.Tableau.from_named_gate(gate)(before)
    return Axis("IXYZ"[after[0]], after.sign == -1)
