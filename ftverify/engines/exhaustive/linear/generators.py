"""Sets of runs as sums of generators, and the GF(2) algebra that keeps those generators few.

A run is an integer, its *vector*, which holds the signs of the stabilizers and some outcomes. A set
of runs is given by three things:

- *anchors*: each run holds exactly one. The run without faults is an anchor of size 0;
- *generators*: each run holds any number, within the budget;
- *coins*: random outcomes, which any run may add for free.

The invariant is that each real run equals such a sum, whose loads add up to no more than its own.
Keeping the irreducible faults and relying on subadditivity is how the `qldpc` package checks
post-selected preparations. Listing all sums of t faults lost, at the distance 5.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain, islice
from typing import NamedTuple

from ftverify import sharing
from ftverify.algebra.gf2 import Echelon, ones, span
from ftverify.algebra.pauli import Pauli

MAX_VECTORS = 4_000_000
"""The most vectors of one load in a table."""
MAX_LISTED = 400_000
"""The most runs that are listed one by one, where an operation is not linear."""
SHARE = 10_000
"""So many vectors are tested in one share of the work."""
ANCHORS_TRIED = 64
"""So many anchors of one load are tried as the start of a sum that equals a dearer anchor."""


class NotLinear(Exception):
    """The generators cannot settle this gadget. The message says why, for whoever debugs it."""


class InputError(NamedTuple):
    pauli: Pauli
    weight: int


class Later(NamedTuple):
    """Faults whose steps are counted from the step `start` of the run."""

    start: int
    faults: "Witness"


Witness = int | InputError | Later | tuple["Witness", "Witness"] | None
"""What makes a vector: a fault at a step, an input error, two witnesses together, or nothing."""

Load = tuple[int, int]
"""The size r + s, and the weight w that the run may leave. A smaller w is judged more strictly."""

Table = dict[Load, dict[int, Witness]]
"""Vectors by their loads. A table is never changed once it is part of a set of runs."""

Coins = tuple[int, ...]
"""The rows of a reduced echelon form. Vectors are kept reduced by them, so equal runs are equal."""


@lru_cache(maxsize=256)
def reducer(coins: Coins) -> Callable[[int], int]:
    return Echelon(coins).reduce


def entries(table: Table) -> Iterator[tuple[Load, int, Witness]]:
    """The vectors of a table, the cheapest first."""
    for load in sorted(table):
        for vector, witness in table[load].items():
            yield load, vector, witness


def table_of(found: Iterable[tuple[Load, int, Witness]]) -> Table:
    table: Table = defaultdict(dict)
    for load, vector, witness in found:
        table[load].setdefault(vector, witness)
    return dict(table)


def count(table: Table) -> int:
    return sum(map(len, table.values()))


def cheapest(table: Table, default: int) -> int:
    return min(table)[0] if table else default


def mapped(table: Table, change: Callable[[int], int]) -> Table:
    return {load: dict(zip(map(change, layer), layer.values())) for load, layer in table.items()}


def parted(table: Table, test: Callable[[int], object]) -> tuple[Table, Table]:
    """The vectors that pass the test, and the others."""
    passing: Table = {}
    others: Table = {}
    for load, layer in table.items():
        chosen = {vector: layer[vector] for vector in filter(test, layer)}
        if chosen:
            passing[load] = chosen
        if len(chosen) < len(layer):
            others[load] = {v: w for v, w in layer.items() if v not in chosen} if chosen else layer
    return passing, others


def united(*tables: Table, limit: int, zero: bool = True) -> Table:
    """The vectors up to the size `limit`, less those that are also there at a lighter load.

    With `zero=False` the vector 0 is left out too, since it is no use as a generator.
    """
    result: Table = {}
    for load in sorted({load for table in tables for load in table if load[0] <= limit}):
        layer: dict[int, Witness] = {}
        for table in reversed(tables):
            layer.update(table.get(load, ()))
        if not zero:
            layer.pop(0, None)
        for (_, allowance), lighter in result.items():
            for vector in lighter.keys() & layer.keys() if allowance <= load[1] else ():
                del layer[vector]
        if layer:
            result[load] = layer
    return result


def _add_sums(into: dict[int, Witness], one: dict[int, Witness], other: dict[int, Witness]) -> None:
    for vector, witness in one.items():
        for second, cause in other.items():
            into[vector ^ second] = witness, cause
        if len(into) > MAX_VECTORS:
            raise NotLinear(f"over {MAX_VECTORS:,} generators meet at one point")


def with_one_of(starts: Table, generators: Table, budget: int) -> Table:
    """Each start plus each generator that it can afford."""
    sums: Table = {}
    for (size, allowance), layer in starts.items():
        for (more, extra), others in generators.items():
            if size + more <= budget:
                if len(layer) * len(others) > 4 * MAX_LISTED:
                    raise NotLinear("too many runs would have to be listed")
                _add_sums(sums.setdefault((size + more, allowance + extra), {}), layer, others)
    return sums


def multiplied_out(starts: Table, generators: Table, budget: int) -> Table:
    """Each start plus each sum of generators that it can afford."""
    table = starts
    for size in range(budget if generators else 0):
        level = {load: layer for load, layer in table.items() if load[0] == size}
        table = united(table, with_one_of(level, generators, budget), limit=budget)
        if count(table) > MAX_LISTED:
            raise NotLinear("too many runs would have to be listed")
    return table


class Sums:
    """Tells whether a vector is a sum of some generators, by branching on its rarest bit."""

    def __init__(self, generators: Table) -> None:
        self._layers: list[tuple[int, int, dict[int, Witness], dict[int, list[int]]]] = []
        self._rarity: dict[int, int] = defaultdict(int)
        self._unit = 0
        for load in sorted(generators):
            self.add(load, generators[load])

    def add(self, load: Load, layer: dict[int, Witness]) -> None:
        """Layers must come in the order of their loads. Each is indexed when it is first needed."""
        self._unit = self._unit or load[0]
        self._layers.append((*load, layer, {}))

    def _index(self, layer: dict[int, Witness], index: dict[int, list[int]]) -> None:
        index[-1] = []
        for vector in layer:
            for bit in ones(vector):
                index.setdefault(bit, []).append(vector)
        for bit, vectors in index.items():
            self._rarity[bit] += len(vectors)

    def hold(self, vector: int, size: int, allowance: int) -> bool:
        """Whether the vector is a sum whose load is no more than this."""
        if not vector:
            return True
        unit, parts = self._unit, []
        for cost, extra, layer, index in self._layers:
            if cost <= size and extra <= allowance:
                if vector in layer:
                    return True
                if cost + unit <= size:
                    if not index:
                        self._index(layer, index)
                    parts.append((cost, extra, index))
        if not parts:
            return False
        deep = size >= 3 * unit
        bit = min(ones(vector), key=self._rarity.__getitem__) if deep else vector.bit_length() - 1
        for cost, extra, index in parts:
            rests = [vector ^ part for part in index.get(bit, ())]
            for last, more, layer, _ in self._layers:
                fits = cost + last <= size and extra + more <= allowance
                if fits and not layer.keys().isdisjoint(rests):
                    return True
        for cost, extra, index in parts:
            if cost + 2 * unit <= size:
                for rest in sorted(map(vector.__xor__, index.get(bit, ())), key=int.bit_count):
                    if self.hold(rest, size - cost, allowance - extra):
                        return True
        return False

    def hold_each(self, vectors: Collection[int], load: Load) -> Iterator[bool]:
        """As `hold`. This is the heavy part of a large search, so it is handed out in shares."""
        if len(vectors) < 2 * SHARE or load[0] < 3 * self._unit:
            return (self.hold(vector, *load) for vector in vectors)
        plain = {(size, extra): dict.fromkeys(layer) for size, extra, layer, _ in self._layers}
        listed = list(vectors)
        shares = [listed[start : start + SHARE] for start in range(0, len(listed), SHARE)]
        return chain.from_iterable(sharing.share_out(partial(_held, plain, load), shares))


def _held(generators: Table, load: Load, vectors: list[int]) -> list[bool]:
    sums = Sums(generators)
    return [sums.hold(vector, *load) for vector in vectors]


def irreducible(generators: Table, limit: int) -> Table:
    """Drops each generator that is a sum of cheaper ones.

    Those of the size `limit` can be part of no further sum, so testing them would not pay.
    """
    kept: Table = {}
    sums = Sums({})
    for load, layer in sorted(generators.items()):
        if kept and load[0] < limit:
            held = sums.hold_each(layer, load)
            layer = {v: witness for (v, witness), drop in zip(layer.items(), held) if not drop}
        if layer:
            kept[load] = layer
            sums.add(load, layer)
    return kept


_Classes = dict[Load, dict[int, dict[int, Witness]]]
"""Vectors by their loads, and then by the parities that they violate."""


class _Violators:
    """Generators that violate some of the parities of a mask, and the sums that mend that."""

    def __init__(self, generators: Table, mask: int) -> None:
        self.classes: _Classes = {}
        self.against: dict[int, dict[tuple[Load, int], None]] = defaultdict(dict)
        """For each parity, the loads and patterns of its violators."""
        for load, layer in generators.items():
            patterns = self.classes[load] = _by_pattern(layer, mask, 0)
            for pattern in patterns:
                for bit in ones(pattern):
                    self.against[bit][load, pattern] = None
        self._unit = cheapest(generators, 1)

    def remove(self, bit: int) -> None:
        """Takes out the violators of one parity."""
        for load, pattern in list(self.against[bit]):
            del self.classes[load][pattern]
            for other in ones(pattern):
                del self.against[other][load, pattern]

    def complete(self, starts: _Classes, limit: int, into: Table) -> None:
        """Adds violators to each start until it violates nothing, in every way that it can afford.

        Each step mends one violated parity, since a run must hold some generator that does.
        """
        open_sums: _Classes = defaultdict(dict, starts)
        while open_sums:
            size, allowance = load = min(open_sums)
            for pattern, members in open_sums.pop(load).items():
                for (cost, extra), other in self._next(pattern, limit - size):
                    total, rest = (size + cost, allowance + extra), pattern ^ other
                    sums = open_sums[total].setdefault(rest, {}) if rest else None
                    sums = into.setdefault(total, {}) if sums is None else sums
                    _add_sums(sums, members, self.classes[cost, extra][other])

    def _next(self, pattern: int, room: int) -> list[tuple[Load, int]]:
        """The loads and patterns of the violators that can continue a sum with this pattern."""
        if room < 2 * self._unit:
            lasts = self.classes.items()
            return [(load, pattern) for load, last in lasts if load[0] <= room and pattern in last]
        rarest = min((self.against[bit] for bit in ones(pattern)), key=len)
        return [
            (load, other)
            for load, other in rarest
            if load[0] <= room and self._may_end(pattern ^ other, room - load[0])
        ]

    def _may_end(self, pattern: int, room: int) -> bool:
        return not pattern or room >= 2 * self._unit or bool(self._next(pattern, room))


def _by_pattern(layer: dict[int, Witness], mask: int, wanted: int) -> dict[int, dict[int, Witness]]:
    patterns: dict[int, dict[int, Witness]] = defaultdict(dict)
    for vector, witness in layer.items():
        patterns[vector & mask ^ wanted][vector] = witness
    return dict(patterns)


def vanishing(generators: Table, mask: int, limit: int) -> Table:
    """Generators for the sums that are zero on the mask, up to the size `limit`."""
    violating, kept = parted(generators, mask.__and__)
    unit = cheapest(violating, limit)
    useful = {load: layer for load, layer in violating.items() if load[0] + unit <= limit}
    violators, sums = _Violators(useful, mask), Table()
    for bit in sorted(violators.against):
        # These sums hold all uses of this parity's violators, so later ones do without them.
        starts: _Classes = defaultdict(dict)
        for load, pattern in violators.against[bit]:
            starts[load][pattern] = violators.classes[load][pattern]
        violators.complete(starts, limit, sums)
        violators.remove(bit)
    return united(kept, sums, limit=limit, zero=False)


class Runs(NamedTuple):
    """A set of runs. It is empty if it has no anchor."""

    anchors: Table
    generators: Table
    coins: Coins
    budget: int

    @property
    def smallest(self) -> int:
        """The size of the cheapest run."""
        return cheapest(self.anchors, self.budget + 1)

    @property
    def room(self) -> int:
        """What a run can spend on generators, at most."""
        return self.budget - self.smallest

    @property
    def key(self) -> Hashable:
        """Equal only for equal sets."""
        tables = (self.anchors, self.generators)
        return self.coins, *(tuple((k, frozenset(t[k])) for k in sorted(t)) for t in tables)

    def having(self, anchors: Table, *generators: Table) -> "Runs":
        """The set with these anchors and generators, tidied."""
        anchors = united(anchors, limit=self.budget)
        room = self.budget - cheapest(anchors, self.budget)
        return Runs(anchors, united(*generators, limit=room, zero=False), self.coins, self.budget)

    def with_coins(self, coins: Iterable[int]) -> "Runs":
        """The set with these coins in place of its own."""
        rows = tuple(Echelon(coins).rows)
        anchors, generators = (mapped(each, reducer(rows)) for each in self[:2])
        return self._replace(coins=rows).having(anchors, generators)

    def pruned(self) -> "Runs":
        """The same runs, without the generators and anchors that are sums of cheaper ones."""
        generators = irreducible(self.generators, self.room)
        sums, anchors = Sums(generators), Table()
        for (size, allowance), layer in sorted(self.anchors.items()):
            for (cost, extra), starts in anchors.items():
                for start in islice(starts, ANCHORS_TRIED if extra <= allowance else 0):
                    gap = size - cost, allowance - extra
                    layer = {v: w for v, w in layer.items() if not sums.hold(v ^ start, *gap)}
            if layer:
                anchors[size, allowance] = layer
        return Runs(anchors, generators, self.coins, self.budget)

    def coins_on(self, mask: int) -> tuple[Echelon, list[int]]:
        """Coins that are independent on the mask, and coins that are zero on it."""
        seen, unseen = Echelon(columns=mask), []
        for coin in self.coins:
            if not seen.add(coin):
                unseen.append(seen.reduce(coin))
        return seen, unseen

    def tossed(self, mask: int) -> "Runs":
        """The same runs, with an anchor for each outcome of the coins that show on the mask.

        Each generator takes in those coins that leave it with the fewest bits on the mask.
        """
        seen, unseen = self.coins_on(mask)
        if not seen.rows:
            return self
        if count(self.anchors) + count(self.generators) << len(seen.rows) > 4 * MAX_LISTED:
            raise NotLinear("too many random outcomes would have to be listed")
        tosses = list(span(seen.rows))
        anchors = table_of(
            (load, vector ^ toss, witness)
            for load, vector, witness in entries(self.anchors)
            for toss in tosses
        )

        def plainest(vector: int) -> int:
            return min(map(vector.__xor__, tosses), key=lambda each: (each & mask).bit_count())

        return self.having(anchors, mapped(self.generators, plainest)).with_coins(unseen)

    def listed(self, mask: int) -> "Runs":
        """The same runs, with anchors that settle all bits of the mask."""
        runs = self.tossed(mask)
        seen, unseen = parted(runs.generators, mask.__and__)
        return runs.having(multiplied_out(runs.anchors, seen, runs.budget), unseen)

    def where(self, mask: int, wanted: int) -> "Runs":
        """Just the runs whose bits on the mask are `wanted`."""
        runs, (seen, unseen) = self, self.coins_on(mask)
        if seen.rows:
            anchors = mapped(self.anchors, lambda vector: seen.reduce(vector ^ wanted) ^ wanted)
            runs = self.having(anchors, mapped(self.generators, seen.reduce)).with_coins(unseen)
        wrong, right = parted(runs.anchors, lambda vector: vector & mask ^ wanted)
        mended: Table = {}
        if wrong:
            starts = {load: _by_pattern(layer, mask, wanted) for load, layer in wrong.items()}
            violating, _ = parted(runs.generators, mask.__and__)
            _Violators(violating, mask).complete(starts, runs.budget, mended)
        anchors = united(right, mended, limit=runs.budget)
        room = runs.budget - cheapest(anchors, runs.budget)
        return Runs(anchors, vanishing(runs.generators, mask, room), runs.coins, runs.budget)

    def shows(self, mask: int) -> bool:
        """Whether any anchor, generator or coin has a bit of the mask."""
        layers = [self.coins, *self.anchors.values(), *self.generators.values()]
        return any(any(map(mask.__and__, layer)) for layer in layers)

    def cheapest_against(self, mask: int, wanted: int) -> int:
        """The size of the cheapest run whose bits on the mask are not `wanted`."""
        if any(coin & mask for coin in self.coins):
            return self.smallest
        beyond = self.budget + 1
        wrong, _ = parted(self.anchors, lambda vector: vector & mask ^ wanted)
        sizes = [
            load[0] for load, layer in self.generators.items() if any(map(mask.__and__, layer))
        ]
        return min(cheapest(wrong, beyond), self.smallest + min(sizes, default=beyond))

    def covers(self, other: "Runs", sums: Sums) -> bool:
        """True only if each run of `other` is here, at no greater load. `sums` are this set's."""
        reduce = reducer(self.coins)
        if other.coins != self.coins:
            if any(map(reduce, other.coins)):
                return False
            other = other.with_coins(self.coins)
        starts = list(islice(entries(self.anchors), ANCHORS_TRIED))
        return all(
            vector in self.anchors.get((size, allowance), ())
            or any(
                sums.hold(vector ^ start, size - cost, allowance - extra)
                for (cost, extra), start, _ in starts
                if cost <= size and extra <= allowance
            )
            for (size, allowance), vector, _ in entries(other.anchors)
        ) and all(
            all(sums.hold_each(layer, load)) for load, layer in sorted(other.generators.items())
        )


def causes(witness: Witness) -> tuple[list[InputError], set[int]]:
    """The input errors of a witness, and the steps of its faults."""
    errors, steps = [], set()
    pending = [(0, witness)]
    while pending:
        start, part = pending.pop()
        if isinstance(part, int):
            steps.add(start + part)
        elif isinstance(part, InputError):
            errors.append(part)
        elif isinstance(part, Later):
            pending.append((part.start, part.faults))
        elif part is not None:
            pending += [(start, each) for each in part]
    return errors, steps
