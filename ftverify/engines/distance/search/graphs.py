"""Bounds from the matching graph, where a fault on at most two detectors is an edge.

The edges alone give a witness. For a lower bound every other fault becomes a *hub*: a new node with
a spoke of half its cost to each detector that it may flip. Spokes are odd or even so that they add
up to the fault's own parity. A logical error then becomes an odd closed walk. That holds an odd
cycle, which passes each hub once and so costs no more than the error. Without hubs the bounds meet.
A hub can stand for a whole linear space of effects, which is how a leak is bounded.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from math import inf

from ftverify.algebra.gf2 import solve
from ftverify.engines.distance.search.odd_cycle import (
    BOUNDARY,
    Edge,
    lightest_odd_cycle,
    neighbours_of,
    potential,
    unbeaten_odd_cycles,
)
from ftverify.engines.distance.search.problem import NOTHING, Bounds, Choice, Effect, fits, merged

NEARBY = 40
"""How many nodes to visit, for each of a hub's, in search of the others."""

Span = Sequence[Effect]
"""A fault of cost 1 that may have any sum of these effects."""
Hub = list[tuple[list[int], bool]]
"""The nodes of each effect of a span, and whether the effect flips the observable."""


def graph_bounds(
    choices: Sequence[Choice], observable: int, runs: int, spans: Sequence[Span] = ()
) -> Bounds:
    """For one observable, given as it stands in an effect."""
    numbers: dict[int, int] = {}

    def nodes_of(effect: Effect) -> list[int]:
        return [numbers.setdefault(each, len(numbers) + 1) for each in effect if each >= 0]

    edges: list[Edge] = []
    owners: list[Choice] = []
    hubs = [(1, [(nodes_of(each), observable in each) for each in span]) for span in spans]
    for choice in choices:
        ends, odd = nodes_of(choice.effect), observable in choice.effect
        if len(ends) > 2:
            hubs.append((choice.cost, [(ends, odd)]))
        else:
            ends += (BOUNDARY, BOUNDARY)
            edges.append((ends[0], ends[1], odd, 2 * choice.cost))
            owners.append(choice)

    nodes = len(numbers) + 1
    cycle = lightest_odd_cycle(nodes, edges)
    witness = merged(owners[edge] for edge in cycle) if cycle else None
    if hubs:
        for (cost, _), spokes in zip(hubs, _all_spokes(nodes, edges, [each for _, each in hubs])):
            edges += [(nodes, end, odd, cost) for end, odd in spokes]
            nodes += 1
        cycle = lightest_odd_cycle(nodes, edges)
    lower = sum(edges[edge][3] for edge in cycle) // 2 if cycle else inf
    return Bounds(lower, witness if witness and fits(witness, runs) else None)


def unbeaten_errors(
    spans: Sequence[Span], costs: Sequence[tuple[int, int]], observable: int
) -> dict[tuple[int, int], dict[int, Effect]]:
    """With two sorts of cost: pairs, of which one is at most that of any logical error in both.

    Each comes with the effect that its cycle asks of each span. A span may not have that effect.
    """
    numbers: dict[int, int] = {}
    edges: list[Edge] = []
    owners: list[int] = []
    hubs: dict[int, Hub] = {}
    for index, span in enumerate(spans):
        effects = [
            ([numbers.setdefault(d, len(numbers) + 1) for d in each if d >= 0], observable in each)
            for each in span
        ]
        if len(effects) > 1 or len(effects[0][0]) > 2:
            hubs[index] = effects
        else:
            a, b, *_ = *effects[0][0], BOUNDARY, BOUNDARY
            edges.append((a, b, effects[0][1], 2 * costs[index][0]))
            owners.append(index)
    second = [2 * costs[index][1] for index in owners]
    nodes = len(numbers) + 1
    for index, spokes in zip(hubs, _all_spokes(nodes, edges, list(hubs.values()))):
        edges += [(nodes, end, odd, costs[index][0]) for end, odd in spokes]
        second += [costs[index][1]] * len(spokes)
        owners += [index] * len(spokes)
        nodes += 1
    detectors = dict(zip(numbers.values(), numbers))
    found: dict[tuple[int, int], dict[int, Effect]] = {}
    if any(second):
        cycles = unbeaten_odd_cycles(nodes, edges, second)
    else:
        lightest = lightest_odd_cycle(nodes, edges)
        cycles = {(sum(edges[edge][3] for edge in lightest), 0): lightest} if lightest else {}
    for (one, two), cycle in cycles.items():
        asked = found[one // 2, two // 2] = {}
        for edge in cycle:
            *ends, odd, _ = edges[edge]
            flipped = {detectors[end] for end in ends if end in detectors} | {*[observable] * odd}
            asked[owners[edge]] = asked.get(owners[edge], NOTHING) ^ flipped
    return found


def _all_spokes(
    nodes: int, edges: Sequence[Edge], hubs: Sequence[Hub]
) -> list[list[tuple[int, int]]]:
    pairs = (each for effects in hubs for each in effects if len(each[0]) == 2)
    links = neighbours_of(nodes, chain(edges, ((a, b, odd, 0) for (a, b), odd in pairs)))
    level = potential(links)
    seam = any(level[a] ^ level[b >> 1] ^ b & 1 for a, near in enumerate(links) for b in near)
    spokes = []
    for effects in hubs:
        guess = {BOUNDARY: 0} | {end: level[end] for ends, _ in effects for end in ends}
        if seam:
            _follow_short_paths(guess, links)
        spokes.append(list(_spokes(effects, guess)))
    return spokes


def _follow_short_paths(guess: dict[int, int], links: Sequence[Sequence[int]]) -> None:
    """On a torus the forest has a seam, across which neighbours get the wrong relative parity."""
    wanted = guess.keys() - {BOUNDARY}
    queue = deque(sorted(wanted)[:1])
    reached = {node: guess[node] for node in queue}
    wanted -= reached.keys()
    while queue and wanted and len(reached) < NEARBY * len(guess):
        node = queue.popleft()
        for link in links[node]:
            if (other := link >> 1) not in reached:
                reached[other] = reached[node] ^ link & 1
                if other in wanted:
                    wanted.remove(other)
                    guess[other] = reached[other]
                    queue.appendleft(other)
                else:
                    queue.append(other)


def _spokes(
    effects: Iterable[tuple[list[int], bool]], level: dict[int, int]
) -> Iterator[tuple[int, int]]:
    """Any parities that add up are sound. Those close to `level` make few false cycles."""
    places = {BOUNDARY: 0}
    equations = []
    used = 0
    for ends, odd in effects:
        row, missing = len(ends) & 1, int(odd)
        for end in ends:
            row |= 1 << places.setdefault(end, len(places))
            missing ^= level[end]
        equations.append((row, missing))
        used |= row
    changes = solve(equations)
    if changes is None:
        # The fault alone is a logical error.
        yield from ((BOUNDARY, 0), (BOUNDARY, 1))
        return
    for end, place in places.items():
        if used >> place & 1:
            yield end, level[end] ^ changes >> place & 1
