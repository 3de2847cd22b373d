"""Bounds together with the real faults behind the upper one."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from math import inf
from typing import NamedTuple, TypeVar

from ftverify.engines.distance_answers import Run

Fault = TypeVar("Fault")


class Evidence(NamedTuple):
    lower: float
    runs: tuple[Run, Run] | None = None
    """For an undetected logical error, the second has no fault."""
    flips: tuple[int, ...] = ()
    """The indices of observables on which they differ."""
    probability: float | None = None
    """In a circuit with T gates: that no detector fires and just these flip, given the faults."""

    @property
    def upper(self) -> float:
        return inf if self.runs is None else len(self.runs[0]) + len(self.runs[1])


def shared(faults: Iterable[tuple[Hashable, Fault]], runs: int) -> tuple[list[Fault], list[Fault]]:
    """Deals faults to the runs evenly. Two with one place go to different runs."""
    by_place: dict[Hashable, list[Fault]] = defaultdict(list)
    for place, fault in faults:
        by_place[place].append(fault)
    in_turn = [fault for group in by_place.values() for fault in group]
    return (in_turn, []) if runs == 1 else (in_turn[::2], in_turn[1::2])
