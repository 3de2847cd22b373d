"""Finds the sectors, the lower bound and the faults that certify a circuit with observables."""

from ftverify.checker.generators.distance import (
    MAX_BOUND,
    Edge,
    ErrorModel,
    NamedFault,
    Parities,
    as_search,
    is_matching_graph,
    never_flips_unseen,
    runs_to_confuse,
    shortest_cycle,
)
from ftverify.checker.generators.sweep import NotShown
from ftverify.checker.refusal import Meter, TooLarge
from ftverify.model.finding import Status
from ftverify.model.protocol import Protocol

EXTRA_WORK = 20_000_000
"""Without a matching graph, this much may go into a bound beyond that which the verdict needs."""


def _sector(model: ErrorModel, observable: int) -> Parities:
    """The detectors that single X or Z errors link to an observable: in a CSS code, one kind."""
    sweep, links = model.sweep, dict[int, set[int]]()
    effects = set(sweep.outcomes.values())
    for step, operation in enumerate(sweep.operations):
        effects.update(sweep.at(2 * atom + z, step + 1) for atom in operation.atoms for z in (0, 1))
    for effect in effects:
        for parity in effect:
            links.setdefault(parity, set()).update(effect)
    found = new = {observable}
    while new := {parity for old in new for parity in links.get(old, ())} - found:
        found = found | new
    return Parities(found).difference(model.observables)


def _lightest(edges: set[Edge], needed: int) -> tuple[int | None, list[Edge]]:
    """A lower bound, with None for infinity, and edges that attain it if they were found."""
    if is_matching_graph(edges):
        cycle = shortest_cycle(edges, Meter())
        return (len(cycle), cycle) if cycle else (None, [])
    search = as_search(edges, meter := Meter())
    if never_flips_unseen(search):
        return None, []
    named = {(sum(1 << each for each in seen), int(odd)): (seen, odd) for seen, odd in edges}
    for size in range(1, MAX_BOUND):
        if size == needed:
            meter.most = meter.work + EXTRA_WORK
        try:
            if not search.silent(size).rows:
                continue
        except TooLarge:
            return size, []
        chosen, syndrome, value = [], 0, 1
        for left in reversed(range(size)):
            own, odd = next(
                (own, odd)
                for own, odd in search.by_bit.get(syndrome & -syndrome, search.factors)
                if value ^ odd in search.values(syndrome ^ own, left)
            )
            chosen.append(named[own, odd])
            syndrome, value = syndrome ^ own, value ^ odd
        return size, chosen
    return MAX_BOUND, []


def _dealt(places: list[list[NamedFault]], runs: int, most: int) -> list[list[NamedFault]] | None:
    """One fault from each list, shared out so that no run has two at one step."""
    dealt: list[list[NamedFault]] = [[] for _ in range(runs)]
    for faults in sorted(places, key=len):
        open_runs = sorted((run for run in dealt if len(run) < most), key=len)
        fits = ((r, f) for r in open_runs for f in faults if all(f[0] != old[0] for old in r))
        if (found := next(fits, None)) is None:
            return None
        found[0].append(found[1])
    return list(map(sorted, dealt))


def bounds_for(protocol: Protocol, status: Status) -> dict[str, object]:
    """The line of the certificate. Raises `NotShown` if the bounds do not settle the verdict."""
    model = ErrorModel(protocol, Meter())
    runs = runs_to_confuse(protocol)
    needed = runs * protocol.t + 1
    effects = model.effects(needed - 1 if model.enveloped else 1)
    real: dict[Parities, list[NamedFault]] = {}  # A few faults that have each effect.
    for step in range(len(model.sweep.operations)):
        for fault, effect in model.named_faults(step):
            if len(faults := real.setdefault(effect, [])) < 4:
                faults.append(fault)
    lowers, sectors, failures = [needed] * model.enveloped, [], []
    for observable in model.observables:
        sector = _sector(model, observable)
        edges = {(each & sector, observable in each) for each in effects}
        lower, cycle = _lightest(edges, needed)
        # A witness must also spare the detectors of the other sectors.
        inside = dict[Edge, list[NamedFault]]()
        for effect, faults in real.items():
            if (effect - sector).issubset(model.observables):
                inside.setdefault((effect & sector, observable in effect), []).extend(faults)
        if not inside.keys() >= set(cycle):
            _, cycle = _lightest(set(inside), needed)
        lowers += [lower] if lower else []
        failures += [[inside[edge] for edge in cycle]] if cycle else []
        sectors.append(sorted(sector))
    failure = min(failures, key=len, default=[])
    pair = _dealt(failure, runs, protocol.t) if failure and status is Status.REFUTED else []
    settled = pair if status is Status.REFUTED else min(lowers, default=needed) >= needed
    if not settled:
        raise NotShown("the checker's bounds on the distance do not settle the verdict")
    (witness,) = _dealt(failure, 1, len(failure)) or [[]]
    lower = min(MAX_BOUND, *lowers) if lowers else None
    return {"at_least": lower, "sectors": sectors, "witness": witness, "runs": pair}
