"""Finds the light sums of given factors that have a syndrome, without listing all light sums.

Some factor of the sum must have the syndrome's lowest bit, so the search branches on just those.
"""

from collections.abc import Iterable, Set

from ftverify.checker.refusal import Meter
from ftverify.checker.states.paulis import Subspace, ones


class Search:
    """Each factor has a syndrome and a value, and both add up over a sum."""

    def __init__(self, factors: Iterable[tuple[int, int]], meter: Meter) -> None:
        self.factors, self.meter = sorted(set(factors)), meter
        self.solvable = Subspace(syndrome for syndrome, _ in self.factors)
        self.by_bit: dict[int, list[tuple[int, int]]] = {}
        self._known: dict[tuple[int, int], Set[int]] = {}
        self._singles: dict[int, set[int]] = {}
        for syndrome, value in self.factors:
            self._singles.setdefault(syndrome, set()).add(value)
            for bit in ones(syndrome):
                self.by_bit.setdefault(bit, []).append((syndrome, value))
        self._widest = max(map(int.bit_count, self._singles), default=0)

    def values(self, syndrome: int, most: int) -> Set[int]:
        """The values of the sums of at most `most` factors that have this syndrome.

        A sum may be left out if some part of it has no syndrome. `silent` accounts for such parts.
        """
        if not syndrome:
            return {0}
        if syndrome.bit_count() > most * self._widest:
            return frozenset()
        if most == 1:
            return self._singles.get(syndrome, frozenset())
        if (syndrome, most) not in self._known:
            firsts = self.by_bit.get(syndrome & -syndrome, [])
            self.meter.spend(4 * len(firsts))
            self.meter.hold(len(self._known))
            self._known[syndrome, most] = frozenset(
                value ^ rest
                for own, value in firsts
                for rest in self.values(syndrome ^ own, most - 1)
            )
        return self._known[syndrome, most]

    def silent(self, most: int) -> Subspace:
        """The span of the values of all sums of at most so many factors that have no syndrome."""
        factors = self.factors if most > 0 else []
        return Subspace({v ^ rest for own, v in factors for rest in self.values(own, most - 1)})
