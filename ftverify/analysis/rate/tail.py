"""Bounds the probability that a run has more faults than were counted.

The operations of a run depend on its faults, and so do the kinds that can strike each: a jump
needs Rydberg population. So the bound goes backwards through the tree, separately for each number
of faults so far, and takes the worse side of each branch that so many faults can open. Treating
all locations as one binomial lost: it is far looser, as most are open only after a leak.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import factorial

from ftverify.engines.answers import Reach
from ftverify.model.faults import IN_PULSES, PAULI_LETTERS, FaultKind, Kind, declared
from ftverify.model.operations import (
    DeclaredGate,
    Operation,
    Pulse,
    Relabel,
    RydbergGate,
    Turn,
)
from ftverify.model.protocol import Node, Path

Rates = Mapping[Kind, float]

_EMPTY_RYDBERG_LEVELS = ("repump", "eject", "replace")
_JUMPS = IN_PULSES - {FaultKind.CONTROL_DECAY, FaultKind.LOSS}


def more_faults(reaches: Sequence[Reach], rates: Rates) -> float:
    """At least the probability of `len(reaches)` faults or more. Reach j is of j faults.

    It is homogeneous in the rates, of that degree.
    """
    goal, nodes = len(reaches), reaches[-1].nodes
    open_kinds = dict(_ever_open(nodes))
    bounds: dict[Path, list[float]] = {}
    for path in sorted(nodes, key=len, reverse=True):
        children = [bounds.pop(each) for side in (False, True) if (each := (*path, side)) in nodes]
        # ahead[j] bounds the chance of reaching the goal from here, for a run with j faults.
        ahead = [max((child[j] for child in children), default=0) for j in range(goal)] + [1]
        for operation in reversed(nodes[path].operations):
            totals = [_total(reach, operation, rates) for reach in reaches[1:]]
            totals.append(sum(rates[kind] for kind in open_kinds[id(operation)]))
            for j in range(goal):
                for n in range(1, goal - j + 1) if totals[j] else ():
                    ahead[j] += max(totals[j : j + n]) ** n / factorial(n) * ahead[j + n]
        bounds[path] = [ahead[j] * (path in reaches[j].nodes) for j in range(goal)]
    return bounds[()][0]


def first_faults(reaches: Sequence[Reach], rates: Rates) -> float:
    """The largest sum of the rates along a run without faults."""
    sums: dict[Path, float] = {}
    for path, node in sorted(reaches[0].nodes.items()):
        here = sum(_total(reaches[1], operation, rates) for operation in node.operations)
        sums[path] = here + (sums[path[:-1]] if path else 0)
    return max(sums.values())


def _total(reach: Reach, operation: Operation, rates: Rates) -> float:
    return sum(rate for kind, rate in rates.items() if (id(operation), kind) in reach.locations)


def _ever_open(nodes: Mapping[Path, Node]) -> Iterator[tuple[int, set[Kind]]]:
    """For each operation, all kinds that might strike it after any faults whatever."""
    excited: dict[Path, set[int]] = {}
    for path in sorted(nodes):
        atoms = excited[path] = set(excited[path[:-1]] if path else ())
        for operation in nodes[path].operations:
            if isinstance(
                operation, Pulse | RydbergGate | Turn | DeclaredGate | Relabel
            ) or _tabled(operation):
                atoms.update(operation.atoms)
            elif operation.name in _EMPTY_RYDBERG_LEVELS:
                atoms.difference_update(operation.atoms)
            yield id(operation), _kinds(operation, bool(atoms))


def _tabled(operation: Operation) -> list[Kind]:
    """The kinds whose operators strike here. They may leave its atoms in any level."""
    before, after = operation.names_struck(True), operation.names_struck(False)
    kinds = declared(operation.context.kinds)
    return [
        k for k in kinds if k.rule.before.intersection(before) | k.rule.after.intersection(after)
    ]


def _kinds(operation: Operation, excited: bool) -> set[Kind]:
    pulsed = isinstance(operation, Pulse | RydbergGate | Turn)
    kinds = {*_tabled(operation), *(PAULI_LETTERS if operation.type.pauli_site else ())}
    if operation.flippable:
        kinds.add(FaultKind.MEASUREMENT_FLIP)
    if pulsed:
        kinds.add(FaultKind.LOSS)
    if pulsed or (excited and operation.type.jump_site):
        kinds.update(
            _JUMPS, (kind for kind in declared(operation.context.kinds) if kind.rule.jumps)
        )
        if operation.context.controls or isinstance(operation, RydbergGate):
            kinds.add(FaultKind.CONTROL_DECAY)
    return kinds & operation.context.kinds
