"""Two exact simulators of one fault-free run: Stim's tableau, and a vector for all other gates."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cache

import stim

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, Amplitude
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect, fingerprint, normalised
from ftverify.model.codes import PauliWord
from ftverify.model.operation_table import OPERATIONS

MAX_TERMS = 1 << 16

Coin = Callable[[], bool]
"""Chooses a random outcome."""


class TableauState:
    def __init__(self, qubits: int) -> None:
        self._qubits = qubits
        self._simulator = stim.TableauSimulator()
        self._simulator.set_num_qubits(qubits)

    def gate(self, name: str, qubits: Sequence[int]) -> None:
        if name != "I":
            getattr(self._simulator, name.lower())(*qubits)

    def measure(self, letters: str, qubits: Sequence[int], coin: Coin) -> bool:
        if letters == "Z" and (sign := self._simulator.peek_z(qubits[0])):
            return bool(sign < 0)
        observable = stim.PauliString(self._qubits)
        for letter, qubit in zip(letters, qubits):
            observable[qubit] = letter
        if sign := self._simulator.peek_observable_expectation(observable):
            return bool(sign < 0)
        outcome = coin()
        self._simulator.postselect_observable(observable, desired_value=outcome)
        return outcome

    def snapshot(self) -> Hashable:
        return tuple(map(str, self._simulator.canonical_stabilizers()))

    def stabilizers(self, qubits: Sequence[int]) -> tuple[PauliWord, ...]:
        """Of these qubits, once all others are in ZERO. Canonical form keeps the two apart."""
        words = [
            PauliWord("".join("IXYZ"[row[qubit]] for qubit in qubits), row.sign == -1)
            for row in self._simulator.canonical_stabilizers()
        ]
        return tuple(word for word in words if word.letters.strip("I"))


class VectorState:
    def __init__(self) -> None:
        self._terms: dict[int, Amplitude] = {0: 1}

    def gate(self, name: str, qubits: Sequence[int]) -> None:
        masks = [
            sum(1 << qubit for place, qubit in enumerate(qubits) if index >> place & 1)
            for index in range(1 << len(qubits))
        ]
        columns = {
            masks[column]: [(masks[row], factor) for row, factor in entries]
            for column, entries in _columns(name).items()
        }
        touched = masks[-1]
        self._terms = collect(
            (key & ~touched | row, value * factor)
            for key, value in self._terms.items()
            for row, factor in columns[key & touched]
        )
        if len(self._terms) > MAX_TERMS:
            raise TooLarge(f"the fault-free state is not Clifford and has over {MAX_TERMS:,} terms")

    def measure(self, letters: str, qubits: Sequence[int], coin: Coin) -> bool:
        observable, terms = Pauli.of(letters, qubits), self._terms
        halves = [
            collect([*terms.items(), *observable.applied(terms, sign).items()]) for sign in (1, -1)
        ]
        outcome = coin() if all(halves) else not halves[0]
        self._terms = normalised(halves[outcome])
        return outcome

    def snapshot(self) -> Hashable:
        return fingerprint(self._terms)


@cache
def _columns(name: str) -> dict[int, list[tuple[int, Amplitude]]]:
    columns = defaultdict(list)
    for (row, column), power in (OPERATIONS[name].matrix or {}).items():
        columns[column].append((row, POWERS_OF_OMEGA[power]))
    return columns
