"""All Paulis of lowest weight with a given syndrome.

Iterative deepening: some letter of a solution must anticommute with the lowest violated check, so
only those are tried. Listing every Pauli by weight lost, because it grows with the size of the
code and not with that of its checks.
"""

from collections.abc import Iterator, Sequence

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.algebra.pauli import Pauli


class TooLarge(Exception):
    """An exact answer would take more than a stated amount of work. The message says of what."""


class Decoder:
    def __init__(
        self, checks: Sequence[Pauli], qubits: Sequence[int], letters: str, max_steps: int
    ) -> None:
        singles = [Pauli.of(letter, [qubit]) for qubit in qubits for letter in letters]
        syndromes = [single.syndrome(checks) for single in singles]
        self._against: list[list[tuple[int, int, int]]] = [[] for _ in checks]
        for single, syndrome in zip(singles, syndromes):
            for check in ones(syndrome):
                self._against[check].append((single.x, single.z, syndrome))
        self._reachable = Echelon(syndromes)
        self._most_checks = max((syndrome.bit_count() for syndrome in syndromes), default=0)
        self._max_weight = len(qubits)
        self._max_steps = max_steps
        self._steps = 0
        self._known: dict[int, list[Pauli]] = {}

    def lightest(self, syndrome: int) -> list[Pauli]:
        """Empty if no Pauli made of the letters has this syndrome."""
        if syndrome not in self._known:
            self._known[syndrome] = self._search(syndrome)
        return self._known[syndrome]

    def _search(self, syndrome: int) -> list[Pauli]:
        if self._reachable.reduce(syndrome):
            return []
        self._steps = 0
        for weight in range(self._max_weight + 1):
            if found := sorted(self._solutions(syndrome, weight)):
                return [Pauli.hermitian(x, z) for x, z in found]
        return []

    def _solutions(self, syndrome: int, weight: int) -> Iterator[tuple[int, int]]:
        partial = {(0, 0): syndrome}
        for left in reversed(range(weight)):
            grown = {}
            for (x, z), violated in partial.items():
                options = self._against[(violated & -violated).bit_length() - 1]
                for add_x, add_z, flipped in options:
                    rest = violated ^ flipped
                    if (
                        not (x | z) & (add_x | add_z)
                        and rest.bit_count() <= left * self._most_checks
                    ):
                        grown[x | add_x, z | add_z] = rest
                self._steps += len(options)
                if self._steps > self._max_steps:
                    raise TooLarge(f"decoding one syndrome takes over {self._max_steps:,} steps")
            partial = grown
        return (pauli for pauli, violated in partial.items() if not violated)
