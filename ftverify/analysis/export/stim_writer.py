"""Writes operations as lines of Stim, or says which one is not Clifford."""

from collections.abc import Iterable, Iterator, Sequence

import stim

from ftverify.algebra.clifford import as_clifford
from ftverify.algebra.gf2 import ones
from ftverify.algebra.matrices import columns_of
from ftverify.algebra.pauli import Pauli
from ftverify.engines import api
from ftverify.engines.answers import LevelOperator
from ftverify.model.geometry import in_range
from ftverify.model.levels import Rydberg
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    DeclaredGate,
    Gate,
    Measurement,
    Move,
    Operation,
    Pulse,
    RydbergGate,
    StepEnd,
    SwapLevels,
    Turn,
    Wait,
)
from ftverify.model.protocol import Protocol
from ftverify.model.source import Site, SpecError, refusal

MAX_ATOMS = 8


def comment(text: str) -> str:
    """Nothing in it can end the line."""
    return "# " + "".join(each if " " <= each <= "~" else ascii(each)[1:-1] for each in text)


def not_clifford(site: Site, what: str) -> SpecError:
    hint = "Stim has only Clifford gates, Pauli errors and Pauli measurements on qubits."
    return refusal(site, f"{what} is not Clifford, so it cannot be written as Stim", hint)


