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

Space = Sequence[Effect]
"""A fault that may have any sum of these effects."""
Hub = list[tuple[list[int], bool]]
"""The nodes of each effect of a space, and whether the effect flips the observable."""


class _Graph:
    """Weights are doubled, so that a spoke can have half the cost of its fault."""

    def __init__(self, faults: Iterable[tuple[Space, int]], observable: int) -> None:
        """Each fault comes with its cost. The graph has no spokes until `add_spokes`."""
        self.numbers: dict[int, int] = {}
        """The node of each detector."""
        self.edges: list[Edge] = []
        self.owners: list[int] = []
        """For each edge, the index of its fault."""
        self.hubs: dict[int, tuple[int, Hub]] = {}
        numbers = self.numbers
        for index, (space, cost) in enumerate(faults):
            hub = []
            for effect in space:
                ends = [numbers.setdefault(each, len(numbers) + 1) for each in effect if each >= 0]
                hub.append((ends, odd := observable in effect))
            if len(hub) > 1 or len(ends) > 2:
                self.hubs[index] = cost, hub
            else:
                ends += (BOUNDARY, BOUNDARY)
                self.edges.append((ends[0], ends[1], odd, 2 * cost))
                self.owners.append(index)
        self.nodes = len(numbers) + 1

    def add_spokes(self) -> None:
        every = _all_spokes(self.nodes, self.edges, [hub for _, hub in self.hubs.values()])
        for (index, (cost, _)), spokes in zip(self.hubs.items(), every):
            self.edges += [(self.nodes, end, odd, cost) for end, odd in spokes]
            self.owners += [index] * len(spokes)
            self.nodes += 1

    def cost(self, cycle: Iterable[int]) -> int:
        return sum(self.edges[edge][3] for edge in cycle) // 2


def graph_bounds(choices: Sequence[Choice], observable: int, runs: int) -> Bounds:
    """For one observable, given as it stands in an effect."""
    graph = _Graph((((choice.effect,), choice.cost) for choice in choices), observable)
    cycle = lightest_odd_cycle(graph.nodes, graph.edges)
    witness = merged(choices[graph.owners[edge]] for edge in cycle) if cycle else None
    if graph.hubs:
        graph.add_spokes()
        cycle = lightest_odd_cycle(graph.nodes, graph.edges)
    lower = graph.cost(cycle) if cycle else inf
    return Bounds(lower, witness if witness and fits(witness, runs) else None)


def unbeaten_errors(
    spaces: Sequence[Space], costs: Sequence[tuple[int, int]], observable: int
) -> dict[tuple[int, int], dict[int, Effect]]:
    """For two sorts of cost: pairs of costs, such that no logical error beats them all.

    Each comes with the effect that its cycle asks of each space. A space may not have that effect.
    """
    graph = _Graph(zip(spaces, (first for first, _ in costs)), observable)
    graph.add_spokes()
    second = [costs[owner][1] * (1 if owner in graph.hubs else 2) for owner in graph.owners]
    if any(second):
        cycles = unbeaten_odd_cycles(graph.nodes, graph.edges, second)
    else:
        cycles = list(filter(None, [lightest_odd_cycle(graph.nodes, graph.edges)]))
    detectors = {node: detector for detector, node in graph.numbers.items()}
    found: dict[tuple[int, int], dict[int, Effect]] = {}
    for cycle in cycles:
        asked = found[graph.cost(cycle), sum(second[edge] for edge in cycle) // 2] = {}
        for edge in cycle:
            (*ends, odd, _), owner = graph.edges[edge], graph.owners[edge]
            flipped = {detectors[end] for end in ends if end in detectors} | {*[observable] * odd}
            asked[owner] = asked.get(owner, NOTHING) ^ flipped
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
