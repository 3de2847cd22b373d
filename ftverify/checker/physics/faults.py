"""The faults that can strike before an operation, in one of its pulses, or after it.

The label of a fault starts with its kind. For a jump, or an atom that is emptied, the atom and the
numbers of the two levels follow; for an area error, −1, −1 and the atom; and for a declared
operator, its atoms and its name.
"""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from ftverify.checker.physics.operations import GATES, by_rows, table_name
from ftverify.checker.physics.pulses import Drive, Pulses
from ftverify.checker.refusal import Meter, UnknownOperation
from ftverify.checker.states.instruments import Entry, Instrument
from ftverify.checker.states.register import Register
from ftverify.model.faults import ANY_GATE, DeclaredKind, FaultKind, Kind, declared
from ftverify.model.levels import LOST, Level, Rydberg
from ftverify.model.operations import (
    Channel,
    Context,
    DeclaredGate,
    Gate,
    Measurement,
    Operation,
    StepEnd,
)

PAULI_SITES = GATES | {"measure", "measure_x", "measure_pauli", "reset", "replace", "R", "controls"}
NO_JUMP_AFTER = {"R", "pulse", "turn", "wait", "correct", "move", "relabel", "channel"}
LETTERS = {FaultKind.PAULI: "XYZ", FaultKind.Z_FAULT: "Z"}
SHARED = "a shared jump"
"""In place of a kind: a jump that would change two gates of a parallel layer at one instant."""


def pauli_kinds(operation: Operation) -> list[FaultKind]:
    site = isinstance(operation, DeclaredGate | StepEnd) or operation.name in PAULI_SITES
    return [kind for kind in LETTERS if site and kind in operation.context.kinds]


def first_outcome(operation: Operation) -> int | None:
    """The outcome that an operation measures, or that a fault in it can flip."""
    return operation.outcome if isinstance(operation, Measurement | StepEnd | Channel) else None


def outcome_flips(operation: Operation) -> list[int]:
    """The masks of the operation's outcomes that one `MEASUREMENT_FLIP` can flip."""
    if first_outcome(operation) is None or isinstance(operation, Channel):
        return []
    masks = [1, 2, 3] if isinstance(operation, Measurement) and operation.missing else [1]
    return masks if FaultKind.MEASUREMENT_FLIP in operation.context.kinds else []


class PauliFault(NamedTuple):
    letters: str
    """One of I, X, Y, Z for each atom of the operation."""
    bits: int
    """The mask of the operation's outcomes that it flips."""
    weight: int


def alternatives(channel: Channel) -> list[PauliFault]:
    """The faults of a circuit file's own channel, of which a run meets at most one."""
    measures = channel.outcome is not None
    return [PauliFault(a.letters, int(a.flips and measures), 1) for a in channel.alternatives]


def pauli_faults(
    operation: Operation, weights: Mapping[Kind, int], meter: Meter
) -> list[PauliFault]:
    """The Paulis and wrong readings that can follow an operation, each with its least weight."""
    if isinstance(operation, Channel):
        return alternatives(operation)
    width = len(operation.atoms)
    paulis = {"I" * width: 0}
    for kind in pauli_kinds(operation):
        choices, weight = "I" + LETTERS[kind], weights.get(kind, 1)
        meter.hold(len(choices) ** width)
        for letters in map("".join, product(choices, repeat=width)):
            paulis[letters] = min(weight, paulis.get(letters, weight))
    misread = weights.get(FaultKind.MEASUREMENT_FLIP, 1)
    readings = {0: 0} | dict.fromkeys(outcome_flips(operation), misread)
    # A Pauli and a wrong reading can come as one fault, which weighs as much as the heavier.
    pairs = product(paulis.items(), readings.items())
    return [PauliFault(letters, bits, max(a, b)) for (letters, a), (bits, b) in pairs if a or b]


def declared_at(operation: Operation, before: bool) -> tuple[DeclaredKind, ...]:
    """The declared kinds that strike just before the operation, or just after it."""
    kinds = declared(operation.context.kinds)
    if isinstance(operation, StepEnd) and operation.last and not before:
        operation = operation.last
    elif isinstance(operation, StepEnd | Channel) or (operation.context.ends_later and not before):
        return ()
    names = {operation.name}
    if isinstance(operation, Gate | DeclaredGate) and operation.name != "I":
        names.add(ANY_GATE)
    if isinstance(operation, Gate) and operation.conditional:
        names.add("I")
    return tuple(k for k in kinds if names & (k.rule.before if before else k.rule.after))


