"""Takes a set of runs through the steps that are not linear: conditions, majorities and `correct`.

Each of these is linear on the generators that are *tame*, such as an error that the decoder is
sure to undo. Only the sums of the others are listed, and judged one by one.

A bit here reads the vector: each of its parities is one reading of the layout.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache

from ftverify.algebra.gf2 import Echelon
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.weights import ErrorSearch
from ftverify.engines.exhaustive.linear.generators import (
    Coins,
    Runs,
    Table,
    cheapest,
    entries,
    mapped,
    multiplied_out,
    parted,
    reducer,
    table_of,
    united,
    with_one_of,
)
from ftverify.engines.exhaustive.linear.stretch import Layout
from ftverify.engines.exhaustive.search.effects import decoder_of
from ftverify.engines.exhaustive.state.conditions import conjuncts
from ftverify.model.bits import Bit
from ftverify.model.operations import Correction


class Unequal(Enum):
    """How a branch such as `a != b` uses its knowledge that one of several parities is violated."""

    IGNORED = auto()
    """It assumes nothing. The generators stay few, and those of a loop soon repeat."""
    ANCHORED = auto()
    """Each anchor takes in a generator that violates a parity, as a flag protocol needs."""
    LISTED = auto()
    """All sums of the violators are listed, so that none is kept in which two of them cancel."""
    DOUBTED = auto()
    """As `ANCHORED`, and a second violator, which might undo the first, counts as doubt."""


def where(runs: Runs, bit: Bit, unequal: Unequal) -> list[Runs]:
    """Sets that hold every run in which the bit is true. None of them is empty."""
    return [each for each in _where(runs, bit, unequal) if each.anchors] if runs.anchors else []


def _where(runs: Runs, bit: Bit, unequal: Unequal) -> list[Runs]:
    if not bit.tallies:
        if not bit.outcomes:
            return [runs] * bit.constant
        return [runs.where(bit.outcomes, 0 if bit.constant else bit.outcomes)]
    # The bit says either that all of some terms hold, or that one of them fails.
    holds = conjuncts(bit) != [bit]
    terms = conjuncts(bit if holds else ~bit)
    if terms == [~bit]:
        return _by_count(runs, bit)
    mask = sum({term.outcomes for term in terms if _is_reading(term)})
    others = [term for term in terms if not _is_reading(term)]
    failing = [] if holds else _not_all(runs, mask, unequal)
    passing = [runs.where(mask, mask)] if holds or others else []
    for term in others:
        failing += [] if holds else [no for each in passing for no in where(each, ~term, unequal)]
        passing = [yes for each in passing for yes in where(each, term, unequal)]
    return passing if holds else failing


def _is_reading(bit: Bit) -> bool:
    return bool(bit.outcomes) and not bit.constant and not bit.tallies


def _not_all(runs: Runs, mask: int, unequal: Unequal) -> list[Runs]:
    """The runs in which some bit of the mask is 0."""
    if runs.cheapest_against(mask, mask) > runs.budget:
        return []
    if mask.bit_count() == 1:
        return [runs.where(mask, 0)]
    if random := next((coin & mask for coin in runs.coins if coin & mask), 0):
        if unequal is Unequal.IGNORED:
            return [runs]
        bit = random & -random
        return [runs.where(bit, 0), *_not_all(runs.where(bit, bit), mask ^ bit, unequal)]
    if unequal is Unequal.LISTED:
        runs = runs.listed(mask)
    violators, others = parted(runs.generators, mask.__and__)
    wrong, right = parted(runs.anchors, lambda vector: vector & mask != mask)
    if unequal is Unequal.IGNORED:
        room = runs.room - (0 if wrong else cheapest(violators, 0))
        return [runs.having(runs.anchors, violators, united(others, limit=room))]
    anchors = united(wrong, with_one_of(right, violators, runs.budget), limit=runs.budget)
    if unequal is Unequal.DOUBTED:
        violators = table_of(((size, size), v, w) for (size, _), v, w in entries(violators))
    return [runs.having(anchors, violators, others)]


def _by_count(runs: Runs, bit: Bit) -> list[Runs]:
    """The runs that meet a condition which is no AND of parities, nor the negation of one.

    A majority is settled where the faults left cannot turn enough votes. All else is listed.
    """
    mask, terms = bit.support, bit.tallies[0].terms
    runs = runs.tossed(mask)
    votes = {term for term, weight in terms if weight == 1 and _is_reading(term)}
    if bit.outcomes or len(bit.tallies) > 1 or not len(votes) == len(terms) == mask.bit_count():
        runs = runs.listed(mask)
        return [runs.having(parted(runs.anchors, bit.value)[0], runs.generators)]
    tame, wild = Table(), Table()
    for load, vector, witness in entries(runs.generators):
        table = tame if (vector & mask).bit_count() <= load[0] else wild
        table.setdefault(load, {})[vector] = witness
    settled, close = Table(), Table()
    for load, vector, witness in entries(multiplied_out(runs.anchors, wild, runs.budget)):
        total, room = (vector & mask).bit_count(), runs.budget - load[0]
        totals = range(max(total - room, 0), min(total + room, len(terms)) + 1)
        values = {(each in bit.tallies[0].accepted) != bit.constant for each in totals}
        if True in values:
            (close if False in values else settled).setdefault(load, {})[vector] = witness
    rest = runs.having(close, tame).listed(mask)
    return [
        runs.having(settled, tame),
        rest.having(parted(rest.anchors, bit.value)[0], rest.generators),
    ]


def with_pauli(runs: Runs, effect: int, when: Bit) -> Runs:
    """Adds the effect to the runs in which the bit is true."""
    runs = runs.listed(when.support)
    effect = reducer(runs.coins)(effect)
    anchors = mapped(runs.anchors, lambda vector: vector ^ effect * when.value(vector))
    return runs.having(anchors, runs.generators)


class Corrector:
    """One `correct`. The first readings of the layout are its syndrome, and `erased` has the rest.

    Suppose that no two errors up to some weight, the *radius*, have one syndrome and different
    effects. If each part of a run has an error with its syndrome, and their weights add up to no
    more than the radius, then every lightest correction does what the product of those errors does.
    """

    def __init__(self, operation: Correction, layout: Layout, erased: Sequence[Bit]) -> None:
        atoms, letters = operation.atoms, operation.letters
        checks = [Pauli.of(check, atoms) for check in operation.checks]
        self._decoder = decoder_of(operation)
        self._stabilizers, self._checks = layout.stabilizers, len(checks)
        self._start, self._mask = layout.first_reading, layout.reading_mask
        self._erased = list(zip(atoms, erased))
        self._marks = self._mask & -1 << self._start + self._checks
        # With two letters, a product of corrections may need the third, and be no correction.
        self._closed = len(set(letters)) != 2
        self._factors: dict[str, list[tuple[int, int]]] = {"X": [], "Z": [], "Y": [], "": []}
        singles = [Pauli.of(letter, [atom]) for letter in letters for atom in atoms]
        for pauli in singles + [Pauli.of(word, atoms) for word in operation.also]:
            product = len(set(letters)) == 3 and (pauli.x | pauli.z).bit_count() == 1
            kind = "X" if not pauli.z else "Z" if not pauli.x else "Y" * product
            self._factors[kind].append((pauli.syndrome(checks), pauli.syndrome(self._stabilizers)))
        self._erasures: dict[int, tuple[int, ...]] = {}
        self._searches: dict[Coins, tuple[ErrorSearch, Echelon | None, list[bool]]] = {}

    @property
    def effects(self) -> list[int]:
        """Every correction does a sum of these."""
        return [effect for factors in self._factors.values() for _, effect in factors]

    def _syndrome(self, vector: int) -> int:
        return vector >> self._start & (1 << self._checks) - 1

    def _erased_atoms(self, vector: int) -> tuple[int, ...]:
        marks = vector & self._marks
        if marks not in self._erasures:
            self._erasures[marks] = tuple(atom for atom, bit in self._erased if bit.value(marks))
        return self._erasures[marks]

    def _search(self, coins: Coins) -> tuple[ErrorSearch, Echelon | None, list[bool]]:
        """The search for light errors, whose effects count up to these coins.

        With it come a solver, if the syndrome alone settles the effect of any error, and a list
        that says for each weight so far whether errors with one syndrome have one effect.
        """
        if coins not in self._searches:
            reduce, low = reducer(coins), (1 << self._checks) - 1
            lists = [
                [syndrome | reduce(effect) << self._checks for syndrome, effect in factors]
                for factors in self._factors.values()
            ]
            solver = Echelon(columns=low)
            linear = all(solver.add(f) or not solver.reduce(f) for each in lists for f in each)
            search = ErrorSearch(self._checks, lists[0], lists[1], lists[2], lists[3])
            self._searches[coins] = search, solver if linear and self._closed else None, []
        return self._searches[coins]

    def corrected(self, runs: Runs) -> list[Runs]:
        """The runs that are sure to stay within the radius, and the others, decoded one by one."""
        unseen = tuple(Echelon(runs.coins_on(self._mask)[1]).rows)
        search, solver, safe = self._search(unseen)
        if solver and (solved := self._solved(runs, solver)):
            return [solved]
        runs = runs.tossed(self._mask)
        seen, silent = parted(runs.generators, self._mask.__and__)
        unit = cheapest(seen, runs.budget + 1)
        while self._closed and len(safe) <= runs.budget // unit and all(safe):
            safe.append(not search.confuses(len(safe)))
        radius = sum(safe[: runs.budget // unit + 1]) - 1
        marking, plain = parted(seen, self._marks.__and__)
        tame, wild = self._explained(search, plain, lambda size: min(size // unit, radius))
        starts = multiplied_out(runs.anchors, united(wild, marking, limit=runs.room), runs.budget)
        erasing, starts = parted(starts, self._erased_atoms)
        sure, others = self._explained(
            search, starts, lambda size: radius - (runs.budget - size) // unit
        )

        @cache
        def effects(syndrome: int, erased: tuple[int, ...]) -> set[int]:
            ties = self._decoder.lightest(syndrome, erased) or [Pauli()]
            return set(
                map(reducer(runs.coins), (each.syndrome(self._stabilizers) for each in ties))
            )

        listed = multiplied_out(united(others, erasing, limit=runs.budget), seen, runs.budget)
        decoded = table_of(
            (load, vector & ~self._mask ^ effect, witness)
            for load, vector, witness in entries(listed)
            for effect in effects(self._syndrome(vector), self._erased_atoms(vector))
        )
        results = [runs.having(sure, tame, silent), runs.having(decoded, silent)]
        return [each for each in results if each.anchors]

    def _explained(
        self, search: ErrorSearch, table: Table, weight: Callable[[int], int]
    ) -> tuple[Table, Table]:
        """The vectors whose syndrome a light error has, with that error added, and the others."""
        mended, others = Table(), Table()
        for load, layer in table.items():
            most = weight(load[0])
            for vector, witness in layer.items():
                if effects := search.effects(self._syndrome(vector), most):
                    [effect] = effects
                    mended.setdefault(load, {})[vector & ~self._mask ^ effect] = witness
                else:
                    others.setdefault(load, {})[vector] = witness
        return mended, others

    def _solved(self, runs: Runs, solver: Echelon) -> Runs | None:
        """Corrects linearly. Returns None if a run may have a syndrome that no error has."""
        layers = [runs.coins, *runs.anchors.values(), *runs.generators.values()]
        syndromes = {self._syndrome(vector) for layer in layers for vector in layer}
        answers = {syndrome: solver.reduce(syndrome) for syndrome in syndromes}
        if any(answer & solver.columns for answer in answers.values()):
            return None

        def mend(vector: int) -> int:
            return vector & ~self._mask ^ answers[self._syndrome(vector)] >> self._checks

        mended = runs.having(mapped(runs.anchors, mend), mapped(runs.generators, mend))
        return mended.with_coins(map(mend, runs.coins))
