"""Reads the amplitudes of a table, such as "(1 + i) / sqrt2", without rounding.

Each is an element of ℤ[ω] over a positive integer, where ω = e^{iπ/4} is written `w`.
"""

import ast
import math
import re
from typing import Any, NamedTuple

from ftverify.algebra.amplitude import (
    POWERS_OF_OMEGA,
    ROOT_TWO,
    Amplitude,
    coefficients,
    cyclotomic,
)
from ftverify.source.python.errors import Mistake
from ftverify.source.python.lazy import force
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.vocabulary.arguments import wrong

MAX_LENGTH = 1_000
_CONSTANTS = {"i": POWERS_OF_OMEGA[2], "w": POWERS_OF_OMEGA[1], "sqrt2": ROOT_TWO}
_CHARACTERS = re.compile(r"(?:sqrt2(?![a-z])|[0-9](?![a-z])|[iw+\-*/() ])+")
_HOW = 'Write a string of integers, i, w, sqrt2, + - * / ** and brackets, such as "(1 + i) / 2".'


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
