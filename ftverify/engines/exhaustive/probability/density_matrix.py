"""The exact statistics of a small experiment on qubits, to all orders in its noise.

The density matrix is a sum of Pauli strings. Pauli noise only damps their coefficients, a Clifford
gate permutes them, and a T gate mixes them in pairs. Each string also belongs to one product of the
parities that are being measured, and is multiplied by the measured Pauli where that product needs
it. A qubit that nothing reads any more is traced out at once.

The cost doubles with each live qubit. Within that limit this beats the sum over runs, which needs
some eight faults for the same precision on magic-state cultivation.
"""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import minimal_spans, ones
from ftverify.algebra.matrices import gate_matrix
from ftverify.engines.exhaustive.probability.sources import NoiseRules, PauliSource
from ftverify.model.bits import Bit
from ftverify.model.codes import PauliWord
from ftverify.model.faults import PAULI_LETTERS, FaultKind
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import Channel, Gate, Incoherent, Measurement, Operation, StepEnd

MAX_STRINGS = 1 << 21
MAX_WORK = 1_500_000_000
"""The most work, as the sum over all operations of the number of strings."""
ROUNDING = 1e-14
"""A coefficient of a gate's transfer matrix that is smaller is 0."""

_LETTERS = "IXZY"
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_READOUTS = {"measure": PauliWord("Z"), "measure_x": PauliWord("X")}
_PLAIN_KINDS = {*PAULI_LETTERS, FaultKind.MEASUREMENT_FLIP}
_PRODUCT_PHASES = np.array([[0, 0, 0, 0], [0, 0, 3, 1], [0, 1, 0, 3], [0, 3, 1, 0]])
"""The power of i in the product of two letters."""


def settling_steps(operations: Sequence[Operation]) -> dict[int, int]:
    """The outcomes, by the last step that can change each. For `MR` that comes after the reset."""
    last = {getattr(each, "outcome", None): step for step, each in enumerate(operations)}
    return {step: outcome for outcome, step in last.items() if outcome is not None}


