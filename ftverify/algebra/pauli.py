"""Pauli operators with their phases."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ftverify.algebra.amplitude import POWERS_OF_I, Amplitude
from ftverify.algebra.gf2 import ones

_new = tuple.__new__
"""Makes a Pauli in a third of the time that its constructor takes."""


def letters_in(word: str) -> Iterator[tuple[int, str]]:
    """Each X, Y and Z with its place. A large code's checks are mostly I, which `find` skips."""
    for letter in "XYZ":
        place = -1
        while (place := word.find(letter, place + 1)) >= 0:
            yield place, letter


class Pauli(NamedTuple):
    """i^phase · X^x · Z^z, where `x` and `z` are masks over the qubits."""

    x: int = 0
    z: int = 0
    phase: int = 0

    @staticmethod
    def of(letters: Iterable[str], qubits: Iterable[int], negative: bool = False) -> "Pauli":
        x = z = 0
        pairs: Iterable[tuple[str, int]] = zip(letters, qubits, strict=True)
        # A check of a code on thousands of atoms is nearly all I.
        if type(letters) is str and type(qubits) is tuple and len(letters) == len(qubits) > 32:
            pairs = [(letter, qubits[place]) for place, letter in letters_in(letters)]
        for letter, qubit in pairs:
            x |= (letter in "XY") << qubit
            z |= (letter in "ZY") << qubit
        return Pauli(x, z, ((x & z).bit_count() + 2 * negative) % 4)

    @staticmethod
    def hermitian(x: int, z: int) -> "Pauli":
        return Pauli(x, z, (x & z).bit_count() % 4)

    @staticmethod
    def unpacked(packed: int, qubits: int) -> "Pauli":
        """The X part is in the lowest `qubits` bits, and the Z part in the next as many."""
        low = (1 << qubits) - 1
        return Pauli(packed & low, packed >> qubits & low)

    def times(self, other: "Pauli") -> "Pauli":
        x, z, phase = self
        other_x, other_z, other_phase = other
        swaps = (z & other_x).bit_count()
        return _new(Pauli, (x ^ other_x, z ^ other_z, (phase + other_phase + 2 * swaps) & 3))

    def negated(self) -> "Pauli":
        return _new(Pauli, (self.x, self.z, self.phase ^ 2))

    def anticommutes(self, other: "Pauli") -> int:
        return ((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1

    def syndrome(self, checks: Iterable["Pauli"]) -> int:
        """Bit i is set if it anticommutes with check i."""
        return sum(self.anticommutes(check) << index for index, check in enumerate(checks))

    def letters(self) -> list[tuple[int, str]]:
        """Each qubit that it touches, with its letter there."""
        x, z = self.x, self.z
        return [(q, "IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]) for q in ones(x | z)]

    def word(self, qubits: Iterable[int]) -> str:
        """One of I, X, Y, Z for each of these."""
        return "".join("IXZY"[(self.x >> q & 1) + 2 * (self.z >> q & 1)] for q in qubits)

    def substituted(self, xs: Sequence["Pauli"], zs: Sequence["Pauli"]) -> "Pauli":
        """Its image under the map that takes X on qubit q to `xs[q]`, and Z to `zs[q]`."""
        x, z, phase = 0, 0, self.phase
        for qubits, rows in (self.x, xs), (self.z, zs):
            while qubits:
                lowest = qubits & -qubits
                qubits ^= lowest
                row_x, row_z, row_phase = rows[lowest.bit_length() - 1]
                phase += row_phase + 2 * (z & row_x).bit_count()
                x, z = x ^ row_x, z ^ row_z
        return _new(Pauli, (x, z, phase & 3))

    def applied(
        self, terms: Mapping[int, Amplitude], factor: Amplitude = 1
    ) -> dict[int, Amplitude]:
        """Its action, times `factor`, on a vector over basis states."""
        x, z, phase = self
        even = POWERS_OF_I[phase] * factor
        if not z:
            return {key ^ x: value * even for key, value in terms.items()}
        odd = -even
        return {
            key ^ x: value * (odd if (key & z).bit_count() & 1 else even)
            for key, value in terms.items()
        }
