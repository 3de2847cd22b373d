"""Recognises a Clifford gate from its matrix, so that no gate needs a tableau rule of its own."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from ftverify.algebra.amplitude import POWERS_OF_I, Amplitude
from ftverify.algebra.matrices import columns_of, gate_matrix
from ftverify.algebra.pauli import Pauli
from ftverify.model.operation_table import OPERATIONS

Columns = Mapping[int, Mapping[int, Amplitude]]
"""A matrix, as the image of each basis state."""


class Clifford(NamedTuple):
    """A gate U on a few qubits, as U⁻¹XU and U⁻¹ZU for each of them."""

    xs: tuple[Pauli, ...]
    zs: tuple[Pauli, ...]


def as_clifford(columns: Columns, qubits: int) -> Clifford | None:
    """None unless the matrix is a non-zero multiple of a Clifford gate."""
    if not all(columns.get(index) for index in range(1 << qubits)):
        return None
    found: list[Pauli] = []
    singles = [1 << qubit for qubit in range(qubits)]
    for generator in [Pauli(x=bit) for bit in singles] + [Pauli(z=bit) for bit in singles]:
        preimage = _preimage(columns, qubits, generator)
        if preimage is None:
            return None
        found.append(preimage)
    return Clifford(tuple(found[:qubits]), tuple(found[qubits:]))


@cache
def clifford_gate(name: str) -> Clifford | None:
    """A gate of the table of operations, or None if it is not a Clifford gate."""
    return as_clifford(columns_of(gate_matrix(name)), OPERATIONS[name].width)


def _preimage(columns: Columns, qubits: int, pauli: Pauli) -> Pauli | None:
    """The Q with PU = UQ. If each generator P has one, the image of U is invariant under every
    Pauli, so U is invertible and normalises the Pauli group."""
    moved = [pauli.applied(columns[index]) for index in range(1 << qubits)]
    for x in range(1 << qubits):
        phase = _quarter_turns(columns[x], moved[0])
        if phase is None:
            continue
        z = sum(
            1 << qubit
            for qubit in range(qubits)
            if _quarter_turns(columns[x ^ 1 << qubit], moved[1 << qubit]) != phase
        )
        if all(
            _quarter_turns(columns[x ^ index], column) == phase ^ 2 * ((index & z).bit_count() & 1)
            for index, column in enumerate(moved)
        ):
            return Pauli(x, z, phase)
    return None


def _quarter_turns(start: Mapping[int, Amplitude], end: Mapping[int, Amplitude]) -> int | None:
    """The p with end = i^p · start."""
    if start.keys() == end.keys():
        for power, unit in enumerate(POWERS_OF_I):
            if all(value * unit == end[key] for key, value in start.items()):
                return power
    return None
