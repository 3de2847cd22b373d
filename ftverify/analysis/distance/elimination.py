"""Finds some logical error by Gaussian elimination, or shows that there is none.

Each fault that is a sum of earlier ones closes a silent set, and those sets span all others. In a
random order that favours faults with few detectors, the smallest that flips an observable is often
a smallest of all (Prange's information sets). It serves as an upper bound only.
"""

from collections.abc import Sequence
from math import inf
from random import Random

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.analysis.distance.problem import Bounds, Choice, detectors_of, fits, merged


class Elimination:
    def __init__(self, choices: Sequence[Choice], observables: Sequence[int], runs: int) -> None:
        self._choices, self._runs = choices, runs
        detectors = sorted({each for choice in choices for each in detectors_of(choice.effect)})
        self._places = {each: place for place, each in enumerate([*detectors, *observables])}
        self._detectors = len(detectors)
        self._random = Random(0)
        self.work = len(detectors) ** 2 // 4 + 20 * len(choices)
        """Roughly, the steps of Python in one trial."""

    def trial(self) -> Bounds:
        places, random = self._places, self._random.random
        width = len(places)
        detectors = (1 << self._detectors) - 1
        observables = (1 << width) - 1 - detectors
        silent = Echelon(columns=detectors)
        pivots: list[Choice] = []
        bounds = Bounds(inf)
        fewest = inf
        for choice in sorted(self._choices, key=lambda choice: len(choice.effect) * random()):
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
