"""What each operation does to the terms of a state, without its faults."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from ftverify.engines.smt.decoder import encode_correction
from ftverify.engines.smt.formula import FALSE, TRUE, Form, constant, negate
from ftverify.engines.smt.frames import Frames
from ftverify.engines.smt.run import Choice, NotEncodedError
from ftverify.engines.smt.solver import Solver
from ftverify.engines.smt.tableau import Clifford, Pauli
from ftverify.engines.smt.terms import Operator, clifford
from ftverify.model.geometry import in_range
from ftverify.model.levels import LOST, Ground, Level, Rydberg, Species
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import (
    Beam,
    BlockEnd,
    Correction,
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Move,
    Operation,
    Pulse,
    Relabel,
    RydbergGate,
    StepEnd,
    SwapLevels,
    Turn,
    Wait,
)
from ftverify.model.protocol import Protocol
from ftverify.model.tables import Row, Table, omega_to

PAULIS = {"I": (0, 0), "X": (1, 0), "Y": (1, 1), "Z": (0, 1)}


@lru_cache(maxsize=256)
def table_of(name: str, species: tuple[Species, ...]) -> Table:
    table = OPERATIONS[name].table.resolved(species)
    assert table is not None
    return table


def beams_of(protocol: Protocol, operation: Operation) -> list[Beam]:
    """One for each atom that an operation drives."""
    if isinstance(operation, Turn):
        return list(operation.beams)
    if not isinstance(operation, Pulse | RydbergGate):
        return []
    return [
        Beam(atom, operation.ground, species.driven(operation.level), operation.turns)
        if isinstance(operation, Pulse)
        else Beam(atom, species.one, species.driven(operation.level), 2)
        for atom, species in zip(operation.atoms, map(protocol.species_of, operation.atoms))
    ]


def gate_in_progress(operation: Operation) -> tuple[int, ...]:
    return operation.atoms + operation.context.controls * isinstance(operation, Pulse)


def _exchange(a: Level, b: Level, there: int = 0, back: int = 0) -> Table:
    return Table((Row((a,), (b,), omega_to(there)), Row((b,), (a,), omega_to(back))))


def _rotation(ground: Ground, level: Rydberg, turns: int) -> Table:
    if turns % 2:
        return _exchange(ground, level, *((0, 4) if turns % 4 == 1 else (4, 0)))
    return Table(tuple(Row((each,), (each,), omega_to(turns % 4 * 2)) for each in (ground, level)))


class Operations(Frames):
    def __init__(self, protocol: Protocol, solver: Solver, size: int) -> None:
        super().__init__(protocol, solver, size)
        self.gates: list[tuple[int, Clifford, Sequence[int]]] = []
        """The step and the atoms of each gate that the reference has had, for the replay."""
        self.corrections: dict[int, Choice] = {}
        self.emptied: dict[int, Form] = {}
        """For each `reset` and `replace`, whether the environment found ONE."""
        self._step = 0

    def act(self, operation: Operation, step: int) -> None:
        self._step, atoms = step, operation.atoms
        if isinstance(operation, Gate) and operation.name in PAULIS:
            when = self.value(operation.when)
            x, z = (when if part else FALSE for part in PAULIS[operation.name])
            self.pauli(atoms[0], x, z)
            return
        if isinstance(operation, Gate) and self.value(operation.when) == TRUE:
            table = table_of(operation.name, species := self.species(atoms))
            if len(atoms) == 1 and operation.type.superposes and (gate := clifford(table, species)):
                self.turn(table, gate, atoms[0])
            else:
                self._unitary(table, atoms)
            return
        self.settle(() if isinstance(operation, Move | Correction) else atoms)
        if isinstance(operation, DeclaredGate):
            self._unitary(operation.table, atoms, self._stopped(operation))
        elif isinstance(operation, SwapLevels):
            if operation.a != operation.b:
                self._unitary(_exchange(operation.a, operation.b), atoms)
        elif isinstance(operation, Pulse | Turn):
            for atom, ground, level, turns in beams_of(self.protocol, operation):
                blocked = self._blockaded(operation, atom, level)
                self._unitary(_rotation(ground, level, turns), [atom], blocked)
        elif isinstance(operation, RydbergGate):
            self._rydberg_gate(operation)
        elif isinstance(operation, Measurement):
            self._measure(operation)
        elif isinstance(operation, Correction):
            self.bound_size()
            self.corrections[step] = choice = Choice(atoms, *encode_correction(self, operation))
            for parts in zip(atoms, choice.x, choice.z):
                self.pauli(*parts)
        elif isinstance(operation, Incoherent):
            self._drain(operation)
        elif isinstance(operation, Relabel):
            self._built_in("SWAP", atoms)
            for atom, levels in zip(atoms, [self.levels.get(atom, {}) for atom in atoms[::-1]]):
                self.set_levels(atom, levels)
        elif not isinstance(operation, Move | BlockEnd | StepEnd | Wait):
            raise NotEncodedError(operation)

    def gate(self, gate: Clifford, atoms: Sequence[int]) -> None:
        self.gates.append((self._step, gate, atoms))
        super().gate(gate, atoms)

    def _built_in(self, name: str, atoms: Sequence[int]) -> None:
        species = self.species(atoms)
        gate = clifford(table_of(name, species), species)
        assert gate is not None
        self.gate(gate, atoms)

    def _unitary(self, table: Table, atoms: Sequence[int], blocked: Form = FALSE) -> None:
        species = self.species(atoms)
        gate = clifford(table, species)
        self.settle(atoms)
        if gate:
            self.gate(gate, atoms)
            if not blocked and self.levels.keys().isdisjoint(atoms):
                return
        # A gate such as CCX is exact on controls that have a definite value.
        known = {} if gate else {a: v for a in atoms if (v := self.value_of(a)) is not None}
        for atom, value in known.items():
            self.pin(atom, TRUE, value)
        for acting, when in ((table, negate(blocked)), (Table(()), blocked)):
            operator = Operator((acting,), species, total=True, pins=True)
            self.expand(operator, atoms, when, table if gate else None)
        for atom in known:
            self.unpin(atom, dephase=False)

    def _reaches(self, op: Operation, atom: int, driven: Rydberg, other: int, at: Level) -> bool:
        """Whether `other`, if it is in the level `at`, blocks a pulse on `atom`."""
        positions = op.context.positions
        return isinstance(at, Rydberg) and (
            positions is None or in_range(positions[atom], positions[other], driven, at)
        )

    def _blockaded(
        self, operation: Operation, atom: int, level: Rydberg, spared: Iterable[int] = ()
    ) -> Form:
        near = self.levels.keys() - {atom, *spared}
        if self.protocol.within_gate:
            near &= set(gate_in_progress(operation))
        self.circuit.budget.spend(len(near) // 2)
        return self.circuit.any_of(
            form
            for other in sorted(near)
            for at, form in self.levels[other].items()
            if self._reaches(operation, atom, level, other, at)
        )

    def _stopped(self, gate: DeclaredGate) -> Form:
        if gate.level is None:
            return FALSE
        return self.circuit.any_of(
            self._blockaded(gate, atom, gate.level, gate.atoms) for atom in gate.atoms
        )

    def _rydberg_gate(self, gate: RydbergGate) -> None:
        """Without a fault the pulses undo each other in any levels, and leave only a sign."""
        circuit, beams = self.circuit, beams_of(self.protocol, gate)
        if gate.control_count > 1:
            self.doubt(TRUE)
            for atom in gate.atoms:
                self.z[atom] ^= circuit.variable()
            return
        targets = beams[gate.control_count :]
        stopped = {t.atom: self._blockaded(gate, t.atom, t.level, gate.controls) for t in targets}
        for atom in gate.atoms:
            self._built_in("Z", [atom])
        for control in beams[: gate.control_count]:
            self._controlled(gate, control, targets, stopped)
        for atom, blocked in stopped.items():
            self.z[atom] ^= blocked

    def _controlled(
        self, gate: RydbergGate, control: Beam, targets: list[Beam], stopped: dict[int, Form]
    ) -> None:
        """Adds the control's part. `stopped` gains the targets that a ghost control blocks."""
        circuit, c = self.circuit, control.atom
        held = self._blockaded(gate, c, control.level)
        near = [t for t in targets if self._reaches(gate, t.atom, t.level, c, control.level)]
        for t in near:
            self._built_in("CZ", (c, t.atom))
        if not self.levels:
            return
        # A CZ between two qubits that does not happen is one Pauli for each value of the control.
        missed = (
            circuit.unless(circuit.either(held, stopped[t.atom]), self.ghost(t.atom)) for t in near
        )
        self.pin(c, circuit.any_of(missed))
        # Where the control is a qubit, only its own sign and those of ghost targets can differ.
        self.z[c] ^= held
        for t in near:
            driven = circuit.either(self.at(t.atom, t.ground), self.at(t.atom, t.level))
            signed = circuit.unless(driven, circuit.either(held, stopped[t.atom]))
            self.z[c] ^= self.stands(t.atom) ^ signed
        # Where it is a ghost, it blocks the targets from the level that its first pulse leaves.
        during = dict(self.levels.get(c, {}))
        low, high = during.pop(control.ground, FALSE), during.pop(control.level, FALSE)
        during[control.level] = circuit.choose(held, high, low)
        for t in targets:
            blocks = (f for at, f in during.items() if self._reaches(gate, t.atom, t.level, c, at))
            stopped[t.atom] = circuit.any_of([stopped[t.atom], *blocks])
            self.z[t.atom] ^= self.stands(c) if t in near else FALSE

    def _measure(self, measurement: Measurement) -> None:
        circuit, name, atoms = self.circuit, measurement.name, measurement.atoms
        if name == "rydberg_present":
            result = circuit.any_of(map(self.excited, atoms))
        elif name == "atom_missing":
            result = circuit.any_of(self.at(atom, LOST) for atom in atoms)
        elif name == "measure":
            result = self._brightness(atoms[0], measurement.bright)
        elif name in ("measure_x", "measure_pauli"):
            for atom in atoms:
                self.unpin(atom)
            leaked = circuit.any_of(map(self.leaked, atoms))
            result = self.measure(Pauli.measured_by(measurement))
            result ^= circuit.both(result, leaked)
            if name == "measure_pauli":
                self.stopped = circuit.either(self.stopped, leaked)
        else:
            raise NotEncodedError(measurement)
        self.record.append(result)
        if measurement.missing:
            self.record.append(self.at(atoms[0], LOST))

    def _brightness(self, atom: int, bright: frozenset[Level] | None) -> Form:
        species = self.protocol.species_of(atom)
        shining = frozenset([species.one]) if bright is None else bright
        zero, one = species.zero in shining, species.one in shining
        qubit = (self.measure_z(atom) if zero != one else FALSE) ^ constant(zero)
        shines = self.among(atom, shining.__contains__)
        return qubit ^ self.circuit.both(self.ghost(atom), qubit ^ shines)

    def _drain(self, operation: Incoherent) -> None:
        (atom,), drain = operation.atoms, operation.type.drain
        assert drain is not None
        circuit, species = self.circuit, self.protocol.species_of(atom)
        empties = drain(species, species.one) is not None
        if empties:
            self.emptied[self._step] = self.measure_z(atom)
        levels: dict[Level, list[Form]] = {}
        landed = []
        for level, form in self.levels.get(atom, {}).items():
            end = drain(species, level)
            if end in (species.zero, species.one):
                landed.append(form)
                self.x[atom] ^= form if end == species.zero and not empties else FALSE
            else:
                levels.setdefault(end or level, []).append(form)
        self.set_levels(atom, {level: circuit.any_of(forms) for level, forms in levels.items()})
        self.z[atom] ^= FALSE if empties else circuit.maybe(circuit.any_of(landed))
        if empties:
            # The qubit is now in |0⟩, but an atom that stays leaked has to stand in |1⟩.
            self.x[atom] ^= self.emptied[self._step] ^ self.leaked(atom)
            self.z[atom] = FALSE
