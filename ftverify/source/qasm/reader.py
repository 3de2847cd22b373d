"""Reads an OpenQASM file by running its classical part, and noting each step on a qubit.

Loops are unrolled, and gates and subroutines that the file defines are written out, so that each of
their gates has a line. Where a condition depends on a measurement, both branches are run, and each
variable that they assign becomes a function of the results. A `break`, `continue` or `return` sets
a variable too, and what follows it runs on the condition that the variable is not set. A `while`
on a measurement stays a loop.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

from ftverify.model.bits import FALSE, TRUE, Bit, Tally, any_of, outcome
from ftverify.model.circuit import Circuit, Conditional, Loop, Measure, Reset, Step, Unitary
from ftverify.model.limits import Limits
from ftverify.model.source import Note, Site
from ftverify.source.circuits.refusal import ignored, past_limit, refusal, stray_character
from ftverify.source.qasm import values
from ftverify.source.qasm.definitions import is_written_out, parts_of
from ftverify.source.qasm.expressions import Evaluator, converted
from ftverify.source.qasm.gates import HQSLIB1, QISKIT, STANDARD
from ftverify.source.qasm.scopes import Scope, Variable
from ftverify.source.qasm.syntax import Block, Node, Parser, Statement
from ftverify.source.qasm.values import Real, UnreadableError, Value, of_digits, truth
from ftverify.source.spelling import did_you_mean, lookalike

_INCLUDES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc")
_NO, _YES = Value("bool", None, 0), Value("bool", None, 1)

Action = Callable[[], object]


class _Definition(NamedTuple):
    node: Node
    order: int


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


class _Reader(Evaluator):
    def __init__(self, file: str, limits: Limits) -> None:
        self.limits = limits
        self.site = Site(file, 0)
        """Of the statement that is being run."""
        self.globals = Scope()
        self.names: list[str] = []
        self.steps: list[Step] = []
        self.standard = STANDARD
        self.definitions: dict[str, _Definition] = {}
        self.order = count(1)
        self.overwritten: dict[Variable, Value] | None = None
        """Within a branch on a measurement, the values that its variables had before it."""
        self.depths: dict[Tally, int] = {}
        self.ignored: dict[str, Site] = {}
        self.whole_gates: dict[str, None] = {}
        self.has_registers = False
        self.records = self.work = self.merges = self.bits = self.retried = 0

    def spend(self, work: int, to_come: int = 0) -> None:
        self.work += work
        if self.work + to_come > self.limits.operations:
            what = "the circuit is too long, with its loops and gates unrolled"
            raise past_limit(self.site, what, "operations", self.limits)

    def run(self, statement: Statement, scope: Scope) -> None:
        outer, site = self.site, statement.site
        if scope.turns or scope.function:
            site = site._replace(
                function=scope.function, variables=scope.turns, caller=scope.caller
            )
        self.site = site
        self.spend(statement.cost)
        try:
            self._statement(statement.node, scope)
        except UnreadableError as error:
            stray = any(map(lookalike, error.message)) and stray_character(site, "//")
            raise stray or refusal(site, error.message, error.hint) from None
        self.site = outer

    def _block(self, block: Block, scope: Scope, start: int = 0) -> None:
        for index in range(start, len(block)):
            self.run(block[index], scope)
            if block[index].jumps and (left := _has_left(scope)) != FALSE:
                first_record = self.records
                if index + 1 < len(block):
                    self._unless(left, partial(self._block, block, scope, index + 1), scope)
                if "break" in scope.jumps:
                    self._note_retry(left, first_record)
                return

    def _statement(self, node: Node, scope: Scope) -> None:
        match node:
            case ("apply", name, angles, operands):
                self._apply(name, angles, operands, scope)
            case ("assign", target, source):
                self.assign(target, self.value(source, scope), scope, source[0] == "measure")
            case ("evaluate", ("call", name, arguments) as source):
                if name not in self.definitions and name in self.standard:
                    self._apply(name, arguments, (), scope)
                elif self.call(name, arguments, scope) is None:
                    self.value(source, scope)
            case ("evaluate", source):
                self.value(source, scope)
            case ("reset", operand):
                self.steps += (Reset("Z", each, self.site) for each in self.qubits(operand, scope))
            case ("barrier", _, operands):
                for operand in operands:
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
                self._while(condition, body, _loop_scope(scope, self.order))
            case ("block", body):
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

    def _include(self, name: str) -> None:
        if name not in _INCLUDES:
            hint = f"Only {', '.join(_INCLUDES)} are known. Copy its gates into this file."
            raise UnreadableError(f"`include` of {name} is not supported", hint)
        if name == "hqslib1.inc":
            self.standard = HQSLIB1

    def _define(self, name: str, node: Node) -> None:
        if name in self.definitions:
            what = "gate" if node[0] == "gate" else "subroutine"
            raise UnreadableError(f"the {what} `{name}` is defined twice", "Rename one of them.")
        self.definitions[name] = _Definition(node, next(self.order))

    def width(self, node: Node | None, scope: Scope) -> int | None:
        if node is None:
            return None
        width = values.integer(self.value(node, scope))
        if width < 0:
            raise UnreadableError("a size is negative", "Give a size of 0 or more.")
        self._limit_atoms(width)
        return width

    def _limit_atoms(self, number: int) -> None:
        if number > self.limits.atoms:
            what = "the file has too many qubits or bits"
            raise past_limit(self.site, what, "atoms", self.limits)

    def _declare(
        self,
        kind: str,
        width: int | None,
        name: str,
        start: Node | None,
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

    def physical_qubit(self, name: str) -> int:
        if self.has_registers:
            message = f"`{name}` is not supported in a file that declares qubits"
            raise UnreadableError(message, "Use physical qubits or registers, not both.")
        if len(name) > 18 or int(name[1:]) >= self.limits.atoms:
            raise past_limit(self.site, f"the qubit {name[:20]} is too high", "atoms", self.limits)
        self.names += [f"${qubit}" for qubit in range(len(self.names), int(name[1:]) + 1)]
        return int(name[1:])

    def measure(self, qubits: Sequence[int]) -> Value:
        records = range(self.records, self.records + len(qubits))
        self.records += len(qubits)
        for qubit, record in zip(qubits, records):
            self.steps.append(Measure("Z", (qubit,), record, False, False, False, self.site))
        return of_digits("bit", len(qubits), [outcome(record) for record in records])

    def _delay(self, duration: Node, operands: Node, scope: Scope) -> None:
        """One idle step on each qubit, however long it lasts."""
        values.cast(self.value(duration, scope), "duration", None)
        named = [qubit for operand in operands for qubit in self.qubits(operand, scope)]
        self.spend(0 if operands else len(self.names))
        for qubit in dict.fromkeys(named) if operands else range(len(self.names)):
            self.steps.append(Unitary("delay", (qubit,), (("I", (0,)),), self.site))

    def store(self, variable: Variable, value: Value) -> None:
        if self.overwritten is not None:
            self.overwritten.setdefault(variable, variable.value)
        variable.value = value

    def _if(self, condition: Value, then: Block, otherwise: Block, scope: Scope) -> None:
        arms = [partial(self._block, block, scope.inner()) for block in (then, otherwise)]
        if type(condition.data) is tuple:
            self._branch(truth(condition), *arms)
        else:
            arms[not truth(condition).constant]()

    def _switch(self, subject: Value, cases: Node, default: Block, scope: Scope) -> None:
        if not cases:
            return self._block(default, scope.inner())
        labels, body = cases[0]
        self.spend(len(labels))
        matches = [truth(values.binary("==", subject, self.value(each, scope))) for each in labels]
        then = partial(self._block, body, scope.inner())
        otherwise = partial(self._switch, subject, cases[1:], default, scope)
        if (matched := any_of(matches)).is_constant:
            return then() if matched.constant else otherwise()
        return self._branch(matched, then, otherwise)

    def short_circuit(self, symbol: str, left: Value, right: Node, scope: Scope) -> Value:
        result, needed = Variable(_NO), truth(left) ^ Bit(symbol == "||")

        def evaluate() -> None:
            result.value = self.value(right, scope)

        if steps := self._arm(evaluate)[0]:
            self.steps.append(Conditional(self._shallow(needed), steps, (), self.site))
        return values.binary(symbol, left, result.value)

    def _arm(self, action: Action) -> tuple[tuple[Step, ...], dict[Variable, Value]]:
        """Its steps, and the values that it gives to older variables. Both are then undone."""
        outer, first_new = (self.steps, self.overwritten), next(self.order)
        before: dict[Variable, Value] = {}
        self.steps, self.overwritten = [], before
        action()
        steps, after = tuple(self.steps), {each: each.value for each in before}
        self.steps, self.overwritten = outer
        for variable, value in before.items():
            if variable.order < first_new:
                variable.value = value
            else:
                del after[variable]
        return steps, after

    def _branch(self, condition: Bit, then: Action, otherwise: Action = tuple) -> None:
        self.spend(self.records >> 13)
        first_record = self.records
        (then_steps, taken), (other_steps, skipped) = self._arm(then), self._arm(otherwise)
        self.merges += self.records > first_record and bool(taken or skipped)
        if self.merges > self.limits.nesting:
            raise past_limit(self.site, "too many conditionals measure", "nesting", self.limits)
        self._shallow(condition)
        for variable in taken | skipped:
            old = variable.value
            new = values.chosen(condition, taken.get(variable, old), skipped.get(variable, old))
            if type(new.data) is tuple:
                self.spend(len(new.data) >> 4)
                self._shallow(*new.data)
            self.store(variable, old if new is old else values.settled(new))
        self.steps.append(Conditional(condition, then_steps, other_steps, self.site))

    def _shallow(self, *bits: Bit) -> Bit:
        """Refuses functions of the results that are too deep to evaluate. Returns the first."""

        def depth(bit: Bit) -> int:
            for tally in bit.tallies:
                if tally not in self.depths:
                    self.depths[tally] = 1 + max(depth(term) for term, _ in tally.terms)
            return max((self.depths[tally] for tally in bit.tallies), default=0)

        if any(max(depth(bit), len(bit.tallies)) > 3 * self.limits.nesting // 2 for bit in bits):
            what = "a value depends on the measurements through too many steps"
            raise past_limit(self.site, what, "nesting", self.limits)
        return bits[0]

    def _jump(self, keyword: str, result: Node | None, scope: Scope) -> None:
        if keyword not in scope.jumps:
            place = "a subroutine" if keyword == "return" else "a loop"
            raise UnreadableError(f"`{keyword}` stands outside {place}", "Remove it.")
        if keyword == "return" and bool(result) != bool(scope.result):
            message = f"this `return` does not match the type that `{scope.function}` declares"
            raise UnreadableError(message, "Return a value just if the `def` has `-> type`.")
        if result and scope.result:
            kind, width = scope.result.value[:2]
            value = converted(self.value(result, scope), kind, width, result[0] == "measure")
            self.store(scope.result, value)
        self.store(scope.jumps[keyword], _YES)

    def _unless(self, left: Bit, action: Action, scope: Scope) -> None:
        """Runs the action in those runs that have not jumped out."""

        def knowing_so() -> None:
            for jump in scope.jumps.values():
                self.store(jump, _NO)
            action()

        if left == FALSE:
            action()
        elif left != TRUE:
            self._branch(~left, knowing_so)

    def _for(
        self, kind: str, width: int | None, name: str, members: Node, body: Block, outer: Scope
    ) -> None:
        turns, given = self._turns(members, outer)
        jumps = any(statement.jumps for statement in body)
        self.spend(0, to_come=0 if jumps else turns * (1 + sum(each.cost for each in body)))
        loop = _loop_scope(outer, self.order)

        def turn() -> None:
            for value in given:
                self.spend(1)
                value = converted(value, kind, width)
                scope = loop.inner()
                others = tuple(each for each in loop.turns if each[0] != name)
                scope.turns = (*others, (name, _as_text(value)))
                scope.declare(name, Variable(value, order=next(self.order)))
                self._pass(body, scope)
                if jumps and (left := _has_left(loop)) != FALSE:
                    first_record = self.records
                    self._unless(left, turn, loop)
                    self._note_retry(left, first_record)
                    return

        turn()

    def _turns(self, members: Node, scope: Scope) -> tuple[int, Iterator[Value]]:
        if members[0] == "range":
            if members[1] is None or members[3] is None:
                raise UnreadableError("the range of this loop lacks an end", "Give both ends.")
            numbers = self.members(members, scope)[: self.limits.operations + 1]
            return len(numbers), (Value("int", None, number) for number in numbers)
        if members[0] == "set":
            return len(members[1]), iter([self.value(each, scope) for each in members[1]])
        register = self.value(members, scope)
        if register.kind != "bit" or register.width is None:
            hint = "Give a range, a set or a register of bits."
            raise UnreadableError(f"a loop cannot run over this `{register.kind}`", hint)
        bits = values.digits(register, register.width)
        return len(bits), (values.settled(of_digits("bit", None, [bit])) for bit in bits)

    def _pass(self, body: Block, scope: Scope) -> None:
        self._block(body, scope)
        self.store(scope.jumps["continue"], _NO)

    def _while(self, condition: Node, body: Block, loop: Scope) -> None:
        """Passes are written out for as long as no measurement decides on the next."""
        goes_on = Variable(_NO, order=next(self.order))

        def test() -> None:
            self.store(goes_on, values.cast(self.value(condition, loop), "bool", None))

        def one_pass() -> None:
            self.spend(1)
            for variable in (goes_on, *loop.jumps.values()):
                self.store(variable, _NO)
            self._pass(body, loop.inner())
            self._unless(_has_left(loop), test, loop)

        test()
        while truth(goes_on.value) == TRUE:
            one_pass()
        if truth(goes_on.value) != FALSE:
            self._repeat(one_pass, goes_on)

    def _repeat(self, one_pass: Action, goes_on: Variable) -> None:
        """Runs the pass with unknowns for the bits that it changes, until it changes no others."""
        changing: dict[Variable, set[int]] = {goes_on: {0}}
        before = {goes_on: goes_on.value}
        first_record, merges, retried = self.records, self.merges, self.retried
        while True:
            self.records, self.merges, self.retried = first_record, merges, retried
            carried = [(each, place) for each in changing for place in sorted(changing[each])]
            self.spend(len(carried) >> 2)
            digits = {each: list(values.stored_digits(before[each])) for each in changing}
            for variable, place in carried:
                digits[variable][place] = outcome(self.records)
                self.records += 1
            for variable, bits in digits.items():
                self.store(variable, of_digits(*before[variable][:2], bits))
            steps, after = self._arm(one_pass)
            known = len(carried)
            for variable, value in after.items():
                if variable.value.data is None or value == variable.value:
                    continue
                if value.data is None or value.kind not in values.WHOLE_KINDS:
                    # Its value would differ from pass to pass, so nothing may read it.
                    self.store(variable, value._replace(data=None))
                    changing.pop(variable, None)
                    known = -1
                    continue
                before.setdefault(variable, variable.value)
                pairs = enumerate(zip(*map(values.stored_digits, (variable.value, value))))
                places = {at for at, (old, new) in pairs if old != new or value.kind != "bit"}
                changing.setdefault(variable, set()).update(places)
            if known == sum(map(len, changing.values())):
                break
        first = {each: values.stored_digits(before[each]) for each in changing}
        last = {each: values.stored_digits(after.get(each, each.value)) for each in changing}
        loop = Loop(
            tuple(range(first_record, first_record + len(carried))),
            tuple(first[variable][place] for variable, place in carried),
            steps,
            tuple(last[variable][place] for variable, place in carried),
            self.site,
        )
        self._shallow(*loop.first, *loop.again)
        self.steps.append(loop)
        for record in (first_record, *loop.inputs):
            self._note_retry(loop.first[record - first_record], first_record)

    def _note_retry(self, condition: Bit, first_record: int) -> None:
        self.retried |= condition.support | (1 << self.records) - (1 << first_record)

    def _definition(self, name: str, scope: Scope) -> _Definition | None:
        """A body sees the definitions before its own, and a subroutine sees itself."""
        found = self.definitions.get(name)
        return found if found and found.order < scope.defined + (found.node[0] == "def") else None

    def _body_scope(self, definition: _Definition) -> Scope:
        if len(self.site.callers) >= self.limits.nesting:
            raise past_limit(self.site, "calls are nested too deeply", "nesting", self.limits)
        return Scope(self.globals, definition.node[1], definition.order, self.site)

    def call(self, name: str, arguments: Node, scope: Scope) -> Value | None:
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
        inner.jumps = {"return": Variable(_NO, order=next(self.order))}
        if result:
            kind, width = result[0], self.width(result[1], inner)
            zero = Value(kind, width, 0 if kind in values.WHOLE_KINDS else None)
            inner.result = Variable(zero, order=next(self.order))
        self._block(body, inner)
        if inner.result and not _always_returns(body) and _has_left(inner) != TRUE:
            raise UnreadableError(f"`{name}` may end without a result", "End it with `return`.")
        return inner.result.value if inner.result else Value("void", None, None)

    def _apply(self, name: str, arguments: Node, operands: Node, scope: Scope) -> None:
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
                self.steps.append(Unitary(name, qubits, parts, self.site))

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
        gates = [step for step in self.steps[first:] if isinstance(step, Unitary)]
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
                self.steps[first:] = [Unitary(name, qubits, parts, self.site)]
                self.whole_gates |= {name: None} if len(gates) > 1 else {}


def _require_global(what: str, scope: Scope) -> None:
    if scope.outer:
        raise UnreadableError(f"{what} stands within a block", "Move it to the top level.")


def _unassigned(kind: str, width: int | None) -> Value:
    """Bits start as 0, as in version 2. Any other variable must be assigned before it is read."""
    if kind == "bit":
        return of_digits(kind, width, [FALSE] * (1 if width is None else width))
    return values.DURATION if kind in ("duration", "stretch") else Value(kind, width, None)


def _loop_scope(outer: Scope, order: Iterator[int]) -> Scope:
    scope = outer.inner()
    scope.jumps = outer.jumps | {
        each: Variable(_NO, order=next(order)) for each in ("break", "continue")
    }
    return scope


def _has_left(scope: Scope) -> Bit:
    return any_of(truth(jump.value) for jump in scope.jumps.values())


def _always_returns(block: Block) -> bool:
    """Whether no run can reach the end of the block."""
    for statement in block:
        match statement.node:
            case ("return", _):
                return True
            case ("if", _, then, otherwise) if _always_returns(then) and _always_returns(otherwise):
                return True
            case ("block", body) if _always_returns(body):
                return True
    return False


def _as_text(value: Value) -> str:
    if isinstance(value.data, Real):
        return f"{value.data.double:g}" if value.data.pis else str(value.data.plain)
    return str(value.data) if isinstance(value.data, int) else "?"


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
