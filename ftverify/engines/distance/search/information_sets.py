"""Looks for small logical errors by Gaussian elimination, and by a random walk over its bases.

Take a basis of the faults' detectors, which is an information set. Each other fault closes a silent
set with some basis faults. A small logical error shows up as soon as all but one of its faults are
in the basis (Prange). Exchanging one fault of the basis at a time is far cheaper than eliminating
afresh (Canteaut and Chabaud). Each walk keeps to a random window of consecutive detectors, since
the smallest errors usually lie within a round or two, and are far easier to meet there.
"""

from bisect import bisect_left
from collections.abc import Sequence
from math import inf
from random import Random

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.engines.distance.search import compiling
from ftverify.engines.distance.search.compiling import Integers, filled, integers, packed
from ftverify.engines.distance.search.problem import Bounds, Choice, detectors_of, fits, merged

WORD = 63
NARROWEST, WIDEST = 8, 4096
"""The number of detectors in a window."""
EXCHANGES = 100
"""The most exchanges in a walk, for each detector of its window."""
WORDS_PER_WALK = 3_000_000
WORDS_PER_STEP = 16
"""The walk handles about so many words in the time of one step of the cluster search."""
SHARE = 0.25
"""The steps that the walks get for each step of the exact search."""
STEPS_PER_WALK = 250_000
"""A share of fewer steps gets a walk only now and then."""
KEPT = 3


def elimination_work(choices: Sequence[Choice]) -> int:
    """Roughly, the steps of Python that it takes."""
    return len({each for choice in choices for each in choice.effect}) ** 2 // 4 + 20 * len(choices)


def eliminated(choices: Sequence[Choice], observables: Sequence[int], runs: int) -> Bounds:
    """Some logical error, from one basis of all the faults, or the proof that there is none.

    The silent sets of one basis span all others. In a random order that favours faults with few
    detectors, the smallest of them that flips an observable is often a smallest of all.
    """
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


class InformationSets:
    def __init__(self, choices: Sequence[Choice], masks: Sequence[int]) -> None:
        """`masks` holds the observables that each fault flips."""
        fired = [sorted(detectors_of(choice.effect)) for choice in choices]
        numbers = {each: n for n, each in enumerate(sorted({d for row in fired for d in row}))}
        self._detectors = len(numbers)
        self._faults = integers(
            sorted((f for f, row in enumerate(fired) if row), key=fired.__getitem__)
        )
        self._masks = integers(masks[fault] for fault in self._faults)
        self._starts, self._rows = packed([[numbers[d] for d in fired[f]] for f in self._faults])

    def __call__(self, seed: str, steps: int) -> list[list[int]]:
        """The smallest few logical errors met in a share of so many steps, as indices of faults.

        Whether their faults exclude each other is left to the caller.
        """
        random, found, left = Random(seed), [], SHARE * steps
        while left > STEPS_PER_WALK * random.random():
            faults, spent = self._walk(random)
            found += [faults] if faults else []
            left -= spent
        return sorted(found, key=len)[:KEPT]

    def _walk(self, random: Random) -> tuple[list[int], int]:
        """The smallest logical error that one walk meets, if any, and the steps that it took."""
        detectors, starts, all_rows = self._detectors, self._starts, self._rows
        widest = min(WIDEST, 2 * detectors + 1)
        width = min(detectors, round(NARROWEST * (widest / NARROWEST) ** random.random()))
        first = random.choice([0, detectors - width, random.randint(0, detectors - width)])
        low, high = (
            bisect_left(starts, end, hi=len(starts) - 1, key=all_rows.__getitem__)
            for end in (first, first + width)
        )
        rows = {
            fault: [each - first for each in all_rows[starts[fault] : starts[fault + 1]]]
            for fault in range(low, high)
            if all_rows[starts[fault + 1] - 1] < first + width
        }
        steps = 100 * (high - low) + 2_000
        if not any(self._masks[fault] for fault in rows):
            return [], steps
        faults = sorted(rows, key=lambda fault: len(rows[fault]) * random.random())
        words = width // WORD + 1
        exchanges = min(EXCHANGES * width, max(width, WORDS_PER_WALK // (len(faults) * words)))
        found = filled(width + 1)
        count = compiling.compiled(_exchange)(
            *packed([rows[fault] for fault in faults]),
            integers(self._masks[fault] for fault in faults),
            integers(self._faults[fault] for fault in faults),
            filled(width, -1),
            filled(len(faults) * words),
            exchanges,
            random.randrange(1, 1 << 30),
            found,
        )
        steps += (width + exchanges) * len(faults) * words // WORDS_PER_STEP
        return list(found[:count]), steps


def _exchange(
    row_start: Integers,
    rows: Integers,
    masks: Integers,
    owners: Integers,
    basis: Integers,
    columns: Integers,
    exchanges: int,
    seed: int,
    found: Integers,
) -> int:
    """Writes the faults of the smallest logical error met, and returns their number.

    Column c is a silent set that flips the observables `masks[c]`. It holds the fault `owners[c]`,
    and `basis[b]` for each of its bits b. The first pass fills the basis, and empties the columns
    of the faults that enter it. After that, a column is weighed whenever it changes.
    """
    count, words = len(owners), len(columns) // len(owners)
    for column in range(count):
        for place in range(row_start[column], row_start[column + 1]):
            columns[column * words + rows[place] // WORD] |= 1 << rows[place] % WORD
    fewest = len(found) + 1
    for turn in range(count + exchanges):
        seed = seed * 48271 % 2147483647
        entering, pivot = turn if turn < count else seed % count, -1
        for offset in range(len(basis)):
            bit = (seed // count + offset) % len(basis)
            free = turn >= count or basis[bit] < 0
            if free and columns[entering * words + bit // WORD] >> bit % WORD & 1:
                pivot = bit
                break
        word = flag = 0
        if pivot >= 0:
            basis[pivot], owners[entering] = owners[entering], basis[pivot]
            word, flag = pivot // WORD, 1 << pivot % WORD
        elif turn != count:
            continue
        for column in range(count):
            changes = column != entering and columns[column * words + word] & flag != 0
            if changes:
                for place in range(words):
                    columns[column * words + place] ^= columns[entering * words + place]
                columns[column * words + word] |= flag
                masks[column] ^= masks[entering]
            if masks[column] and (turn == count or (changes and turn > count)):
                size = 1
                for place in range(words):
                    rest = columns[column * words + place]
                    while rest:
                        rest, size = rest & rest - 1, size + 1
                if size < fewest:
                    found[0], fewest = owners[column], 1
                    for bit in range(len(basis)):
                        if columns[column * words + bit // WORD] >> bit % WORD & 1:
                            found[fewest], fewest = basis[bit], fewest + 1
        if turn < count:
            masks[entering] = 0
            for place in range(words):
                columns[entering * words + place] = 0
    return fewest if fewest <= len(found) else 0
