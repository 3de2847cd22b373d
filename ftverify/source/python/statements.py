"""Compiles statements to closures.

Each gives None to go on, `BREAK`, `CONTINUE`, or a returned value in a tuple of one.
"""

import ast
from collections.abc import Callable
from dataclasses import replace
from functools import cache, singledispatch
from typing import Any

from ftverify.source.python import builtin_functions, containers, operators
from ftverify.source.python.comprehensions import condition, target
from ftverify.source.python.errors import Mistake
from ftverify.source.python.expressions import SYMBOLS, expression
from ftverify.source.python.functions import Definition, Function
from ftverify.source.python.liveness import read_later
from ftverify.source.python.machine import LoopWatcher
from ftverify.source.python.places import Frame
from ftverify.source.python.scopes import Evaluate, Scope, bound_names, parameters, weight
from ftverify.source.python.text import as_text, describe
from ftverify.source.python.values import WithBlock, noun

BREAK, CONTINUE = object(), object()


class AssertionFailed(Mistake):
    def __init__(self, text: str) -> None:
        super().__init__(
            "this assertion fails" + f": {text}" * bool(text),
            "It runs while the file loads, so no gadget can be checked.",
        )
        self.text = text


def block(nodes: list[ast.stmt], scope: Scope) -> Evaluate:
    steps = [(statement(node, scope), _own_weight(node), scope.spot(node)) for node in nodes]

    def execute(frame: Frame) -> Any:
        machine = frame.machine
        for step, cost, spot in steps:
            machine.steps -= cost
            if machine.steps < 0:
                frame.at = spot
                machine.out_of_steps()
            signal = step(frame)
            if signal is not None:
                return signal
        return None

    return execute


def _own_weight(node: ast.stmt) -> int:
    parts = [part for part in ast.iter_child_nodes(node) if not isinstance(part, ast.stmt)]
    return weight(*parts) + (len(node.names) if isinstance(node, ast.ImportFrom) else 0)


@singledispatch
def statement(node: ast.stmt, scope: Scope) -> Evaluate:
    signal = {ast.Pass: None, ast.Break: BREAK, ast.Continue: CONTINUE}[type(node)]
    return lambda frame: signal


@statement.register
def _expression(node: ast.Expr, scope: Scope) -> Evaluate:
    evaluate = expression(node.value, scope)

    def execute(frame: Frame) -> None:
        value = evaluate(frame)
        if type(value) is WithBlock:
            message = f"`{value.name}` does nothing without `with`"
            raise Mistake(message, f"Write `with {value.name}(…):` and indent the body.")

    return execute


@statement.register(ast.Assign)
@statement.register(ast.AnnAssign)
def _assign(node: ast.Assign | ast.AnnAssign, scope: Scope) -> Evaluate:
    if node.value is None:
        return lambda frame: None
    evaluate = expression(node.value, scope)
    nodes = node.targets if isinstance(node, ast.Assign) else [node.target]
    targets = [target(each, scope) for each in nodes]

    def execute(frame: Frame) -> None:
        value = evaluate(frame)
        for assign in targets:
            assign(frame, value)

    return execute


@statement.register
def _augmented(node: ast.AugAssign, scope: Scope) -> Evaluate:
    symbol, spot = SYMBOLS[type(node.op)], scope.spot(node)
    operand = expression(node.value, scope)

    def changed(frame: Frame, old: Any) -> Any:
        value = operand(frame)
        frame.at = spot
        return operators.in_place(frame.machine, symbol, old, value)

    if not isinstance(node.target, ast.Subscript):
        read, assign = expression(node.target, scope), target(node.target, scope)
        return lambda frame: assign(frame, changed(frame, read(frame)))
    container, index = expression(node.target.value, scope), expression(node.target.slice, scope)

    def execute(frame: Frame) -> None:
        items, at = container(frame), index(frame)
        frame.at = spot
        new = changed(frame, operators.get_item(frame.machine, items, at))
        operators.set_item(frame.machine, items, at, new)

    return execute


@statement.register
def _if(node: ast.If, scope: Scope) -> Evaluate:
    holds = condition(node.test, scope)
    yes, no = block(node.body, scope), block(node.orelse, scope)
    return lambda frame: yes(frame) if holds(frame) else no(frame)


@statement.register
def _while(node: ast.While, scope: Scope) -> Evaluate:
    holds, cost, spot = condition(node.test, scope), weight(node.test), scope.spot(node)
    body, otherwise = block(node.body, scope), block(node.orelse, scope)

    needed = cache(lambda: read_later(node, scope.body, scope.is_built_in))

    def execute(frame: Frame) -> Any:
        machine = frame.machine
        watcher = machine.watch_loop(frame, needed, spot)
        if watcher is None:
            return passes(frame, None)
        machine.loops.append(watcher)
        try:
            signal = passes(frame, watcher)
        finally:
            machine.loops.pop()
        # Not on an exception: a run that a limit has stopped has not left the loop.
        watcher.ends()
        return signal

    def passes(frame: Frame, watcher: LoopWatcher | None) -> Any:
        while holds(frame):
            if watcher:
                watcher.pass_starts()
            signal = body(frame)
            if signal is not None and signal is not CONTINUE:
                return None if signal is BREAK else signal
            frame.at = spot
            frame.machine.spend(cost)
        return otherwise(frame)

    return execute


