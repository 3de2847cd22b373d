"""Which of a function's variables can still be read at some point of its body.

Two states of a run that differ only in other variables have the same future. The answer comes from
the usual backward pass over the statements. It may hold too many names, and never too few.
"""

import ast
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from ftverify.source.python.syntax_trees import walk

Names = frozenset[str]


class Liveness:
    """Works out the answers for one function, when they are first asked for."""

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
