"""A state, up to a scalar, as a Pauli *frame* times a vector, its *core*.

Most runs differ only by Paulis, so many states share one core. An operator passes through a frame
with only some signs changed. So the work on a core is done once, for all the states that have it
and that give the same signs.

The split into frame and core is not unique, and no check relies on it to tell two states apart. But
it decides which runs merge, and so the cases that stored certificates list. It must not change.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import reduce
from operator import and_, or_
from weakref import WeakValueDictionary

from ftverify.checker.states.instruments import Label
from ftverify.checker.states.paulis import ONE, Pauli, Sum, collect, odd, ones, product
from ftverify.checker.states.register import Register
from ftverify.checker.states.vectors import POWER, Vector, canonical, rotated

REMEMBERED_TERMS = 1_000_000


class Core:
    """A vector. Equal cores are one object, so states compare quickly."""

    __slots__ = ("__weakref__", "bits", "keys", "leaks", "rows", "shortened", "values")

    def __init__(self, keys: tuple[int, ...], values: tuple[int, ...], fields: int) -> None:
        self.keys, self.values = keys, values
        self.bits = reduce(or_, keys) & ~POWER
        """The bits that are set in some key."""
        self.leaks = sorted({key & fields for key in keys}) if self.bits & fields else [0]
        self.shortened: dict[int, int] = {0: 0}
        self.rows: list[int] = []
        """These span the differences between its basis states, and their top bits rise."""
        differences = {(key ^ keys[0]) & ~POWER for key in keys}
        while row := max(differences):
            self.rows.insert(0, row)
            top = 1 << row.bit_length() - 1
            differences = {each ^ row if each & top else each for each in differences}

    def shortest(self, signs: int) -> int:
        """Of all the products of Z's that act alike on this core, up to a scalar, a fixed one."""
        signs &= self.bits
        if signs not in self.shortened:
            same = 0
            for row in self.rows:
                same |= odd(row & (signs ^ same)) << row.bit_length() - 1
            self.shortened[signs] = same
        return self.shortened[signs]

    def simplified(self, terms: Sum) -> Sum:
        """A sum that does exactly the same to this core."""
        short = []
        for (flips, signs, power), factor in terms.items():
            same = self.shortest(signs)
            short.append(((flips, same, power + 4 * odd((signs ^ same) & self.keys[0])), factor))
        return collect(short)


State = tuple[int, int, Core]
"""Flips, signs and a core: X on the flips · Z on the signs · the core. It is never zero."""


def vector_of(state: State) -> Vector:
    flips, signs, core = state
    pairs = zip(core.keys, core.values)
    return {k ^ flips: -v if (k & signs).bit_count() & 1 else v for k, v in pairs}


