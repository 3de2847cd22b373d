"""Which variable a name means. As in Python, that is settled before anything runs."""

import ast
import builtins as python_builtins
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.liveness import Liveness
from ftverify.source.python.places import Frame, Source, Spot

Evaluate = Callable[[Frame], Any]

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


@dataclass(frozen=True)
class Dialect:
    """What a program that embeds the interpreter adds to the language."""

    names: Mapping[str, Any]
    """Every name that needs no import, Python's built-ins included."""
    synonyms: Mapping[str, str]
    """Names that a spec might use by mistake, in upper case, each with the name to suggest."""
    attributes: frozenset[str]
    """The attributes of the values that it adds."""
    attribute_hint: str
    stop: str
    """The built-in without arguments that ends a run at once."""


@dataclass(frozen=True)
class Scope:
    source: Source
    module: dict[str, Any]
    dialect: Dialect
    imported: Mapping[str, Mapping[str, Any]]
    locals: tuple[frozenset[str], ...] = ()
    """The names of each enclosing function or comprehension, innermost first."""
    function: str = ""
    loop_variables: tuple[str, ...] = ()
    body: Sequence[ast.stmt] = ()
    """The statements of the enclosing function."""
    liveness: Liveness | None = None
    """For those statements."""

    def spot(self, node: ast.AST) -> Spot:
        return Spot(self.source, node, self.function, self.loop_variables)

    def inside(self, names: Iterable[str], function: str) -> "Scope":
        nested = (frozenset(names), *self.locals)
        return replace(self, locals=nested, function=function, loop_variables=(), liveness=None)

    def in_loop(self, target: ast.expr) -> "Scope":
        names = dict.fromkeys([*self.loop_variables, *bound_names([target])])
        return replace(self, loop_variables=tuple(names)[:20])

    def is_built_in(self, name: str) -> bool:
        """The answer is right only once the file has loaded."""
        return name not in self.module and not any(name in names for names in self.locals)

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
            hint = "Define it, or import it with `from NAME import …`."
            hint = did_you_mean(self.dialect.synonyms.get(name.upper(), name), known, hint)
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


def parameters(spec: ast.arguments) -> list[ast.arg]:
    """Those with `*` and `**` come last."""
    rests = [part for part in (spec.vararg, spec.kwarg) if part]
    return spec.posonlyargs + spec.args + spec.kwonlyargs + rests


def bound_names(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """The names that these statements or targets assign in their own scope."""
    for node in nodes:
        if isinstance(node, ast.Name):
            if isinstance(node.ctx, ast.Store):
                yield node.id
        elif isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.alias):
            yield node.asname or node.name
        elif not isinstance(node, (ast.Expr, ast.Call, ast.Lambda, *COMPREHENSIONS)):
            yield from bound_names(ast.iter_child_nodes(node))


def weight(*nodes: ast.AST | None) -> int:
    """The steps that it costs to evaluate these once: one for each piece of syntax."""
    return 1 + sum(
        isinstance(part, ast.expr) for node in nodes if node is not None for part in ast.walk(node)
    )
