"""Decides a small circuit with losses or leaks by listing the results of all its runs.

Each set of events is simulated once. Pauli faults add their effects to that, so the cheapest way to
each result follows by dynamic programming over the channels.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from math import comb, inf

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import span
from ftverify.engines.distance.error_model import ErrorModel, PauliFault
from ftverify.engines.distance.search.problem import NOTHING, Choice
from ftverify.engines.distance.trails.hazards import Event, Hazards
from ftverify.engines.distance.trails.simulation import AnyFault, Simulation

MAX_STEPS = 30_000_000
STEPS_PER_OPERATION = 30

Faults = tuple[AnyFault, ...]


def all_confusions(
    hazards: Hazards, model: ErrorModel, runs: int, most: float, losses_apart: bool
) -> Iterator[tuple[float, list[tuple[tuple[Faults, Faults], int]]]]:
    """For each number of events in turn, the smallest pairs of runs that look alike.

    Each pair comes with the mask of the observables on which it differs. A run has at most `most`
    faults, not counting losses if those are apart. If `runs` is 1, the second run has no fault.
    The last number is infinite. Raises `TooLarge`.
    """
    left = MAX_STEPS

    def spend(steps: int) -> None:
        nonlocal left
        if (left := left - steps) < 0:
            raise TooLarge("the circuit has too many runs to follow each")

    def cost(faults: Faults) -> tuple[int, int]:
        losses = losses_apart * sum(isinstance(each, Event) and each.is_loss for each in faults)
        return losses, len(faults) - losses

    spend(STEPS_PER_OPERATION * sum(len(channel.outcomes) for channel in model.channels))
    channels = [
        [
            f
            for outcome in channel.outcomes
            for f in model.faults(Choice(NOTHING, 1, index, outcome, True))
        ]
        for index, channel in enumerate(model.channels)
    ]
    paulis = [fault for channel in channels for fault in channel]
    count = len(hazards.circuit.observables)
    quiet = Simulation(hazards, ()).result
    seen: dict[tuple[frozenset[int], int], dict[tuple[int, int], Faults]] = defaultdict(dict)
    """For each sight, the run with the fewest other faults for its observables and its losses."""
    for size in range(len(hazards.events) + 1):
        steps = STEPS_PER_OPERATION * (len(hazards.timeline) + len(paulis))
        spend(comb(len(hazards.events), size) * steps)
        for events in combinations(hazards.events, size):
            run = Simulation(hazards, [*events, *paulis])
            losses, others = cost(events)
            if not run.possible or others > most or (runs == 1 and run.missing):
                continue
            cheapest: dict[int, tuple[PauliFault, ...]] = {0: ()}
            for channel in channels:
                effects = {run.gauges.reduce(run.effects[fault]): fault for fault in channel[::-1]}
                growing = [each for each in cheapest.items() if others + len(each[1]) < most]
                spend(len(cheapest) + len(growing) * len(effects))
                for before, faults in growing:
                    for effect, fault in effects.items():
                        if (known := cheapest.get(before ^ effect)) is None or len(known) > len(
                            faults
                        ) + 1:
                            cheapest[before ^ effect] = (*faults, fault)
            spend(10 * len(cheapest) << len(run.gauges.rows))
            gauges = list(span(run.gauges.rows))
            for effect, faults in cheapest.items():
                for gauge in gauges:
                    detectors, flips = divmod(quiet ^ run.result ^ effect ^ gauge, 1 << count)
                    if runs == 2 or not detectors:
                        alike = seen[frozenset(run.missing), detectors]
                        rival = alike.get((flips, losses))
                        if rival is None or len(rival) > size + len(faults):
                            alike[flips, losses] = (*events, *faults)
        best: dict[tuple[int, ...], tuple[tuple[Faults, Faults], int]] = {}
        for alike in seen.values():
            spend(len(alike) ** 2)
            for ((a, _), first), ((b, _), second) in combinations(alike.items(), 2):
                if a != b and (runs == 2 or not first):
                    best.setdefault((*cost(first), *cost(second)), ((second, first), a ^ b))
        yield inf if size == len(hazards.events) else size, [best[each] for each in sorted(best)]
