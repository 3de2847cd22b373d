"""The functions that a spec defines, and how arguments reach their parameters."""

import ast
from collections.abc import Callable
from functools import cached_property
from typing import Any

from ftverify.source.python.errors import Mistake, PastLimit, counted, did_you_mean
from ftverify.source.python.machine import Machine
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.values import Callee


class Definition:
    """What all the functions made by one `def` or `lambda` share."""

    def __init__(self, spot: Spot, compile_body: Callable[[], Callable[[Frame], Any]]) -> None:
        spec: ast.arguments = spot.node.args
        self.spot = spot
        self.positional = [part.arg for part in spec.posonlyargs + spec.args]
        self.keyword_only = [part.arg for part in spec.kwonlyargs]
        self.keywords = frozenset(part.arg for part in spec.args + spec.kwonlyargs)
        self.rest = spec.vararg.arg if spec.vararg else None
        self.rest_keywords = spec.kwarg.arg if spec.kwarg else None
        self.simple = not (self.keyword_only or self.rest or self.rest_keywords)
        self._compile_body = compile_body

    @cached_property
    def body(self) -> Callable[[Frame], Any]:
        """It is compiled at the first call, since a spec calls little of what it imports."""
        return self._compile_body()


class Function(Callee):
    __slots__ = ("annotations", "decorated", "defaults", "definition", "name", "scope")

    def __init__(
        self,
        definition: Definition,
        scope: Frame,
        defaults: dict[str, Any],
        annotations: dict[str, Any],
    ) -> None:
        self.name = definition.spot.function
        self.definition = definition
        self.scope, scope.encloses = scope, True
        self.defaults = defaults
        self.annotations = annotations
        self.decorated: Any = None
        """What a built-in decorator has recorded about it."""

    def parts(self) -> list[Any]:
        return [self.defaults, *self.scope.scopes()]

    def call(
        self,
        machine: Machine,
        arguments: list[Any],
        keywords: dict[str, Any],
        resumable: bool = False,
    ) -> Any:
        definition = self.definition
        variables = dict(zip(definition.positional, arguments))
        if keywords or len(arguments) != len(definition.positional) or not definition.simple:
            machine.spend(len(definition.positional) + len(definition.keyword_only))
            self._bind(variables, arguments, keywords)
        if machine.depth >= machine.limits.nesting:
            raise PastLimit("calls are nested too deeply", "nesting", machine.limits)
        frame = Frame(machine, variables, self.scope, definition.spot)
        frame.resumable = resumable or not machine.depth
        frame.caller, machine.frame = machine.frame, frame
        machine.depth += 1
        machine.stack.append((_leave, frame, None, (self, arguments, keywords)))
        box = [definition.body(frame)]
        return _leave(frame, box, None, machine.stack.pop()[3])

    def _bind(self, variables: dict[str, Any], given: list[Any], keywords: dict[str, Any]) -> None:
        definition = self.definition
        count = len(definition.positional)
        if len(given) > count and not definition.rest:
            raise self._misuse(f"takes {counted(count, 'argument')}, but got {len(given)}")
        extra = {}
        for keyword, value in keywords.items():
            if keyword in definition.keywords:
                if keyword in variables:
                    raise self._misuse(f"got two values for `{keyword}`")
                variables[keyword] = value
            elif definition.rest_keywords:
                extra[keyword] = value
            else:
                hint = did_you_mean(keyword, definition.keywords)
                raise self._misuse(f"has no parameter `{keyword}`", hint)
        for name in definition.positional + definition.keyword_only:
            if name not in variables:
                if name not in self.defaults:
                    raise self._misuse(f"needs a value for `{name}`")
                variables[name] = self.defaults[name]
        if definition.rest:
            variables[definition.rest] = tuple(given[count:])
        if definition.rest_keywords:
            variables[definition.rest_keywords] = extra

    def _misuse(self, problem: str, hint: str = "") -> Mistake:
        names = ", ".join(self.definition.positional + self.definition.keyword_only)
        return Mistake(f"`{self.name}` {problem}", hint or f"Call it as `{self.name}({names})`.")


def _leave(frame: Frame, box: list[Any], _: None, call: tuple[Function, Any, Any]) -> Any:
    machine, definition, returned = frame.machine, call[0].definition, box.pop()
    assert frame.caller is not None
    machine.depth -= 1
    machine.frame, frame.caller = frame.caller, None
    machine.last_return = definition.spot if returned is None else frame.at
    if frame.encloses and any(
        type(value) is Function and value.scope is frame for value in frame.variables.values()
    ):
        machine.cycles.append(frame.variables)
    return None if returned is None else returned[0]
