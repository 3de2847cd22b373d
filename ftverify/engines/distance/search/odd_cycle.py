"""The lightest cycle with an odd number of odd edges.

If a node lies on such a cycle, then some edge closes one as light in that node's tree of shortest
paths. So it is enough to search from a set of nodes that meets every odd cycle, and each may be
removed once searched. Relabelling by a spanning forest makes that set small: for a planar code it
is the boundary alone. Stim's search over pairs of detectors lost, being quadratic in them.
"""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush

from ftverify.engines.distance.search import compiling
from ftverify.engines.distance.search.compiling import UNLIMITED, Integers, filled, integers, packed

BOUNDARY = 0

Edge = tuple[int, int, int, int]
"""Its two nodes, 1 if it is odd, and its weight."""


def lightest_odd_cycle(nodes: int, edges: Sequence[Edge]) -> list[int] | None:
    """The indices of its edges."""
    incident: list[list[int]] = [[] for _ in range(nodes)]
    for index, edge in enumerate(edges):
        incident[edge[0]].append(index)
        incident[edge[1]].append(index)
    cycle = filled(2 * nodes + 1)
    graph = (
        integers(_sources(nodes, edges)),
        *packed(incident),
        integers(edge[0] ^ edge[1] for edge in edges),
        integers(edge[2] for edge in edges),
        integers(edge[3] for edge in edges),
    )
    if (length := _search(*graph, compiling.INTERPRETED_STEPS, cycle)) < 0:
        length = compiling.compiled(_search)(*graph, UNLIMITED, cycle)
    return list(cycle[:length]) or None


def unbeaten_odd_cycles(
    nodes: int, edges: Sequence[Edge], second: Sequence[int]
) -> list[list[int]]:
    """With a second weight on each edge: the odd cycles that no other beats in both weights.

    Paths are taken in the order of their first weight, so one is of use only if its second weight
    is less than that of any earlier path to its node (Martins).
    """
    links: list[list[tuple[int, int, int, int, int]]] = [[] for _ in range(nodes)]
    for index, (a, b, odd, weight) in enumerate(edges):
        links[a].append((b, odd, weight, second[index], index))
        links[b].append((a, odd, weight, second[index], index))
    found: dict[tuple[int, int], list[int]] = {}
    for source in _sources(nodes, edges):
        least = [UNLIMITED] * (2 * nodes)
        steps: list[tuple[int, int]] = []
        heap = [(0, 0, 2 * source, -1, -1)]
        while heap:
            one, two, state, edge, earlier = heappop(heap)
            if two >= least[state] or any(a <= one and b <= two for a, b in found):
                continue
            least[state] = two
            steps.append((edge, earlier))
            if state == 2 * source + 1:
                found = {(a, b): cycle for (a, b), cycle in found.items() if a < one or b < two}
                found[one, two] = []
                while edge >= 0:
                    found[one, two].append(edge)
                    edge, earlier = steps[earlier]
                continue
            for node, odd, weight, other, index in links[state >> 1]:
                if two + other < least[onward := 2 * node + (state & 1 ^ odd)]:
                    heappush(heap, (one + weight, two + other, onward, index, len(steps) - 1))
        links[source] = []
    return [cycle for _, cycle in sorted(found.items())]


def _sources(nodes: int, edges: Sequence[Edge]) -> list[int]:
    """Few nodes, of which every odd cycle meets one."""
    level = potential(neighbours_of(nodes, edges))
    inner = [edge for edge in edges if edge[0] and edge[1]]
    as_given = {min(a, b) for a, b, odd, _ in inner if odd}
    relabelled = {min(a, b) for a, b, odd, _ in inner if odd ^ level[a] ^ level[b]}
    return [BOUNDARY, *sorted(as_given if len(as_given) < len(relabelled) else relabelled)]


def neighbours_of(nodes: int, edges: Iterable[Edge]) -> list[list[int]]:
    """Without the boundary. A link is twice the other node, plus 1 if the edge is odd."""
    neighbours: list[list[int]] = [[] for _ in range(nodes)]
    for a, b, odd, _ in edges:
        if a and b:
            neighbours[a].append(2 * b + odd)
            neighbours[b].append(2 * a + odd)
    return neighbours


def potential(neighbours: Sequence[Sequence[int]]) -> list[int]:
    """For each node, the parity of its path from the root of a spanning forest."""
    level = [-1] * len(neighbours)
    for root in range(len(neighbours)):
        if level[root] < 0:
            level[root], queue = 0, [root]
            for node in queue:
                for link in neighbours[node]:
                    if level[link >> 1] < 0:
                        level[link >> 1] = level[node] ^ link & 1
                        queue.append(link >> 1)
    return level


def _search(
    sources: Integers,
    start: Integers,
    incident: Integers,
    ends: Integers,
    odd: Integers,
    weight: Integers,
    allowance: int,
    cycle: Integers,
) -> int:
    """Writes the cycle's edges and returns their number, or −1 once the allowance is spent.

    `ends` holds the XOR of each edge's nodes.
    """
    nodes = len(start) - 1
    reached, settled, via = [-1] * nodes, [-1] * nodes, [0] * nodes
    distance, parity, removed = [0] * nodes, [0] * nodes, [False] * nodes
    best, length = UNLIMITED, 0
    for source in sources:
        if allowance <= 0:
            return -1
        reached[source], distance[source], parity[source] = source, 0, 0
        heap = [source]
        while heap:
            far, node = divmod(heappop(heap), nodes)
            if 2 * far >= best:
                break
            if settled[node] == source:
                continue
            settled[node] = source
            allowance -= start[node + 1] - start[node]
            for place in range(start[node], start[node + 1]):
                edge = incident[place]
                other, further = node ^ ends[edge], far + weight[edge]
                if removed[other]:
                    continue
                if settled[other] == source:
                    closes = parity[node] ^ parity[other] ^ odd[edge]
                    if closes and further + distance[other] < best:
                        best, cycle[0], length = further + distance[other], edge, 1
                        for tip in (node, other):
                            while tip != source:
                                cycle[length] = via[tip]
                                tip ^= ends[via[tip]]
                                length += 1
                elif reached[other] != source or further < distance[other]:
                    reached[other], distance[other], via[other] = source, further, edge
                    parity[other] = parity[node] ^ odd[edge]
                    heappush(heap, further * nodes + other)
        removed[source] = True
    return length
