"""The vocabulary as a Python stub, made from the interpreter's own tables so that it cannot lag."""

import builtins
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from ftverify import __version__
from ftverify.model.operation_table import OPERATIONS
from ftverify.source.importer import VOCABULARY
from ftverify.source.python.values import Builtin, noun
from ftverify.source.vocabulary.gadgets import GADGET, OPTIONS

_HEAD = f"""\
# The names that a spec has without an import, for ftverify {__version__}.
# After an upgrade, write this file again with `ftverify stub`.

from typing import Any as _Any
"""
_LITERALS = (type(None), bool, int, str)


def vocabulary_stub() -> str:
    # An editor knows Python's own functions better than a stub of `Any` would tell it.
    entries = (
        "\n".join(_entry(name, value))
        for name, value in VOCABULARY.items()
        if not hasattr(builtins, name)
    )
    return "\n".join([_HEAD, *(f"{entry}\n" for entry in entries)])


def _entry(name: str, value: Any) -> Iterator[str]:
    if not isinstance(value, Builtin):
        yield f"{name}: _Any"
        yield _docstring(f"{noun(value)[0].upper()}{noun(value)[1:]}.")
        return
    yield f"def {name}({', '.join(_parameters(name, value))}) -> _Any:"
    summary = OPERATIONS[name].summary if name in OPERATIONS else inspect.getdoc(value.function)
    yield textwrap.indent(_docstring(summary) if summary else "...", "    ")


def _parameters(name: str, builtin: Builtin) -> Iterator[str]:
    if builtin is GADGET:
        yield "*"
        for option, default in OPTIONS.items():
            yield f"{option}: _Any" + ("" if option == "faults" else _default(default))
        return
    _machine, *parameters = inspect.signature(builtin.function).parameters.values()
    if name in OPERATIONS and any(each.kind is each.VAR_POSITIONAL for each in parameters):
        # A whole gate takes its atoms as `*given`, so only the table has their names.
        yield from (f"{word}: _Any" for word in OPERATIONS[name].parameters)
        return
    starred = False
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not starred:
            yield "*"
        starred |= each.kind in (each.VAR_POSITIONAL, each.KEYWORD_ONLY)
        stars = "*" * (each.kind is each.VAR_POSITIONAL) + "**" * (each.kind is each.VAR_KEYWORD)
        yield f"{stars}{each.name}: _Any{_default(each.default)}"


def _default(value: Any) -> str:
    if value is inspect.Parameter.empty:
        return ""
    if isinstance(value, _LITERALS):
        return f" = {value!r}"
    named = (name for name, each in VOCABULARY.items() if each is value)
    return f" = {next(named, '...')}"


def _docstring(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return textwrap.fill(f'"""{escaped}"""', 96, break_long_words=False, break_on_hyphens=False)
