"""Which faults of the declared kinds strike at an operation."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from ftverify.engines.exhaustive.lemmas.operators import Aftermath, Columns, numbered
from ftverify.engines.exhaustive.state.alphabet import Alphabet
from ftverify.model.faults import DeclaredKind, Fault, Kind, declared
from ftverify.model.levels import Rydberg
from ftverify.model.operations import Operation


@lru_cache(maxsize=256)
def _declared(kinds: frozenset[Kind]) -> list[DeclaredKind]:
    return declared(kinds)


def strikes_at(operation: Operation, before: bool) -> list[DeclaredKind]:
    return [
        kind
        for kind in _declared(operation.context.kinds)
        if not (kind.rule.before if before else kind.rule.after).isdisjoint(operation.names)
    ]


def excited_by(kinds: frozenset[Kind]) -> Iterator[Rydberg]:
    """The Rydberg levels to which they can take an atom."""
    for kind in _declared(kinds):
        rule = kind.rule
        rows = [row for each in rule.operators for row in each.table.rows]
        ends = [*rule.empties, *(end for _, end in rule.jumps)]
        ends += [level for row in rows for level in row.after]
        yield from (end for end in ends if isinstance(end, Rydberg))


def with_declared(
    site: Aftermath, operation: Operation, own: Sequence[int], before: bool, alphabet: Alphabet
) -> Aftermath:
    """`own` are the site's numbers for the operation's atoms, or for one of them."""
    operators: list[tuple[Fault, Columns]] = []
    empties: list[tuple[Fault, int]] = []
    species = {atom: site.setting.species_of(atom) or alphabet.species for atom in own}
    for kind in strikes_at(operation, before):
        weight = site.setting.weight(kind)
        for width, places, table in kind.rule.operators:
            groups = [(atom,) for atom in own] if width == 1 else [tuple(own)] * (width == len(own))
            for atoms in (tuple(group[place] for place in places) for group in groups):
                theirs = tuple(species[atom] for atom in atoms)
                if resolved := table.resolved(theirs):
                    fault = Fault(
                        kind, site.step, atoms, table=resolved, before=before, weight=weight
                    )
                    operators.append((fault, numbered(resolved, theirs, alphabet, gate=False)))
        for name in kind.rule.empties:
            for atom in own:
                if end := species[atom].level(name):
                    fault = Fault(kind, site.step, (atom,), before=before, weight=weight)
                    empties.append((fault, alphabet.number(end, species[atom])))
    return site._replace(operators=tuple(operators), empties=tuple(empties))
