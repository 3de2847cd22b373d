"""What a gate's name and angles mean, and whether a definition is just one of Qiskit's gates."""

import math
from collections.abc import Sequence
from functools import lru_cache

from ftverify.algebra.matrices import gate_matrix, identity, product
from ftverify.algebra.sparse import fingerprint
from ftverify.model.expansions import Part
from ftverify.source.qasm.gates import InexactError, Standard
from ftverify.source.qasm.values import Real, UnreadableError

_EXPORT_DIGITS = (
    "Nothing is rounded. Export the circuit with `pi` or with 17 digits: Qiskit's `qasm2.dumps` "
    "and `qasm3.dumps` write `pi`, and Cirq takes `to_qasm(precision=17)`."
)
_EXPORT_GATES = (
    "An angle must be a multiple of `pi/4`, or of `pi/2` in a controlled rotation. Export the "
    "circuit before it is compiled or optimized for a device, in Clifford+T gates: in Qiskit, "
    '`qasm3.dumps(transpile(circuit, basis_gates=["h", "s", "sdg", "t", "tdg", "cx"], '
    "optimization_level=0))`."
)


@lru_cache(maxsize=4096)
def parts_of(name: str, gate: Standard, angles: tuple[Real, ...]) -> tuple[Part, ...]:
    try:
        if any(angle.plain for angle in angles):
            raise InexactError
        return tuple(gate.parts(*(angle.pis for angle in angles)))
    except InexactError:
        gaps = [abs(math.remainder(each.double, math.pi / 4)) for each in angles if each.plain]
        hint = _EXPORT_DIGITS if gaps and max(gaps) < 5e-3 else _EXPORT_GATES
        raise UnreadableError(f"`{name}` is not supported at this angle", hint) from None


def is_written_out(gate: Standard, angles: Sequence[Real], parts: tuple[Part, ...]) -> bool:
    """Whether the parts have the matrix of the gate, and no more entangling gates than it needs."""
    try:
        own = parts_of("", gate, tuple(angles))
    except UnreadableError:
        return False
    # Qiskit writes a rotation about two axes with two CX, where we may have one CZ or none.
    allowed = max(_entangling(own), 2 * bool(gate.angles))
    return _entangling(parts) <= allowed and _same_matrix(own, parts, gate.qubits)


def _entangling(parts: tuple[Part, ...]) -> int:
    return sum(len(places) > 1 for _, places in parts)


@lru_cache(maxsize=256)
def _same_matrix(one: tuple[Part, ...], other: tuple[Part, ...], qubits: int) -> bool:
    """The comparison is exact, up to a global phase."""
    matrices = [identity(qubits), identity(qubits)]
    for side, parts in enumerate((one, other)):
        for name, places in parts:
            matrices[side] = product(gate_matrix(name), matrices[side], places)
    return fingerprint(matrices[0]) == fingerprint(matrices[1])
