"""What a gadget or a logical instruction does to a few logical qubits, as exact matrices."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, Amplitude, cyclotomic
from ftverify.algebra.gf2 import combine
from ftverify.model.bits import FALSE, TRUE, Bit
from ftverify.model.expansions import Part
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import DeclaredGate, Gate, Measurement
from ftverify.model.protocol import Protocol, Return

Matrix = Mapping[tuple[int, int], Amplitude]
"""(row, column) → entry, up to a common factor. A qubit that does not exist counts as |0⟩."""

MOST_QUBITS = 6


class Action(NamedTuple):
    """The first `inputs` qubits exist before it, and the first `outputs` afterwards."""

    inputs: int
    outputs: int
    operators: tuple[Matrix, ...]
    """One; or for a measurement, that of the result False and that of True."""

    @property
    def width(self) -> int:
        return max(self.inputs, self.outputs)

    def equals(self, other: "Action") -> bool:
        shapes = [(each.inputs, each.outputs, len(each.operators)) for each in (self, other)]
        return shapes[0] == shapes[1] and all(map(proportional, self.operators, other.operators))


def proportional(a: Matrix, b: Matrix) -> bool:
    if not a or a.keys() != b.keys():
        return False
    first = next(iter(a))
    return all(a[entry] * b[first] == b[entry] * a[first] for entry in a)


def identity(qubits: int) -> Matrix:
    return {(index, index): 1 for index in range(1 << qubits)}


def applied(matrix: Matrix, places: Sequence[int], to: Matrix) -> Matrix:
    """The product, where the first matrix acts on these qubits."""
    masks = [1 << place for place in places]
    spread = [(combine(masks, r), combine(masks, c), value) for (r, c), value in matrix.items()]
    own, total = sum(masks), dict[tuple[int, int], Amplitude]()
    for (row, column), value in to.items():
        for after, before, factor in spread:
            if row & own == before:
                entry = row ^ before | after, column
                total[entry] = total.get(entry, 0) + factor * value
    return {entry: value for entry, value in total.items() if value}


@cache
def _gate(name: str) -> Matrix:
    matrix = OPERATIONS[name].matrix
    assert matrix is not None
    return {entry: POWERS_OF_OMEGA[power] for entry, power in matrix.items()}


def gates(parts: Iterable[Part], inputs: int, outputs: int) -> Action:
    matrix = identity(inputs)
    for name, places in parts:
        matrix = applied(_gate(name), places, matrix)
    return Action(inputs, outputs, (matrix,))


def measurement(letters: str, keeps: bool) -> Action:
    """Of a Pauli product. Unless it `keeps` its qubits, there is just one."""
    width = len(letters)
    (pauli,) = gates([(p, (at,)) for at, p in enumerate(letters)], width, width).operators
    projectors = []
    for sign in (1, -1):
        total = dict(identity(width))
        for entry, value in pauli.items():
            total[entry] = total.get(entry, 0) + sign * value
        projectors.append({entry: value for entry, value in total.items() if value})
    return Action(width, width, tuple(projectors)) if keeps else _dropped(projectors)


def _dropped(operators: Iterable[Matrix]) -> Action:
    """A projector on one qubit has rank 1, so any of its rows says what it keeps."""
    rows = [{(0, c): v for (r, c), v in each.items() if r == min(each)[0]} for each in operators]
    return Action(1, 0, tuple(rows))


def action_of(protocol: Protocol) -> Action | None:
    """Of the gadget's `implements`. None unless that is a list of gates, or one measurement."""
    node, inputs, outputs = protocol.ideal(()), protocol.logical_inputs, protocol.logical_outputs
    if not isinstance(node.ending, Return) or not 0 < max(inputs, outputs) <= MOST_QUBITS:
        return None
    if isinstance(result := node.ending.result, Bit):
        return _measured(node.operations, result, inputs, outputs)
    if result is not None or inputs not in (0, outputs):
        return None
    matrix = identity(inputs)
    qubit = [protocol.species.zero, protocol.species.one]
    for operation in node.operations:
        if isinstance(operation, Gate) and operation.when in (TRUE, FALSE):
            gate = _gate(operation.name) if operation.when == TRUE else identity(1)
        elif isinstance(operation, DeclaredGate):
            rows = [row for row in operation.table.rows if set(row.before) <= set(qubit)]
            if any(not set(row.after) <= set(qubit) for row in rows):
                return None
            gate = {
                (_index(row.after, qubit[1]), _index(row.before, qubit[1])): cyclotomic(
                    *row.amplitude
                )
                for row in rows
            }
            idle = set(range(1 << len(operation.atoms))) - {column for _, column in gate}
            gate = {**gate, **{(at, at): cyclotomic(*operation.table.scale) for at in idle}}
        else:
            return None
        matrix = applied(gate, operation.atoms, matrix)
    return Action(inputs, outputs, (matrix,))


def _index(levels: Sequence[object], one: object) -> int:
    return sum((level == one) << place for place, level in enumerate(levels))


def _measured(
    operations: Sequence[object], result: Bit, inputs: int, outputs: int
) -> Action | None:
    if len(operations) != 1 or (inputs, result) != (1, Bit(outcomes=1)) or outputs > 1:
        return None
    (only,) = operations
    if not isinstance(only, Measurement) or only.bright is not None or only.missing:
        return None
    letter = str(only.word) if only.word else {"measure": "Z", "measure_x": "X"}.get(only.name)
    return measurement(letter, bool(outputs)) if letter in ("X", "Y", "Z") else None
