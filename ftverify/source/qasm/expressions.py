"""The expressions of OpenQASM: exact angles and indices, and conditions on measured bits."""

import math
from collections.abc import Mapping, Sized
from fractions import Fraction
from itertools import zip_longest
from typing import Any, NamedTuple

from openqasm3 import ast

from ftverify.model.bits import FALSE, Bit, all_of, any_of
from ftverify.source.spelling import did_you_mean

MAX_NUMBER_BITS = 4096


class UnreadableError(Exception):
    """The statement being read is refused. The reader adds its place."""

    def __init__(self, message: str, hint: str) -> None:
        super().__init__(message)
        self.message, self.hint = message, hint


class Number(NamedTuple):
    """plain + pis·π."""

    plain: Fraction = Fraction(0)
    pis: Fraction = Fraction(0)

    @property
    def is_whole(self) -> bool:
        return not self.pis and self.plain.denominator == 1


_CONSTANTS = {
    name: Number(pis=Fraction(pis)) for name, pis in {"pi": 1, "π": 1, "tau": 2, "τ": 2}.items()
}


def number(node: Any, variables: Mapping[str, Number]) -> Number:
    if isinstance(node, ast.IntegerLiteral):
        return Number(Fraction(node.value))
    if isinstance(node, ast.FloatLiteral) and abs(node.value) < 1e15:
        eighths = round(4 * node.value / math.pi)
        # A file cannot come closer to the angle than the float that Python prints for it.
        if eighths * math.pi / 4 == node.value:
            return Number(pis=Fraction(eighths, 4))
        return Number(Fraction(repr(node.value)))
    if isinstance(node, ast.Identifier):
        if found := variables.get(node.name) or _CONSTANTS.get(node.name):
            return found
        hint = did_you_mean(node.name, [*variables, "pi", "tau"], "Write its value.")
        raise UnreadableError(f"`{node.name}` is not a known number", hint)
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        return _scaled(number(node.expression, variables), Fraction(-1))
    if isinstance(node, ast.BinaryExpression) and node.op.name in ("+", "-", "*", "/"):
        left, right = number(node.lhs, variables), number(node.rhs, variables)
        result = _combined(node.op.name, left, right)
        floats = any(isinstance(side, ast.FloatLiteral) for side in (node.lhs, node.rhs))
        if left.is_whole and right.is_whole and not result.is_whole and not floats:
            raise UnreadableError(
                "this division of integers leaves a remainder, which OpenQASM 3 drops and 2 keeps",
                "Write the value that you mean, as in `pi/2` for `1/2*pi`.",
            )
        return result
    hint = "Write it with numbers, `pi`, +, -, * and /."
    raise UnreadableError(f"{_called(node)} is not supported in a number", hint)


def _combined(operator: str, left: Number, right: Number) -> Number:
    if operator in "+-":
        right = _scaled(right, Fraction(1 if operator == "+" else -1))
        return _scaled(Number(left.plain + right.plain, left.pis + right.pis), Fraction(1))
    if operator == "*" and not (left.pis and right.pis):
        return _scaled(right, left.plain) if right.pis else _scaled(left, right.plain)
    if operator == "/" and right.plain and not right.pis:
        return _scaled(left, 1 / right.plain)
    message = "this divides by zero or by π, or multiplies π by π"
    raise UnreadableError(message, "Write the angle as a multiple of `pi/4`.")


def _scaled(value: Number, factor: Fraction) -> Number:
    result = Number(value.plain * factor, value.pis * factor)
    if any(max(abs(part.numerator), part.denominator) >> MAX_NUMBER_BITS for part in result):
        raise UnreadableError("a number has too many digits", "Use smaller numbers.")
    return result


def integer(node: Any, variables: Mapping[str, Number]) -> int:
    value = number(node, variables)
    if not value.is_whole:
        raise UnreadableError("a size or an index is not an integer", "Write a whole number.")
    return int(value.plain)


