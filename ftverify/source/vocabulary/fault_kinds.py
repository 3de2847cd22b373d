"""`fault_kind(…)`: a fault kind that a spec gives as operators and jumps."""

from collections.abc import Iterator
from typing import Any

from ftverify.model.faults import DeclaredKind, FaultOperator, FaultRule
from ftverify.model.levels import LOST, LevelName, Rydberg
from ftverify.model.operation_table import OPERATIONS
from ftverify.source.python.containers import SETS, one_by_one
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Builtin, Stream, built_ins
from ftverify.source.vocabulary import operations, tables
from ftverify.source.vocabulary.arguments import wrong
from ftverify.source.vocabulary.gates import GateValue
from ftverify.source.vocabulary.levels import level_name
from ftverify.source.vocabulary.tables import WrittenRow
from ftverify.source.vocabulary.values import KindValue, RydbergValue

_NOISELESS = "It takes no time, and nothing can fail in it."
_IN_PULSES = "Faults in pulses are jumps: see `jumps` of `fault_kind`."
_UNLISTED = {
    "pulse": _IN_PULSES,
    "controls": _IN_PULSES,
    "correct": _NOISELESS,
    "relabel": _NOISELESS,
}


def _items(machine: Machine, value: Any, what: str, example: str) -> Iterator[Any]:
    if type(value) not in (list, Stream, *SETS) and not (type(value) is tuple and not value):
        raise wrong(f"`{what}`", "a list", value, f"Write it as `{what}={example}`.")
    return one_by_one(machine, value)


def operation_names(machine: Machine, value: Any, what: str) -> list[str]:
    """Reads `before`, `after` or `free_decay`."""
    names = []
    for item in value if type(value) is tuple else _items(machine, value, what, "[CZ, measure]"):
        machine.spend(1)
        known = type(item) is Builtin and item.name in OPERATIONS
        if type(item) is not GateValue and not (known and operations.NAMES[item.name] is item):
            hint = "Name a built-in operation or a `gate(…)`, without quotes or a call."
            raise wrong(f"each of `{what}`", "an operation", item, hint)
        if item.name in _UNLISTED or (item.name == "R" and what != "after"):
            hint = _UNLISTED.get(item.name, "Only a fault kind's `after` can list `R`.")
            raise Mistake(f"`{what}` cannot list `{item.name}`", hint)
        names.append(item.name)
    return list(dict.fromkeys(names))


def _emptied_into(rows: list[WrittenRow]) -> LevelName | None:
    """The level into which the atom goes, if the operator is just `(ANY, level)`."""
    [first, *others] = rows
    empties = not others and first.before == (None,) and first.amplitude.top != 0
    return first.after[0] if empties else None


def _operator(machine: Machine, rows: list[WrittenRow]) -> FaultOperator:
    spared = [level is None for level in rows[0].before]
    for row in rows:
        if LOST in row.before:
            message = f"the row {row.text} starts from `LOST`"
            raise Mistake(message, "No fault strikes an atom that is gone. Write `ANY` for it.")
        if any([level is None for level in side] != spared for side in (row.before, row.after)):
            raise Mistake(
                f"the row {row.text} has `ANY` out of place",
                "Put `ANY` for an atom on both sides of every row, or write just `(ANY, level)`.",
            )
    table = tables.summed(tables.exact_table(machine, rows))
    if all(spared) or not table.rows:
        message = f"the operator with the row {rows[0].text} "
        message += "does nothing" if all(spared) else "is zero"
        raise Mistake(message, "Leave it out, or check its rows.")
    places = tuple(place for place, is_spared in enumerate(spared) if not is_spared)
    return FaultOperator(len(spared), places, table)


def _jump(machine: Machine, pair: Any) -> tuple[Rydberg, LevelName]:
    if type(pair) not in (tuple, list) or len(pair) != 2 or type(pair[0]) is not RydbergValue:
        hint = "Write `jumps=[(r, LOST)]`. A fault from another level is one of `operators`."
        raise wrong("each of `jumps`", "a pair (Rydberg level, level)", pair, hint)
    return pair[0].level, level_name(machine, pair[1], "the end of a jump")


def _fault_kind(
    machine: Machine,
    /,
    name: Any,
    operators: Any = (),
    before: Any = (),
    after: Any = (),
    jumps: Any = (),
) -> KindValue:
    """A fault kind: one of `operators` before or after the listed operations, or of `jumps`."""
    name = tables.declared_name(name, "a fault kind")
    found, empties = [], []
    for table in _items(machine, operators, "operators", "[(ONE, LOST)]"):
        rows = tables.written_rows(machine, table)
        if (level := _emptied_into(rows)) is not None:
            empties.append(level)
        else:
            found.append(_operator(machine, rows))
    first = operation_names(machine, before, "before")
    last = operation_names(machine, after, "after")
    pairs = [_jump(machine, pair) for pair in _items(machine, jumps, "jumps", "[(r, LOST)]")]
    if (found or empties) and not (first or last):
        message = f"the operators of `{name}` strike nowhere"
        raise Mistake(message, "List operations in `before` or `after`: `after=[CZ]`.")
    if not (found or empties) and (first or last or not pairs):
        raise Mistake(
            f"`{name}` has no operators" + " and no jumps" * (not pairs),
            "Give `operators` with `before` or `after`. `jumps` need neither.",
        )
    rule = FaultRule(
        tuple(dict.fromkeys(pairs)),
        tuple(dict.fromkeys(found)),
        tuple(dict.fromkeys(empties)),
        frozenset(first),
        frozenset(last),
    )
    return KindValue(DeclaredKind(name, rule))


NAMES = built_ins(_fault_kind)
