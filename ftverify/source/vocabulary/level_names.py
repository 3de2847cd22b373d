"""How a spec names a level before the species is known, and what that name then means."""

from collections.abc import Collection, Iterable
from typing import Any

from ftverify.model.faults import DeclaredKind, Kind
from ftverify.model.levels import LOST, Ground, Level, LevelName, Qubit, Species
from ftverify.source.python.containers import SETS, listed, plain
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Stream
from ftverify.source.vocabulary import values
from ftverify.source.vocabulary.arguments import half_integer, level_hint, wrong
from ftverify.source.vocabulary.values import RydbergValue, Symbol

_SYMBOLS: dict[Symbol, LevelName] = {
    values.ZERO: Qubit.ZERO,
    values.ONE: Qubit.ONE,
    values.LOST: LOST,
}


def level_name(machine: Machine, value: Any, what: str) -> LevelName:
    value = plain(machine, value)
    if type(value) is Symbol and value in _SYMBOLS:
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
    """Without repeats."""
    is_pair = type(value) is tuple and any(type(part) in (int, float) for part in value)
    if is_pair or type(value) not in (list, tuple, Stream, *SETS):
        raise wrong(what, "a list of levels", value, "Put even a single level in a list.")
    names = [level_name(machine, item, f"each of {what}") for item in listed(machine, value)]
    return list(dict.fromkeys(names))


def written(name: LevelName) -> str:
    """For a message."""
    return describe(name) if isinstance(name, str) else "LOST" if name is LOST else str(name)


def level_of(species: Species, name: LevelName, atom: str, who: str) -> Level:
    level = species.level(name)
    if level is None:
        message = f"{who} names the level {written(name)}, which the atom {atom} does not have"
        raise Mistake(message, level_hint(name, species.grounds))
    return level


def check_exists(machine: Machine, name: LevelName, species: Collection[Species], who: str) -> None:
    machine.spend(len(species))
    if species and all(each.level(name) is None for each in species):
        grounds = [level for each in species for level in each.grounds]
        message = f"{who} names the level {written(name)}, which none of its atoms has"
        raise Mistake(message, level_hint(name, grounds))


def check_kinds(machine: Machine, kinds: Iterable[Kind], species: Collection[Species]) -> None:
    """A kind does not strike where a level is missing, so a typo would switch it off unseen."""
    for kind in kinds:
        if isinstance(kind, DeclaredKind):
            rule = kind.rule
            rows = [row for operator in rule.operators for row in operator.table.rows]
            names = [*(end for _, end in rule.jumps), *rule.empties]
            names += [name for row in rows for name in (*row.before, *row.after)]
            machine.spend(len(names) >> 2)
            for name in dict.fromkeys(names):
                check_exists(machine, name, species, f"the fault kind `{kind}`")
