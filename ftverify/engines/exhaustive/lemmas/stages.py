"""Cuts the operations of a node into the stages that the engine takes one at a time.

A pulse opens a *window*, which also takes in what follows on the same atoms. A gate and its
cleaning thus become one lemma, in which most leaks have already turned into Z errors. A
declared fault opens a window too.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum, auto
from functools import cache, cached_property, reduce
from operator import attrgetter, or_
from typing import Any, NamedTuple

from ftverify.engines.exhaustive.lemmas.fault_sites import strikes_at
from ftverify.model.bits import TRUE
from ftverify.model.faults import FaultKind, can_jump
from ftverify.model.geometry import in_range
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
    Pulse,
    Relabel,
    RydbergGate,
    StepEnd,
    Turn,
    Wait,
)
from ftverify.model.protocol import Head, Node

MAX_WINDOW_ATOMS = 5
EMPTY_THE_QUBIT = ("reset", "replace")
"""The other incoherent operations leave the qubit levels alone."""


class Role(IntEnum):
    EFFECT = auto()
    """What an operation without pulses does."""
    PULSE = auto()
    """One pulse, with the faults that strike during it."""
    AFTERMATH = auto()
    """The faults that strike after the operation."""
    JUMPS = auto()
    """The aftermath without its Paulis and flips."""
    PRELUDE = auto()
    """The declared faults that strike just before."""


class Part(NamedTuple):
    """A piece of an operation."""

    role: Role
    step: int
    operation: Operation
    atoms: tuple[int, ...]
    pulse: int = 0
    """Which of the operation's pulses, or which piece of faults that are taken atom by atom."""
    turns: int = 0
    declared: bool = False
    """Whether it has operators of a declared kind."""


@dataclass(eq=False)
class Window:
    """Consecutive parts on a few atoms, which one lemma describes."""

    parts: list[Part] = field(default_factory=list)
    atoms: list[int] = field(default_factory=list)
    pulsed: bool = False
    """Whether blockade plays a part."""
    takes_pulses: bool = True
    """False once cleaning has begun, and after a gate like H. From there on the inputs that a fault
    can strike may cancel, and a later pulse's fault locations would be miscounted."""
    lemmas: dict[Hashable, Any] = field(default_factory=dict)
    """A cache, in front of the one that all windows of one shape share."""

    @staticmethod
    def of_effect(operation: Operation) -> "Window":
        """The window of one operation without its faults."""
        return Window().add(Part(Role.EFFECT, 0, operation, operation.atoms))

    @cached_property
    def likeness(self) -> object:
        """Equal for windows that differ only in their sites and in how far along a run they are."""
        first, operations = self.parts[0].step, {p.step: p.operation for p in self.parts}
        parts = [(part.step - first, part.role, part[3:]) for part in self.parts]
        return *parts, *map(_essence, operations.values())

    def add(self, *parts: Part) -> "Window":
        for part in parts:
            self.parts.append(part)
            atoms = part.atoms
            if (
                isinstance(part.operation, (Incoherent, DeclaredGate))
                or part.operation.type.superposes
            ):
                self.takes_pulses = False
            if isinstance(part.operation, DeclaredGate) and part.role is Role.EFFECT:
                self.pulsed |= part.operation.level is not None
            if part.role is Role.PULSE:
                self.pulsed = True
                if FaultKind.LOSS in part.operation.context.kinds:
                    atoms += gate_in_progress(part.operation)
            for atom in atoms:
                if atom not in self.atoms:
                    self.atoms.append(atom)
        return self


def _essence(operation: Any) -> object:
    """All that a lemma depends on. A layout counts by its id, since hashing it would be slow."""
    context = operation.context
    own, shared = _fields(operation.__class__)(operation), _fields(context.__class__)(context)
    return type(operation), own, shared, id(context.positions)