class DensityMatrix:
    """The key of a string has two bits for each qubit, and then one for each open parity."""

    def __init__(
        self,
        operations: Sequence[Operation],
        required: Sequence[Bit],
        asked: Sequence[Bit],
        rules: NoiseRules,
    ) -> None:
        if 1 << len(asked) > MAX_STRINGS:
            raise TooLarge("the experiment has too many detectors for a table of them")
        self._operations, self._rules, self._asked = operations, rules, asked
        atoms = sorted({atom for each in operations for atom in each.atoms})
        self._places = {atom: 2 * place for place, atom in enumerate(atoms)}
        self._free = list(range(2 * len(atoms), 62))
        self._keys: Any = np.zeros(1, np.int64)
        self._values: Any = np.ones(1)
        self._live: set[int] = set()
        self._fresh = set(atoms)
        """The atoms that are in |0⟩, and are written out only once something acts on them."""
        self._bits: dict[int, int] = {}
        """The bit of each open parity, by its number."""
        self._parities = [*asked, *_shortest(required)]
        self._required = range(len(asked), len(self._parities))
        self._feedback = {}
        """For the step of each conditional gate, the number of the parity that it reads."""
        for step, each in enumerate(operations):
            if isinstance(each, Gate) and not each.when.is_constant:
                self._feedback[step] = len(self._parities)
                self._parities.append(each.when)
        self._readers: dict[int, list[int]] = {}
        for number, parity in enumerate(self._parities):
            for outcome in ones(parity.outcomes):
                self._readers.setdefault(outcome, []).append(number)
        if len(atoms) > 26 or any(each.tallies for each in (*self._parities, *required)):
            raise TooLarge("the experiment has too many qubits for a density matrix")

    def statistics(self) -> tuple[Any, float]:
        """The probability of each value of the asked bits, with all required bits false.

        Also returns a bound on the rounding error of each sum of those. Raises `TooLarge`.
        """
        needed, later, work, most = [], set[int](), 0, 1
        for each in reversed(self._operations):
            needed.append(later & set(each.atoms))
            if isinstance(each, Incoherent):
                later -= set(each.atoms)
            elif isinstance(each, Gate | Measurement):
                later |= set(each.atoms)
        settling, settled = settling_steps(self._operations), 0
        for step, (operation, read_later) in enumerate(zip(self._operations, reversed(needed))):
            if not operation.context.kinds <= _PLAIN_KINDS:
                raise TooLarge("a density matrix on qubits cannot hold these faults")
            if isinstance(operation, Gate | Measurement | Incoherent):
                self._close(settled)
            self._act(step, operation)
            for source in self._rules.paulis(operation, len(operation.atoms), operation.flippable):
                self._damp(operation, source, read_later)
            for atom in set(operation.atoms) - read_later:
                self._trace_out(atom)
            settled = settling.get(step, settled - 1) + 1
            most, work = max(most, len(self._keys)), work + len(self._keys)
            if work > MAX_WORK:
                raise TooLarge("the experiment is too long for a density matrix")
        self._close(-1)
        return self._distribution(), 2e-16 * len(self._operations) * most**0.5 + 1e-12

    def _act(self, step: int, operation: Operation) -> None:
        if isinstance(operation, Incoherent) and operation.name == "reset":
            self._trace_out(operation.atoms[0])
            self._fresh.add(operation.atoms[0])
        elif isinstance(operation, Measurement):
            self._measure(operation)
        elif isinstance(operation, Gate) and step in self._feedback:
            number = self._feedback[step]
            self._enter(operation.atoms)
            bit = self._open(number)
            flipped = _anticommutes(operation.name)[self._letters(operation.atoms)]
            self._keep((self._keys >> bit & 1) == flipped)
            self._keys &= ~(1 << bit)
            self._free.append(self._bits.pop(number))
        elif isinstance(operation, Gate):
            if operation.when.constant:
                self._gate(operation)
        elif not isinstance(operation, Channel | StepEnd):
            raise TooLarge(f"a density matrix on qubits cannot follow `{operation.name}`")

    def _enter(self, atoms: Sequence[int]) -> None:
        for atom in self._fresh.intersection(atoms):
            self._double(2 << self._places[atom], 1)
        self._fresh.difference_update(atoms)
        self._live.update(atoms)

    def _double(self, bit: int, sign: int) -> None:
        """Adds a copy of each string with this bit set, and with its coefficient times `sign`."""
        if 2 * len(self._keys) > MAX_STRINGS:
            raise TooLarge(f"the density matrix has over {MAX_STRINGS:,} terms")
        self._keys = np.concatenate([self._keys, self._keys | bit])
        self._values = np.concatenate([self._values, sign * self._values])

    def _open(self, number: int) -> int:
        """The place of a parity's bit in the keys. The parity gets one at its first outcome."""
        if number not in self._bits:
            if not self._free:
                raise TooLarge("too many detectors are open at once")
            self._bits[number] = self._free.pop()
            self._double(1 << self._bits[number], -1 if self._parities[number].constant else 1)
        return self._bits[number]

    def _close(self, measured: int) -> None:
        """Keeps the part in which the required parities of the outcomes so far are false."""
        for number in [each for each in self._bits if each in self._required]:
            if measured < 0 or not self._parities[number].outcomes >> measured:
                self._free.append(bit := self._bits.pop(number))
                self._gather(self._keys & ~(1 << bit), self._values / 2)

    def _letters(self, atoms: Sequence[int]) -> Any:
        """For each string, the number of its letters on these atoms."""
        parts = ((self._keys >> self._places[atom] & 3) << 2 * i for i, atom in enumerate(atoms))
        return reduce(np.bitwise_or, parts) if atoms else np.zeros(len(self._keys), np.int64)

    def _placed(self, letters: Any, atoms: Sequence[int]) -> Any:
        return sum((letters >> 2 * i & 3) << self._places[atom] for i, atom in enumerate(atoms))

    def _keep(self, wanted: Any) -> None:
        self._keys, self._values = self._keys[wanted], self._values[wanted]

    def _gather(self, keys: Any, values: Any) -> None:
        self._keys, places = np.unique(keys, return_inverse=True)
        self._values = np.bincount(places, values, len(self._keys))
        self._keep(self._values != 0)
        if len(self._keys) > MAX_STRINGS:
            raise TooLarge(f"the density matrix has over {MAX_STRINGS:,} terms")

    def _trace_out(self, atom: int) -> None:
        if atom in self._live:
            self._live.remove(atom)
            self._keep(self._keys >> self._places[atom] & 3 == 0)
        self._fresh.discard(atom)

    def _gate(self, gate: Gate) -> None:
        self._enter(gate.atoms)
        ends, factors = _transfer(gate.name)
        letters, starts = self._letters(gate.atoms), np.arange(ends.shape[1])
        moves = [self._placed(each ^ starts, gate.atoms) for each in ends]
        if len(ends) == 1:
            self._keys ^= moves[0][letters]
            self._values *= factors[0][letters]
            return
        keys, values = [], []
        for move, factor in zip(moves, factors):
            some = np.nonzero(factor[letters])
            keys.append(self._keys[some] ^ move[letters[some]])
            values.append(self._values[some] * factor[letters[some]])
        self._gather(np.concatenate(keys), np.concatenate(values))

    def _odd(self, outcome: int) -> Any:
        """For each string, whether its product of parities holds this outcome."""
        mask = sum(1 << self._open(number) for number in self._readers.get(outcome, ()))
        return np.bitwise_count(self._keys & mask) & 1

    def _measure(self, operation: Measurement) -> None:
        if not (pauli := operation.word or _READOUTS.get(operation.name)):
            raise TooLarge("a density matrix on qubits has no probes")
        if operation.bright is not None or operation.missing:
            raise TooLarge("a density matrix on qubits has no other levels to read")
        word, negative = pauli
        self._enter(operation.atoms)
        own = [(self._places[a], _LETTERS.index(each)) for a, each in zip(operation.atoms, word)]

        def phases() -> Any:
            each = (_PRODUCT_PHASES[letter][self._keys >> place & 3] for place, letter in own)
            return sum(each, np.zeros(len(self._keys), np.int64))

        self._keep(phases() & 1 == 0)
        odd = self._odd(operation.outcome).astype(np.int64)
        self._values *= 1 - odd * (phases() + 2 * negative & 2)
        self._keys ^= odd * sum(letter << place for place, letter in own)

    def _damp(self, operation: Operation, source: PauliSource, read_later: set[int]) -> None:
        atoms = [atom for atom in operation.atoms if atom in read_later]
        flipping = any(flips for _, _, flips in source.faults)
        if len(atoms) > 8:
            raise TooLarge("a channel has too many qubits for a density matrix")
        for atom in set(operation.atoms) - read_later:
            self._trace_out(atom)
        if not atoms and not flipping:
            return
        self._enter(atoms)
        factors = np.ones((2, 4 ** len(atoms)))
        for p, word, flips in source.faults:
            kept = (letter for atom, letter in zip(operation.atoms, word) if atom in read_later)
            odd = _anticommutes("".join(kept))
            factors -= 2 * p * np.array([odd, odd ^ flips])
        outcome = getattr(operation, "outcome", None)
        row = self._odd(outcome) if flipping and outcome is not None else None
        letters = self._letters(atoms)
        self._values *= factors[0][letters] if row is None else factors[row, letters]

    def _distribution(self) -> Any:
        """The probabilities follow from the means of the products by a Walsh–Hadamard transform."""
        bits = [self._open(number) for number in range(len(self._asked))]
        products = sum(((self._keys >> b & 1) << i for i, b in enumerate(bits)), 0 * self._keys)
        table: Any = np.bincount(products, self._values, 1 << len(bits))
        for place in range(len(bits)):
            pairs = table.reshape(-1, 2, 1 << place)
            table = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], 1).ravel() / 2
        return table


