"""Decides whether some logical error costs at most a given budget, for any hypergraph.

A smallest logical error has no part that is silent by itself. So it can be grown from a fault that
flips an observable, always adding a fault at the first detector that still fires (the connected
cluster method of Dumer, Kovalev and Pryadko). A fault that has been tried is barred from the
branches that follow, so each set is met once, and the last fault is looked up by a hash. SAT lost:
it does not see that the faults must be connected, and stalls on a surface code at d = 7.
"""

from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random
from typing import NamedTuple

from ftverify.engines.distance import compiling
from ftverify.engines.distance.compiling import UNLIMITED, Integers, filled, integers, packed
from ftverify.engines.distance.problem import Choice, Witness, detectors_of

MAX_OBSERVABLES = 62
MAX_NEAR = 4096
"""Beyond so many, detectors share rows in the table of neighbours, which only weakens a bound."""
STARTS_PER_TASK = 4
STEPS, CUT, STOPPED, FOUND = range(4)
"""The places in a kernel's report. The faults that it found follow."""


class Level(NamedTuple):
    witness: Witness | None
    cut: bool
    """Whether the budget ended some branch. If not, no budget would find more."""
    steps: int


class Clusters:
    def __init__(self, choices: Sequence[Choice], observables: Sequence[int], runs: int) -> None:
        bits = {observable: 1 << bit for bit, observable in enumerate(observables)}
        self._choices = sorted(choices, key=lambda c: (c.effect.isdisjoint(bits), len(c.effect)))
        masks = [sum(bits.get(each, 0) for each in choice.effect) for choice in self._choices]
        self._starts = sum(map(bool, masks))
        self._allowance = compiling.INTERPRETED_STEPS

        # The first detector that fires is then the one with the fewest faults to try.
        degrees = Counter(each for choice in choices for each in detectors_of(choice.effect))
        order = {each: place for place, (each, _) in enumerate(reversed(degrees.most_common()))}
        rows = [sorted(order[each] for each in detectors_of(c.effect)) for c in self._choices]
        self._widest = max(map(len, rows), default=0)

        random = Random(0)
        tags = [random.getrandbits(62) for _ in order]
        side = min(MAX_NEAR, 1 << len(order).bit_length())
        near = array("b", bytes(side * side))
        touching: list[list[int]] = [[] for _ in order]
        keys, table = filled(len(rows)), filled(8 << len(rows).bit_length(), -1)
        for fault, row in enumerate(rows):
            for detector in row:
                touching[detector].append(fault)
                keys[fault] ^= tags[detector]
                for other in row:
                    near[detector % side * side + other % side] = 1
            slot = keys[fault] % len(table)
            while table[slot] >= 0:
                slot = (slot + 1) % len(table)
            table[slot] = fault
        self._arguments = (
            *packed(rows),
            *packed(touching),
            integers(masks),
            integers(choice.cost for choice in self._choices),
            integers(choice.channel if choice.exclusive else -1 for choice in self._choices),
            keys,
            table,
            near,
            side,
            self._widest,
            runs,
        )

    def within(self, budget: int, jobs: int) -> Level:
        """The answer does not depend on the number of threads."""
        stop = filled(1)
        if self._allowance > 0:
            report = self._task(budget, stop, self._allowance, range(self._starts))
            self._allowance -= report[STEPS]
            if not report[STOPPED]:
                return Level(self._witness(report), bool(report[CUT]), report[STEPS])
        starts = range(self._starts)
        tasks = [starts[first : first + STARTS_PER_TASK] for first in starts[::STARTS_PER_TASK]]
        self._task(budget, stop, UNLIMITED, range(0))  # Compiles, before there are threads.
        cut, steps = False, 0
        with ThreadPoolExecutor(jobs) as pool:
            try:
                for report in pool.map(partial(self._task, budget, stop, UNLIMITED), tasks):
                    cut, steps = cut or bool(report[CUT]), steps + report[STEPS]
                    if report[FOUND]:
                        return Level(self._witness(report), cut, steps)
            finally:
                stop[0] = 1
                pool.shutdown(cancel_futures=True)
        return Level(None, cut, steps)

    def _task(self, budget: int, stop: Integers, allowance: int, starts: range) -> Integers:
        kernel: Callable[..., None] = compiling.compiled(_grow) if allowance == UNLIMITED else _grow
        report = filled(FOUND + budget + 2)
        barred = filled(len(self._choices))
        fired = filled((budget + 2) * (budget * self._widest + 1))
        levels = [filled(budget + 2) for _ in range(7)]
        limits = (starts.start, starts.stop, budget, allowance, stop)
        kernel(*self._arguments, *limits, barred, fired, *levels, report)
        return report

    def _witness(self, report: Integers) -> Witness | None:
        faults = report[FOUND + 1 : FOUND + 1 + report[FOUND]]
        return tuple(self._choices[fault] for fault in faults) or None


