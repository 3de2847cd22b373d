"""Finds the smallest sets of fault locations that can cause a logical failure.

These are the malignant sets of Aliferis, Gottesman and Preskill (Quantum Inf. Comput. 6, 97). One
pass of the exhaustive engine follows all sets at once, and runs that merge keep every past. The
sets are then read off the pasts of the failing runs. A separate pass for each set lost, because
the sets number in the millions.

The engine also drops a run that equals one with fewer faults. That is right here because only the
fewest faults that fail are counted, so every run with fewer is harmless.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.answers import Census, FaultSet, Reach
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.outputs.ideal_decoder import DecodedTest
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.engines.exhaustive.state.origin import Either, Origin, Struck, Then
from ftverify.model.finding import Reason
from ftverify.model.operations import Operation
from ftverify.model.protocol import Node, Path, Protocol
from ftverify.model.views import unrolled

MAX_SETS = 20_000_000


def census(protocol: Protocol, basis: Basis = Basis.LOCATED) -> Census:
    search = Search(unrolled(replace(protocol, weights={})), test=partial(DecodedTest, protocol.t))
    reaches: list[Reach] = []
    pasts: dict[Reason, list[Origin]] = defaultdict(list)
    while not pasts and len(reaches) <= protocol.t + 1:
        perfect = search.judge.start.fork(search.judge.start.frames.copy())
        perfect.frames.every_origin = True
        walk, failures = search.failures(Plan(len(reaches), basis), [perfect])
        for _, failure in failures:
            pasts[failure.reason].append(failure.origin)
        if walk.gap:
            raise TooLarge(f"with {len(reaches)} faults, {walk.gap}")
        reaches.append(walk.reach)
    operations, numbers = _numbered(reaches[-1].nodes)
    malignant = {reason: _fault_sets(origins, numbers) for reason, origins in pasts.items()}
    return Census(reaches, operations, malignant)


def _numbered(visited: Mapping[Path, Node]) -> tuple[list[Operation], dict[int, int]]:
    """Branches share an operation if they make the same call, for the same time in their run.

    So a run meets each operation at most once, and random outcomes do not multiply the count.
    """
    operations: list[Operation] = []
    numbers: dict[int, int] = {}
    known: dict[tuple[int, int], int] = {}
    identities: dict[Hashable, int] = {}
    pending: list[tuple[Path, Counter[int]]] = [((), Counter())]
    while pending:
        path, times = pending.pop()
        for operation in visited[path].operations:
            call = operation.name, operation.atoms, operation.site
            identity = identities.setdefault(call, len(identities))
            times[identity] += 1
            number = numbers[id(operation)] = known.setdefault(
                (identity, times[identity]), len(known)
            )
            if number == len(operations):
                operations.append(operation)
        children = [(*path, False), (*path, True)]
        pending += [(child, times.copy()) for child in children if child in visited]
    return operations, numbers


def _fault_sets(origins: Iterable[Origin], numbers: dict[int, int]) -> set[FaultSet]:
    """Goes back to the last strike of each past, and from there on by recursion."""
    found: set[FaultSet] = set()
    strikes: dict[tuple[int, int], tuple[Struck, list[Origin]]] = {}
    pending, seen = list(origins), set()
    while pending:
        origin = pending.pop()
        if origin in seen:
            continue
        seen.add(origin)
        if origin is None:
            found.add(())
        elif isinstance(origin, Either):
            pending += [origin.first, origin.second]
        else:
            assert isinstance(origin, Then), "frames that keep every past are not lazy"
            event = origin.event
            if isinstance(event, Struck):
                key = (id(event.window), id(event.damage))
                strikes.setdefault(key, (event, []))[1].append(origin.before)
            else:
                pending.append(origin.before)
    earlier: dict[FaultSet, set[Origin]] = defaultdict(set)
    for strike, befores in strikes.values():
        for last in _struck(strike, numbers):
            earlier[last].update(befores)
    for last, origins in earlier.items():
        found.update(tuple(sorted(rest + last)) for rest in _fault_sets(origins, numbers))
        if len(found) > MAX_SETS:
            raise TooLarge(f"over {MAX_SETS:,} sets of faults fail")
    return found


def _struck(strike: Struck, numbers: dict[int, int]) -> set[FaultSet]:
    parts = strike.window.parts
    steps = {part.step - parts[0].step: numbers[id(part.operation)] for part in parts}
    return {
        tuple((steps[fault.step], fault.kind) for fault in faults)
        for faults in strike.damage.causes
    }