class Faults:
    def __init__(self, register: Register, within_gate: bool, weights: Mapping[Kind, int]) -> None:
        self.register, self.weights = register, weights
        self.pulses = Pulses(register, within_gate)
        self.at_an_instant = cache(self._at_an_instant)
        self.at_any_instant = cache(self._at_any_instant)
        self.free_decay = cache(self._free_decay)
        self._between = cache(self._jumps_between)
        self._declared = cache(self._declared_on)

    def weight(self, kind: Kind) -> int:
        if kind == SHARED:
            why = "an atom that is in range of two gates of a parallel layer can jump"
            raise UnknownOperation(why)
        return self.weights.get(kind, 1)

    def beside(self, operation: Operation, before: bool) -> list[Instrument]:
        """The jumps and declared faults just before an operation, or just after it."""
        context, instruments = operation.context, []
        if not before and (
            isinstance(operation, DeclaredGate) or operation.name not in NO_JUMP_AFTER
        ):
            instruments.append(self._between(context.kinds, context.controls, context.shared))
        kinds = declared_at(operation, before)
        struck = (isinstance(operation, StepEnd) and operation.last) or operation
        return instruments + (self._declared(kinds, struck.atoms) if kinds else [])

    def _declared_on(
        self, kinds: tuple[DeclaredKind, ...], own: tuple[int, ...]
    ) -> list[Instrument]:
        """A table for one atom strikes each atom of an operation, and a wider one all at once."""
        register, instruments = self.register, []
        for kind in kinds:
            for width, places, table in kind.rule.operators:
                groups = [(atom,) for atom in own] if width == 1 else [own] * (width == len(own))
                for atoms in (tuple(group[place] for place in places) for group in groups):
                    if found := table.resolved(tuple(register.species[atom] for atom in atoms)):
                        label = kind, atoms, table_name(found)
                        rule = partial(by_rows, register, found, atoms, label)
                        instruments.append(Instrument(register, register.mask(atoms), rule))
            for name, atom in product(kind.rule.empties, own):
                if end := register.species[atom].level(name):
                    rule = partial(self._emptied, kind, atom, end)
                    instruments.append(Instrument(register, register.mask([atom]), rule))
        return instruments

    def _jump(self, kind: object, atom: int, end: Level, key: int) -> Entry:
        number = partial(self.register.number, atom)
        label = kind, atom, number(self.register.level(key, atom)), number(end)
        return label, self.register.put(key, atom, end), 1, 0

    def _emptied(self, kind: Kind, atom: int, end: Level, key: int) -> Iterator[Entry]:
        if self.register.level(key, atom) not in (end, LOST):
            yield self._jump(kind, atom, end, key)

    def _decays(self, atom: int, level: Rydberg) -> list[Level]:
        return [end for end in self.register.species[atom].grounds if abs(end.m - level.m) <= 2]

    def _free_decay(self, atom: int) -> Instrument:
        """What a `Wait` may do besides nothing. This is no fault, so its kind is empty."""

        def rule(key: int) -> Iterator[Entry]:
            if isinstance(level := self.register.level(key, atom), Rydberg):
                for end in (level, *self._decays(atom, level)):
                    yield self._jump("", atom, end, key)

        return Instrument(self.register, self.register.field([atom]), rule)

    def _jumps_between(
        self, kinds: frozenset[Kind], controls: tuple[int, ...], shared: frozenset[int]
    ) -> Instrument:
        rule = partial(self._jumps, Context(kinds, shared=shared), controls)
        return Instrument(self.register, self.register.fields, rule)

    def _jumps(self, context: Context, controls: tuple[int, ...], key: int) -> Iterator[Entry]:
        """Every jump that an atom in a Rydberg level can make from this key."""
        for atom, level in self.register.excited(key):
            decay = FaultKind.CONTROL_DECAY if atom in controls else FaultKind.TARGET_DECAY
            found: list[tuple[Kind, Level | None]] = [(decay, e) for e in self._decays(atom, level)]
            grounds = self.register.species[atom].grounds
            found += [(FaultKind.DISTANT_DECAY, e) for e in grounds if abs(e.m - level.m) > 2]
            if not level.primed:
                found += [
                    (FaultKind.RYDBERG_LEAKAGE, level.partner),
                    (FaultKind.PULSE_ERROR, level),
                ]
            for own in declared(context.kinds):
                names = [name for start, name in own.rule.jumps if start == level]
                found += [(own, self.register.species[atom].level(name)) for name in names]
            for kind, end in found:
                if end and kind in context.kinds:
                    yield self._jump(SHARED if atom in context.shared else kind, atom, end, key)

    def _in_pulse(self, drive: Drive, key: int) -> Iterator[Entry]:
        """Every fault within a pulse: a jump, the loss of an atom of the gate, or an area error."""
        kinds = drive.context.kinds
        yield from self._jumps(drive.context, drive.controls, key)
        for atom in set(drive.gate) if FaultKind.LOSS in kinds else ():
            yield from self._emptied(FaultKind.LOSS, atom, LOST, key)
        for single in drive.apart if FaultKind.PULSE_ERROR in kinds else ():
            for _, s, state, sign in self.pulses.turned(single, key):
                if s:
                    yield (FaultKind.PULSE_ERROR, -1, -1, single.beams[0].atom), state, sign, 0

    def _mask(self, drive: Drive) -> int:
        losing = drive.gate if FaultKind.LOSS in drive.context.kinds else ()
        return self.pulses.mask(drive) | self.register.bits(losing)

    def _at_an_instant(self, drive: Drive) -> Instrument:
        """The faults themselves, for a state that the pulse has already turned."""
        return Instrument(self.register, self._mask(drive), partial(self._in_pulse, drive))

    def _at_any_instant(self, drive: Drive) -> Instrument:
        """The coefficient operators of every fault, for a state before the pulse."""
        if drive.still:
            return self.at_an_instant(drive)
        rule = partial(self.pulses.coefficients, drive, partial(self._in_pulse, drive))
        return Instrument(self.register, self._mask(drive), rule)
