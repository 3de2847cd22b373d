"""The final test: is a syndrome, over the ideal output's stabilizers, that of allowed errors?

The allowed syndromes are listed, and the list becomes a decision diagram. Blocks whose errors have
independent syndromes get a list each, so that lists add up rather than multiply.
"""

from collections.abc import Collection, Sequence
from functools import reduce
from itertools import combinations
from operator import xor

from ftverify.algebra.gf2 import Echelon, combine, ones, rank
from ftverify.engines.smt.budget import Budget
from ftverify.engines.smt.formula import FALSE, Circuit, Form, negate
from ftverify.engines.smt.tableau import Pauli
from ftverify.model.protocol import Protocol

Table = frozenset[tuple[int, int]]
"""Vectors, each with the least weight at which it is allowed."""


class AllowedErrors:
    """A vector has a bit for each coordinate of the syndrome, then one for each lost atom."""

    def __init__(
        self,
        protocol: Protocol,
        stabilizers: Sequence[Pauli],
        losable: Collection[int],
        weight: int,
        budget: Budget,
    ) -> None:
        self._errors, self._budget, self._width = protocol.errors, budget, len(stabilizers)
        self._losable = sorted(losable)
        blocks = [block.atoms for block, _ in protocol.outputs]
        budget.spend(self._width**2 // 16)
        syndromes = {
            atom: (
                sum((pauli.z >> atom & 1) << at for at, pauli in enumerate(stabilizers)),
                sum((pauli.x >> atom & 1) << at for at, pauli in enumerate(stabilizers)),
            )
            for block in blocks
            for atom in block
        }
        spans = [
            Echelon(part for atom in block for part in syndromes[atom]).rows for block in blocks
        ]
        basis = [row for rows in spans for row in rows]
        if rank(basis) == len(basis):
            groups = [([block], len(rows)) for block, rows in zip(blocks, spans)]
        else:
            basis, groups = [], [(blocks, self._width)]
        self._units = _coordinates(basis, self._width)
        self._singles = {
            atom: (combine(self._units, x), combine(self._units, z))
            for atom, (x, z) in syndromes.items()
        }
        self._tables: list[tuple[int, Table]] = []
        """For each group of blocks, the mask of its bits and its allowed vectors."""
        first = 0
        for members, size in groups:
            lost = [self._lost(atom) for block in members for atom in block if atom in losable]
            self._tables.append(((1 << size) - 1 << first | sum(lost), self._list(members, weight)))
            first += size
        self._unreachable = range(first, self._width)
        """Coordinates that no error on the outputs sets."""

    def admits(self, syndrome: int, weight: int) -> bool:
        """For a run that lost no atom."""
        vector = combine(self._units, syndrome)
        return not vector >> self._unreachable.start and all(
            any((vector & mask, least) in table for least in range(weight + 1))
            for mask, table in self._tables
        )

    def encode(
        self, circuit: Circuit, syndrome: list[Form], lost: list[Form], allowance: list[Form]
    ) -> Form:
        bits = [FALSE] * self._width + [lost[atom] for atom in self._losable]
        for form, unit in zip(syndrome, self._units, strict=True):
            for at in ones(unit):
                bits[at] ^= form
        tests = [negate(bits[at]) for at in self._unreachable]
        tests += [_diagram(circuit, bits, *table, allowance) for table in self._tables]
        return circuit.all_of(tests)

    def _lost(self, atom: int) -> int:
        return 1 << self._width + self._losable.index(atom)

    def _list(self, blocks: list[tuple[int, ...]], weight: int) -> Table:
        least: dict[int, int] = {}
        for bound in range(weight + 1):
            for vector in reduce(self._sums, (self._block(atoms, bound) for atoms in blocks)):
                least.setdefault(vector, bound)
        return frozenset(least.items())

    def _block(self, atoms: tuple[int, ...], weight: int) -> set[int]:
        """The vectors of the allowed errors on one block, up to this weight."""
        xs, zs = ({0, *(self._singles[atom][part] for atom in atoms)} for part in (0, 1))
        ys = {reduce(xor, self._singles[atom]) for atom in atoms}
        letters = {"": {0}, "X": xs, "Z": zs, "XYZ": xs | ys | zs}[self._errors.letters]
        found: set[int] = set()
        losable = [atom for atom in atoms if atom in self._losable]
        for losses in range(min(weight, len(losable)) + 1):
            rest = [xs, zs] if self._errors.apart else [letters]
            paulis = reduce(self._sums, rest * (weight - losses), {0})
            for gone in combinations(losable, losses):
                # The ghost of a lost atom may carry any Pauli.
                ghosts = [{0, part} for atom in gone for part in self._singles[atom]]
                found |= reduce(self._sums, [*ghosts, paulis], {sum(map(self._lost, gone))})
        return found

    def _sums(self, left: set[int], right: set[int]) -> set[int]:
        self._budget.spend(1 + len(left) * len(right) // 4)
        return {a ^ b for a in left for b in right}


def _coordinates(independent: list[int], width: int) -> list[int]:
    """Each unit vector, in a basis that begins with these vectors."""
    basis, size = Echelon(columns=(1 << width) - 1), 0
    for vector in [*independent, *(1 << at for at in range(width))]:
        size += basis.add(vector | 1 << width + size)
    return [basis.reduce(1 << at) >> width for at in range(width)]


def _diagram(
    circuit: Circuit, bits: list[Form], mask: int, table: Table, allowance: list[Form]
) -> Form:
    """The bits under the mask are a vector of the table, at a weight that is allowed."""
    columns = list(ones(mask))
    zero_from = [negate(FALSE)]
    for column in reversed(columns):
        zero_from.append(circuit.unless(zero_from[-1], bits[column]))
    zero_from.reverse()
    known: dict[tuple[int, Table], Form] = {}

    def test(depth: int, entries: Table) -> Form:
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
