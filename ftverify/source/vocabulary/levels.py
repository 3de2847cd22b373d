"""Reads the levels that a spec names.

A table or an error set names its levels before the species is known. Such a `LevelName` is looked
up later, for each atom. An operation knows its atom, so its levels are looked up at once.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ftverify.model.faults import DeclaredKind, Kind
from ftverify.model.levels import LOST, Ground, Level, LevelName, Named, Qubit, Rydberg, Species
from ftverify.source.python.containers import SETS, listed, plain
from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Stream
from ftverify.source.vocabulary import values
from ftverify.source.vocabulary.arguments import half_integer, wrong
from ftverify.source.vocabulary.values import Constant, RydbergValue

_SYMBOLS: dict[Constant, LevelName] = {
    values.ZERO: Qubit.ZERO,
    values.ONE: Qubit.ONE,
    values.LOST: LOST,
}


def level_name(machine: Machine, value: Any, what: str) -> LevelName:
    value = plain(machine, value)
    if type(value) is Constant and value in _SYMBOLS:
        return _SYMBOLS[value]
    if type(value) is RydbergValue:
        return value.level
    if type(value) is str:
        return value
    if type(value) is tuple and [type(part) in (int, float) for part in value] == [True, True]:
        return Ground(half_integer(machine, value[0], "F"), half_integer(machine, value[1], "m"))
    hint = "A level is `ZERO`, `ONE`, (F, m), a name, `LOST`, a Rydberg level or its `.partner`."
    if type(value) is tuple:
        hint += " Several levels go in a list, not a tuple."
    raise wrong(what, "a level", value, hint)


def level_list(machine: Machine, value: Any, what: str) -> list[LevelName]:
    """Reads a list of levels, and drops those that are repeated."""
    is_pair = type(value) is tuple and any(type(part) in (int, float) for part in value)
    if is_pair or type(value) not in (list, tuple, Stream, *SETS):
        raise wrong(what, "a list of levels", value, "Put even a single level in a list.")
    names = [level_name(machine, item, f"each of {what}") for item in listed(machine, value)]
    return list(dict.fromkeys(names))


def written(name: LevelName) -> str:
    """The level as a spec would write it."""
    return describe(name) if isinstance(name, str) else "LOST" if name is LOST else str(name)


def level_of(species: Species, name: LevelName, atom: str, who: str) -> Level:
    level = species.level(name)
    if level is None:
        message = f"{who} names the level {written(name)}, which the atom {atom} does not have"
        raise Mistake(message, _level_hint(name, species.grounds))
    return level


def check_exists(machine: Machine, name: LevelName, species: Collection[Species], who: str) -> None:
    machine.spend(len(species))
    if species and all(each.level(name) is None for each in species):
        grounds = [level for each in species for level in each.grounds]
        message = f"{who} names the level {written(name)}, which none of its atoms has"
        raise Mistake(message, _level_hint(name, grounds))


def check_kinds(machine: Machine, kinds: Iterable[Kind], species: Collection[Species]) -> None:
    """Refuses a fault kind that names a level which no atom has.

    A fault does not strike where its level is missing, so a typo would switch it off unseen.
    """
    for kind in kinds:
        if isinstance(kind, DeclaredKind):
            rule = kind.rule
            rows = [row for operator in rule.operators for row in operator.table.rows]
            names = [*(end for _, end in rule.jumps), *rule.empties]
            names += [name for row in rows for name in (*row.before, *row.after)]
            machine.spend(len(names) >> 2)
            for name in dict.fromkeys(names):
                check_exists(machine, name, species, f"the fault kind `{kind}`")


def ground_level(machine: Machine, value: Any, species: Species) -> Ground:
    if value is values.ZERO or value is values.ONE:
        return species.zero if value is values.ZERO else species.one
    return level_among(machine, value, species.grounds)


def level_among(machine: Machine, value: Any, grounds: tuple[Ground, ...]) -> Ground:
    name = plain(machine, value)
    found: list[Ground]
    if type(name) is str:
        found = [level for level in grounds if isinstance(level, Named) and str(level) == name]
    elif type(name) in (tuple, list) and len(name) == 2:
        found = [level for level in grounds if type(level) is Ground and level == tuple(name)]
    else:
        own = "a level's name" if isinstance(grounds[0], Named) else "a pair (F, m)"
        raise wrong("a ground level", f"`ZERO`, `ONE` or {own}", value)
    if not found:
        message = f"the species has no ground level {describe(name)}"
        raise Mistake(message, _level_hint(name, grounds))
    return found[0]


def _level_hint(missing: Any, grounds: Sequence[Ground]) -> str:
    """Says which ground levels there are, for a message about one that is missing."""
    names = list(dict.fromkeys(repr(str(level)) for level in grounds if isinstance(level, Named)))
    spins = sorted({level.f for level in grounds if not isinstance(level, Named)})
    manifolds = " or ".join(f"{f:g}" for f in spins)
    hints = [f"A level is (F, m), with F = {manifolds} and m from −F to F."] * bool(spins)
    hints += [f"The named levels are {', '.join(names[:20])}."] * bool(names)
    if type(missing) is not str:
        return " ".join(hints)
    if missing in ("ZERO", "ONE", "LOST", "ANY"):
        return f"Write `{missing}` without quotes."
    hints += ["A level with a name needs the gadget's option `species`."] * (not names)
    return " ".join([did_you_mean(repr(missing), names), *hints]).strip()


def rydberg_level(value: Any, what: str) -> Rydberg:
    """Reads a Rydberg level that a pulse can drive."""
    if type(value) is not RydbergValue:
        raise wrong(what, "a Rydberg level", value, 'Make one with `rydberg("r", m=2)`.')
    if value.level.primed:
        raise Mistake(f"{what} is a partner level, which no pulse drives", "Leave out `.partner`.")
    return value.level
