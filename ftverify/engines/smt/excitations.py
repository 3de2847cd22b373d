"""Rules out Rydberg population without a formula, in a gadget that cleans whatever it reads.

It follows both sides of every branch, and keeps only the set of atoms that may be excited. That is
enough for a gadget that repumps without asking, and far cheaper than any query.
"""

from collections.abc import Hashable

from ftverify.model.faults import declared
from ftverify.model.levels import Rydberg
from ftverify.model.operations import DeclaredGate, Operation, Pulse, Relabel, RydbergGate, Turn
from ftverify.model.protocol import Branch, FailedAssertion, Path, Protocol, Reject, Return

MOST_WORK = 60_000
"""A node costs its operations, and more the deeper it is, so that an endless loop ends it soon."""


def never_left_excited(protocol: Protocol) -> bool:
    """False if some path may end with an excited atom, or if the tree is too large to tell."""
    leaky = (block for block, _ in protocol.inputs if protocol.errors_in(block).leaks)
    pending: list[tuple[Path, frozenset[int]]] = [
        ((), frozenset(atom for block in leaky for atom in block.atoms))
    ]
    passes: dict[Hashable, list[Path]] = {}
    work = 0
    while pending and work < MOST_WORK:
        path, excited = pending.pop()
        node = protocol.tree(path)
        work += 30 + len(node.operations) + len(path) ** 2
        heads = {head.step: head for head in node.heads}
        for step, operation in enumerate([*node.operations, None], node.first_step):
            if head := heads.get(step):
                earlier = passes.setdefault((head.loop, head.state, excited), [])
                if head.stand_in(path, earlier) in earlier:
                    break
                earlier.append(path)
            excited = _after(protocol, operation, excited) if operation else excited
        else:
            ending = node.ending
            if isinstance(ending, Branch):
                pending += [((*path, side), excited) for side in (False, True)]
            elif not isinstance(ending, Reject if excited else Reject | Return | FailedAssertion):
                return False
    return not pending


def _after(protocol: Protocol, operation: Operation, excited: frozenset[int]) -> frozenset[int]:
    atoms, kinds = operation.atoms, declared(operation.context.kinds)
    names = {*operation.names_struck(before=True), *operation.names_struck(before=False)}
    levels = [level for kind in kinds if kind.rule.listed & names for level in kind.rule.levels]
    if isinstance(operation, DeclaredGate):
        levels += [level for row in operation.table.rows for level in row.after]
    if isinstance(operation, Pulse | RydbergGate | Turn) or any(
        isinstance(level, Rydberg) for level in levels
    ):
        return excited.union(atoms)
    if isinstance(operation, Relabel) and not excited.isdisjoint(atoms):
        return excited.union(atoms)
    if drain := operation.type.drain:
        species = protocol.species_of(atoms[0])
        return excited.difference(atoms) if drain(species, species.default_rydberg) else excited
    return excited
