"""Reads the table of a gate or of a fault's operator."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from ftverify.algebra.amplitude import Amplitude, coefficients, cyclotomic
from ftverify.model.levels import LevelName
from ftverify.model.operation_table import CHANNEL, DECLARED_GATE, OPERATIONS, TURN, WAIT
from ftverify.model.tables import MAX_TABLE_ATOMS, Row, Table
from ftverify.source.python.containers import listed
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Stream
from ftverify.source.vocabulary.amplitudes import Ratio, amplitude, pay_for
from ftverify.source.vocabulary.arguments import FAULT_KINDS, wrong
from ftverify.source.vocabulary.levels import level_name, written
from ftverify.source.vocabulary.values import ANY

_TAKEN = {*OPERATIONS, *FAULT_KINDS, *(each.name for each in (CHANNEL, DECLARED_GATE, TURN, WAIT))}
_ROW = "A row is a tuple: `(ONE, ZERO)`, or `([ONE, ONE], [ONE, ONE], -1)`."


class WrittenRow(NamedTuple):
    """A row as the spec gives it. The level None stands for `ANY`."""

    before: tuple[LevelName | None, ...]
    after: tuple[LevelName | None, ...]
    amplitude: Ratio
    text: str


def declared_name(name: Any, what: str) -> str:
    if type(name) is not str or len(name) > 100 or not name.isidentifier():
        hint = 'Use letters, digits and _, as for a variable: "MY_NAME".'
        raise wrong(f"the name of {what}", "a short identifier in quotes", name, hint)
    if name in _TAKEN:
        message = f"`{name}` is the name of a built-in operation or fault kind"
        raise Mistake(message, "Choose another, so that reports can tell the two apart.")
    return name


def written_rows(machine: Machine, table: Any) -> list[WrittenRow]:
    """Reads the rows. There must be at least one, and all on the same number of atoms."""
    if type(table) not in (tuple, list, Stream):
        raise wrong("a table", "a row or a list of rows", table, _ROW)
    given = [table] if type(table) is tuple else listed(machine, table)
    rows = [_row(machine, row) for row in given]
    if not rows:
        raise Mistake("a table needs at least one row", _ROW)
    width = len(rows[0].before)
    for row in rows:
        for side in row.before, row.after:
            if len(side) != width:
                raise Mistake(
                    f"the row {row.text} has {counted(len(side), 'level')} on one side, "
                    f"in a table on {counted(width, 'atom')}",
                    "Give one level for each atom, on both sides of every row.",
                )
    return rows


def _row(machine: Machine, row: Any) -> WrittenRow:
    if type(row) is not tuple or len(row) not in (2, 3):
        raise wrong("a row", "(before, after) or (before, after, amplitude)", row, _ROW)
    machine.spend(20)
    factor = amplitude(machine, row[2]) if len(row) == 3 else Ratio(1)
    return WrittenRow(_side(machine, row[0]), _side(machine, row[1]), factor, describe(row))


def _side(machine: Machine, side: Any) -> tuple[LevelName | None, ...]:
    levels = side if type(side) is list else [side]
    if not 1 <= len(levels) <= MAX_TABLE_ATOMS:
        raise Mistake(
            f"a table is on 1 to {MAX_TABLE_ATOMS} atoms, not {len(levels)}",
            "Give one level for each atom. Make a wider gate from several.",
        )
    what = "each entry of a row"
    return tuple([None if each is ANY else level_name(machine, each, what) for each in levels])


def exact_table(machine: Machine, rows: list[WrittenRow]) -> Table:
    """Brings the amplitudes to one denominator, and leaves out the atoms that are `ANY`."""
    scale = 1
    for row in rows:
        scale = math.lcm(scale, row.amplitude.bottom)
        pay_for(machine, scale)
    exact = []
    for before, after, (top, bottom), _ in rows:
        scaled = top * (scale // bottom)
        pay_for(machine, scaled)
        exact.append(Row(_named(before), _named(after), coefficients(scaled)))
    return Table(tuple(exact), coefficients(scale))


def _named(side: Iterable[LevelName | None]) -> tuple[LevelName, ...]:
    return tuple(name for name in side if name is not None)


def summed(table: Table) -> Table:
    """Adds up the rows between the same levels, and drops those that come to zero."""
    sums: dict[tuple[tuple[LevelName, ...], tuple[LevelName, ...]], Amplitude] = {}
    for before, after, factor in table.rows:
        sums[before, after] = sums.get((before, after), 0) + cyclotomic(*factor)
    rows = (Row(*sides, coefficients(total)) for sides, total in sums.items() if total != 0)
    return Table(tuple(rows), table.scale)


def side_text(side: tuple[LevelName, ...]) -> str:
    text = ", ".join(map(written, side))
    return text if len(side) == 1 else f"[{text}]"
