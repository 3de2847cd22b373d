"""Which variable a name means. As in Python, that is settled before anything runs."""

import ast
import builtins as python_builtins
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.liveness import Liveness
from ftverify.source.python.places import Frame, Source, Spot
from ftverify.source.python.syntax_trees import bound_names

Evaluate = Callable[[Frame], Any]


@dataclass(frozen=True, eq=False)
class Dialect:
    """What a program that embeds the interpreter adds to the language."""

    names: Mapping[str, Any]
    """Every name that needs no import, Python's built-ins included."""
    attributes: frozenset[str]
    """The attributes of the values that it adds."""
    eager: frozenset[str]
    """The built-ins that use up a generator at once, and do not keep it."""
    stop: str
    """The built-in without arguments that ends a run at once."""
    attribute_hint: str
    with_hint: str
    import_hint: Callable[[str], str]
    """Says how to import a name that is not defined."""


@dataclass(frozen=True)
class Scope:
    """What the compiler knows of the surroundings of a piece of syntax."""

    source: Source
    module: dict[str, Any]
    dialect: Dialect
    imported: Mapping[str, Mapping[str, Any]]
    locals: tuple[frozenset[str], ...] = ()
    """The names of each enclosing function or comprehension, innermost first."""
    function: str = ""
    loop_variables: tuple[str, ...] = ()
    liveness: Liveness | None = None
    """Which variables can still be read. It is None outside the statements of a function."""

    def spot(self, node: ast.AST) -> Spot:
        return Spot(self.source, node, self.function, self.loop_variables)

    def inside(self, names: Iterable[str], function: str) -> "Scope":
        nested = (frozenset(names), *self.locals)
        return replace(self, locals=nested, function=function, loop_variables=(), liveness=None)

    def in_loop(self, target: ast.expr) -> "Scope":
        names = dict.fromkeys([*self.loop_variables, *bound_names([target])])
        return replace(self, loop_variables=tuple(names)[:20])

    def is_built_in(self, name: str) -> bool:
        """Whether no variable hides this name. The answer is right once the file has loaded."""
        return name not in self.module and not any(name in names for names in self.locals)

    def is_eager(self, name: str) -> bool:
        return name in self.dialect.eager and self.is_built_in(name)

    def reader(self, node: ast.Name) -> Evaluate:
        name, spot = node.id, self.spot(node)
        for hops, names in enumerate(self.locals):
            if name in names:
                return _local_reader(name, hops, spot)
        module, builtins = self.module, self.dialect.names

        def read(frame: Frame) -> Any:
            if name in module:
                return module[name]
            if name in builtins:
                return builtins[name]
            frame.at = spot
            known = {*module, *builtins}.union(*self.locals)
            if name in vars(python_builtins):
                hint = "A spec has only some of Python's built-ins, and no input or output."
                raise Mistake(f"`{name}` is not part of the spec language", hint)
            hint = did_you_mean(name, known, self.dialect.import_hint(name))
            raise Mistake(f"`{name}` is not defined", hint)

        return read


def _local_reader(name: str, hops: int, spot: Spot) -> Evaluate:
    def unbound(frame: Frame) -> Mistake:
        frame.at = spot
        return Mistake(
            f"`{name}` is used before it has a value",
            "A name that a function assigns is local to it. Assign it first, on every path.",
        )

    def read(frame: Frame) -> Any:
        try:
            return frame.variables[name]
        except KeyError:
            raise unbound(frame) from None

    def read_outer(frame: Frame) -> Any:
        outer: Any = frame
        for _ in range(hops):
            outer = outer.parent
        try:
            return outer.variables[name]
        except KeyError:
            raise unbound(frame) from None

    return read_outer if hops else read
