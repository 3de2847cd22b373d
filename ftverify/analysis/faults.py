"""Lays the fault model open: where a fault can strike a gadget, and what it does there.

The locations are those that the exhaustive engine meets. The effect of a fault is the operator E
with faulty = E · ideal, worked out from the pulses. A jump depends on its instant, so its effect is
a basis for the span of E over all instants of the operation.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.sparse import Span
from ftverify.engines.exhaustive.action import prepare
from ftverify.engines.exhaustive.alphabet import Alphabet, Config, Leaks
from ftverify.engines.exhaustive.histories import Histories
from ftverify.engines.exhaustive.lemma import Basis, Lemma
from ftverify.engines.exhaustive.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.operators import Aftermath, Drive, Operator, Step
from ftverify.engines.exhaustive.plan import Plan
from ftverify.engines.exhaustive.search import Search
from ftverify.engines.exhaustive.stages import Window
from ftverify.model.faults import PAULI_LETTERS, FaultKind
from ftverify.model.levels import Level
from ftverify.model.operations import Operation
from ftverify.model.protocol import Path, Protocol
from ftverify.model.verdict import Claim

PLAIN_KINDS = (*PAULI_LETTERS, FaultKind.MEASUREMENT_FLIP)
"""Their effect follows from the operation's atoms alone."""


class Term(NamedTuple):
    """coefficient · |after⟩⟨before|, with a level for each atom of its operator."""

    coefficient: Amplitude
    after: tuple[Level, ...]
    before: tuple[Level, ...]


class ErrorOperator(NamedTuple):
    """Up to a factor, and on the levels that the atoms can be in. It is 1 on the other atoms."""

    atoms: tuple[int, ...]
    terms: tuple[Term, ...]


class Effect(NamedTuple):
    atom: int
    jump: tuple[Level, Level] | None
    """None for an area error."""
    operators: tuple[ErrorOperator, ...]
    """Whenever it strikes, it does a linear combination of these."""


@dataclass(frozen=True)
class Location:
    operation: Operation
    kind: FaultKind
    path: Path
    step: int
    size: int
    """The least r + s of a run that is struck here, this fault included."""
    effects: tuple[Effect, ...]
    """In such runs. Empty for the plain kinds."""


@dataclass(frozen=True)
class FaultList:
    claim: Claim
    locations: tuple[Location, ...]

    @property
    def counts(self) -> dict[FaultKind, int]:
        kinds = [location.kind for location in self.locations]
        return {kind: kinds.count(kind) for kind in (*self.claim.kinds, *sorted(set(kinds)))}


_Use = tuple[Lemma, int, tuple[int, ...]]
"""A lemma, the step of an operation within it, and the gadget's numbers for its atoms."""


class _WatchedLemmas(LemmaCache):
    def __init__(self, protocol: Protocol) -> None:
        super().__init__(protocol.species, protocol.within_gate)
        self.uses: dict[Hashable, dict[_Use, None]] = defaultdict(dict)
        """For each location, the lemmas that can strike there."""
        self._seen: set[Hashable] = set()

    def lookup(
        self, window: Window, sectors: Iterable[Leaks], budget: int, basis: Basis
    ) -> tuple[Lemma, tuple[int, ...]]:
        lemma, atoms = super().lookup(window, sectors, budget, basis)
        if budget and (window, lemma, atoms) not in self._seen:
            self._seen.add((window, lemma, atoms))
            first = window.parts[0].step
            operations = {part.step - first: part.operation for part in window.parts}
            for step, kind in lemma.strikes:
                self.uses[id(operations[step]), kind][lemma, step, atoms] = None
        return lemma, atoms