def _shortest(parities: Sequence[Bit]) -> list[Bit]:
    """Parities that say the same, no two of which start or end together, so that few are open."""
    top = max((each.outcomes.bit_length() for each in parities), default=0)
    outcomes = (1 << top) - 1
    rows = minimal_spans((each.outcomes | each.constant << top for each in parities), outcomes)
    return [Bit(bool(row >> top), row & outcomes) for row in rows.values()]


@cache
def _anticommutes(word: str) -> Any:
    """For each string on the word's qubits, 1 if it anticommutes with the word."""
    strings = np.arange(4 ** len(word))
    each = (_PRODUCT_PHASES[_LETTERS.index(c)][strings >> 2 * i & 3] for i, c in enumerate(word))
    return sum(each, 0 * strings) & 1


@cache
def _transfer(name: str) -> tuple[Any, Any]:
    """The strings that a gate makes of each string, and their factors, as two padded tables."""
    entry = OPERATIONS[name]
    gate = np.zeros((1 << entry.width,) * 2, complex)
    for place, value in gate_matrix(name).items():
        gate[place] = complex(value)
    gate /= np.linalg.norm(gate[:, 0])
    strings = np.array(
        [
            reduce(np.kron, [_PAULIS[string >> 2 * i & 3] for i in reversed(range(entry.width))])
            for string in range(4**entry.width)
        ]
    )
    matrix = np.einsum("aij,bji->ab", strings, gate @ strings @ gate.conj().T).real / len(gate)
    matrix[np.abs(matrix) < ROUNDING] = 0
    rounded = np.round(matrix)
    matrix = np.where(np.abs(matrix - rounded) < ROUNDING, rounded, matrix)
    ends = np.argsort(matrix == 0, axis=0, kind="stable")[: np.count_nonzero(matrix, axis=0).max()]
    return ends, np.take_along_axis(matrix, ends, 0)
