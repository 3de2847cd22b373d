"""Compiles expressions to closures, each of which takes a frame and gives a value.

`and`, `or`, `… if … else …`, and `any` and `all` of a generator keep a lazy bit lazy. They evaluate
what Python might skip under a guard, as `machine.py` explains.
"""

import ast
import operator
from collections.abc import Callable
from functools import singledispatch
from typing import Any

from ftverify.source.python import builtin_functions, containers, lazy, operators, text
from ftverify.source.python.errors import Mistake
from ftverify.source.python.functions import Function
from ftverify.source.python.lazy import Lazy, LazyBit
from ftverify.source.python.machine import SKIPPED, Guard, Machine
from ftverify.source.python.methods import attribute
from ftverify.source.python.places import Frame
from ftverify.source.python.resuming import Ready
from ftverify.source.python.scopes import Evaluate, Scope
from ftverify.source.python.values import Callee, noun

SYMBOLS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Pow: "**", ast.LShift: "<<", ast.RShift: ">>"},
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"},
    **{ast.UAdd: "+", ast.USub: "-", ast.Invert: "~"},
}
_RELATIONS: dict[type, Callable[[Machine, Any, Any], Any]] = {
    ast.Eq: operators.equal,
    ast.NotEq: lambda m, a, b: lazy.negation(m, operators.equal(m, a, b)),
    ast.Lt: lambda m, a, b: operators.ordered(m, operator.lt, a, b),
    ast.LtE: lambda m, a, b: operators.ordered(m, operator.le, a, b),
    ast.Gt: lambda m, a, b: operators.ordered(m, operator.gt, a, b),
    ast.GtE: lambda m, a, b: operators.ordered(m, operator.ge, a, b),
    ast.Is: operators.identical,
    ast.IsNot: lambda m, a, b: not operators.identical(m, a, b),
    ast.In: operators.contains,
    ast.NotIn: lambda m, a, b: lazy.negation(m, operators.contains(m, a, b)),
}
_ANY, _ALL = builtin_functions.NAMES["any"], builtin_functions.NAMES["all"]


@singledispatch
def expression(node: ast.expr, scope: Scope) -> Evaluate:
    """Comprehensions and `lambda` are registered in their own files."""
    raise NotImplementedError  # `syntax.py` has refused all others.


@expression.register
def _constant(node: ast.Constant, scope: Scope) -> Evaluate:
    value = node.value
    return lambda frame: value


@expression.register
def _ready(node: Ready, scope: Scope) -> Evaluate:
    return lambda frame: frame.ready.pop()


@expression.register
def _name(node: ast.Name, scope: Scope) -> Evaluate:
    return scope.reader(node)


def _items(nodes: list[ast.expr], scope: Scope) -> Callable[[Frame], list[Any]]:
    if not any(isinstance(node, ast.Starred) for node in nodes):
        parts = [expression(node, scope) for node in nodes]
        if len(parts) == 1:
            only = parts[0]
            return lambda frame: [only(frame)]
        return lambda frame: [part(frame) for part in parts]
    pieces = [
        (expression(node.value, scope), scope.spot(node))
        if isinstance(node, ast.Starred)
        else (expression(node, scope), None)
        for node in nodes
    ]

    def evaluate(frame: Frame) -> list[Any]:
        items = []
        for part, star in pieces:
            value = part(frame)
            if star is None:
                items.append(value)
            else:
                frame.at = star
                items += containers.listed(frame.machine, value)
                frame.machine.check_size(len(items))
        return items

    return evaluate


@expression.register
def _list(node: ast.List, scope: Scope) -> Evaluate:
    return _items(node.elts, scope)


@expression.register
def _tuple(node: ast.Tuple, scope: Scope) -> Evaluate:
    items = _items(node.elts, scope)
    return lambda frame: tuple(items(frame))


def _then(node: ast.expr, scope: Scope, operand: Evaluate, act: Callable[..., Any]) -> Evaluate:
    """Evaluates the operand, then acts on it at this node's place."""
    spot = scope.spot(node)

    def evaluate(frame: Frame) -> Any:
        value = operand(frame)
        frame.at = spot
        return act(frame.machine, value)

    return evaluate


@expression.register
def _set(node: ast.Set, scope: Scope) -> Evaluate:
    return _then(node, scope, _items(node.elts, scope), lambda m, v: set(containers.as_keys(m, v)))


