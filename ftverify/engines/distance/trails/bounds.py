"""Lower bounds from the envelope, and upper bounds from runs that were simulated.

There are two goals. One is the fewest faults of any sort. The other keeps losses apart: for each
number of losses in a run, the fewest other faults with which two runs can be confused. The first is
treated as the second, with losses counted among the other faults.

The stages go from quick to slow, and end as soon as the bounds meet. A graph gives a bound at once,
and an exact search on a list of every effect gives the best that an envelope can. A small circuit
whose bounds are then still apart is followed run by run.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, islice
from math import ceil, inf
from typing import NamedTuple

from ftverify.engines.distance.error_model import ErrorModel, Evidence
from ftverify.engines.distance.search.graphs import unbeaten_errors
from ftverify.engines.distance.search.problem import (
    NOTHING,
    Choice,
    Effect,
    FaultChannel,
    Quotient,
    basis_of,
    detectors_of,
    flipped_by,
    total,
)
from ftverify.engines.distance.search.sectors import Sector, View, observables_of, sectors_of
from ftverify.engines.distance.search.strategy import Question, search
from ftverify.engines.distance.sweep import repeated_flips
from ftverify.engines.distance.trails.hazards import Doubt, Event, Hazard, Hazards
from ftverify.engines.distance.trails.small_circuits import all_confusions
from ftverify.engines.distance.trails.witnesses import Candidate, Witnesses
from ftverify.engines.distance_answers import Confusion, Tolerance
from ftverify.model.protocol import Protocol

MAX_HAZARDS = 1_000_000
"""The most hazards of a fine envelope. A tenth is allowed where there is a coarse one."""
MAX_EFFECTS = 300_000
"""The most effects of an envelope that are listed for an exact search."""
MOST_FLIPS = 6
"""Of a fault in a gate, so many random effects are material for a witness."""
ATTEMPTS = 30
GRAPH_ATTEMPTS = 8


class Item(NamedTuple):
    """A hazard or a Pauli fault: it can flip `certain` plus any sum of the independent `random`."""

    certain: Effect
    random: tuple[Effect, ...]
    losses: int
    others: int
    doubt: Doubt
    source: Hazard | Choice

    @property
    def span(self) -> tuple[Effect, ...]:
        return (self.certain, *self.random) if self.certain else self.random


Pool = dict[tuple[Effect, int], list[Item]]
"""By effect and cost, the items that can have it. The likeliest to be real comes first."""


class TrailBounds:
    def __init__(self, protocol: Protocol, question: Question, losses_apart: bool = False) -> None:
        """Raises `SpecError` and `TooLarge`."""
        assert protocol.experiment
        circuit, noise = protocol.experiment
        self._protocol, self._apart = protocol, losses_apart
        self._model = model = ErrorModel(circuit, noise, question.runs, absences=True)
        self._question = question._replace(free=repeated_flips(circuit, model.sweep))
        self._hazards = hazards = Hazards(circuit, noise)
        self._witnesses = Witnesses(protocol, model, hazards, question, losses_apart)
        self._channels = model.in_part()
        self._events = hazards.of_events(question.runs)
        parts = [part for channel in self._channels for part in channel.parts]
        observables = (frozenset([~each]) for each in range(len(circuit.observables)))
        self._sectors = sectors_of([*parts, *model.elementary, *observables])
        self._everything = frozenset(range(-len(circuit.observables), len(circuit.detectors)))
        most = sum(event.is_loss for event in hazards.events) * losses_apart
        self._fewest: list[float] = [0 if losses_apart else 1] * (most + 1)
        """For each number of losses in a run, a lower bound on the other faults of both runs."""

    def evidence(self) -> Iterator[Evidence]:
        """Ever closer bounds on the number of faults. Raises `TooLarge`."""
        for _ in self._until_met():
            best = self._witnesses.found[-1] if self._witnesses.found else None
            yield Evidence(self._fewest[0], best and best.runs, best.flips if best else ())

    def tolerances(self) -> Iterator[Tolerance]:
        """Ever more pairs that can be corrected. Raises `TooLarge`."""
        hazards, failing = self._hazards, self._witnesses.failing
        others = self._model.channels or hazards.gates_can_fail
        others = others or not all(event.is_loss for event in hazards.events)
        for _ in self._until_met():
            safe = [*map(_half_below, self._fewest), -1]
            pairs = tuple(
                (inf if losses + 2 == len(safe) else losses, safe[losses] if others else 0)
                for losses in reversed(range(len(self._fewest)))
                if safe[losses] > safe[losses + 1]
            )
            found = self._witnesses.found
            least = [c for c in found if failing(c.losses - 1) > c.others == failing(c.losses)]
            yield Tolerance(
                pairs, not self._is_open(), tuple(sorted(least, key=lambda c: c.others))
            )

    def _until_met(self) -> Iterator[None]:
        for _ in self._stages():
            yield
            if not self._is_open():
                return

    def _stages(self) -> Iterator[None]:
        hazards = self._hazards
        events = {s: self._paulis(s) + self._items(self._events, s) for s in self._sectors}

        def with_events(of_gates: list[Hazard]) -> dict[Effect, list[Item]]:
            return {sector: events[sector] + self._items(of_gates, sector) for sector in events}

        coarse = {} if (spaces := hazards.coarse()) is None else with_events(spaces)
        if coarse:
            yield from self._by_graphs(coarse)
        yield from self._by_paulis()
        yield from self._by_cycles_of_events(events if hazards.events else {})
        yield from self._by_listing(coarse, folded=True)
        if hazards.gates_can_fail:
            # The search for a witness can be long, so it waits until there is a lower bound.
            if coarse:
                yield from self._by_single_faults()
            most = MAX_HAZARDS // (10 if coarse else 1)
            listed = list(islice(hazards.fine(self._question.runs), most + 1))
            if fine := with_events(listed) if len(listed) <= most else {}:
                yield from self._by_graphs(fine)
                yield from self._by_listing(fine, folded=True)
            if not coarse:
                yield from self._by_single_faults()
            if fine:
                yield from self._by_whole_effects(listed)
                yield from self._by_listing(fine, folded=False)
        yield from self._by_listing(coarse, folded=False)
        yield from self._by_every_run()

    def _improves(self, losses: int, others: float) -> bool:
        """For the costs of both runs together."""
        return others < self._ceiling((losses + 1) // 2)

    def _ceiling(self, losses: int = 0) -> float:
        """Two runs with so many other faults in all would be nothing new."""
        failing = self._witnesses.failing(losses)
        return 2 * failing - 1 if self._apart else min(failing, self._question.ceiling)

    def _is_open(self) -> bool:
        return any(self._improves(2 * losses, others) for losses, others in enumerate(self._fewest))

    def _paulis(self, sector: Effect) -> list[Item]:
        choices = Sector(self._channels, sector).choices(View.PROJECTED)
        return [Item(choice.effect, (), 0, 1, Doubt.NONE, choice) for choice in choices]

    def _items(self, hazards: Iterable[Hazard], sector: Effect) -> list[Item]:
        """What the hazards can flip in a sector. Equal hazards of the gates are listed once."""
        items: dict[Hashable, Item] = {}
        inside = cache(lambda random: tuple(basis_of(each & sector for each in random)))
        for hazard in hazards:
            path, losses, others = hazard[:3]
            costs = (losses, others) if self._apart else (0, losses + others)
            item = Item(path.certain & sector, inside(path.random), *costs, hazard.doubt, hazard)
            if item.span:
                items.setdefault(id(hazard) if _is_event(item) else item[:5], item)
        return list(items.values())

    def _by_graphs(self, items: dict[Effect, list[Item]]) -> Iterator[None]:
        fronts = [
            front
            for sector in items
            for observable in observables_of(sector)
            for front in self._front(items[sector], observable, lambda item: item.losses)
        ]
        for losses, known in enumerate(self._fewest):
            costs = (others for spent, others, _ in fronts if spent <= 2 * losses)
            self._fewest[losses] = max(known, min(costs, default=inf))
        yield

    def _front(
        self, items: list[Item], observable: int, second: Callable[[Item], int]
    ) -> list[tuple[int, int, list[tuple[Item, Effect]]]]:
        """The cycles that no other beats in both costs, each after its losses and other faults."""
        items = list({(frozenset(i.span), i.losses, i.others): i for i in items}.values())
        costs = [(item.others, second(item)) for item in items]
        errors = unbeaten_errors([item.span for item in items], costs, observable)
        return [
            (two * self._apart, others, [(items[index], asked[index]) for index in asked])
            for (others, two), asked in errors.items()
        ]

    def _by_paulis(self) -> Iterator[None]:
        """A first witness. A hard search for the best one would hold up the other stages."""
        question = self._question._replace(floor=max(self._fewest[0], 1))
        for _, witness in search(self._model.channels, question):
            if witness:
                self._witnesses.note(self._model.dealt(witness), flipped_by(witness))
                yield
                return

    def _by_cycles_of_events(self, every: dict[Effect, list[Item]]) -> Iterator[None]:
        """Witnesses from the graphs. Unless losses are apart, those with few events come first."""

        def second(item: Item) -> int:
            return item.losses if self._apart else _is_event(item)

        for sector, observable in ((s, each) for s in every for each in observables_of(s)):
            items = [piece for item in every[sector][::-1] for piece in _pieces(item)]
            for _ in range(GRAPH_ATTEMPTS):
                doubted: set[int] = set()
                for losses, others, cycle in self._front(items, observable, second):
                    if self._improves(losses, others):
                        candidate: Candidate = [(item.source, asked) for item, asked in cycle]
                        self._witnesses.confirm(candidate, sector, observable)
                        yield
                    if self._improves(losses, others):
                        doubted |= {id(item) for item, _ in cycle if _is_event(item)}
                if not doubted:
                    break
                # A cycle may have used one absence twice, so each now keeps only its widest piece.
                left = sorted((i for i in items if id(i) not in doubted), key=lambda i: len(i.span))
                items = list({self._absence(item): item for item in left}.values())

    def _absence(self, item: Item) -> Hashable:
        if isinstance(item.source, Hazard) and item.source.shown:
            [event, *_] = item.source.faults
            assert isinstance(event, Event)
            return frozenset(self._hazards.flags(event))
        return id(item)

    def _by_single_faults(self) -> Iterator[None]:
        """Witnesses from the faults of gates that need no other, and that stay in one sector."""
        pool: Pool = defaultdict(list)
        for hazard in self._hazards.single():
            for sector in self._sectors:
                if item := _within(hazard, sector):
                    for effect in _sums(item.certain, item.random[:MOST_FLIPS]):
                        pool[effect, 1].append(item)
        return self._searched(self._model.channels, pool, (0, 1), False, ATTEMPTS)

    def _by_whole_effects(self, hazards: list[Hazard]) -> Iterator[None]:
        """The tightest bound: no detector is left out, so a fault must be silent in all sectors."""
        items = self._items([*self._events, *hazards], self._everything)
        if _are_few(items):
            pool = _pooled([item for item in items if not item.losses], (0, 1), _sums)
            yield from self._searched(self._channels, pool, (0, 1), True, ATTEMPTS)

    def _by_listing(self, every: dict[Effect, list[Item]], folded: bool) -> Iterator[None]:
        """The exact search on every effect in each sector, perhaps with the rounds folded.

        It knows one cost only, so a loss in each run is priced at all, two and one other faults in
        turn. Where there are too many effects, some are listed, which may still give a witness.
        """
        if not every or (folded and not self._question.free):
            return
        items = [item for sector in every for item in every[sector]]
        if folded:
            fold = cache(Quotient(self._question.free))
            basis = cache(lambda random: tuple(basis_of(map(fold, random))))
            images = (i._replace(certain=fold(i.certain), random=basis(i.random)) for i in items)
            items = list({item[:5]: item for item in images}.values())
        for prices in [(0, 1), (1, 1), (1, 2)] if self._apart else [(0, 1)]:
            priced = [item for item in items if prices[0] or not item.losses]
            if _are_few(priced):
                pool = _pooled(priced, prices, _sums)
                yield from self._searched((), pool, prices, True, attempts=0 if folded else 1)
            elif not folded and self._events:
                yield from self._searched((), _pooled(priced, prices, _few_sums), prices, False, 1)

    def _searched(
        self,
        channels: Sequence[FaultChannel],
        pool: Pool,
        prices: tuple[int, int],
        complete: bool,
        attempts: int,
    ) -> Iterator[None]:
        """Searches Pauli channels and a pool, and tries to confirm what it finds.

        `prices` are those of a loss and of another fault. If the two hold every fault, they are
        `complete`, and the first search gives a lower bound. Each further attempt goes without the
        hazards that could not be confirmed.
        """
        loss, other = prices

        def item_of(choice: Choice) -> Item:
            if choice.channel < len(channels):
                return Item(choice.effect, (), 0, 1, Doubt.NONE, choice)
            return pool[choice.effect, choice.cost][0]

        for _ in range(max(attempts, 1)):
            keys = [key for key, items in pool.items() if items and key[0]]
            listed = [
                *channels,
                *(FaultChannel((effect,), range(1, 2), cost) for effect, cost in keys),
            ]
            floor, ceiling = max(self._fewest[0], 1), self._ceiling()
            if loss:
                floor, ceiling = 1, 2 * other * self._witnesses.failing(0) + 1
            question = self._question._replace(floor=floor, ceiling=ceiling)
            tried, doubted = None, set[int]()
            for lower, witness in search(listed, question):
                for losses, known in enumerate(self._fewest if loss else self._fewest[:1]):
                    bound = (lower - 2 * losses * loss) / other if complete else 0
                    self._fewest[losses] = max(known, bound if bound == inf else ceil(bound))
                if attempts and witness and witness != tried:
                    tried = witness
                    doubted |= self._tried([(item_of(each), each.effect) for each in witness])
                yield
            if not doubted:
                return
            complete = False
            for items in pool.values():
                items[:] = [item for item in items if _fault_of(item) not in doubted]

    def _tried(self, found: list[tuple[Item, Effect]]) -> set[int]:
        """Tries a witness that would be better. If it fails, returns its faults but the Paulis."""
        costs = sum(item.losses for item, _ in found), sum(item.others for item, _ in found)
        if self._improves(*costs):
            observable = observables_of(total(effect for _, effect in found))[0]
            sector = next(each for each in self._sectors if observable in each)
            self._witnesses.confirm([(i.source, effect) for i, effect in found], sector, observable)
        return {_fault_of(item) for item, _ in found} - {0} if self._improves(*costs) else set()

    def _by_every_run(self) -> Iterator[None]:
        runs, witnesses = self._question.runs, self._witnesses
        # A run with more faults than this is of no interest.
        most = witnesses.failing(0) if self._apart or runs == 1 else inf
        most = min(most, (self._question.ceiling - 1) / runs)
        if self._hazards.gates_can_fail:
            if witnesses.engine_applies:
                yield from self._by_exhaustive_engine(most)
            return
        only_losses = all(event.is_loss for event in self._hazards.events)
        for size, confusions in all_confusions(self._hazards, self._model, runs, most, self._apart):
            for pair, flips in confusions:
                witnesses.note(pair, flips)
            for losses, known in enumerate(self._fewest):
                if self._apart and losses <= size:
                    covered = inf if only_losses else size - losses
                    bound = 2 * min(witnesses.failing(losses) - 1, covered) + 1
                elif not self._apart:
                    beyond = size + 1 if size < most else self._question.ceiling
                    bound = min(witnesses.failing(0), beyond)
                else:
                    break
                self._fewest[losses] = max(known, bound)
            yield

    def _by_exhaustive_engine(self, most: float) -> Iterator[None]:
        from ftverify.engines.distance.every_run import EveryRun

        engine, witnesses = EveryRun(self._protocol), self._witnesses
        if self._question.runs == 2:
            steps: Iterator[Evidence] = iter([engine.confusion()])
        else:
            most = min(most, witnesses.failing(0) - 1)
            steps = engine.distance(witnesses.values(), int(self._fewest[0]), most)
        for lower, runs, flips, *_ in steps:
            self._fewest[0] = max(self._fewest[0], lower)
            if runs:
                witnesses.keep(Confusion(0, len(runs[0] + runs[1]), runs, flips))
            yield


def _half_below(faults: float) -> float:
    """The most faults in each of two runs that together have fewer than so many."""
    return inf if faults == inf else (faults - 1) // 2


def _is_event(item: Item) -> bool:
    hazard = item.source
    return isinstance(hazard, Hazard) and any(isinstance(f, Event) for f in hazard.faults[:1])


def _fault_of(item: Item) -> int:
    """It is equal for all the paths of one fault, and 0 for a Pauli fault."""
    return id(item.source.faults or item.source) if isinstance(item.source, Hazard) else 0


def _are_few(items: Iterable[Item]) -> bool:
    return sum(1 << len(random) for _, random in {item[:2] for item in items}) <= MAX_EFFECTS


def _pooled(
    items: list[Item], prices: tuple[int, int], sums: Callable[..., Iterable[Effect]]
) -> Pool:
    pool: Pool = defaultdict(list)
    effects = cache(sums)
    for item in sorted(items, key=lambda item: item.doubt):
        cost = prices[0] * item.losses + prices[1] * item.others
        needy = item.doubt is Doubt.NEEDS_ANOTHER
        for effect in effects(item.certain, item.random):
            # A fault that needs another cannot be the whole error.
            pool[effect, cost + (needy and max(effect, default=0) < 0)].append(item)
    return pool


def _sums(certain: Effect, random: Sequence[Effect]) -> list[Effect]:
    sums = [certain]
    for effect in random:
        sums += [each ^ effect for each in sums]
    return sums


def _few_sums(certain: Effect, random: Sequence[Effect]) -> list[Effect]:
    """With no random effect, with one, and with two that share a detector."""
    pairs = (a ^ b for a, b in combinations(random, 2) if not a.isdisjoint(b))
    return [certain ^ each for each in (NOTHING, *random, *pairs)]


def _within(hazard: Hazard, sector: Effect) -> Item | None:
    """Those of the hazard's effects that flip nothing outside the sector, if there are any."""
    rows: dict[int, Effect] = {}
    inside = []
    # The certain effect comes last, and has been cancelled outside the sector if it can be.
    for effect in (*hazard.path.random, hazard.path.certain):
        while (outside := effect - sector) and max(outside) in rows:
            effect ^= rows[max(outside)]
        if outside:
            rows[max(outside)] = effect
        else:
            inside.append(effect)
    return (
        None if outside else Item(effect, tuple(basis_of(inside[:-1])), 0, 1, hazard.doubt, hazard)
    )


def _pieces(item: Item) -> list[Item]:
    """A hub joins all its detectors, and a loss only those that its effects connect."""
    pieces: list[tuple[set[int], list[Effect]]] = []
    for effect in item.span:
        detectors, effects, apart = set(detectors_of(effect)), [effect], []
        for piece in pieces:
            if piece[0].isdisjoint(effect):
                apart.append(piece)
            else:
                detectors, effects = detectors | piece[0], piece[1] + effects
        pieces = [*apart, (detectors, effects)]
    return [item._replace(certain=NOTHING, random=tuple(effects)) for _, effects in pieces]
