"""Applies an operator on a few atoms to every run of a bundle.

The operator is first prepared as an `Action`. A Clifford action changes only the tableau. Any other
action changes the state, and the runs whose frames do not commute with it split off.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import product
from operator import or_

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.clifford import Clifford, as_clifford
from ftverify.algebra.gf2 import dot, rank
from ftverify.algebra.matrices import Matrix, columns_of
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect, normalised
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO, Config, Operator, with_level
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors, Terms
from ftverify.engines.exhaustive.state.simplification import compress

_IDENTITY = Pauli()

Table = dict[Config, dict[Config, Amplitude]]
"""The image of each input that can occur, even where that is zero."""


@dataclass(frozen=True)
class Action:
    atoms: tuple[int, ...]
    """The atoms that the operator does not leave alone. The other fields are about these only."""
    table: Table
    clifford: Clifford | None
    stops_x: tuple[int, ...]
    """The atoms on which an X does not commute with the operator, even up to a sign."""
    stops_z: tuple[int, ...]

    @cached_property
    def diagonal(self) -> dict[Config, Amplitude] | None:
        """Its entries, if it is diagonal, invertible and on the qubit levels alone.

        The overall sign is chosen so that as many as possible are 1.
        """
        if any(
            list(column) != [before] or max(before) > ONE for before, column in self.table.items()
        ):
            return None
        entries = [column[config] for config, column in self.table.items()]
        sign = -1 if entries.count(-1) > entries.count(1) else 1
        return {config: entry * sign for config, entry in zip(self.table, entries)}


def prepare(operator: Operator, domain: Sequence[Config]) -> Action:
    """`domain` lists the levels that the operator's atoms can be in."""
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
    return as_clifford(columns_of(qubit_matrix(table)), atoms)


def qubit_matrix(table: Table) -> Matrix:
    """The matrix of a table that has only the qubit levels."""

    def index(config: Config) -> int:
        return sum(level << place for place, level in enumerate(config))

    return {
        (index(after), index(before)): value
        for before, column in table.items()
        for after, value in column.items()
    }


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


def apply(action: Action, atoms: Sequence[int], bundle: Bundle) -> list[Bundle]:
    """Uses up the bundle. `atoms` are the gadget's numbers for those of the action's operator."""
    atoms = [atoms[atom] for atom in action.atoms]
    if action.clifford:
        bundle.tableau.apply(action.clifford, atoms)
        return [bundle]
    bundle.spend()
    leaks = bundle.sectors.keys()
    expose(bundle, atoms)
    xs, zs = bundle.tableau.xs, bundle.tableau.zs
    # Frames that the operator lets through stay frames: Z errors pass a CCZ for free.
    stopped = [zs[atoms[i]] for i in action.stops_x] + [xs[atoms[i]] for i in action.stops_z]
    results = []
    for part in bundle.aligned(stopped):
        if sectors := _image(action, atoms, part):
            part.become(sectors)
            results.append(compress(part, thorough=sectors.keys() != leaks))
    return results


def expose(bundle: Bundle, atoms: Sequence[int]) -> None:
    """Changes the basis so that in each term each of these atoms is in one level."""
    for atom in atoms:
        if bundle.tableau.zs[atom].x:
            bundle.diagonalise(Pauli(z=1 << atom))


def possible_levels(bundle: Bundle, atoms: Sequence[int]) -> set[Config]:
    """The levels of these atoms that have an amplitude in some run. Uses up the bundle."""
    if rank(bundle.tableau.zs[atom].x & ~bundle.varying for atom in atoms) == len(atoms):
        # The stabilizers flip these atoms in every combination.
        return set(product((ZERO, ONE), repeat=len(atoms)))
    expose(bundle, atoms)
    parts = bundle.aligned(bundle.tableau.zs[atom] for atom in atoms)
    return {config for part in parts for config, _, _ in _by_levels(part, atoms)}


class _Readings(dict[int, Config]):
    """The outcomes of some diagonal Paulis on a basis state, by those bits that they touch."""

    def __init__(self, rows: tuple[Pauli, ...]) -> None:
        self._rows = rows
        self.mask = reduce(or_, [row.z for row in rows], 0)

    def __missing__(self, bits: int) -> Config:
        found = self[bits] = tuple([dot(bits, z) ^ phase >> 1 for _, z, phase in self._rows])
        return found


_readings = lru_cache(maxsize=4096)(_Readings)


def _by_levels(bundle: Bundle, atoms: Sequence[int]) -> list[tuple[Config, dict[int, int], Terms]]:
    """Sorts the terms by the levels of some exposed atoms, and by the leaks of all other atoms."""
    rows = tuple([bundle.tableau.zs[atom] for atom in atoms])
    if (key := (rows, *atoms)) not in bundle.groups:
        readings = _readings(rows)
        mask, groups = readings.mask, []
        for leaks, terms in bundle.sectors.items():
            elsewhere = dict(leaks)
            leaked = [elsewhere.pop(atom, 0) for atom in atoms]
            by_config: dict[Config, Terms] = defaultdict(dict)
            for bits, value in terms.items():
                by_config[readings[bits & mask]][bits] = value
            # The qubit of a leaked atom rests in ZERO.
            groups += [
                (tuple(map(max, leaked, c)), elsewhere, part) for c, part in by_config.items()
            ]
        bundle.groups[key] = groups
    found: list[tuple[Config, dict[int, int], Terms]] = bundle.groups[key]
    return found


def _image(action: Action, atoms: Sequence[int], bundle: Bundle) -> Sectors:
    if action.diagonal:
        return _phased(action.diagonal, atoms, bundle)
    image: Sectors = {}
    for before, elsewhere, terms in _by_levels(bundle, atoms):
        for after, factor in action.table[before].items():
            flip, leaks = _IDENTITY, dict(elsewhere)
            for atom, old, new in zip(atoms, before, after):
                if (old == ONE) != (new == ONE):
                    flip = flip.times(bundle.tableau.xs[atom])
                if new > ONE:
                    leaks[atom] = new
            moved = terms if factor == 1 and not flip.x else flip.applied(terms, factor)
            sector = tuple(sorted(leaks.items()))
            so_far = image.setdefault(sector, {})
            if so_far.keys().isdisjoint(moved):
                so_far.update(moved)
            else:
                image[sector] = collect([*so_far.items(), *moved.items()])
    return {leaks: terms for leaks, terms in image.items() if terms}


def _phased(diagonal: dict[Config, Amplitude], atoms: Sequence[int], bundle: Bundle) -> Sectors:
    """The image under a diagonal gate. On a state of many terms, these gates take most time."""
    readings = _readings(tuple([bundle.tableau.zs[atom] for atom in atoms]))
    mask, image = readings.mask, {}
    for leaks, terms in bundle.sectors.items():
        image[leaks] = phased = terms.copy()
        factors: dict[int, Amplitude] = {}
        for key, value in terms.items():
            try:
                factor = factors[key & mask]
            except KeyError:
                factor = factors[key & mask] = diagonal[readings[key & mask]]
            if factor != 1:
                phased[key] = value * factor
    return image
