"""The faults that can strike before an operation, in one of its pulses, or after it.

The label of a fault starts with its kind. For a jump, or an atom that is emptied, the atom and the
numbers of the two levels follow; for an area error, −1, −1 and the atom; and for a declared
operator, its atoms and its name.
"""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import product

from ftverify.checker.physics.operations import GATES
from ftverify.checker.physics.pulses import Drive, Pulses
from ftverify.checker.physics.tables import by_rows, table_name
from ftverify.checker.refusal import UnknownOperation
from ftverify.checker.states.instruments import Entry, Instrument
from ftverify.checker.states.register import Register, Word, word_on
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


def flips(operation: Operation) -> list[int]:
    """The masks of its outcomes that one fault can flip."""
    if first_outcome(operation) is None or isinstance(operation, Channel):
        return []
    masks = [1, 2, 3] if isinstance(operation, Measurement) and operation.missing else [1]
    return masks if FaultKind.MEASUREMENT_FLIP in operation.context.kinds else []


def alternatives(channel: Channel) -> list[tuple[Word, bool]]:
    """The faults of a file's own channel: a Pauli, and whether the outcome flips too."""
    return [
        (word_on(channel.atoms, each.letters), each.flips and channel.outcome is not None)
        for each in channel.alternatives
    ]


def listing(operation: Operation, before: bool) -> tuple[DeclaredKind, ...]:
    """The declared kinds that list this side of the operation."""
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

    def paulis_after(self, operation: Operation) -> dict[Word, int]:
        """The Pauli faults, each with its least weight. The identity is first, with weight 0."""
        words: dict[Word, int] = {(): 0}
        for kind in pauli_kinds(operation):
            choices, atoms, weight = "I" + LETTERS[kind], operation.atoms, self.weight(kind)
            self.register.meter.hold(len(choices) ** len(atoms))
            for letters in product(choices, repeat=len(atoms)):
                word = word_on(atoms, "".join(letters))
                words[word] = min(weight, words.get(word, weight))
        return words

    def beside(self, operation: Operation, before: bool) -> list[Instrument]:
        """The faults on one side of an operation, other than Paulis and flipped bits."""
        context, instruments = operation.context, []
        if not before and (
            isinstance(operation, DeclaredGate) or operation.name not in NO_JUMP_AFTER
        ):
            instruments.append(self._between(context.kinds, context.controls, context.shared))
        kinds = listing(operation, before)
        struck = (isinstance(operation, StepEnd) and operation.last) or operation
        return instruments + (self._declared(kinds, struck.atoms) if kinds else [])

    def _declared_on(
        self, kinds: tuple[DeclaredKind, ...], own: tuple[int, ...]
    ) -> list[Instrument]:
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
