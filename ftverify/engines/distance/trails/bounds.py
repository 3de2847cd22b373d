"""Lower bounds from the envelope, and upper bounds from runs that were simulated.

There are two goals. One is the fewest faults of any sort. The other keeps losses apart: for each
number of losses in a run, the fewest other faults with which two runs can be confused. The first is
treated as the second, with losses counted among the other faults.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import combinations, combinations_with_replacement, islice, product
from math import inf
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones, span
from ftverify.engines.distance.error_model import ErrorModel, PauliFault
from ftverify.engines.distance.evidence import Evidence, shared
from ftverify.engines.distance.leakage.candidates import effects_within
from ftverify.engines.distance.search.graphs import unbeaten_errors
from ftverify.engines.distance.search.problem import (
    Channel,
    Choice,
    Effect,
    any_sum,
    basis_of,
    detectors_of,
    total,
)
from ftverify.engines.distance.search.quotient import Quotient
from ftverify.engines.distance.search.sectors import (
    MAX_PARTS,
    Sector,
    View,
    observables_of,
    sectors_of,
)
from ftverify.engines.distance.search.strategy import Question, search
from ftverify.engines.distance.sweep import repeated_flips
from ftverify.engines.distance.trails.hazards import Event, Hazard, Hazards
from ftverify.engines.distance.trails.simulation import Fault, Simulation, differing, strike
from ftverify.engines.distance.trails.small_circuits import all_confusions
from ftverify.engines.distance_answers import Confusion, Run, Tolerance
from ftverify.model.faults import DeclaredKind
from ftverify.model.protocol import Protocol

MAX_EFFECTS = 300_000
"""The most effects of an envelope that are listed for an exact search."""
ATTEMPTS = 8
VARIANTS = 4


class Item(NamedTuple):
    """A hazard or a Pauli fault, with what it can flip in one sector."""

    span: tuple[Effect, ...]
    losses: int
    others: int
    source: Hazard | Choice


Candidate = list[tuple[Item, Effect]]
"""Faults that fail in the envelope, each with the effect that it needs for that."""


class TrailBounds:
    def __init__(self, protocol: Protocol, question: Question, losses_apart: bool = False) -> None:
        """Raises `SpecError` and `TooLarge`."""
        assert protocol.experiment
        circuit, noise = protocol.experiment
        self._protocol, self._apart = protocol, losses_apart
        self._beyond_engine = protocol.experiment.beyond_operations
        self._model = model = ErrorModel(circuit, noise, question.runs, leaks=True)
        self._question = question._replace(free=repeated_flips(circuit, model.sweep))
        self._hazards = Hazards(circuit, noise)
        hazards = self._hazards.priced(question.runs)
        channels = [_also_in_part(c, o.letters) for c, o in zip(model.channels, model.origins)]
        effects = [part for channel in channels for part in channel.parts]
        self._sectors = {
            sector: self._items(sector, channels, hazards)
            for sector in sectors_of([*effects, *(e for each in hazards for e in each.space)])
        }
        most = sum(event.is_loss for event in self._hazards.events) * losses_apart
        self._fewest: list[float] = [0] * (most + 1)
        """For each number of losses in a run, a lower bound on the other faults of both runs."""
        self._confusions: list[Confusion] = []

    def evidence(self, known: Evidence | None = None) -> Iterator[Evidence]:
        """Ever closer bounds on the number of faults. Raises `TooLarge`.

        If a better envelope has given bounds already, it only remains to follow every run.
        """
        self._fewest[0] = known.lower if known else 1
        if known and known.runs:
            self._confusions.append(Confusion(0, int(known.upper), known.runs, known.flips))
        for _ in self._by_every_run() if known else self._stages():
            best = self._confusions[-1] if self._confusions else None
            yield Evidence(self._fewest[0], best and best.runs, best.flips if best else ())

    def tolerances(self) -> Iterator[Tolerance]:
        """Ever more pairs that can be corrected. Raises `TooLarge`."""
        only_losses = not self._model.channels and all(e.is_loss for e in self._hazards.events)
        for _ in self._stages():
            safe = [*map(_half_below, self._fewest), -1]
            pairs = tuple(
                (inf if losses + 2 == len(safe) else losses, 0 if only_losses else safe[losses])
                for losses in reversed(range(len(self._fewest)))
                if safe[losses] > safe[losses + 1]
            )
            unbeaten = (c for c in self._confusions if self._failing(c.losses - 1) > c.others)
            least = [c for c in unbeaten if self._failing(c.losses) == c.others]
            yield Tolerance(
                pairs, not self._is_open(), tuple(sorted(least, key=lambda c: c.others))
            )

    def _stages(self) -> Iterator[None]:
        stages = (self._by_graphs, self._by_listing, self._by_every_run)
        for stage in stages:
            for _ in stage():
                yield
                if not self._is_open():
                    return

    def _failing(self, losses: int) -> float:
        """The fewest other faults that are known to fail: in each run, or for one goal in all."""
        return min((c.others for c in self._confusions if c.losses <= losses), default=inf)

    def _improves(self, losses: int, others: float) -> bool:
        """For the costs of both runs together."""
        if self._apart:
            return _half_below(others) + 1 < self._failing((losses + 1) // 2)
        return others < min(self._failing(0), self._question.ceiling)

    def _is_open(self) -> bool:
        return any(self._improves(2 * losses, others) for losses, others in enumerate(self._fewest))

    def _items(self, sector: Effect, channels: list[Channel], hazards: list[Hazard]) -> list[Item]:
        paulis = Sector(channels, sector).choices(View.PROJECTED)
        items = [Item((choice.effect,), 0, 1, choice) for choice in paulis]
        for hazard in hazards:
            costs = (hazard.losses, hazard.others) if self._apart else (0, sum(hazard[1:3]))
            if basis := basis_of(effect for effect in hazard.space if effect <= sector):
                items.append(Item(tuple(basis), *costs, hazard))
        return items

    def _by_graphs(self) -> Iterator[None]:
        goals = [(sector, each) for sector in self._sectors for each in observables_of(sector)]
        fronts = [self._front(self._sectors[sector], observable) for sector, observable in goals]
        for losses, known in enumerate(self._fewest):
            costs = (others for f in fronts for spent, others, _ in f if spent <= 2 * losses)
            self._fewest[losses] = max(known, min(costs, default=inf))
        yield
        yield from self._by_paulis()
        for sector, observable in goals:
            items = [each for item in self._sectors[sector] for each in _likely(item, sector)]
            for _ in range(ATTEMPTS):
                front = self._front(items, observable)
                doubted: set[int] = set()
                for losses, others, candidate in front:
                    if self._improves(losses, others):
                        self._confirm(candidate, sector, observable)
                        yield
                    if self._improves(losses, others):
                        doubted |= {id(i) for i, _ in candidate if isinstance(i.source, Hazard)}
                if not doubted:
                    break
                # A cycle may have used one absence twice, so each now keeps only its widest piece.
                left = sorted((i for i in items if id(i) not in doubted), key=lambda i: len(i.span))
                items = list({self._absence(item): item for item in left}.values())

    def _absence(self, item: Item) -> Hashable:
        if isinstance(item.source, Hazard) and item.source.shown:
            return frozenset(self._hazards.flags(item.source.events[0]))
        return id(item)

    def _front(self, items: list[Item], observable: int) -> list[tuple[int, int, Candidate]]:
        """Where losses are not kept apart, the second cost favours witnesses with short trails."""
        items = sorted(items, key=lambda item: _length(item.source))[::-1]
        items = list({(frozenset(i.span), i.losses, i.others): i for i in items}.values())
        costs = [(i.others, i.losses if self._apart else _length(i.source)) for i in items]
        errors = unbeaten_errors([item.span for item in items], costs, observable)
        return [
            (second * self._apart, others, [(items[index], asked[index]) for index in asked])
            for (others, second), asked in errors.items()
        ]

    def _by_paulis(self) -> Iterator[None]:
        """A first witness. A hard search for the best one would hold up the other stages."""
        for _, witness in search(
            self._model.channels, self._question._replace(floor=self._fewest[0])
        ):
            if witness:
                paulis = ((c.channel, fault) for c in witness for fault in self._model.faults(c))
                self._simulate(shared(paulis, self._question.runs))
                yield
                return

    def _by_listing(self) -> Iterator[None]:
        """The exact search on every effect of the envelope, with the rounds folded and then not.

        It knows one cost only, so a loss in each run is priced at all, two and one other faults in
        turn. Where there are too many effects, some are listed, which may still give a witness.
        """
        fold = cache(Quotient(self._question.free))
        prices = [(0, 1), (1, 1), (1, 2)] if self._apart else [(0, 1)]
        for folded, (loss, other) in product((True, False), prices):
            items = [
                (s, i) for s in self._sectors for i in self._sectors[s] if loss or not i.losses
            ]
            spans = [basis_of(map(fold, item.span)) if folded else item.span for _, item in items]
            whole = sum(1 << min(len(each), 2 * MAX_PARTS) for each in set(map(tuple, spans)))
            complete = whole <= MAX_EFFECTS and all(len(each) <= MAX_PARTS for each in spans)
            if folded and not (complete and self._question.free):
                continue
            distinct: dict[Hashable, tuple[Channel, Effect, Item]] = {}
            for (sector, item), parts in zip(items, spans):
                cost = loss * item.losses + other * item.others
                channel = any_sum(parts) if complete else _few_sums(parts)
                distinct.setdefault((*parts, cost), (channel._replace(cost=cost), sector, item))
            listed = list(distinct.values())
            floor = 1 if loss else max(self._fewest[0], 1)
            ceiling = min(self._question.ceiling, self._failing(0) * other * (1 + self._apart) + 1)
            question = self._question._replace(floor=floor, ceiling=ceiling, runs=1)
            tried = None
            for lower, witness in search([channel for channel, _, _ in listed], question):
                for losses, known in enumerate(self._fewest if loss else self._fewest[:1]):
                    bound = (lower - 2 * losses * loss) / other if complete else 0
                    self._fewest[losses] = max(
                        known, bound if bound == inf else int(-(-bound // 1))
                    )
                if witness and witness != tried and not folded:
                    tried = witness
                    observable = observables_of(total(choice.effect for choice in witness))[0]
                    sector = next(each for each in self._sectors if observable in each)
                    candidate = [
                        (listed[c.channel][2], c.effect) for c in witness if c.effect <= sector
                    ]
                    losses = sum(item.losses for item, _ in candidate)
                    if self._improves(losses, sum(item.others for item, _ in candidate)):
                        self._confirm(candidate, sector, observable)
                yield
                if not loss and not self._improves(0, self._fewest[0]):
                    break

    def _by_every_run(self) -> Iterator[None]:
        runs, events = self._question.runs, self._hazards.events
        # A run with more faults than this is of no interest.
        most = self._failing(0) if self._apart or runs == 1 else inf
        most = min(most, (self._question.ceiling - 1) / runs)
        if not all(event.is_classical for event in events):
            if not self._apart and not self._beyond_engine:
                yield from self._by_exhaustive_engine(most)
            return
        only_losses = all(event.is_loss for event in events)
        for size, confusions in all_confusions(self._hazards, self._model, runs, most, self._apart):
            for pair, flips in confusions:
                self._note(pair, flips)
            for losses, known in enumerate(self._fewest):
                if self._apart and losses <= size:
                    covered = inf if only_losses else size - losses
                    bound = 2 * min(self._failing(losses) - 1, covered) + 1
                elif not self._apart:
                    beyond = size + 1 if size < most else self._question.ceiling
                    bound = min(self._failing(0), beyond)
                else:
                    break
                self._fewest[losses] = max(known, bound)
            yield

    def _by_exhaustive_engine(self, most: float) -> Iterator[None]:
        from ftverify.engines.distance.every_run import EveryRun

        engine = EveryRun(self._protocol)
        if self._question.runs == 2:
            steps: Iterator[Evidence] = iter([engine.confusion()])
        else:
            most = min(most, self._failing(0) - 1)
            steps = engine.distance(self._values(), int(self._fewest[0]), most)
        for lower, runs, flips, *_ in steps:
            self._fewest[0] = max(self._fewest[0], lower)
            if runs:
                self._keep(Confusion(0, len(runs[0] + runs[1]), runs, flips))
            yield

    def _values(self) -> list[bool]:
        """Of the detectors and then the observables, without faults."""
        circuit, result = self._model.circuit, Simulation(self._hazards, (), ()).result
        count = len(circuit.observables)
        bits = [*range(count, count + len(circuit.detectors)), *range(count)]
        return [bool(result >> bit & 1) for bit in bits]

    def _confirm(self, candidate: Candidate, sector: Effect, observable: int) -> None:
        """Looks for real runs with the faults of the candidate."""
        loose: list[tuple[Hashable, tuple[Fault, Effect]]] = []
        shown = []
        for item, asked in candidate:
            source = item.source
            if isinstance(source, Choice):
                if source.outcome not in self._model.channels[source.channel].outcomes:
                    return
                loose += [(source.channel, (each, asked)) for each in self._model.faults(source)]
            elif source.shown:
                variants = self._variants(source, asked, sector, observable)
                shown.append(list(islice(variants, VARIANTS)))
            else:
                loose.append((source.events[0], (source.events[0], asked)))
        losses = [each for each in loose if self._apart and _is_loss(each[1][0])]
        others = [each for each in loose if each not in losses]
        dealt = [a + b for a, b in zip(*(shared(e, self._question.runs) for e in (losses, others)))]
        if any(isinstance(f, Event) and not f.is_classical for _, (f, _) in loose):
            if not shown and not self._apart and not self._beyond_engine:
                self._ask_exhaustive_engine(dealt, observable)
            return
        for choice in islice(product(*shown), VARIANTS**2):
            first, second = (
                [*(fault for fault, _ in run), *(e for variant in choice for e in variant[side])]
                for side, run in enumerate(dealt)
            )
            if self._simulate((first, second)):
                return

    def _variants(
        self, hazard: Hazard, asked: Effect, sector: Effect, observable: int
    ) -> Iterator[tuple[list[Event], list[Event]]]:
        """Events for the two runs, whose envelopes hold the effect."""
        seen = frozenset(each for each in sector if each >= 0 or each == observable)

        @cache
        def space(event: Event) -> list[Effect]:
            return basis_of(each & seen for each in self._hazards.envelope.hull([event.start]))

        def suffice(*events: Event) -> bool:
            basis = basis_of(effect for event in events for effect in space(event))
            return len(basis_of([*basis, asked & seen])) == len(basis)

        if self._question.runs == 2:
            # The latest events have the smallest spaces, and so spoil the least.
            for a, b in combinations_with_replacement(hazard.events[::-1], 2):
                if self._hazards.flags(a) == self._hazards.flags(b) and suffice(a, b):
                    yield [a], [b]
        for event, hiding in product(hazard.events, hazard.hiding[::-1]):
            if event.time < hiding.time <= min(self._hazards.flags(event)) and suffice(event):
                yield [event, hiding], []

    def _simulate(self, runs: Sequence[Sequence[Fault]]) -> bool:
        flips = differing(self._hazards, runs)
        if flips:
            self._note(runs, flips)
        return bool(flips)

    def _ask_exhaustive_engine(
        self, dealt: list[list[tuple[Fault, Effect]]], observable: int
    ) -> None:
        """It follows every run that has faults only at the steps of the candidate."""
        from ftverify.engines.distance.every_run import EveryRun

        steps, values = self._model.circuit.steps, self._values()
        timeline = self._hazards.timeline
        detectors = len(self._model.circuit.detectors)
        runs: list[Run] = []
        for run in dealt:
            flipped = total(asked for _, asked in run)
            wanted = {bit: values[bit] != (bit in flipped) for bit in range(detectors)}
            wanted[detectors + ~observable] = values[detectors + ~observable] != (
                observable in flipped
            )
            places = [
                (steps[f.step], None)
                if isinstance(f, PauliFault)
                else (
                    steps[timeline[f.time].step],
                    f.kind if isinstance(f.kind, DeclaredKind) else None,
                )
                for f, _ in run
            ]
            try:
                found = EveryRun(self._protocol, places).run_with(wanted, len(run)) if run else ()
            except TooLarge:
                return
            if found is None:
                return
            runs.append(found)
        self._keep(Confusion(0, len(runs[0] + runs[1]), (runs[0], runs[1]), (~observable,)))

    def _note(self, runs: Sequence[Sequence[Fault]], flips: int) -> None:
        losses = [sum(map(_is_loss, run)) * self._apart for run in runs]
        others = [len(run) - count for run, count in zip(runs, losses)]
        first, second = (
            tuple(
                sorted(
                    (strike(self._hazards, self._model, f) for f in run), key=lambda s: s.step or 0
                )
            )
            for run in runs
        )
        size = max(others) if self._apart else sum(others)
        self._keep(Confusion(max(losses), size, (first, second), tuple(ones(flips))))

    def _keep(self, found: Confusion) -> None:
        fits = max(map(len, found.runs)) * self._question.runs < self._question.ceiling
        if fits and found.others < self._failing(found.losses):
            self._confusions.append(found)


def _half_below(faults: float) -> float:
    """The most faults in each of two runs that together have fewer than so many."""
    return inf if faults == inf else (faults - 1) // 2


def _is_loss(fault: Fault) -> bool:
    return isinstance(fault, Event) and fault.is_loss


def _length(source: Hazard | Choice) -> int:
    return 1 + len(source.path.random) if isinstance(source, Hazard) else 0


def _likely(item: Item, sector: Effect) -> list[Item]:
    """The parts of an envelope that a real fault is likely to reach, as material for a witness."""
    if isinstance(hazard := item.source, Hazard) and not hazard.events[0].is_classical:
        flips = list(hazard.path.random)
        sums = effects_within(total(hazard.path.certain), flips, [sector])
        edges = (each for each in sums if each and len(detectors_of(each)) <= 2)
        return [item._replace(span=(each,)) for each in edges] if hazard.events[0].alone else []
    # A hub joins all its detectors, and a loss only those that its effects connect.
    pieces: list[tuple[set[int], list[Effect]]] = []
    for effect in item.span:
        detectors, effects, apart = set(detectors_of(effect)), [effect], []
        for piece in pieces:
            if piece[0].isdisjoint(effect):
                apart.append(piece)
            else:
                detectors, effects = detectors | piece[0], piece[1] + effects
        pieces = [*apart, (detectors, effects)]
    return [item._replace(span=tuple(effects)) for _, effects in pieces]


def _few_sums(parts: Sequence[Effect]) -> Channel:
    """Each part, and each sum of two that share a detector."""
    pairs = combinations(range(len(parts)), 2)
    sums = (1 << a | 1 << b for a, b in pairs if not parts[a].isdisjoint(parts[b]))
    return Channel(tuple(parts), (*(1 << place for place in range(len(parts))), *sums))


def _also_in_part(channel: Channel, letters: tuple[str, ...]) -> Channel:
    """A Pauli passes over an absent atom, so what it does to the other qubits may come alone."""
    if isinstance(channel.outcomes, range):
        return channel
    if len(letters) > MAX_PARTS:
        raise TooLarge(f"a correlated error on over {MAX_PARTS} qubits can meet an absent atom")
    return channel._replace(outcomes=_parts_of(channel.outcomes, len(letters)))


@cache
def _parts_of(outcomes: tuple[int, ...], qubits: int) -> tuple[int, ...]:
    """Each qubit has two bits in a mask. A herald's comes last, and stays."""
    absences = span(3 << 2 * place for place in range(qubits))
    return tuple(sorted({mask & ~absent for absent in absences for mask in outcomes} - {0}))
