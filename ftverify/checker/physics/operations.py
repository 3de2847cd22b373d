"""What each operation other than a pulse does to a state, written from the language reference."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any

from ftverify.checker.physics.errors import Decoder
from ftverify.checker.physics.pulses import Layout, blockaded, near
from ftverify.checker.refusal import UnknownOperation
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import State
from ftverify.checker.states.instruments import Entry, Instrument, Label
from ftverify.checker.states.register import Register, Word, word_on
from ftverify.model.bits import TRUE
from ftverify.model.levels import LOST, Ground, Level, LevelName, Rydberg
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Correction,
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Move,
    Operation,
    Relabel,
    StepEnd,
    SwapLevels,
)
from ftverify.model.tables import Exact, Table

PHASES = {"I": 0, "Z": 4, "S": 2, "S_DAG": 6, "T": 1, "T_DAG": 7, "CZ": 4, "CCZ": 4}
"""Diagonal gates: the power of ω where all their atoms are in ONE."""

DENSE = {
    "H": ((0, 0), (0, 4)),
    "SQRT_X": ((1, 7), (7, 1)),
    "SQRT_X_DAG": ((7, 1), (1, 7)),
    "SQRT_Y": ((1, 1), (5, 1)),
    "SQRT_Y_DAG": ((7, 3), (7, 7)),
}
"""For ZERO and for ONE: the powers of ω with which √2 times the gate leads to ZERO and to ONE."""

FLIPS = {"X": (0, 0), "CX": (0, 0), "CCX": (0, 0), "Y": (2, 6), "CY": (2, 6)}
"""Gates that flip their last atom if all others are in ONE: the power of ω from ZERO and ONE."""

GATES = {*PHASES, *DENSE, *FLIPS, "SWAP"}
EARLY_RESET = "early reset"
"""No operation of a spec: it empties just the two qubit levels into ZERO."""

Act = Callable[[State, int], Iterable[tuple[int, State]]]
"""From a state and its record to every way that an operation can go, as outcomes and a state.

