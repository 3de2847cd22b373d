"""Writes what a two-atom gate does, with faults or with leaked atoms, as a sum of simple terms.

In a term each atom has a *fate* of its own: it passes with a phase, or it is found in one level and
moved to another. Every operator is a sum of such terms, at worst one for each of its entries. A
term takes stabilizer states to stabilizer states, so its effect on the detectors is easy to follow.

The built-in `R` and a spec's own gate are treated alike. Each is a few stages, and a stage is a set
of faults followed by an operator. Nothing here is written down by hand for one gate or one kind.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, lru_cache, partial
from itertools import product
from typing import NamedTuple

from ftverify.algebra.sparse import fingerprint
from ftverify.engines.exhaustive.lemmas.fault_sites import during, instants
from ftverify.engines.exhaustive.lemmas.operators import (
    LOST,
    ONE,
    ZERO,
    Alphabet,
    Config,
    Drive,
    Operator,
    Unitary,
    gated,
    jumped,
    numbered,
    pulsed,
)
from ftverify.model.circuit import NoiseModel
from ftverify.model.faults import (
    ANY_GATE,
    LOSS_KINDS,
    DeclaredKind,
    Fault,
    FaultKind,
    FaultOperator,
    FaultRule,
    declared,
    jumps,
)
from ftverify.model.levels import SPECIES, Ground
from ftverify.model.operation_table import OPERATIONS

ATOM = SPECIES["RB87"]
PULSES = ((0, 1), (1, 2), (0, 1))
"""The atom that each pulse of `R` drives, and its turns."""

Arrivals = tuple[int | None, int | None]
"""The levels in which the two atoms come to a gate. None stands for the qubit levels."""
Struck = Iterable[tuple[Fault | None, Operator]]
"""An operator after each of some faults. A jump between two gates is not named."""


class Passes(NamedTuple):
    phase: bool
    """Whether the atom gets a Z."""


class Moves(NamedTuple):
    """Only the part of the state with the atom in `start` is kept."""

    start: int
    end: int


Fates = tuple[Passes | Moves, ...]


class GateTerm(NamedTuple):
    """A term of the gate's operator with faults."""

    fates: Fates
    faults: int
    """1, or 2 for any larger number."""
    fault: Fault | None = None
    """A single fault that has this term, on the atoms 0 and 1."""
    ends: Config = ()
    """If the term is all that this fault does: levels in which it can leave the two atoms."""


class _Stage(NamedTuple):
    struck: Callable[[Operator], Struck]
    then: Callable[[Operator], Operator]
    reach: Callable[[Operator], Struck] | None = None
    """If given, it is quicker than `struck`, and takes a basis state to the same levels."""


