"""How a key names the level of every atom.

From its lowest bits up, a key holds the power of ω, one *qubit bit* for each atom, one for each
reference qubit, and a *field* for each atom. The qubit bit is set for ONE. The field is 0 in the
qubit levels, and otherwise numbers the level to which the atom has leaked. The qubit bit of a
leaked atom is 0. A variable named `leaks` is a key that has only its fields.
"""

from collections.abc import Iterable, Iterator, Sequence

from ftverify.checker.refusal import Meter, TooLarge
from ftverify.checker.states.paulis import Pauli
from ftverify.model.codes import PauliWord
from ftverify.model.levels import LOST, Level, Rydberg, Species
from ftverify.model.protocol import Block

FIELD_BITS = 8
FIELD = (1 << FIELD_BITS) - 1
MAX_ATOMS = 512

Word = tuple[tuple[int, str], ...]
"""Atoms, each with one of the letters X, Y, Z, or L for a leak."""


def word_on(atoms: tuple[int, ...], letters: str) -> Word:
    return tuple((atom, letter) for atom, letter in zip(atoms, letters) if letter != "I")


def single_errors(atoms: tuple[int, ...], letters: str, also: Iterable[str]) -> list[Word]:
    """The errors that count as one: each letter on each atom, and then the listed strings."""
    words: list[Word] = [((atom, letter),) for atom in atoms for letter in letters]
    return words + [word_on(atoms, each) for each in also]


def reduced(word: Word) -> Word:
    """The product of the letters on each atom, up to a phase. A leak swallows the others."""
    letters: dict[int, str] = {}
    for atom, new in word:
        if (old := letters.pop(atom, None)) is None or "L" in (old, new):
            letters[atom] = "L" if old else new
        elif old != new:
            letters[atom] = "XYZ".replace(old, "").replace(new, "")
    return tuple(sorted(letters.items()))


class Register:
    def __init__(self, species: Sequence[Species], references: int, meter: Meter) -> None:
        """There is one species for each atom."""
        if (atoms := len(species)) > MAX_ATOMS:
            raise TooLarge(f"it has more than {MAX_ATOMS} atoms")
        self.species, self.atoms, self.meter = species, atoms, meter
        self.first_field = 2 + atoms + references
        self.references = ((1 << references) - 1) << 2 + atoms
        self.fields = ((1 << FIELD_BITS * atoms) - 1) << self.first_field
        self.qubits = [(each.zero, each.one) for each in species]
        others = [g for each in species for g in each.grounds if g not in (each.zero, each.one)]
        self.levels: list[Level] = [LOST, *dict.fromkeys(others)]
        """The levels outside the qubit, which are numbered from 2."""

    def number(self, atom: int, level: Level) -> int:
        if level in self.qubits[atom]:
            return self.qubits[atom].index(level)
        if isinstance(level, Rydberg) and level not in self.levels:
            self.levels += [level._replace(primed=False), level.partner]
        if 2 + len(self.levels) > FIELD:
            raise TooLarge(f"its atoms have more than {FIELD} levels")
        return 2 + self.levels.index(level)

    def numbered(self, atom: int, number: int) -> Level:
        return self.qubits[atom][number] if number < 2 else self.levels[number - 2]

    def bits(self, atoms: Iterable[int]) -> int:
        """The mask of the qubit bits of these atoms."""
        return sum(4 << atom for atom in set(atoms))

    def mask(self, atoms: Iterable[int]) -> int:
        """All the bits that belong to these atoms."""
        return sum(4 << atom | FIELD << self.first_field + FIELD_BITS * atom for atom in set(atoms))

    def field(self, atoms: Iterable[int]) -> int:
        return self.mask(atoms) & self.fields

    def level(self, key: int, atom: int) -> Level:
        field = key >> self.first_field + FIELD_BITS * atom & FIELD
        return self.numbered(atom, field or key >> 2 + atom & 1)

    def put(self, key: int, atom: int, level: Level) -> int:
        """The key with this atom in another level."""
        number = self.number(atom, level)
        shift = 2 + atom if number < 2 else self.first_field + FIELD_BITS * atom
        return key & ~self.mask([atom]) | number << shift

    def leaks(self, key: int) -> Iterator[tuple[int, Level]]:
        """The atoms that are outside the qubit levels, and where they are."""
        fields, atom = key >> self.first_field, 0
        while fields:
            if fields & FIELD:
                yield atom, self.levels[(fields & FIELD) - 2]
            fields, atom = fields >> FIELD_BITS, atom + 1

    def excited(self, key: int) -> list[tuple[int, Rydberg]]:
        return [(atom, level) for atom, level in self.leaks(key) if isinstance(level, Rydberg)]

    def pauli(self, word: Word, leaks: int = 0, negative: bool = False) -> Pauli:
        """The word as a Pauli on keys with these fields, where it leaves the leaked atoms alone."""
        leaked = dict(self.leaks(leaks))
        flips = signs = 0
        for atom, letter in word:
            if atom not in leaked:
                flips |= (letter != "Z") << 2 + atom
                signs |= (letter != "X") << 2 + atom
        # Y is iXZ.
        return flips, signs, 2 * (flips & signs).bit_count() + 4 * negative & 7

    def on_block(self, block: Block, word: PauliWord) -> Pauli:
        """A stabilizer or a logical operator of a code, on the atoms of this block."""
        return self.pauli(word_on(block.atoms, word.letters), 0, word.negative)