class StimWriter:
    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self.lines: list[str] = []
        self.outcomes = 0
        """How many results the lines so far record."""
        self._excursion: list[Operation] = []
        """The operations since an atom has left the qubit levels."""
        self._operator = LevelOperator((), ())
        """What those operations do."""

    def operation(self, operation: Operation, flipped: int = 0) -> None:
        """A `when` must be affine. `flipped` is the mask of a measurement's wrong bits."""
        name, atoms = operation.name, operation.atoms
        if isinstance(operation, BlockEnd | Move | StepEnd | Channel):
            return
        if isinstance(operation, Turn):
            message = "parallel gates that are in range of each other cannot be written as Stim"
            raise refusal(operation.site, message, "Write the gates that they amount to.")
        if isinstance(operation, Gate) and operation.when.is_constant:
            name = name if operation.when.constant else "I"
            operation = Gate(name, atoms, operation.context, operation.site)
        if self._excursion or isinstance(operation, Pulse | SwapLevels | DeclaredGate):
            self._follow(operation)
        elif isinstance(operation, RydbergGate):
            self._rydberg_gate(operation)
        elif isinstance(operation, Measurement):
            self._measurement(operation, "(1)" * (flipped & 1))
            if operation.missing:
                self.pad(False, operation.site, "(1)" * (flipped >> 1))
        elif isinstance(operation, Gate) and not operation.when.is_constant:
            for outcome in ones(operation.when.outcomes):
                self._add(f"C{name} rec[{outcome - self.outcomes}]", atoms, operation.site)
            if operation.when.constant:
                self._add(name, atoms, operation.site)
        elif operation.type.stim:
            self._add(operation.type.stim, atoms, operation.site)
        elif not (operation.type.drain or isinstance(operation, Wait)):
            raise not_clifford(operation.site, f"`{name}`")

    def pauli(self, letters: Iterable[tuple[int, str]], after: Operation, noise: bool) -> None:
        """Writes Paulis. `noise` makes them an error of probability 1, except between pulses."""
        letters = [(atom, letter) for atom, letter in letters if letter != "I"]
        if noise and letters and not self._excursion:
            self._add("E(1)", [f"{letter}{atom}" for atom, letter in letters], after.site)
            return
        for atom, letter in letters:
            self.operation(Gate(letter, (atom,), after.context, after.site))

    def pad(self, value: bool, site: Site, noise: str = "") -> None:
        """A result that is known."""
        self._add(f"MPAD{noise}", [int(value)], site)
        self.outcomes += 1

    @property
    def in_excursion(self) -> bool:
        return bool(self._excursion)

    def finish(self) -> None:
        if self._excursion:
            first = self._excursion[0]
            raise not_clifford(first.site, f"`{first.name}`, which leaves the qubit levels,")

    def _add(self, name: str, targets: Iterable[object], site: Site) -> None:
        line = " ".join([name, *map(str, targets)])
        self.lines.append(f"{line:23} {comment(f'{site.file}:{site.line}')}")

    def _measurement(self, measurement: Measurement, noise: str) -> None:
        word, atoms, site = measurement.word, measurement.atoms, measurement.site
        if measurement.bright is not None:
            species = self._protocol.species_of(atoms[0])
            zero, one = (level in measurement.bright for level in (species.zero, species.one))
            if zero == one:
                self._add(f"MPAD{noise}", [int(one)], site)
            else:
                self._add(f"M{noise}", [f"{'!' * zero}{atoms[0]}"], site)
        elif measurement.type.stim:
            self._add(measurement.type.stim + noise, atoms, site)
        elif word and atoms:
            product = "*".join(f"{letter}{atom}" for letter, atom in zip(word.letters, atoms))
            self._add(f"MPP{noise}", ["!" * word.negative + product], site)
        else:
            # No atom has leaked, so a probe finds nothing.
            self._add(f"MPAD{noise}", [int(bool(word and word.negative))], site)
        self.outcomes += 1

    def _rydberg_gate(self, gate: RydbergGate) -> None:
        if gate.control_count > 1:
            self._follow(gate)
            return
        at, level = gate.context.positions, gate.level
        for control in gate.controls:
            for target in gate.targets:
                if not at or in_range(at[control], at[target], level, level):
                    self._add("CZ", (control, target), gate.site)
        self._add("Z", gate.atoms, gate.site)

    def _follow(self, operation: Operation) -> None:
        """Collects pulses until every atom is back, and writes the gate that they amount to."""
        if not self._is_unitary(operation):
            what = f"`{operation.name}`, while an atom may be outside the qubit levels,"
            raise not_clifford(operation.site, what)
        if isinstance(operation, Wait):
            return
        self._excursion.append(operation)
        first = self._excursion[0]
        if len({atom for each in self._excursion for atom in each.atoms}) > MAX_ATOMS:
            message = f"pulses on over {MAX_ATOMS} atoms at once cannot be written as Stim"
            raise refusal(first.site, message, "Write the gate that they amount to.")
        [self._operator] = api.operator_of(self._protocol, self._excursion)
        if (matrix := self._operator.on_qubits(self._protocol)) is None:
            return
        atoms = self._operator.atoms
        self._excursion, self._operator = [], LevelOperator((), ())
        if (gate := as_clifford(columns_of(matrix), len(atoms))) is None:
            alone = f"this `{first.name}`" * (first is operation)
            raise not_clifford(first.site, alone or "the gate that begins with this line")
        xs, zs = ([_string(pauli, len(atoms)) for pauli in images] for images in gate)
        tableau = stim.Tableau.from_conjugated_generators(xs=xs, zs=zs).inverse()
        for name, targets in renumbered(tableau.to_circuit(), atoms):
            self._add(name, targets, first.site)

    def _is_unitary(self, operation: Operation) -> bool:
        """Whether the operation is unitary on the levels that the atoms can be in now."""
        atoms, elements = self._operator
        present = {pair for each in elements for pair in zip(atoms, each.after)}
        if drain := operation.type.drain:
            [atom] = operation.atoms
            species = self._protocol.species_of(atom)
            levels = {level for other, level in present if other == atom} or {species.one}
            return all(drain(species, level) is None for level in levels)
        if isinstance(operation, Wait):
            excited = {atom for atom, level in present if isinstance(level, Rydberg)}
            return excited <= set(operation.context.controls)
        if isinstance(operation, Gate):
            return operation.when.is_constant
        return isinstance(operation, Pulse | RydbergGate | SwapLevels | DeclaredGate)


def renumbered(circuit: stim.Circuit, qubits: Sequence[int]) -> Iterator[tuple[str, list[int]]]:
    for instruction in circuit:
        if targets := [qubits[target.value] for target in instruction.targets_copy()]:
            yield instruction.name, targets


def _string(pauli: Pauli, qubits: int) -> stim.PauliString:
    letters = dict(pauli.letters())
    sign = "+" if pauli == Pauli.hermitian(pauli.x, pauli.z) else "-"
    return stim.PauliString(sign + "".join(letters.get(qubit, "I") for qubit in range(qubits)))
