"""A stabilizer basis, as an inverse tableau (Gidney, "Stim", Quantum 5, 497).

A Clifford U names the basis states U|b⟩. The tableau holds U⁻¹PU for the X and the Z of each
*physical* qubit, as Paulis on the *virtual* qubits b. A gate then changes only its own qubits' rows
and no vector over b, and a measurement is read off one row. The forward tableau lost because
there each gate touches every row.
"""

from collections.abc import Sequence

from ftverify.algebra.clifford import Clifford
from ftverify.algebra.gf2 import Echelon, ones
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

    def copy(self) -> "Tableau":
        return Tableau(self.xs.copy(), self.zs.copy())

    def virtual(self, physical: Pauli) -> Pauli:
        return physical.substituted(self.xs, self.zs)

    def apply(self, gate: Clifford, qubits: Sequence[int]) -> None:
        xs = [self.xs[qubit] for qubit in qubits]
        zs = [self.zs[qubit] for qubit in qubits]
        for qubit, x, z in zip(qubits, gate.xs, gate.zs):
            self.xs[qubit] = x.substituted(xs, zs)
            self.zs[qubit] = z.substituted(xs, zs)

    def exchange(self, virtual: Pauli, pivot: int) -> None:
        """Changes the basis by (M + Z)/√2, which exchanges M with the Z on the bit `pivot`.

        M is Hermitian and flips that bit.
        """
        both = virtual.times(Pauli(z=pivot))
        minus_both = both.negated()
        x, z, _ = virtual
        for rows in (self.xs, self.zs):
            for index, row in enumerate(rows):
                against_m = ((row[0] & z) ^ (row[1] & x)).bit_count() & 1
                if row[0] & pivot:
                    rows[index] = row.negated() if against_m else row.times(both)
                elif against_m:
                    rows[index] = row.times(minus_both)

    def fan_out(self, control: int, targets: int) -> None:
        """Changes the basis by CNOTs from one virtual bit to a mask of others."""
        for rows in (self.xs, self.zs):
            for index, (x, z, phase) in enumerate(rows):
                if x & control or z & targets:
                    kick = control * ((z & targets).bit_count() & 1)
                    rows[index] = Pauli(x ^ targets if x & control else x, z ^ kick, phase)

    def inverse(self) -> "Tableau":
        """Its rows are the physical forms of the virtual X and Z: destabilizers and stabilizers."""
        qubits = len(self.xs)
        masks = [[[0, 0] for _ in range(qubits)] for _ in "xz"]
        for qubit in range(qubits):
            for part, row in enumerate((self.zs[qubit], self.xs[qubit])):
                for kind, touched in enumerate((row.z, row.x)):
                    for bit in ones(touched):
                        masks[kind][bit][part] |= 1 << qubit
        xs, zs = ([self._signed(Pauli.hermitian(x, z)) for x, z in kind] for kind in masks)
        return Tableau(xs, zs)

    def _signed(self, physical: Pauli) -> Pauli:
        return physical.negated() if self.virtual(physical).phase else physical

    def stabilizers(self) -> tuple[tuple[int, int], ...]:
        """The (x, z) of generators for the group that is diagonal in this basis, without signs.

        They depend on the group alone. Each is the only one to hold its highest bit of x | z << n.
        """
        qubits = len(self.xs)
        low = (1 << qubits) - 1
        flips = Echelon(columns=low)
        found = []
        for index, row in enumerate(self.xs + self.zs):
            tagged = flips.reduce(row.x | 1 << (qubits + index))
            if tagged & low:
                flips.add(tagged)
            else:
                found.append((tagged >> qubits & low, tagged >> 2 * qubits))
        return tuple(found)
