"""Tables of all sums of a few faults, where a growing cluster meets its other half.

A cluster with k faults left to spend can close only if the detectors that it fires are those of at
most k faults. So the table for k has a bit for the hash of each such sum. A hash is linear: it is
the XOR of a random tag for each detector. A collision lets a dead end live a step longer, and can
lose no logical error.

Where a table of all sums would be too large, it holds the sums of faults whose rounds are folded
into one. Those are far fewer, and folding is linear too. A key has both hashes side by side.
"""

from array import array
from collections.abc import Sequence
from functools import cache, reduce
from math import comb
from operator import xor
from random import Random
from typing import NamedTuple

from ftverify.engines.distance.search import compiling
from ftverify.engines.distance.search.compiling import Integers, filled, integers
from ftverify.engines.distance.search.problem import Choice, Quotient, detectors_of

HASH_BITS = 31
MAX_SUMS = 16_000_000
MAX_BITS = 1 << 28
BITS_PER_SUM = 64


class Tables(NamedTuple):
    """The table for k has the bit `offsets[k] + (key >> shifts[k] & masks[k])` set in `bits`."""

    shifts: Integers
    masks: Integers
    offsets: Integers
    bits: Integers


def keys_of(choices: Sequence[Choice], fold: Quotient) -> Integers:
    random = Random(0)

    @cache
    def tag(detector: int) -> int:
        return random.getrandbits(HASH_BITS)

    @cache
    def both(detector: int) -> int:
        folded = reduce(xor, map(tag, sorted(detectors_of(fold(frozenset([detector]))))), 0)
        return folded << HASH_BITS | tag(detector)

    return integers(reduce(xor, map(both, sorted(detectors_of(c.effect))), 0) for c in choices)


def tables_of(keys: Integers, most: int) -> Tables:
    """For sums of up to `most` faults, as far as they fit. Those of one fault always do."""
    tables = Tables(filled(0), filled(0), filled(0), array("B"))
    hashes = {
        shift: integers({key >> shift & (1 << HASH_BITS) - 1 for key in keys})
        for shift in (0, HASH_BITS)
    }
    for faults in range(most + 1):
        for shift, terms in hashes.items():
            sums = sum(comb(len(terms), count) for count in range(faults + 1))
            if faults < 2 or sums <= MAX_SUMS:
                size = min(MAX_BITS, BITS_PER_SUM << sums.bit_length())
                bits = array("B", [0]) * (size // 8)
                mark = compiling.compiled(_mark) if faults > 1 else _mark
                mark(terms, faults, filled(faults + 1), filled(faults + 1), bits)
                tables.shifts.append(shift)
                tables.masks.append(size - 1)
                tables.offsets.append(8 * len(tables.bits))
                tables.bits.extend(bits)
                break
        else:
            break
    return tables


def _mark(terms: Integers, most: int, cursor: Integers, total: Integers, bits: Integers) -> None:
    """Sets the bit of each sum of at most `most` terms."""
    mask, depth = 8 * len(bits) - 1, 0
    bits[0] |= 1
    while depth >= 0:
        if depth == most or cursor[depth] == len(terms):
            depth -= 1
            continue
        place = (total[depth] ^ terms[cursor[depth]]) & mask
        bits[place >> 3] |= 1 << (place & 7)
        cursor[depth] += 1
        total[depth + 1], cursor[depth + 1] = place, cursor[depth]
        depth += 1
