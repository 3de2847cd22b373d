"""Operators on the levels of a few atoms, and the steps that an operation is made of.

Levels are small numbers, given out by an `Alphabet`. Atoms are numbered from 0 within the few, so
equal steps elsewhere in a gadget look the same.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from ftverify.algebra.amplitude import Amplitude, cyclotomic
from ftverify.algebra.sparse import collect
from ftverify.model.faults import Fault, Kind
from ftverify.model.levels import LOST as LOST_LEVEL
from ftverify.model.levels import SPECIES, Level, LevelName, Rydberg, Species
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.tables import Table

ZERO, ONE, LOST = 0, 1, 2

Config = tuple[int, ...]
"""The level of each of a few atoms."""

Leaks = tuple[tuple[int, int], ...]
"""(atom, level) for each atom that is outside the qubit levels, in the order of the atoms."""


class Alphabet:
    """Numbers the levels that one gadget meets. 0 and 1 are each atom's own qubit levels."""

    def __init__(self, species: Species) -> None:
        self.species = species
        self.levels: list[Level] = [species.zero, species.one]
        self.rydberg: dict[int, Rydberg] = {}
        self._numbers: dict[Level, int] = {}
        first: list[Level] = [LOST_LEVEL, *species.grounds]
        for level in first:
            self.number(level)

    def number(self, level: Level, species: Species | None = None) -> int:
        species = species or self.species
        if level in (species.zero, species.one):
            return int(level == species.one)
        if level not in self._numbers:
            self._numbers[level] = len(self.levels)
            if isinstance(level, Rydberg):
                self.rydberg[len(self.levels)] = level
            self.levels.append(level)
        return self._numbers[level]

    def level(self, number: int, species: Species | None = None) -> Level:
        if species and number <= ONE:
            return species.one if number else species.zero
        return self.levels[number]


Operator = dict[tuple[Config, Config], Amplitude]
"""(levels after, levels before) → amplitude, up to a common factor."""

Images = Iterable[tuple[Config, Amplitude]]


Blockers = tuple[tuple[int, frozenset[int]], ...]
"""Other atoms, each with the levels in which it blockades."""

Weights = tuple[tuple[Kind, int], ...]


class Columns(NamedTuple):
    """A table, with numbers for its levels."""

    images: tuple[tuple[Config, tuple[tuple[Config, Amplitude], ...]], ...]
    rest: Amplitude
    """The factor on all other levels: a gate's 1, or a fault's 0."""


class Unitary(NamedTuple):
    """A table that acts on some atoms, unless one of the `blockers` blockades them."""

    columns: Columns
    atoms: tuple[int, ...]
    blockers: Blockers = ()


class Drain(NamedTuple):
    """An incoherent operation, such as `pump`. The environment learns which level it emptied."""

    name: str
    atom: int
    species: Species | None = None


class Setting(NamedTuple):
    """What faults depend on besides their kinds."""

    species: tuple[Species, ...] = ()
    """The species of each atom, or nothing if all have that of the alphabet."""
    weights: Weights = ()
    shared: tuple[int, ...] = ()
    """The atoms whose jumps cannot be followed here."""

    def species_of(self, atom: int) -> Species | None:
        return self.species[atom] if self.species else None

    def weight(self, kind: Kind) -> int:
        return next((weight for each, weight in self.weights if each == kind), 1)


class Drive(NamedTuple):
    """A pulse, and the faults that can strike during it."""

    step: int
    pulse: int
    atom: int
    ground: int
    level: int
    turns: int
    blockers: Blockers
    gate: tuple[int, ...]
    """The atoms of the gate in progress, which `LOSS` can strike."""
    controls: tuple[int, ...]
    kinds: frozenset[Kind]
    setting: Setting = Setting()
    beside: tuple["Drive", ...] = ()
    """Pulses that run at the same time. None blockades another, so all commute."""


class Aftermath(NamedTuple):
    """The faults that can strike after an operation, or just before it."""

    step: int
    atoms: tuple[int, ...]
    """The atoms that a Pauli can strike."""
    jumps: bool
    flips: int
    """The mask of the operation's outcomes."""
    controls: tuple[int, ...]
    kinds: frozenset[Kind]
    setting: Setting = Setting()
    operators: tuple[tuple[Fault, Columns], ...] = ()
    """The faults of the declared kinds that are given as operators."""
    empties: tuple[tuple[Fault, int], ...] = ()
    """Faults of the declared kinds that take their atom from any level to this one."""