@expression.register
def _dict(node: ast.Dict, scope: Scope) -> Evaluate:
    spot = scope.spot(node)
    entries = [
        (key and expression(key, scope), expression(value, scope))
        for key, value in zip(node.keys, node.values)
    ]

    def evaluate(frame: Frame) -> Any:
        result: dict[Any, Any] = {}
        for key, value in entries:
            name, item = key and key(frame), value(frame)
            frame.at = spot
            if key is None:
                containers.update(frame.machine, result, _mapping(item))
            else:
                result[containers.as_key(frame.machine, name)] = item
        return result

    return evaluate


def _mapping(value: Any) -> dict[Any, Any]:
    if type(value) is not dict:
        raise Mistake(f"`**` needs a dict, not {noun(value)}", "Use `*` for a list.")
    return value


@expression.register
def _joined_string(node: ast.JoinedStr, scope: Scope) -> Evaluate:
    def join(machine: Machine, parts: list[str]) -> str:
        machine.allocate(sum(map(len, parts)))
        return "".join(parts)

    return _then(node, scope, _items(node.values, scope), join)


@expression.register
def _formatted_value(node: ast.FormattedValue, scope: Scope) -> Evaluate:
    conversion = chr(max(node.conversion, 0))

    def render(machine: Machine, parts: list[Any]) -> str:
        value = parts[0]
        if conversion in "rsa":
            value = (text.as_text if conversion == "s" else text.represent)(machine, value)
        if conversion == "a":
            value = value.encode("ascii", "backslashreplace").decode()
        return text.formatted(machine, value, "".join(parts[1:]))

    parts = [node.value] if node.format_spec is None else [node.value, node.format_spec]
    return _then(node, scope, _items(parts, scope), render)


@expression.register
def _attribute(node: ast.Attribute, scope: Scope) -> Evaluate:
    name = node.attr
    return _then(node, scope, expression(node.value, scope), lambda _, v: attribute(v, name))


@expression.register
def _slice(node: ast.Slice, scope: Scope) -> Evaluate:
    ends = _items([end or ast.Constant(None) for end in (node.lower, node.upper, node.step)], scope)
    return _then(node, scope, ends, lambda m, v: slice(*[lazy.force(m, end) for end in v]))


@expression.register
def _subscript(node: ast.Subscript, scope: Scope) -> Evaluate:
    container, index = expression(node.value, scope), expression(node.slice, scope)
    spot = scope.spot(node)

    def evaluate(frame: Frame) -> Any:
        items, at = container(frame), index(frame)
        if type(items) is list and type(at) is int and 0 <= at < len(items):
            return items[at]
        frame.at = spot
        return operators.get_item(frame.machine, items, at)

    return evaluate


@expression.register
def _unary(node: ast.UnaryOp, scope: Scope) -> Evaluate:
    operand = expression(node.operand, scope)
    if isinstance(node.op, ast.Not):
        return _then(node, scope, operand, lazy.negation)
    symbol = SYMBOLS[type(node.op)]
    return _then(node, scope, operand, lambda m, value: operators.unary(m, symbol, value))


@expression.register
def _binary(node: ast.BinOp, scope: Scope) -> Evaluate:
    left, right = expression(node.left, scope), expression(node.right, scope)
    symbol, spot = SYMBOLS[type(node.op)], scope.spot(node)
    plain, free = operators.BINARY[symbol], 0 if symbol in ("**", "<<") else 1 << 15

    def evaluate(frame: Frame) -> Any:
        a, b = left(frame), right(frame)
        frame.at = spot
        # Most operands are small integers, which cost no steps and need no check of size.
        if type(a) is int and type(b) is int and -free < a < free and -free < b < free:
            return plain(a, b)
        return operators.binary(frame.machine, symbol, a, b)

    return evaluate


@expression.register
def _boolean(node: ast.BoolOp, scope: Scope) -> Evaluate:
    first, *others = [expression(value, scope) for value in node.values]
    is_or, spot = isinstance(node.op, ast.Or), scope.spot(node)

    def evaluate(frame: Frame) -> Any:
        value = first(frame)
        for other in others:
            if isinstance(value, Lazy):
                frame.at = spot
                value = _and_or(frame.machine, value, other, is_or)
            elif bool(value) == is_or:
                break
            else:
                value = other(frame)
        return value

    return evaluate


@expression.register
def _conditional(node: ast.IfExp, scope: Scope) -> Evaluate:
    test, yes, no = (expression(part, scope) for part in (node.test, node.body, node.orelse))
    spot = scope.spot(node.test)

    def evaluate(frame: Frame) -> Any:
        condition = test(frame)
        if not isinstance(condition, Lazy):
            return yes(frame) if condition else no(frame)
        frame.at = spot
        return _either(frame.machine, condition, yes, no)

    return evaluate


