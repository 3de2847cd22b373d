"""Operators on the levels of a few atoms, and the steps that an operation is made of.

Here atoms are numbered from 0 within the few, so equal steps elsewhere in a gadget look the same.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, ROOT_TWO, Amplitude
from ftverify.algebra.sparse import collect
from ftverify.engines.exhaustive.alphabet import ONE, Alphabet, Config
from ftverify.model.faults import FaultKind
from ftverify.model.operation_table import OPERATIONS

Operator = dict[tuple[Config, Config], Amplitude]
"""(levels after, levels before) → amplitude, up to a common factor."""

Images = Iterable[tuple[Config, Amplitude]]


class Unitary(NamedTuple):
    name: str
    atoms: tuple[int, ...]


class Swap(NamedTuple):
    atom: int
    a: int
    b: int


class Drain(NamedTuple):
    name: str
    atom: int


class Drive(NamedTuple):
    """A pulse, and the faults that can strike during it."""

    step: int
    pulse: int
    atom: int
    ground: int
    level: int
    turns: int
    blockers: tuple[tuple[int, frozenset[int]], ...]
    """Other atoms, each with the levels in which it blockades this pulse."""
    gate: tuple[int, ...]
    controls: tuple[int, ...]
    kinds: frozenset[FaultKind]


class Aftermath(NamedTuple):
    """The faults that can strike after an operation."""

    step: int
    atoms: tuple[int, ...]
    """Those that a Pauli can strike."""
    jumps: bool
    flips: bool
    controls: tuple[int, ...]
    kinds: frozenset[FaultKind]


Step = Unitary | Swap | Drain | Drive | Aftermath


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


@cache
def _columns(name: str) -> tuple[dict[int, list[tuple[int, Amplitude]]], Amplitude]:
    """A gate's columns, and their norm, which the levels that it leaves alone must share."""
    matrix = OPERATIONS[name].matrix
    assert matrix is not None
    columns: dict[int, list[tuple[int, Amplitude]]] = {}
    for (row, column), power in matrix.items():
        columns.setdefault(column, []).append((row, POWERS_OF_OMEGA[power]))
    norms: dict[int, Amplitude] = {1: 1, 2: ROOT_TWO}
    return columns, norms[len(columns[0])]


def gated(operator: Operator, gate: Unitary) -> Operator:
    columns, norm = _columns(gate.name)

    def images(config: Config) -> Images:
        if any(config[atom] > ONE for atom in gate.atoms):
            yield config, norm
            return
        for row, value in columns[sum(config[atom] << i for i, atom in enumerate(gate.atoms))]:
            after = list(config)
            for i, atom in enumerate(gate.atoms):
                after[atom] = row >> i & 1
            yield tuple(after), value

    return followed_by(operator, images)


def with_pauli(operator: Operator, letters: Iterable[tuple[int, str]]) -> Operator:
    for atom, letter in letters:
        operator = gated(operator, Unitary(letter, (atom,)))
    return operator


def swapped(operator: Operator, swap: Swap) -> Operator:
    atom, ends = swap.atom, {swap.a: swap.b, swap.b: swap.a}
    return {
        (with_level(after, atom, ends.get(after[atom], after[atom])), before): value
        for (after, before), value in operator.items()
    }


def drained(operator: Operator, drain: Drain, alphabet: Alphabet) -> list[Operator]:
    """One operator for each level that is emptied, and one for all that are left alone."""
    rule = OPERATIONS[drain.name].drain
    assert rule is not None
    emptied = {}
    for level in occupied(operator, drain.atom):
        if (end := rule(alphabet.species, alphabet.levels[level])) is not None:
            emptied[level] = jumped(operator, drain.atom, level, alphabet.number(end))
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
    cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[drive.turns % 4]
    return rotated(operator, drive, cos, sin, 1)
