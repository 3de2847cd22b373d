"""Decides whether some logical error costs at most a given budget, for any hypergraph.

A smallest logical error has no part that is silent by itself. So it can be grown from one of its
faults, always adding a fault at the first detector that still fires (the connected cluster method
of Dumer, Kovalev and Pryadko). A fault that has been tried is barred from the branches that follow,
so each set is met once. SAT lost: it does not see that the faults must be connected, and stalls on
a surface code at d = 7.

A search that turns out to be long is sharpened in three ways, which take about a second to prepare:
`symmetry` leaves fewer first faults, `redundant_pairs` bars more of the later ones, and
`short_sums` looks up the last few. It is then dealt out in parts, which any core or machine may
search. Each part also gives a share of its time to a search for larger witnesses.
"""

import pickle
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

from ftverify.engines.distance.search import compiling
from ftverify.engines.distance.search.compiling import UNLIMITED, Integers, filled, integers, packed
from ftverify.engines.distance.search.problem import (
    Choice,
    Quotient,
    Witness,
    detectors_of,
    masks_of,
)
from ftverify.engines.distance.search.short_sums import keys_of, tables_of
from ftverify.sharing import share_out

MAX_NEAR = 4096
"""Beyond so many, detectors share rows in the table of neighbours, which only weakens a bound."""
PLAIN_STEPS = 20_000_000
"""The compiled search takes about as long over so many steps as it takes to sharpen it."""
LOOKED_UP = 4
"""The most faults that a sharpened search looks up at once."""
STEPS_PER_PART = 10_000_000
MAX_PARTS = 4096
GROWTH = 25
"""About how much longer the search takes with one fault more."""
STEPS, CUT, STOPPED, FOUND = range(4)
"""The places in a kernel's report. The faults that it found follow."""

Aside = Callable[[str, int], list[list[int]]]
"""Other work, which is given a random seed and the steps that the exact search has just taken."""


class Progress(NamedTuple):
    """What one more stretch of the search shows."""

    steps: int
    witness: Witness | None
    cut: bool
    """Whether the budget ended some branch. If it ends none, no budget would find more."""
    aside: list[list[int]]