@expression.register
def _compare(node: ast.Compare, scope: Scope) -> Evaluate:
    first, spot = expression(node.left, scope), scope.spot(node)
    links = [
        (_RELATIONS[type(op)], expression(side, scope))
        for op, side in zip(node.ops, node.comparators)
    ]
    last = len(links) - 1

    def follow(frame: Frame, left: Any, index: int) -> Any:
        relation, side = links[index]
        right = side(frame)
        frame.at = spot
        holds = relation(frame.machine, left, right)
        if index == last or holds is False:
            return holds
        if holds is True:
            return follow(frame, right, index + 1)
        return _and_or(frame.machine, holds, lambda f: follow(f, right, index + 1), False)

    def single(frame: Frame) -> Any:
        a, b = first(frame), only_side(frame)
        frame.at = spot
        return only_relation(frame.machine, a, b)

    only_relation, only_side = links[0]
    return single if last == 0 else lambda frame: follow(frame, first(frame), 0)


def _keywords(node: ast.Call, scope: Scope) -> Callable[[Frame], dict[str, Any]]:
    entries = [(k.arg, expression(k.value, scope), scope.spot(k)) for k in node.keywords]

    def evaluate(frame: Frame) -> dict[str, Any]:
        keywords: dict[str, Any] = {}
        for name, part, spot in entries:
            value = part(frame)
            frame.at = spot
            for keyword, item in [(name, value)] if name else _mapping(value).items():
                frame.machine.spend(1)
                if type(keyword) is not str or keyword in keywords:
                    message = f"the keyword {text.describe(keyword)} is repeated or not a string"
                    raise Mistake(message, "Give each keyword once.")
                keywords[keyword] = item
        return keywords

    return evaluate


@expression.register
def compile_call(node: ast.Call, scope: Scope, resumable: bool = False) -> Evaluate:
    callee, arguments = expression(node.func, scope), _items(node.args, scope)
    keywords = _keywords(node, scope) if node.keywords else None
    spot = scope.spot(node)
    of_generator = [type(part) for part in node.args] == [ast.GeneratorExp] and not keywords

    def evaluate(frame: Frame) -> Any:
        function = callee(frame)
        if of_generator and (function is _ANY or function is _ALL):
            frame.at = spot
            return _any_or_all(frame.machine, lambda f: arguments(f)[0], function is _ANY)
        given = arguments(frame)
        named = keywords(frame) if keywords else {}
        frame.at = spot
        if resumable and type(function) is Function:
            return function.call(frame.machine, given, named, frame.resumable)
        if isinstance(function, Callee):
            return function.call(frame.machine, given, named)
        return builtin_functions.call(frame.machine, function, given, named)

    return evaluate


def _provided(machine: Machine, condition: Any, evaluate: Evaluate) -> Any:
    """The value of something that Python evaluates only if the condition holds, or `SKIPPED`."""
    if type(condition) is LazyBit:
        return machine.guarded(Guard(machine, [condition]), evaluate)
    return evaluate(machine.frame) if condition else SKIPPED


def _either(machine: Machine, condition: Any, yes: Evaluate, no: Evaluate) -> Any:
    """`yes if condition else no`."""
    bit = lazy.as_bool(machine, condition)
    first = _provided(machine, bit, yes)
    second = _provided(machine, lazy.negation(machine, bit), no)
    if first is SKIPPED or second is SKIPPED:
        return second if first is SKIPPED else first
    bit = lazy.as_bool(machine, bit)
    if isinstance(bit, bool):
        return first if bit else second
    return lazy.choose(machine, bit, first, second)


def _and_or(machine: Machine, left: Lazy, right: Evaluate, is_or: bool) -> Any:
    """`left or right`, or `left and right`."""
    stopped: Any = is_or if type(left) is LazyBit else left if is_or else 0
    if is_or:
        return _either(machine, left, lambda _: stopped, right)
    return _either(machine, left, right, lambda _: stopped)


def _any_or_all(machine: Machine, generator: Evaluate, is_any: bool) -> Any:
    """`any` or `all` of a generator expression that is written in the call."""
    guard = Guard(machine, [])

    def goes_to_the_end(frame: Frame) -> Any:
        for item in containers.iterate(machine, generator(frame)):
            goes_on = lazy.negation(machine, item) if is_any else lazy.as_bool(machine, item)
            if goes_on is False:
                return False
            if isinstance(goes_on, LazyBit):
                guard.conditions.append(goes_on)
        return True

    if machine.guarded(guard, goes_to_the_end) is not True:
        return is_any
    finished = lazy.every(machine, guard.conditions)
    return lazy.negation(machine, finished) if is_any else finished
