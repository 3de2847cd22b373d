"""Which of a function's variables can still be read at some point of its body.

The answer may hold too many names, and never too few.
"""

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

Names = frozenset[str]

_EAGER = frozenset(["all", "any", "list", "max", "min", "parity", "set", "sorted", "sum", "tuple"])
"""Built-ins that keep no generator they are given."""


class Liveness:
    """Works out a function's variables for each of its statements, when first asked."""

    def __init__(self, function: Sequence[ast.stmt], is_built_in: Callable[[str], bool]) -> None:
        self._function, self._is_built_in = function, is_built_in

    @cached_property
    def around(self) -> dict[ast.stmt, tuple[Names, Names]]:
        """Those that can be read from the start of a statement on, and from its end on."""
        table: dict[ast.stmt, tuple[Names, Names]] = {}
        parts = self._function
        always = _reads(node for part in parts for node in _deferred(part, self._is_built_in))

        def fill(body: Sequence[ast.stmt], after: Names, on_jump: Names) -> None:
            for node in reversed(body):
                before = _before([node], after, on_jump)
                table[node] = before | always, after | always
                if isinstance(node, ast.For | ast.While):
                    fill(node.body, before, before)
                elif isinstance(node, ast.If | ast.With):
                    fill(node.body, after, on_jump)
                fill(getattr(node, "orelse", ()), after, on_jump)
                after = before

        fill(parts, frozenset(), frozenset())
        return table


def read_later(
    loop: ast.While, function: Sequence[ast.stmt], is_built_in: Callable[[str], bool]
) -> Names:
    """At the start of a pass. Certificates rest on this coarser answer, so it must not change."""
    inside = {id(node) for part in (loop.test, *loop.body) for node in ast.walk(part)}
    after = _reads(node for part in function for node in ast.walk(part) if id(node) not in inside)
    at_test = after | _reads(ast.walk(loop.test))
    # Leaving the loop can lead back into it, so both ways count as the test.
    while not (at_start := _before(loop.body, at_test, at_test)) <= at_test:
        at_test |= at_start
    return at_start | _reads(node for part in function for node in _deferred(part, is_built_in))


def _reads(nodes: Iterable[ast.AST]) -> Names:
    names = set()
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            names.add(node.target.id)
    return frozenset(names)


def _deferred(node: ast.AST, is_built_in: Callable[[str], bool]) -> Iterator[ast.AST]:
    """The code that may run at any later time."""
    if isinstance(node, ast.FunctionDef | ast.Lambda | ast.GeneratorExp):
        yield from ast.walk(node)
        return
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.Call(ast.Name(name), [ast.GeneratorExp() as items], []):
            if name in _EAGER and is_built_in(name):
                children = list(ast.iter_child_nodes(items))
    for child in children:
        yield from _deferred(child, is_built_in)


def _before(body: Sequence[ast.stmt], after: Names, on_jump: Names) -> Names:
    """What is live ahead of these statements. `on_jump` covers `break` and `continue`."""
    live = after
    for node in reversed(body):
        if isinstance(node, ast.Assign):
            live = live.difference(*map(_assigned, node.targets)) | _reads(ast.walk(node))
        elif isinstance(node, ast.If):
            sides = _before(node.body, live, on_jump) | _before(node.orelse, live, on_jump)
            live = sides | _reads(ast.walk(node.test))
        elif isinstance(node, ast.With):
            opened = _reads(part for item in node.items for part in ast.walk(item))
            live = _before(node.body, live, on_jump) | opened
        elif isinstance(node, ast.For | ast.While):
            live = _before_loop(node, live, on_jump)
        elif isinstance(node, ast.Break | ast.Continue):
            live = on_jump
        elif isinstance(node, ast.Return):
            live = _reads(ast.walk(node))
        else:
            live |= _reads(ast.walk(node))
    return live


def _before_loop(loop: ast.For | ast.While, after: Names, on_jump: Names) -> Names:
    """One pass is enough: what a later pass reads before setting it, the first can read too."""
    parts = [loop.iter, loop.target] if isinstance(loop, ast.For) else [loop.test]
    top = after | _before(loop.orelse, after, on_jump)
    top |= _reads(node for part in parts for node in ast.walk(part))
    own = _assigned(loop.target) if isinstance(loop, ast.For) else frozenset()
    return top | _before(loop.body, top, top) - own


def _assigned(target: ast.expr) -> Names:
    if isinstance(target, ast.Tuple | ast.List):
        return frozenset().union(*map(_assigned, target.elts))
    return frozenset([target.id] if isinstance(target, ast.Name) else [])
