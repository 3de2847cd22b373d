"""Compiles assignment targets, and the comprehensions that loop over them."""

import ast
from collections.abc import Callable, Iterator
from typing import Any

from ftverify.source.python import containers, operators
from ftverify.source.python.errors import Mistake
from ftverify.source.python.expressions import expression
from ftverify.source.python.lazy import truth
from ftverify.source.python.places import Frame
from ftverify.source.python.scopes import Evaluate, Scope, bound_names, weight
from ftverify.source.python.values import Stream

Assign = Callable[[Frame, Any], None]
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def target(node: ast.expr, scope: Scope) -> Assign:
    if isinstance(node, ast.Name):
        name = node.id

        def assign(frame: Frame, value: Any) -> None:
            frame.variables[name] = value

        return assign
    if isinstance(node, (ast.Tuple, ast.List)):
        return _unpacking(node, scope)
    assert isinstance(node, ast.Subscript)
    container, index = expression(node.value, scope), expression(node.slice, scope)
    spot = scope.spot(node)

    def assign_item(frame: Frame, value: Any) -> None:
        items, at = container(frame), index(frame)
        frame.at = spot
        operators.set_item(frame.machine, items, at, value)

    return assign_item


def _unpacking(node: ast.Tuple | ast.List, scope: Scope) -> Assign:
    stars = [index for index, part in enumerate(node.elts) if isinstance(part, ast.Starred)]
    parts = [target(p.value if isinstance(p, ast.Starred) else p, scope) for p in node.elts]
    spot, count = scope.spot(node), len(parts)

    def assign(frame: Frame, value: Any) -> None:
        frame.at = spot
        if stars:
            value = containers.listed(frame.machine, value)
            if len(value) < count - 1:
                message = f"expected at least {count - 1} values to unpack, but got {len(value)}"
                raise Mistake(message, "Give one value for each name without a `*`.")
            rest = slice(stars[0], stars[0] + len(value) - count + 1)
            value[rest] = [value[rest]]
        elif type(value) is not tuple or len(value) != count:
            value = containers.unpack(frame.machine, value, count)
        for part, item in zip(parts, value):
            part(frame, item)

    return assign


def condition(node: ast.expr, scope: Scope) -> Callable[[Frame], bool]:
    """Compiles a test. If its value is lazy, the run branches on it."""
    test, spot = expression(node, scope), scope.spot(node)

    def holds(frame: Frame) -> bool:
        value = test(frame)
        if type(value) is bool:
            return value
        frame.at = spot
        return truth(frame.machine, value)

    return holds


def _loops(node: Comprehension, outer: Scope) -> Callable[[Frame], tuple[Frame, Iterator[Any]]]:
    """Gives the comprehension's own frame, and its items, to be taken while in that frame."""
    scope = outer.inside(bound_names(clause.target for clause in node.generators), outer.function)
    results = [node.key, node.value] if isinstance(node, ast.DictComp) else [node.elt]
    outermost = node.generators[0].iter
    first, first_spot = expression(outermost, outer), outer.spot(outermost)
    clauses = []
    for clause, following in zip(node.generators, [*node.generators[1:], None]):
        scope = scope.in_loop(clause.target)
        tests = [condition(test, scope) for test in clause.ifs]
        after = [following.iter] if following else results
        cost = weight(clause.target, *clause.ifs, *after)
        parts = [expression(part, scope) for part in after]
        clauses.append((target(clause.target, scope), tests, cost, parts, scope.spot(after[0])))
    last, start = len(clauses) - 1, outer.spot(node)._replace(loop_variables=())

    def run(frame: Frame, items: Iterator[Any], level: int) -> Iterator[Any]:
        assign, tests, cost, parts, spot = clauses[level]
        machine, part = frame.machine, parts[0]
        for item in items:
            machine.spend(cost)
            assign(frame, item)
            if tests and not all(test(frame) for test in tests):
                continue
            value = part(frame)
            if level < last:
                frame.at = spot
                yield from run(frame, containers.iterate(machine, value), level + 1)
            else:
                yield value if len(parts) == 1 else (value, parts[1](frame))

    def begin(frame: Frame) -> tuple[Frame, Iterator[Any]]:
        iterable = first(frame)
        frame.at = first_spot
        inner = Frame(frame.machine, {}, frame, start, inline=True)
        return inner, run(inner, containers.iterate(frame.machine, iterable), 0)

    return begin


@expression.register(ast.ListComp)
@expression.register(ast.SetComp)
@expression.register(ast.DictComp)
def _eager(node: ast.ListComp | ast.SetComp | ast.DictComp, scope: Scope) -> Evaluate:
    begin, spot = _loops(node, scope), scope.spot(node)

    def evaluate(frame: Frame) -> Any:
        machine = frame.machine
        inner, items = begin(frame)
        machine.frame, inner.caller = inner, frame
        result = list(items)
        machine.frame, frame.at = frame, spot
        machine.check_size(len(result))
        if isinstance(node, ast.DictComp):
            return {containers.as_key(machine, key): value for key, value in result}
        return set(containers.as_keys(machine, result)) if isinstance(node, ast.SetComp) else result

    return evaluate


@expression.register
def _generator(node: ast.GeneratorExp, scope: Scope) -> Evaluate:
    begin = _loops(node, scope)

    def resumed(inner: Frame, items: Iterator[Any]) -> Iterator[Any]:
        machine = inner.machine
        while True:
            caller = inner.caller = machine.frame
            machine.frame, inner.caller_site = inner, None
            item = next(items, inner)
            machine.frame, inner.caller = caller, None
            if item is inner:
                return
            yield item

    return lambda frame: Stream(frame.machine, resumed(*begin(frame)))
