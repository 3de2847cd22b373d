"""The gates and fault operators that a spec gives as tables."""

from collections.abc import Iterator

from ftverify.checker.states.instruments import Entry, Label
from ftverify.checker.states.register import Register
from ftverify.model.levels import Level, LevelName, Rydberg
from ftverify.model.tables import Exact, Table


def level_name(level: LevelName) -> str:
    if not isinstance(level, Rydberg):
        return str(level)
    name = "default" if level.default else repr(level.name)
    return f"{name}{'′' * level.primed} m={level.m + 0.0} radius={level.radius + 0.0}"


def table_name(table: Table) -> str:
    """How a certificate names an operator."""
    sides = [
        [list(map(level_name, side)) for side in (row.before, row.after)] for row in table.rows
    ]
    return str([(*pair, row.amplitude) for pair, row in zip(sides, table.rows)])


def scaled(label: Label, key: int, amplitude: Exact) -> list[Entry]:
    """The entries for an amplitude times a basis state, one for each power of ω."""
    return [(label, key, factor, power) for power, factor in enumerate(amplitude) if factor]


def by_rows(
    register: Register, table: Table, atoms: tuple[int, ...], label: Label, key: int
) -> Iterator[Entry]:
    """The sum of the rows of a resolved table, not divided by its scale."""
    levels = tuple(register.level(key, atom) for atom in atoms)
    register.meter.spend(len(table.rows))
    for before, after, amplitude in table.rows:
        if before == levels:
            state = key
            for atom, level in zip(atoms, after, strict=True):
                assert isinstance(level, Level)
                state = register.put(state, atom, level)
            yield from scaled(label, state, amplitude)
