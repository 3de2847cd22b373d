"""Moves an atom's cleaning up to the declared fault that can make it leak.

A layer of gates is mostly followed by a layer of cleaning. In that order each pair of leaks would
be a state of its own; side by side, a gate and its cleaning are one lemma. The cleaning only passes
operations that it commutes with, faults included: they are on other atoms, the atom cannot blockade
them, and nothing can jump after them.
"""

from collections.abc import Iterator, Sequence

from ftverify.engines.exhaustive.lemmas.declared_faults import strikes_at
from ftverify.model.faults import can_jump
from ftverify.model.geometry import in_range
from ftverify.model.operations import DeclaredGate, Operation, Pulse, RydbergGate, Turn, Wait

CLEANING = ("repump", "pump", "eject")
LOOKAHEAD = 2000

Steps = Sequence[tuple[int, Operation]]


def cleaning_first(steps: Steps, within_gate: bool) -> Steps:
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
