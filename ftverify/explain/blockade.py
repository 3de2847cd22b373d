"""Who blockades an operation, given the levels of the atoms at its start."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ftverify.model.geometry import in_range
from ftverify.model.levels import Level, Rydberg
from ftverify.model.operations import DeclaredGate, Operation, Pulse, RydbergGate, Turn
from ftverify.model.protocol import Claim


class Blockade(NamedTuple):
    blocker: int
    levels: list[Rydberg]
    """Those in which it blockades each of the atoms."""
    atoms: list[int]


def driven(operation: Operation) -> dict[int, Rydberg]:
    """The atoms that a blockade can stop, and the level that each is driven to."""
    if isinstance(operation, Turn):
        return {beam.atom: beam.level for beam in operation.beams}
    if isinstance(operation, Pulse | RydbergGate | DeclaredGate) and operation.level:
        return dict.fromkeys(operation.atoms, operation.level)
    return {}


def blockades(
    claim: Claim, operation: Operation, levels: Mapping[int, Sequence[Level | None]]
) -> Iterator[Blockade]:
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
