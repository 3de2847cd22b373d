"""A family of runs. Each run is one *anchor*, plus some *generators*, plus any sum of *coins*.

All three are vectors over GF(2). An anchor is a run to start from, a generator is the effect of
some faults, and a coin is the effect of a random outcome. Anchors and generators have a *cost*,
which is the pair (r + s, w). Each true run is such a sum, whose costs add up to no more than its
own. Coins cost nothing.

When some parities must vanish, the generators of a run fall into clusters in each of which they
vanish. So the clusters within the budget become the new generators. That idea is in the `qldpc`
package, for post-selected preparations.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from ftverify.checker.refusal import Meter
from ftverify.checker.states.paulis import Subspace, indices, ones

Cost = tuple[int, int]
Vectors = dict[Cost, set[int]]
FREE: Cost = (0, 0)
FEW = 4
"""`covers` adds generators only to the anchors of a cost that has at most so many."""


def within(cost: Cost, most: Cost) -> bool:
    return cost[0] <= most[0] and cost[1] <= most[1]


def union(*parts: Vectors) -> Vectors:
    """All the vectors in the order of their costs, less any that is also there more cheaply."""
    total: Vectors = {}
    for cost in sorted({cost for part in parts for cost in part}):
        vectors = set[int]().union(*(part.get(cost, ()) for part in parts))
        for cheaper in (each for each in total if within(each, cost)):
            vectors -= total[cheaper]
        total |= {cost: vectors} if vectors else {}
    return total


def selected(vectors: Vectors, test: Callable[[int], object]) -> Vectors:
    return {cost: kept for cost, each in vectors.items() if (kept := set(filter(test, each)))}


def transformed(vectors: Vectors, change: Callable[[int], int]) -> Vectors:
    return {cost: set(map(change, each)) for cost, each in vectors.items()}


def items(vectors: Vectors) -> Iterator[tuple[int, Cost]]:
    return ((vector, cost) for cost, each in vectors.items() for vector in each)


def size(vectors: Vectors) -> int:
    return sum(map(len, vectors.values()))


class Decomposition:
    """Tells whether a vector is a sum of generators within a cost. Only a no can be wrong."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.known = meter, Vectors()
        self.by_bit: dict[int, list[tuple[int, Cost]]] = {}

    def include(self, cost: Cost, vectors: set[int], as_parts: bool) -> None:
        """Adds generators. Unless `as_parts`, they are tried only as the last term of a sum."""
        self.known[cost] = vectors
        for vector in sorted(vectors) if as_parts else ():
            for bit in ones(vector):
                self.by_bit.setdefault(bit, []).append((vector, cost))

    def gives(self, vector: int, most: Cost) -> bool:
        """Some term of the sum must have each bit of the vector, so it tries the rarest bit."""
        if not vector or any(vector in each and within(c, most) for c, each in self.known.items()):
            return min(most) >= 0
        if most[0] < 2:
            return False
        parts = min((self.by_bit.get(bit, ()) for bit in ones(vector)), key=len)
        self.meter.spend(10 * len(parts) + 4 * vector.bit_count())
        return any(
            self.gives(vector ^ part, (most[0] - spent, most[1] - weight))
            for part, (spent, weight) in parts
            if spent < most[0] and weight <= most[1]
        )


