"""Compiles statements to closures.

A closure takes a frame and gives a *signal*: None to go on, `BREAK`, `CONTINUE`, or a returned
value in a tuple of one. A statement that waits for an inner one also leaves a record on the
machine's stack, with a function that finishes it in a copy of the machine (see `resuming.py`).
"""

import ast
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial, singledispatch
from typing import Any

from ftverify.source.python import builtin_functions, containers, operators
from ftverify.source.python.comprehensions import condition, target
from ftverify.source.python.errors import Mistake
from ftverify.source.python.expressions import SYMBOLS, compile_call, expression
from ftverify.source.python.functions import Definition, Function
from ftverify.source.python.lazy import LazyBit, truth
from ftverify.source.python.machine import AT_A_TEST
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.resuming import Collect, Ready, calls_the_spec, followed, staged
from ftverify.source.python.scopes import (
    Evaluate,
    Liveness,
    Names,
    Scope,
    bound_names,
    parameters,
    weight,
)
from ftverify.source.python.text import as_text, describe
from ftverify.source.python.values import WithBlock, noun

BREAK, CONTINUE, _TEST_FAILS = object(), object(), object()
_LIST = ""
"""The variable that holds a comprehension's result. No spec can name it."""


class AssertionFailed(Mistake):
    def __init__(self, text: str) -> None:
        super().__init__(
            "this assertion fails" + f": {text}" * bool(text),
            "It runs while the file loads, so no gadget can be checked.",
        )
        self.text = text


class RestOfBlock:
    """What waits for one statement of a block: the statements that follow it."""

    def __init__(self, node: ast.stmt, scope: Scope, steps: list["_Compiled"]) -> None:
        self._node, self._liveness = node, scope.liveness
        self._steps, self._next = steps, len(steps) + 1

    def readable(self, finished: bool) -> Names | None:
        """The variables that can still be read, or None for all."""
        return self._liveness.around[self._node][finished] if self._liveness else None

    @property
    def is_empty(self) -> bool:
        return self._next == len(self._steps)

    def __call__(self, frame: Frame, box: list[Any], _: None, splits: int) -> Any:
        if (signal := box.pop()) is not None or self.is_empty:
            return signal
        frame.machine.pause((self, frame, None, splits))
        return _execute(self._steps[self._next :], frame)


_Compiled = tuple[Evaluate, int, Spot, RestOfBlock]


def block(nodes: list[ast.stmt], scope: Scope) -> Evaluate:
    steps: list[_Compiled] = []
    for node in nodes:
        # A `while` evaluates its test in every pass, so it stages the test itself.
        own = isinstance(node, ast.While)
        step = statement(node, scope) if own else staged(node, scope, _operand, statement)
        steps.append((step, _own_weight(node), scope.spot(node), RestOfBlock(node, scope, steps)))
    return lambda frame: _execute(steps, frame)


def _execute(steps: list[_Compiled], frame: Frame) -> Any:
    machine = frame.machine
    stack = machine.stack
    for step, cost, spot, rest in steps:
        machine.steps -= cost
        if machine.steps < 0:
            frame.at = spot
            machine.out_of_steps()
        splits = machine.splits
        stack.append((rest, frame, None, splits))
        signal = step(frame)
        pending = stack.pop()
        if signal is not None:
            return signal
        if (splits != machine.splits or machine.steps < machine.pause_at) and not rest.is_empty:
            machine.pause(pending)
    return None


def _operand(node: ast.expr, scope: Scope) -> Evaluate:
    """Compiles an expression so that the machine can pause within its calls."""
    if isinstance(node, ast.ListComp) and calls_the_spec(node, scope):
        return _list_by_loops(node, scope)
    if isinstance(node, ast.Call):
        return staged(node, scope, _operand, partial(compile_call, resumable=True))
    return staged(node, scope, _operand, expression)


