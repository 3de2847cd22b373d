"""Folds the rounds into one, by making some faults free of cost.

Effects then count only up to sums of the free ones. With the flips of repeated measurements free,
the rounds of a memory experiment fall into one, and a far smaller search often has the same answer.
"""

from collections.abc import Iterable, Sequence

from ftverify.engines.distance.search.problem import Choice, Effect, total


class Quotient:
    """A linear map that keeps the observables, and so takes logical errors to logical errors."""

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