@dataclass(frozen=True)
class Family:
    """Every anchor and generator is reduced by the coins, so it has none of their pivots."""

    anchors: Vectors
    generators: Vectors
    coins: Subspace
    t: int
    meter: Meter

    @property
    def spent(self) -> int:
        """The least r + s of any run. It is beyond t if there is none."""
        return min(self.anchors, default=(self.t + 1, 0))[0]

    def with_vectors(self, anchors: Vectors, *generators: Vectors) -> "Family":
        """With other anchors and generators, less those that no run needs or can afford."""
        family = replace(self, anchors=union(anchors))
        spare = self.t - family.spent
        useful = ({c: each for c, each in part.items() if c[0] <= spare} for part in generators)
        kept = union({FREE: {0}}, *useful)
        del kept[FREE]
        self.meter.hold(size(anchors) + size(kept))
        self.meter.spend(3 * (size(anchors) + size(kept)))
        return replace(family, generators=kept)

    def mapped(
        self, columns: Sequence[int], offset: int = 0, coins: Iterable[int] = (), *faults: Vectors
    ) -> "Family":
        """Under an affine map, and with further coins and generators."""
        space = Subspace([*map(linear_map(columns), self.coins.rows.values()), *coins])
        linear, offset = (
            linear_map([space.reduced(each) for each in columns]),
            space.reduced(offset),
        )
        self.meter.spend((size(self.anchors) + size(self.generators)) * len(columns) // 4)
        return replace(self, coins=space).with_vectors(
            transformed(self.anchors, lambda anchor: linear(anchor) ^ offset),
            transformed(self.generators, linear),
            *(transformed(each, space.reduced) for each in faults),
        )

    def without_coins_above(self, width: int) -> "Family":
        """Drops the coins that have a bit above `width`, for runs in which those bits will be 0.

        Such a coin has its pivot there. No other vector has that bit, so none of those runs uses
        the coin.
        """
        return replace(self, coins=Subspace(self.coins.below(width)))

    def sums(self, left: Vectors, right: Vectors, most: int) -> Vectors:
        """The sums of one vector from each side whose r + s is at most `most`."""
        total: Vectors = {}
        for a, first in left.items():
            for b, second in right.items():
                if a[0] + b[0] <= most:
                    self.meter.spend(len(first) * len(second))
                    self.meter.hold(len(first) * len(second) // 8 + size(total))
                    cost = a[0] + b[0], a[1] + b[1]
                    total.setdefault(cost, set()).update([x ^ y for x in first for y in second])
        return total

    def satisfying(self, mask: int) -> "Family":
        """The runs in which the masked bits are 0. No coin has one of those bits."""
        spare, violators = self.t - self.spent, _by_syndrome(self.generators, mask)
        having: dict[int, list[int]] = {}
        for syndrome in violators:
            for bit in ones(syndrome):
                having.setdefault(bit, []).append(syndrome)

        @cache
        def clusters(syndrome: int, most: int) -> Vectors:
            """The sums with this syndrome. One of the parts must have its lowest bit."""
            if not syndrome:
                return {FREE: {0}}
            self.meter.spend(10 * len(firsts := having.get(syndrome & -syndrome, [])))
            parts = []
            for first in firsts:
                left = most - min(violators[first])[0]
                if first == syndrome or left > 1 or (left == 1 and syndrome ^ first in violators):
                    parts.append(
                        self.sums(violators[first], clusters(syndrome ^ first, left), most)
                    )
            return union(*parts)

        def completed(groups: dict[int, Vectors], most: int) -> Vectors:
            """Each vector plus each cluster that cancels its syndrome."""
            total: Vectors = {}
            for syndrome, vectors in groups.items():
                if not syndrome or (left := most - min(vectors)[0]) > 0:
                    rest = clusters(syndrome, left if syndrome else 0)
                    for cost, each in self.sums(vectors, rest, most).items():
                        total.setdefault(cost, set()).update(each)
                    self.meter.hold(size(total))
            return total

        anchors = completed(_by_syndrome(self.anchors, mask), self.t)
        return self.with_vectors(anchors, completed(violators, spare) if anchors else {}).pruned()

    def cheapest_violation(self, width: int) -> int:
        """A lower bound on the r + s of a run that has a bit above `width`."""
        if self.coins.above(width):
            return self.spent
        anchors = [cost[0] for cost, each in self.anchors.items() if max(each) >> width]
        others = [cost[0] for cost, each in self.generators.items() if max(each) >> width]
        return min([self.t + 1, *anchors, *(self.spent + each for each in others)])

    def violating(self, width: int) -> "Family":
        """The runs that have a bit above `width`. Their anchor has one, or else a generator."""
        if self.coins.above(width):
            return self
        quiet = selected(self.anchors, lambda anchor: not anchor >> width)
        raised = self.sums(quiet, selected(self.generators, lambda each: each >> width), self.t)
        loud = selected(self.anchors, lambda anchor: anchor >> width)
        return self.with_vectors(union(loud, raised), self.generators)

    def multiplied_out(self, test: Callable[[int], object]) -> "Family":
        """The same runs, with the generators that pass the test moved into the anchors."""
        anchors = new = self.anchors
        moved = selected(self.generators, test)
        while new := self.sums(new, moved, self.t):
            anchors = union(anchors, new)
            new = {cost: kept for cost in new if (kept := new[cost] & anchors.get(cost, set()))}
        return self.with_vectors(anchors, selected(self.generators, lambda each: not test(each)))

    def pruned(self) -> "Family":
        """Without generators that are sums of others. The dearest take part in no sum, and stay."""
        parts, spare, kept = Decomposition(self.meter), self.t - self.spent, Vectors()
        for cost, vectors in self.generators.items():
            if 1 < cost[0] < spare:
                vectors = {each for each in vectors if not parts.gives(each, cost)}
            parts.include(cost, vectors, as_parts=cost[0] < spare - 1)
            kept[cost] = vectors
        return self.with_vectors(self.anchors, kept)

    def covers(self, other: "Family") -> bool:
        """Whether each run of the other family is one of these, at no greater cost."""
        if other.spent < self.spent or any(map(self.coins.reduced, other.coins.rows.values())):
            return False
        parts = Decomposition(self.meter)
        bases = list(items({c: each for c, each in self.anchors.items() if len(each) <= FEW}))
        for cost, vectors in self.generators.items():
            parts.include(cost, vectors, as_parts=cost[0] < self.t - self.spent)

        def anchored(anchor: int, cost: Cost) -> bool:
            return any(anchor in own and within(c, cost) for c, own in self.anchors.items()) or any(
                parts.gives(anchor ^ base, (cost[0] - spent, cost[1] - weight))
                for base, (spent, weight) in bases
            )

        reduced = self.coins.reduced
        return all(anchored(reduced(each), cost) for each, cost in items(other.anchors)) and all(
            parts.gives(reduced(each), cost) for each, cost in items(other.generators)
        )


def _by_syndrome(vectors: Vectors, mask: int) -> dict[int, Vectors]:
    groups: dict[int, Vectors] = {}
    for vector, cost in items(vectors):
        groups.setdefault(vector & mask, {}).setdefault(cost, set()).add(vector)
    return groups


def linear_map(columns: Sequence[int]) -> Callable[[int], int]:
    """Takes bit i to column i, and drops further bits. Tables of bytes were no faster."""
    mask = (1 << len(columns)) - 1

    def apply(vector: int) -> int:
        total, vector = 0, vector & mask
        while vector:
            top = vector.bit_length() - 1
            total, vector = total ^ columns[top], vector ^ 1 << top
        return total

    return apply


def identity(width: int) -> list[int]:
    """The columns of the map that keeps the lowest `width` bits."""
    return [1 << index for index in range(width)]


def columns_of(parities: Sequence[int], width: int) -> list[int]:
    """The columns of the map whose bit i is the parity of the vector under mask i."""
    columns = [0] * width
    for place, mask in enumerate(parities):
        for index in indices(mask):
            columns[index] |= 1 << place
    return columns
