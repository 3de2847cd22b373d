"""Writes an operator on a few atoms as a sum of terms, each a change of levels times a Pauli.

The engine applies a Clifford gate U to its reference state in every term alike. An atom that a
term holds in a definite level keeps its place in the reference as a *ghost* qubit, of which the
term keeps only the part in |1⟩, or in |0⟩ if the level is ZERO. So between given levels before and
after, an operator is a matrix M on the qubits and ghosts, and M·U⁻¹ is a sum of Paulis. Z on a
ghost is only a phase. The Paulis that remain are rounded up to a coset, which a formula can choose
from with one variable for each generator.

A rule written by hand for each gate lost: it cannot cover the tables of a spec.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

from ftverify.algebra import matrices
from ftverify.algebra.amplitude import POWERS_OF_I, Amplitude, cyclotomic
from ftverify.algebra.gf2 import Echelon, dot
from ftverify.algebra.matrices import Matrix, adjoint, pauli_terms
from ftverify.engines.smt.tableau import Clifford, Pauli
from ftverify.model.levels import Level, LevelName, Qubit, Species
from ftverify.model.tables import Table


class Unnamed(Enum):
    QUBIT = "The atom is in any state of the qubit."
    OTHER = "The atom has leaked to a level that the operator does not name."


Label = Level | Unnamed


class Operator(NamedTuple):
    """One of several tables, of which the environment learns which."""

    tables: tuple[Table, ...]
    """Resolved for the atoms."""
    species: tuple[Species, ...]
    total: bool
    """Whether a table is 1 where no row starts, as for a gate. Otherwise it is 0 there."""
    pins: bool = False
    """Whether to keep an atom in ZERO or ONE as a ghost, where that leaves fewer Paulis."""


class Term(NamedTuple):
    """A Pauli is an integer with an X bit for each atom, and then a Z bit for each."""

    labels: tuple[Label, ...]
    pauli: int
    free: tuple[int, ...]
    """Any product of these may multiply `pauli`."""


@lru_cache(maxsize=1 << 12)
def named_levels(operator: Operator) -> tuple[frozenset[LevelName], ...]:
    """For each atom, the levels that the operator can tell apart."""
    rows = [row for table in operator.tables for row in table.rows]
    return tuple(
        frozenset([species.zero, species.one, *(row.before[place] for row in rows)])
        for place, species in enumerate(operator.species)
    )


@lru_cache(maxsize=1 << 14)
def terms(operator: Operator, gate: Table | None, labels: tuple[Label, ...]) -> tuple[Term, ...]:
    """What the operator makes of atoms with these labels, if `gate` is applied to the reference."""
    width = len(labels)
    inverse = adjoint(_qubit_block(gate, operator.species)) if gate else None
    choices = [c for size in range(width + 1) for c in combinations(range(width), size)]
    options = [
        [
            _term(after, matrices.product(block, inverse) if inverse else block)
            for table in operator.tables
            for after, block in _blocks(operator, table, labels, pinned).items()
        ]
        for pinned in (choices if operator.pins else [()])
    ]
    return _merged(min(options, key=lambda found: max((len(t.free) for t in found), default=0)))


@lru_cache(maxsize=1 << 10)
def clifford(table: Table, species: tuple[Species, ...]) -> Clifford | None:
    """The Clifford gate that a unitary table is on the qubit levels, if it never leaves them."""
    width, free = len(species), (Unnamed.QUBIT,) * len(species)
    if list(_blocks(Operator((), species, total=True), table, free, ())) != [free]:
        return None
    gate = _qubit_block(table, species)
    norm = pauli_terms(matrices.product(gate, adjoint(gate)), width)
    images = []
    for x, z in [(1 << at, 0) for at in range(width)] + [(0, 1 << at) for at in range(width)]:
        pauli: Matrix = {(c ^ x, c): 1 - 2 * dot(c, z) for c in range(1 << width)}
        image = pauli_terms(matrices.product(matrices.product(gate, pauli), adjoint(gate)), width)
        if len(image) > 1:
            return None
        ((word, value),) = image.items()
        images.append(Pauli(*word, [norm[0, 0] * unit for unit in POWERS_OF_I].index(value)))
    return Clifford(tuple(images))


def _qubit_block(table: Table, species: tuple[Species, ...]) -> Matrix:
    free = (Unnamed.QUBIT,) * len(species)
    return _blocks(Operator((), species, total=True), table, free, ()).get(free, {})


def _blocks(
    operator: Operator, table: Table, labels: Sequence[Label], pinned: Sequence[int]
) -> dict[tuple[Label, ...], Matrix]:
    """For each set of labels afterwards, the matrix on the qubits and ghosts."""
    species = operator.species
    starts = [
        (own.zero, own.one) if label is Unnamed.QUBIT else (label,)
        for own, label in zip(species, labels)
    ]
    blocks: dict[tuple[Label, ...], Matrix] = defaultdict(dict)
    for before in product(*starts):
        rows: list[tuple[Sequence[object], Amplitude]] = [
            (row.after, cyclotomic(*row.amplitude)) for row in table.rows if row.before == before
        ]
        if not rows and operator.total:
            rows = [(before, cyclotomic(*table.scale))]
        for after, amplitude in rows:
            block = blocks[tuple(_labels(species, after, pinned))]
            entry = _index(species, after), _index(species, before)
            block[entry] = block.get(entry, 0) + amplitude
    return {after: block for after, block in blocks.items() if any(block.values())}


def _labels(
    species: Sequence[Species], levels: Sequence[object], pinned: Sequence[int]
) -> Iterator[Label]:
    for place, (own, level) in enumerate(zip(species, levels)):
        assert isinstance(level, Label) and not isinstance(level, Qubit)
        yield Unnamed.QUBIT if level in (own.zero, own.one) and place not in pinned else level


def _index(species: Sequence[Species], levels: Sequence[object]) -> int:
    return sum((level != own.zero) << at for at, (own, level) in enumerate(zip(species, levels)))


def _term(labels: tuple[Label, ...], matrix: Matrix) -> Term:
    width = len(labels)
    qubits = sum(1 << at for at, label in enumerate(labels) if label is Unnamed.QUBIT)
    first, *others = (x | (z & qubits) << width for x, z in pauli_terms(matrix, width))
    return _coset(labels, first, (first ^ other for other in others))


def _coset(labels: tuple[Label, ...], pauli: int, free: Iterable[int]) -> Term:
    group = Echelon(free)
    return Term(labels, group.reduce(pauli), tuple(group.rows))


def _merged(found: list[Term]) -> tuple[Term, ...]:
    """Fewer terms with just the same Paulis: joins two cosets of one group, and drops subsets."""
    found = list(dict.fromkeys(found))
    for a, b in combinations(found, 2):
        if a.labels == b.labels:
            both = _coset(a.labels, a.pauli, [a.pauli ^ b.pauli, *a.free, *b.free])
            if a.free == b.free or both in (a, b):
                return _merged([both, *(term for term in found if term not in (a, b))])
    return tuple(found)