@cache
def _fields(kind: Any) -> Callable[[Any], Hashable]:
    left_out = ["site", "context", "positions"]
    left_out += {Gate: ["when"], Measurement: ["outcome"]}.get(kind, [])
    return attrgetter(*[each.name for each in fields(kind) if each.name not in left_out])


class Direct(NamedTuple):
    """The effect of an operation outside any window."""

    step: int
    operation: Operation


@dataclass(eq=False)
class Noise:
    """An aftermath outside any window. Unless its atoms have leaked, its Paulis need no lemma."""

    part: Part

    @cached_property
    def whole(self) -> Window:
        return Window().add(self.part)

    @cached_property
    def jumps(self) -> Window:
        return Window().add(self.part._replace(role=Role.JUMPS, atoms=()))


class Pass(NamedTuple):
    """Where the runs in a loop are compared: after its head and the clearing that follows."""

    head: Head
    step: int


Stage = Window | Direct | Noise | Pass


def gate_in_progress(operation: Operation) -> tuple[int, ...]:
    if isinstance(operation, RydbergGate | Turn):
        return operation.atoms
    return tuple(dict.fromkeys(operation.atoms + operation.context.controls))


def bits_read(operation: Operation) -> int:
    """The mask of the outcomes that an operation depends on."""
    if isinstance(operation, Correction):
        return reduce(or_, [bit.support for bit in operation.syndrome + operation.erased], 0)
    return operation.when.support if isinstance(operation, Gate) else 0


def outcome_of(operation: Operation) -> int | None:
    """The first outcome that a fault after the operation can flip."""
    return operation.outcome if isinstance(operation, Measurement | Channel | StepEnd) else None


def stages_of(node: Node, within_gate: bool = False) -> list[tuple[Stage, int]]:
    """Each stage, with the mask of the outcomes that can be read after it."""
    stages = list(_cut_at_heads(node, within_gate))
    live, found = node.live, []
    for stage in reversed(stages):
        found.append((stage, live))
        if isinstance(stage, Direct):
            live |= bits_read(stage.operation)
    return found[::-1]


def _cut_at_heads(node: Node, within_gate: bool) -> Iterator[Stage]:
    steps = list(enumerate(node.operations, node.first_step))
    done = 0
    for head in node.heads:
        cut = max(done, head.step - node.first_step)
        while cut < len(steps) and isinstance(steps[cut][1], Incoherent):
            cut += 1
        yield from _stages(cleaning_first(steps[done:cut], within_gate))
        yield Pass(head, node.first_step + cut)
        done = cut
    yield from _stages(cleaning_first(steps[done:], within_gate))


def _stages(steps: Sequence[tuple[int, Operation]]) -> Iterator[Stage]:
    window = Window()
    for step, operation in steps:
        for part in parts_of(step, operation):
            if window.parts and not _joins(window, part):
                yield _closed(window)
                window = Window()
            if window.parts or part.role is Role.PULSE or part.declared:
                window.add(part)
            else:
                yield Direct(step, operation) if part.role is Role.EFFECT else Noise(part)
    if window.parts:
        yield _closed(window)


def _closed(window: Window) -> Window | Noise:
    return Noise(window.parts[0]) if len(window.parts) == 1 and window.parts[0].declared else window


def _joins(window: Window, part: Part) -> bool:
    """Whether the part belongs to the open window."""
    if _stands_alone(part.operation):
        return False
    new = [atom for atom in part.atoms if atom not in window.atoms]
    if part.role is not Role.PULSE:
        return not new and (window.takes_pulses or not part.declared)
    same_gate = part.pulse > 0 or bool(part.operation.context.controls)
    fits = len(window.atoms) + len(new) <= MAX_WINDOW_ATOMS
    return window.takes_pulses and fits and (same_gate or not new)


def _stands_alone(operation: Operation) -> bool:
    """Whether it reads or writes the record, or empties the qubit levels."""
    if isinstance(operation, Gate):
        return operation.when is not TRUE and operation.when != TRUE
    return (
        isinstance(operation, (Measurement, Correction, Channel, StepEnd, Relabel, Wait))
        or operation.name in EMPTY_THE_QUBIT
    )