class States:
    """Makes states, so that equal cores are one object, and remembers the images of cores."""

    def __init__(self, register: Register) -> None:
        self.meter, self.fields = register.meter, register.fields
        self._cores: WeakValueDictionary[object, Core] = WeakValueDictionary()
        self._images: dict[object, State | None] = {}
        self._remembered = 0

    def of(self, vector: Vector) -> State:
        """Splits a vector. The frame takes the constant bits, and makes some terms positive."""
        self.meter.state(len(vector))
        vector = canonical(vector)
        keys = sorted(vector)
        first, flips, signs = keys[0], reduce(and_, keys) & ~POWER, 0
        for bit in ones(reduce(or_, keys) & ~first & ~POWER):
            key = keys[bisect_left(keys, (first | bit) & -bit) % len(keys)]
            if bit <= key ^ first < 2 * bit and odd(key & signs) != (vector[key] < 0):
                signs |= bit
        values = [-vector[k] if (k & signs).bit_count() & 1 else vector[k] for k in keys]
        form = tuple([key ^ flips for key in keys]), tuple(values)
        if (core := self._cores.get(form)) is None:
            core = self._cores[form] = Core(*form, self.fields)
        return flips, core.shortest(signs), core

    def leaks(self, state: State) -> list[int]:
        """The values that the fields take."""
        return [leaks ^ state[0] & self.fields for leaks in state[2].leaks]

    def settled(self, flips: int, signs: int, core: Core) -> State:
        """The same state, as a rule in the form that `of` would give, so that equal states meet."""
        if inside := flips & core.bits:
            shifted = self._image(core, [{(inside, 0, 0): 1}] * len(core.leaks))
            assert shifted
            flips, signs, core = flips ^ inside ^ shifted[0], signs ^ shifted[1], shifted[2]
        return flips, signs & core.bits and core.shortest(signs), core

    def image(self, core: Core, sums: list[Sum]) -> State | None:
        """Applies to a core one sum for each of its `leaks`. The result is None if it is zero."""
        sums = [core.simplified(each) for each in sums]
        paulis = {pauli[:2] for each in sums for pauli in each}
        if len(paulis) == 1 and sums.count(sums[0]) == len(sums):
            return (*paulis.pop(), core)
        return self._image(core, sums) if paulis else None

    def _image(self, core: Core, sums: list[Sum]) -> State | None:
        question = (core, *(frozenset(each.items()) for each in sums))
        if question not in self._images:
            if self._remembered > REMEMBERED_TERMS:
                self._images, self._remembered = {}, 0
            vector = self._multiply(core, dict(zip(core.leaks, sums)))
            self._images[question] = self.of(vector) if vector else None
            self._remembered += len(core.keys) + len(vector) + 10 * sum(map(len, sums))
        return self._images[question]

    def _multiply(self, core: Core, sums: dict[int, Sum]) -> Vector:
        """Terms that agree on the masked bits move alike, so a large core costs only look-ups."""
        mask = reduce(or_, (s for each in sums.values() for _, s, _ in each), self.fields | POWER)
        table = {}
        for local in {key & mask for key in core.keys}:
            moves: dict[int, int] = {}
            for (flips, signs, power), factor in sums[local & self.fields].items():
                turned, sign = rotated(local, power + 4 * (local & signs).bit_count())
                move = turned ^ local ^ flips
                moves[move] = moves.get(move, 0) + sign * factor
            table[local] = [pair for pair in moves.items() if pair[1]]
        widest = max(map(len, table.values()))
        self.meter.spend(len(core.keys) * widest + len(table) * max(map(len, sums.values())))
        self.meter.hold(len(core.keys) * widest // 4)
        total: Vector = {}
        for key, value in zip(core.keys, core.values):
            for move, factor in table[key & mask]:
                total[key ^ move] = total.get(key ^ move, 0) + factor * value
        return {key: value for key, value in total.items() if value}


class Operator:
    """An instrument in the present basis: its sums, which depend on the leaks, and then 1 + G for
    each G of `turns`. States whose frames anticommute with the same terms share one result.
    """

    def __init__(
        self, states: States, sums: Callable[[int], dict[Label, Sum]], turns: Sequence[Pauli] = ()
    ) -> None:
        self.states, self.sums, self.turns = states, sums, turns
        self._paulis: dict[tuple[Core, int], list[tuple[int, int]]] = {}
        self._results: dict[object, list[tuple[Label, State]]] = {}

    def __call__(self, state: State) -> dict[Label, State]:
        """The image under each operator that does not give zero, in the order of the labels."""
        flips, signs, core = state
        kind = core, flips & self.states.fields
        if (paulis := self._paulis.get(kind)) is None:
            sums = (
                each for leaks in self.states.leaks(state) for each in self.sums(leaks).values()
            )
            paulis = self._paulis[kind] = list({p[:2] for each in sums for p in each} - {(0, 0)})
        clashes = (kind, *[(flips & s ^ signs & f).bit_count() & 1 for f, s in paulis])
        if (results := self._results.get(clashes)) is None:
            results = self._results[clashes] = self._on_core(state)
        for f, s, _ in self.turns:
            # (1 + G)·F is F·(1 + G) if they commute, and else G·F·(1 + G).
            if (flips & s ^ signs & f).bit_count() & 1:
                flips, signs = flips ^ f, signs ^ s
        settled = self.states.settled
        return {label: settled(flips ^ f, signs ^ s, new) for label, (f, s, new) in results}

    def _on_core(self, state: State) -> list[tuple[Label, State]]:
        flips, signs, core = state
        tables = [self.sums(leaks) for leaks in self.states.leaks(state)]
        results = []
        for label in sorted({label for table in tables for label in table}):
            sums = []
            for table in tables:
                terms = table.get(label, {}).items()
                each = {p: -c if odd(flips & p[1] ^ signs & p[0]) else c for p, c in terms}
                for turn in self.turns:
                    each = product(collect([(ONE, 1), (turn, 1)]), each)
                self.states.meter.spend(4 * len(each))
                sums.append(each)
            if image := self.states.image(core, sums):
                results.append((label, image))
        return results
