"""The classical types of OpenQASM, with their casts and operators.

A whole number is a Python integer if the file alone fixes it. Otherwise it is a *word*: functions
of the measurement results, one for each binary digit in two's complement, lowest first and with the
sign last. A real number is kept exactly, since no angle may be rounded.
"""

import math
import operator
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from ftverify.model.bits import FALSE, TRUE, Bit, all_of, any_of

KINDS = ("bit", "bool", "int", "uint", "float", "angle", "duration", "stretch")
WHOLE_KINDS = KINDS[:4]
MAX_NUMBER_BITS = 4096
MACHINE_WIDTH = 64

Word = tuple[Bit, ...]


class UnreadableError(Exception):
    """The statement being read is refused. The reader adds its place."""

    def __init__(self, message: str, hint: str) -> None:
        super().__init__(message)
        self.message, self.hint = message, hint


class Real(NamedTuple):
    """The number plain + pis·π."""

    plain: Fraction
    pis: Fraction
    double: float
    """What floating-point arithmetic gives. Comparisons and casts to integers go by this."""

    def __hash__(self) -> int:
        """Fractions are slow to hash."""
        return hash(self.double)


class Value(NamedTuple):
    kind: str
    width: int | None
    data: Any
    """An integer, a `Word` or a `Real`. It is None for a duration, and for no value at all."""
    truncated: bool = False
    """Whether a division of integers has dropped a remainder on the way to this value."""


DURATION = Value("duration", None, None)


def multiple_of_pi(pis: Fraction) -> Value:
    return Value("float", None, Real(Fraction(0), pis, float(pis) * math.pi))


@lru_cache(maxsize=4096)
def literal(token: str, real: bool) -> Value:
    """With `real`, an integer stands for a real number, as in the angles of version 2."""
    text = token.replace("_", "")
    if text in ("true", "false"):
        return Value("bool", None, int(text == "true"))
    if re.fullmatch('"[01]+"', text):
        return Value("bit", len(text) - 2, _checked(int(text[1:-1], 2)))
    if text.endswith(("s", "dt")):
        return DURATION
    if len(text) > MAX_NUMBER_BITS // 3:
        raise _too_many_digits()
    try:
        if not text.isdigit() and text[:2].lower() not in ("0x", "0b", "0o"):
            return _float(float(text))
        value = Value("int", None, _checked(int(text, 10 if text.isdigit() else 0)))
    except ValueError:
        raise UnreadableError(f"`{token[:40]}` is not a number", "Correct it.") from None
    return cast(value, "float", None) if real else value


def _float(number: float) -> Value:
    if not abs(number) < 1e15:
        raise UnreadableError("a number this large is not supported", "Use smaller numbers.")
    quarters = round(4 * number / math.pi)
    # A file cannot come closer to the angle than the float that Python prints for it.
    if quarters * math.pi / 4 == number:
        return multiple_of_pi(Fraction(quarters, 4))
    return Value("float", None, Real(Fraction(repr(number)), Fraction(0), number))


def _too_many_digits() -> UnreadableError:
    return UnreadableError("a number has too many digits", "Use smaller numbers.")


def _checked(number: int) -> int:
    if abs(number) >> MAX_NUMBER_BITS:
        raise _too_many_digits()
    return number


def word(value: Value) -> Word:
    if value.kind not in WHOLE_KINDS:
        raise UnreadableError(f"a `{value.kind}` stands where bits must", "Cast it to an integer.")
    if isinstance(number := value.data, int):
        return tuple(TRUE if number >> at & 1 else FALSE for at in range(number.bit_length() + 1))
    return tuple(number)


def digits(value: Value, count: int) -> Word:
    """The lowest binary digits, without a sign."""
    bits = word(value)
    return bits[:count] + bits[-1:] * (count - len(bits))


def stored_digits(value: Value) -> Word:
    """All that a variable of this type holds."""
    unsized = 1 if value.kind in ("bit", "bool") else MACHINE_WIDTH
    return digits(value, unsized if value.width is None else value.width)


