"""Runs a few steps on a few atoms, with every set of faults up to a budget.

The property is linear, so a history whose operator is a combination of others, none with more
faults, can fail only if one of them does. It is dropped, which keeps the list no longer than the
dimension of the space of operators.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.sparse import Span, normalised
from ftverify.engines.exhaustive import fault_sites
from ftverify.engines.exhaustive.alphabet import Alphabet, Config
from ftverify.engines.exhaustive.operators import (
    Aftermath,
    Drain,
    Drive,
    Operator,
    Step,
    Swap,
    Unitary,
    drained,
    gated,
    pulsed,
    swapped,
)
from ftverify.model.faults import Fault, FaultKind

MAX_HISTORIES = 300_000


class History(NamedTuple):
    faults: tuple[Fault, ...]
    operator: Operator

    @property
    def flipped(self) -> bool:
        return any(fault.kind is FaultKind.MEASUREMENT_FLIP for fault in self.faults)


class Histories:
    """With `by_name`, histories stand in for each other only if they differ in instants alone."""

    def __init__(
        self,
        steps: Sequence[Step],
        domain: Sequence[Config],
        alphabet: Alphabet,
        budget: int,
        by_name: bool = False,
    ) -> None:
        self._alphabet, self._budget, self._by_name = alphabet, budget, by_name
        self.all = [History((), {(config, config): 1 for config in domain})]
        """In the order of their number of faults."""
        self.strikes: dict[tuple[int, FaultKind], dict[Config, int]] = defaultdict(dict)
        """For each location, the inputs on which it can strike, and with how many faults in all."""
        for step in steps:
            self.all = self._after(step)

    def _after(self, step: Step) -> list[History]:
        match step:
            case Unitary():
                return [History(faults, gated(operator, step)) for faults, operator in self.all]
            case Swap():
                return [History(faults, swapped(operator, step)) for faults, operator in self.all]
            case Drain():
                self.all = [
                    History(faults, part)
                    for faults, operator in self.all
                    for part in drained(operator, step, self._alphabet)
                ]
                return self._independent(None)
            case Drive():
                struck = self._independent(step)
                return [History(faults, pulsed(operator, step)) for faults, operator in struck]
            case Aftermath():
                return self._independent(step)

    def _independent(self, site: Drive | Aftermath | None) -> list[History]:
        """The histories so far and those with more faults at this site, less the dependent ones."""
        if not self._budget and len(self.all) == 1:
            return self.all
        spans: dict[Hashable, Span[tuple[Any, ...]]] = defaultdict(Span)
        kept: list[History] = []
        fewer: list[History] = []
        for count in range(self._budget + 1):
            candidates = [history for history in self.all if len(history.faults) == count]
            start = len(kept)
            for source in (candidates, *(self._struck(history, site) for history in fewer)):
                kept += [h for h in source if spans[self._pool(h)].add(h.operator)]
                if len(kept) > MAX_HISTORIES:
                    raise TooLarge(
                        f"one gate has over {MAX_HISTORIES:,} independent sets of faults"
                    )
            fewer = kept[start:]
        return kept

    def _pool(self, history: History) -> Hashable:
        if self._by_name:
            return tuple(replace(fault, instant=None) for fault in history.faults)
        return history.flipped

    def _struck(self, history: History, site: Drive | Aftermath | None) -> Iterator[History]:
        if site is None or not site.kinds:
            return
        if isinstance(site, Drive):
            here = (site.step, site.pulse)
            earlier = sum((fault.step, fault.pulse) == here for fault in history.faults)
            moments = fault_sites.instants(earlier, self._budget)
            found = fault_sites.during(history.operator, site, self._alphabet, moments)
        else:
            found = fault_sites.after(history.operator, site, self._alphabet, history.flipped)
        count = len(history.faults) + 1
        for fault, operator in found:
            inputs = self.strikes[fault.step, fault.kind]
            for _, before in operator:
                inputs[before] = min(count, inputs.get(before, count))
            yield History((*history.faults, fault), normalised(operator))
