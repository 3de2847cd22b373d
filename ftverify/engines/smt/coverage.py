"""The cost and the fault locations of the nodes that a walk reached."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ftverify.model.faults import PAULI_LETTERS, FaultKind, jumps
from ftverify.model.finding import Cost, Coverage, GateCount
from ftverify.model.operations import Measurement, Move, Operation, Pulse, RydbergGate
from ftverify.model.protocol import Path, Protocol, Reject


def coverage(protocol: Protocol, fault_free: Iterable[Path], reached: Iterable[Path]) -> Coverage:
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
        moves=any(isinstance(operation, Move) for operation in operations),
        exact=not protocol.input_errors.loss and all(map(_is_clifford, operations)),
    )


def _is_clifford(operation: Operation) -> bool:
    """Anything else is encoded by an envelope."""
    return operation.name not in ("pulse", "R", "swap_levels", "T", "T_DAG", "CCX", "CCZ")


def _kinds_at(protocol: Protocol, operation: Operation) -> Iterator[FaultKind]:
    """The kinds that can strike the operation's own atoms or its block's controls."""
    if operation.type.pauli_site:
        yield from PAULI_LETTERS
    if isinstance(operation, Measurement):
        yield FaultKind.MEASUREMENT_FLIP
    controls = operation.context.controls
    if isinstance(operation, Pulse | RydbergGate):
        yield FaultKind.LOSS
        controls += operation.controls if isinstance(operation, RydbergGate) else ()
        for atom in operation.atoms + controls:
            yield from dict(jumps(protocol.species, operation.level, atom in controls))
    elif controls and operation.type.jump_site:
        yield from (FaultKind.RYDBERG_LEAKAGE, FaultKind.CONTROL_DECAY, FaultKind.PULSE_ERROR)