def of_digits(kind: str, width: int | None, bits: Sequence[Bit]) -> Value:
    return Value(kind, width, (*bits, bits[-1] if kind == "int" and bits else FALSE))


def settled(value: Value) -> Value:
    """With an integer in place of a word that reads no result."""
    bits = value.data
    if type(bits) is not tuple or not all(bit.is_constant for bit in bits):
        return value
    number = sum(bit.constant << at for at, bit in enumerate(bits))
    return value._replace(data=number - (bits[-1].constant << len(bits)))


def integer(value: Value) -> int:
    """Of a size, an index, or any other number that must be known before the circuit runs."""
    data = value.data if type(value.data) is int else settled(value).data
    if isinstance(data, int):
        return data
    if isinstance(data, Real) and not data.pis and data.plain.denominator == 1:
        return int(data.plain)
    if type(data) is tuple:
        raise UnreadableError(
            "a number that depends on a measurement is not supported here",
            "Compare it in an `if`, and write a constant in each branch.",
        )
    raise UnreadableError("a size or an index is not an integer", "Write a whole number.")


def real(value: Value) -> Real:
    if isinstance(value.data, Real):
        return value.data
    if value.kind == "duration":
        raise UnreadableError("a duration is not supported as a number", "Use it in `delay` only.")
    number = integer(value)
    if number.bit_length() > 1000:
        raise _too_many_digits()
    return Real(Fraction(number), Fraction(0), float(number))


def truth(value: Value) -> Bit:
    if type(value.data) is tuple:
        return any_of(value.data)
    return Bit(bool(value.data if isinstance(value.data, int) else real(value).double))


def cast(value: Value, kind: str, width: int | None) -> Value:
    """An integer wraps round at its width."""
    if width == 0 and kind != "bit":
        raise UnreadableError(f"this `{kind}` has the width 0", "Give it a width of 1 or more.")
    if kind in ("duration", "stretch"):
        if value.kind != "duration":
            raise UnreadableError("a duration has no unit", "Write one, as in `100ns`.")
        return DURATION
    if kind == "bool":
        return settled(of_digits(kind, None, [truth(value)]))
    if kind in ("float", "angle"):
        number = real(value)
        return Value(kind, width, _angle(number, width) if kind == "angle" else number, value[3])
    if value.kind == "angle":
        raise UnreadableError(f"a cast from `angle` to `{kind}` is not supported", "Use a `float`.")
    if value.kind not in WHOLE_KINDS:
        value = Value("int", None, int(real(value).double), value.truncated)
    size = (1 if kind == "bit" else MACHINE_WIDTH) if width is None else width
    if isinstance(value.data, int):
        offset = (1 << size) >> 1 if kind == "int" else 0
        wrapped = (value.data + offset) % (1 << size) - offset
        if wrapped != value.data and width is None and kind != "bit":
            message = f"this number does not fit an `{kind}`, whose width depends on the machine"
            raise UnreadableError(message, f"Give the width, as in `{kind}[32]`.")
        return Value(kind, width, wrapped, value.truncated)
    if len(value.data) <= size and (kind == "int" or value.data[-1] == FALSE):
        return settled(Value(kind, width, value.data))
    return settled(of_digits(kind, width, digits(value, size)))


def _angle(number: Real, width: int | None) -> Real:
    """An angle lies in [0, 2π), on a grid that its width sets."""
    if number.plain or (number.pis * 2 ** ((width or MACHINE_WIDTH) - 1)).denominator != 1:
        message = "this `angle` would be rounded, which is not supported"
        raise UnreadableError(message, "Use a multiple of `pi/4`, and a width of at least 3.")
    return real(multiple_of_pi(number.pis % 2))


def chosen(condition: Bit, taken: Value, skipped: Value) -> Value:
    """The value of a variable after an `if` on a measurement."""
    if condition.is_constant:
        return taken if condition.constant else skipped
    if taken.kind in WHOLE_KINDS and taken.data is not None and skipped.data is not None:
        pairs = _aligned(taken, skipped)
        bits = (b if a == b else b ^ all_of([condition, a ^ b]) for a, b in pairs)
        return taken if taken == skipped else taken._replace(data=tuple(bits))
    return taken if taken == skipped else taken._replace(data=None)


