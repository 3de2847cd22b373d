"""What a table is looked up by: the value that a gadget returns, or else all its outcomes.

An outcome that is random and says nothing of the output would double the table. So the key holds
only those parities of the record that no such outcome changes. Nothing is lost by that: records
with one key then belong to the same set of output states.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from ftverify.algebra.gf2 import Echelon, dot, ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.outputs.ideal import ideal_outputs
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.model.bits import Bit, outcome
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Foreign, Node, Path, Protocol, Result, Return, operations_along

Items = tuple[Bit | Foreign | None, ...]
"""A record as a flat list."""

Parities = dict[int, list[list[int]]]
"""For some lengths of the record: the places that each bit of the key is the parity of."""


class Unreadable(Exception):
    """The returned value cannot be the key of a table."""


class Record:
    def __init__(self, protocol: Protocol, returned: bool) -> None:
        self.measures = list(ideal_outputs(protocol)) != [None]
        """Whether `implements` returns bits. Then so must the gadget, and they are no record."""
        self.returned = returned and not self.measures
        self._tree = protocol.tree
        self.protocol = replace(protocol, tree=cache(self._node))
        """Keeps the record to the end of each run, and does not return it."""

    def _node(self, path: Path) -> Node:
        node = self._tree(path)
        if isinstance(node.ending, Return) and not self.measures:
            node = replace(node, ending=replace(node.ending, result=None))
        return node if self.returned else replace(node, live=-1)

    def items(self, path: Path) -> Items:
        if self.returned:
            ending = self._tree(path).ending
            assert isinstance(ending, Return)
            return tuple(_flat(ending.result))
        operations = operations_along(self._tree, path)
        return tuple(
            outcome(each.outcome + bit)
            for each in operations
            if isinstance(each, Measurement)
            for bit in range(1 + each.missing)
        )


def _flat(result: Result) -> Iterator[Bit | Foreign | None]:
    if isinstance(result, tuple):
        for part in result:
            yield from _flat(part)
        return
    if isinstance(result, Foreign):
        try:
            value = ast.literal_eval(result.text)
        except (ValueError, SyntaxError):
            raise Unreadable from None
        if not isinstance(value, int | str) or "…" in result.text:
            raise Unreadable
    yield result


def steady_parities(endings: Iterable[tuple[Items, Bundle, Sequence[Pauli]]]) -> Parities:
    """Each ending comes with the observables that tell its output states apart."""
    needed: dict[int, Echelon] = defaultdict(Echelon)
    for items, bundle, observables in endings:
        for mask in _steady(items, bundle, observables):
            needed[len(items)].add(mask)
        needed.setdefault(len(items), Echelon())
    return {
        length: [list(ones(mask)) for mask in masks.rows]
        for length, masks in sorted(needed.items())
        if len(masks.rows) < length
    }


def _steady(items: Items, bundle: Bundle, observables: Sequence[Pauli]) -> list[int]:
    """A basis of the parities of the items that no harmless gauge changes."""
    bits = [item for item in items if isinstance(item, Bit) and not item.tallies]
    idle: dict[int, int] = {}
    if len(bits) == len(items) and bundle.frames.gauges:
        masks = [bundle.detector(bundle.tableau.virtual(each)) for each in observables]
        harm = len(masks)
        masks += [bit.outcomes << bundle.record_start for bit in bits]
        effects = Echelon(
            sum(dot(gauge, mask) << i for i, mask in enumerate(masks))
            for gauge in bundle.frames.gauges
        )
        harmless = [row >> harm for row in effects.rows if not row & (1 << harm) - 1]
        idle = {row & -row: row for row in harmless}
    return [
        1 << place | sum(pivot for pivot, row in idle.items() if row >> place & 1)
        for place in range(len(items))
        if 1 << place not in idle
    ]


def key_of(items: Items, parities: Parities) -> Items:
    if len(items) not in parities:
        return items
    key = []
    for places in parities[len(items)]:
        total = Bit()
        for place in places:
            item = items[place]
            assert isinstance(item, Bit)
            total ^= item
        key.append(total)
    return tuple(key)