def _grow(
    row_start: Integers,
    rows: Integers,
    touching_start: Integers,
    touching: Integers,
    masks: Integers,
    costs: Integers,
    channels: Integers,
    keys: Integers,
    table: Integers,
    near: Integers,
    side: int,
    widest: int,
    runs: int,
    first: int,
    end: int,
    budget: int,
    allowance: int,
    stop: Integers,
    barred: Integers,
    fired: Integers,
    size: Integers,
    key: Integers,
    mask: Integers,
    spent: Integers,
    cursor: Integers,
    chosen: Integers,
    apart: Integers,
    report: Integers,
) -> None:
    """Grows every cluster whose first fault is in `first:end`.

    With `depth` faults chosen, the detectors that fire are `size[depth]` sorted entries of `fired`,
    with the hash `key[depth]`. `barred` holds one more than the depth that barred a fault.
    """
    width, slots = budget * widest + 1, len(table) - 1
    for fault in range(first):
        barred[fault] = 1
    depth, steps, cursor[0] = 0, 0, first
    while depth >= 0:
        here = depth * width
        limit = touching_start[fired[here] + 1] if depth else end
        if cursor[depth] == limit:
            if depth:
                for place in range(touching_start[fired[here]], limit):
                    if barred[touching[place]] == depth + 1:
                        barred[touching[place]] = 0
            if stop[0] or steps > allowance:
                report[STOPPED] = 1
                break
            depth -= 1
            continue
        fault = touching[cursor[depth]] if depth else cursor[depth]
        cursor[depth] += 1
        steps += 1
        if barred[fault]:
            continue
        barred[fault] = depth + 1
        chosen[depth] = fault
        left = budget - spent[depth] - costs[fault]
        new_key, new_mask = key[depth] ^ keys[fault], mask[depth] ^ masks[fault]

        if left < 2:
            report[CUT] = 1
            # Unless the hash is that of one fault or of none, this is a dead end.
            slot = new_key & slots
            while left == 1 and table[slot] >= 0 and keys[table[slot]] != new_key:
                slot = (slot + 1) & slots
            if left < 0 or (new_key and (left == 0 or table[slot] < 0)):
                continue
        if channels[fault] >= 0:
            uses = 0
            for earlier in range(depth):
                uses += channels[chosen[earlier]] == channels[fault]
            if uses >= runs:
                continue

        there = out = here + width
        old, old_end, new, new_end = (
            here,
            here + size[depth],
            row_start[fault],
            row_start[fault + 1],
        )
        while old < old_end or new < new_end:
            if new == new_end or (old < old_end and fired[old] < rows[new]):
                fired[out] = fired[old]
                old, out = old + 1, out + 1
            elif old == old_end or rows[new] < fired[old]:
                fired[out] = rows[new]
                new, out = new + 1, out + 1
            else:
                old, new = old + 1, new + 1
        steps += 8
        if out == there:
            if not new_mask:
                continue
            report[FOUND] = depth + 1
            for earlier in range(depth + 1):
                report[FOUND + 1 + earlier] = chosen[earlier]
            break

        # Detectors of which no fault touches two need a fault each.
        needed = 0
        for place in range(there, out):
            detector, alone = fired[place] & (side - 1), True
            for earlier in range(needed):
                if near[apart[earlier] * side + detector]:
                    alone = False
                    break
            if alone:
                apart[needed] = detector
                needed += 1
                if needed > left:
                    break
        if needed > left or out - there > left * widest:
            report[CUT] = 1
            continue
        depth += 1
        size[depth], key[depth], mask[depth] = out - there, new_key, new_mask
        spent[depth], cursor[depth] = budget - left, touching_start[fired[there]]
    report[STEPS] = steps
