"""What an `R` does to its two atoms, with a fault or a leaked atom, worked out from its pulses.

Only operators that keep a stabilizer state one are listed: those that treat each atom by itself,
and either pass it with a phase or take one of its levels to one level. They serve as witnesses, for
which a part of the real faults is enough.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

from ftverify.algebra.sparse import fingerprint
from ftverify.engines.exhaustive.lemmas.lemma import Basis, Histories, History
from ftverify.engines.exhaustive.lemmas.operators import (
    ONE,
    ZERO,
    Alphabet,
    Config,
    Drive,
    Operator,
)
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.levels import SPECIES
from ftverify.model.operation_table import OPERATIONS

ALPHABET = Alphabet(SPECIES["RB87"])
_RYDBERG = ALPHABET.species.default_rydberg
_EXCITED = frozenset(map(ALPHABET.number, (_RYDBERG, _RYDBERG.partner)))
PULSES = ((0, 1), (1, 2), (0, 1))
"""The atom and the turns of each."""


class Passes(NamedTuple):
    phase: bool
    """Whether it gets a Z."""


class Moves(NamedTuple):
    """Only the part of the state with the atom in `start` is kept."""

    start: int
    end: int


Fate = Passes | Moves


def drives(kinds: frozenset[FaultKind]) -> list[Drive]:
    level = ALPHABET.number(_RYDBERG)
    return [
        Drive(0, pulse, atom, ONE, level, turns, ((1 - atom, _EXCITED),), (0, 1), (0,), kinds)
        for pulse, (atom, turns) in enumerate(PULSES)
    ]


@cache
def faulty_fates(kinds: frozenset[FaultKind]) -> dict[Fault, tuple[Fate, ...]]:
    """For one fault in a gate on unleaked atoms. Faults that come to the same are listed once."""
    found: dict[tuple[object, ...], tuple[Fault, tuple[Fate, ...]]] = {}
    for history in _histories((None, None), kinds, 1):
        if history.faults and (fates := _factors(history.operator, (None, None))):
            found.setdefault(tuple(map(_conduct, fates)), (history.faults[0], fates))
    return dict(found.values())


@cache
def leaked_fates(levels: tuple[int | None, int | None]) -> tuple[Fate, ...]:
    """For a gate without a fault. None stands for an atom in the qubit levels."""
    (history,) = _histories(levels, frozenset(), 0)
    fates = _factors(history.operator, levels)
    assert fates is not None
    return fates


def acts_as(level: int, role: str) -> bool:
    """The value of a qubit that would do to its partner in an `R` what this leaked atom does."""
    partner = (
        leaked_fates((level, None))[1] if role == "control" else leaked_fates((None, level))[0]
    )
    assert isinstance(partner, Passes)
    return not partner.phase


def after(level: int, *operations: str) -> int:
    """Where `reset`, `repump` or `pump` leave a leaked atom."""
    for name in operations:
        drain = OPERATIONS[name].drain
        assert drain is not None
        end = drain(ALPHABET.species, ALPHABET.levels[level])
        level = level if end is None else ALPHABET.number(end)
    return level


def _conduct(fate: Fate) -> object:
    if isinstance(fate, Passes) or fate.end <= ONE:
        return fate
    roles = [acts_as(fate.end, role) for role in ("control", "target")]
    return fate.start, *roles, after(fate.end, "reset"), after(fate.end, "repump", "pump")


def _histories(
    levels: tuple[int | None, ...], kinds: frozenset[FaultKind], budget: int
) -> list[History]:
    domain = list(product(*((ZERO, ONE) if level is None else (level,) for level in levels)))
    return Histories(drives(kinds), domain, ALPHABET, budget, Basis.NAMED).all


def _factors(operator: Operator, levels: tuple[int | None, ...]) -> tuple[Fate, ...] | None:
    some_after, some_before = next(iter(operator))
    options: list[list[Fate]] = [
        [Moves(some_before[atom], some_after[atom])]
        + [Passes(phase) for phase in (False, True) if level is None]
        for atom, level in enumerate(levels)
    ]
    wanted = fingerprint(operator)
    return next((f for f in product(*options) if fingerprint(_operator(f)) == wanted), None)


def _operator(fates: tuple[Fate, ...]) -> Operator:
    entries: list[tuple[Config, Config, int]] = [((), (), 1)]
    for fate in fates:
        if isinstance(fate, Moves):
            own = [(fate.end, fate.start, 1)]
        else:
            own = [(ZERO, ZERO, 1), (ONE, ONE, -1 if fate.phase else 1)]
        entries = [((*a, x), (*b, y), s * t) for a, b, s in entries for x, y, t in own]
    return {(later, earlier): sign for later, earlier, sign in entries}
