"""Who blockades an operation, given the levels of the atoms at its start."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from ftverify.model.geometry import in_range
from ftverify.model.levels import Level, Rydberg
from ftverify.model.operations import BlockEnd, DeclaredGate, Operation, Pulse, RydbergGate, Turn
from ftverify.model.protocol import Claim


class Blockade(NamedTuple):
    blocker: int
    levels: list[Rydberg]
    """The levels of the blocker in which it blockades all of the `atoms`."""
    atoms: list[int]


def driven(operation: Operation) -> dict[int, Rydberg]:
    """The atoms that a blockade can stop, and the level that each is driven to."""
    if isinstance(operation, Turn):
        return {beam.atom: beam.level for beam in operation.beams}
    if isinstance(operation, Pulse | RydbergGate | DeclaredGate) and operation.level:
        return dict.fromkeys(operation.atoms, operation.level)
    return {}


def gates_of_turns(run: Sequence[Operation]) -> dict[int, dict[int, tuple[int, ...]]]:
    """For each turn of a parallel layer, by its step: the atoms of each driven atom's own gate."""
    found = {}
    gates: dict[int, tuple[int, ...]] = {}
    for step in reversed(range(len(run))):
        operation = run[step]
        if isinstance(operation, Turn):
            found[step] = {b.atom: gates.get(b.atom, (b.atom,)) for b in operation.beams}
        elif isinstance(operation, BlockEnd) and operation.name == "R":
            gates |= dict.fromkeys(operation.atoms, operation.atoms)
        else:
            gates = {}
    return found


def out_of_reach(claim: Claim, operation: Operation) -> Iterator[tuple[int, int]]:
    """Each control of an `R` that is too far from one of its targets to blockade it."""
    if isinstance(operation, RydbergGate) and (at := operation.context.positions):
        level = {atom: claim.species_of(atom).driven(operation.level) for atom in operation.atoms}
        for control, target in product(operation.controls, operation.targets):
            if not in_range(at[target], at[control], level[target], level[control]):
                yield control, target


def blockades(
    claim: Claim, operation: Operation, levels: Mapping[int, Sequence[Level | None]]
) -> Iterator[Blockade]:
    """Which of the atoms with amplitude in these `levels` blockade the atoms that are driven."""
    targets, at = driven(operation), operation.context.positions
    for blocker, occupied in levels.items() if targets else ():
        inside = blocker in operation.atoms
        if claim.within_gate and not inside and blocker not in operation.context.controls:
            continue
        if inside and isinstance(operation, DeclaredGate):
            continue
        # The operation's own pulses take an atom out of the level that they drive.
        own = claim.species_of(blocker).driven(targets[blocker]) if blocker in targets else None
        by_atoms: dict[tuple[int, ...], list[Rydberg]] = {}
        for level in occupied:
            if isinstance(level, Rydberg) and level != own:
                reached = tuple(
                    atom
                    for atom, target in targets.items()
                    if atom != blocker
                    and (at is None or in_range(at[atom], at[blocker], target, level))
                )
                by_atoms.setdefault(reached, []).append(level)
        yield from (
            Blockade(blocker, each, list(atoms)) for atoms, each in by_atoms.items() if atoms
        )