class GateTerms:
    """Levels are the numbers of `alphabet`. Leaked levels that behave alike share one number."""

    def __init__(self, noise: NoiseModel) -> None:
        self.alphabet = Alphabet(ATOM)
        self._kinds, self.is_built_in = noise.kinds, not noise.cz
        self._declared = [kind for kind in declared(noise.kinds) if kind not in LOSS_KINDS]
        self._skippable = any(kind.rule.before for kind in self._declared) and any(
            ANY_GATE in kind.rule.before for kind in LOSS_KINDS if kind in noise.kinds
        )
        """Whether an atom can be lost between a fault and its gate, which then does nothing."""
        names = [level for kind in self._declared for level in kind.rule.levels]
        if noise.cz:
            names += [level for row in noise.cz.rows for level in row.before + row.after]
            gate = Unitary(numbered(noise.cz, (ATOM, ATOM), self.alphabet, gate=True), (0, 1))
            self._stages = [
                _Stage(partial(self._by_tables, True), partial(gated, gate=gate)),
                _Stage(partial(self._by_tables, False), dict),
            ]
        else:
            self._stages = [self._pulse(number) for number in range(len(PULSES))]
        self._named = {self.alphabet.number(level) for level in map(ATOM.level, names) if level}
        self.fault_free, self.faulty = cache(self._fault_free), cache(self._faulty)
        self.entries, self.jumps = cache(self._entries), cache(self._jumps)
        self.drained, self._like = cache(self._drained), cache(self._first_like)
        self._one_more = cache(self._after_a_fault)

    @cached_property
    def leaked_levels(self) -> list[int]:
        """All that the faults of the gate, jumps and clearing can leave an atom in."""
        found: set[int] = set()
        while True:
            arrivals = product([None, LOST, *found], repeat=2)
            terms = [f for each in arrivals for f in (*self.entries(each), *self.fault_free(each))]
            ends = {f[-1] for fates in terms for f in fates if f[0] != f[-1]}
            ends |= {self.drained(level, "repump") for level in found}
            if (leaked := {level for level in ends if level > ONE}) <= found:
                return sorted(found)
            found |= leaked

    @cached_property
    def changes(self) -> list[list[tuple[int, int]]]:
        """For each of the two atoms, from which level to which any faults in a gate can take it."""
        arrivals = product([None, LOST, *self.leaked_levels], repeat=2)
        terms = [fates for each in arrivals for fates in self.entries(each)]
        moves = ({(fates[side][0], fates[side][-1]) for fates in terms} for side in (0, 1))
        return [sorted((start, end) for start, end in each if start != end) for each in moves]

    def ideal_phase(self, partner: int) -> bool:
        """Whether the ideal gate puts a Z on an atom whose partner is in this level.

        `R` is CZ with a Z on each atom. A leaked partner counts as ZERO, as its stand-in is.
        """
        return (partner == ONE) != self.is_built_in

    def _fault_free(self, arrivals: Arrivals) -> list[Fates]:
        operator = _identity(arrivals)
        for stage in self._stages:
            operator = stage.then(operator)
        return [self._alike(fates) for fates in _terms(operator, arrivals)]

    def _faulty(self, arrivals: Arrivals, ideal: bool) -> list[GateTerm]:
        """Terms that span the gate with any number of faults but none."""
        found: dict[Fates, GateTerm] = {}
        operator = _identity(arrivals)
        struck = list(self._by_jumps(operator))
        for stage in self._stages:
            struck += () if ideal else stage.struck(operator)
            struck = [(fault, stage.then(each)) for fault, each in struck]
            operator = stage.then(operator)
        for fault, each in struck:
            terms = list(_terms(each, arrivals))
            ends = next(iter(each))[0] if fault and len(terms) == 1 else ()
            for fates in map(self._alike, terms):
                if fates not in found or (ends and not found[fates].ends):
                    found[fates] = GateTerm(fates, 1, fault, ends)
        for fates, faults in self.entries(arrivals, ideal).items():
            if faults > 1 or self._skippable:
                found.setdefault(fates, GateTerm(fates, 1 if self._skippable else faults))
        return list(found.values())

    def _entries(self, arrivals: Arrivals, ideal: bool = False) -> dict[Fates, int]:
        """Each entry that faults can give the gate's operator: 2 if several can, and else 1."""
        found: dict[Fates, int] = {}
        for before, _ in _identity(arrivals):
            reached = [(before, 0)]
            for stage in (_Stage(self._by_jumps, dict), *self._stages):
                for levels, faults in reached if not ideal or stage not in self._stages else ():
                    later = self._one_more(stage, levels, faults)
                    reached += [each for each in later if each not in reached]
                onward = ((stage.then({(levels, before): 1}), faults) for levels, faults in reached)
                passed = {(after, n) for operator, n in onward for after, _ in operator}
                reached = sorted(passed.union(reached if self._skippable else ()))
            for after, faults in reached:
                if faults:
                    fates = self._alike(tuple(map(Moves, before, after)))
                    found[fates] = max(faults, found.get(fates, 0))
        return found

    def _after_a_fault(
        self, stage: _Stage, levels: Config, faults: int
    ) -> list[tuple[Config, int]]:
        """The levels after one more fault of the stage, each with the count of faults so far.

        At a spec's own gate, jumps and Paulis may come before that fault as well as after it.
        Without any fault of a stage, they are left to other parts of the envelope.
        """
        moved = [] if self.is_built_in else self._jumped_or_flipped(levels)
        found = {(each, 2) for each in moved if faults}
        for start, count in [(levels, min(faults + 1, 2)), *((each, 2) for each in moved)]:
            for _, struck in (stage.reach or stage.struck)({(start, start): 1}):
                found |= {(tuple(map(self._like, after)), count) for after, _ in struck}
        return sorted(found)

    def _jumped_or_flipped(self, levels: Config) -> list[Config]:
        """All the other levels to which jumps and Paulis can take the two atoms."""
        reached = [levels]
        flips = [*product((0, 1), (ZERO, ONE))] if FaultKind.PAULI in self._kinds else []
        for start in reached:
            operator: Operator = {(start, start): 1}
            struck = [each for _, each in self._by_jumps(operator)]
            struck += [jumped(operator, atom, bit, 1 - bit) for atom, bit in flips]
            reached += sorted({after for each in struck for after, _ in each}.difference(reached))
        return reached[1:]

    def _jumps(self, level: int) -> list[int]:
        """Where one jump between two gates can take an atom."""
        if (start := self.alphabet.rydberg.get(level)) is None:
            return []
        ends = [end for kind, end in jumps(ATOM, start, control=False) if kind in self._kinds]
        own = (end for kind in self._declared for each, end in kind.rule.jumps if each == start)
        ends += filter(None, map(ATOM.level, own))
        return sorted({self._like(self.alphabet.number(end)) for end in ends} - {level})

    def _drained(self, level: int, operation: str) -> int:
        """Where a reset or pumping leaves a leaked atom."""
        drain = OPERATIONS[operation].drain
        assert drain
        end = drain(ATOM, self.alphabet.levels[level])
        return level if end is None else self._like(self.alphabet.number(end))

    def _first_like(self, level: int) -> int:
        """Ground levels that no table names differ only in where pumping takes them."""

        def pumped(number: int) -> object:
            pump, own = OPERATIONS["pump"].drain, self.alphabet.levels[number]
            plain = isinstance(own, Ground) and number > ONE and number not in self._named
            return pump(ATOM, own) if pump and plain else number

        return next(each for each in range(level + 1) if pumped(each) == pumped(level))

    def _alike(self, fates: Fates) -> Fates:
        return tuple(Moves(*map(self._like, f)) if isinstance(f, Moves) else f for f in fates)

    def _pulse(self, number: int) -> _Stage:
        (atom, turns), rydberg = PULSES[number], ATOM.default_rydberg
        excited = [self.alphabet.number(level) for level in (rydberg, rydberg.partner)]
        blockers, kinds = ((1 - atom, frozenset(excited)),), frozenset(self._kinds)
        drive = Drive(0, number, atom, ONE, excited[0], turns, blockers, (0, 1), (0,), kinds)
        return _Stage(
            lambda operator: during(operator, drive, self.alphabet, instants(0, 1)),
            lambda operator: pulsed(operator, drive),
            # From a basis state, each amplitude is a product of sines and cosines. So any instant
            # inside the pulse reaches the same levels.
            lambda operator: during(operator, drive, self.alphabet, instants(0, 1)[2:3]),
        )

    def _by_jumps(self, operator: Operator) -> Struck:
        """Since the last gate. Gates on one atom may then have turned a qubit in any way."""
        for atom, start in sorted({pair for after, _ in operator for pair in enumerate(after)}):
            for end in self.jumps(start):
                for level in (ZERO, ONE) if end <= ONE else (end,):
                    yield None, jumped(operator, atom, start, level)

    def _by_tables(self, before: bool, operator: Operator) -> Struck:
        """The kind of each fault is narrowed to that one operator, for a quicker confirmation."""
        for kind in self._declared:
            rule = kind.rule
            if not (rule.before if before else rule.after):
                continue
            bare = FaultRule(before=rule.before, after=rule.after)
            for name, atom in product(rule.empties, (0, 1)):
                own, end = DeclaredKind(kind, bare._replace(empties=(name,))), ATOM.level(name)
                assert end, "a kind that names a level which the atoms lack is refused"
                number = self.alphabet.number(end)
                for start in sorted({after[atom] for after, _ in operator} - {LOST, number}):
                    jump = self.alphabet.levels[start], end
                    fault = Fault(own, 0, (atom,), jump=jump, before=before)
                    yield fault, jumped(operator, atom, start, number)
            for width, places, table in rule.operators:
                for atoms in [(0,), (1,)] if width == 1 else [places] * (width == 2):
                    narrowed = bare._replace(operators=(FaultOperator(2, atoms, table),))
                    species = (ATOM,) * len(atoms)
                    columns = numbered(table, species, self.alphabet, gate=False)
                    if struck := gated(operator, Unitary(columns, atoms)):
                        own, resolved = DeclaredKind(kind, narrowed), table.resolved(species)
                        yield Fault(own, 0, atoms, table=resolved, before=before), struck


