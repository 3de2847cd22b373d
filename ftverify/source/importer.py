"""Runs a file and the files that it imports, each once, and freezes what they define."""

import ast
import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ftverify.model.limits import Limits
from ftverify.model.source import SpecError
from ftverify.source import library
from ftverify.source.python import builtin_functions
from ftverify.source.python.builtin_functions import MODULES
from ftverify.source.python.containers import freeze
from ftverify.source.python.errors import did_you_mean
from ftverify.source.python.machine import PYTHON_FRAMES, Machine
from ftverify.source.python.places import Source, Spot
from ftverify.source.python.scopes import Dialect, Scope, walk
from ftverify.source.python.stack_trace import diagnose
from ftverify.source.python.statements import block
from ftverify.source.python.syntax import parse
from ftverify.source.text_files import read_text
from ftverify.source.unfold import parallel
from ftverify.source.vocabulary import (
    circuits,
    codes,
    declarations,
    error_sets,
    fault_kinds,
    gates,
    instruction_sets,
    operations,
)
from ftverify.source.vocabulary.gadgets import GADGET, Gadget
from ftverify.source.vocabulary.values import ATTRIBUTES

VOCABULARY: dict[str, Any] = {
    **builtin_functions.NAMES,
    **codes.NAMES,
    **circuits.NAMES,
    **declarations.NAMES,
    **error_sets.NAMES,
    **fault_kinds.NAMES,
    **gates.NAMES,
    **instruction_sets.NAMES,
    **operations.NAMES,
    **parallel.NAMES,
    "gadget": GADGET,
}
"""Every name that needs no import."""
MAX_CACHED_TEXT = 50_000
"""Most specs import the same few files, so the syntax of a file up to this length is kept."""


def _import_hint(name: str) -> str:
    text = (library.folder() / "codes.ft").read_text(encoding="utf-8")
    if f"\n{name} = " in text or f"\ndef {name}(" in text:
        return f"Import it with `from codes import {name}`."
    return "Define it, or import it with `from NAME import …`."


_DIALECT = Dialect(
    VOCABULARY,
    ATTRIBUTES,
    eager=builtin_functions.EAGER | {"parity"},
    stop="reject",
    attribute_hint="Codes have `.stabilizers`, `.logicals`, `.n` and `.k`; "
    "containers, plain methods.",
    with_hint="Write `with controls(…):` or `with faults(…):`.",
    import_hint=_import_hint,
)


def digest(parts: Iterable[str]) -> str:
    return hashlib.sha256(ascii(list(parts)).encode()).hexdigest()


@lru_cache(maxsize=32)
def _parsed(name: str, text: str, limits: Limits) -> tuple[list[ast.stmt], list[ast.AST], str]:
    """A file's statements, all its nodes, and the text that its digest is made from."""
    syntax, canonical = parse(Source(name, text), limits, _DIALECT)
    return syntax.body, walk(syntax), canonical


@dataclass(eq=False)
class Module:
    values: dict[str, Any]
    gadgets: list[Gadget]
    digest: str
    """A hash of its syntax and that of its imports."""


class Importer:
    def __init__(self, limits: Limits, supplied: Mapping[str, str] | None = None) -> None:
        """`supplied` has the text of modules by name. They hide any file of that name."""
        self.limits = limits
        self._texts = supplied or {}
        self.supplied: dict[str, Module] = {}
        """The supplied modules that have been imported."""
        self.frozen: dict[int, Any] = {}
        freeze(VOCABULARY.values(), self.frozen)
        self.circuits = circuits.CircuitFiles(limits)
        self._loaded: dict[str, Module] = {}
        self._loading: dict[str, str] = {}

    def load_file(self, path: Path) -> Module:
        source = Source(str(path), read_text(path, self.limits))
        identity = os.path.realpath(path)
        self._loading[identity] = path.stem
        module = self._loaded[identity] = self.load(source, path.parent)
        del self._loading[identity]
        return module

    def load(self, source: Source, folder: Path | None) -> Module:
        parsed = _parsed if len(source.text) <= MAX_CACHED_TEXT else _parsed.__wrapped__
        body, nodes, text = parsed(source.name, source.text, self.limits)
        source.read_file = lambda name, loading: self.circuits.get(name, folder, loading)
        self.circuits.read_ahead(nodes, folder)
        imports: dict[str, Module] = {}
        imported = dict(MODULES)
        for node in [node for node in nodes if isinstance(node, ast.ImportFrom)]:
            name = node.module or ""
            if name not in imported:
                imports[name] = self._import(name, node, source, folder)
                imported[name] = imports[name].values
            _check_names(node, imported[name], source)
        start = Spot(source, ast.Pass(lineno=1, col_offset=0, end_lineno=1, end_col_offset=0))
        machine = Machine(self.limits, self.frozen, start)
        values = machine.frame.variables
        try:
            block(body, Scope(source, values, _DIALECT, imported))(machine.frame)
        except SpecError:
            raise
        except Exception as error:
            raise SpecError(diagnose(machine, error)) from None
        callees = [part for each in machine.declared for part in (each.function, each.implements)]
        freeze([values, *callees], self.frozen)
        parts = [text, *(imports[name].digest for name in sorted(imports))]
        return Module(values, machine.declared, digest(parts))

    def _import(self, name: str, node: ast.AST, source: Source, folder: Path | None) -> Module:
        if name in self._texts:
            if name not in self.supplied:
                self.supplied[name] = self.load(Source(f"<{name}>", self._texts[name]), None)
            return self.supplied[name]
        folders = [library.folder()] if folder is None else [folder, library.folder()]
        candidates = [place / f"{name}.{end}" for place in folders for end in ("ft", "FT", "Ft")]
        path = next((path for path in candidates if os.path.isfile(path)), None)
        if path is None:
            known = [*MODULES, *(path.stem for place in folders for path in place.glob("*.ft"))]
            hint = "A spec imports other .ft files, `math` and `itertools`, and nothing else."
            message = f"there is no {name}.ft beside this file or in the bundled library"
            raise source.error(node, message, did_you_mean(name, known, hint))
        identity = os.path.realpath(path)
        # A message quotes its file, so a link must not bring in just any file.
        if not identity.lower().endswith(".ft"):
            message = f"{path.name} is a link to a file that is not a spec"
            raise source.error(node, message, "Link to a .ft file, or copy it.")
        if identity in self._loading:
            names = list(self._loading.values())[list(self._loading).index(identity) :]
            hint = "Move what they share to a file of its own."
            if len(names) == 1:
                hint = "Rename this file: it hides any other of the same name."
            cycle = " → ".join([*names, name])
            raise source.error(node, f"the imports go in a circle: {cycle}", hint)
        if len(self._loading) >= min(self.limits.nesting, PYTHON_FRAMES // 10):
            past = self.limits.passed("imports are nested too deeply", "nesting")
            raise source.error(node, *past)
        return self._loaded.get(identity) or self.load_file(path)


def _check_names(node: ast.ImportFrom, values: dict[str, Any], source: Source) -> None:
    for alias in node.names:
        if alias.name not in values:
            hint = f"It has {', '.join(list(values)[:20]) or 'no names'}."
            if alias.name in VOCABULARY:
                hint = f"`{alias.name}` needs no import."
            message = f"`{node.module}` has no `{alias.name}`"
            raise source.error(alias, message, did_you_mean(alias.name, values, hint))
