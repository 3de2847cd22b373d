"""Loads the gate that `--cz SPEC:GATE` names, and checks that it is a CZ."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

from ftverify.algebra.amplitude import Amplitude, cyclotomic
from ftverify.algebra.sparse import collect, fingerprint
from ftverify.model.faults import DeclaredKind
from ftverify.model.levels import LevelName
from ftverify.model.limits import Limits
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.source import SpecError
from ftverify.model.tables import Table
from ftverify.runner.inputs import bundled
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.request import (
    ATOM,
    OwnCZ,
)
from ftverify.source.loader import load
from ftverify.source.spelling import did_you_mean


class Unloaded(ValueError):
    """Time or memory ran out on the spec that an option names."""


def loaded_cz(text: str, limits: Limits, workers: Workers) -> OwnCZ:
    """Raises `ValueError`. The spec runs in a job, so that the time limit holds for it."""
    [outcome] = workers.run([partial(_cz_or_error, text, limits)])
    if outcome.crash:
        raise RuntimeError(outcome.crash)
    if not outcome.results:
        raise Unloaded(f"{outcome.stopped} while {text} was being loaded")
    if isinstance(found := outcome.results[0], ValueError):
        raise found
    return found


def _cz_or_error(text: str, limits: Limits) -> Iterator[OwnCZ | ValueError]:
    try:
        yield own_cz(text, limits)
    except ValueError as error:
        yield error


def own_cz(text: str, limits: Limits) -> OwnCZ:
    """The gate that `SPEC:GATE` names, with the fault kinds of its spec. Raises `ValueError`."""
    file, _, name = text.rpartition(":")
    if not file or not name:
        raise ValueError(f"{text!r} is not SPEC:GATE, such as `gates.ft:MY_CZ`.")
    try:
        spec = load(bundled.resolved(Path(file)), limits)
    except SpecError as error:
        site, hint = error.diagnostic.site, error.diagnostic.hint
        place = site.file + f":{site.line}" * bool(site.line)
        raise ValueError(f"{place}: {error.diagnostic.message}. {hint}") from None
    gates, kinds = spec.declarations()
    if name not in gates:
        hint = did_you_mean(name, gates, f"It has {', '.join(gates) or 'none'}.")
        raise ValueError(f"{file} has no `gate(…)` in a variable `{name}`. {hint}")
    gate = gates[name]
    if len(gate.table.rows[0].before) != 2:
        raise ValueError(f"`{name}` is not a gate on two atoms.")
    table = gate.table_for((ATOM, ATOM))
    if not _is_cz(table):
        raise ValueError(f"`{name}` is not CZ on the qubit levels.")
    unfit = tuple((str(kind), why) for kind in kinds if (why := _why_unfit(kind, gate.name)))
    return OwnCZ(gate.name, table, gate.via, tuple(kinds), unfit, spec.digest_of(name))


def _is_cz(table: Table) -> bool:
    """Up to a phase."""
    entries: dict[tuple[tuple[LevelName, ...], ...], Amplitude] = {}
    ideal = dict(entries)
    for levels in product((ATOM.zero, ATOM.one), repeat=2):
        rows = [row for row in table.rows if row.before == levels]
        column = collect(((row.after, levels), cyclotomic(*row.amplitude)) for row in rows)
        entries |= column or {(levels, levels): cyclotomic(*table.scale)}
        ideal[levels, levels] = -1 if levels == (ATOM.one, ATOM.one) else 1
    return entries.keys() == ideal.keys() and fingerprint(entries) == fingerprint(ideal)


def _why_unfit(kind: DeclaredKind, gate: str) -> str:
    """A file's step is made of several operations, so only the gate is a place to strike."""
    rule = kind.rule
    places = rule.listed
    if built_in := sorted(places & OPERATIONS.keys()):
        return f"it strikes at `{built_in[0]}`, and in a circuit file only `{gate}` can be listed"
    if places and gate not in places:
        return f"it does not strike at `{gate}`"
    if lacking := [level for level in rule.levels if ATOM.level(level) is None]:
        return f"the atoms of a circuit file are RB87, which has no level {lacking[0]}"
    return ""
