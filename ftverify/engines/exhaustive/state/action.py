"""An operator, prepared for use on a large state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.clifford import Clifford, as_clifford
from ftverify.algebra.sparse import normalised
from ftverify.engines.exhaustive.lemmas.operators import Operator, with_level
from ftverify.engines.exhaustive.state.alphabet import ONE, Config

Table = dict[Config, dict[Config, Amplitude]]
"""The image of each input that can occur, even where that is zero."""


@dataclass(frozen=True)
class Action:
    atoms: tuple[int, ...]
    """Those of the operator's atoms that it does not leave alone. The rest is about these."""
    table: Table
    clifford: Clifford | None
    stops_x: tuple[int, ...]
    """Where an X does not commute with it, even up to a sign."""
    stops_z: tuple[int, ...]

    @cached_property
    def diagonal(self) -> list[Amplitude] | None:
        """Its entries, if it is diagonal, invertible and on the qubit levels alone."""
        if any(
            list(column) != [before] or max(before) > ONE for before, column in self.table.items()
        ):
            return None
        configs = sorted(self.table, key=lambda config: config[::-1])
        return [self.table[config][config] for config in configs]


def prepare(operator: Operator, domain: Sequence[Config]) -> Action:
    table: Table = {config: {} for config in domain}
    for (after, before), value in normalised(operator).items():
        table[before][after] = value
    atoms = list(range(len(domain[0])))
    for atom in reversed(range(len(atoms))):
        if (rest := _without(table, atom)) is not None:
            table = rest
            del atoms[atom]
    if clifford := _clifford(table, len(atoms)):
        return Action(tuple(atoms), table, clifford, (), ())
    places = range(len(atoms))
    stops_x = tuple(place for place in places if not _passes_x(table, place))
    stops_z = tuple(place for place in places if not _passes_z(table, place))
    return Action(tuple(atoms), table, None, stops_x, stops_z)


def _without(table: Table, atom: int) -> Table | None:
    """The operator on the other atoms, if it neither changes this one nor depends on it."""
    rest: Table = {}
    for before, column in table.items():
        if any(after[atom] != before[atom] for after in column):
            return None
        shorter = {after[:atom] + after[atom + 1 :]: value for after, value in column.items()}
        if rest.setdefault(before[:atom] + before[atom + 1 :], shorter) != shorter:
            return None
    return rest


def _clifford(table: Table, atoms: int) -> Clifford | None:
    configs = [*table, *(after for column in table.values() for after in column)]
    if any(level > ONE for config in configs for level in config):
        return None
    index = {config: sum(bit << i for i, bit in enumerate(config)) for config in configs}
    columns = {
        index[before]: {index[after]: value for after, value in column.items()}
        for before, column in table.items()
    }
    return as_clifford(columns, atoms)


def _passes_z(table: Table, atom: int) -> bool:
    signs = {
        (after[atom] == ONE) != (before[atom] == ONE) for before in table for after in table[before]
    }
    return len(signs) <= 1


def _passes_x(table: Table, atom: int) -> bool:
    if any(config[atom] > ONE for before in table for config in (before, *table[before])):
        return False

    def flip(config: Config) -> Config:
        return with_level(config, atom, config[atom] ^ 1)

    return any(
        all(
            table.get(flip(before))
            == {flip(after): sign * value for after, value in column.items()}
            for before, column in table.items()
        )
        for sign in (1, -1)
    )
