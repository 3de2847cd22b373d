"""Places in the source, and the call stack that turns one into a `Site`."""

import ast
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from ftverify.model.source import Diagnostic, Site, SpecError

if TYPE_CHECKING:
    from ftverify.source.python.machine import Machine


class Source:
    read_file: Callable[[str, bool], Any]
    """Reads a file that this source names, and is told whether the source is still loading."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text
        self.lines = text.split("\n")

    def line(self, number: int) -> str:
        return self.lines[number - 1] if 0 < number <= len(self.lines) else ""

    def error(self, node: ast.AST, message: str, hint: str) -> SpecError:
        spot = Spot(self, node)
        return SpecError(Diagnostic(message, hint, spot.site(), spot.width))


class Spot(NamedTuple):
    """A piece of syntax, with what is known of its surroundings before it runs."""

    source: Source
    node: Any
    function: str = ""
    loop_variables: tuple[str, ...] = ()

    def site(self, variables: tuple[tuple[str, str], ...] = (), caller: Site | None = None) -> Site:
        source, node, function, _ = self
        text = source.line(node.lineno)
        column = _characters(text, node.col_offset)
        return Site(source.name, node.lineno, column, function, variables, text, caller)

    @property
    def width(self) -> int:
        node = self.node
        text = self.source.line(node.lineno)
        one_line = node.end_lineno == node.lineno
        end = _characters(text, node.end_col_offset) if one_line else len(text.rstrip())
        return max(1, end - _characters(text, node.col_offset))


def _characters(line: str, offset: int) -> int:
    """`ast` counts columns in bytes."""
    return offset if line.isascii() else len(line.encode()[:offset].decode(errors="ignore"))


class Frame:
    """The variables of a module, a call or a comprehension."""

    __slots__ = (
        "at",
        "caller",
        "caller_site",
        "encloses",
        "inline",
        "machine",
        "parent",
        "ready",
        "resumable",
        "variables",
    )

    def __init__(
        self,
        machine: "Machine",
        variables: dict[str, Any],
        parent: "Frame | None",
        at: Spot,
        inline: bool = False,
    ) -> None:
        self.machine = machine
        self.variables = variables
        self.parent = parent
        """The enclosing scope."""
        self.at = at
        """The place being run. It is set before each step that can fail, branch or emit."""
        self.inline = inline
        """True for a comprehension, which a stack trace does not show as a call."""
        self.resumable = False
        """Whether all that waits for this frame is on the machine's stack."""
        self.encloses = False
        """Whether a function has been defined in it."""
        self.ready: Any = None
        """The operands of an expression that is about to be finished, last first."""
        self.caller: Frame | None = None
        self.caller_site: tuple[int, Site] | None = None
        """The depth of a node of the tree, and the caller's site, which is reused in that node."""

    def scopes(self) -> list[dict[str, Any]]:
        """Its own variables and those of the enclosing frames, apart from the read-only module."""
        return [] if self.parent is None else [self.variables, *self.parent.scopes()]
