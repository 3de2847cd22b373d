"""Lemmas that remember at which locations their faults strike.

A verdict may drop a set of faults whose operator is a combination of any others. A count may only
if those are at the same locations, or have fewer faults and so are already known to be harmless.
Keeping each named fault apart, as `check --all` does, gives the same count but takes far longer.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, fingerprint
from ftverify.engines.exhaustive.lemmas.histories import Histories, History
from ftverify.engines.exhaustive.lemmas.lemma import Damage, Lemma
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import Operator
from ftverify.engines.exhaustive.state.action import prepare
from ftverify.model.faults import Fault


def _locations(history: History) -> Hashable:
    return tuple(sorted((fault.step, fault.kind) for fault in history.faults))


class _LocatedHistories(Histories):
    def pool(self, history: History) -> Hashable:
        return _locations(history)


class _LocatedLemma(Lemma):
    """The causes of a damage are one set of faults for each set of locations."""

    histories_type = _LocatedHistories

    def file_real(self, histories: list[History], framed: list[tuple[Pauli, Operator]]) -> None:
        pools = defaultdict(list)
        for history in histories:
            pools[_locations(history)].append(history)
        ideal = [operator for _, operator in framed[:1]]
        harmless: dict[tuple[int, int], list[Operator]] = {}
        causes: dict[tuple[int, int, Any], list[tuple[Fault, ...]]] = defaultdict(list)
        for pool in pools.values():
            count, flipped = len(pool[0].faults), pool[0].flipped
            if (count, flipped) not in harmless:
                fewer = [
                    h.operator for h in histories if len(h.faults) < count and h.flipped == flipped
                ]
                harmless[count, flipped] = Span(fewer + ideal * (not flipped)).reduced_basis()
            for effect in _simplest(pool, harmless[count, flipped], framed):
                causes[count, flipped, effect].append(pool[0].faults)
        for (count, flipped, effect), faults in causes.items():
            damage = Damage(count, flipped, tuple(faults))
            if isinstance(effect, Pauli):
                self.paulis.append((damage, effect))
            else:
                self.others.append((damage, prepare(dict(effect), self.domain)))


def _simplest(
    pool: list[History], harmless: list[Operator], framed: list[tuple[Pauli, Operator]]
) -> Iterator[Hashable]:
    """Paulis, and the fingerprints of other operators, that span what the pool adds."""
    reachable = Span([*harmless, *(history.operator for history in pool)])
    filed = Span(harmless)
    for pauli, operator in framed:
        if operator in reachable and filed.add(operator):
            yield pauli
    for operator in sorted(reachable.reduced_basis(), key=len):
        if filed.add(operator):
            yield fingerprint(operator)


class LocatedLemmas(LemmaCache):
    lemma_type = _LocatedLemma
