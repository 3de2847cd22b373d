"""What the operations of a proof say about its reach: which physics they need, and where
`with faults(…)` keeps away a fault that would otherwise have struck."""

from collections.abc import Sequence

from ftverify.model.faults import PAULI_LETTERS, DeclaredKind, FaultKind, Kind
from ftverify.model.operations import DeclaredGate, Operation, Pulse, RydbergGate, Turn
from ftverify.model.source import Site


def drives(operations: Sequence[Operation]) -> bool:
    """Whether any may drive an atom to a Rydberg level. A declared gate's table could."""
    return any(isinstance(each, Pulse | RydbergGate | Turn | DeclaredGate) for each in operations)


def dropped_faults(operations: Sequence[Operation], t: int) -> dict[Kind, Site]:
    """Each such kind, with the first operation that it spares. A wholly ideal region is left out.

    Outside pulses and `controls` blocks, an atom is in a Rydberg level only if a bare pulse, a
    declared gate or an earlier fault has left it there. That is assumed wherever it may be so.
    """
    spared = [each for each in operations if each.context.dropped and not each.context.ideal]
    exciting = (Pulse, Turn, DeclaredGate, *[RydbergGate] * (t > 1))
    excited = bool(spared) and any(isinstance(each, exciting) for each in operations)
    found: dict[Kind, Site] = {}
    for operation in spared:
        for kind in sorted(operation.context.dropped.difference(found)):
            if can_strike(kind, operation, excited):
                found[kind] = operation.site
    return found


def can_strike(kind: Kind, operation: Operation, excited: bool) -> bool:
    pulsed = isinstance(operation, Pulse | RydbergGate | Turn)
    jumps = pulsed or (operation.type.jump_site and (excited or bool(operation.context.controls)))
    if isinstance(kind, DeclaredKind):
        listed = not kind.rule.listed.isdisjoint(operation.names)
        return listed or (jumps and bool(kind.rule.jumps))
    if kind in PAULI_LETTERS:
        # A Z fault is one of the faults of PAULI.
        return operation.type.pauli_site and FaultKind.PAULI not in operation.context.kinds
    if kind is FaultKind.MEASUREMENT_FLIP:
        return bool(operation.flippable)
    return pulsed if kind is FaultKind.LOSS else jumps
