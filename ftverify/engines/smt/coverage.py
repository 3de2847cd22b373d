"""The cost and the fault locations of the nodes that a walk reached."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind, declared, jumps
from ftverify.model.finding import Cost, Coverage, GateCount
from ftverify.model.operations import (
    DeclaredGate,
    Measurement,
    Move,
    Operation,
    Pulse,
    RydbergGate,
    StepEnd,
    SwapLevels,
)
from ftverify.model.protocol import Path, Protocol, Reject
from ftverify.model.regions import drives, dropped_faults


def coverage(
    protocol: Protocol, fault_free: Iterable[Path], reached: Iterable[Path], exact: bool
) -> Coverage:
    """`exact` says whether some run takes each of these paths."""
    nodes = {path: protocol.tree(path) for path in sorted(reached, key=len)}
    operations = [operation for node in nodes.values() for operation in node.operations]
    counts = []
    for atoms in (2, 3):
        gates: dict[Path, int] = {}
        for path, node in nodes.items():
            own = sum(op.type.entangling and len(op.atoms) == atoms for op in node.operations)
            gates[path] = own + (gates[path[:-1]] if path else 0)
        counts.append(GateCount(max(gates[path] for path in fault_free), max(gates.values())))
    locations = Counter(dict.fromkeys(protocol.kinds, 0))
    for operation in operations:
        locations.update(sorted(operation.context.kinds & set(_kinds_at(protocol, operation))))
    return Coverage(
        Cost(counts[0], counts[1], protocol.ancillas),
        dict(locations),
        rejects=any(isinstance(node.ending, Reject) for node in nodes.values()),
        ideal_region=any(operation.context.ideal for operation in operations),
        drives=drives(operations),
        dropped=dropped_faults(operations, protocol),
        moves=any(isinstance(operation, Move) for operation in operations),
        exact=exact
        and not protocol.input_errors.loss
        and not any(isinstance(each, Pulse | RydbergGate | SwapLevels) for each in operations),
        declared_gates=any(isinstance(each, DeclaredGate) for each in operations),
    )


def _kinds_at(protocol: Protocol, operation: Operation) -> Iterator[Kind]:
    """The kinds that can strike the operation's own atoms or its block's controls."""
    if operation.type.pauli_site:
        yield from PAULI_LETTERS
    kinds = declared(operation.context.kinds)
    yield from (kind for kind in kinds if kind.rule.listed.intersection(operation.names))
    if isinstance(operation, Measurement | StepEnd) and operation.outcome is not None:
        yield FaultKind.MEASUREMENT_FLIP
    controls = operation.context.controls
    if isinstance(operation, Pulse | RydbergGate):
        yield FaultKind.LOSS
        controls += operation.controls if isinstance(operation, RydbergGate) else ()
        for atom in operation.atoms + controls:
            yield from dict(jumps(protocol.species, operation.level, atom in controls))
    elif controls and operation.type.jump_site:
        yield from (FaultKind.RYDBERG_LEAKAGE, FaultKind.CONTROL_DECAY, FaultKind.PULSE_ERROR)
