"""Checks bounds on the fault distance of a circuit with observables, and the verdict that follows.

For each observable the certificate names a *sector* of detectors. To ignore the others can only
lower the distance, so any sector will do. If no fault has more than two detectors in it, the faults
are the edges of a matching graph, and the lower bound is its shortest cycle that flips the
observable. Otherwise the light sets of faults are searched. An upper bound is a list of faults.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import reduce
from operator import xor
from typing import Any

from ftverify.checker.generators.envelopes import faults_of, needs_envelope
from ftverify.checker.generators.search import Search
from ftverify.checker.generators.sweep import NotShown, Rules, Sweep
from ftverify.checker.physics.faults import (
    pauli_faults,
)
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.forgetting import bits_read
from ftverify.checker.states.paulis import Subspace, indices
from ftverify.model.finding import Status
from ftverify.model.protocol import Protocol, Return

MAX_BOUND = 200
BOUNDARY = -1

Parities = frozenset[int]
"""The detectors and observables that change, by their places in the protocol's result."""

Edge = tuple[Parities, bool]
"""The detectors of a fault within a sector, and whether it flips the sector's observable."""

NamedFault = tuple[int, str, int]
"""The step that a fault follows, a letter for each atom there, and the bits that it flips."""


class ErrorModel:
    """What each fault does to the detectors and observables."""

    def __init__(self, protocol: Protocol, meter: Meter) -> None:
        assert protocol.experiment
        if protocol.experiment.beyond_operations:
            raise NotShown("a certificate does not cover heralded loss, or a file's own leakage")
        if protocol.weights:
            raise NotShown("a distance counts faults, and does not cover their weights")
        node, nothing, self.meter = protocol.tree(()), Parities(), meter
        bits = list(bits_read(node.ending))
        if not isinstance(node.ending, Return) or any(bit.tallies for bit in bits):
            raise NotShown("the circuit is not one straight run that returns parities")
        meter.hold(3 * len(node.operations))
        self.observables = range(len(protocol.experiment.circuit.detectors), len(bits))
        readers = defaultdict[int, Parities](Parities)
        for place, bit in enumerate(bits):
            for outcome in indices(bit.outcomes):
                readers[outcome] ^= {place}
        ends = [nothing] * 2 * len(protocol.atom_names)
        self.sweep = Sweep(Rules(protocol, meter), node.operations, ends, readers, nothing)
        if any(self.sweep.coins) or any(self.sweep.paulis[1::2]):
            raise NotShown("a detector or an observable is random")
        self.enveloped = any(map(needs_envelope, node.operations))

    def effects(self, most: int | None) -> set[Parities]:
        """Effects such that a run with up to `most` faults is a combination of sums of so many."""
        if most is None and self.enveloped:
            raise NotShown("an envelope holds only up to some number of faults")
        return set[Parities]().union(*faults_of(self.sweep, 1 if most is None else most).values())

    def named_faults(self, step: int) -> Iterator[tuple[NamedFault, Parities]]:
        """The Paulis and flipped bits that can follow an operation, each with its effect."""
        faults = pauli_faults(self.sweep.operations[step], {}, self.meter)
        self.meter.state(len(faults))
        return (((step, f.letters, f.bits), self.sweep.of_fault(step, f)) for f in faults)

    def confirm_failure(self, runs: list[list[Any]]) -> None:
        """Refuses unless these runs together change an observable and no detector."""
        effects = []
        for run in runs:
            steps = [step for step, _, _ in run]
            if len(set(steps) & set(range(len(self.sweep.operations)))) < len(steps):
                raise Refused("two faults of a run share a step, or a step does not exist")
            for fault in map(tuple, run):
                if (effect := dict(self.named_faults(fault[0])).get(fault)) is None:
                    raise Refused(f"the stated fault cannot follow operation {fault[0]}")
                effects.append(effect)
        total = reduce(xor, effects, Parities())
        if not total or min(total) not in self.observables:
            raise Refused("the stated faults fire a detector, or flip no observable")


