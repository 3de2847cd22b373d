"""Reads the table of a gate or of a fault's operator.

An amplitude, such as "(1 + i) / sqrt2", is read without rounding. It is an element of ℤ[ω] over a
positive integer, where ω = e^{iπ/4} is written `w`.
"""

import ast
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from ftverify.algebra.amplitude import (
    POWERS_OF_OMEGA,
    ROOT_TWO,
    Amplitude,
    coefficients,
    cyclotomic,
)
from ftverify.model.levels import LevelName
from ftverify.model.operation_table import CHANNEL, DECLARED_GATE, OPERATIONS, TURN, WAIT
from ftverify.model.tables import MAX_TABLE_ATOMS, Row, Table
from ftverify.source.python.containers import listed
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.lazy import force
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Stream
from ftverify.source.vocabulary.arguments import FAULT_KINDS, wrong
from ftverify.source.vocabulary.levels import level_name, written
from ftverify.source.vocabulary.values import ANY

MAX_LENGTH = 1_000
"""The most characters in an amplitude."""
_CONSTANTS = {"i": POWERS_OF_OMEGA[2], "w": POWERS_OF_OMEGA[1], "sqrt2": ROOT_TWO}
_CHARACTERS = re.compile(r"(?:sqrt2(?![a-z])|[0-9](?![a-z])|[iw+\-*/() ])+")
_HOW = 'Write a string of integers, i, w, sqrt2, + - * / ** and brackets, such as "(1 + i) / 2".'
_TAKEN = {*OPERATIONS, *FAULT_KINDS, *(each.name for each in (CHANNEL, DECLARED_GATE, TURN, WAIT))}
_ROW = "A row is a tuple: `(ONE, ZERO)`, or `([ONE, ONE], [ONE, ONE], -1)`."


class Ratio(NamedTuple):
    top: Amplitude
    bottom: int = 1


def bits(value: Amplitude) -> int:
    return max(part.bit_length() for part in coefficients(value))


def pay_for(machine: Machine, value: Amplitude) -> None:
    """Products and common divisors take time in the square of the size."""
    size = bits(value)
    machine.check_bits(size)
    machine.spend(4 + (size >> 8) ** 2)


def amplitude(machine: Machine, value: Any) -> Ratio:
    value = force(machine, value)
    if isinstance(value, int):
        return Ratio(int(value))
    if type(value) is not str:
        raise wrong("an amplitude", "an integer or a string, so that it is exact", value, _HOW)
    text = " ".join(value.split()) if len(value) <= MAX_LENGTH else ""
    machine.spend(20 + len(text))
    try:
        if not _CHARACTERS.fullmatch(text):
            raise SyntaxError
        return _evaluate(machine, ast.parse(text, mode="eval").body, 0)
    except SyntaxError:
        too_long = f": it has over {MAX_LENGTH:,} characters" * (len(value) > MAX_LENGTH)
        raise Mistake(f"cannot read the amplitude {describe(value)}{too_long}", _HOW) from None
    except ZeroDivisionError:
        message = f"the amplitude {describe(value)} divides by zero"
        raise Mistake(message, "Check its divisors.") from None


def _evaluate(machine: Machine, node: ast.expr, depth: int) -> Ratio:
    machine.check_nesting(depth)
    match node:
        case ast.Constant(value=int(number)):
            return _reduced(machine, number, 1)
        case ast.Name(id=name) if name in _CONSTANTS:
            return Ratio(_CONSTANTS[name])
        case ast.UnaryOp():
            top, bottom = _evaluate(machine, node.operand, depth + 1)
            return Ratio(-top if isinstance(node.op, ast.USub) else top, bottom)
        case ast.BinOp():
            a, b = (_evaluate(machine, side, depth + 1) for side in (node.left, node.right))
            return _combined(machine, node.op, a, b)
    raise SyntaxError


def _combined(machine: Machine, operator: ast.operator, a: Ratio, b: Ratio) -> Ratio:
    match operator:
        case ast.Add() | ast.Sub():
            sign = 1 if isinstance(operator, ast.Add) else -1
            top = a.top * b.bottom + b.top * (sign * a.bottom)
            return _reduced(machine, top, a.bottom * b.bottom)
        case ast.Mult():
            return _times(machine, a, b)
        case ast.Div():
            return _times(machine, a, _inverse(machine, b))
        case ast.Pow():
            return _power(machine, a, b)
    raise SyntaxError


def _reduced(machine: Machine, top: Amplitude, bottom: int) -> Ratio:
    pay_for(machine, top)
    pay_for(machine, bottom)
    common = math.gcd(bottom, *coefficients(top)) * (1 if bottom > 0 else -1)
    return Ratio(cyclotomic(*(part // common for part in coefficients(top))), bottom // common)


def _times(machine: Machine, a: Ratio, b: Ratio) -> Ratio:
    return _reduced(machine, a.top * b.top, a.bottom * b.bottom)


def _inverse(machine: Machine, value: Ratio) -> Ratio:
    if value.top == 0:
        raise ZeroDivisionError
    cofactor = 1 if isinstance(value.top, int) else value.top.cofactor()
    return _reduced(machine, cofactor * value.bottom, coefficients(cofactor * value.top)[0])


def _power(machine: Machine, base: Ratio, exponent: Ratio) -> Ratio:
    if exponent.bottom != 1 or not isinstance(exponent.top, int):
        hint = "Write sqrt2 for 2 ** (1/2), and w for i ** (1/2)."
        raise Mistake("an exponent in an amplitude must be an integer", hint)
    if exponent.top < 0:
        base = _inverse(machine, base)
    result = Ratio(1)
    for digit in f"{abs(exponent.top):b}":
        result = _times(machine, result, result)
        if digit == "1":
            result = _times(machine, result, base)
    return result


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
