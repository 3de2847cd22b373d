"""Which kinds of fault can strike an operation, and which of them `with faults(…)` keeps away."""

from collections.abc import Sequence

from ftverify.model.faults import PAULI_LETTERS, DeclaredKind, FaultKind, Kind, declared
from ftverify.model.levels import Rydberg
from ftverify.model.operations import DeclaredGate, Operation, Pulse, RydbergGate, Turn
from ftverify.model.protocol import Claim
from ftverify.model.source import Site


def drives(operations: Sequence[Operation]) -> bool:
    """Whether any may drive an atom to a Rydberg level. A declared gate's table could."""
    return any(isinstance(each, Pulse | RydbergGate | Turn | DeclaredGate) for each in operations)


def has_operators_at(kind: DeclaredKind, operation: Operation) -> bool:
    """Whether the kind's own operators strike just before the operation or just after it."""
    before, after = operation.names_struck(True), operation.names_struck(False)
    return not (kind.rule.before.isdisjoint(before) and kind.rule.after.isdisjoint(after))


def can_strike(kind: Kind, operation: Operation, excited: bool) -> bool:
    """`excited` says whether an atom other than a control may be in a Rydberg level there."""
    pulsed, controls = isinstance(operation, Pulse | RydbergGate | Turn), operation.context.controls
    jumps = pulsed or (operation.type.jump_site and (excited or bool(controls)))
    if isinstance(kind, DeclaredKind):
        return has_operators_at(kind, operation) or (jumps and bool(kind.rule.jumps))
    if kind in PAULI_LETTERS:
        return operation.type.pauli_site
    if kind is FaultKind.MEASUREMENT_FLIP:
        return bool(operation.flippable)
    if kind is FaultKind.CONTROL_DECAY:
        return jumps and (bool(controls) or isinstance(operation, RydbergGate))
    return pulsed if kind is FaultKind.LOSS else jumps


def dropped_faults(operations: Sequence[Operation], claim: Claim) -> dict[Kind, Site]:
    """Each kind that a region keeps away where it would have struck, with the first such place.

    A wholly ideal region is left out. Outside pulses and `controls` blocks, an atom is in a Rydberg
    level only if a bare pulse, a declared gate or an earlier fault has left it there. That is
    assumed wherever it may be so.
    """
    spared = [each for each in operations if each.context.dropped and not each.context.ideal]
    exciting = (Pulse, Turn, DeclaredGate, *[RydbergGate] * (claim.t > 1))
    excited = bool(spared) and any(isinstance(each, exciting) for each in operations)
    named = (level for kind in declared(claim.kinds) for level in kind.rule.levels)
    excited |= claim.t > 1 and any(isinstance(level, Rydberg) for level in named)
    # PAULI stands in for Z_FAULT, unless it weighs more.
    lighter = claim.weights.get(FaultKind.Z_FAULT, 1) < claim.weights.get(FaultKind.PAULI, 1)
    found: dict[Kind, Site] = {}
    for operation in spared:
        for kind in sorted(operation.context.dropped.difference(found)):
            covered = kind is FaultKind.Z_FAULT and FaultKind.PAULI in operation.context.kinds
            if can_strike(kind, operation, excited) and (lighter or not covered):
                found[kind] = operation.site
    return found
