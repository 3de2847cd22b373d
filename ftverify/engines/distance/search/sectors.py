"""Splits the detectors and observables into sectors that no elementary error joins.

In a CSS circuit these are the X and the Z checks, found without being told. Dropping the detectors
of other sectors can only lower the distance, and dropping the faults that touch them can only raise
it. Under depolarizing noise both leave the same faults, so the smaller problem is exact.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import cache

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones, rank, span
from ftverify.engines.distance.search.problem import (
    Choice,
    Effect,
    FaultChannel,
    Outcomes,
    effect_of,
)

MAX_PARTS = 16


class View(Enum):
    PROJECTED = auto()
    """Every fault, with only what it does in the sector."""
    INSIDE = auto()
    """The faults that do nothing elsewhere."""


def sectors_of(parts: Iterable[Effect]) -> list[Effect]:
    """Those that hold an observable, in the order of their first."""
    members: dict[int, list[int]] = {}
    for part in set(parts):
        sector = None
        for each in part:
            other = members.get(each) or members.setdefault(each, [each])
            if sector is None:
                sector = other
            elif other is not sector:
                if len(other) > len(sector):
                    sector, other = other, sector
                sector += other
                members.update(dict.fromkeys(other, sector))
    observables = sorted((each for each in members if each < 0), reverse=True)
    distinct = {id(members[each]): members[each] for each in observables}
    return [frozenset(sector) for sector in distinct.values()]


def observables_of(sector: Effect) -> list[int]:
    return sorted((each for each in sector if each < 0), reverse=True)


class Sector:
    def __init__(self, channels: Sequence[FaultChannel], members: Effect | None) -> None:
        """None stands for all detectors and observables."""
        self._channels = channels
        self._shapes: dict[tuple[Outcomes, int, int], list[int]] = defaultdict(list)
        for index, (parts, outcomes, _) in enumerate(channels):
            inside = outside = 0
            for place, part in enumerate(parts):
                if part and (members is None or part <= members):
                    inside |= 1 << place
                elif part:
                    outside |= 1 << place
            if inside:
                self._shapes[outcomes, inside, outside].append(index)

    @property
    def stands_alone(self) -> bool:
        """Whether both views hold the same faults."""
        return all(
            _seen(*shape, View.INSIDE).keys() == _seen(*shape, View.PROJECTED).keys()
            for shape in self._shapes
        )

    def choices(self, view: View) -> list[Choice]:
        """Of faults with one effect, one that is not exclusive stands for all that cost as much."""
        free: dict[Effect, Choice] = {}
        exclusive: list[Choice] = []
        for shape, indices in self._shapes.items():
            seen = _seen(*shape, view)
            rule = view is View.INSIDE and not _closed(tuple(seen.values()))
            for index in indices:
                parts, _, cost = self._channels[index]
                for mask, outcome in seen.items():
                    if not (effect := effect_of(parts, mask)):
                        continue
                    if rule:
                        exclusive.append(Choice(effect, cost, index, outcome, True))
                    elif effect not in free or cost < free[effect].cost:
                        free[effect] = Choice(effect, cost, index, outcome, False)
        needed = (c for c in exclusive if c.effect not in free or c.cost < free[c.effect].cost)
        return [*free.values(), *needed]


@cache
def _seen(outcomes: Outcomes, inside: int, outside: int, view: View) -> dict[int, int]:
    """The parts of each outcome that lie in the sector, with the simplest such outcome."""
    if isinstance(outcomes, range):
        if inside.bit_count() > MAX_PARTS:
            raise TooLarge(f"one operation has over {1 << MAX_PARTS:,} different faults")
        return {mask: mask for mask in span(1 << place for place in ones(inside)) if mask}
    seen: dict[int, int] = {}
    for outcome in sorted(outcomes, key=int.bit_count):
        if outcome & inside and (view is View.PROJECTED or not outcome & outside):
            seen.setdefault(outcome & inside, outcome)
    return seen


@cache
def _closed(outcomes: tuple[int, ...]) -> bool:
    """Whether the sum of two outcomes is always a third."""
    return len({0, *outcomes}) == 1 << rank(outcomes)