def shortest_cycle(edges: Collection[Edge], meter: Meter) -> list[Edge] | None:
    """The fewest edges of a matching graph that flip the observable and fire no detector.

    Such a cycle has an edge that flips. So it is enough to search from one end of each of those.
    """
    neighbours, sources = defaultdict[int, list[tuple[int, Edge]]](list), {BOUNDARY}
    for edge in sorted(edges, key=lambda edge: (sorted(edge[0]), edge[1])):
        a, b = sorted([BOUNDARY, BOUNDARY, *edge[0]])[-2:]
        neighbours[a].append((b, edge))
        neighbours[b].append((a, edge))
        sources |= {a} if edge[1] else set()
    best: list[Edge] | None = None
    for source in sorted(sources):
        # A breadth-first search, over vertices paired with whether the path has flipped so far.
        paths, layer = {(source, False): list[Edge]()}, {(source, False): list[Edge]()}
        while layer and (source, True) not in paths:
            if best and len(next(iter(layer.values()))) + 1 >= len(best):
                break
            meter.spend(50 * len(layer))
            layer = {
                (end, odd != edge[1]): [*path, edge]
                for (start, odd), path in layer.items()
                for end, edge in neighbours[start]
                if (end, odd != edge[1]) not in paths
            }
            paths |= layer
        best = paths.get((source, True), best)
        # Every cycle through the source has been tried.
        neighbours[source] = []
    return best


def is_matching_graph(edges: Collection[Edge]) -> bool:
    return all(len(seen) <= 2 for seen, _ in edges)


def as_search(edges: Collection[Edge], meter: Meter) -> Search:
    """The detectors are the syndrome, and the flip of the observable is the value."""
    return Search(((sum(1 << each for each in seen), odd) for seen, odd in edges), meter)


def never_flips_unseen(search: Search) -> bool:
    return bool(Subspace(seen << 1 | odd for seen, odd in search.factors).reduced(1))


def runs_to_confuse(protocol: Protocol) -> int:
    """A decoder must tell two runs apart. Under post-selection the second has no fault."""
    return 1 if protocol.reading and protocol.reading.postselect else 2


def _none_below(edges: set[Edge], bound: int | None, meter: Meter) -> bool:
    """Whether no fewer faults than this flip the observable unseen. None stands for infinity."""
    if is_matching_graph(edges):
        cycle = shortest_cycle(edges, meter)
        return cycle is None or (bound is not None and len(cycle) >= bound)
    search = as_search(edges, meter)
    return never_flips_unseen(search) if bound is None else not search.silent(bound - 1).rows


def check_bounds(protocol: Protocol, meter: Meter, status: Status, bounds: dict[str, Any]) -> None:
    """Refuses unless the stated bounds hold, and the verdict follows from them."""
    model, lower, runs = ErrorModel(protocol, meter), bounds["at_least"], bounds["runs"]
    count = runs_to_confuse(protocol)
    if status is Status.PROVED and (runs or (lower is not None and lower <= count * protocol.t)):
        raise Refused("the lower bound on the distance is too low for a proof")
    if status is Status.REFUTED:
        if len(runs) != count or any(len(run) > protocol.t for run in runs):
            raise Refused(f"a refutation needs {('one run', 'two runs')[count - 1]} within t")
        model.confirm_failure(runs)
    if bounds["witness"]:
        model.confirm_failure([bounds["witness"]])
    in_range = lower is None or 1 <= lower <= MAX_BOUND
    if len(bounds["sectors"]) != len(model.observables) or not in_range:
        raise Refused("there is not one sector for each observable, or the bound is out of range")
    effects = model.effects(lower and lower - 1)
    for observable, detectors in zip(model.observables, bounds["sectors"]):
        sector = Parities(each for each in detectors if 0 <= each < model.observables.start)
        if len(sector) < len(detectors):
            raise Refused("a sector names a detector twice, or one that does not exist")
        meter.spend(5 * len(effects))
        if not _none_below({(each & sector, observable in each) for each in effects}, lower, meter):
            raise Refused("fewer faults than the lower bound may flip an observable unseen")