def _list_by_loops(node: ast.ListComp, outer: Scope) -> Evaluate:
    """A list comprehension, as `for` statements that append to a hidden variable."""
    names = bound_names(clause.target for clause in node.generators)
    scope = outer.inside(names, outer.function)
    first = node.generators[0].iter
    body: ast.stmt = ast.copy_location(Collect(node.elt), node.elt)
    for clause in reversed(node.generators):
        for test in reversed(clause.ifs):
            body = ast.copy_location(ast.If(test, [body], []), test)
        items = ast.copy_location(Ready(), first) if clause.iter is first else clause.iter
        body = ast.copy_location(ast.For(clause.target, items, [body], []), clause.iter)
    iterable, loops = expression(first, outer), block([body], scope)
    spot = outer.spot(node)

    def leave(inner: Frame, box: list[Any], *_: None) -> Any:
        box.pop()
        assert inner.parent is not None
        inner.machine.frame, inner.parent.at = inner.parent, spot
        result = inner.variables.pop(_LIST)
        inner.machine.check_size(len(result))
        return result

    def evaluate(frame: Frame) -> Any:
        machine = frame.machine
        inner = Frame(machine, {_LIST: []}, frame, spot._replace(loop_variables=()), inline=True)
        inner.ready, inner.resumable = [iterable(frame)], frame.resumable
        machine.frame, inner.caller, frame.at = inner, frame, spot
        return followed(loops, (leave, inner, None, None))

    return evaluate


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


@statement.register
def _collect(node: Collect, scope: Scope) -> Evaluate:
    evaluate = expression(node.value, scope)
    return lambda frame: frame.variables[_LIST].append(evaluate(frame))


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
    yes, no, stop = block(node.body, scope), block(node.orelse, scope), None
    match node.body:
        case [ast.Expr(ast.Call(ast.Name(name), [], []) as call)] if name == scope.dialect.stop:
            stop = scope.spot(call)
    return _branching(node.test, scope, yes, no, stop)


def _branching(
    node: ast.expr, scope: Scope, yes: Evaluate, no: Evaluate, stop: Spot | None = None
) -> Evaluate:
    """`stop` is the place of a true side that only ends the run, and so need not be run."""
    test, spot = expression(node, scope), scope.spot(node)

    def holds(frame: Frame, value: Any) -> bool:
        machine, frame.at = frame.machine, spot
        if type(value) is not LazyBit:
            return truth(machine, value)
        stops = stop and scope.is_built_in(scope.dialect.stop)
        machine.stack.append((resumed, frame, [value], AT_A_TEST))
        decided = machine.decide(machine.knowledge.fold(value.bit), stop if stops else None)
        machine.stack.pop()
        return decided

    def resumed(frame: Frame, box: list[Any], waiting: list[Any], _: str) -> Any:
        box.pop()
        return yes(frame) if holds(frame, waiting.pop()) else no(frame)

    def execute(frame: Frame) -> Any:
        value = test(frame)
        if type(value) is not bool:
            value = holds(frame, value)
        return yes(frame) if value else no(frame)

    return execute


@statement.register
def _while(node: ast.While, scope: Scope) -> Evaluate:
    cost, spot = weight(node.test), scope.spot(node)
    needed = cache(lambda: scope.liveness.at_pass(node) if scope.liveness else frozenset())

    def compile_pass(loop: ast.While, scope: Scope) -> Evaluate:
        body = block(loop.body, scope)

        def execute(frame: Frame) -> Any:
            if watcher := frame.machine.loops[-1]:
                watcher.pass_starts()
            return body(frame)

        return _branching(loop.test, scope, execute, lambda frame: _TEST_FAILS)

    one_pass, otherwise = staged(node, scope, _operand, compile_pass), block(node.orelse, scope)

    def passes(frame: Frame, box: list[Any], _: None, splits: int) -> Any:
        machine, signal = frame.machine, box.pop()
        while signal is None or signal is CONTINUE:
            machine.pause((passes, frame, None, splits), starts_pass=True)
            frame.at, splits = spot, machine.splits
            machine.spend(cost)
            machine.stack.append((passes, frame, None, splits))
            signal = one_pass(frame)
            machine.stack.pop()
        if signal is not _TEST_FAILS:
            return leave(frame, [None if signal is BREAK else signal])
        return followed(otherwise, (leave, frame, None, None))

    def leave(frame: Frame, box: list[Any], *_: None) -> Any:
        """A run that a limit has stopped does not get here, as it has not left the loop."""
        if watcher := frame.machine.loops.pop():
            watcher.ends()
        return box.pop()

    def execute(frame: Frame) -> Any:
        machine = frame.machine
        machine.loops.append(machine.watch_loop(frame, needed, spot))
        machine.steps += cost  # The block has paid for the first test.
        return passes(frame, [None], None, machine.splits)

    return execute


