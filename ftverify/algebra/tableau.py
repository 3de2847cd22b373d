"""A stabilizer basis, as an inverse tableau (Gidney, "Stim", Quantum 5, 497).

A Clifford U names the basis states U|b⟩. The tableau holds U⁻¹PU for the X and the Z of each
*physical* qubit, as Paulis on the *virtual* qubits b. A gate then changes only its own qubits' rows
and no vector over b, and a measurement is read off one row. The forward tableau lost because
there each gate touches every row.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from ftverify.algebra.clifford import Clifford
from ftverify.algebra.gf2 import dependencies, ones, transposed
from ftverify.algebra.pauli import Pauli


class Tableau:
    __slots__ = ("xs", "zs")

    def __init__(self, xs: list[Pauli], zs: list[Pauli]) -> None:
        self.xs = xs
        self.zs = zs

    @staticmethod
    def identity(qubits: int) -> "Tableau":
        bits = [1 << qubit for qubit in range(qubits)]
        return Tableau([Pauli(x=bit) for bit in bits], [Pauli(z=bit) for bit in bits])

    @staticmethod
    def of_stabilizers(generators: Iterable[Pauli], qubits: int) -> "Tableau":
        """A basis whose state |0⟩ is fixed by these, one for each qubit, signs included.

        Elimination brings them to the form of a graph state: each is X or Z on a qubit of its own,
        and the other letter elsewhere. The other letters are then the virtual X's. Sparse
        generators cost a few products each, where measuring them in turn would touch every row.
        """
        with_x, diagonal = _eliminated(generators, 0, -1)
        x_pivots = sum(1 << qubit for qubit in with_x)
        with_z, dependent = _eliminated(diagonal, 1, ~x_pivots)
        assert not dependent and len(with_x) + len(with_z) == qubits
        tableau = Tableau.identity(qubits)
        for qubit, row in (with_x | with_z).items():
            bit = 1 << qubit
            if qubit in with_x:
                for other in ones(row.z & ~x_pivots):
                    row = row.times(with_z[other])
            rest = (Pauli(x=bit) if qubit in with_x else Pauli(z=bit)).times(row)
            own = Pauli(z=bit).times(Pauli(x=rest.x | rest.z, phase=-rest.phase % 4))
            pair = (own, Pauli(x=bit)) if qubit in with_x else (Pauli(x=bit), own)
            tableau.xs[qubit], tableau.zs[qubit] = pair
        return tableau

    def copy(self) -> "Tableau":
        return Tableau(self.xs.copy(), self.zs.copy())

    def virtual(self, physical: Pauli) -> Pauli:
        return physical.substituted(self.xs, self.zs)

    def apply(self, gate: Clifford, qubits: Sequence[int]) -> None:
        xs, zs = self.xs, self.zs
        old = [xs[qubit] for qubit in qubits] + [zs[qubit] for qubit in qubits]
        for is_z, place, phase, (first, *others) in _changed_rows(gate):
            row = old[first]
            for index in others:
                row = row.times(old[index])
            (zs if is_z else xs)[qubits[place]] = row.times(Pauli(0, 0, phase)) if phase else row

    def exchange(self, virtual: Pauli, pivot: int) -> None:
        """Changes the basis by (M + Z)/√2, which exchanges M with the Z on the bit `pivot`.

        M is Hermitian and flips that bit.
        """
        both = virtual.times(Pauli(z=pivot))
        minus_both = both.negated()
        x, z, _ = virtual
        near = z | pivot
        for rows in (self.xs, self.zs):
            for index, row in enumerate(rows):
                if not (row[0] & near or row[1] & x):
                    continue
                against_m = ((row[0] & z) ^ (row[1] & x)).bit_count() & 1
                if row[0] & pivot:
                    rows[index] = row.negated() if against_m else row.times(both)
                elif against_m:
                    rows[index] = row.times(minus_both)

    def collapse(self, physical: Pauli) -> int:
        """Measures a Pauli on the state |0⟩, which stays |0⟩. A random outcome is taken to be 0."""
        virtual = self.virtual(physical)
        if not virtual.x:
            return virtual.phase >> 1
        self.exchange(virtual, virtual.x & -virtual.x)
        return 0

    def fan_out(self, control: int, targets: int) -> None:
        """Changes the basis by CNOTs from one virtual bit to a mask of others."""
        for rows in (self.xs, self.zs):
            for index, (x, z, phase) in enumerate(rows):
                if x & control or z & targets:
                    kick = control * ((z & targets).bit_count() & 1)
                    rows[index] = Pauli(x ^ targets if x & control else x, z ^ kick, phase)

    def inverse(self) -> "Tableau":
        """Its rows are the physical forms of the virtual X and Z: destabilizers and stabilizers."""

        def physical(part: int) -> list[Pauli]:
            # A physical Pauli has an X on each qubit whose Z it anticommutes with, and conversely.
            x_parts = transposed([row[part] for row in self.zs], len(self.xs))
            z_parts = transposed([row[part] for row in self.xs], len(self.xs))
            return [self._signed(Pauli.hermitian(x, z)) for x, z in zip(x_parts, z_parts)]

        return Tableau(physical(1), physical(0))

    def _signed(self, physical: Pauli) -> Pauli:
        return physical.negated() if self.virtual(physical).phase else physical

    def stabilizers(self) -> tuple[tuple[int, int], ...]:
        """The (x, z) of generators for the group that is diagonal in this basis, without signs.

        They depend on the group alone. Each is the only one to hold its highest bit of x | z << n.
        """
        return _stabilizers(tuple([row[0] for row in self.xs + self.zs]))


@lru_cache(maxsize=1024)
def _stabilizers(x_parts: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    qubits = len(x_parts) // 2
    return tuple((each & (1 << qubits) - 1, each >> qubits) for each in dependencies(x_parts))


@lru_cache(maxsize=1024)
def _changed_rows(gate: Clifford) -> list[tuple[bool, int, int, list[int]]]:
    """Each row that the gate changes, as a phase and a product of its qubits' X's and Z's."""
    width = len(gate.xs)
    return [
        (index >= width, index % width, row.phase, factors)
        for index, row in enumerate(gate.xs + gate.zs)
        if (factors := list(ones(row.x | row.z << width))) != [index] or row.phase
    ]


def _eliminated(
    paulis: Iterable[Pauli], part: int, columns: int
) -> tuple[dict[int, Pauli], list[Pauli]]:
    """Reduced echelon form on some columns of the X or Z part: the rows by pivot, and the rest."""
    rows: dict[int, Pauli] = {}
    rest = []
    for pauli in paulis:
        while (pivot := (pauli[part] & columns).bit_length() - 1) in rows:
            pauli = pauli.times(rows[pivot])
        if pivot < 0:
            rest.append(pauli)
        else:
            rows[pivot] = pauli
    lower = 0
    for pivot in sorted(rows):
        for other in ones(rows[pivot][part] & lower):
            rows[pivot] = rows[pivot].times(rows[other])
        lower |= 1 << pivot
    return rows, rest
