"""Finds some logical error by Gaussian elimination, or shows that there is none.

Each fault that is a sum of earlier ones closes a silent set, and those sets span all others. In a
random order that favours faults with few detectors, the smallest that flips an observable is often
a smallest of all. It serves as an upper bound only, and `information_sets` improves on it.
"""

from collections.abc import Sequence
from math import inf
from random import Random

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.engines.distance.search.problem import Bounds, Choice, detectors_of, fits, merged


def elimination_work(choices: Sequence[Choice]) -> int:
    """Roughly, the steps of Python that it takes."""
    return len({each for choice in choices for each in choice.effect}) ** 2 // 4 + 20 * len(choices)


def eliminated(choices: Sequence[Choice], observables: Sequence[int], runs: int) -> Bounds:
    fired = sorted({each for choice in choices for each in detectors_of(choice.effect)})
    places = {each: place for place, each in enumerate([*fired, *observables])}
    width, random = len(places), Random(0).random
    detectors = (1 << len(fired)) - 1
    flips = (1 << width) - 1 - detectors
    silent = Echelon(columns=detectors)
    pivots: list[Choice] = []
    bounds = Bounds(inf)
    fewest = inf
    for choice in sorted(choices, key=lambda choice: len(choice.effect) * random()):
        vector = silent.reduce(sum(1 << places[e] for e in choice.effect if e in places))
        if vector & detectors:
            silent.add(vector | 1 << width + len(pivots))
            pivots.append(choice)
        elif vector & flips and (count := (vector >> width).bit_count()) < fewest:
            witness = merged([choice, *(pivots[index] for index in ones(vector >> width))])
            bounds = Bounds(1, bounds.witness)
            if fits(witness, runs):
                bounds, fewest = bounds.improved(witness=witness), count
    return bounds
