"""Everything that a few steps can do to a few atoms, worked out once and then looked up.

The steps are run with every set of faults up to a budget, and each set gives one *history*. The
property is linear, so a history whose operator is a combination of others, none with more faults,
can fail only if one of those does. Such a history is dropped, which keeps the list no longer than
the dimension of the space of operators.

Wherever the span of the faulty operators holds a Pauli times the ideal one, that Pauli becomes a
frame. A Rydberg gate that is cleaned at once thus costs no more than a Clifford gate with Pauli
noise, and nothing is approximated: the span is the same.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, fingerprint, normalised
from ftverify.engines.exhaustive.lemmas import fault_sites
from ftverify.engines.exhaustive.lemmas.operators import (
    ONE,
    Aftermath,
    Alphabet,
    Config,
    Drain,
    Drive,
    Operator,
    Step,
    Unitary,
    drained,
    gated,
    occupied,
    pulsed,
    with_pauli,
)
from ftverify.engines.exhaustive.state.action import Action, prepare
from ftverify.engines.exhaustive.state.origin import Damage
from ftverify.model.faults import Fault, FaultKind, Kind

MAX_HISTORIES = 300_000


class Basis(Enum):
    """Which operators stand for the span of the faults."""

    SIMPLEST = auto()
    """Paulis and sparse operators, which no single set of faults need produce."""
    REAL = auto()
    """The operators of real sets of faults."""
    NAMED = auto()
    """Real operators, and enough of them to tell of each named fault whether it fails."""
    LOCATED = auto()
    """The simplest operators for each set of locations, which tell cheaply which sets fail."""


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
    """The independent histories of some steps, on the inputs in `domain`."""

    def __init__(
        self,
        steps: Sequence[Step],
        domain: Sequence[Config],
        alphabet: Alphabet,
        budget: int,
        basis: Basis = Basis.REAL,
    ) -> None:
        self._alphabet, self._budget, self._basis = alphabet, budget, basis
        self.all = [History((), {(config, config): 1 for config in domain})]
        """The histories, in the order of their weights."""
        self.strikes: dict[tuple[int, Kind], dict[Config, int]] = defaultdict(dict)
        """For each step and kind: the inputs that it can strike, with the least total weight."""
        self.incomplete = False
        """Whether a jump was left out, because a parallel layer shares its atom."""
        for step in steps:
            self.all = self._after(step)

    def _after(self, step: Step) -> list[History]:
        match step:
            case Unitary():
                return [History(faults, gated(operator, step)) for faults, operator in self.all]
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
        if self._basis is Basis.LOCATED:
            return history.flipped, *sorted((fault.step, fault.kind) for fault in history.faults)
        if self._basis is Basis.NAMED:
            return tuple(replace(fault, instant=None) for fault in history.faults)
        return history.flipped

    def _struck(self, history: History, site: Drive | Aftermath | None) -> Iterator[History]:
        """The history with each one more fault that can strike it at this site."""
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


MAX_FRAME_ATOMS = 5
"""Trying every Pauli on more atoms would cost more than it saves."""


class Lemma:
    """The histories of some steps, prepared to act on bundles."""

    def __init__(
        self,
        steps: Sequence[Step],
        domain: Sequence[Config],
        alphabet: Alphabet,
        budget: int,
        basis: Basis,
    ) -> None:
        histories = Histories(steps, domain, alphabet, budget, basis)
        ideal = [history.operator for history in histories.all if not history.faults]
        faulty = histories.all[len(ideal) :]
        self.steps, self.domain = steps, domain
        self.strikes, self.incomplete = histories.strikes, histories.incomplete
        self.ideal = [prepare(operator, domain) for operator in ideal]
        """One action for each thing that the environment may learn."""
        self.paulis: list[tuple[Damage, Pauli]] = []
        """The faults that amount to a Pauli after the ideal action."""
        self.others: list[tuple[Damage, Action]] = []
        """The other faults, each with the action that takes the place of the ideal one."""
        if faulty:
            framed = list(framed_paulis(ideal[0], len(domain[0]))) if len(ideal) == 1 else []
            if basis in (Basis.SIMPLEST, Basis.LOCATED):
                self._file_simplest(histories, framed, basis is Basis.LOCATED)
            else:
                self._file_real(faulty, framed)

    def _file_simplest(
        self, histories: Histories, framed: list[tuple[Pauli, Operator]], located: bool
    ) -> None:
        """For each pool, files Paulis and sparse operators that span what lighter ones do not."""
        pools = defaultdict(list)
        for history in histories.all:
            pools[history.flipped, history.weight, histories.pool(history)].append(history)
        causes: dict[tuple[int, int, Any], list[tuple[Fault, ...]]] = defaultdict(list)
        lighter: dict[tuple[int, int], list[Operator]] = {}
        for (flipped, weight, _), pool in sorted(pools.items(), key=lambda item: item[0][:2]):
            if not weight:
                continue
            if (flipped, weight) not in lighter:
                same = (each for each in histories.all if each.flipped == flipped)
                below = Span(each.operator for each in same if each.weight < weight)
                lighter[flipped, weight] = below.reduced_basis()
            filed = Span(lighter[flipped, weight])
            reachable = Span([*lighter[flipped, weight], *(each.operator for each in pool)])
            effects: list[Hashable] = [
                pauli for pauli, operator in framed if operator in reachable and filed.add(operator)
            ]
            for operator in filter(filed.add, sorted(reachable.reduced_basis(), key=len)):
                effects.append(tuple(sorted(normalised(operator).items())))
            for effect in effects:
                causes[weight, flipped, effect] += [pool[0].faults] * located
        for (weight, flipped, effect), faults in causes.items():
            damage = Damage(weight, flipped, tuple(faults))
            if isinstance(effect, Pauli):
                self.paulis.append((damage, effect))
            else:
                self.others.append((damage, prepare(dict(effect), self.domain)))

    def _file_real(self, histories: list[History], framed: list[tuple[Pauli, Operator]]) -> None:
        """Fills `paulis` and `others` with the damage of real sets of faults."""
        paulis = {fingerprint(operator): pauli for pauli, operator in reversed(framed)}
        alike = defaultdict(list)
        for history in histories:
            alike[history.weight, history.flipped, fingerprint(history.operator)].append(history)
        for (count, flipped, mark), group in alike.items():
            damage = Damage(count, flipped, tuple(history.faults for history in group))
            if mark in paulis:
                self.paulis.append((damage, paulis[mark]))
            else:
                self.others.append((damage, prepare(group[0].operator, self.domain)))


def framed_paulis(ideal: Operator, atoms: int) -> Iterator[tuple[Pauli, Operator]]:
    """Each Pauli on the atoms that end in the qubit levels, and its product with the ideal."""
    qubits = [atom for atom in range(atoms) if max(occupied(ideal, atom)) <= ONE]
    if len(qubits) > MAX_FRAME_ATOMS:
        qubits = []
    for letters in product("IZXY", repeat=len(qubits)):
        pauli = Pauli.of(letters, qubits)
        yield pauli, with_pauli(ideal, pauli.letters())
