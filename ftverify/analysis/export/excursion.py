"""Finds the Clifford gate that pulses amount to, once every atom is back in the qubit levels."""

from collections.abc import Iterable, Iterator
from typing import cast

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, ROOT_TWO, Amplitude, cyclotomic
from ftverify.algebra.clifford import Clifford, as_clifford
from ftverify.algebra.sparse import collect
from ftverify.model.geometry import in_range
from ftverify.model.levels import Ground, Level, Rydberg
from ftverify.model.operations import DeclaredGate, Operation, Pulse, RydbergGate, SwapLevels, Wait
from ftverify.model.protocol import Protocol

MAX_ATOMS = 8

Levels = tuple[Level, ...]


class Excursion:
    """The operator so far, on the atoms that have been touched."""

    def __init__(self, protocol: Protocol, first: Operation) -> None:
        self.first = first
        self.atoms: list[int] = []
        self._protocol = protocol
        self._entries: dict[tuple[int, Levels], Amplitude] = {(0, ()): 1}
        """(the basis state before, the levels now) → amplitude."""

    @property
    def is_over(self) -> bool:
        return all(self._are_qubits(self.atoms, levels) for _, levels in self._entries)

    def _qubit(self, atom: int) -> tuple[Ground, Ground]:
        species = self._protocol.species_of(atom)
        return species.zero, species.one

    def _are_qubits(self, atoms: Iterable[int], levels: Levels) -> bool:
        return all(level in self._qubit(atom) for atom, level in zip(atoms, levels))

    def clifford(self) -> Clifford | None:
        columns: dict[int, dict[int, Amplitude]] = {}
        for (before, levels), value in self._entries.items():
            columns.setdefault(before, {})[self._index(self.atoms, levels)] = value
        return as_clifford(columns, len(self.atoms))

    def follow(self, operation: Operation) -> bool:
        """Returns False if it is not unitary here, or there are too many atoms."""
        for atom in operation.atoms:
            if atom not in self.atoms and not self._add(atom):
                return False
        places = [self.atoms.index(atom) for atom in operation.atoms]
        if drain := operation.type.drain:
            present = {levels[places[0]] for _, levels in self._entries}
            species = self._protocol.species_of(operation.atoms[0])
            return all(drain(species, level) is None for level in present)
        if isinstance(operation, Wait):
            return not any(
                isinstance(level, Rydberg) and atom not in operation.context.controls
                for _, levels in self._entries
                for atom, level in zip(self.atoms, levels)
            )
        if isinstance(operation, Pulse):
            self._pulse(operation, operation.atoms[0], operation.ground, operation.turns)
        elif isinstance(operation, RydbergGate):
            for atom, turns in operation.pulses:
                self._pulse(operation, atom, self._qubit(atom)[1], turns)
        elif isinstance(operation, SwapLevels):
            ends: dict[Level, Level] = {operation.a: operation.b, operation.b: operation.a}
            place = places[0]
            self._entries = {
                (before, _with(levels, place, ends.get(levels[place], levels[place]))): value
                for (before, levels), value in self._entries.items()
            }
        elif operation.type.matrix or isinstance(operation, DeclaredGate):
            self._entries = collect(
                ((before, after), value * factor)
                for (before, levels), value in self._entries.items()
                for after, factor in self._gated(operation, places, levels)
            )
        else:
            return False
        return True

    def _add(self, atom: int) -> bool:
        self._entries = {
            (before | bit << len(self.atoms), (*levels, level)): value
            for (before, levels), value in self._entries.items()
            for bit, level in enumerate(self._qubit(atom))
        }
        self.atoms.append(atom)
        return len(self.atoms) <= MAX_ATOMS

    def _index(self, atoms: Iterable[int], levels: Levels) -> int:
        bits = (self._qubit(atom).index(level) for atom, level in zip(atoms, levels))
        return sum(bit << place for place, bit in enumerate(bits))

    def _gated(
        self, gate: Operation, places: list[int], levels: Levels
    ) -> Iterator[tuple[Levels, Amplitude]]:
        own = tuple(levels[place] for place in places)
        if isinstance(gate, DeclaredGate):
            yield from self._tabled(gate, places, levels)
            return
        if not self._are_qubits(gate.atoms, own):
            yield levels, ROOT_TWO if gate.type.superposes else 1
            return
        for (row, column), power in (gate.type.matrix or {}).items():
            if column == self._index(gate.atoms, own):
                after = levels
                for bit, place in enumerate(places):
                    after = _with(after, place, self._qubit(gate.atoms[bit])[row >> bit & 1])
                yield after, POWERS_OF_OMEGA[power]

    def _tabled(
        self, gate: DeclaredGate, places: list[int], levels: Levels
    ) -> Iterator[tuple[Levels, Amplitude]]:
        own = tuple(levels[place] for place in places)
        rows = [row for row in gate.table.rows if row.before == own]
        if not rows or any(self._blocked(gate, atom, levels) for atom in gate.atoms):
            yield levels, cyclotomic(*gate.table.scale)
            return
        for row in rows:
            after = levels
            for place, level in zip(places, row.after):
                after = _with(after, place, cast(Level, level))
            yield after, cyclotomic(*row.amplitude)

    def _pulse(self, gate: Pulse | RydbergGate, atom: int, ground: Ground, turns: int) -> None:
        place, turned = self.atoms.index(atom), {}
        level = self._protocol.species_of(atom).driven(gate.level)
        for (before, levels), value in self._entries.items():
            if levels[place] in (ground, level) and not self._blocked(gate, atom, levels):
                for _ in range(turns % 4):
                    rising = levels[place] == ground
                    levels = _with(levels, place, level if rising else ground)
                    value = value if rising else -value
            turned[before, levels] = value
        self._entries = turned

    def _blocked(self, gate: Pulse | RydbergGate | DeclaredGate, atom: int, levels: Levels) -> bool:
        if gate.level is None:
            return False
        positions = gate.context.positions
        in_gate = gate.atoms + gate.context.controls * isinstance(gate, Pulse)
        spared = gate.atoms if isinstance(gate, DeclaredGate) else (atom,)
        return any(
            isinstance(level, Rydberg)
            and other not in spared
            and (other in in_gate or not self._protocol.within_gate)
            and (not positions or in_range(positions[atom], positions[other], gate.level, level))
            for other, level in zip(self.atoms, levels)
        )


def _with(levels: Levels, place: int, level: Level) -> Levels:
    return (*levels[:place], level, *levels[place + 1 :])