Step = Unitary | Drain | Drive | Aftermath


def followed_by(operator: Operator, images: Callable[[Config], Images]) -> Operator:
    return collect(
        ((after, before), value * factor)
        for (middle, before), value in operator.items()
        for after, factor in images(middle)
    )


def with_level(config: Config, atom: int, level: int) -> Config:
    return (*config[:atom], level, *config[atom + 1 :])


def jumped(operator: Operator, atom: int, start: int, end: int) -> Operator:
    """Keeps the part with the atom in `start`, and moves it to `end`."""
    return {
        (with_level(after, atom, end), before): value
        for (after, before), value in operator.items()
        if after[atom] == start
    }


def occupied(operator: Operator, atom: int) -> list[int]:
    return sorted({after[atom] for after, _ in operator})


def numbered(table: Table, species: Sequence[Species], alphabet: Alphabet, gate: bool) -> Columns:
    """Numbers the levels of a table, which must be resolved for these species."""

    def config(names: Sequence[LevelName]) -> Config:
        levels = map(Species.level, species, names)
        return tuple(alphabet.number(level, own) for level, own in zip(levels, species) if level)

    entries = collect(
        ((config(row.before), config(row.after)), cyclotomic(*row.amplitude)) for row in table.rows
    )
    images: dict[Config, list[tuple[Config, Amplitude]]] = {}
    for (before, after), value in entries.items():
        images.setdefault(before, []).append((after, value))
    rest = cyclotomic(*table.scale) if gate else 0
    return Columns(tuple((before, tuple(column)) for before, column in images.items()), rest)


@cache
def built_in(name: str) -> Columns:
    """A gate of the table of operations. It names only the qubit levels, so any species serves."""
    table, species = OPERATIONS[name].table, SPECIES["RB87"]
    return numbered(table, [species] * len(table.rows[0].before), Alphabet(species), gate=True)


def gated(operator: Operator, gate: Unitary) -> Operator:
    columns, rest = dict(gate.columns.images), gate.columns.rest

    def images(config: Config) -> Images:
        column = columns.get(tuple([config[atom] for atom in gate.atoms]))
        if column is None or any(config[atom] in near for atom, near in gate.blockers):
            if rest:
                yield config, rest
            return
        for levels, value in column:
            after = list(config)
            for atom, level in zip(gate.atoms, levels):
                after[atom] = level
            yield tuple(after), value

    return followed_by(operator, images)


def with_pauli(operator: Operator, letters: Iterable[tuple[int, str]]) -> Operator:
    for atom, letter in letters:
        operator = gated(operator, Unitary(built_in(letter), (atom,)))
    return operator


def drained(operator: Operator, drain: Drain, alphabet: Alphabet) -> list[Operator]:
    """One operator for each level that is emptied, and one for all that are left alone."""
    rule = OPERATIONS[drain.name].drain
    assert rule is not None
    species, emptied = drain.species or alphabet.species, {}
    for level in occupied(operator, drain.atom):
        if (end := rule(species, alphabet.level(level, species))) is not None:
            emptied[level] = jumped(operator, drain.atom, level, alphabet.number(end, species))
    dark = {key: value for key, value in operator.items() if key[0][drain.atom] not in emptied}
    return [part for part in (dark, *emptied.values()) if part]


def rotated(operator: Operator, drive: Drive, cos: int, sin: int, rest: int) -> Operator:
    """cos + sin·G on the pulse's two levels, G its generator, and `rest` where it does nothing."""
    atom, ground, level = drive.atom, drive.ground, drive.level

    def images(config: Config) -> Images:
        here = config[atom]
        if here not in (ground, level) or any(config[a] in near for a, near in drive.blockers):
            if rest:
                yield config, rest
            return
        if cos:
            yield config, cos
        if sin and here == ground:
            yield with_level(config, atom, level), sin
        elif sin:
            yield with_level(config, atom, ground), -sin

    return followed_by(operator, images)


def pulsed(operator: Operator, drive: Drive) -> Operator:
    for beam in (drive, *drive.beside):
        cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[beam.turns % 4]
        operator = rotated(operator, beam, cos, sin, 1)
    return operator
