"""Symmetries of the error model, which spare the cluster search most of its first faults.

A symmetry renames the detectors so that faults become faults of the same cost, and logical errors
stay logical errors. There are two kinds:

- A shift in time adds a constant to each detector's number. It cannot move the faults of the first
  round, or the last. Any logical error can be shifted until it holds such a fault.
- A symmetry in space, such as a translation of a bicycle code, moves every fault. Of the faults
  that it takes to one another, the search starts from one only.

Both are guessed from the error model: shifts from faults of equal shape, and the others by colour
refinement (McKay and Piperno, "Practical graph isomorphism, II"). A guess is never trusted.
`Symmetries.images` checks it fault by fault, so a bad guess can only cost time.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import TypeAlias

import numpy
from numpy.typing import NDArray

from ftverify.algebra.gf2 import Echelon
from ftverify.engines.distance.search.problem import Choice, detectors_of

SAMPLES = 32
"""How many faults suggest shifts."""
SHIFTS = 3
"""How many of the suggested shifts are checked, in each direction."""
MAX_REFINEMENT = 20_000_000
"""How many colours may pass from a detector to a fault, over all rounds of refinement."""

Colours: TypeAlias = NDArray[numpy.uint64]


def first_faults(choices: Sequence[Choice], masks: Sequence[int]) -> list[list[int]]:
    """Classes of faults, such that some cheapest logical error holds a fault of one of them.

    A symmetry that keeps every class takes any fault to the first of its class. `masks` holds the
    observables that each fault flips.
    """
    symmetries = Symmetries(choices, masks)
    starts = [fault for fault, mask in enumerate(masks) if mask]
    for shift in symmetries.likely_shifts():
        images = symmetries.images(range(shift, shift + symmetries.detectors))
        # A fault without a detector stays where it is.
        stuck = [fault for fault in range(len(choices)) if images.get(fault, fault) == fault]
        starts = min(starts, stuck, key=len)
    permutations = list(symmetries.permutations())
    classes: list[list[int]] = []
    seen: set[int] = set()
    for fault in starts:
        if fault not in seen:
            classes.append(_orbit(fault, permutations))
            seen.update(classes[-1])
    return classes


class Symmetries:
    """Detectors are numbered from 0 here, in the order of the circuit."""

    def __init__(self, choices: Sequence[Choice], masks: Sequence[int]) -> None:
        self._choices, self._masks = choices, masks
        fired = [sorted(detectors_of(choice.effect)) for choice in choices]
        numbers = {each: number for number, each in enumerate(sorted(set(chain(*fired))))}
        self.detectors = len(numbers)
        self._rows = [[numbers[each] for each in row] for row in fired]
        self._twins: dict[tuple[frozenset[int], int, bool], list[int]] = defaultdict(list)
        for fault, (row, choice) in enumerate(zip(self._rows, choices)):
            self._twins[frozenset(row), choice.cost, choice.exclusive].append(fault)

    def images(self, renamed: Sequence[int]) -> dict[int, int]:
        """Where a renaming of the detectors takes those faults that it can move.

        Every logical error among these faults becomes a logical error of the same cost. If that
        cannot be shown, no fault is moved.
        """
        if len(set(renamed)) < self.detectors:
            return {}
        images: dict[int, int] = {}
        sources: dict[int, int] = {}
        for (row, cost, exclusive), faults in self._twins.items():
            moved = frozenset(renamed[each] for each in row)
            for fault, image in zip(faults, self._twins.get((moved, cost, exclusive), ())):
                source, target = self._choices[fault].channel, self._choices[image].channel
                # Faults of two channels must not come to exclude each other.
                if not exclusive or sources.setdefault(target, source) == source:
                    images[fault] = image
        return images if self._keeps_logical_errors(images) else {}

    def _keeps_logical_errors(self, images: dict[int, int]) -> bool:
        """Whether each set that is silent, and whose image flips no observable, flips none."""
        masks = self._masks
        if all(masks[fault] == masks[image] for fault, image in images.items()):
            return True
        width = max(masks).bit_length()
        harmless = Echelon(columns=-1 << width)
        for fault, image in images.items():
            detectors = sum(1 << each for each in self._rows[fault])
            vector = (detectors << width | masks[image]) << width | masks[fault]
            if not harmless.add(vector) and harmless.reduce(vector):
                return False
        return True

    def likely_shifts(self) -> list[int]:
        """The commonest distances between faults of one shape."""
        rows = [row for row in self._rows if row]
        shapes = [tuple(each - row[0] for each in row) for row in rows]
        places = defaultdict(set)
        for row, shape in zip(rows, shapes):
            places[shape].add(row[0])
        votes: Counter[int] = Counter()
        for row, shape in islice(zip(rows, shapes), 0, None, len(rows) // SAMPLES + 1):
            votes.update({abs(place - row[0]) for place in places[shape]} - {0})
        best = sorted(votes, key=lambda shift: (-votes[shift], shift))[:SHIFTS]
        return [sign * shift for shift in best for sign in (1, -1)]

    def permutations(self) -> Iterator[dict[int, int]]:
        """Checked symmetries that move every fault, found by sending one detector to its likes."""
        refinement = _Refinement(self._rows, [choice.cost for choice in self._choices])
        colours = refinement.stable(numpy.zeros(self.detectors, numpy.uint64))
        first, *others = _largest_cell(colours) or [0]
        found: list[dict[int, int]] = []
        for other in others:
            if other not in _orbit(first, found):
                renamed = refinement.renaming(colours, first, other)
                if renamed and len(images := self.images(renamed)) == len(self._rows):
                    found.append(dict(enumerate(renamed)))
                    yield images


class _Refinement:
    """Colours each detector by a hash of the colours of the detectors that share its faults."""

    def __init__(self, rows: Sequence[Sequence[int]], costs: Sequence[int]) -> None:
        self._faults = numpy.repeat(numpy.arange(len(rows)), [len(row) for row in rows])
        self._detectors = numpy.array(list(chain(*rows)), numpy.intp)
        self._costs = numpy.array(costs, numpy.uint64)
        self._rounds = MAX_REFINEMENT // (len(self._faults) + 4_000)

    def stable(self, colours: Colours) -> Colours:
        before = 0
        while self._rounds > 0 and before < (count := len(numpy.unique(colours))):
            self._rounds, before = self._rounds - 1, count
            of_faults, colours = self._costs.copy(), _mixed(colours)
            numpy.add.at(of_faults, self._faults, colours[self._detectors])
            numpy.add.at(colours, self._detectors, _mixed(of_faults)[self._faults])
        return colours

    def renaming(self, colours: Colours, source: int, target: int) -> list[int] | None:
        """A guess at a symmetry that takes one detector to another. It never backtracks."""
        here = there = colours
        while self._rounds > 0:
            here, there = self._marked(here, source), self._marked(there, target)
            if not numpy.array_equal(numpy.sort(here), numpy.sort(there)):
                break
            if not (cell := _largest_cell(here)):
                return list(numpy.argsort(there)[numpy.argsort(numpy.argsort(here))].tolist())
            source, target = cell[0], int(numpy.argmax(there == here[cell[0]]))
        return None

    def _marked(self, colours: Colours, detector: int) -> Colours:
        colours = colours.copy()
        colours[detector] ^= numpy.uint64(1)
        return self.stable(colours)


def _mixed(colours: Colours) -> Colours:
    for _ in range(2):
        colours = (colours ^ colours >> 31) * numpy.uint64(0x9E3779B97F4A7C15) + numpy.uint64(1)
    return colours


def _largest_cell(colours: Colours) -> list[int]:
    """The detectors of the commonest colour, or none if all colours differ."""
    values, counts = numpy.unique(colours, return_counts=True)
    if len(values) == len(colours):
        return []
    return list(numpy.flatnonzero(colours == values[counts.argmax()]).tolist())


def _orbit(first: int, permutations: Sequence[dict[int, int]]) -> list[int]:
    orbit, seen = [first], {first}
    for each in orbit:
        for permutation in permutations:
            if permutation[each] not in seen:
                seen.add(permutation[each])
                orbit.append(permutation[each])
    return orbit
