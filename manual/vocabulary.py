"""An index of the names in `ftverify stub`, each linked to the section that defines it."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from ftverify.model.operation_table import OPERATIONS
from ftverify.report.stub import vocabulary_stub
from paper.markdown import table

_DEFINING_PAGES = ("language.md", "claims.md", "hardware.md", "programs.md")


def paragraphs(docs: Path) -> Iterator[str]:
    body = ast.parse(vocabulary_stub()).body
    functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    constants = [ast.unparse(node.target) for node in body if isinstance(node, ast.AnnAssign)]
    lines = list(_lines_with_links(docs))

    def linked(name: str, text: str = "") -> str:
        return f"[`{text or name}`]({_definition(name, lines)})"

    def call(name: str) -> str:
        return f"{name}({ast.unparse(functions[name].args).replace(': _Any', '')})"

    yield "# Spec vocabulary"
    yield (
        "The names that a spec has without an import, beside Python's own, as "
        "[an editor](../ci.md#editors) shows them. Links lead to definitions. A default of "
        "`...` is an empty list, or ½ for `j`. A default of `None` is explained there."
    )
    yield "## Operations"
    yield (
        "[The language](../language.md#operations) has the rules that they share. By default, "
        "`bright` is `[ONE]`, `via` is the default Rydberg level, and no atom is `erased`."
    )
    yield table(
        ["Operation", "Effect"], [(f"`{call(n)}`", e.summary) for n, e in OPERATIONS.items()]
    )
    yield "## Other functions"
    others = sorted(functions.keys() - OPERATIONS.keys() - {"gadget"})
    yield table(
        ["Call", "Gives or does"], [(linked(n, call(n)), _summary(functions[n])) for n in others]
    )
    yield "## Gadget options"
    yield f"[`@{call('gadget').replace('*, ', '')}`](../language.md#gadgets)"
    yield _summary(functions["gadget"])
    yield "## Constants"
    yield ", ".join(map(linked, sorted(constants))) + "."


def _summary(function: ast.FunctionDef) -> str:
    if not (text := ast.get_docstring(function)):
        raise LookupError(f"the built-in `{function.name}` needs a docstring")
    return " ".join(text.split())


def _lines_with_links(docs: Path) -> Iterator[tuple[str, str]]:
    for page in _DEFINING_PAGES:
        link = f"../{page}"
        for line in re.sub(r"(?s)```.*?```", "", (docs / page).read_text("utf-8")).splitlines():
            if line.startswith("##"):
                anchor = re.sub(r"[^\w -]", "", line.lstrip("# ")).lower().replace(" ", "-")
                link = f"../{page}#{anchor}"
            yield line, link


def _definition(name: str, lines: list[tuple[str, str]]) -> str:
    """The first section that shows a call of the name, starts an entry with it, or mentions it."""
    for pattern in (rf"`(with )?{name}\(", rf"^[|-] (`[^`]*`, )*`{name}`", f"`{name}`"):
        for line, link in lines:
            if re.search(pattern, line):
                return link
    raise LookupError(f"`{name}` is defined in none of {_DEFINING_PAGES}")
