"""`gate(…)`: a gate that a spec gives as a table, checked exactly for unitarity."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

from ftverify.algebra.amplitude import Amplitude, conjugate, cyclotomic
from ftverify.model.levels import LOST, Ground, LevelName, Qubit, Rydberg, Species
from ftverify.model.operations import DeclaredGate
from ftverify.model.tables import Table
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Callee, built_ins
from ftverify.source.unfold.run import Run, running
from ftverify.source.vocabulary import arguments, tables
from ftverify.source.vocabulary.levels import level_of, rydberg_level
from ftverify.source.vocabulary.tables import side_text
from ftverify.source.vocabulary.values import Declared

Side = tuple[LevelName, ...]


class GateValue(Declared, Callee):
    noun = "a gate"

    def __init__(self, name: str, table: Table, via: Rydberg | None) -> None:
        super().__init__(f"<gate {name}>", (table, via))
        self.name = name
        self.table = table
        self.via = via
        self._resolved: dict[tuple[Species, ...], Table] = {}

    def call(self, machine: Machine, given: list[Any], keywords: dict[str, Any]) -> None:
        name, width = self.name, len(self.table.rows[0].before)
        run = running(machine, name)
        if keywords or len(given) != width:
            raise Mistake(
                f"`{name}` takes {counted(width, 'argument')}, by position",
                f"Call it as `{name}({'atoms' if width == 1 else ', '.join('abc'[:width])})`.",
            )
        if width == 1:
            uses: list[tuple[int, ...]] = [(a,) for a in arguments.atom_list(run, given[0], name)]
        else:
            atoms = [arguments.one_atom(atom, name) for atom in given]
            uses = [arguments.distinct(run, name, atoms)]
        for use in uses:
            run.emit(DeclaredGate, name, use, self._table_on(run, use), self.via)

    def table_for(self, species: tuple[Species, ...]) -> Table:
        """The table on atoms of these species, for a circuit file. Raises `ValueError`."""
        resolved = self.table.resolved(species)
        if resolved is None:
            raise ValueError(f"`{self.name}` names a level that these atoms do not have.")
        try:
            return _unitary(self.name, resolved, side_text)
        except Mistake as mistake:
            raise ValueError(f"{mistake.message}.") from None

    def _table_on(self, run: Run, atoms: tuple[int, ...]) -> Table:
        # The price is the same with and without the cache, so that every replay is alike.
        run.spend(2 + (len(self.table.rows) >> 2))
        species = tuple(map(run.claim.species_of, atoms))
        if species not in self._resolved:
            for row in self.table.rows:
                for side in row.before, row.after:
                    for atom, own, name in zip(atoms, species, side):
                        level_of(own, name, run.claim.atom_names[atom], f"`{self.name}`")
            resolved = self.table.resolved(species)
            assert resolved is not None
            self._resolved[species] = _unitary(self.name, resolved, partial(_side_text, species))
        return self._resolved[species]


def _side_text(species: tuple[Species, ...], side: Side) -> str:
    """Calls the qubit levels `ZERO` and `ONE`, as a spec would."""
    names = [
        Qubit.ZERO if level == own.zero else Qubit.ONE if level == own.one else level
        for own, level in zip(species, side)
    ]
    return side_text(tuple(names))


def _unitary(name: str, written: Table, text: Callable[[Side], str]) -> Table:
    """Adds up the rows, and checks that they are unitary on the levels from which they start.

    A row of amplitude 0 is as good as none, unless it denies that its level is left alone.
    """
    problem, table = f"`{name}` is not unitary", tables.summed(written)
    rows = [*table.rows, *(row for row in written.rows if row.before == row.after)]
    starts = {side: n for n, side in enumerate(dict.fromkeys(row.before for row in rows))}
    arrivals: dict[Side, list[tuple[int, Amplitude]]] = {}
    for before, after, factor in table.rows:
        if after not in starts:
            raise Mistake(
                f"{problem}: it takes {text(before)} to {text(after)}, and leaves that alone too",
                f"Add a row that starts from {text(after)}.",
            )
        arrivals.setdefault(after, []).append((starts[before], cyclotomic(*factor)))
    overlaps: dict[tuple[int, int], Amplitude] = {}
    for entries in arrivals.values():
        ordered = sorted(entries, key=lambda entry: entry[0])
        for (i, a), (j, b) in combinations_with_replacement(ordered, 2):
            overlaps[i, j] = overlaps.get((i, j), 0) + conjugate(a) * b
    overlaps |= {(i, i): 0 for i in starts.values() if (i, i) not in overlaps}
    sides, scale = list(starts), cyclotomic(*table.scale)
    for (i, j), overlap in overlaps.items():
        if i == j and overlap != conjugate(scale) * scale:
            raise Mistake(
                f"{problem}: the rows from {text(sides[i])} do not have the norm 1",
                'The squared sizes of their amplitudes must add up to 1, as two of "1 / sqrt2" do.',
            )
        if i != j and overlap != 0:
            raise Mistake(
                f"{problem}: what it makes of {text(sides[i])} and of {text(sides[j])} overlaps",
                "The two must be orthogonal. Check the levels and the signs of their rows.",
            )
    return table


def _may_alias(table: Table) -> bool:
    """Whether two names in it, such as `ONE` and (2, 1), could be one level of some species."""
    sides = [side for row in table.rows for side in (row.before, row.after)]
    kinds = [set(map(type, place)) for place in zip(*sides)]
    return any(Qubit in place and place & {Ground, str} for place in kinds)


def _gate(machine: Machine, /, name: Any, table: Any, via: Any = None) -> GateValue:
    """A unitary gate on up to three atoms, given as rows (before, after, amplitude)."""
    name = tables.declared_name(name, "a gate")
    rows = tables.written_rows(machine, table)
    for row in rows:
        if None in (*row.before, *row.after):
            hint = "Write a row for each level. `ANY` is for the operators of a fault kind."
            raise Mistake(f"a gate's table cannot hold `ANY`, as the row {row.text} does", hint)
        if [level is LOST for level in row.before] != [level is LOST for level in row.after]:
            message = f"the row {row.text} changes whether an atom is lost"
            raise Mistake(message, "No gate can do that. Declare loss with `fault_kind(…)`.")
    exact = tables.exact_table(machine, rows)
    size = max(tables.bits(cyclotomic(*row.amplitude)) for row in exact.rows)
    products = sum(count**2 for count in Counter(row.after for row in exact.rows).values())
    machine.spend(products * (2 + (size >> 8) ** 2))
    if not _may_alias(exact):
        _unitary(name, exact, side_text)
    return GateValue(name, exact, None if via is None else rydberg_level(via, "`via`"))


NAMES = built_ins(_gate)