@lru_cache(maxsize=8)
def gate_terms(noise: NoiseModel) -> GateTerms:
    return GateTerms(noise)


def _identity(arrivals: Arrivals) -> Operator:
    levels = product(*((ZERO, ONE) if level is None else (level,) for level in arrivals))
    return {(each, each): 1 for each in levels}


def _terms(operator: Operator, arrivals: Arrivals) -> Iterator[Fates]:
    """One term for each way in which the atoms end up leaked, or else one for each entry."""
    blocks: dict[Config, Operator] = defaultdict(dict)
    for (after, before), value in operator.items():
        blocks[tuple(max(level, ONE) for level in after)][after, before] = value
    for block in blocks.values():
        after, before = next(iter(block))
        whole = [
            (Passes(phase), Moves(before[1], after[1]))
            if side == 0
            else (Moves(before[0], after[0]), Passes(phase))
            for side, phase in product((0, 1), (False, True))
            if arrivals[side] is None
        ]
        mark = fingerprint(block)
        fitting = [fates for fates in whole if fingerprint(_operator(fates)) == mark]
        yield from fitting or (tuple(map(Moves, before, after)) for after, before in block)


def _operator(fates: Fates) -> Operator:
    first, second = (
        [(fate.end, fate.start, 1)]
        if isinstance(fate, Moves)
        else [(ZERO, ZERO, 1), (ONE, ONE, -1 if fate.phase else 1)]
        for fate in fates
    )
    return {((a, c), (b, d)): s * t for a, b, s in first for c, d, t in second}
