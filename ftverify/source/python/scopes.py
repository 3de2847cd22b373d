"""What is settled before anything runs: which variable a name means, and when it is *live*.

A variable is live at a point of its function if it can still be read from there on. Two states of a
run that differ only in other variables have the same future. The answer comes from the usual
backward pass over the statements. It may hold too many names, and never too few.
"""

import ast
import builtins as python_builtins
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.places import Frame, Source, Spot

Evaluate = Callable[[Frame], Any]
Names = frozenset[str]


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
    liveness: "Liveness | None" = None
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


class Liveness:
    """Works out the live variables of one function, when they are first asked for."""

    def __init__(self, body: Sequence[ast.stmt], is_eager: Callable[[str], bool]) -> None:
        self._body, self._is_eager = body, is_eager

    @cached_property
    def around(self) -> dict[ast.stmt, tuple[Names, Names]]:
        """For each statement, what can be read from its start on, and from its end on."""
        table: dict[ast.stmt, tuple[Names, Names]] = {}

        def fill(body: Sequence[ast.stmt], after: Names, on_jump: Names) -> None:
            for node in reversed(body):
                before = _before([node], after, on_jump)
                table[node] = before | self._always, after | self._always
                if isinstance(node, ast.For | ast.While):
                    fill(node.body, before, before)
                elif isinstance(node, ast.If | ast.With):
                    fill(node.body, after, on_jump)
                fill(getattr(node, "orelse", ()), after, on_jump)
                after = before

        fill(self._body, frozenset(), frozenset())
        return table

    def at_pass(self, loop: ast.While) -> Names:
        """What can be read from the start of a pass on.

        It counts all that the function reads outside the loop, so it is coarser than `around`.
        Stored certificates depend on this answer, so it must not change.
        """
        inside = set(walk(*loop.body))
        at_test = _read_by(node for node in walk(*self._body) if node not in inside)
        # Leaving the loop can lead back into it, so both ways count as the test.
        while not (at_start := _before(loop.body, at_test, at_test)) <= at_test:
            at_test |= at_start
        return at_start | self._always

    @cached_property
    def _always(self) -> Names:
        """What is read by inner functions and generators, which may run at any later time."""
        deferred, pending = [], list[ast.AST](self._body)
        for node in pending:
            match node:
                case ast.FunctionDef() | ast.Lambda() | ast.GeneratorExp():
                    deferred.append(node)
                case ast.Call(ast.Name(f), [ast.GeneratorExp() as items], []) if self._is_eager(f):
                    pending += ast.iter_child_nodes(items)
                case _:
                    pending += ast.iter_child_nodes(node)
        return _reads(*deferred)


def _reads(*roots: ast.AST) -> Names:
    return _read_by(walk(*roots))


def _read_by(nodes: Iterable[ast.AST]) -> Names:
    names = set()
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            names.add(node.target.id)
    return frozenset(names)


def _before(body: Sequence[ast.stmt], after: Names, on_jump: Names) -> Names:
    """What is live ahead of these statements. `on_jump` is live after `break` or `continue`."""
    live = after
    for node in reversed(body):
        if isinstance(node, ast.Assign):
            live = live.difference(*map(_assigned, node.targets)) | _reads(node)
        elif isinstance(node, ast.If):
            sides = _before(node.body, live, on_jump) | _before(node.orelse, live, on_jump)
            live = sides | _reads(node.test)
        elif isinstance(node, ast.With):
            live = _before(node.body, live, on_jump) | _reads(*node.items)
        elif isinstance(node, ast.For | ast.While):
            live = _before_loop(node, live, on_jump)
        elif isinstance(node, ast.Break | ast.Continue):
            live = on_jump
        elif isinstance(node, ast.Return):
            live = _reads(node)
        else:
            live |= _reads(node)
    return live


def _before_loop(loop: ast.For | ast.While, after: Names, on_jump: Names) -> Names:
    """One pass is enough: what a later pass reads before setting it, the first can read too."""
    parts = [loop.iter, loop.target] if isinstance(loop, ast.For) else [loop.test]
    top = after | _before(loop.orelse, after, on_jump) | _reads(*parts)
    own = _assigned(loop.target) if isinstance(loop, ast.For) else frozenset()
    return top | _before(loop.body, top, top) - own


def _assigned(target: ast.expr) -> Names:
    if isinstance(target, ast.Tuple | ast.List):
        return frozenset().union(*map(_assigned, target.elts))
    return frozenset([target.id] if isinstance(target, ast.Name) else [])


def walk(*roots: ast.AST) -> list[ast.AST]:
    """A quicker `ast.walk`: the same nodes in the same order, without `Load` and `Store`."""
    nodes = list(roots)
    for node in nodes:
        for field in node._fields:
            value = getattr(node, field, None)
            if type(value) is list:
                nodes += [child for child in value if isinstance(child, ast.AST)]
            elif field != "ctx" and isinstance(value, ast.AST):
                nodes.append(value)
    return nodes


def weight(*roots: ast.AST) -> int:
    """The steps that it costs to evaluate these once: one for each piece of syntax."""
    return 1 + len([node for node in walk(*roots) if isinstance(node, ast.expr)])


def parameters(spec: ast.arguments) -> list[ast.arg]:
    """A function's parameters. Those with `*` and `**` come last."""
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
        elif isinstance(node, ast.Tuple | ast.List | ast.Starred) or not isinstance(node, ast.expr):
            yield from bound_names(ast.iter_child_nodes(node))
