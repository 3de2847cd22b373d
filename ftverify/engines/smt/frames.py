"""The state of every run as formulas: a Pauli frame on one reference, and the atoms' levels.

One fault-free *reference* run is kept as a tableau, and every other run is a Pauli frame on it, as
in Stim (Gidney 2021). Here the frame's bits are formulas. A random outcome is a variable that
multiplies the frame by the Pauli between its two results. Pauli gates go into the frame, so they
can depend on outcomes. A tableau of formulas lost: its rows multiply under conditions.

Leaks and non-Clifford gates make the state a sum of *terms* (see `terms.py`). In a term each atom
is either a qubit or a ghost in a definite level. The property is linear, so it is enough that every
term ends well, and a free variable chooses among them. Amplitudes are dropped, so terms that cancel
are kept, and a model that has made such a choice need not be a run.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Self

from ftverify.algebra.gf2 import ones
from ftverify.engines.smt.formula import FALSE, TRUE, Form, constant, negate
from ftverify.engines.smt.ideal import input_state
from ftverify.engines.smt.run import Runs
from ftverify.engines.smt.solver import Solver
from ftverify.engines.smt.tableau import Clifford, Pauli
from ftverify.engines.smt.terms import Label, Operator, Term, Unnamed, clifford, named_levels, terms
from ftverify.model.levels import Level, Rydberg, Species
from ftverify.model.protocol import Protocol
from ftverify.model.tables import Table

QUBIT = Unnamed.QUBIT


class Frames(Runs):
    def __init__(self, protocol: Protocol, solver: Solver, size: int) -> None:
        super().__init__(protocol, solver, size)
        atoms = len(protocol.atom_names)
        width = atoms + protocol.logical_inputs
        self.circuit.budget.spend(width * width // 64)
        self.reference = input_state(protocol)
        self.x, self.z = [FALSE] * width, [FALSE] * width
        self.levels: dict[int, dict[Level, Form]] = {}
        """For each atom that may be a ghost, when it is in each level. At most one holds.

        The inner dicts are replaced and never changed, so that a fork can share them.
        """
        self._owed: dict[int, Table] = {}
        """A gate on one atom that has turned its ghost out of |1⟩. See `turn`."""

    def fork(self) -> Self:
        twin = super().fork()
        twin.reference = self.reference.copy()
        return twin

    def species(self, atoms: Sequence[int]) -> tuple[Species, ...]:
        return tuple(map(self.protocol.species_of, atoms))

    def at(self, atom: int, level: Level) -> Form:
        """The atom is a ghost in this level."""
        return self.levels.get(atom, {}).get(level, FALSE)

    def among(self, atom: int, wanted: Callable[[Level], bool]) -> Form:
        if atom not in self.levels:
            return FALSE
        return self.circuit.any_of(f for level, f in self.levels[atom].items() if wanted(level))

    def ghost(self, atom: int) -> Form:
        return self.among(atom, lambda _: True)

    def leaked(self, atom: int) -> Form:
        species = self.protocol.species_of(atom)
        return self.among(atom, lambda level: level not in (species.zero, species.one))

    def excited(self, atom: int) -> Form:
        return self.among(atom, lambda level: isinstance(level, Rydberg))

    def stands(self, atom: int) -> Form:
        """The atom is a ghost, and that stands in |1⟩."""
        zero = self.protocol.species_of(atom).zero
        return self.among(atom, lambda level: level != zero)

    def set_levels(self, atom: int, levels: dict[Level, Form]) -> None:
        self.levels[atom] = {level: form for level, form in levels.items() if form}
        if not self.levels[atom]:
            del self.levels[atom]

    def doubt(self, condition: Form) -> None:
        """Where this holds, a model stands for a term and no longer for a run."""
        self.real = self.circuit.unless(self.real, condition)

    def pauli(self, atom: int, x: Form, z: Form, spare: int | None = None) -> None:
        """`spare` is the weight that earlier faults can have, if this one is a fault."""
        self.x[atom] ^= x
        self.z[atom] ^= z
        if not self.within(self.ghost(atom), spare):
            return
        # A Pauli spares a leaked atom, but Z on a ghost in |1⟩ is only a phase.
        self.x[atom] ^= self.circuit.both(x, self.leaked(atom))
        self.z[atom] ^= self.circuit.both(z, self.leaked(atom)) if atom in self._owed else FALSE
        species = self.protocol.species_of(atom)
        zero, one = self.at(atom, species.zero), self.at(atom, species.one)
        flipped = self.circuit.choose(x, one, zero), self.circuit.choose(x, zero, one)
        self.set_levels(atom, self.levels[atom] | dict(zip((species.zero, species.one), flipped)))

    def gate(self, gate: Clifford, atoms: Sequence[int]) -> None:
        """Applies a Clifford gate to the qubits and ghosts alike."""
        self.reference.gate(gate, atoms)
        before = [self.x[atom] for atom in atoms] + [self.z[atom] for atom in atoms]
        for atom in atoms:
            self.x[atom] = self.z[atom] = FALSE
        for form, image in zip(before, gate.images):
            for frame, places in ((self.x, image.x), (self.z, image.z)):
                for place in ones(places):
                    frame[atoms[place]] = self.circuit.add(frame[atoms[place]], form)

    def turn(self, table: Table, gate: Clifford, atom: int) -> None:
        """Applies a Clifford gate such as H, which spares a leaked atom but turns its ghost.

        To turn the ghost back takes two terms. That is put off, since the next gate often undoes
        this one, and the two terms would then have to cancel.
        """
        self.unpin(atom)
        earlier = self._owed.get(atom)
        first = clifford(earlier, self.species([atom])) if earlier else None
        if first and [gate.image(image) for image in first.images] == [Pauli(x=1), Pauli(z=1)]:
            del self._owed[atom]
        else:
            self.settle([atom])
            self._owed |= {atom: table} if atom in self.levels else {}
        self.gate(gate, [atom])

    def settle(self, atoms: Sequence[int]) -> None:
        """Brings the ghosts of these atoms back to |1⟩."""
        for atom in atoms:
            if table := self._owed.pop(atom, None):
                self.expand(
                    Operator((table,), self.species([atom]), total=True), [atom], TRUE, table
                )

    def measure(self, observable: Pauli, ghost: Form = FALSE, stands: Form = FALSE) -> Form:
        """Splits the runs by the result, and returns whether it is −1.

        Where `ghost` holds, a term has only the part with the result `stands`.
        """
        circuit = self.circuit
        circuit.budget.spend(1 + len(self.x) // 16)
        known = self.reference.peek(observable)
        result = constant(bool(known))
        for atom in ones(observable.z):
            result ^= self.x[atom]
        for atom in ones(observable.x):
            result ^= self.z[atom]
        if known is not None:
            self.assume(negate(circuit.both(ghost, result ^ stands)))
            return result
        flip = self.reference.collapse(observable)
        coin = circuit.choose(ghost, result ^ stands, circuit.variable())
        for atom in ones(flip.x):
            self.x[atom] ^= coin
        for atom in ones(flip.z):
            self.z[atom] ^= coin
        return result ^ coin

    def measure_z(self, atom: int) -> Form:
        """Whether the qubit or ghost is in |1⟩. An atom in ZERO or ONE is no ghost afterwards."""
        value = self.measure(Pauli(z=1 << atom), self.ghost(atom), self.stands(atom))
        self.unpin(atom, dephase=False)
        return value

    def value_of(self, atom: int) -> Form | None:
        """Whether the qubit is in |1⟩, if the reference has a definite value."""
        self.circuit.budget.spend(1 + len(self.x) // 16)
        known = self.reference.peek(Pauli(z=1 << atom))
        return None if known is None else self.x[atom] ^ constant(known)

    def pin(self, atom: int, when: Form, value: Form | None = None) -> None:
        """Splits a qubit into a ghost in ZERO and one in ONE, so that terms remember which."""
        circuit, species = self.circuit, self.protocol.species_of(atom)
        if when := circuit.unless(when, self.ghost(atom)):
            self.doubt(when)
            one = circuit.maybe(when) if value is None else circuit.both(when, value)
            new = {species.zero: circuit.unless(when, one), species.one: one}
            new = {level: circuit.either(self.at(atom, level), form) for level, form in new.items()}
            self.set_levels(atom, self.levels.get(atom, {}) | new)

    def unpin(self, atom: int, dephase: bool = True) -> None:
        """A ghost in ZERO or ONE becomes a qubit again. Its projector is a sum of 1 and Z."""
        if atom not in self.levels:
            return
        species, levels = self.protocol.species_of(atom), dict(self.levels[atom])
        pinned = self.circuit.either(*(levels.pop(q, FALSE) for q in (species.zero, species.one)))
        self.z[atom] ^= self.circuit.maybe(pinned) if dephase else FALSE
        self.set_levels(atom, levels)

    def expand(
        self,
        operator: Operator,
        atoms: Sequence[int],
        when: Form = TRUE,
        gate: Table | None = None,
        spare: int | None = None,
    ) -> None:
        """Where `when` holds, turns `gate`, which the reference has had, into the operator.

        If the operator is a fault, `spare` is the weight that earlier faults can have.
        """
        circuit, width = self.circuit, len(atoms)
        self.settle(atoms if when else ())
        paulis: dict[int, list[Form]] = defaultdict(list)
        leaving: dict[tuple[int, Label], list[Form]] = defaultdict(list)
        arriving: dict[tuple[int, Label], list[Form]] = defaultdict(list)
        cases = (self._cases(a, named, spare) for a, named in zip(atoms, named_levels(operator)))
        for case in product(*cases) if when else ():
            labels, conditions = zip(*case)
            circuit.budget.spend(1)
            found = terms(operator, gate, labels)
            if found in ((), (Term(labels, 0, ()),)):
                continue
            left = circuit.all_of([when, *conditions])
            self.doubt(left)
            for term in found:
                chosen = left if term is found[-1] else circuit.maybe(left)
                left = circuit.unless(left, chosen)
                parts = [chosen, *(circuit.maybe(chosen) for _ in term.free)]
                for bit in range(2 * width):
                    total = FALSE
                    for pauli, form in zip((term.pauli, *term.free), parts):
                        total ^= form if pauli >> bit & 1 else FALSE
                    paulis[bit].append(total)
                for atom, before, after in zip(atoms, labels, term.labels):
                    if before != after:
                        leaving[atom, before].append(chosen)
                        arriving[atom, after].append(chosen)
        for bit, forms in paulis.items():
            (self.x, self.z)[bit // width][atoms[bit % width]] ^= circuit.any_of(forms)
        levels = {atom: dict(self.levels.get(atom, {})) for atom in atoms}
        for (atom, level), forms in leaving.items():
            if not isinstance(level, Unnamed):
                levels[atom][level] = circuit.unless(levels[atom][level], circuit.any_of(forms))
        for (atom, level), forms in arriving.items():
            if not isinstance(level, Unnamed):
                levels[atom][level] = circuit.any_of([levels[atom].get(level, FALSE), *forms])
        for atom in atoms:
            self.set_levels(atom, levels[atom])

    def _cases(
        self, atom: int, named: frozenset[object], spare: int | None
    ) -> Iterator[tuple[Label, Form]]:
        """The labels that an operator can tell apart on this atom, each with its condition."""
        levels = {
            level: form
            for level, form in self.levels.get(atom, {}).items()
            if self.within(form, spare)
        }
        cases: list[tuple[Label, Form]] = [(QUBIT, negate(self.circuit.any_of(levels.values())))]
        cases += [(level, form) for level, form in levels.items() if level in named]
        others = (form for level, form in levels.items() if level not in named)
        cases.append((Unnamed.OTHER, self.circuit.any_of(others)))
        return (case for case in cases if case[1])
