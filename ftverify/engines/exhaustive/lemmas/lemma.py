"""Everything that a few steps can do to a few atoms, worked out once and then looked up.

Wherever the span of the faulty operators holds a Pauli times the ideal one, that Pauli becomes a
frame. A Rydberg gate that is cleaned at once thus costs no more than a Clifford gate with Pauli
noise, and nothing is approximated: the span is the same.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, fingerprint
from ftverify.engines.exhaustive.lemmas.histories import Histories, History
from ftverify.engines.exhaustive.lemmas.operators import Operator, Step, occupied, with_pauli
from ftverify.engines.exhaustive.state.action import Action, prepare
from ftverify.engines.exhaustive.state.alphabet import ONE, Alphabet, Config
from ftverify.model.faults import Fault

MAX_FRAME_ATOMS = 5
"""Trying every Pauli on more atoms would cost more than it saves."""


class Basis(Enum):
    """Which operators stand for the span of the faults."""

    SIMPLEST = auto()
    """Paulis and sparse operators, which no single set of faults need produce."""
    REAL = auto()
    """Those of real sets of faults."""
    NAMED = auto()
    """Real ones, and enough of them to tell of each named fault whether it fails."""


class Damage(NamedTuple):
    """What some faults do."""

    faults: int
    """Their weight."""
    flipped: int
    """The mask of the operation's outcomes that are read wrong."""
    causes: tuple[tuple[Fault, ...], ...]
    """The real sets of faults that do just this; none in the simplest basis."""


class Lemma:
    histories_type = Histories

    def __init__(
        self,
        steps: Sequence[Step],
        domain: Sequence[Config],
        alphabet: Alphabet,
        budget: int,
        basis: Basis,
    ) -> None:
        histories = self.histories_type(steps, domain, alphabet, budget, basis is Basis.NAMED)
        ideal = [history.operator for history in histories.all if not history.faults]
        faulty = histories.all[len(ideal) :]
        self.steps, self.domain = steps, domain
        self.strikes, self.incomplete = histories.strikes, histories.incomplete
        self.ideal = [prepare(operator, domain) for operator in ideal]
        """One action for each thing that the environment may learn."""
        self.paulis: list[tuple[Damage, Pauli]] = []
        """To be applied after the ideal action."""
        self.others: list[tuple[Damage, Action]] = []
        """To be applied in its place."""
        if faulty:
            framed = list(_framed(ideal[0], len(domain[0]))) if len(ideal) == 1 else []
            if basis is Basis.SIMPLEST:
                self._file_simplest(histories.all, framed)
            else:
                self.file_real(faulty, framed)

    def _file_simplest(
        self, histories: list[History], framed: list[tuple[Pauli, Operator]]
    ) -> None:
        for flipped in sorted({history.flipped for history in histories}):
            by_count = defaultdict(list)
            for history in histories:
                if history.flipped == flipped:
                    by_count[history.weight].append(history.operator)
            reachable: Span[tuple[Any, ...]] = Span(by_count[0])
            filed: Span[tuple[Any, ...]] = Span(by_count.pop(0))
            for count, operators in by_count.items():
                damage = Damage(count, flipped, ())
                for operator in operators:
                    reachable.add(operator)
                for pauli, operator in framed:
                    if operator in reachable and filed.add(operator):
                        self.paulis.append((damage, pauli))
                for operator in sorted(reachable.reduced_basis(), key=len):
                    if filed.add(operator):
                        self.others.append((damage, prepare(operator, self.domain)))

    def file_real(self, histories: list[History], framed: list[tuple[Pauli, Operator]]) -> None:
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


def _framed(ideal: Operator, atoms: int) -> Iterator[tuple[Pauli, Operator]]:
    """Each Pauli on the atoms that end in the qubit levels, and its product with the ideal."""
    qubits = [atom for atom in range(atoms) if max(occupied(ideal, atom)) <= ONE]
    if len(qubits) > MAX_FRAME_ATOMS:
        qubits = []
    for letters in product("IZXY", repeat=len(qubits)):
        pauli = Pauli.of(letters, qubits)
        yield pauli, with_pauli(ideal, pauli.letters())