@statement.register
def _for(node: ast.For, scope: Scope) -> Evaluate:
    iterable, spot = expression(node.iter, scope), scope.spot(node.iter)
    assign, cost = target(node.target, scope), weight(node.target) - 1
    body, otherwise = block(node.body, scope.in_loop(node.target)), block(node.orelse, scope)

    def passes(frame: Frame, loop: tuple[Iterator[Any], Any], splits: int) -> Any:
        machine = frame.machine
        for item in loop[0]:
            machine.steps -= cost
            assign(frame, item)
            machine.stack.append((resumed, frame, loop, splits))
            signal = body(frame)
            pending = machine.stack.pop()
            if signal is not None and signal is not CONTINUE:
                return None if signal is BREAK else signal
            if splits != machine.splits or machine.steps < machine.pause_at:
                machine.pause(pending)
            frame.at, splits = spot, machine.splits
        # The bits of what was looped over stay live until the statement ends.
        return followed(otherwise, (_passed_on, frame, None, loop))

    def resumed(frame: Frame, box: list[Any], loop: tuple[Iterator[Any], Any], splits: int) -> Any:
        signal = box.pop()
        if signal is not None and signal is not CONTINUE:
            return None if signal is BREAK else signal
        frame.machine.pause((resumed, frame, loop, splits))
        frame.at = spot
        return passes(frame, loop, frame.machine.splits)

    def execute(frame: Frame) -> Any:
        value = iterable(frame)
        frame.at = spot
        loop = containers.iterate(frame.machine, value), value
        return passes(frame, loop, frame.machine.splits)

    return execute


def _passed_on(frame: Frame, box: list[Any], *_: Any) -> Any:
    return box.pop()


@statement.register
def _return(node: ast.Return, scope: Scope) -> Evaluate:
    evaluate, spot = expression(node.value or ast.Constant(None), scope), scope.spot(node)

    def execute(frame: Frame) -> Any:
        result = evaluate(frame)
        frame.at = spot
        return (result,)

    return execute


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
            raise Mistake(f"`with` does not apply to {noun(value)}", scope.dialect.with_hint)
        return followed(body, (close, frame, value.enter(frame.machine), None))

    def close(frame: Frame, box: list[Any], leave: Callable[[], None], _: None) -> Any:
        at, frame.at = frame.at, spot
        leave()
        frame.at = at
        return box.pop()

    return execute


@statement.register
def _import(node: ast.ImportFrom, scope: Scope) -> Evaluate:
    module = scope.imported[node.module or ""]
    values = {alias.asname or alias.name: module[alias.name] for alias in node.names}
    return lambda frame: frame.variables.update(values)


def _function(
    node: ast.FunctionDef | ast.Lambda, name: str, body: list[ast.stmt], scope: Scope
) -> Evaluate:
    spec = node.args

    def compile_body() -> Evaluate:
        inner = scope.inside([*(part.arg for part in parameters(spec)), *bound_names(body)], name)
        return block(body, replace(inner, liveness=Liveness(body, inner.is_eager)))

    definition = Definition(Spot(scope.source, node, name), compile_body)
    positional = spec.posonlyargs + spec.args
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
    return _function(node, "lambda", [ast.copy_location(ast.Return(node.body), node.body)], scope)


@statement.register
def _def(node: ast.FunctionDef, scope: Scope) -> Evaluate:
    make = _function(node, node.name, node.body, scope)
    decorators = [(expression(part, scope), scope.spot(part)) for part in node.decorator_list]

    def execute(frame: Frame) -> None:
        wrappers = [(decorator(frame), spot) for decorator, spot in decorators]
        function = make(frame)
        for wrapper, spot in reversed(wrappers):
            frame.at = spot
            function = builtin_functions.call(frame.machine, wrapper, [function], {})
        frame.variables[node.name] = function

    return execute
