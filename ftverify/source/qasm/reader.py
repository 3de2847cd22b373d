"""Reads an OpenQASM file. A gate that it defines is a subcircuit, whose gates each have a line."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from openqasm3 import ast

from ftverify.model.bits import FALSE, Bit, all_of, any_of, outcome
from ftverify.model.limits import Limits
from ftverify.model.source import Site
from ftverify.source.circuits.circuit import (
    Circuit,
    Conditional,
    Measure,
    Part,
    Reset,
    Step,
    Unitary,
)
from ftverify.source.circuits.refusal import past_limit, refusal, stray_character
from ftverify.source.qasm.expressions import (
    Number,
    UnreadableError,
    bits,
    indices,
    integer,
    number,
    selected,
    terms,
)
from ftverify.source.qasm.gates import STANDARD, WHOLE, InexactError
from ftverify.source.qasm.syntax import Source, parse
from ftverify.source.spelling import did_you_mean, lookalike

FREE_TERMS = 6
_INCLUDES = ("qelib1.inc", "stdgates.inc")
_SUPPORTED = "Gates, `measure`, `reset`, `barrier`, `if`, `for`, qubits and bits are supported."


class _Definition(NamedTuple):
    node: ast.QuantumGateDefinition
    earlier: int
    """How many gates the file had defined before, which are the ones that it may call."""


class _Scope(NamedTuple):
    variables: Mapping[str, Number]
    qubits: Mapping[str, Sequence[int]]
    within: _Definition | None = None
    caller: Site | None = None


def read_qasm(text: str, file: str, limits: Limits) -> Circuit:
    """Raises `SpecError`."""
    reader = _Reader(Source(text, file), limits)
    try:
        steps = reader.block(parse(reader.source, limits), _Scope({}, reader.qubits))
    except RecursionError:
        hint = "Write it with fewer brackets, terms or gates within gates."
        raise refusal(Site(file, 0), "the file is nested too deeply", hint) from None
    return Circuit(file, tuple(reader.names), steps, reader.records)


class _Reader:
    def __init__(self, source: Source, limits: Limits) -> None:
        self.source, self.limits = source, limits
        self.names: list[str] = []
        self.qubits: dict[str, Sequence[int]] = {}
        self.bits: dict[str, list[Bit]] = {}
        self.gates: dict[str, _Definition] = {}
        self.costs: dict[int, int] = {}
        self.records = self.work = self.merges = 0

    def block(self, statements: Sequence[Any], scope: _Scope) -> tuple[Step, ...]:
        steps: list[Step] = []
        for node in statements:
            site = self.source.site(node)._replace(caller=scope.caller)
            if scope.within:
                site = site._replace(function=scope.within.node.name.name)
            else:
                turns = tuple((name, str(value.plain)) for name, value in scope.variables.items())
                site = site._replace(variables=turns)
            self._spend(self._cost(node), site)
            try:
                steps += self._statement(node, scope, site)
            except UnreadableError as error:
                stray = any(map(lookalike, error.message)) and stray_character(site, "//")
                raise stray or refusal(site, error.message, error.hint) from None
        return tuple(steps)

    def _cost(self, node: Any) -> int:
        """Of running a statement once, without those within it. Long expressions cost more."""
        if id(node) not in self.costs:
            self.costs[id(node)] = max(1, terms(node) - FREE_TERMS)
        return self.costs[id(node)]

    def _spend(self, work: int, site: Site, to_come: int = 0) -> None:
        self.work += work
        if self.work + to_come > self.limits.operations:
            what = "the circuit is too long, with its loops and gates unrolled"
            raise past_limit(site, what, "operations", self.limits)

    def _statement(self, node: Any, scope: _Scope, site: Site) -> Iterator[Step]:
        match node:
            case ast.QuantumGate():
                yield from self._call(node, scope, site)
            case ast.QuantumMeasurementStatement():
                yield from self._measure(node.measure, node.target, scope, site)
            case ast.QuantumReset():
                yield from (Reset("Z", q, site) for q in self._operand(node.qubits, scope, site))
            case ast.BranchingStatement():
                yield self._conditional(node, scope, site)
            case ast.ForInLoop():
                yield from self._loop(node, scope, site)
            case ast.QubitDeclaration():
                name, first = node.qubit.name, len(self.names)
                size = self._new_register(name, node.size, first, site)
                self.names += [f"{name}[{i}]" for i in range(size)] if node.size else [name]
                self.qubits[name] = range(first, first + size)
            case ast.ClassicalDeclaration(type=ast.BitType(size=length), init_expression=start) if (
                start is None or isinstance(start, ast.QuantumMeasurement)
            ):
                name, so_far = node.identifier.name, sum(map(len, self.bits.values()))
                self.bits[name] = [FALSE] * self._new_register(name, length, so_far, site)
                yield from self._measure(start, node.identifier, scope, site) if start else ()
            case ast.QuantumGateDefinition():
                if node.name.name in self.gates:
                    message = f"the gate `{node.name.name}` is defined twice"
                    raise UnreadableError(message, "Rename one of them.")
                self.gates[node.name.name] = _Definition(node, len(self.gates))
            case ast.Include() if node.filename not in _INCLUDES:
                hint = f"Only {' and '.join(_INCLUDES)} are known. Copy its gates into this file."
                raise UnreadableError(f"`include` of {node.filename} is not supported", hint)
            case ast.Include() | ast.QuantumBarrier() | ast.QuantumPhase(modifiers=[]):
                pass
            case _:
                word = re.match(r"\S\w*", site.text[site.column :])
                what = f"`{word[0] if word else ''}` ({type(node).__name__})"
                raise UnreadableError(f"{what} is not supported", _SUPPORTED)

    def _new_register(self, name: str, length: Any, so_far: int, site: Site) -> int:
        size = integer(length, {}) if length else 1
        if name in self.qubits or name in self.bits or size < 0:
            message = f"`{name}` is declared twice, or has a negative size"
            raise UnreadableError(message, "Give each register its own name and a size.")
        if so_far + size > self.limits.atoms:
            raise past_limit(site, "the file has too many qubits or bits", "atoms", self.limits)
        return size

    def _operand(self, node: Any, scope: _Scope, site: Site) -> list[int]:
        if isinstance(node, ast.Identifier) and node.name.startswith("$"):
            return [self._physical(node.name, site)]
        name, places = selected(node, scope.qubits, scope.variables)
        self._spend(len(places) - 1, site)
        return [scope.qubits[name][place] for place in places]

    def _physical(self, name: str, site: Site) -> int:
        if self.qubits:
            message = f"`{name}` is not supported in a file that declares qubits"
            raise UnreadableError(message, "Use physical qubits or registers, not both.")
        if len(name) > 18 or int(name[1:]) >= self.limits.atoms:
            raise past_limit(site, f"the qubit {name[:20]} is too high", "atoms", self.limits)
        self.names += [f"${qubit}" for qubit in range(len(self.names), int(name[1:]) + 1)]
        return int(name[1:])

    def _measure(self, node: Any, target: Any, scope: _Scope, site: Site) -> Iterator[Step]:
        qubits = self._operand(node.qubit, scope, site)
        if target:
            name, places = selected(target, self.bits, scope.variables)
            if len(places) != len(qubits):
                message = "the qubits and the bits of this measurement differ in number"
                raise UnreadableError(message, "Give one bit for each qubit.")
            for record, place in enumerate(places, self.records):
                self.bits[name][place] = outcome(record)
        for qubit in qubits:
            self.records += 1
            yield Measure("Z", (qubit,), self.records - 1, False, False, False, site)

    def _conditional(self, node: ast.BranchingStatement, scope: _Scope, site: Site) -> Step:
        self._spend(sum(map(len, self.bits.values())) >> 4, site)
        condition = any_of(bits(node.condition, self.bits, scope.variables))
        before = {name: register.copy() for name, register in self.bits.items()}
        then = self.block(node.if_block, scope)
        after_then, self.bits = self.bits, before
        otherwise = self.block(node.else_block, scope)
        self.merges += after_then != self.bits
        if self.merges > self.limits.nesting:
            raise past_limit(site, "too many conditionals measure", "nesting", self.limits)
        for name, register in self.bits.items():
            for place, (taken, skipped) in enumerate(zip(after_then.get(name, ()), register)):
                if taken is not skipped:
                    register[place] = skipped ^ all_of([condition, taken ^ skipped])
        return Conditional(condition, then, otherwise, site)

    def _loop(self, node: ast.ForInLoop, scope: _Scope, site: Site) -> Iterator[Step]:
        values = indices(node.set_declaration, scope.variables)
        turns = len(values[: self.limits.operations + 1])
        self._spend(turns, site, to_come=turns * sum(map(self._cost, node.block)))
        for value in values:
            variables = {**scope.variables, node.identifier.name: Number(Fraction(value))}
            yield from self.block(node.block, scope._replace(variables=variables))

    def _call(self, node: ast.QuantumGate, scope: _Scope, site: Site) -> Iterator[Step]:
        name = node.name.name
        for modifier in node.modifiers:
            message = f"the modifier `{modifier.modifier.name}` is not supported"
            raise UnreadableError(message, "Use a standard gate, such as `cx` or `sdg`.")
        defined = self.gates.get(name)
        if defined and scope.within and defined.earlier >= scope.within.earlier:
            defined = None
        if defined:
            shape = (len(defined.node.arguments), len(defined.node.qubits))
        elif name in STANDARD:
            shape = (STANDARD[name].angles, STANDARD[name].qubits)
        else:
            hint = "Define it, before its use, from the standard gates on up to three qubits."
            if name not in self.gates:
                guess = did_you_mean(name, [*STANDARD, *self.gates, "measure", "reset", "barrier"])
                hint = f"{guess} If not, {hint[0].lower()}{hint[1:]}" if guess else hint
            raise UnreadableError(f"the gate `{name}` is not supported", hint)
        if shape != (len(node.arguments), len(node.qubits)):
            message = f"`{name}` has the wrong number of angles or qubits"
            raise UnreadableError(message, "It takes {} and {}.".format(*shape))
        angles = [number(argument, scope.variables) for argument in node.arguments]
        for qubits in _broadcast(name, [self._operand(each, scope, site) for each in node.qubits]):
            if defined:
                yield from self._defined(defined, angles, qubits, site)
            else:
                yield Unitary(name, qubits, _standard(name, angles), site)

    def _defined(
        self, gate: _Definition, angles: list[Number], qubits: tuple[int, ...], site: Site
    ) -> Sequence[Step]:
        node = gate.node
        variables = {name.name: angle for name, angle in zip(node.arguments, angles)}
        operands = {name.name: [qubit] for name, qubit in zip(node.qubits, qubits)}
        steps = self.block(node.body, _Scope(variables, operands, gate, site))
        gates = [step for step in steps if isinstance(step, Unitary)]
        if len(gates) < len(steps) or any(set(step.qubits) - set(qubits) for step in gates):
            message = f"the definition of `{node.name.name}` holds more than gates on its qubits"
            raise UnreadableError(message, "Move the rest out of it.")
        if node.name.name not in WHOLE:
            return steps
        parts = tuple(
            (name, tuple(qubits.index(step.qubits[place]) for place in places))
            for step in gates
            for name, places in step.parts
        )
        return [Unitary(node.name.name, qubits, parts, site)]


def _broadcast(name: str, operands: list[list[int]]) -> Iterator[tuple[int, ...]]:
    sizes = {len(operand) for operand in operands} - {1}
    if len(sizes) > 1:
        message = f"the registers of `{name}` differ in size"
        raise UnreadableError(message, "Give single qubits, or registers of one size.")
    for index in range(max(sizes, default=1)):
        qubits = tuple(operand[index % len(operand)] for operand in operands)
        if len(set(qubits)) < len(qubits):
            raise UnreadableError(f"`{name}` names a qubit twice", "Its qubits must all differ.")
        yield qubits


def _standard(name: str, angles: list[Number]) -> tuple[Part, ...]:
    try:
        if any(angle.plain for angle in angles):
            raise InexactError
        return tuple(STANDARD[name].parts(*(angle.pis for angle in angles)))
    except InexactError:
        raise UnreadableError(
            f"`{name}` is not supported at this angle",
            "Write exact multiples of `pi/4`, or of `pi/2` for a controlled rotation.",
        ) from None