def parts_of(step: int, operation: Operation) -> Iterator[Part]:
    yield from _declared(Role.PRELUDE, step, operation)
    if isinstance(operation, Pulse):
        yield Part(Role.PULSE, step, operation, operation.atoms, 0, operation.turns)
    elif isinstance(operation, RydbergGate):
        for index, (atom, turns) in enumerate(operation.pulses):
            yield Part(Role.PULSE, step, operation, (atom,), index, turns)
    elif isinstance(operation, Turn):
        yield Part(Role.PULSE, step, operation, tuple(beam.atom for beam in operation.beams))
    elif isinstance(operation, Channel):
        yield Part(Role.AFTERMATH, step, operation, operation.atoms)
        return
    elif not isinstance(operation, (BlockEnd, StepEnd, Move)):
        yield Part(Role.EFFECT, step, operation, operation.atoms)
    entry, kinds = operation.type, operation.context.kinds
    if parts := _declared(Role.AFTERMATH, step, operation):
        yield from parts
    elif isinstance(operation, Incoherent) and not (entry.pauli_site or can_jump(kinds)):
        return
    elif kinds and (entry.pauli_site or entry.jump_site):
        yield Part(Role.AFTERMATH, step, operation, operation.atoms if entry.pauli_site else ())


def _declared(role: Role, step: int, operation: Operation) -> list[Part]:
    """The parts for declared faults. If each is on one atom, a part per atom keeps lemmas small."""
    before = role is Role.PRELUDE
    kinds = strikes_at(operation, before)
    if not kinds or not operation.atoms:
        return []
    part = Part(role, step, operation, operation.atoms, declared=True)
    wide = any(each.width > 1 for kind in kinds for each in kind.rule.operators)
    if wide or (operation.type.pauli_site and not before):
        return [part]
    return [part._replace(atoms=(atom,), pulse=index) for index, atom in enumerate(part.atoms)]


CLEANING = ("repump", "pump", "eject")
LOOKAHEAD = 2000

Steps = Sequence[tuple[int, Operation]]


def cleaning_first(steps: Steps, within_gate: bool) -> Steps:
    """Moves an atom's cleaning up to the declared fault that can make the atom leak.

    A layer of gates is mostly followed by a layer of cleaning. In that order each pair of leaks
    would be a state of its own; side by side, a gate and its cleaning are one lemma. The cleaning
    only passes operations that it commutes with, faults included: they are on other atoms, the
    atom cannot blockade them, and nothing can jump after them.
    """
    ordered, moved = [], set()
    for index, (step, operation) in enumerate(steps):
        if index in moved:
            continue
        ordered.append((step, operation))
        if strikes_at(operation, before=False) and not can_jump(operation.context.kinds):
            for later in _cleaning_of(index, steps, within_gate):
                if later not in moved:
                    moved.add(later)
                    ordered.append(steps[later])
    return ordered


def _cleaning_of(index: int, steps: Steps, within_gate: bool) -> Iterator[int]:
    waiting = set(steps[index][1].atoms)
    for later in range(index + 1, min(len(steps), index + LOOKAHEAD)):
        operation = steps[later][1]
        pulses = isinstance(operation, Pulse | RydbergGate | Turn | Wait)
        if not waiting or pulses or can_jump(operation.context.kinds):
            return
        if operation.name in CLEANING and operation.atoms[0] in waiting:
            yield later
            continue
        waiting.difference_update(operation.atoms)
        if isinstance(operation, DeclaredGate) and not within_gate:
            waiting = {atom for atom in waiting if not _may_block(atom, operation)}


def _may_block(atom: int, gate: DeclaredGate) -> bool:
    positions, level = gate.context.positions, gate.level
    if level is None or positions is None:
        return level is not None
    return any(in_range(positions[own], positions[atom], level, level) for own in gate.atoms)