def unary(symbol: str, value: Value) -> Value:
    if symbol == "!":
        return _boolean(~truth(value), value)
    if symbol == "-":
        return binary("-", value if value.kind == "duration" else _ZERO, value)
    inverted = binary("^", value, Value("int", None, -1))
    return cast(inverted, value.kind, value.width) if value.kind != "bool" else unary("!", value)


_ZERO = Value("int", None, 0)
_COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_ON_INTEGERS = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "or_", "^": "xor"}


def binary(symbol: str, left: Value, right: Value) -> Value:
    """Arithmetic on integers is exact until the result is stored, or is shifted out of a width."""
    if "duration" in (left.kind, right.kind):
        both = left.kind == right.kind
        if (symbol in "+-" and both) or (symbol in "*/" and not both):
            return DURATION
        raise _unsupported(symbol, "durations")
    if symbol in ("&&", "||"):
        joined = (all_of if symbol == "&&" else any_of)([truth(left), truth(right)])
        result = _boolean(joined, left, right)
        return settled(result) if int in (type(left.data), type(right.data)) else result
    if left.kind not in WHOLE_KINDS or right.kind not in WHOLE_KINDS:
        result = _on_reals(symbol, left, right)
    elif symbol in ("<<", ">>"):
        result = _shifted(symbol, left, integer(right))
    elif type(left.data) is type(right.data) is int or symbol in ("*", "/", "%", "**"):
        result = _on_integers(symbol, left, right)
    else:
        result = _on_words(symbol, left, right)
    if symbol in ("&", "|", "^") and {left.kind, right.kind} <= {"bit", "bool", "uint"}:
        wider = max(left, right, key=lambda each: (each.width or 0, each.kind == "uint"))
        if None not in (each.width for each in (left, right) if each.kind == "uint"):
            result = result._replace(kind=wider.kind, width=wider.width)
    return result._replace(truncated=True) if left.truncated or right.truncated else result


def _unsupported(symbol: str, operands: str) -> UnreadableError:
    return UnreadableError(f"`{symbol}` is not supported on {operands}", "Write it another way.")


def _boolean(bit: Bit, *operands: Value) -> Value:
    measured = any(type(each.data) is tuple for each in operands)
    return Value("bool", None, (bit, FALSE) if measured else int(bit.constant))


def _shifted(symbol: str, value: Value, count: int) -> Value:
    if not 0 <= count <= MAX_NUMBER_BITS:
        raise _unsupported(symbol, "a count that is negative or this large")
    if isinstance(value.data, int):
        data: Any = _checked(value.data << count) if symbol == "<<" else value.data >> count
    else:
        data = (FALSE,) * count + value.data if symbol == "<<" else value.data[count:]
    shifted = Value("int", None, data if data != () else value.data[-1:])
    return cast(shifted, value.kind, value.width) if value.width else shifted


def _on_integers(symbol: str, left: Value, right: Value) -> Value:
    if symbol == "*" and type(left.data) is not type(right.data):
        measured, factor = (left, right) if isinstance(right.data, int) else (right, left)
        plain = Value("int", None, measured.data)
        if 0 <= factor.data < 1 << MACHINE_WIDTH:
            places = (at for at in range(MACHINE_WIDTH) if factor.data >> at & 1)
            return total([_shifted("<<", plain, at) for at in places])
    one, other = integer(left), integer(right)
    if symbol in _COMPARISONS:
        return Value("bool", None, int(getattr(operator, _COMPARISONS[symbol])(one, other)))
    if symbol in _ON_INTEGERS:
        return Value("int", None, _checked(getattr(operator, _ON_INTEGERS[symbol])(one, other)))
    if symbol == "**" and other >= 0:
        if (abs(one).bit_length() - 1) * other > MAX_NUMBER_BITS:
            raise _too_many_digits()
        return Value("int", None, _checked(one**other))
    if symbol not in ("/", "%"):
        raise _unsupported(symbol, "these integers")
    if not other:
        raise UnreadableError("this divides by zero", "Correct it.")
    quotient = math.trunc(Fraction(one, other))
    remainder = one - quotient * other
    return Value("int", None, *((remainder,) if symbol == "%" else (quotient, bool(remainder))))


