"""The search problem: choose few faults whose effects leave an observable and no detector."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

Effect = frozenset[int]
"""What a fault flips: detector d as d, and observable k as the negative number ~k."""

NOTHING: Effect = frozenset()

MAX_OBSERVABLES = 62
"""So many fit into a word of the compiled searches. More are searched in turns."""

Outcomes = tuple[int, ...] | range
"""Each is a mask of the parts that add up to it. A range holds every mask."""


class FaultChannel(NamedTuple):
    """One place where faults strike. A run has at most one of its outcomes."""

    parts: tuple[Effect, ...]
    """Those of the elementary errors there, such as X and Z on each qubit."""
    outcomes: Outcomes
    cost: int = 1


def any_sum(parts: Sequence[Effect]) -> FaultChannel:
    return FaultChannel(tuple(parts), range(1, 1 << len(parts)))


class Choice(NamedTuple):
    """One outcome of one channel."""

    effect: Effect
    cost: int
    channel: int
    outcome: int
    exclusive: bool
    """Otherwise two outcomes of the channel add up to a third, and no rule need part them."""


Witness = tuple[Choice, ...]


class Bounds(NamedTuple):
    lower: float
    """A whole number, or infinite where no set of faults will do."""
    witness: Witness | None = None

    @property
    def upper(self) -> float:
        return inf if self.witness is None else sum(choice.cost for choice in self.witness)

    def improved(self, lower: float = 0, witness: Witness | None = None) -> "Bounds":
        better = Bounds(lower, witness).upper < self.upper
        return Bounds(max(self.lower, lower), witness if better else self.witness)


def effect_of(parts: Sequence[Effect], mask: int) -> Effect:
    effect = NOTHING
    for part in parts:
        if mask & 1:
            effect = effect ^ part if effect else part
        mask >>= 1
    return effect


def total(effects: Iterable[Effect]) -> Effect:
    flipped: set[int] = set()
    for effect in effects:
        flipped ^= effect
    return frozenset(flipped)


def flipped_by(witness: Witness) -> int:
    """The mask of the observables that a logical error flips."""
    return sum(1 << ~each for each in total(choice.effect for choice in witness))


def detectors_of(effect: Effect) -> list[int]:
    return [each for each in effect if each >= 0]


def masks_of(choices: Iterable[Choice], observables: Sequence[int]) -> list[int]:
    """For each fault, a bit for each of these observables that it flips."""
    bits = {observable: 1 << bit for bit, observable in enumerate(observables)}
    return [sum(bits.get(each, 0) for each in choice.effect) for choice in choices]


def fits(witness: Iterable[Choice], runs: int) -> bool:
    """Whether the faults can be shared among so many runs."""
    uses = Counter(choice.channel for choice in witness if choice.exclusive)
    return max(uses.values(), default=0) <= runs


def merged(witness: Iterable[Choice]) -> Witness:
    """The same total, with one outcome for each channel that is not exclusive."""
    kept: dict[tuple[int, int], Choice] = {}
    for choice in witness:
        key = (choice.channel, choice.outcome if choice.exclusive else 0)
        if twin := kept.get(key):
            choice = choice._replace(
                effect=choice.effect ^ twin.effect, outcome=choice.outcome ^ twin.outcome
            )
        kept[key] = choice
    return tuple(choice for _, choice in sorted(kept.items()) if choice.outcome)


def basis_of(effects: Iterable[Effect]) -> list[Effect]:
    """Those effects that are no sum of earlier ones."""
    rows: dict[int, Effect] = {}
    basis = []
    for effect in effects:
        rest = effect
        while rest and (pivot := max(rest)) in rows:
            rest ^= rows[pivot]
        if rest:
            rows[pivot] = rest
            basis.append(effect)
    return basis


class Quotient:
    """Folds the rounds into one, by making some faults free of cost.

    Effects then count only up to sums of the free ones. The map is linear and keeps the
    observables, so it takes logical errors to logical errors. With the flips of repeated
    measurements free, a memory becomes a far smaller problem, often with the same answer.
    """

    def __init__(self, free: Iterable[Effect]) -> None:
        rows: dict[int, Effect] = {}
        for effect in free:
            while effect and max(effect) in rows:
                effect ^= rows[max(effect)]
            if effect and max(effect) >= 0:
                rows[max(effect)] = effect
        self._images: dict[int, Effect] = {}
        for pivot in sorted(rows):
            self._images[pivot] = self(rows[pivot] - {pivot})

    def __call__(self, effect: Effect) -> Effect:
        return total(self._images.get(each, frozenset([each])) for each in effect)

    def choices(self, choices: Sequence[Choice]) -> list[Choice]:
        """For bounds only: they forget which faults exclude each other."""
        cheapest: dict[Effect, Choice] = {}
        for choice in sorted(choices, key=lambda choice: choice.cost):
            if (effect := self(choice.effect)) and effect not in cheapest:
                cheapest[effect] = choice._replace(effect=effect, exclusive=False)
        return list(cheapest.values())
