"""Reads an OpenQASM file by running its classical part, and noting each step on a qubit.

The gates and subroutines that the file defines are written out, so each of their gates has a line.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from ftverify.garbage import no_collection
from ftverify.model.bits import FALSE, TRUE
from ftverify.model.circuit import Circuit, Step, instruction
from ftverify.model.expansions import EXPANSIONS
from ftverify.model.limits import Limits
from ftverify.model.source import Note, Site, refusal
from ftverify.source.circuits.refusal import ignored, past_limit
from ftverify.source.qasm import values
from ftverify.source.qasm.control_flow import NO, ControlFlow, has_left, loop_scope
from ftverify.source.qasm.definitions import is_written_out, parts_of
from ftverify.source.qasm.expressions import converted
from ftverify.source.qasm.gates import HQSLIB1, QISKIT, STANDARD
from ftverify.source.qasm.scopes import Scope, Variable
from ftverify.source.qasm.syntax import Body, Parser, Syntax
from ftverify.source.qasm.values import Real, UnreadableError, Value, of_digits
from ftverify.source.spelling import did_you_mean

_INCLUDES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc")


class _Definition(NamedTuple):
    node: Syntax
    order: int


@no_collection()
def read_qasm(text: str, file: str, limits: Limits) -> Circuit:
    """Raises `SpecError`."""
    reader = _Reader(file, limits)
    try:
        for statement in Parser(text, file, limits).statements():
            reader.run(statement, reader.globals)
    except RecursionError:
        hint = "Write it with fewer brackets, terms, or calls within calls."
        raise refusal(Site(file, 0), "the file is nested too deeply", hint) from None
    warnings = ignored("annotation", reader.ignored)
    if reader.whole_gates:
        names = ", ".join(f"`{name}`" for name in reader.whole_gates)
        message = (
            f"{file} defines {names} just as Qiskit does. Each call is taken as one gate, so no "
            "fault strikes within it. Rename a gate to have it checked as a subcircuit."
        )
        warnings += (Note("whole-gate", message),)
    steps = tuple(reader.steps)
    return Circuit(
        file, tuple(reader.names), steps, reader.records, retried=reader.retried, warnings=warnings
    )


class _Reader(ControlFlow):
    def __init__(self, file: str, limits: Limits) -> None:
        super().__init__(file, limits)
        self.globals = Scope()
        self.standard = STANDARD
        self.definitions: dict[str, _Definition] = {}
        self.ignored: dict[str, Site] = {}
        self.whole_gates: dict[str, None] = {}
        self.bits = 0

    def _statement(self, node: Syntax, scope: Scope) -> None:
        match node:
            case ("apply", name, angles, operands, duration):
                if duration:
                    values.cast(self.value(duration, scope), "duration", None)
                self._apply(name, angles, operands, scope)
            case ("assign", target, source):
                value = self.value(source, scope)
                self.store(*self.assigned(target, value, scope, source[0] == "measure"))
            case ("evaluate", ("call", name, arguments) as source):
                if name not in self.definitions and name in self.standard:
                    self._apply(name, arguments, (), scope)
                elif self.call(name, arguments, scope) is None:
                    self.value(source, scope)
            case ("evaluate", source):
                self.value(source, scope)
            case ("reset", operand):
                for qubit in self.qubits(operand, scope):
                    self.steps.append(instruction("R", (qubit,), self.site))
            case ("barrier" | "gphase", phase, operands):
                self._disregard(phase, scope)
                for operand in operands:
                    if operand[0] != "name" or not operand[1].startswith("$"):
                        self._qubits(operand, scope)
            case ("delay", duration, operands):
                self._delay(duration, operands, scope)
            case ("if", condition, then, otherwise):
                self._if(self.value(condition, scope), then, otherwise, scope)
            case ("switch", subject, cases, default):
                self._switch(self.value(subject, scope), cases, default, scope)
            case ("for", (kind, width), name, members, body):
                self._for(kind, self.width(width, scope), name, members, body, scope)
            case ("while", condition, body):
                self._while(condition, body, loop_scope(scope, self.order))
            case ("box", duration, body):
                self._disregard(duration, scope)
                self._block(body, scope.inner())
            case ("break" | "continue" | "return" as keyword, result):
                self._jump(keyword, result, scope)
            case ("declare", (kind, width), name, start, constant):
                self._declare(kind, self.width(width, scope), name, start, constant, scope)
            case ("let", name, operand):
                qubits = tuple(self.qubits(operand, scope))
                scope.declare(name, Variable(Value("qubit", len(qubits), qubits)))
            case ("gate" | "def" | "include", name, *_):
                _require_global(f"`{node[0]}`", scope)
                self._include(name) if node[0] == "include" else self._define(name, node)
            case ("annotation", name):
                self.ignored.setdefault(name, self.site)

    def _disregard(self, node: Syntax | None, scope: Scope) -> None:
        """A global phase or a duration may have any value, but what it does to qubits counts."""
        pending = [node]
        for each in pending:
            if type(each) is tuple and each:
                if each[0] == "measure" or (each[0] == "call" and each[1] in self.definitions):
                    self.value(cast(Syntax, node), scope)
                    return
                pending += each

    def _include(self, name: str) -> None:
        if name not in _INCLUDES:
            hint = f"Only {', '.join(_INCLUDES)} are known. Copy its gates into this file."
            raise UnreadableError(f"`include` of {name} is not supported", hint)
        if name == "hqslib1.inc":
            self.standard = HQSLIB1

    def _define(self, name: str, node: Syntax) -> None:
        if name in self.definitions:
            what = "gate" if node[0] == "gate" else "subroutine"
            raise UnreadableError(f"the {what} `{name}` is defined twice", "Rename one of them.")
        self.definitions[name] = _Definition(node, next(self.order))

    def _declare(
        self,
        kind: str,
        width: int | None,
        name: str,
        start: Syntax | None,
        constant: bool,
        scope: Scope,
    ) -> None:
        size = 1 if width is None else width
        if kind == "qubit":
            _require_global("a declaration of qubits", scope)
            if start or constant or (self.names and not self.has_registers):
                message = "qubits take no value, and cannot be declared after physical qubits"
                raise UnreadableError(message, "Declare them at the top, as in `qubit[2] q;`.")
            first, self.has_registers = len(self.names), True
            self._limit_atoms(first + size)
            self.names += [name] if width is None else [f"{name}[{at}]" for at in range(size)]
            value = Value(kind, width, range(first, first + size))
        elif start:
            value = converted(self.value(start, scope), kind, width, start[0] == "measure")
        else:
            value = _unassigned(kind, width)
        if constant and (not start or type(value.data) is tuple):
            message = f"the constant `{name}` has no value that is known before the circuit runs"
            raise UnreadableError(message, "Give it one, or leave out `const`.")
        if kind == "bit" and scope is self.globals:
            self.bits += size
            self._limit_atoms(self.bits)
        self.spend(size >> 8)
        scope.declare(name, Variable(value, constant, next(self.order)))

    def _delay(self, duration: Syntax, operands: Syntax, scope: Scope) -> None:
        """One idle step on each qubit, however long it lasts."""
        values.cast(self.value(duration, scope), "duration", None)
        named = [qubit for operand in operands for qubit in self.qubits(operand, scope)]
        self.spend(0 if operands else len(self.names))
        for qubit in dict.fromkeys(named) if operands else range(len(self.names)):
            self.steps.append(Step(self.site, "delay", (qubit,), EXPANSIONS["I"]))

    def _definition(self, name: str, scope: Scope) -> _Definition | None:
        """A body sees the definitions before its own, and a subroutine sees itself."""
        found = self.definitions.get(name)
        return found if found and found.order < scope.defined + (found.node[0] == "def") else None

    def _body_scope(self, definition: _Definition) -> Scope:
        if len(self.site.callers) >= self.limits.nesting:
            raise past_limit(self.site, "calls are nested too deeply", "nesting", self.limits)
        return Scope(self.globals, definition.node[1], definition.order, self.site)

    def call(self, name: str, arguments: Syntax, scope: Scope) -> Value | None:
        definition = self._definition(name, scope)
        if definition is None:
            return None
        if definition.node[0] == "gate":
            raise UnreadableError(f"the gate `{name}` has no qubits", f"Write `{name} q;`.")
        _, _, parameters, result, body = definition.node
        if len(parameters) != len(arguments):
            message = f"`{name}` has the wrong number of arguments"
            raise UnreadableError(message, f"It takes {len(parameters)}.")
        inner, passed = self._body_scope(definition), list[int]()
        for ((kind, size), parameter), argument in zip(parameters, arguments):
            width = self.width(size, inner)
            if kind == "qubit":
                value = Value(kind, width, self.qubits(argument, scope))
                if len(value.data) != (1 if width is None else width):
                    message = f"`{parameter}` of `{name}` is given the wrong number of qubits"
                    raise UnreadableError(message, f"It takes {1 if width is None else width}.")
                passed += value.data
            else:
                value = converted(self.value(argument, scope), kind, width)
            inner.declare(parameter, Variable(value, order=next(self.order)))
        _require_distinct(name, passed)
        inner.jumps = {"return": Variable(NO, order=next(self.order))}
        if result:
            kind, width = result[0], self.width(result[1], inner)
            zero = Value(kind, width, 0 if kind in values.WHOLE_KINDS else None)
            inner.result = Variable(zero, order=next(self.order))
        self._block(body, inner)
        if inner.result and not _always_returns(body) and has_left(inner) != TRUE:
            raise UnreadableError(f"`{name}` may end without a result", "End it with `return`.")
        return inner.result.value if inner.result else Value("void", None, None)

    def _apply(self, name: str, arguments: Syntax, operands: Syntax, scope: Scope) -> None:
        definition = self._definition(name, scope)
        if definition and definition.node[0] == "def":
            raise UnreadableError(f"`{name}` is a subroutine", f"Call it as `{name}(…);`.")
        if definition:
            shape = (len(definition.node[2]), len(definition.node[3]))
        elif name in self.standard:
            shape = self.standard[name][:2]
        else:
            raise self._unknown_gate(name)
        if shape != (len(arguments), len(operands)):
            message = f"`{name}` has the wrong number of angles or qubits"
            raise UnreadableError(message, "It takes {} and {}.".format(*shape))
        angles = tuple(_angle(self.value(each, scope)) for each in arguments)
        for qubits in _broadcast(name, [self.qubits(each, scope) for each in operands]):
            if definition:
                self._defined_gate(definition, angles, qubits)
            else:
                parts = parts_of(name, self.standard[name], angles)
                self.steps.append(Step(self.site, name, qubits, parts))

    def _unknown_gate(self, name: str) -> UnreadableError:
        hint = "Define it, before its use, from the standard gates on up to three qubits."
        if name not in self.definitions:
            known = [*self.standard, *self.definitions, "measure", "reset", "barrier"]
            if guess := did_you_mean(name, known):
                hint = f"{guess} If not, {hint[0].lower()}{hint[1:]}"
        return UnreadableError(f"the gate `{name}` is not supported", hint)

    def _defined_gate(
        self, definition: _Definition, angles: tuple[Real, ...], qubits: tuple[int, ...]
    ) -> None:
        _, name, angle_names, qubit_names, body = definition.node
        scope, first = self._body_scope(definition), len(self.steps)
        for parameter, angle in zip(angle_names, angles):
            scope.declare(parameter, Variable(Value("float", None, angle), constant=True))
        for parameter, qubit in zip(qubit_names, qubits):
            scope.declare(parameter, Variable(Value("qubit", None, (qubit,))))
        self._block(body, scope)
        gates = [step for step in self.steps[first:] if step.is_gate]
        if first + len(gates) < len(self.steps) or any(set(g.qubits) - set(qubits) for g in gates):
            message = f"the definition of `{name}` holds more than gates on its qubits"
            raise UnreadableError(message, "Move the rest out of it, or use `def`.")
        known = QISKIT.get(name) or (STANDARD.get(name) if len(gates) == 1 else None)
        if known and known[:2] == (len(angles), len(qubits)):
            parts = tuple(
                (part, tuple(qubits.index(gate.qubits[place]) for place in places))
                for gate in gates
                for part, places in gate.parts
            )
            if is_written_out(known, angles, parts):
                self.steps[first:] = [Step(self.site, name, qubits, parts)]
                self.whole_gates |= {name: None} if len(gates) > 1 else {}


def _require_global(what: str, scope: Scope) -> None:
    if scope.outer:
        raise UnreadableError(f"{what} stands within a block", "Move it to the top level.")


def _unassigned(kind: str, width: int | None) -> Value:
    """Bits start as 0, as in version 2. Any other variable must be assigned before it is read."""
    if kind == "bit":
        return of_digits(kind, width, [FALSE] * (1 if width is None else width))
    return values.DURATION if kind in ("duration", "stretch") else Value(kind, width, None)


def _always_returns(block: Body) -> bool:
    """Whether no run can reach the end of the block."""
    for statement in block:
        match statement.node:
            case ("return", _):
                return True
            case ("if", _, then, otherwise) if _always_returns(then) and _always_returns(otherwise):
                return True
            case ("box", _, body) if _always_returns(body):
                return True
    return False


def _angle(value: Value) -> Real:
    if value.truncated:
        raise UnreadableError(
            "in this angle a division of integers leaves a remainder, which OpenQASM 3 drops and "
            "some tools keep",
            "Write the value that you mean, as in `pi/2` or `1.0/2*pi` for `1/2*pi`.",
        )
    return values.real(value)


def _require_distinct(name: str, qubits: Sequence[int]) -> None:
    if len(set(qubits)) < len(qubits):
        raise UnreadableError(f"`{name}` names a qubit twice", "Its qubits must all differ.")


def _broadcast(name: str, operands: list[Sequence[int]]) -> Iterator[tuple[int, ...]]:
    sizes = set(map(len, operands)) - {1}
    if len(sizes) > 1:
        message = f"the registers of `{name}` differ in size"
        raise UnreadableError(message, "Give single qubits, or registers of one size.")
    for index in range(max(sizes, default=1)):
        qubits = tuple([operand[index % len(operand)] for operand in operands])
        _require_distinct(name, qubits)
        yield qubits