class Clusters:
    def __init__(
        self, choices: Sequence[Choice], observables: Sequence[int], runs: int, fold: Quotient
    ) -> None:
        """`fold` may be any linear map. It serves best if it folds the rounds into one."""
        self._observables, self._runs, self._fold = observables, runs, fold
        self._choices = sorted(
            choices, key=lambda choice: (choice.effect.isdisjoint(observables), len(choice.effect))
        )
        # The first detector that fires is then the one with the fewest faults to try.
        degrees = Counter(each for choice in choices for each in detectors_of(choice.effect))
        self._order = {each: n for n, (each, _) in enumerate(reversed(degrees.most_common()))}
        self._sharpened = False
        self._layout = self._laid_out()
        self._allowances = [compiling.INTERPRETED_STEPS, PLAIN_STEPS]
        self._steps = PLAIN_STEPS

    def after(self, earlier: "Clusters") -> None:
        """Python gets one allowance for both searches, since numba has to be loaded only once."""
        self._allowances[0] = earlier._allowances[0]

    def within(self, budget: int, aside: Aside) -> Iterator[Progress]:
        """Ends with a witness, or when there is none. The number of cores changes nothing."""
        expected, self._steps = self._steps * GROWTH, 0
        for compiled, allowance in enumerate(self._allowances):
            if allowance > 0:
                report, other = _part(self._layout, budget, allowance, bool(compiled), aside, 1, 0)
                self._allowances[compiled] -= report[STEPS]
                yield self._progress(report, other)
                if not report[STOPPED]:
                    return
        if not self._sharpened:
            # Wide faults soon run out of budget, so they best come first, while few are barred.
            self._choices.sort(key=lambda choice: -len(detectors_of(choice.effect)))
            self._sharpened = True
            self._layout = self._laid_out()
        parts = min(MAX_PARTS, expected // STEPS_PER_PART + 1)
        work = partial(_part, self._layout, budget, UNLIMITED, True, aside, parts)
        for report, other in share_out(work, range(parts)):
            yield self._progress(report, other)
            if report[FOUND]:
                return

    def _progress(self, report: list[int], aside: list[list[int]]) -> Progress:
        self._steps += report[STEPS]
        faults = report[FOUND + 1 : FOUND + 1 + report[FOUND]]
        witness = tuple(self._choices[fault] for fault in faults) or None
        return Progress(report[STEPS], witness, bool(report[CUT]), aside)

    def _laid_out(self) -> bytes:
        """The problem as flat arrays, in a form that is cheap to send and to recognise."""
        choices = self._choices
        rows = [sorted(self._order[each] for each in detectors_of(c.effect)) for c in choices]
        masks, keys = masks_of(choices, self._observables), keys_of(choices, self._fold)
        touching: list[list[int]] = [[] for _ in self._order]
        for fault, row in enumerate(rows):
            for detector in row:
                touching[detector].append(fault)
        classes = [[fault] for fault, mask in enumerate(masks) if mask]
        partners: list[list[int]] = [[]] * len(rows)
        if self._sharpened:
            from ftverify.engines.distance.search.redundant_pairs import redundant_pairs
            from ftverify.engines.distance.search.symmetry import first_faults

            classes = first_faults(choices, masks)
            partners = redundant_pairs(choices, keys, touching)
        arrays = (
            *packed(rows),
            *packed(touching),
            *packed(partners),
            *packed(classes),
            integers(masks),
            integers(choice.cost for choice in choices),
            integers(choice.channel if choice.exclusive else -1 for choice in choices),
        )
        # The sets of two faults are dealt out to the parts, or those of three if that is too few.
        dealt_at = 2 if len(classes) * max(map(len, touching), default=0) < 2 * MAX_PARTS else 1
        looked_up = LOOKED_UP if self._sharpened else 1
        return pickle.dumps((arrays, keys, looked_up, self._runs, dealt_at))


@lru_cache(maxsize=2)
def _arguments(layout: bytes) -> tuple[tuple[Any, ...], int, int]:
    """The kernel's first arguments, the number of faults, and the most detectors of one fault.

    The large tables are made here, once in each process, so that they need not be sent.
    """
    arrays, keys, looked_up, runs, dealt_at = pickle.loads(layout)
    row_start, rows, touching_start = arrays[:3]
    side = min(MAX_NEAR, 1 << len(touching_start).bit_length())
    near, widest = array("b", bytes(side * side)), 0
    for start, end in pairwise(row_start):
        row, widest = rows[start:end], max(widest, end - start)
        for detector in row:
            for other in row:
                near[detector % side * side + other % side] = 1
    tables = tables_of(keys, looked_up)
    return (*arrays, keys, *tables, near, side, widest, runs, dealt_at), len(keys), widest


def _part(
    layout: bytes, budget: int, allowance: int, compiled: bool, aside: Aside, parts: int, part: int
) -> tuple[list[int], list[list[int]]]:
    """The kernel's report on one part, and the result of the work aside."""
    arguments, faults, widest = _arguments(layout)
    report = filled(FOUND + budget + 2)
    fired = filled((budget + 2) * (budget * widest + 1))
    levels = [filled(budget + 2) for _ in range(7)]
    kernel: Callable[..., None] = compiling.compiled(_grow) if compiled else _grow
    kernel(*arguments, parts, part, budget, allowance, filled(faults), fired, *levels, report)
    # The work aside is compiled, so it waits until the exact search has outgrown Python too.
    due = compiled or report[STOPPED]
    return list(report), aside(f"{budget} {part} {compiled}", report[STEPS]) if due else []


def _grow(
    row_start: Integers,
    rows: Integers,
    touching_start: Integers,
    touching: Integers,
    partner_start: Integers,
    partners: Integers,
    class_start: Integers,
    classes: Integers,
    masks: Integers,
    costs: Integers,
    channels: Integers,
    keys: Integers,
    shifts: Integers,
    table_masks: Integers,
    offsets: Integers,
    bits: Integers,
    near: Integers,
    side: int,
    widest: int,
    runs: int,
    dealt_at: int,
    parts: int,
    part: int,
    budget: int,
    allowance: int,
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
    """Grows the clusters of one part, from the first fault of each class.

    With `depth` faults chosen, the detectors that fire are `size[depth]` sorted entries of `fired`,
    with the hash `key[depth]`. `barred` holds one more than the depth that barred a fault.
    """
    width = budget * widest + 1
    depth = steps = turn = cut = 0
    while depth >= 0:
        here = depth * width
        limit = touching_start[fired[here] + 1] if depth else len(class_start) - 1
        if cursor[depth] == limit:
            if depth:
                for place in range(touching_start[fired[here]], limit):
                    if barred[touching[place]] == depth + 1:
                        barred[touching[place]] = 0
                fault = chosen[depth - 1]
                for place in range(partner_start[fault], partner_start[fault + 1]):
                    if barred[partners[place]] == depth + 1:
                        barred[partners[place]] = 0
                if steps > allowance:
                    report[STOPPED] = 1
                    break
            depth -= 1
            continue
        if depth:
            fault = touching[cursor[depth]]
        else:
            for place in range(class_start[max(cursor[0] - 1, 0)], class_start[cursor[0]]):
                barred[classes[place]] = 1
            fault = classes[class_start[cursor[0]]]
        cursor[depth] += 1
        steps += 1
        if barred[fault]:
            continue
        barred[fault] = depth + 1
        if depth == dealt_at:
            turn += 1
            if turn % parts != part:
                continue
        chosen[depth] = fault
        left = budget - spent[depth] - costs[fault]
        new_key, new_mask = key[depth] ^ keys[fault], mask[depth] ^ masks[fault]

        if left < 0:
            cut = 1
            continue
        if left < len(shifts):
            bit = offsets[left] + (new_key >> shifts[left] & table_masks[left])
            if not bits[bit >> 3] >> (bit & 7) & 1:
                cut = 1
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
            cut = 1
            continue
        depth += 1
        for place in range(partner_start[fault], partner_start[fault + 1]):
            if not barred[partners[place]]:
                barred[partners[place]] = depth + 1
        size[depth], key[depth], mask[depth] = out - there, new_key, new_mask
        spent[depth], cursor[depth] = budget - left, touching_start[fired[there]]
    report[STEPS], report[CUT] = steps, cut
