"""Values as text: for a spec (`str`, f-strings, `%`) and for our own messages."""

import re
from itertools import islice
from typing import Any

from ftverify.source.python.containers import SETS, VIEWS, in_order
from ftverify.source.python.errors import Mistake
from ftverify.source.python.lazy import force
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Token, noun

_BRACKETS: dict[type, tuple[str, str]] = {
    list: ("[", "]"),
    tuple: ("(", ")"),
    dict: ("{", "}"),
    set: ("{", "}"),
    frozenset: ("frozenset({", "})"),
    **{view: (f"{view.__name__}([", "])") for view in VIEWS},
}


def _enclose(value: Any, parts: list[str]) -> str:
    kind = type(value)
    if kind in SETS and not value:
        return f"{kind.__name__}()"
    opening, closing = _BRACKETS[kind]
    return opening + ", ".join(parts) + "," * (kind is tuple and len(value) == 1) + closing


def describe(value: Any, depth: int = 2) -> str:
    """A short text for a message. It decides no bit, costs no steps and never fails."""
    kind = type(value)
    if isinstance(value, Token):
        return value.name
    if kind is str:
        return repr(value if len(value) <= 60 else value[:60] + "…")
    if kind is int:
        return str(value) if value.bit_length() <= 200 else "<large integer>"
    if kind is range:
        ends = [value.start, value.stop] + [value.step] * (value.step != 1)
        return f"range({', '.join(map(describe, ends))})"
    if kind not in _BRACKETS:
        return repr(value)
    if value and (depth == 0 or (kind in SETS and len(value) > 8)):
        return _enclose(value, ["…"])
    parts = [describe(item, depth - 1) for item in islice(value, 8)]
    if kind is dict:
        parts = [f"{key}: {describe(item, depth - 1)}" for key, item in zip(parts, value.values())]
    return _enclose(value, (sorted(parts) if kind in SETS else parts) + ["…"] * (len(value) > 8))


def represent(machine: Machine, value: Any, depth: int = 0) -> str:
    """Python's `repr`."""
    value = force(machine, value)
    kind = type(value)
    if kind not in _BRACKETS:
        text = repr(value)
    else:
        machine.check_nesting(depth + 1)
        items = in_order(machine, value) if kind in SETS else value
        parts = [represent(machine, item, depth + 1) for item in items]
        if kind is dict:
            entries = zip(parts, value.values())
            parts = [f"{key}: {represent(machine, item, depth + 1)}" for key, item in entries]
        text = _enclose(value, parts)
    machine.spend(2)
    machine.allocate(len(text))
    return text


def as_text(machine: Machine, value: Any) -> str:
    """Python's `str`."""
    return value if type(value) is str else represent(machine, value)


def _pay_for_widths(machine: Machine, specification: str) -> None:
    machine.spend(len(specification))
    for digits in re.findall(r"\d+", specification):
        machine.allocate(int(digits.lstrip("0")[:30] or "0"))


def formatted(machine: Machine, value: Any, specification: str) -> str:
    """Python's `format`."""
    value = force(machine, value)
    if not specification:
        return as_text(machine, value)
    if type(value) not in (bool, int, float, str):
        raise Mistake(f"{noun(value)} takes no format", "Make it a string first, with `!s`.")
    _pay_for_widths(machine, specification)
    text = format(value, specification)
    machine.allocate(len(text))
    return text


def interpolate(machine: Machine, template: str, values: Any) -> str:
    """Python's `template % values`, for values given in order."""
    machine.spend(len(template))
    for specification in re.findall(r"%([^a-zA-Z%]*)[a-zA-Z%]?", template):
        if "*" in specification or "(" in specification:
            raise Mistake("`%` takes no `*` and no `(name)` in a spec", "Use an f-string.")
        _pay_for_widths(machine, specification)
    arguments = []
    for item in values if type(values) is tuple else [values]:
        item = force(machine, item)
        text = represent(machine, item)
        arguments.append(item if type(item) in (bool, int, float, str) else Token(text))
    result = template % tuple(arguments)
    machine.allocate(len(result))
    return result