@statement.register
def _for(node: ast.For, scope: Scope) -> Evaluate:
    iterable, spot = expression(node.iter, scope), scope.spot(node.iter)
    assign, cost = target(node.target, scope), weight(node.target) - 1
    body, otherwise = block(node.body, scope.in_loop(node.target)), block(node.orelse, scope)

    def execute(frame: Frame) -> Any:
        value = iterable(frame)
        frame.at = spot
        for item in containers.iterate(frame.machine, value):
            frame.machine.steps -= cost
            assign(frame, item)
            signal = body(frame)
            if signal is not None and signal is not CONTINUE:
                return None if signal is BREAK else signal
            frame.at = spot
        return otherwise(frame)

    return execute


def _returning(node: ast.AST, value: ast.expr | None, scope: Scope) -> Evaluate:
    evaluate, spot = expression(value or ast.Constant(None), scope), scope.spot(node)

    def execute(frame: Frame) -> Any:
        result = evaluate(frame)
        frame.at = spot
        return (result,)

    return execute


@statement.register
def _return(node: ast.Return, scope: Scope) -> Evaluate:
    return _returning(node, node.value, scope)


@statement.register
def _assert(node: ast.Assert, scope: Scope) -> Evaluate:
    holds, spot = condition(node.test, scope), scope.spot(node)
    message = expression(node.msg or ast.Constant(""), scope)

    def execute(frame: Frame) -> None:
        if not holds(frame):
            value = message(frame)
            frame.at = spot
            text = as_text(frame.machine, value) if type(value) is str else describe(value)
            raise AssertionFailed(text)

    return execute


@statement.register
def _with(node: ast.With, scope: Scope) -> Evaluate:
    body = block(node.body, scope)
    for item in reversed(node.items):
        body = _within(item.context_expr, body, scope)
    return body


def _within(node: ast.expr, body: Evaluate, scope: Scope) -> Evaluate:
    evaluate, spot = expression(node, scope), scope.spot(node)

    def execute(frame: Frame) -> Any:
        value = evaluate(frame)
        frame.at = spot
        if type(value) is not WithBlock:
            hint = "Write `with controls(…):` or `with faults(…):`."
            raise Mistake(f"`with` does not apply to {noun(value)}", hint)
        leave = value.enter(frame.machine)
        signal = body(frame)
        at, frame.at = frame.at, spot
        leave()
        frame.at = at
        return signal

    return execute


@statement.register
def _import(node: ast.ImportFrom, scope: Scope) -> Evaluate:
    module = scope.imported[node.module or ""]
    values = {alias.asname or alias.name: module[alias.name] for alias in node.names}
    return lambda frame: frame.variables.update(values)


def _function(
    node: ast.FunctionDef | ast.Lambda, scope: Scope, compile_body: Callable[[Scope], Evaluate]
) -> Evaluate:
    spec = node.args
    positional = spec.posonlyargs + spec.args
    name, body = (node.name, node.body) if isinstance(node, ast.FunctionDef) else ("lambda", [])
    inner = scope.inside([*(part.arg for part in parameters(spec)), *bound_names(body)], name)
    definition = Definition(
        name,
        inner.spot(node),
        [part.arg for part in positional],
        len(spec.posonlyargs),
        [part.arg for part in spec.kwonlyargs],
        spec.vararg.arg if spec.vararg else None,
        spec.kwarg.arg if spec.kwarg else None,
        compile_body(replace(inner, body=body)),
    )
    with_default = positional[len(positional) - len(spec.defaults) :] + spec.kwonlyargs
    defaults = [
        (part.arg, expression(default, scope))
        for part, default in zip(with_default, spec.defaults + spec.kw_defaults)
        if default
    ]
    annotations = [
        (p.arg, expression(p.annotation, scope)) for p in parameters(spec) if p.annotation
    ]

    def evaluate(frame: Frame) -> Function:
        frame.machine.spend(5)
        return Function(
            definition,
            frame,
            {name: default(frame) for name, default in defaults},
            {name: annotation(frame) for name, annotation in annotations},
        )

    return evaluate


@expression.register
def _lambda(node: ast.Lambda, scope: Scope) -> Evaluate:
    def compile_body(inner: Scope) -> Evaluate:
        body, cost = _returning(node.body, node.body, inner), weight(node.body)

        def execute(frame: Frame) -> Any:
            frame.machine.spend(cost)
            return body(frame)

        return execute

    return _function(node, scope, compile_body)


@statement.register
def _def(node: ast.FunctionDef, scope: Scope) -> Evaluate:
    make = _function(node, scope, lambda inner: block(node.body, inner))
    decorators = [(expression(part, scope), scope.spot(part)) for part in node.decorator_list]

    def execute(frame: Frame) -> None:
        wrappers = [(decorator(frame), spot) for decorator, spot in decorators]
        function = make(frame)
        for wrapper, spot in reversed(wrappers):
            frame.at = spot
            function = builtin_functions.call(frame.machine, wrapper, [function], {})
        frame.variables[node.name] = function

    return execute
