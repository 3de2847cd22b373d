"""Reads off what a gadget's runs do, from the nodes that its proof has looked at.

A sound proof looks at every node that a run reaches, so nothing is missed. It may look at more,
which can only raise a count.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import is_correctable
from ftverify.engines.api import fault_free_reach
from ftverify.model.faults import declared
from ftverify.model.instruction_set import Profile, Resources
from ftverify.model.operations import (
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Move,
    Operation,
    Pulse,
    RydbergGate,
)
from ftverify.model.protocol import Protocol, Reject, Return
from ftverify.model.regions import can_strike, drives, dropped_faults
from ftverify.model.source import Site
from ftverify.model.views import Nodes, descending
from ftverify.source.unfold.tree import LazyTree


def profile_of(protocol: Protocol, seen: Nodes, rejects: bool | None) -> Profile:
    """`seen` has the nodes that the proof asked for. `rejects` is None if it does not say."""
    operations = [operation for node in seen.values() for operation in node.operations]
    spared = [operation.site for operation in operations if operation.context.ideal]
    spared += dropped_faults(operations, protocol).values()
    added = (
        (kind, operation.site)
        for operation in operations
        for kind in sorted(operation.context.kinds.difference(protocol.kinds))
    )
    # Once anything can excite an atom, a jump is counted after every operation.
    excited = drives(operations) or bool(declared(protocol.kinds))
    locations = _most(
        seen, lambda each: (kind for kind in each.context.kinds if can_strike(kind, each, excited))
    )
    first, reach = dict(_first_uses(protocol, seen)), fault_free_reach(protocol)
    fault_free = None if reach.looped else _most(reach.nodes, _resources)
    worst = _most(seen, _resources)
    if rejects is None:
        rejects = any(isinstance(node.ending, Reject) for node in seen.values())
    return Profile(
        fault_free=None if fault_free is None else Resources(**fault_free),
        worst=None if worst is None else Resources(**worst),
        locations=None if locations is None else {k: locations[k] for k in protocol.kinds},
        reset=first.get("reset"),
        unprepared=first.get("other"),
        ejects=any(operation.name == "eject" for operation in operations),
        rejects=rejects,
        moves=any(isinstance(operation, Move) for operation in operations),
        layers=isinstance(protocol.tree, LazyTree) and protocol.tree.unfolded.layers,
        spared=spared[0] if spared else None,
        added=next(added, None),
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


def _untouched_inputs(protocol: Protocol, nodes: Nodes) -> Iterator[int]:
    inputs = {atom for block, _ in protocol.inputs for atom in block.atoms}
    for node, untouched in descending(nodes, inputs):
        untouched.difference_update(*(operation.atoms for operation in node.operations))
        yield from untouched if isinstance(node.ending, Return) else ()


def _first_uses(protocol: Protocol, nodes: Nodes) -> Iterator[tuple[str, tuple[int, Site]]]:
    """How each atom that is to start in ZERO is first used, unless that is by `replace`."""
    fresh = {atom for block in protocol.blocks if not block.comes_in for atom in block.atoms}
    outputs = {atom for block, _ in protocol.outputs for atom in block.atoms}
    for node, unused in descending(nodes, fresh):
        for operation in node.operations:
            # A declared fault just before the operation could tell what the atom was.
            kinds = declared(operation.context.kinds)
            early = any(k.rule.before.intersection(operation.names_struck(True)) for k in kinds)
            use = operation.name if isinstance(operation, Incoherent) and not early else "other"
            for atom in sorted(unused.intersection(operation.atoms)):
                unused.remove(atom)
                if use != "replace":
                    yield "reset" if use == "reset" else "other", (atom, operation.site)
        if isinstance(node.ending, Return) and unused & outputs:
            yield "other", (min(unused & outputs), protocol.site)


def _most(nodes: Nodes, counted: Callable[[Operation], Iterable[str]]) -> Counter[str] | None:
    """The largest count of each name along any path. None if a loop's pass is met twice."""
    heads = [(head.loop, head.state) for node in nodes.values() for head in node.heads]
    if len(set(heads)) < len(heads):
        return None
    most: Counter[str] = Counter()
    for node, counts in descending(nodes, Counter[str]()):
        counts.update(name for operation in node.operations for name in counted(operation))
        most |= counts
    return most


def _resources(operation: Operation) -> Iterator[str]:
    """A field of `Resources` for each thing that the operation takes."""
    if isinstance(operation, Measurement):
        yield "measurements"
    elif operation.type.entangling or (isinstance(operation, Gate) and operation.name != "I"):
        yield Resources._fields[max(1, min(len(operation.atoms), 3)) - 1]
    if isinstance(operation, RydbergGate):
        yield from ["pulses"] * len(operation.pulses)
    elif isinstance(operation, Pulse) or (isinstance(operation, DeclaredGate) and operation.level):
        yield "pulses"
