"""All Paulis of lowest weight with a given syndrome.

Iterative deepening: some letter of a solution must anticommute with the lowest violated check, so
only those are tried. Listing every Pauli by weight lost, because it grows with the size of the
code and not with that of its checks.
"""

from collections.abc import Sequence

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.algebra.pauli import Pauli


class TooLarge(Exception):
    """An exact answer would take more than a stated amount of work. The message says of what."""


class Decoder:
    """Decodes with some `letters` on some `qubits`. Each Pauli in `also` weighs as one letter."""

    def __init__(
        self,
        checks: Sequence[Pauli],
        qubits: Sequence[int],
        letters: str,
        max_steps: int,
        also: Sequence[Pauli] = (),
    ) -> None:
        singles = [Pauli.of(letter, [qubit]) for qubit in qubits for letter in letters]
        moves = [(single, single.x | single.z) for single in singles] + [(word, 0) for word in also]
        syndromes = [pauli.syndrome(checks) for pauli, _ in moves]
        self._against: list[list[tuple[int, int, int, int]]] = [[] for _ in checks]
        for (pauli, taken), syndrome in zip(moves, syndromes):
            for check in ones(syndrome):
                self._against[check].append((pauli.x, pauli.z, taken, syndrome))
        self._checks, self._letters = checks, letters
        self._reachable = Echelon(syndromes)
        self._most_checks = max((syndrome.bit_count() for syndrome in syndromes), default=0)
        self._max_weight = len(qubits) + len(also)
        self._max_steps = max_steps
        self._steps = 0
        self._known: dict[tuple[int, tuple[int, ...]], list[Pauli]] = {}

    def lightest(self, syndrome: int, erased: tuple[int, ...] = ()) -> list[Pauli]:
        """All the lightest Paulis with this syndrome, if any. Letters on erased qubits are free."""
        if (syndrome, erased) not in self._known:
            self._known[syndrome, erased] = self._search(syndrome, erased)
        return self._known[syndrome, erased]

    def _search(self, syndrome: int, erased: tuple[int, ...]) -> list[Pauli]:
        self._steps = 0
        self._count(4 ** len(erased))
        starts = {(0, 0, 0): syndrome}
        for pauli in (Pauli.of(letter, [qubit]) for qubit in erased for letter in self._letters):
            flipped = pauli.syndrome(self._checks)
            starts |= {
                (x ^ pauli.x, z ^ pauli.z, 0): v ^ flipped for (x, z, _), v in starts.items()
            }
        starts = {key: left for key, left in starts.items() if not self._reachable.reduce(left)}
        for weight in range(self._max_weight + 1 if starts else 0):
            if found := sorted(self._solutions(starts, weight)):
                return [Pauli.hermitian(x, z) for x, z in found]
        return []

    def _solutions(
        self, partial: dict[tuple[int, int, int], int], weight: int
    ) -> set[tuple[int, int]]:
        """Adds `weight` letters to the partial solutions, in each way that mends the syndrome.

        A key has a Pauli's X part, its Z part and the qubits that have a letter. Its value has the
        checks that are still violated.
        """
        for left in reversed(range(weight)):
            grown = {}
            for (x, z, used), violated in partial.items():
                options = self._against[(violated & -violated).bit_length() - 1]
                for add_x, add_z, taken, flipped in options:
                    rest = violated ^ flipped
                    if not used & taken and rest.bit_count() <= left * self._most_checks:
                        grown[x ^ add_x, z ^ add_z, used | taken] = rest
                self._count(len(options))
            partial = grown
        return {(x, z) for (x, z, _), violated in partial.items() if not violated}

    def _count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > self._max_steps:
            raise TooLarge(f"decoding one syndrome takes over {self._max_steps:,} steps")