def list_faults(protocol: Protocol) -> FaultList:
    """Over all runs with r + s ≤ t, whether they end well or not."""
    lemmas = _WatchedLemmas(protocol)
    search = Search(protocol, lemmas)
    found: dict[Hashable, Location] = {}
    for size in range(1, protocol.t + 1):
        walk, arrivals = search.arrivals(Plan(size))
        for _ in arrivals:
            pass
        if walk.gap:
            raise TooLarge(walk.gap)
        for path, node in walk.visited.items():
            for step, operation in enumerate(node.operations, node.first_step):
                for kind in FaultKind:
                    key = (id(operation), kind)
                    if key in walk.striker.locations and key not in found:
                        uses = () if kind in PLAIN_KINDS else lemmas.uses[key]
                        effects = _effects(uses, kind, size, lemmas.alphabet)
                        found[key] = Location(operation, kind, path, step, size, effects)
    _errors.cache_clear()
    kinds = list(FaultKind)
    in_order = sorted(
        found.values(), key=lambda each: (each.path, each.step, kinds.index(each.kind))
    )
    return FaultList(Claim.of(protocol), tuple(in_order))


def _effects(
    uses: Iterable[_Use], kind: FaultKind, size: int, alphabet: Alphabet
) -> tuple[Effect, ...]:
    found: dict[tuple[int, tuple[Level, Level] | None], dict[ErrorOperator, None]] = {}
    for lemma, step, atoms in uses:
        # A location that takes earlier faults to open may get them within this very window.
        for earlier in range(size):
            if effects := _errors(lemma, step, earlier, alphabet).get(kind):
                break
        for atom, jump, operators in effects or ():
            for operator in operators:
                placed = operator._replace(atoms=tuple(atoms[each] for each in operator.atoms))
                found.setdefault((atoms[atom], jump), {})[placed] = None
    return tuple(Effect(*name, tuple(operators)) for name, operators in found.items())


@cache
def _errors(
    lemma: Lemma, step: int, earlier: int, alphabet: Alphabet
) -> dict[FaultKind, list[Effect]]:
    """The effects of one fault in or after this step, on the lemma's own atoms."""
    places = [
        index
        for index, each in enumerate(lemma.steps)
        if isinstance(each, Drive | Aftermath) and each.step == step
    ]
    so_far = Histories(lemma.steps[: places[0]], lemma.domain, alphabet, earlier)
    domain = sorted({after for history in so_far.all for after, _ in history.operator})
    steps = [_without_paulis(lemma.steps[index]) for index in places]
    ideal, *faulty = Histories(steps, domain, alphabet, 1, by_name=True).all
    # Whole turns permute the levels, with signs.
    ends = {before: (after, sign) for (after, before), sign in ideal.operator.items()}
    spans: dict[Any, Span[tuple[Any, ...]]] = defaultdict(Span)
    for (fault,), operator in faulty:
        spans[fault.kind, fault.atoms[0], fault.jump].add(
            {
                (after, ends[before][0]): value * ends[before][1]
                for (after, before), value in operator.items()
            }
        )
    image = [after for after, _ in ends.values()]
    found = defaultdict(list)
    for (kind, atom, jump), span in spans.items():
        basis = (_named(operator, image, atom, alphabet) for operator in span.reduced_basis())
        found[kind].append(Effect(atom, jump, tuple(basis)))
    return found


def _without_paulis(step: Step) -> Step:
    assert isinstance(step, Drive | Aftermath)
    return step._replace(kinds=step.kinds.difference(PLAIN_KINDS))


def _named(
    operator: Operator, domain: Sequence[Config], struck: int, alphabet: Alphabet
) -> ErrorOperator:
    # Of two atoms whose levels go together `prepare` keeps the first. Let that be the struck one.
    order = sorted(range(len(domain[0])), key=lambda atom: atom != struck)

    def turned(config: Config) -> Config:
        return tuple(config[atom] for atom in order)

    entries = {(turned(after), turned(before)): v for (after, before), v in operator.items()}
    action = prepare(entries, list(map(turned, domain)))
    atoms = [order[place] for place in action.atoms]

    def levels(config: Config) -> tuple[Level, ...]:
        return tuple(alphabet.levels[level] for _, level in sorted(zip(atoms, config)))

    terms = [
        Term(value, levels(after), levels(before))
        for before, column in sorted(action.table.items())
        for after, value in sorted(column.items())
    ]
    return ErrorOperator(tuple(sorted(atoms)), tuple(terms))