def indices(node: Any, variables: Mapping[str, Number], size: int = 0) -> range | list[int]:
    """Of an integer, a set or a range, whose end is included. A register has a `size`."""
    if isinstance(node, ast.DiscreteSet):
        return [integer(value, variables) for value in node.values]
    if not isinstance(node, ast.RangeDefinition):
        return [integer(node, variables)]
    step = integer(node.step, variables) if node.step else 1
    if not step:
        raise UnreadableError("the step of a range is 0", "Use another step.")
    ends = (0, size - 1) if step > 0 else (size - 1, 0)
    start, end = (
        integer(given, variables) if given else default
        for given, default in zip((node.start, node.end), ends)
    )
    start, end = (each + size if -size <= each < 0 else each for each in (start, end))
    return range(start, end + (1 if step > 0 else -1), step)


def selected(
    node: Any, registers: Mapping[str, Sized], variables: Mapping[str, Number]
) -> tuple[str, list[int]]:
    """The register that an operand names, and the places in it."""
    chosen = None
    if isinstance(node, ast.IndexedIdentifier) and len(node.indices) == 1:
        node, chosen = node.name, node.indices[0]
    elif isinstance(node, ast.IndexExpression):
        node, chosen = node.collection, node.index
    if not isinstance(node, ast.Identifier) or (isinstance(chosen, list) and len(chosen) > 1):
        raise UnreadableError("several indices are not supported", "Write one, as in `q[0]`.")
    if node.name not in registers:
        hint = f"Those that fit here are: {', '.join(list(registers)[:20]) or 'none'}."
        hint = did_you_mean(node.name, registers, hint)
        raise UnreadableError(f"there is no such register: `{node.name}`", hint)
    size, places = len(registers[node.name]), []
    if chosen is None:
        return node.name, list(range(size))
    for index in indices(chosen[0] if isinstance(chosen, list) else chosen, variables, size):
        if not -size <= index < size:
            message = f"`{node.name}` has no index {index}"
            raise UnreadableError(message, f"Its size is {size:,}, and indices start at 0.")
        places.append(index % size)
    return node.name, places


def bits(
    node: Any, registers: Mapping[str, list[Bit]], variables: Mapping[str, Number]
) -> list[Bit]:
    """The value of a condition or a part of one, lowest bit first."""
    if isinstance(node, ast.IntegerLiteral | ast.BooleanLiteral | ast.BitstringLiteral):
        return [Bit(digit == "1") for digit in reversed(f"{node.value:b}")]
    if isinstance(node, ast.Identifier | ast.IndexExpression):
        name, places = selected(node, registers, variables)
        return [registers[name][place] for place in places]
    operator = node.op.name if isinstance(node, ast.UnaryExpression | ast.BinaryExpression) else ""
    if operator == "!":
        return [~any_of(bits(node.expression, registers, variables))]
    # The width of a literal is open, and so is its complement.
    if operator == "~" and isinstance(node.expression, ast.Identifier | ast.IndexExpression):
        return [~bit for bit in bits(node.expression, registers, variables)]
    if operator not in ("==", "!=", "&&", "||", "&", "|", "^"):
        hint = "Write it with bits, ==, !=, !, &&, ||, &, | and ^."
        raise UnreadableError(f"{_called(node)} is not supported in this condition", hint)
    left, right = (bits(side, registers, variables) for side in (node.lhs, node.rhs))
    pairs = list(zip_longest(left, right, fillvalue=FALSE))
    if operator in ("&&", "||"):
        pairs = [(any_of(left), any_of(right))]
    if operator[0] in "&|":
        return [all_of(pair) if operator[0] == "&" else any_of(pair) for pair in pairs]
    differences = [one ^ other for one, other in pairs]
    return differences if operator == "^" else [any_of(differences) ^ Bit(operator == "==")]


def terms(statement: Any) -> int:
    """How many operators and members of sets it has, without the statements within it."""
    count, pending = 0, list(vars(statement).values())
    while pending:
        node = pending.pop()
        if isinstance(node, list):
            pending += node
        elif isinstance(node, ast.QASMNode) and not isinstance(node, ast.Statement):
            count += isinstance(node, ast.UnaryExpression | ast.BinaryExpression)
            count += len(node.values) if isinstance(node, ast.DiscreteSet) else 0
            pending += vars(node).values()
    return count


def _called(node: Any) -> str:
    if isinstance(node, ast.UnaryExpression | ast.BinaryExpression):
        return f"`{node.op.name}`"
    return f"`{node.name.name}`" if isinstance(node, ast.FunctionCall) else type(node).__name__
