"""Evaluates the expressions of OpenQASM, which may measure qubits and call subroutines."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ftverify.model.bits import FALSE, TRUE, outcome
from ftverify.model.circuit import Step, measurement
from ftverify.model.limits import Limits
from ftverify.model.source import Site
from ftverify.source.circuits.refusal import past_limit
from ftverify.source.qasm import values
from ftverify.source.qasm.scopes import Scope, Variable
from ftverify.source.qasm.syntax import Syntax
from ftverify.source.qasm.values import UnreadableError, Value, digits, integer, of_digits


class Evaluator(ABC):
    """The state of the reading, and its expressions. `ControlFlow` and the reader build on it."""

    def __init__(self, file: str, limits: Limits) -> None:
        self.limits = limits
        self.site = Site(file, 0)
        """The place of the statement that is being run."""
        self.steps: list[Step] = []
        self.names: list[str] = []
        """The name of each qubit so far."""
        self.has_registers = False
        self.records = self.work = 0

    @abstractmethod
    def call(self, name: str, arguments: Syntax, scope: Scope) -> Value | None:
        """The result of a subroutine, or None if the file defines none of this name."""

    @abstractmethod
    def short_circuit(self, symbol: str, left: Value, right: Syntax, scope: Scope) -> Value:
        """`&&` or `||` with a left side that depends on a measurement."""

    def spend(self, work: int, to_come: int = 0) -> None:
        self.work += work
        if self.work + to_come > self.limits.operations:
            what = "the circuit is too long, with its loops and gates unrolled"
            raise past_limit(self.site, what, "operations", self.limits)

    def width(self, node: Syntax | None, scope: Scope) -> int | None:
        if node is None:
            return None
        width = integer(self.value(node, scope))
        if width < 0:
            raise UnreadableError("a size is negative", "Give a size of 0 or more.")
        self._limit_atoms(width)
        return width

    def _limit_atoms(self, number: int) -> None:
        if number > self.limits.atoms:
            what = "the file has too many qubits or bits"
            raise past_limit(self.site, what, "atoms", self.limits)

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
            self.steps.append(measurement("Z", (qubit,), record, self.site))
        return of_digits("bit", len(qubits), [outcome(record) for record in records])

    def value(self, node: Syntax, scope: Scope) -> Value:
        match node:
            case ("literal", Value() as value):
                return value
            case ("name", name):
                return _defined(name, scope.find(name, "number").value)
            case ("index", base, selection):
                if base[0] == "name":
                    scope.find(base[1], "register")
                whole = self.value(base, scope)
                places = self._places(base, _size(whole), selection, scope)
                bits = digits(whole, _size(whole))
                self.spend(len(bits) >> 8)
                width = len(places) if selection[0] in ("set", "range") else None
                part = of_digits("bit", width, [bits[place] for place in places])
                return values.settled(part) if isinstance(whole.data, int) else part
            case ("unary", symbol, operand):
                return self._paid(values.unary(symbol, self.value(operand, scope)))
            case ("binary", symbol, first, second):
                left = self._paid(self.value(first, scope))
                if symbol in ("&&", "||") and type(left.data) is tuple:
                    return self.short_circuit(symbol, left, second, scope)
                if symbol in ("&&", "||") and values.truth(left) == _DECIDES[symbol]:
                    return values.cast(left, "bool", None)
                right = self._paid(self.value(second, scope))
                if tuple in (type(left.data), type(right.data)) and symbol in _COSTLY:
                    sizes = [len(values.word(each)) for each in (left, right) if _is_whole(each)]
                    self.spend(2 * math.prod(sizes) if symbol == "*" else 2 * max(sizes) - 2)
                return values.binary(symbol, left, right)
            case ("cast", (kind, width), operand):
                value = self.value(operand, scope)
                return self._paid(values.cast(value, kind, self.width(width, scope)))
            case ("measure", operand):
                return self.measure(self.qubits(operand, scope))
            case ("call", name, arguments):
                result = self.call(name, arguments, scope)
                if result is None:
                    return self._built_in(name, [self.value(each, scope) for each in arguments])
                return _defined(f"{name}(…)", result)
        raise UnreadableError("a set or a range stands where a value must", "Write one value.")

    def _paid(self, value: Value) -> Value:
        if type(value.data) is tuple:
            # Each bit has a mask as long as the record, so a wide value costs all the more.
            self.spend((len(value.data) >> 4) + (len(value.data) ** 2 >> 11))
        return value

    def _built_in(self, name: str, arguments: list[Value]) -> Value:
        match name, arguments:
            case "mod" | "pow", [left, right]:
                return values.binary("%" if name == "mod" else "**", left, right)
            case "floor" | "ceiling", [value]:
                rounded = (math.floor if name == "floor" else math.ceil)(values.real(value).double)
                return values.cast(Value("int", None, rounded), "float", None)
            case "popcount", [value]:
                bits = digits(value, _size(value))
                self.spend(len(bits) ** 2 >> 3)
                ones = [of_digits("bit", None, [bit]) for bit in bits]
                return values.settled(values.total(ones))
            case "rotl" | "rotr", [value, count]:
                bits = digits(value, _size(value))
                cut = integer(count) * (1 if name == "rotr" else -1) % max(1, len(bits))
                return self._paid(
                    values.settled(of_digits(value.kind, value.width, bits[cut:] + bits[:cut]))
                )
        raise UnreadableError(
            f"`{name}` is not supported with these arguments, and the file does not define it",
            "The functions are `mod`, `pow`, `floor`, `ceiling`, `popcount`, `rotl` and `rotr`.",
        )

    def qubits(self, node: Syntax, scope: Scope) -> Sequence[int]:
        found = self._qubits(node, scope)
        if len(found) > 1:
            self.spend(len(found) - 1)
        return found

    def _qubits(self, node: Syntax, scope: Scope) -> Sequence[int]:
        if node[0] == "index":
            whole = self._qubits(node[1], scope)
            at = node[2][1].data if node[2][0] == "literal" else None
            if type(at) is int and at < len(whole):
                return (whole[at],)
            return [whole[place] for place in self._places(node[1], len(whole), node[2], scope)]
        if node[0] == "name" and node[1][0] == "$":
            return [self.physical_qubit(node[1])]
        if node[:2] == ("binary", "++"):
            return [*self.qubits(node[2], scope), *self.qubits(node[3], scope)]
        if node[0] == "name" and (value := scope.find(node[1], "register").value).kind == "qubit":
            found: Sequence[int] = value.data
            return found
        raise UnreadableError(f"{_called(node)} is not a qubit", "Name a qubit, as in `q[0]`.")

    def assigned(
        self, target: Syntax, value: Value, scope: Scope, measured: bool
    ) -> tuple[Variable, Value]:
        """The variable that an assignment changes, and its whole new value."""
        base = target[1] if target[0] == "index" else target
        variable = scope.find(base[1], "register") if base[0] == "name" else None
        if variable is None or variable.constant or variable.value.kind == "qubit":
            raise UnreadableError(f"{_called(base)} cannot be assigned", "Assign to a variable.")
        old = variable.value
        if base is target:
            return variable, converted(value, old.kind, old.width, measured)
        places = self._places(base, _size(old), target[2], scope)
        bits = list(digits(_defined(base[1], old), _size(old)))
        self.spend(len(bits) >> 8)
        part = converted(value, "bit", len(places), measured)
        for place, bit in zip(places, digits(part, len(places))):
            bits[place] = bit
        new = of_digits(old.kind, old.width, bits)
        return variable, new if measured else values.settled(new)

    def members(self, node: Syntax, scope: Scope, size: int = 0) -> Sequence[int]:
        """The numbers in a set or a range, whose end is included. `size` is that of a register."""
        if node[0] == "set":
            return [integer(self.value(each, scope)) for each in node[1]]
        if node[0] != "range":
            return [integer(self.value(node, scope))]
        start, step, end = (each and integer(self.value(each, scope)) for each in node[1:])
        if step == 0:
            raise UnreadableError("the step of a range is 0", "Use another step.")
        direction = -1 if step and step < 0 else 1
        first, last = (0, size - 1)[::direction]
        start, end = first if start is None else start, last if end is None else end
        start, end = (each + size if -size <= each < 0 else each for each in (start, end))
        return range(start, end + direction, step or 1)

    def _places(self, base: Syntax, size: int, selection: Syntax, scope: Scope) -> list[int]:
        places = []
        for index in self.members(selection, scope, size):
            if not -size <= index < size:
                message = f"{_called(base)} has no index {index}"
                raise UnreadableError(message, f"Its size is {size:,}, and indices start at 0.")
            places.append(index % size)
        return places


_COSTLY = ("+", "-", "*", "<", "<=", ">", ">=")
"""On measured numbers these need an adder."""
_DECIDES = {"&&": FALSE, "||": TRUE}


def converted(value: Value, kind: str, width: int | None, measured: bool = False) -> Value:
    """The implicit cast of an assignment, an argument or a `return`."""
    if value.kind == "bit" and (kind == "bit" or measured):
        if _size(value) != (1 if width is None else width) and (measured or width is not None):
            what = "the qubits and the bits of this measurement" if measured else "these bits"
            hint = "Give one bit for each qubit." if measured else "Give both sides one size."
            raise UnreadableError(f"{what} differ in number", hint)
        if kind == "bit" and _size(value) == (1 if width is None else width):
            return value._replace(width=width)
    if kind == "bit" and width is None and value.kind != "bool":
        bits = values.word(value)
        if any(bit != FALSE for bit in bits[1:]):
            raise UnreadableError("this value may not fit into one bit", "Compare it with 0.")
    return values.cast(value, kind, width)


def _is_whole(value: Value) -> bool:
    return value.kind in values.WHOLE_KINDS


def _size(value: Value) -> int:
    if value.kind == "bit" or (value.kind in ("int", "uint") and value.width):
        return 1 if value.width is None else value.width
    message = f"the bits of this `{value.kind}` cannot be taken"
    raise UnreadableError(message, "Use a `bit` register, or an integer with a width.")


def _defined(name: str, value: Value) -> Value:
    if value.kind == "qubit":
        raise UnreadableError(f"`{name}` is a qubit, and has no value", "Measure it first.")
    if value.data is None and value.kind != "duration":
        raise UnreadableError(
            f"`{name}` has no value here, or is a real number that depends on a measurement",
            "Give it one value before this line.",
        )
    return value


def _called(node: Syntax) -> str:
    return f"`{node[1]}`" if node[0] == "name" else "this expression"
