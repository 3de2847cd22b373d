"""Decides the property exactly, for 0, 1, … t errors and faults.

Where all runs differ only by Paulis, the generator algorithm (`linear/`) decides. Any other gadget
is decided by following every run with exact states.
"""

from collections.abc import Hashable
from dataclasses import replace
from math import inf

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.stages import Direct, Noise, Window
from ftverify.engines.exhaustive.search.coverage import coverage_of, met_by
from ftverify.engines.exhaustive.search.culprits import culprits
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import FailsSomewhere, Search
from ftverify.engines.exhaustive.search.walk import StagedTree, Walk
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames
from ftverify.engines.exhaustive.state.origin import Origin, Struck, events
from ftverify.model.faults import PAULI_LETTERS, DeclaredKind, Fault, FaultKind
from ftverify.model.features import Consumer, confined
from ftverify.model.finding import Finding, Rejections, Status
from ftverify.model.protocol import Protocol, Reject, Return
from ftverify.model.source import SpecError

NONE_ACCEPTED = "every run in which nothing goes wrong is rejected"
FEW_CHECKS = 6
"""`recovers` has a run for each syndrome of the inputs. Up to so many checks, those are few."""
FEW_SETS = 50_000
"""The exact states follow so many sets of faults in next to no time."""
COUNTABLE_SETS = 5_000_000
"""Up to so many sets, the exact states count what the generators only bound, such as the cost."""
SPARE_WORK = 500_000
"""Counting rejections may take this much more work than the proof did, in stages times atoms."""


def decide(
    protocol: Protocol,
    *,
    list_culprits: bool = False,
    count_rejections: bool = True,
    lemmas: LemmaCache | None = None,
) -> Finding:
    """Raises `SpecError` if some run meets an error in the spec.

    Gadgets that differ only in their trees may share their `lemmas`.
    """
    try:
        search = Search(confined(protocol, Consumer.EXHAUSTIVE), lemmas)
        finding = _by_generators(search, list_culprits) if _has_sums(protocol) else None
        finding = finding or by_exact_states(search, list_culprits)
    except TooLarge as limit:
        return Finding(
            Status.UNKNOWN, why_unknown=str(limit), unprovable=isinstance(limit, FailsSomewhere)
        )
    covered = finding.coverage
    if count_rejections and protocol.t and covered and covered.rejects and not covered.retries:
        counts = covered.rejections or count_rejected(search, at_any_cost=list_culprits)
        return replace(finding, coverage=replace(covered, rejections=counts))
    return finding


def _has_sums(protocol: Protocol) -> bool:
    """Whether a run can have several errors or faults. If not, generators would save nothing."""
    checks = sum(len(code.stabilizers) for _, code in protocol.inputs)
    return protocol.t > 1 or (protocol.recovers and checks > FEW_CHECKS)


def _by_generators(search: Search, list_culprits: bool) -> Finding | None:
    """Returns None if the generators cannot decide, which leaves the gadget to the exact states."""
    from ftverify.engines.exhaustive.linear.decide import ByGenerators
    from ftverify.engines.exhaustive.linear.generators import NotLinear

    try:
        generators = ByGenerators(search)
        refuted = generators.refutation()
        coverage = None if refuted else generators.coverage()
    except (NotLinear, TooLarge):
        return None
    if refuted:
        plan, example = refuted
        if generators.sets_of_faults(plan) <= FEW_SETS:
            # A small gadget gets the same counterexample whichever way has found that it fails.
            example = search.walk(plan)[1] or example
        listed = culprits(search, plan) if list_culprits else None
        return Finding(Status.REFUTED, example, culprits=listed)
    sets = generators.sets_of_faults(Plan(search.protocol.t))
    if coverage and not coverage.exact and sets <= COUNTABLE_SETS:
        walks = [search.walk(Plan(budget), judged=False)[0] for budget in (0, search.protocol.t)]
        if not any(walk.gap for walk in walks):
            coverage = coverage_of(search.protocol, met_by(*walks))
    # The count of rejections may take as much work as the exact states would have done.
    search.tree.work += min(sets, COUNTABLE_SETS)
    return Finding(Status.PROVED, coverage=coverage)


def by_exact_states(search: Search, list_culprits: bool) -> Finding:
    walks: list[Walk] = []
    for plan in search.plans():
        walk, example = search.walk(plan)
        if not example and walk.gap:
            return Finding(Status.UNKNOWN, why_unknown=f"with r + s = {plan.budget}, {walk.gap}")
        if not example and not any(isinstance(n.ending, Return) for n in walk.visited.values()):
            plan = Plan(0, strict=True)
            _, example = search.walk(plan)
            assert example, "every run ends, and none returns, so one is rejected"
            example = replace(example, left_over=NONE_ACCEPTED)
        if example:
            listed = culprits(search, plan) if list_culprits else None
            return Finding(Status.REFUTED, example, culprits=listed)
        if not plan.recovery:
            # The report compares the walk without faults with the one that has the most.
            walks[1:] = [walk]
    return Finding(
        Status.PROVED, coverage=coverage_of(search.protocol, met_by(walks[0], walks[-1]))
    )


class _EveryRun(Frames):
    """Frames in which a harmless fault stays a run of its own."""

    __slots__ = ()

    def _drop_dominated(self) -> None:
        self.layers = {load: layer for load, layer in self.layers.items() if layer}


class _TooDear(Exception):
    pass


class _Counting(Walk):
    """A walk with a bound on its work: jumps that are told apart can leave very many states."""

    def __init__(self, tree: StagedTree, stages: float) -> None:
        super().__init__(tree, Plan(1, Basis.NAMED))
        self._most = tree.work + stages

    def _advance(self, stage: Window | Direct | Noise, bundle: Bundle, live: int) -> list[Bundle]:
        if self._tree.work > self._most:
            raise _TooDear
        return super()._advance(stage, bundle, live)


def count_rejected(search: Search, at_any_cost: bool) -> Rejections | None:
    """Counts the single faults after which no run is accepted, or gives up and returns None."""
    protocol, clean = search.protocol, search.judge.start.frames.copy()
    tree = search.tree
    if protocol.weights:
        tree = StagedTree(protocol.tree, LemmaCache.of(replace(protocol, weights={})))
    stages = search.tree.work + SPARE_WORK // (len(protocol.atom_names) or 1)
    walk = _Counting(tree, inf if at_any_cost else stages)
    start = search.judge.start.fork(_EveryRun(clean.layers, clean.coins, every_origin=True))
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
