"""Which errors of at most a given weight have a given syndrome, found without listing the errors.

Some factor of such an error must flip the rarest violated check, so only those factors are tried,
and what is left is the same question with less weight. The work grows with the size of the checks.
A table of all errors lost, because it grows with the size of the code to the power of the weight.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, reduce
from math import comb
from operator import or_

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones

MAX_QUESTIONS = 3_000_000
MAX_EFFECTS = 3_000_000
FEW_ERRORS = 100_000
"""Up to this many, comparing all errors of weight w is quicker than a search to the weight 2w."""

_NOTHING: frozenset[int] = frozenset()


class ErrorSearch:
    """The products of some *factors*, such as the single letters on a block and its listed errors.

    A factor is an integer. Its low `checks` bits are its syndrome, and the others are its *effect*:
    whatever else the caller wants to know of it. The factors in `xs` and `zs` are of one letter.
    With `apart`, each of these two lists has the whole weight to spend, and a factor of `mixed` is
    charged to both. `ys` are products of an X and a Z that count as one factor.
    """

    def __init__(
        self,
        checks: int,
        xs: Sequence[int] = (),
        zs: Sequence[int] = (),
        ys: Sequence[int] = (),
        mixed: Sequence[int] = (),
        apart: bool = False,
    ) -> None:
        self._checks, self._apart = checks, apart
        self._xs, self._zs, self._mixed = xs, zs, mixed
        charged = [(xs, 1, int(not apart)), (zs, int(not apart), 1), ([*ys, *mixed], 1, 1)]
        self._low = low = (1 << checks) - 1
        self._factors = [
            (factor & low, factor >> checks, x_cost, z_cost)
            for factors, x_cost, z_cost in charged
            for factor in dict.fromkeys(factors)
            if factor
        ]
        self._against: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        for factor in self._factors:
            for check in ones(factor[0]):
                self._against[check].append(factor)
        self._rarity = [len(self._against[check]) for check in range(checks)]
        self._widest = max((factor[0].bit_count() for factor in self._factors), default=0)
        self._x_checks = reduce(or_, xs, 0) & low
        self._known: dict[tuple[int, int, int], frozenset[int]] = {}

    @cached_property
    def _halves(self) -> tuple["ErrorSearch", "ErrorSearch"] | None:
        """The searches for X errors and for Z errors, if no check and no factor links the two."""
        if not (self._xs and self._zs) or self._mixed or reduce(or_, self._zs) & self._x_checks:
            return None
        return ErrorSearch(self._checks, self._xs), ErrorSearch(self._checks, self._zs)

    def effects(self, syndrome: int, weight: int) -> frozenset[int]:
        """The effects of all products of at most `weight` factors that have this syndrome."""
        if weight < 0:
            return _NOTHING
        if self._apart and self._halves:
            xs = self._halves[0].effects(syndrome & self._x_checks, weight)
            zs = xs and self._halves[1].effects(syndrome & ~self._x_checks, weight)
            _limit(len(xs) * len(zs))
            return frozenset([x ^ z for x in xs for z in zs])
        weight = min(weight, len(self._factors))
        return self._effects(syndrome, weight, weight)

    def _effects(self, syndrome: int, x_room: int, z_room: int) -> frozenset[int]:
        known = self._known.get((syndrome, x_room, z_room))
        if known is not None:
            return known
        found: set[int] = set()
        if syndrome:
            factors = self._against[min(ones(syndrome), key=self._rarity.__getitem__)]
        else:
            factors = self._factors
            found.add(0)
        for flipped, effect, x_cost, z_cost in factors:
            x_left, z_left, rest = x_room - x_cost, z_room - z_cost, syndrome ^ flipped
            most = x_left + z_left if self._apart else x_left
            if x_left >= 0 and z_left >= 0 and rest.bit_count() <= most * self._widest:
                for other in self._effects(rest, x_left, z_left):
                    found.add(effect ^ other)
                _limit(len(found))
        if len(self._known) > MAX_QUESTIONS:
            raise TooLarge(f"finding the weights of errors takes over {MAX_QUESTIONS:,} steps")
        result = self._known[syndrome, x_room, z_room] = frozenset(found) or _NOTHING
        return result

    def confuses(self, weight: int) -> bool:
        """Whether two products of at most `weight` factors differ in their effects alone."""
        if self._halves:
            return any(half.confuses(weight) for half in self._halves)
        count = sum(comb(len(self._factors), each) for each in range(weight + 1))
        if self._apart or count > FEW_ERRORS:
            # Weight by weight, since a weak code has very many effects at the full weight.
            return any(len(self.effects(0, each)) > 1 for each in range(2 * weight + 1))
        factors = [flipped | effect << self._checks for flipped, effect, _, _ in self._factors]
        errors = latest = {0}
        for _ in range(weight):
            latest = {error ^ factor for error in latest for factor in factors} - errors
            errors = errors | latest
        return len({error & self._low for error in errors}) < len(errors)


def _limit(count: int) -> None:
    if count > MAX_EFFECTS:
        raise TooLarge(f"over {MAX_EFFECTS:,} allowed errors share one syndrome")
