"""How a key names the level of every atom, and how operators act on vectors.

Above the power of ω a key has one bit for each atom, set for ONE, then one for each reference
qubit, then a field for each atom that is 0 in the qubit levels and else numbers the atom's level.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ftverify.checker.refusal import OVERHEAD, Meter, TooLarge
from ftverify.checker.vectors import POWER, Vector, rotated
from ftverify.model.levels import LOST, Level, Rydberg, Species

FIELD_BITS = 8
FIELD = (1 << FIELD_BITS) - 1
MAX_ATOMS = 64

Label = Any
"""Tells the operators of a channel apart. The labels of one channel can be sorted."""

Term = tuple[Label, int, int, int]
"""A label, a basis state, and the factor and the power of ω that go with it."""

Word = tuple[tuple[int, str], ...]
"""Atoms, each with one of the letters X, Y, Z, or L for a loss."""


class Register:
    def __init__(self, species: Species, atoms: int, references: int, meter: Meter) -> None:
        if atoms > MAX_ATOMS:
            raise TooLarge(f"it has more than {MAX_ATOMS} atoms")
        self.species, self.atoms, self.meter = species, atoms, meter
        self.first_field = 2 + atoms + references
        self.references = ((1 << references) - 1) << 2 + atoms
        self.fields = ((1 << FIELD_BITS * atoms) - 1) << self.first_field
        self.qubit = (species.zero, species.one)
        self.levels: list[Level] = [*self.qubit, LOST]
        self.levels += [level for level in species.grounds if level not in self.qubit]

    def declare(self, level: Rydberg) -> None:
        if level not in self.levels:
            self.levels += [level, level.partner]

    def number(self, level: Level) -> int:
        if len(self.levels) > FIELD:
            raise TooLarge(f"its atoms have more than {FIELD} levels")
        return self.levels.index(level)

    def bits(self, atoms: Iterable[int]) -> int:
        return sum(4 << atom for atom in set(atoms))

    def mask(self, atoms: Iterable[int]) -> int:
        """All the bits that belong to these atoms."""
        return sum(4 << atom | FIELD << self.first_field + FIELD_BITS * atom for atom in set(atoms))

    def level(self, key: int, atom: int) -> Level:
        field = key >> self.first_field + FIELD_BITS * atom & FIELD
        return self.levels[field or key >> 2 + atom & 1]

    def put(self, key: int, atom: int, level: Level) -> int:
        number = self.number(level)
        shift = 2 + atom if number < 2 else self.first_field + FIELD_BITS * atom
        return key & ~self.mask([atom]) | number << shift

    def leaks(self, key: int) -> Iterator[tuple[int, Level]]:
        """The atoms that are outside the qubit levels, and where they are."""
        fields, atom = key >> self.first_field, 0
        while fields:
            if fields & FIELD:
                yield atom, self.levels[fields & FIELD]
            fields, atom = fields >> FIELD_BITS, atom + 1

    def excited(self, key: int) -> list[tuple[int, Rydberg]]:
        return [(atom, level) for atom, level in self.leaks(key) if isinstance(level, Rydberg)]

    def has_rydberg(self, vector: Vector) -> bool:
        return any(self.excited(key) for key in {key & self.fields for key in vector})

    def pauli(self, vector: Vector, word: Word, negative: bool = False) -> Vector:
        """Each letter is the textbook matrix on the qubit levels and 1 on the others."""
        self.meter.spend(len(vector) + OVERHEAD * len(word))
        result: Vector = {}
        actions: dict[int, tuple[int, int, int]] = {}
        mask = self.fields | POWER
        for key, value in vector.items():
            if key & mask not in actions:
                leaked = dict(self.leaks(key))
                acting = [(atom, letter) for atom, letter in word if atom not in leaked]
                flips = self.bits(atom for atom, letter in acting if letter != "Z")
                signs = self.bits(atom for atom, letter in acting if letter != "X")
                # Y is iXZ.
                turned, sign = rotated(key, 2 * (flips & signs).bit_count() + 4 * negative)
                actions[key & mask] = flips ^ turned ^ key, signs, sign
            flips, signs, sign = actions[key & mask]
            result[key ^ flips] = -sign * value if (key & signs).bit_count() & 1 else sign * value
        return result


class Channel:
    """Some labelled operators that read only the masked bits, given by a rule on basis states.

    The rule runs once for each value of those bits, so a large state costs only look-ups.
    """

    def __init__(self, meter: Meter, mask: int, rule: Callable[[int], Iterable[Term]]) -> None:
        self.meter, self.mask, self.rule = meter, mask | POWER, rule
        self.table: dict[int, list[tuple[Label, int, int]]] = {}

    def _entry(self, local: int) -> list[tuple[Label, int, int]]:
        if local not in self.table:
            self.table[local] = []
            for label, state, factor, power in self.rule(local & ~POWER):
                self.meter.spend(10 * OVERHEAD)
                key, sign = rotated(state | local & POWER, power)
                self.table[local].append((label, key ^ local, sign * factor))
        return self.table[local]

    def __call__(self, vector: Vector) -> dict[Label, Vector]:
        """The image under each operator that does not give zero, in the order of the labels."""
        mask = self.mask
        entries = {local: self._entry(local) for local in {key & mask for key in vector}}
        moves = {local: entry[0][1] for local, entry in entries.items() if len(entry) == 1}
        if len({(local ^ flips) & mask for local, flips in moves.items()}) == len(entries):
            # No two terms meet, so one operator alone needs no sums.
            label, *others = {entry[0][0] for entry in entries.values()}
            factors = {local: entry[0][2] for local, entry in entries.items()}
            if not others and not any(moves.values()) and set(factors.values()) == {1}:
                self.meter.spend(len(vector) // 4)
                return {label: vector}
            if not others:
                self.meter.spend(len(vector))
                items = vector.items()
                return {label: {k ^ moves[(low := k & mask)]: factors[low] * v for k, v in items}}
        parts: dict[Label, Vector] = {}
        targets = {
            local: [(parts.setdefault(label, {}), flips, factor) for label, flips, factor in entry]
            for local, entry in entries.items()
        }
        self.meter.spend(len(vector))
        self.meter.hold(len(vector) * max(map(len, entries.values())) // 4)
        for key, value in vector.items():
            for part, flips, factor in targets[key & mask]:
                if new := part.get(key ^ flips, 0) + factor * value:
                    part[key ^ flips] = new
                else:
                    del part[key ^ flips]
        for part in parts.values():
            self.meter.state(len(part))
        return {label: parts[label] for label in sorted(parts) if parts[label]}
