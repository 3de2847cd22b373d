"""Reads what the printed spec has to repeat from the user's files: a header, or whole functions."""

import ast
import copy
import keyword
import symtable
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ftverify.model.limits import Limits
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.source.text_files import read_text

RETURN_THE_RECORD = "Have the gadget return its measurement results, as a list of bits."


class Excerpts:
    """Notes the names that each excerpt takes from its file, so that they can be imported."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._files: dict[str, tuple[ast.Module, symtable.SymbolTable]] = {}
        self._imports: dict[str, tuple[str, bool]] = {}
        """For each name its file, and whether that defines it or has imported it in turn."""
        self.taken: set[str] = set()
        """Every name in the excerpts."""

    def _parsed(self, file: str) -> tuple[ast.Module, symtable.SymbolTable]:
        if file not in self._files:
            text = read_text(Path(file), self._limits)
            self._files[file] = ast.parse(text), symtable.symtable(text, file, "exec")
        return self._files[file]

    def _function_at(self, site: Site) -> ast.FunctionDef | None:
        for node in self._parsed(site.file)[0].body:
            if isinstance(node, ast.FunctionDef) and (
                node.lineno <= site.line <= (node.end_lineno or 0)
            ):
                return copy.deepcopy(node)
        return None

    def header(self, protocol: Protocol) -> ast.FunctionDef:
        """The gadget's decorator and parameters, without `expect` and with no body."""
        site = protocol.site
        match function := self._function_at(site):
            case ast.FunctionDef(decorator_list=[ast.Call(ast.Name("gadget")) as options]) if (
                function.name == protocol.name
            ):
                pass
            case _:
                message = f"a table exists, but the header of `{protocol.name}` cannot be copied"
                hint = "Define it at the top level of its file, right under `@gadget(...)`."
                raise SpecError(Diagnostic(message, hint, site))
        given = [each.arg for each in options.keywords]
        options.keywords = [each for each in options.keywords if each.arg != "expect"]
        for each in options.keywords:
            if each.arg is None and "expect" not in given and not protocol.expect_proved:
                each.value = ast.Dict(
                    [None, ast.Constant("expect")], [each.value, ast.Constant("proved")]
                )
        function.body, function.returns = [ast.Pass()], None
        self._note(function, site)
        self.need(protocol.name, site)
        return function

    def measuring(self, measurements: Iterable[Measurement]) -> list[ast.FunctionDef]:
        """Each function that measures, or calls one that does. Callers come last."""
        lines = {
            (site.file, site.line): site
            for each in measurements
            for site in (each.site, *each.site.callers)
        }
        functions: dict[tuple[str, str], ast.FunctionDef] = {}
        for site in lines.values():
            function = self._function_at(site)
            if function is None:
                message = "a table exists, but this measurement is outside any `def`"
                raise SpecError(Diagnostic(message, RETURN_THE_RECORD, site))
            if (site.file, function.name) not in functions:
                function.decorator_list, function.returns = [], None
                for node in ast.walk(function.args):
                    if isinstance(node, ast.arg):
                        node.annotation = None
                functions[site.file, function.name] = function
                self._note(function, site)
                self.need(function.name, site)
        return list(functions.values())

    def _note(self, function: ast.FunctionDef, site: Site) -> None:
        for node in ast.walk(function):
            if isinstance(node, ast.Name | ast.arg):
                self.taken.add(node.id if isinstance(node, ast.Name) else node.arg)
        for name in _globals(symtable.symtable(ast.unparse(function), site.file, "exec")):
            self.need(name, site)

    def need(self, name: str, site: Site) -> None:
        self.taken.add(name)
        module = self._parsed(site.file)[1]
        if name not in module.get_identifiers() or not module.lookup(name).is_local():
            return
        own = not module.lookup(name).is_imported()
        file, defined = self._imports.setdefault(name, (site.file, own))
        if own and defined and file != site.file:
            message = f"a table exists, but `{name}` means one thing here and another in {file}"
            raise SpecError(Diagnostic(message, RETURN_THE_RECORD, site))
        if own:
            self._imports[name] = (site.file, True)

    def imports(self, but: Iterable[str]) -> list[str]:
        by_module = defaultdict(list)
        for name in sorted(self._imports.keys() - set(but)):
            file = self._imports[name][0]
            module = Path(file).stem
            if not module.isidentifier() or keyword.iskeyword(module):
                message = "a table exists, but a file with this name cannot be imported"
                hint = "Give it a name of letters, digits and underscores, and decode again."
                raise SpecError(Diagnostic(message, hint, Site(file, 0)))
            by_module[module].append(name)
        return [
            f"from {each} import {', '.join(names)}" for each, names in sorted(by_module.items())
        ]


def _globals(table: symtable.SymbolTable) -> Iterator[str]:
    for symbol in table.get_symbols():
        if symbol.is_global() and symbol.is_referenced():
            yield symbol.get_name()
    for child in table.get_children():
        yield from _globals(child)
