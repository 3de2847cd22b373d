"""Pairs of faults that the cluster search need never take together.

Two faults often flip just what a single fault flips, or what another pair does. Rank the logical
errors by their cost, and equal ones by the sum of the squares of their faults' widths, where the
width is the number of detectors. A best error then holds no pair that can be replaced by something
better. Symmetries keep both numbers, so they take best errors to best errors.
"""

from collections.abc import Sequence

import numpy

from ftverify.engines.distance.search.problem import Choice, detectors_of

MAX_PAIRS = 5_000_000
COST = 1 << 40
"""In a fault's rank, a unit of cost outweighs any width."""


def redundant_pairs(
    choices: Sequence[Choice], keys: Sequence[int], touching: Sequence[Sequence[int]]
) -> list[list[int]]:
    """Each fault's partners in such pairs, among the faults that share a detector with it.

    `touching` lists the faults at each detector in rising order. `keys` are linear hashes of the
    faults, which only suggest replacements.
    """
    count = len(choices)
    partners: list[list[int]] = [[] for _ in choices]
    # One more fault, which does nothing, makes a pair of each single fault.
    codes = [numpy.arange(count) * (count + 1) + count]
    room = MAX_PAIRS
    for faults in sorted(touching, key=len):
        if (room := room - len(faults) ** 2 // 2) < 0:
            break
        firsts, seconds = numpy.take(faults, numpy.triu_indices(len(faults), 1))
        codes.append(firsts * (count + 1) + seconds)
    first, second = numpy.divmod(numpy.unique(numpy.concatenate(codes)), count + 1)

    effects = [*(choice.effect for choice in choices), frozenset()]
    ranks = numpy.array([*(c.cost * COST + len(detectors_of(c.effect)) ** 2 for c in choices), 0])
    # An exclusive fault replaces nothing, since the error may use its channel already.
    exclusive = numpy.array([*(choice.exclusive for choice in choices), False])
    hashes = numpy.array([*keys, 0])
    key, rank = hashes[first] ^ hashes[second], ranks[first] + ranks[second]
    unfit = exclusive[first] | exclusive[second]
    order = numpy.lexsort((rank, unfit, key))
    best = order[numpy.searchsorted(key[order], key)]
    worse = numpy.flatnonzero((rank > rank[best]) & ~unfit[best] & (second < count))
    sides = (first[worse], second[worse], first[best[worse]], second[best[worse]])
    for a, b, c, d in zip(*(side.tolist() for side in sides)):
        if effects[a] ^ effects[b] == effects[c] ^ effects[d]:
            partners[a].append(b)
            partners[b].append(a)
    return partners
