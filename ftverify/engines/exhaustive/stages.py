"""Cuts the operations of a node into the stages that the engine takes one at a time.

A pulse opens a *window*, which also takes in what follows on the same atoms. A gate and its
cleaning thus become one lemma, in which most leaks have already turned into Z errors.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from ftverify.model.bits import TRUE
from ftverify.model.faults import FaultKind
from ftverify.model.operations import (
    Correction,
    Gate,
    Incoherent,
    Measurement,
    Move,
    Operation,
    Pulse,
    RydbergGate,
    SwapLevels,
)
from ftverify.model.protocol import Node

MAX_WINDOW_ATOMS = 5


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
    lemmas: dict[Hashable, Any] = field(default_factory=dict)
    """A cache, in front of the one that all windows of one shape share."""

    def add(self, *parts: Part) -> "Window":
        for part in parts:
            self.parts.append(part)
            atoms = part.atoms
            if part.role is Role.PULSE:
                self.pulsed = True
                if FaultKind.LOSS in part.operation.context.kinds:
                    atoms += gate_in_progress(part.operation)
            self.atoms += [atom for atom in dict.fromkeys(atoms) if atom not in self.atoms]
        return self


class Direct(NamedTuple):
    """An operation that reads or writes the record, or that empties the qubit levels."""

    step: int
    operation: Operation


class Noise(NamedTuple):
    """An aftermath by itself. Unless its atoms have leaked, its Paulis need no lemma."""

    whole: Window
    jumps: Window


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
    takes_pulses = True
    for step, operation in enumerate(node.operations, node.first_step):
        if _is_direct(operation):
            if window.parts:
                yield window
                window, takes_pulses = Window(), True
            yield Direct(step, operation)
            yield from map(_noise, _aftermath(step, operation))
            continue
        for part in _parts(step, operation):
            if window.parts and not _joins(window, part, takes_pulses):
                yield window
                window, takes_pulses = Window(), True
            if part.role is Role.AFTERMATH and not window.pulsed:
                if window.parts:
                    yield window
                    window = Window()
                yield _noise(part)
            else:
                window.add(part)
            # After H, an input that can be struck may still cancel, and a location be miscounted.
            takes_pulses &= not (isinstance(operation, Incoherent) or operation.name == "H")
    if window.parts:
        yield window


def _joins(window: Window, part: Part, takes_pulses: bool) -> bool:
    new = [atom for atom in part.atoms if atom not in window.atoms]
    if part.role is not Role.PULSE:
        return not new and (window.pulsed or part.role is Role.AFTERMATH)
    same_gate = part.pulse > 0 or bool(part.operation.context.controls)
    fits = len(window.atoms) + len(new) <= MAX_WINDOW_ATOMS
    return window.pulsed and takes_pulses and (not new or (same_gate and fits))


def _is_direct(operation: Operation) -> bool:
    if isinstance(operation, Gate):
        return operation.when != TRUE
    return isinstance(operation, Measurement | Correction) or operation.name in ("reset", "replace")


def _parts(step: int, operation: Operation) -> Iterator[Part]:
    if isinstance(operation, Pulse):
        yield Part(Role.PULSE, step, operation, operation.atoms, 0, operation.turns)
    elif isinstance(operation, RydbergGate):
        up = [(atom, 1) for atom in operation.controls]
        pulses = up + [(atom, 2) for atom in operation.targets] + up[::-1]
        for index, (atom, turns) in enumerate(pulses):
            yield Part(Role.PULSE, step, operation, (atom,), index, turns)
    elif isinstance(operation, Gate | Incoherent | SwapLevels):
        yield Part(Role.EFFECT, step, operation, operation.atoms)
    if not isinstance(operation, Move):
        yield from _aftermath(step, operation)


def _aftermath(step: int, operation: Operation) -> Iterator[Part]:
    entry = operation.type
    if operation.context.kinds and (entry.pauli_site or entry.jump_site):
        yield Part(Role.AFTERMATH, step, operation, operation.atoms if entry.pauli_site else ())


def _noise(part: Part) -> Noise:
    return Noise(Window().add(part), Window().add(part._replace(role=Role.JUMPS, atoms=())))
