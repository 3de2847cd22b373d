"""Bounds under leakage: the lower from the envelope, the upper from runs that were simulated."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import chain
from math import inf

from ftverify.engines.distance.error_model import ErrorModel, PauliFault
from ftverify.engines.distance.evidence import Evidence, shared
from ftverify.engines.distance.leakage.candidates import GateFault, candidates
from ftverify.engines.distance.leakage.envelope import leak_spaces, pauli_space
from ftverify.engines.distance.leakage.fates import ALPHABET, PULSES, Moves
from ftverify.engines.distance.leakage.simulation import AnyFault, differing
from ftverify.engines.distance.search.graphs import graph_bounds
from ftverify.engines.distance.search.problem import Effect, Witness, any_sum, basis_of
from ftverify.engines.distance.search.quotient import Quotient
from ftverify.engines.distance.search.sectors import (
    MAX_PARTS,
    Sector,
    View,
    observables_of,
    sectors_of,
)
from ftverify.engines.distance.search.strategy import Question, search
from ftverify.engines.distance_answers import Strike
from ftverify.engines.exhaustive.lemmas.operators import ONE
from ftverify.model.circuit import (
    Circuit,
)
from ftverify.model.faults import FaultKind

SMALL_SPACE = 2
"""Up to this dimension a space is no looser as edges than as a hub."""
MAX_EFFECTS = 300_000
"""The most effects of an envelope that are listed for an exact search."""
ATTEMPTS = 30


class LeakageBounds:
    def __init__(self, model: ErrorModel, kinds: frozenset[FaultKind], question: Question) -> None:
        self._model, self._kinds, self._question = model, kinds, question
        self._known = Evidence(1)
        spaces = [
            *leak_spaces(model, FaultKind.LOSS in kinds),
            *(pauli_space(c, o.letters) for c, o in zip(model.channels, model.origins)),
        ]
        parts = [part for channel in model.channels for part in channel.parts]
        self._sectors = sectors_of([*parts, *(effect for space in spaces for effect in space)])
        self._spaces = [
            list(
                dict.fromkeys(tuple(basis_of(e for e in space if e <= sector)) for space in spaces)
            )
            for sector in self._sectors
        ]

    def evidence(self) -> Iterator[Evidence]:
        """Ever closer bounds, until they meet, pass the ceiling, or nothing more can be tried."""
        stages = (
            self._by_graph,
            self._by_paulis,
            self._by_quotient,
            self._by_leaks,
            self._by_envelope,
        )
        for stage in stages:
            for _ in stage():
                yield self._known
                if self._known.lower >= min(self._known.upper, self._question.ceiling):
                    return

    def _open(self) -> Question:
        ceiling = min(self._question.ceiling, self._known.upper)
        return self._question._replace(floor=self._known.lower, ceiling=ceiling)

    def _by_graph(self) -> Iterator[None]:
        lower = inf
        for sector, spaces in zip(self._sectors, self._spaces):
            small = [any_sum(space) for space in spaces if len(space) <= SMALL_SPACE]
            edges = Sector(small, None).choices(View.PROJECTED)
            hubs = [space for space in spaces if len(space) > SMALL_SPACE]
            for observable in observables_of(sector):
                lower = min(lower, graph_bounds(edges, observable, 1, hubs).lower)
        self._known = self._known._replace(lower=lower)
        yield

    def _by_quotient(self) -> Iterator[None]:
        quotient = cache(Quotient(self._question.free))
        spaces = (tuple(basis_of(map(quotient, space))) for space in chain(*self._spaces))
        return self._by_listing(list(dict.fromkeys(spaces)))

    def _by_envelope(self) -> Iterator[None]:
        return self._by_listing(list(chain(*self._spaces)))

    def _by_listing(self, spaces: list[tuple[Effect, ...]]) -> Iterator[None]:
        sizes = [1 << len(space) for space in spaces]
        if sum(sizes) <= MAX_EFFECTS and max(sizes, default=0) <= 1 << MAX_PARTS:
            for bounds in search([any_sum(space) for space in spaces], self._open()):
                self._known = self._known._replace(lower=bounds.lower)
                yield

    def _by_paulis(self) -> Iterator[None]:
        """A first witness. A hard search for the best one would hold up the other stages."""
        for bounds in search(self._model.channels, self._open()):
            if bounds.witness:
                if not self._confirm(self._faults(bounds.witness, [])):
                    raise AssertionError("a witness of Pauli faults fails in simulation")
                yield
                return

    def _by_leaks(self) -> Iterator[None]:
        model = self._model
        pool = candidates(model.sweep.gates, self._kinds, self._sectors)
        for _ in range(ATTEMPTS):
            effects = [effect for effect, faults in pool.items() if faults]
            leaks = [pool[effect][0] for effect in effects]
            channels = [*model.channels, *(any_sum([effect]) for effect in effects)]
            tried, doubted = None, set()
            for bounds in search(channels, self._open()):
                if bounds.witness and bounds.witness != tried and bounds.upper < self._known.upper:
                    tried, faults = bounds.witness, self._faults(bounds.witness, leaks)
                    if not self._confirm(faults):
                        doubted |= {fault for _, fault in faults if isinstance(fault, GateFault)}
                    yield
            if not doubted:
                return
            for effect, leak in zip(effects, leaks):
                if leak in doubted:
                    pool[effect].pop(0)

    def _faults(
        self, witness: Witness, leaks: Sequence[GateFault]
    ) -> list[tuple[Hashable, AnyFault]]:
        faults: list[tuple[Hashable, AnyFault]] = []
        for choice in witness:
            if (index := choice.channel - len(self._model.channels)) >= 0:
                faults.append(((leaks[index].step, leaks[index].part), leaks[index]))
            else:
                faults += [(choice.channel, fault) for fault in self._model.faults(choice)]
        return faults

    def _confirm(self, faults: list[tuple[Hashable, AnyFault]]) -> bool:
        runs = shared(faults, self._question.runs)
        if flips := differing(self._model.circuit, runs):
            first, second = (
                tuple(map(self._strike, sorted(run, key=lambda fault: fault.step))) for run in runs
            )
            self._known = Evidence(self._known.lower, (first, second), tuple(flips))
        return bool(flips)

    def _strike(self, fault: AnyFault) -> Strike:
        if isinstance(fault, PauliFault):
            return self._model.strike(fault)
        return _gate_strike(self._model.circuit, fault)


def _gate_strike(circuit: Circuit, found: GateFault) -> Strike:
    step, fault = circuit.steps[found.step], found.fault
    assert fault.pulse is not None and fault.instant
    names = tuple(circuit.qubit_names[step.qubits[place]] for place in step.parts[found.part][1])
    label = ALPHABET.species.label
    text = f"area error on {names[fault.atoms[0]]}"
    if fault.jump:
        start, end = map(label, fault.jump)
        text = f"{names[fault.atoms[0]]} jumps {start} → {end} at θ = {fault.instant.turns:.2g}π"
    gates = [part for part, (name, _) in enumerate(step.parts) if name == "R"]
    which = f" (number {gates.index(found.part) + 1} of this gate)" * (len(gates) > 1)
    driven = names[PULSES[fault.pulse][0]]
    text += f" in pulse {fault.pulse + 1}, on {driven}, of R({'; '.join(names)}){which}"
    for name, fate in zip(names, found.fates):
        if isinstance(fate, Moves) and fate.end > ONE:
            text += f"; it leaves {name} in {label(ALPHABET.levels[fate.end])}"
    return Strike(fault.kind, names, "", text, step.site, found.step)
