"""Enumerates every run. The only short cut is to keep one of several runs that are identical."""

from typing import NamedTuple

from tests.reference.states import fingerprint, rescaled

MOST_OUTCOMES = 60


class TooBig(Exception):
    """The gadget needs more work than was allowed. Nothing is known about it."""


class Work:
    """Counts amplitudes, not seconds, so that the same gadgets are too big on every machine."""

    def __init__(self, allowed):
        self.left = allowed

    def spend(self, state):
        self.left -= len(state) + 2
        if self.left < 0:
            raise TooBig


class Run(NamedTuple):
    state: dict
    r: int
    s: int


class End(NamedTuple):
    run: Run
    how: str
    """returned, rejected, assertion or leaked."""
    result: object
    gates: tuple
    """The number of atoms of each gate that was counted."""


def ends(script, runs, most_faults, work, outcomes=(), gates=()):
    """Follows the runs that have seen `outcomes`. One may have up to `most_faults(r)` faults."""
    if len(outcomes) > MOST_OUTCOMES:
        raise TooBig
    steps, how, result = script(outcomes)
    after = {None: runs}
    for step in steps:
        runs, after = after[None], {None: {}, False: {}, True: {}, "leaked": {}}
        for state, r, before in runs:
            for future, s, outcome in step.futures(state, before, most_faults(r)):
                work.spend(future)
                after[outcome][fingerprint(future), r, s] = Run(rescaled(future), r, s)
        after = {outcome: list(distinct.values()) for outcome, distinct in after.items()}
        gates += (step.cost,) if step.cost else ()
    if how != "measured":
        yield from (End(run, how, result, gates) for run in after[None])
        return
    yield from (End(run, "leaked", None, gates) for run in after["leaked"])
    for bit in (False, True):
        if after[bit]:
            yield from ends(script, after[bit], most_faults, work, (*outcomes, bit), gates)
