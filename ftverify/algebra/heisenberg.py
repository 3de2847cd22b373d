"""Carries many Pauli operators at once, with their phases, backwards through a circuit's steps.

Each measurement is deferred: it writes its result into a fresh qubit, and feedback is a gate that
this qubit controls. Each reset swaps a fresh qubit in. The circuit is then one Clifford gate on
qubits that all start in ZERO, and an operator stays a Pauli. T gates are left to the caller.

Operator number n is i^k · X^x · Z^z, and owns bit n of every mask.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from ftverify.algebra.clifford import Clifford, clifford_gate
from ftverify.algebra.gf2 import transposed
from ftverify.algebra.pauli import Pauli
from ftverify.model.circuit import Feedback, Measure, Step
from ftverify.model.expansions import on_qubits
from ftverify.model.faults import READOUTS
from ftverify.model.operation_table import OPERATIONS


class Heisenberg:
    def __init__(self, qubits: int, parities: Iterable[Iterable[int]]) -> None:
        """The first operators are −1 to the power of these sums of results."""
        self.x, self.z = [0] * qubits, [0] * qubits
        self.random = 0
        """The operators that do not commute with some reset or measurement that was passed."""
        self._reads: dict[int, int] = defaultdict(int)
        self._times_i = self._times_minus_one = 0
        self._fresh: list[tuple[int, int]] = []
        """The x and z of each fresh qubit that some operator flips. The others stay in ZERO."""
        for number, records in enumerate(parities):
            for record in records:
                self._reads[record] ^= 1 << number

    def anticommuting(self, letter: str, qubit: int) -> int:
        return (self.z[qubit] if letter != "Z" else 0) ^ (self.x[qubit] if letter != "X" else 0)

    def reading(self, record: int) -> int:
        """The operators that a change of this result flips, until its measurement is undone."""
        return self._reads[record]

    def multiply(self, operators: int, letter: str, qubit: int) -> None:
        """From the right."""
        if letter == "Y":
            self._turn(operators)
        if letter != "Z":
            self._times_minus_one ^= self.z[qubit] & operators
            self.x[qubit] ^= operators
        if letter != "X":
            self.z[qubit] ^= operators

    def undo(self, step: Step, at_t_gate: Callable[[int, int], None] | None = None) -> None:
        """Noise does not strike, and T gates count as the identity.

        `at_t_gate` is told of each: 1 for T or −1 for its inverse, and the qubit.
        """
        if isinstance(step, Feedback):
            self._reads[step.when] ^= self.anticommuting(step.name, step.qubits[0])
            return
        for part in reversed(step.parts):
            for name, places in reversed(on_qubits(part)):
                qubits = [step.qubits[place] for place in places]
                if isinstance(step, Measure) and name in READOUTS:
                    self._undo_measurement(step)
                elif name == "reset":
                    self._undo_reset(*qubits)
                elif gate := clifford_gate(name):
                    self._undo_gate(gate, qubits)
                elif at_t_gate:
                    at_t_gate(OPERATIONS[name].eighths, *qubits)

    def _undo_gate(self, gate: Clifford, qubits: Sequence[int]) -> None:
        """Each X and Z on the gate's qubits is replaced by its image, in the order X^x · Z^z."""
        x, z = self.x, self.z
        holders = [x[qubit] for qubit in qubits] + [z[qubit] for qubit in qubits]
        if not any(holders):
            return
        for qubit in qubits:
            x[qubit] = z[qubit] = 0
        for operators, image in zip(holders, gate.xs + gate.zs, strict=True):
            for _ in range(image.phase):
                self._turn(operators)
            for place, qubit in enumerate(qubits):
                if image.x >> place & 1:
                    self.multiply(operators, "X", qubit)
                if image.z >> place & 1:
                    z[qubit] ^= operators

    def at_start(self, count: int) -> list[Pauli]:
        """The first `count` operators, once every step is undone, on qubits that are in ZERO."""
        columns = [*self._fresh, *((x, z) for x, z in zip(self.x, self.z) if x)]
        xs, zs = (transposed([column[part] for column in columns], count) for part in (0, 1))
        turns, signs = self._times_i, self._times_minus_one
        return [Pauli(xs[n], zs[n], (turns >> n & 1) + 2 * (signs >> n & 1)) for n in range(count)]

    def _turn(self, operators: int) -> None:
        self._times_minus_one ^= self._times_i & operators
        self._times_i ^= operators

    def _retire(self, x: int, z: int) -> None:
        if x:
            self.random |= x
            self._fresh.append((x, z))

    def _undo_reset(self, qubit: int) -> None:
        self._retire(self.x[qubit], self.z[qubit])
        self.x[qubit] = self.z[qubit] = 0

    def _undo_measurement(self, step: Measure) -> None:
        reads, disturbed = self._reads.pop(step.record, 0), 0
        for letter, qubit in zip(step.basis, step.qubits):
            disturbed ^= self.anticommuting(letter, qubit)
            self.multiply(reads, letter, qubit)
        self._times_minus_one ^= reads if step.inverted else 0
        self._retire(disturbed, reads)
