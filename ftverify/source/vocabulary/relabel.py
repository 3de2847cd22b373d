"""`relabel(…)`, lowered to exchanges of two atoms."""

from dataclasses import replace
from typing import Any

from ftverify.model.operations import Relabel
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine
from ftverify.source.unfold.run import Run, running
from ftverify.source.vocabulary.arguments import atom_list, distinct


def relabel(machine: Machine, /, old: Any, new: Any) -> None:
    run = running(machine, "relabel")
    if run.block_atoms is not None or run.layer is not None:
        block = "controls" if run.layer is None else "parallel"
        raise Mistake(f"`relabel` cannot be used in a `{block}` block", "Move it after the block.")
    names = run.atom_names
    sources = distinct(names, "relabel", atom_list(run, old, "relabel"))
    targets = distinct(names, "relabel", atom_list(run, new, "relabel"))
    if odd := set(sources) ^ set(targets):
        raise Mistake(
            f"{names[min(odd)]} is in only one of `old` and `new`",
            "`new` must be a permutation of `old`: `relabel([a, b], [b, a])`.",
        )
    bound_for = dict(zip(sources, targets))
    for source, target in bound_for.items():
        if run.species_of(source) != run.species_of(target):
            message = f"{names[source]} cannot take the name {names[target]}"
            raise Mistake(message, "An atom can only take the name of an atom of its species.")
    for atom in sources:
        while (target := bound_for[atom]) != atom:
            _exchange(run, atom, target)
            bound_for[atom], bound_for[target] = bound_for[target], target


def _exchange(run: Run, a: int, b: int) -> None:
    run.emit(Relabel, "relabel", (a, b))
    heralds = run.heralds
    if a in heralds or b in heralds:
        heralds[a], heralds[b] = heralds.get(b, False), heralds.get(a, False)
    if run.context.positions is not None:
        positions = list(run.context.positions)
        run.spend(len(positions) >> 3)
        positions[a], positions[b] = positions[b], positions[a]
        run.context = replace(run.context, positions=tuple(positions))
