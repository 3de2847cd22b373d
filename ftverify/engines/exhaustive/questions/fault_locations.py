"""Where a fault can strike a gadget, and what it does there.

The locations are those that the exhaustive engine meets. The effect of a fault is the operator E
with faulty = E · ideal, worked out from the pulses. A jump depends on its instant, so its effect is
a basis for the span of E over all instants of the operation. Declared operators are listed as
they are written.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any, cast

from ftverify.algebra.amplitude import cyclotomic
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.sparse import Span, collect
from ftverify.engines.answers import Effect, LevelOperator, Location, MatrixElement
from ftverify.engines.exhaustive.lemmas.fault_sites import with_declared
from ftverify.engines.exhaustive.lemmas.lemma import Basis, Histories, Lemma
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import (
    Aftermath,
    Alphabet,
    Config,
    Drive,
    Leaks,
    Operator,
    Setting,
    Step,
)
from ftverify.engines.exhaustive.lemmas.stages import Window
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.engines.exhaustive.state.action import prepare
from ftverify.model.faults import PAULI_LETTERS, DeclaredKind, FaultKind, Kind, declared
from ftverify.model.levels import Level
from ftverify.model.operations import Operation
from ftverify.model.protocol import Protocol

PLAIN_KINDS = (*PAULI_LETTERS, FaultKind.MEASUREMENT_FLIP)
"""The effect of these kinds follows from the operation's atoms alone."""


_Use = tuple[Lemma, int, tuple[int, ...]]
"""A lemma, the step of an operation within it, and the gadget's numbers for its atoms."""


class _WatchedLemmas(LemmaCache):
    def __init__(self, protocol: Protocol) -> None:
        super().__init__(
            protocol.species, protocol.within_gate, protocol.atom_species, protocol.weights
        )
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


def fault_locations(protocol: Protocol) -> list[Location]:
    lemmas = _WatchedLemmas(protocol)
    search = Search(protocol, lemmas)
    found: dict[Hashable, Location] = {}
    for size in range(1, protocol.t + 1):
        walk, _ = search.walk(Plan(size), judged=False)
        if walk.gap:
            raise TooLarge(walk.gap)
        for path, node in walk.visited.items():
            for step, operation in enumerate(node.operations, node.first_step):
                for kind in _in_order(operation):
                    key = (id(operation), kind)
                    if key in walk.striker.locations and key not in found:
                        uses = () if kind in PLAIN_KINDS else lemmas.uses[key]
                        effects = _effects(uses, kind, size, lemmas.alphabet)
                        effects += tuple(_declared(protocol, operation, kind, lemmas.alphabet))
                        found[key] = Location(operation, kind, path, step, size, effects)
    _errors.cache_clear()
    return sorted(
        found.values(),
        key=lambda each: (each.path, each.step, _in_order(each.operation).index(each.kind)),
    )


def _in_order(operation: Operation) -> list[Kind]:
    return [*FaultKind, *declared(operation.context.kinds)]


def _declared(
    protocol: Protocol, operation: Operation, kind: Kind, alphabet: Alphabet
) -> Iterator[Effect]:
    blank = Aftermath(0, (), False, 0, (), frozenset(), Setting(protocol.atom_species))
    for side in ("before", "after") if isinstance(kind, DeclaredKind) else ():
        site = with_declared(blank, operation, operation.atoms, side == "before", alphabet)
        for fault, _ in site.operators:
            rows = fault.table.rows if fault.table and fault.kind == kind else ()
            if entries := collect(((r.after, r.before), cyclotomic(*r.amplitude)) for r in rows):
                terms = tuple(
                    MatrixElement(value, *cast(Any, levels)) for levels, value in entries.items()
                )
                yield Effect(fault.atoms[0], None, (LevelOperator(fault.atoms, terms),), side)
        for fault, end in site.empties:
            if fault.kind == kind:
                [atom] = fault.atoms
                yield Effect(atom, None, (), side, alphabet.level(end, protocol.species_of(atom)))


def _effects(uses: Iterable[_Use], kind: Kind, size: int, alphabet: Alphabet) -> tuple[Effect, ...]:
    found: dict[tuple[int, tuple[Level, Level] | None], dict[LevelOperator, None]] = {}
    for lemma, step, atoms in uses:
        # A location that takes earlier faults to open may get them within this very window.
        for earlier in range(size):
            if effects := _errors(lemma, step, earlier, alphabet).get(kind):
                break
        for atom, jump, operators, *_ in effects or ():
            for operator in operators:
                placed = operator._replace(atoms=tuple(atoms[each] for each in operator.atoms))
                found.setdefault((atoms[atom], jump), {})[placed] = None
    return tuple(Effect(*name, tuple(operators)) for name, operators in found.items())


@cache
def _errors(lemma: Lemma, step: int, earlier: int, alphabet: Alphabet) -> dict[Kind, list[Effect]]:
    """The effects of one jump or area error in or after this step, on the lemma's own atoms."""
    places = [
        index
        for index, each in enumerate(lemma.steps)
        if (isinstance(each, Drive) or (isinstance(each, Aftermath) and each.jumps))
        and each.step == step
    ]
    if not places:
        return {}
    so_far = Histories(lemma.steps[: places[0]], lemma.domain, alphabet, earlier)
    domain = sorted({after for history in so_far.all for after, _ in history.operator})
    steps = [_only_jumps(lemma.steps[index]) for index in places]
    ideal, *faulty = Histories(steps, domain, alphabet, 1, Basis.NAMED).all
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
    setting = steps[0].setting
    found = defaultdict(list)
    for (kind, atom, jump), span in spans.items():
        basis = (_named(each, image, atom, alphabet, setting) for each in span.reduced_basis())
        found[kind].append(Effect(atom, jump, tuple(basis)))
    return found


def _only_jumps(step: Step) -> Drive | Aftermath:
    """The step with only its jumps, each of weight 1, so that a budget of 1 is one fault."""
    assert isinstance(step, Drive | Aftermath)
    if isinstance(step, Aftermath):
        step = step._replace(operators=(), empties=())
    setting = step.setting._replace(weights=())
    return step._replace(kinds=step.kinds.difference(PLAIN_KINDS), setting=setting)


def _named(
    operator: Operator, domain: Sequence[Config], struck: int, alphabet: Alphabet, setting: Setting
) -> LevelOperator:
    # Of two atoms whose levels go together `prepare` keeps the first. Let that be the struck one.
    order = sorted(range(len(domain[0])), key=lambda atom: atom != struck)

    def turned(config: Config) -> Config:
        return tuple(config[atom] for atom in order)

    entries = {(turned(after), turned(before)): v for (after, before), v in operator.items()}
    action = prepare(entries, list(map(turned, domain)))
    atoms = [order[place] for place in action.atoms]

    def levels(config: Config) -> tuple[Level, ...]:
        pairs = sorted(zip(atoms, config))
        return tuple(alphabet.level(level, setting.species_of(atom)) for atom, level in pairs)

    terms = [
        MatrixElement(value, levels(after), levels(before))
        for before, column in sorted(action.table.items())
        for after, value in sorted(column.items())
    ]
    return LevelOperator(tuple(sorted(atoms)), tuple(terms))
