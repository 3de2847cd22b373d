"""Stabilizer states with destabilizers, after Aaronson and Gottesman (2004)."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

from ftverify.algebra.gf2 import combine, ones
from ftverify.model.codes import PauliWord
from ftverify.model.operations import Measurement


class Pauli(NamedTuple):
    """i^phase · X^x · Z^z, where x and z are masks over the atoms."""

    x: int = 0
    z: int = 0
    phase: int = 0

    @classmethod
    def of(cls, word: PauliWord, atoms: Sequence[int]) -> "Pauli":
        x = sum(1 << atom for atom, letter in zip(atoms, word.letters) if letter in "XY")
        z = sum(1 << atom for atom, letter in zip(atoms, word.letters) if letter in "ZY")
        return cls(x, z, ((x & z).bit_count() + 2 * word.negative) % 4)

    @classmethod
    def single(cls, letter: str, atom: int) -> "Pauli":
        return cls.of(PauliWord(letter), [atom])

    @classmethod
    def measured_by(cls, measurement: Measurement) -> "Pauli":
        word = measurement.word or PauliWord("X" if measurement.name == "measure_x" else "Z")
        return cls.of(word, measurement.atoms)

    def times(self, other: "Pauli") -> "Pauli":
        phase = self.phase + other.phase + 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, phase % 4)

    def signed(self, negative: int) -> "Pauli":
        return Pauli(self.x, self.z, (self.phase + 2 * negative) % 4)

    def anticommutes(self, other: "Pauli") -> int:
        return (self.x & other.z ^ self.z & other.x).bit_count() & 1


class Clifford(NamedTuple):
    """A gate U on a few atoms, as U·P·U⁻¹ for X on each of them, and then for Z on each."""

    images: tuple[Pauli, ...]

    def image(self, pauli: Pauli) -> Pauli:
        factors = (self.images[at] for at in ones(pauli.x | pauli.z << len(self.images) // 2))
        return reduce(Pauli.times, factors, Pauli(phase=pauli.phase))


@lru_cache(maxsize=1 << 14)
def _conjugates(gate: Clifford, atoms: tuple[int, ...]) -> dict[tuple[int, int], Pauli]:
    """For each X^x·Z^z on these atoms, its image."""
    masks, width = [1 << atom for atom in atoms], len(atoms)
    table = {}
    for x, z in product(range(1 << width), repeat=2):
        image = gate.image(Pauli(x, z))
        placed = Pauli(combine(masks, image.x), combine(masks, image.z), image.phase)
        table[combine(masks, x), combine(masks, z)] = placed
    return table


class Tableau:
    def __init__(self, stabilizers: list[Pauli], destabilizers: list[Pauli]) -> None:
        self.stabilizers = stabilizers
        self._destabilizers = destabilizers

    @classmethod
    def fixed_by(cls, size: int, generators: Iterable[Pauli]) -> "Tableau":
        """For independent, commuting generators. The atoms that none touches are in |0⟩."""
        atoms = [1 << atom for atom in range(size)]
        state = cls([Pauli(z=atom) for atom in atoms], [Pauli(x=atom) for atom in atoms])
        placed: set[int] = set()
        for generator in generators:
            if rows := _hits(state.stabilizers, generator):
                state.collapse(generator)
            else:
                rows = sorted(_hits(state._destabilizers, generator), key=placed.__contains__)
                for row in rows[1:]:
                    partner = state._destabilizers[rows[0]]
                    state._destabilizers[row] = state._destabilizers[row].times(partner)
                state.stabilizers[rows[0]] = generator
            placed.add(rows[0])
        return state

    def copy(self) -> "Tableau":
        return Tableau(self.stabilizers[:], self._destabilizers[:])

    def gate(self, gate: Clifford, atoms: Sequence[int]) -> None:
        touched, images = sum(1 << atom for atom in atoms), _conjugates(gate, tuple(atoms))
        for rows in (self.stabilizers, self._destabilizers):
            for at, (x, z, phase) in enumerate(rows):
                if (x | z) & touched:
                    new_x, new_z, turn = images[x & touched, z & touched]
                    rows[at] = Pauli(x & ~touched | new_x, z & ~touched | new_z, phase + turn & 3)

    def apply(self, pauli: Pauli) -> None:
        for row in _hits(self.stabilizers, pauli):
            self.stabilizers[row] = self.stabilizers[row].signed(True)

    def peek(self, observable: Pauli) -> bool | None:
        """Whether measuring would give −1, or None if both results are possible."""
        if _hits(self.stabilizers, observable):
            return None
        total = Pauli()
        for row in _hits(self._destabilizers, observable):
            total = total.times(self.stabilizers[row])
        return total.phase != observable.phase

    def collapse(self, observable: Pauli) -> Pauli:
        """Gives a random measurement the result +1. Returns a Pauli that leads to the other."""
        pivot, *others = _hits(self.stabilizers, observable)
        flip = self.stabilizers[pivot]
        for row in others:
            self.stabilizers[row] = self.stabilizers[row].times(flip)
        for row in _hits(self._destabilizers, observable):
            self._destabilizers[row] = self._destabilizers[row].times(flip)
        self.stabilizers[pivot], self._destabilizers[pivot] = observable, flip
        return flip

    def project(self, observable: Pauli, negative: bool) -> bool:
        """Keeps the part with this result. Returns whether there is one."""
        known = self.peek(observable)
        if known is None:
            self.collapse(observable.signed(negative))
        return known in (None, negative)


def _hits(rows: list[Pauli], pauli: Pauli) -> list[int]:
    """The rows that anticommute with the Pauli."""
    x, z, _ = pauli
    return [at for at, row in enumerate(rows) if (row[0] & z ^ row[1] & x).bit_count() & 1]
