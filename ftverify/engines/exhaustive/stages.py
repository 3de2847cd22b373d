"""Cuts the operations of a node into the stages that the engine takes one at a time.

A pulse opens a *window*, which also takes in what follows on the same atoms. A gate and its
cleaning thus become one lemma, in which most leaks have already turned into Z errors.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

from ftverify.model.bits import TRUE
from ftverify.model.faults import FaultKind
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Correction,
    Gate,
    Incoherent,
    Measurement,
    Move,
    Operation,
    Pulse,
    RydbergGate,
)
from ftverify.model.protocol import Node

MAX_WINDOW_ATOMS = 5
EMPTY_THE_QUBIT = ("reset", "replace")
"""The other incoherent operations leave the qubit levels alone."""


class Role(Enum):
    EFFECT = auto()
    PULSE = auto()
    AFTERMATH = auto()
    JUMPS = auto()
    """The aftermath, less its Paulis and flips."""


class Part(NamedTuple):
    """A piece of an operation."""

    role: Role
    step: int
    operation: Operation
    atoms: tuple[int, ...]
    pulse: int = 0
    turns: int = 0


@dataclass(eq=False)
class Window:
    parts: list[Part] = field(default_factory=list)
    atoms: list[int] = field(default_factory=list)
    pulsed: bool = False
    takes_pulses: bool = True
    """Not once cleaning has begun, nor after an H: there the inputs that a fault can strike may
    cancel, and its location would be miscounted."""
    lemmas: dict[Hashable, Any] = field(default_factory=dict)
    """A cache, in front of the one that all windows of one shape share."""

    def add(self, *parts: Part) -> "Window":
        for part in parts:
            self.parts.append(part)
            atoms = part.atoms
            if isinstance(part.operation, Incoherent) or part.operation.name == "H":
                self.takes_pulses = False
            if part.role is Role.PULSE:
                self.pulsed = True
                if FaultKind.LOSS in part.operation.context.kinds:
                    atoms += gate_in_progress(part.operation)
            self.atoms += [atom for atom in dict.fromkeys(atoms) if atom not in self.atoms]
        return self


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


Stage = Window | Direct | Noise


def gate_in_progress(operation: Operation) -> tuple[int, ...]:
    if isinstance(operation, RydbergGate):
        return operation.atoms
    return tuple(dict.fromkeys(operation.atoms + operation.context.controls))


def stages_of(node: Node) -> list[tuple[Stage, int]]:
    """Each stage, with the mask of the outcomes that can be read after it."""
    stages = list(_stages(node))
    live, found = node.live, []
    for stage in reversed(stages):
        found.append((stage, live))
        if isinstance(stage, Direct):
            operation = stage.operation
            if isinstance(operation, Gate):
                live |= operation.when.support
            elif isinstance(operation, Correction):
                for bit in operation.syndrome:
                    live |= bit.support
    return found[::-1]


def _stages(node: Node) -> Iterator[Stage]:
    window = Window()
    for step, operation in enumerate(node.operations, node.first_step):
        for part in _parts(step, operation):
            if window.parts and not _joins(window, part):
                yield window
                window = Window()
            if window.parts or part.role is Role.PULSE:
                window.add(part)
            else:
                yield Direct(step, operation) if part.role is Role.EFFECT else Noise(part)
    if window.parts:
        yield window


def _joins(window: Window, part: Part) -> bool:
    if _stands_alone(part.operation):
        return False
    new = [atom for atom in part.atoms if atom not in window.atoms]
    if part.role is not Role.PULSE:
        return not new
    same_gate = part.pulse > 0 or bool(part.operation.context.controls)
    fits = len(window.atoms) + len(new) <= MAX_WINDOW_ATOMS
    return window.takes_pulses and fits and (same_gate or not new)


def _stands_alone(operation: Operation) -> bool:
    """Whether it reads or writes the record, or empties the qubit levels."""
    if isinstance(operation, Gate):
        return operation.when != TRUE
    return (
        isinstance(operation, Measurement | Correction | Channel)
        or operation.name in EMPTY_THE_QUBIT
    )


def _parts(step: int, operation: Operation) -> Iterator[Part]:
    if isinstance(operation, Pulse):
        yield Part(Role.PULSE, step, operation, operation.atoms, 0, operation.turns)
    elif isinstance(operation, RydbergGate):
        up = [(atom, 1) for atom in operation.controls]
        pulses = up + [(atom, 2) for atom in operation.targets] + up[::-1]
        for index, (atom, turns) in enumerate(pulses):
            yield Part(Role.PULSE, step, operation, (atom,), index, turns)
    elif isinstance(operation, Channel):
        yield Part(Role.AFTERMATH, step, operation, operation.atoms)
    elif not isinstance(operation, BlockEnd | Move):
        yield Part(Role.EFFECT, step, operation, operation.atoms)
    entry = operation.type
    if operation.context.kinds and (entry.pauli_site or entry.jump_site):
        yield Part(Role.AFTERMATH, step, operation, operation.atoms if entry.pauli_site else ())
