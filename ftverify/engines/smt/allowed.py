"""The final test: is a syndrome, over the ideal output's stabilizers, that of allowed errors?

The allowed syndromes are listed, and the list becomes a decision diagram. Blocks, and the X and Z
parts of a block, get a list each where their syndromes are independent, so that the lengths of the
lists add up rather than multiply.
"""

from collections.abc import Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from ftverify.algebra.gf2 import Echelon, combine, ones, rank, span
from ftverify.engines.smt.budget import Budget
from ftverify.engines.smt.formula import FALSE, BooleanCircuit, Form, negate
from ftverify.engines.smt.tableau import Pauli
from ftverify.model.codes import ErrorSet
from ftverify.model.protocol import Protocol

Syndromes = frozenset[tuple[int, int]]
"""Vectors, each with the least weight at which it is allowed."""

Mark = tuple[int, str]
"""An output atom that is in an allowed leaked level ("L"), or else heralded ("E")."""


class _Error(NamedTuple):
    vector: int
    """A bit for each mark, then one for each stabilizer."""
    weight: int
    part: str
    """"X" or "Z" if it is charged to only that part of "X+Z"."""


class AllowedErrors:
    def __init__(
        self,
        protocol: Protocol,
        stabilizers: Sequence[Pauli],
        marks: Sequence[Mark],
        weight: int,
        budget: Budget,
    ) -> None:
        """`marks` are those that a run may have."""
        self._budget, self._stabilizers, self._marks = budget, stabilizers, marks
        width = len(marks) + len(stabilizers)
        budget.spend(width**2 // 16)
        sectors: list[list[_Error]] = []
        for block, _ in protocol.outputs:
            errors = self._errors(block.atoms, protocol.errors_out(block))
            apart = all(error.part for error in errors)
            sectors += [[e for e in errors if e.part == p] for p in "XZ"] if apart else [errors]
        spans = [Echelon(error.vector for error in errors).rows for errors in sectors]
        basis = [row for rows in spans for row in rows]
        groups = [([errors], len(rows)) for errors, rows in zip(sectors, spans)]
        if rank(basis) < len(basis):
            basis, groups = [], [(sectors, width)]
        self._units = _coordinates(basis, width)
        self._tables: list[tuple[int, Syndromes]] = []
        """For each group of sectors, the mask of its bits and its allowed vectors."""
        first = 0
        for members, size in groups:
            least: dict[int, int] = {}
            for bound in range(weight + 1):
                for vector in reduce(self._sums, (self._within(e, bound) for e in members)):
                    least.setdefault(vector, bound)
            table = frozenset((combine(self._units, v), bound) for v, bound in least.items())
            self._tables.append(((1 << size) - 1 << first, table))
            first += size
        self._unreachable = range(first, width)
        """Coordinates that no allowed error sets."""

    def admits(self, syndrome: int, weight: int) -> bool:
        """For a run without marks."""
        vector = combine(self._units, syndrome << len(self._marks))
        return not vector >> self._unreachable.start and all(
            any((vector & mask, least) in table for least in range(weight + 1))
            for mask, table in self._tables
        )

    def encode(self, circuit: BooleanCircuit, vector: list[Form], allowance: list[Form]) -> Form:
        bits = [FALSE] * len(vector)
        for form, unit in zip(vector, self._units, strict=True):
            for at in ones(unit):
                bits[at] ^= form
        tests = [negate(bits[at]) for at in self._unreachable]
        tests += [_diagram(circuit, bits, *table, allowance) for table in self._tables]
        return circuit.all_of(tests)

    def _errors(self, atoms: tuple[int, ...], errors: ErrorSet) -> list[_Error]:
        """Those of which the allowed errors of one block are products."""
        letters = "XZ" if errors.apart else errors.letters
        words = [{atom: letter} for atom in atoms for letter in letters]
        words += [{a: p for a, p in zip(atoms, word) if p != "I"} for word in errors.also]
        found = []
        for word in words:
            kinds = "".join(set(word.values()))
            part = kinds if errors.apart and kinds in ("X", "Z") else ""
            found += [_Error(vector, errors.weight, part) for vector in self._vectors(word)]
        for atom, mark in self._marks:
            found += [_Error(v, 1, "") for v in self._vectors({atom: mark}) if atom in atoms]
        return found

    def _vectors(self, word: dict[int, str]) -> list[int]:
        """A marked atom may carry any Pauli. There is none if no run has one of the marks."""
        marked = [mark for mark in word.items() if mark[1] in "LE"]
        if not all(mark in self._marks for mark in marked):
            return []
        vectors = [1 << self._marks.index(mark) for mark in marked]
        vectors += [self._syndrome(*letter) for letter in word.items() if letter not in marked]
        free = [self._syndrome(atom, letter) for atom, _ in marked for letter in "XZ"]
        self._budget.spend(1 << len(free))
        return [reduce(xor, vectors, pauli) for pauli in span(free)]

    def _syndrome(self, atom: int, letter: str) -> int:
        error = Pauli.single(letter, atom)
        bits = (error.anticommutes(pauli) << at for at, pauli in enumerate(self._stabilizers))
        return sum(bits) << len(self._marks)

    def _within(self, errors: list[_Error], bound: int) -> set[int]:
        """The vectors of the products of these errors, up to a weight."""
        both, xs, zs = (
            self._products([e for e in errors if e.part == p], bound) for p in ["", *"XZ"]
        )
        sums = (
            self._sums(both[w], self._sums(xs[bound - w], zs[bound - w])) for w in range(bound + 1)
        )
        return set().union(*sums)

    def _products(self, errors: list[_Error], bound: int) -> list[set[int]]:
        """Entry w holds those of weight up to w."""
        found = [{0}]
        for total in range(1, bound + 1):
            found.append(set(found[-1]))
            for weight in {error.weight for error in errors if error.weight <= total}:
                last = {error.vector for error in errors if error.weight == weight}
                found[-1] |= self._sums(found[total - weight], last)
        return found

    def _sums(self, left: set[int], right: set[int]) -> set[int]:
        """Two errors that mark one atom do not cancel, and their product is left out."""
        self._budget.spend(1 + len(left) * len(right) // 4)
        marks = (1 << len(self._marks)) - 1
        return {a ^ b for a in left for b in right if not a & b & marks}


def _coordinates(independent: list[int], width: int) -> list[int]:
    """Each unit vector, in a basis that begins with these vectors."""
    basis, size = Echelon(columns=(1 << width) - 1), 0
    for vector in [*independent, *(1 << at for at in range(width))]:
        size += basis.add(vector | 1 << width + size)
    return [basis.reduce(1 << at) >> width for at in range(width)]


def _diagram(
    circuit: BooleanCircuit, bits: list[Form], mask: int, table: Syndromes, allowance: list[Form]
) -> Form:
    """The bits under the mask are a vector of the table, at a weight that is allowed."""
    columns = list(ones(mask))
    zero_from = [negate(FALSE)]
    for column in reversed(columns):
        zero_from.append(circuit.unless(zero_from[-1], bits[column]))
    zero_from.reverse()
    known: dict[tuple[int, Syndromes], Form] = {}

    def test(depth: int, entries: Syndromes) -> Form:
        if not any(vector for vector, _ in entries):
            weights = circuit.any_of(allowance[weight] for _, weight in entries)
            return circuit.both(zero_from[depth], weights)
        if (depth, entries) not in known:
            circuit.budget.spend(1 + len(entries) // 16)
            column, bit = 1 << columns[depth], bits[columns[depth]]
            clear = frozenset(entry for entry in entries if not entry[0] & column)
            rest = frozenset((vector ^ column, weight) for vector, weight in entries - clear)
            then = test(depth + 1, rest) if bit else FALSE
            otherwise = test(depth + 1, clear) if negate(bit) else FALSE
            known[depth, entries] = circuit.choose(bit, then, otherwise)
        return known[depth, entries]

    return test(0, table)
