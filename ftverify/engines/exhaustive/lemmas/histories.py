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
from ftverify.engines.exhaustive.lemmas import fault_sites
from ftverify.engines.exhaustive.lemmas.operators import (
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
from ftverify.engines.exhaustive.state.alphabet import Alphabet, Config
from ftverify.model.faults import Fault, FaultKind, Kind

MAX_HISTORIES = 300_000


class History(NamedTuple):
    faults: tuple[Fault, ...]
    operator: Operator

    @property
    def flipped(self) -> int:
        """The mask of the operation's outcomes that are read wrong."""
        return sum(fault.bits for fault in self.faults if fault.kind is FaultKind.MEASUREMENT_FLIP)

    @property
    def weight(self) -> int:
        return sum(fault.weight for fault in self.faults)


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
        """In the order of their weights."""
        self.strikes: dict[tuple[int, Kind], dict[Config, int]] = defaultdict(dict)
        """For each location, the inputs on which it can strike, and with how many faults in all."""
        self.incomplete = False
        """Whether a jump was left out, because a parallel layer shares its atom."""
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
        by_weight: dict[int, list[History]] = defaultdict(list)
        for history in self.all:
            by_weight[history.weight].append(history)
        fewer: list[History] = []
        for weight in range(self._budget + 1):
            start = len(kept)
            for source in (by_weight[weight], *(self._struck(history, site) for history in fewer)):
                for history in source:
                    if history.weight > weight:
                        by_weight[history.weight].append(history)
                    elif spans[self.pool(history)].add(history.operator):
                        kept.append(history)
                if len(kept) > MAX_HISTORIES:
                    raise TooLarge(
                        f"one gate has over {MAX_HISTORIES:,} independent sets of faults"
                    )
            fewer = kept[start:]
        return kept

    def pool(self, history: History) -> Hashable:
        """Only histories of one pool stand in for each other."""
        if self._by_name:
            return tuple(replace(fault, instant=None) for fault in history.faults)
        return history.flipped

    def _struck(self, history: History, site: Drive | Aftermath | None) -> Iterator[History]:
        if site is None:
            return
        if isinstance(site, Drive):
            here = (site.step, site.pulse)
            earlier = sum((fault.step, fault.pulse) == here for fault in history.faults)
            moments = fault_sites.instants(earlier, self._budget, 1 + len(site.beside))
            found = fault_sites.during(history.operator, site, self._alphabet, moments)
        else:
            found = fault_sites.after(history.operator, site, self._alphabet, history.flipped)
        spent = history.weight
        for fault, operator in found:
            if (count := spent + fault.weight) > self._budget:
                continue
            if fault.jump and fault.atoms[0] in site.setting.shared:
                self.incomplete = True
                continue
            inputs = self.strikes[fault.step, fault.kind]
            for _, before in operator:
                inputs[before] = min(count, inputs.get(before, count))
            yield History((*history.faults, fault), normalised(operator))
