"""Compiles calls so that a copy of the machine can go on from the middle of them.

Closures keep their intermediate values on Python's own stack, which cannot be copied. So whatever
waits for a statement or a call also puts a `Pending` record on the machine's stack, and `resume`
finishes the records of a copied machine from the innermost outwards.

For an expression such as `f(a, g(b))`, the operands up to the last call are evaluated first, into a
list that the record holds. The expression is then compiled as usual, with a `Ready` node in place
of each. A call anywhere else, as in `a and f(b)` or in a generator, is not *resumable*: the machine
never pauses inside it, and a run repeats it from an earlier pause.
"""

import ast
from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

from ftverify.source.python.machine import Machine, Pending
from ftverify.source.python.places import Frame
from ftverify.source.python.scopes import Evaluate, Scope

Syntax = TypeVar("Syntax", bound=ast.AST)


class Ready(ast.expr):
    """An operand that has been evaluated, and waits in its frame's `ready`."""


class Collect(ast.Expr):
    """The statement that adds an item to the result of a list comprehension."""


_FIRST_OPERANDS: dict[type, tuple[str, ...]] = {
    **dict.fromkeys([ast.Expr, ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Return], ("value",)),
    **dict.fromkeys([ast.If, ast.While, ast.Assert, ast.IfExp], ("test",)),
    **dict.fromkeys([ast.List, ast.Tuple], ("elts",)),
    Collect: ("value",),
    ast.For: ("iter",),
    ast.Call: ("func", "args"),
    ast.Attribute: ("value",),
    ast.Subscript: ("value", "slice"),
    ast.UnaryOp: ("operand",),
    ast.BinOp: ("left", "right"),
    ast.BoolOp: ("values",),
    ast.Compare: ("left", "comparators"),
}
"""The fields that are evaluated before anything else happens, in that order."""


def resume(machine: Machine) -> Any:
    """Goes on from a pause, and gives the value of the outermost call."""
    box = [None]
    while machine.stack:
        finish, frame, needs, keeps = machine.stack.pop()
        box.append(finish(frame, box, needs, keeps))
    return box.pop()


def followed(evaluate: Evaluate, record: Pending) -> Any:
    """Evaluates in the record's frame while the record waits, and then finishes the record."""
    finish, frame, needs, keeps = record
    frame.machine.stack.append(record)
    box = [evaluate(frame)]
    frame.machine.stack.pop()
    return finish(frame, box, needs, keeps)


def _operands(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.AugAssign) and not isinstance(node.target, ast.Name):
        return []
    found: list[ast.expr] = []
    for field in _FIRST_OPERANDS.get(type(node), ()):
        value = getattr(node, field) or []
        # Python may skip all but the first of these.
        limit = 1 if field in ("values", "comparators") else None
        for each in value[:limit] if isinstance(value, list) else [value]:
            if isinstance(each, ast.Starred):
                return found
            found.append(each)
    return found


def calls_the_spec(node: ast.expr, scope: Scope) -> bool:
    """Whether it may call a function of the spec at a place where that can be resumable."""
    match node:
        case ast.ListComp():
            return calls_the_spec(node.elt, scope)
        case ast.Call(ast.Name(name)) if name not in scope.dialect.names:
            return True
        case ast.Call(function) if not isinstance(function, (ast.Name, ast.Attribute)):
            return True
    return any(calls_the_spec(operand, scope) for operand in _operands(node))


def staged(
    node: Syntax,
    scope: Scope,
    compile_operand: Callable[[ast.expr, Scope], Evaluate],
    compile_rest: Callable[[Syntax, Scope], Evaluate],
) -> Evaluate:
    """As `compile_rest`, but the operands that lead up to a call are evaluated ahead of it."""
    operands = _operands(node)
    while operands and not calls_the_spec(operands[-1], scope):
        operands.pop()
    if not operands:
        return compile_rest(node, scope)
    parts = [compile_operand(operand, scope) for operand in operands]
    ready = {id(operand): ast.copy_location(Ready(), operand) for operand in operands}
    rest = copy(node)
    for field in _FIRST_OPERANDS[type(node)]:
        old = getattr(node, field)
        new = [ready.get(id(x), x) for x in old] if type(old) is list else ready.get(id(old), old)
        setattr(rest, field, new)
    finish = compile_rest(rest, scope)

    def evaluate(frame: Frame, values: list[Any]) -> Any:
        stack = frame.machine.stack
        stack.append((resumed, frame, values, None))
        for part in parts[len(values) :]:
            values.append(part(frame))
        stack.pop()
        values.reverse()
        frame.ready = values
        return finish(frame)

    def resumed(frame: Frame, box: list[Any], values: list[Any], _: None) -> Any:
        values.append(box.pop())
        return evaluate(frame, values)

    return lambda frame: evaluate(frame, [])
