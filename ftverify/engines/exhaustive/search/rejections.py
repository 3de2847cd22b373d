"""Counts the single faults after which a gadget accepts no run. No verdict depends on this."""

from collections.abc import Hashable
from dataclasses import replace
from math import inf

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.stages import Direct, Noise, Window
from ftverify.engines.exhaustive.search.passes import Search
from ftverify.engines.exhaustive.search.plan import Plan
from ftverify.engines.exhaustive.search.walk import StagedTree, Walk
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames
from ftverify.engines.exhaustive.state.origin import Origin, Struck, events
from ftverify.model.faults import PAULI_LETTERS, DeclaredKind, Fault, FaultKind
from ftverify.model.finding import Rejections
from ftverify.model.protocol import Protocol, Reject
from ftverify.model.source import SpecError

SPARE_WORK = 500_000
"""Beyond that of the proof, in stages times atoms. It takes about a second."""


class _EveryRun(Frames):
    """A harmless fault stays a run of its own."""

    __slots__ = ()

    def _drop_dominated(self) -> None:
        self.layers = {load: layer for load, layer in self.layers.items() if layer}


class _TooDear(Exception):
    pass


class _Counting(Walk):
    """A proof merges jumps into Paulis. Told apart, they can leave a state for every atom."""

    def __init__(self, tree: StagedTree, stages: float) -> None:
        super().__init__(tree, Plan(1, Basis.NAMED))
        self._most = tree.work + stages

    def _advance(self, stage: Window | Direct | Noise, bundle: Bundle, live: int) -> list[Bundle]:
        if self._tree.work > self._most:
            raise _TooDear
        return super()._advance(stage, bundle, live)


def rejections(search: Search, at_any_cost: bool) -> Rejections | None:
    """Comes after the proof. None if not all runs were followed to their ends."""
    protocol, clean = search.protocol, search.start.frames.copy()
    tree = search.tree
    if protocol.weights:
        tree = StagedTree(protocol.tree, LemmaCache.of(replace(protocol, weights={})))
    stages = search.tree.work + SPARE_WORK // (len(protocol.atom_names) or 1)
    walk = _Counting(tree, inf if at_any_cost else stages)
    start = search.start.fork(_EveryRun(clean.layers, clean.gauges, every_origin=True))
    ends: dict[bool, list[Origin]] = {False: [], True: []}
    try:
        for arrival in walk.arrivals([start]):
            accepted = not isinstance(arrival.node.ending, Reject)
            ends[accepted] += [origin for _, _, origin in arrival.bundle.frames]
    except (_TooDear, TooLarge, SpecError):
        # A fault that weighs more than `t` counts here, and may lead where the spec has an error.
        return None
    if walk.gap:
        return None
    passing, stopped = _faults(protocol, ends[True]), _faults(protocol, ends[False])
    return Rejections(len(passing | stopped), len(stopped - passing))


def _faults(protocol: Protocol, origins: list[Origin]) -> set[Hashable]:
    return {
        (id(operation), _name(protocol, fault))
        for event in events(origins)
        if isinstance(event, Struck)
        for cause in event.causes()
        for fault, operation in cause
    }


def _name(protocol: Protocol, fault: Fault) -> Hashable:
    """Without the instant, the level that a lost atom was in, and the kind of a Pauli."""
    kind, jump = fault.kind, fault.jump
    emptied = kind is FaultKind.LOSS
    if jump and isinstance(kind, DeclaredKind):
        level = protocol.species_of(fault.atoms[0]).level
        emptied = jump not in [(start, level(end)) for start, end in kind.rule.jumps]
    ends = jump[1] if jump and emptied else jump
    what = (fault.letters, fault.bits, ends, fault.table)
    return None if kind in PAULI_LETTERS else kind, fault.atoms, fault.pulse, fault.before, what