An operation that measures nothing has the outcomes 0. It can still go several ways, where the
environment learns a level or `correct` has a tie.
"""


class Operations:
    def __init__(self, basis: Basis, within_gate: bool = False) -> None:
        self.basis, self.register, self.within_gate = basis, basis.register, within_gate
        self.instrument = cache(self._instrument)
        self._declared = cache(self._declared_gate)
        self._decoders: dict[object, Decoder] = {}

    def begin(self, operation: Operation) -> tuple[Act, int | None]:
        """What the operation does. The basis may change, so every state must go through it.

        The second result, if it is not None, is a mask of fields. A state in which those are 0
        comes out as it went in, and may skip the operation.
        """
        basis, name, atoms = self.basis, operation.name, operation.atoms
        if isinstance(operation, Correction):
            words, fix = cache(self.corrections(operation)), cache(basis.paulis)
            return lambda state, record: [(0, s) for s in fix(words(record))(state).values()], None
        if isinstance(operation, Gate) and operation.when != TRUE:
            gate, on = basis.operator(self.instrument(name, atoms)), cache(operation.when.value)
            return lambda state, record: [(0, gate(state)[0] if on(record) else state)], None
        if isinstance(operation, Measurement):
            if word := operation.word:
                measure = basis.measure(word_on(atoms, word.letters), word.negative)
            else:
                measure, _ = basis.follow(self.instrument_of(operation))
            return lambda state, _: measure(state).items(), None
        if isinstance(operation, Move | BlockEnd | StepEnd | Channel):
            return lambda state, _: [(0, state)], 0
        instrument = self.instrument_of(operation)
        act, _ = basis.follow(instrument)
        # Without a leak, the change of basis is all that a Clifford gate does.
        fields = (
            instrument.mask & self.register.fields if basis.moves and instrument.clifford else None
        )
        return lambda state, _: [(0, new) for new in act(state).values()], fields

    def instrument_of(self, operation: Operation) -> Instrument:
        name, atoms = operation.name, operation.atoms
        if isinstance(operation, DeclaredGate):
            via = None if self.within_gate else operation.level
            return self._declared(operation.table, atoms, via, operation.context.positions)
        if isinstance(operation, Measurement):
            return self.instrument(name, atoms, operation.bright, operation.missing)
        if isinstance(operation, SwapLevels):
            return self.instrument(name, atoms, operation.a, operation.b)
        if isinstance(operation, Gate | Incoherent | Relabel):
            return self.instrument(name, atoms)
        raise UnknownOperation(f"the checker does not know the operation {name}")

    def unreadable(self, operation: Operation) -> int:
        """A key that has any of these bits ends the run here, with the reason `leaked`."""
        return self.register.field(operation.atoms) if operation.name == "measure_pauli" else 0

    def corrections(self, operation: Correction) -> Callable[[int], tuple[Word, ...]]:
        """From the record to every Pauli that `correct` may choose."""
        shape = operation.atoms, operation.checks, operation.letters, operation.also
        if shape not in self._decoders:
            self._decoders[shape] = Decoder(operation, self.register)
        return lambda record: self._decoders[shape].choices(
            sum(bit.value(record) << i for i, bit in enumerate(operation.syndrome)),
            tuple(a for a, bit in zip(operation.atoms, operation.erased) if bit.value(record)),
        )

    def _instrument(self, name: str, atoms: tuple[int, ...], *more: Any) -> Instrument:
        if name in GATES:
            rule = partial(self._gate, name, atoms)
        elif name == "swap_levels":
            rule = partial(self._swap, atoms[0], more)
        elif name == "relabel":
            rule = partial(self._exchange, *atoms)
        elif name in ("reset", "replace", "pump", "repump", "eject", EARLY_RESET):
            rule = partial(self._drain, name, atoms[0])
        elif name in ("measure", "measure_x", "rydberg_present", "atom_missing"):
            rule = partial(self._measure, name, atoms, *(more or (None, False)))
        else:
            raise UnknownOperation(f"the checker does not know the operation {name}")
        mask = self.register.mask(atoms)
        if name in ("rydberg_present", "atom_missing"):
            mask &= self.register.fields
        return Instrument(self.register, mask, rule)

    def _declared_gate(
        self, table: Table, atoms: tuple[int, ...], via: Rydberg | None, layout: Layout
    ) -> Instrument:
        """It does nothing where no row fits, or where an atom outside the gate blockades it."""
        register = self.register
        others = [atom for atom in range(register.atoms) if atom not in atoms]
        others = [o for o in others if via and any(near(layout, o, a, via.radius) for a in atoms)]

        def rule(key: int) -> list[Entry]:
            stopped = via and any(blockaded(register, key, layout, a, via, others) for a in atoms)
            terms = [] if stopped else list(by_rows(register, table, atoms, 0, key))
            return terms or scaled(0, key, table.scale)

        return Instrument(register, register.mask(atoms) | register.field(others), rule)

    def _exchange(self, a: int, b: int, key: int) -> Iterator[Entry]:
        level, put = self.register.level, self.register.put
        yield 0, put(put(key, a, level(key, b)), b, level(key, a)), 1, 0

    def _gate(self, name: str, atoms: tuple[int, ...], key: int) -> Iterator[Entry]:
        levels = [self.register.level(key, atom) for atom in atoms]
        ones = [level == self.register.species[atom].one for atom, level in zip(atoms, levels)]
        last = self.register.bits(atoms[-1:])
        in_qubit = levels[-1] in self.register.qubits[atoms[-1]]
        if name in PHASES:
            yield 0, key, 1, PHASES[name] * all(ones)
        elif name in DENSE and in_qubit:
            for end, power in zip((key & ~last, key | last), DENSE[name][ones[0]]):
                yield 0, end, -1 if power >= 4 else 1, power % 4
        elif name in DENSE:
            # The gate is scaled by √2 = ω − ω³, on the other levels too.
            yield from [(0, key, 1, 1), (0, key, -1, 3)]
        elif name in FLIPS and in_qubit and all(ones[:-1]):
            yield 0, key ^ last, 1, FLIPS[name][ones[-1]]
        elif name == "SWAP" and in_qubit and levels[0] in self.register.qubits[atoms[0]]:
            yield 0, key ^ self.register.bits(atoms) * (ones[0] != ones[1]), 1, 0
        else:
            yield 0, key, 1, 0

    def _swap(self, atom: int, pair: tuple[Level, ...], key: int) -> Iterator[Entry]:
        level = self.register.level(key, atom)
        other = {pair[0]: pair[1], pair[1]: pair[0]}.get(level, level)
        yield 0, self.register.put(key, atom, other), 1, 0

    def _drain(self, name: str, atom: int, key: int) -> Iterator[Entry]:
        """Each level that is emptied has a label of its own. The rest stay coherent, under −1."""
        species, level = self.register.species[atom], self.register.level(key, atom)
        in_qubit = level in self.register.qubits[atom]
        end: Level
        if {"replace": True, "reset": isinstance(level, Ground), EARLY_RESET: in_qubit}.get(name):
            end = species.zero
        elif name == "pump" and isinstance(level, Ground) and not in_qubit:
            end = species.one if level.m >= 0 else species.zero
        elif name == "repump" and isinstance(level, Rydberg):
            end = (max if level.m >= 0 else min)(species.grounds, key=lambda ground: ground.m)
        elif name == "eject" and isinstance(level, Rydberg):
            end = LOST
        else:
            yield -1, key, 1, 0
            return
        yield self.register.number(atom, level), self.register.put(key, atom, end), 1, 0

    def _measure(
        self,
        name: str,
        atoms: tuple[int, ...],
        bright: frozenset[Level] | None,
        missing: bool,
        key: int,
    ) -> Iterator[Entry]:
        levels = [self.register.level(key, atom) for atom in atoms]
        if name == "rydberg_present":
            yield any(isinstance(level, Rydberg) for level in levels), key, 1, 0
        elif name == "atom_missing":
            yield LOST in levels, key, 1, 0
        elif name == "measure":
            shining = [self.register.species[atoms[0]].one] if bright is None else bright
            yield (levels[0] in shining) + 2 * (missing and levels[0] == LOST), key, 1, 0
        elif levels[0] in self.register.qubits[atoms[0]]:
            # Twice the projectors: 1 + X and 1 − X.
            other = key ^ self.register.bits(atoms)
            yield from [(False, key, 1, 0), (False, other, 1, 0)]
            yield from [(True, key, 1, 0), (True, other, -1, 0)]
        else:
            yield False, key, 2, 0


def level_name(level: LevelName) -> str:
    if not isinstance(level, Rydberg):
        return str(level)
    name = "default" if level.default else repr(level.name)
    return f"{name}{'′' * level.primed} m={level.m + 0.0} radius={level.radius + 0.0}"


def table_name(table: Table) -> str:
    """How a certificate names an operator."""
    sides = [
        [list(map(level_name, side)) for side in (row.before, row.after)] for row in table.rows
    ]
    return str([(*pair, row.amplitude) for pair, row in zip(sides, table.rows)])


def scaled(label: Label, key: int, amplitude: Exact) -> list[Entry]:
    """The entries for an amplitude times a basis state, one for each power of ω."""
    return [(label, key, factor, power) for power, factor in enumerate(amplitude) if factor]


def by_rows(
    register: Register, table: Table, atoms: tuple[int, ...], label: Label, key: int
) -> Iterator[Entry]:
    """The sum of the rows of a resolved table, not divided by its scale."""
    levels = tuple(register.level(key, atom) for atom in atoms)
    register.meter.spend(len(table.rows))
    for before, after, amplitude in table.rows:
        if before == levels:
            state = key
            for atom, level in zip(atoms, after, strict=True):
                assert isinstance(level, Level)
                state = register.put(state, atom, level)
            yield from scaled(label, state, amplitude)
