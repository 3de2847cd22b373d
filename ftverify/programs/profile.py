"""Reads off what a gadget's runs do, from the nodes that its proof has looked at.

A sound proof looks at every node that a run reaches, so nothing is missed. It may look at more,
which can only raise a count.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import is_correctable
from ftverify.engines.api import fault_free_reach
from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind, declared
from ftverify.model.instruction_set import Profile, Resources
from ftverify.model.operations import (
    DeclaredGate,
    Gate,
    Measurement,
    Move,
    Operation,
    Pulse,
    RydbergGate,
    Turn,
    Wait,
)
from ftverify.model.protocol import Node, Path, Protocol, Reject, Return
from ftverify.model.regions import can_strike, dropped_faults
from ftverify.model.source import Site
from ftverify.source.unfold.tree import LazyTree

Nodes = Mapping[Path, Node]


class Watch:
    """`protocol` notes each node that is asked for. It offers no joins, so no path is cut short."""

    def __init__(self, original: Protocol) -> None:
        self._original, self._seen = original, dict[Path, Node]()
        self.protocol = replace(original, tree=self._node)

    def _node(self, path: Path) -> Node:
        self._seen[path] = self._original.tree(path)
        return self._seen[path]

    def profile(self, rejects: bool | None) -> Profile:
        """Once the gadget is proved. `rejects` is None if the proof does not say."""
        protocol, seen, tree = self._original, self._seen, self._original.tree
        operations = [operation for node in seen.values() for operation in node.operations]
        ideal = (operation.site for operation in operations if operation.context.ideal)
        first = dict(_first_uses(protocol, seen))
        worst, locations = _most(seen, _resources), _most(seen, _locations(operations))
        reach = fault_free_reach(protocol)
        fault_free = None if reach.looped else _most(reach.nodes, _resources)
        seen_reject = any(isinstance(node.ending, Reject) for node in seen.values())
        return Profile(
            fault_free=None if fault_free is None else Resources(**fault_free),
            worst=None if worst is None else Resources(**worst),
            locations=None if locations is None else {k: locations[k] for k in protocol.kinds},
            reset=first.get("reset"),
            unprepared=first.get("other"),
            ejects=any(operation.name == "eject" for operation in operations),
            rejects=seen_reject if rejects is None else rejects,
            moves=any(isinstance(operation, Move) for operation in operations),
            layers=isinstance(tree, LazyTree) and tree.unfolded.layers,
            spared=next(ideal, next(iter(dropped_faults(operations, protocol.t).values()), None)),
            added=next(_added_kinds(protocol, operations), None),
            untouched=min(_untouched_inputs(protocol, seen), default=None),
            correctable=_correctable(protocol),
        )


def _correctable(protocol: Protocol) -> bool:
    try:
        return all(
            is_correctable(code, protocol.errors_out(block), protocol.stated_t)
            for block, code in protocol.outputs
        )
    except TooLarge:
        return False


def _added_kinds(protocol: Protocol, operations: list[Operation]) -> Iterator[tuple[Kind, Site]]:
    for operation in operations:
        for kind in sorted(operation.context.kinds.difference(protocol.kinds)):
            yield kind, operation.site


def _untouched_inputs(protocol: Protocol, nodes: Nodes) -> Iterator[int]:
    waiting: dict[Path, set[int]] = {(): {a for block, _ in protocol.inputs for a in block.atoms}}
    for path, node in sorted(nodes.items()):
        atoms = waiting[path].difference(*(operation.atoms for operation in node.operations))
        waiting |= {(*path, side): atoms for side in (False, True)}
        yield from atoms if isinstance(node.ending, Return) else ()


def _first_uses(protocol: Protocol, nodes: Nodes) -> Iterator[tuple[str, tuple[int, Site]]]:
    """How each atom that is to start in ZERO is first used, unless that is by `replace`."""
    waiting: dict[Path, set[int]] = {
        (): {atom for block in protocol.blocks if not block.comes_in for atom in block.atoms}
    }
    outputs = {atom for block, _ in protocol.outputs for atom in block.atoms}
    for path, node in sorted(nodes.items()):
        atoms = set(waiting[path])
        for operation in node.operations:
            # A declared fault just before it could tell what the atom was.
            kinds = declared(operation.context.kinds)
            early = any(k.rule.before.intersection(operation.names_struck(True)) for k in kinds)
            for atom in sorted(atoms.intersection(operation.atoms)):
                atoms.remove(atom)
                if early or isinstance(operation, DeclaredGate) or operation.name != "replace":
                    plain = operation.type.drain and operation.name == "reset" and not early
                    yield "reset" if plain else "other", (atom, operation.site)
        waiting |= {(*path, side): atoms for side in (False, True)}
        if isinstance(node.ending, Return) and (untouched := atoms & outputs):
            yield "other", (min(untouched), protocol.site)


def _most(nodes: Nodes, count: Callable[[Operation], Mapping[str, int]]) -> Counter[str] | None:
    """The largest total of each count along any path. None if a loop's pass is met twice."""
    heads = [(head.loop, head.state) for node in nodes.values() for head in node.heads]
    if len(set(heads)) < len(heads):
        return None
    totals, most = dict[Path, Counter[str]](), Counter[str]()
    for path, node in sorted(nodes.items()):
        totals[path] = Counter(totals[path[:-1]] if path else ())
        for operation in node.operations:
            totals[path].update(count(operation))
        most |= totals[path]
    return most


def _resources(operation: Operation) -> dict[str, int]:
    counts, width = {}, len(operation.atoms)
    if isinstance(operation, Measurement):
        counts["measurements"] = 1
    elif operation.type.entangling or (isinstance(operation, Gate) and operation.name != "I"):
        counts[Resources._fields[max(1, min(width, 3)) - 1]] = 1
    if isinstance(operation, RydbergGate):
        counts["pulses"] = len(operation.pulses)
    elif isinstance(operation, Pulse) or (isinstance(operation, DeclaredGate) and operation.level):
        counts["pulses"] = 1
    return counts


def _locations(operations: list[Operation]) -> Callable[[Operation], dict[str, int]]:
    """Once any operation can excite an atom, a jump is counted after every one."""
    kinds = declared({kind for operation in operations for kind in operation.context.kinds})
    exciting = (Pulse, RydbergGate, Turn, DeclaredGate)
    excited = bool(kinds) or any(isinstance(operation, exciting) for operation in operations)

    def strikes(kind: Kind, operation: Operation) -> bool:
        if kind in PAULI_LETTERS:
            return operation.type.pauli_site
        if kind is FaultKind.CONTROL_DECAY:
            return isinstance(operation, RydbergGate) or bool(operation.context.controls)
        return not isinstance(operation, Wait) and can_strike(kind, operation, excited)

    return lambda each: {kind: 1 for kind in each.context.kinds if strikes(kind, each)}