def total(values: Sequence[Value]) -> Value:
    return reduce(lambda one, other: binary("+", one, other), values, _ZERO)


def _aligned(left: Value, right: Value, spare: int = 0) -> list[tuple[Bit, Bit]]:
    count = max(len(word(left)), len(word(right))) + spare
    return list(zip(digits(left, count), digits(right, count)))


def _on_words(symbol: str, left: Value, right: Value) -> Value:
    if symbol in ("==", "!="):
        differs = any_of(one ^ other for one, other in _aligned(left, right))
        return _boolean(differs ^ Bit(symbol == "=="), left, right)
    if symbol in _COMPARISONS:
        smaller, larger = (left, right) if symbol in ("<", ">=") else (right, left)
        sign = _on_words("-", smaller, larger).data[-1]
        return _boolean(sign ^ Bit("=" in symbol), left, right)
    if symbol in ("+", "-"):
        bits, negated = [], Bit(symbol == "-")
        carry = negated
        for one, other in _aligned(left, right, spare=1):
            other ^= negated
            bits.append(one ^ other ^ carry)
            carry = one if one == other else all_of([one, other]) ^ all_of([carry, one ^ other])
    elif symbol in ("&", "|"):
        bits = [(all_of if symbol == "&" else any_of)(pair) for pair in _aligned(left, right)]
    elif symbol == "^":
        bits = [one ^ other for one, other in _aligned(left, right)]
    else:
        raise _unsupported(symbol, "bits")
    while len(bits) > 1 and bits[-1] == bits[-2]:
        bits.pop()
    return Value("int", None, tuple(bits))


@lru_cache(maxsize=1024)
def _on_reals(symbol: str, left: Value, right: Value) -> Value:
    one, other = real(left), real(right)
    if symbol in _COMPARISONS:
        holds = getattr(operator, _COMPARISONS[symbol])(one.double, other.double)
        return Value("bool", None, int(holds))
    if symbol in ("+", "-"):
        number = Real(*map(operator.add if symbol == "+" else operator.sub, one, other))
    elif symbol == "*" and not (one.pis and other.pis):
        scaled, factor = (other, one.plain) if other.pis else (one, other.plain)
        number = Real(scaled.plain * factor, scaled.pis * factor, one.double * other.double)
    elif symbol == "/" and other.double and other.plain and not other.pis:
        number = Real(one.plain / other.plain, one.pis / other.plain, one.double / other.double)
    elif symbol == "/" and other.double and other.pis and not (one.plain or other.plain):
        number = Real(one.pis / other.pis, Fraction(0), one.double / other.double)
    elif symbol in ("*", "/"):
        message = "this divides by zero or by π, or multiplies π by π"
        raise UnreadableError(message, "Write the angle as a multiple of `pi/4`.")
    elif symbol == "**" and 1e-4 < abs(one.double) < 1e4 and other[:2] in _SMALL and not one.pis:
        number = Real(one.plain ** int(other.plain), Fraction(0), one.double ** int(other.plain))
    else:
        raise _unsupported(symbol, "these real numbers")
    for part in number[:2]:
        _checked(max(abs(part.numerator), part.denominator))
    if not math.isfinite(number.double):
        raise _too_many_digits()
    widths = [each.width or MACHINE_WIDTH for each in (left, right) if each.kind == "angle"]
    if widths and not (symbol == "/" and right.kind == "angle"):
        return Value("angle", max(widths), _angle(number, max(widths)))
    if widths:
        raise _unsupported(symbol, "two angles")
    return Value("float", None, number)


_SMALL = frozenset((Fraction(exponent), Fraction(0)) for exponent in range(-64, 65))
"""The exponents of a real number."""
