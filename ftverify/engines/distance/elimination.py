"""Finds some logical error by Gaussian elimination, or shows that there is none.

Each fault that is a sum of earlier ones closes a silent set, and those sets span all others. In a
random order that favours faults with few detectors, the smallest that flips an observable is often
a smallest of all (Prange's information sets). It serves as an upper bound only. Trials on the last
few detectors alone are far cheaper, and find the errors that lie within the last rounds.
"""

from collections.abc import Sequence
from math import inf
from random import Random

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.engines.distance.problem import Bounds, Choice, detectors_of, fits, merged

HALVINGS = 6


class Elimination:
    def __init__(self, choices: Sequence[Choice], observables: Sequence[int], runs: int) -> None:
        self._choices, self._runs = choices, runs
        detectors = sorted({each for choice in choices for each in detectors_of(choice.effect)})
        self._places = {each: place for place, each in enumerate([*detectors, *observables])}
        self._detectors = len(detectors)
        self._random, self._trials = Random(0), 0
        self.work = len(detectors) ** 2 // 4 + 20 * len(choices)
        """Roughly, the steps of Python in one trial."""

    def trial(self) -> Bounds:
        """The first takes all faults, and each later one half as many, twice as often."""
        share = 1 << self._trials % HALVINGS
        self._trials += 1
        if share == 1:
            return self._eliminated(self._choices)
        first = self._detectors - self._detectors // share
        late = [
            choice
            for choice in self._choices
            if all(self._places[each] >= first for each in detectors_of(choice.effect))
        ]
        found = [self._eliminated(late) for _ in range(share)]
        return Bounds(1, min(found, key=lambda bounds: bounds.upper).witness)

    def _eliminated(self, choices: Sequence[Choice]) -> Bounds:
        places, random = self._places, self._random.random
        width = len(places)
        detectors = (1 << self._detectors) - 1
        observables = (1 << width) - 1 - detectors
        silent = Echelon(columns=detectors)
        pivots: list[Choice] = []
        bounds = Bounds(inf)
        fewest = inf
        for choice in sorted(choices, key=lambda choice: len(choice.effect) * random()):
            vector = silent.reduce(sum(1 << places[e] for e in choice.effect if e in places))
            if vector & detectors:
                silent.add(vector | 1 << width + len(pivots))
                pivots.append(choice)
            elif vector & observables and (count := (vector >> width).bit_count()) < fewest:
                witness = merged([choice, *(pivots[index] for index in ones(vector >> width))])
                bounds = Bounds(1, bounds.witness)
                if fits(witness, self._runs):
                    bounds, fewest = bounds.improved(witness=witness), count
        return bounds
