"""What the runs of a proof have met: the cost, the fault locations, and causes for a warning."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ftverify.engines.exhaustive.search.walk import Walk
from ftverify.model.faults import Kind
from ftverify.model.finding import Cost, Coverage, GateCount
from ftverify.model.geometry import in_range
from ftverify.model.operations import DeclaredGate, Move, Operation
from ftverify.model.protocol import Path, Protocol, Reject
from ftverify.model.regions import drives, dropped_faults


class Met(NamedTuple):
    operations: Sequence[Operation]
    locations: Sequence[tuple[Operation, Kind, int]]
    """Where a kind can strike, and on how many branches."""
    gates: tuple[GateCount, GateCount]
    """The most gates that a run makes on two atoms, and on three."""
    rejects: bool
    exact: bool = True
    retries: bool = False


def met_by(fault_free: Walk, whole: Walk) -> Met:
    two, three = (GateCount(_most_gates(fault_free, n), _most_gates(whole, n)) for n in (2, 3))
    nodes = whole.visited.values()
    operations = [operation for node in nodes for operation in node.operations]
    by_id = {id(operation): operation for operation in operations}
    return Met(
        operations,
        [(by_id[operation], kind, 1) for operation, kind in whole.striker.locations],
        (two, three),
        rejects=any(isinstance(node.ending, Reject) for node in nodes),
        retries=whole.looped,
    )


def coverage_of(protocol: Protocol, met: Met) -> Coverage:
    struck: Counter[Kind] = Counter()
    lines: dict[tuple[str, int], Counter[Kind]] = defaultdict(Counter)
    for operation, kind, branches in met.locations:
        struck[kind] += branches
        lines[operation.site.file, operation.site.line][kind] += branches
    tabled = [operation for operation in met.operations if isinstance(operation, DeclaredGate)]
    return Coverage(
        lines={line: dict(sorted(kinds.items())) for line, kinds in sorted(lines.items())},
        cost=Cost(*met.gates, protocol.ancillas),
        locations={kind: struck[kind] for kind in (*protocol.kinds, *sorted(struck))},
        rejects=met.rejects,
        ideal_region=any(operation.context.ideal for operation in met.operations),
        drives=drives(met.operations),
        dropped=dropped_faults(met.operations, protocol),
        moves=any(isinstance(operation, Move) for operation in met.operations),
        exact=met.exact,
        retries=met.retries,
        declared_gates=bool(tabled),
        out_of_range=next((gate.site for gate in tabled if _out_of_range(gate)), None),
    )


def _out_of_range(gate: DeclaredGate) -> bool:
    positions, level = gate.context.positions, gate.level
    if positions is None or level is None:
        return False
    pairs = combinations([positions[atom] for atom in gate.atoms], 2)
    return sum(in_range(a, b, level, level) for a, b in pairs) < len(gate.atoms) - 1


def gate_count(operations: Sequence[Operation], atoms: int) -> int:
    """How many are entangling gates on just so many atoms."""
    return sum(len(each.atoms) == atoms and each.type.entangling for each in operations)


def _most_gates(walk: Walk, atoms: int) -> int:
    totals: dict[Path, int] = {}
    for path, node in walk.visited.items():
        totals[path] = gate_count(node.operations, atoms) + (totals[path[:-1]] if path else 0)
    return max(totals.values())
