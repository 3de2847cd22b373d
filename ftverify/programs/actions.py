"""What a gadget or a logical instruction does to a few logical qubits, as exact matrices."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ftverify.algebra.matrices import Matrix, gate_matrix, identity, product
from ftverify.algebra.sparse import collect, fingerprint
from ftverify.engines.api import operator_of
from ftverify.model.bits import Bit
from ftverify.model.expansions import Part
from ftverify.model.operations import DeclaredGate, Gate, Measurement, Operation
from ftverify.model.protocol import Protocol, Return

MOST_QUBITS = 6


class LogicalAction(NamedTuple):
    """The first `inputs` qubits exist before it, and the first `outputs` afterwards.

    In its matrices, a qubit that does not exist counts as |0⟩.
    """

    inputs: int
    outputs: int
    operators: tuple[Matrix, ...]
    """A gate or a preparation has one. A measurement has that of False and that of True."""

    @property
    def width(self) -> int:
        return max(self.inputs, self.outputs)

    @property
    def measures(self) -> bool:
        return len(self.operators) == 2

    def equals(self, other: "LogicalAction") -> bool:
        """Each operator may differ by a factor of its own."""
        own, theirs = ([*each[:2], *map(fingerprint, each.operators)] for each in (self, other))
        return own == theirs


def gates(parts: Iterable[Part], inputs: int, outputs: int) -> LogicalAction:
    matrix = identity(inputs)
    for name, places in parts:
        matrix = product(gate_matrix(name), matrix, places)
    return LogicalAction(inputs, outputs, (matrix,))


def measurement(letters: str, keeps: bool) -> LogicalAction:
    """The measurement of a Pauli product. Unless it `keeps` its qubits, there is just one."""
    width = len(letters)
    (pauli,) = gates([(p, (at,)) for at, p in enumerate(letters)], width, width).operators
    projectors = [
        collect([*identity(width).items(), *((at, sign * value) for at, value in pauli.items())])
        for sign in (1, -1)
    ]
    if keeps:
        return LogicalAction(width, width, tuple(projectors))
    # A projector on one qubit has rank 1, so any of its rows says what it keeps.
    rows = [{(0, c): v for (r, c), v in each.items() if r == min(each)[0]} for each in projectors]
    return LogicalAction(1, 0, tuple(rows))


def action_of(protocol: Protocol) -> LogicalAction | None:
    """What the gadget implements. None unless that is a list of gates, or one measurement."""
    node, inputs, outputs = protocol.ideal(()), protocol.logical_inputs, protocol.logical_outputs
    if not isinstance(node.ending, Return) or not 0 < max(inputs, outputs) <= MOST_QUBITS:
        return None
    if node.ending.result == Bit(outcomes=1) and inputs == 1 >= outputs:
        return _measured(node.operations, keeps=bool(outputs))
    if node.ending.result is not None or inputs not in (0, outputs):
        return None
    matrix = identity(inputs)
    for operation in node.operations:
        if (gate := _matrix_of(protocol, operation)) is None:
            return None
        matrix = product(gate, matrix, operation.atoms)
    return LogicalAction(inputs, outputs, (matrix,))


def _matrix_of(protocol: Protocol, gate: Operation) -> Matrix | None:
    if isinstance(gate, DeclaredGate):
        alike = replace(protocol, atom_species=())  # as are the atoms of `implements`
        [operator] = operator_of(alike, [gate])
        return operator.on_qubits(alike)
    if isinstance(gate, Gate) and gate.when.is_constant:
        return gate_matrix(gate.name if gate.when.constant else "I")
    return None


def _measured(operations: Sequence[Operation], keeps: bool) -> LogicalAction | None:
    match operations:
        case [Measurement(name=name, word=word, bright=None, missing=False)]:
            letter = str(word) if word else {"measure": "Z", "measure_x": "X"}.get(name)
            return measurement(letter, keeps) if letter in ("X", "Y", "Z") else None
    return None
