"""Turns the loops of a gadget into plain branches, for an analysis that counts along each run."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cache

from ftverify.algebra.decoding import TooLarge
from ftverify.engines import api
from ftverify.model.protocol import Node, Path, Protocol
from ftverify.model.source import Site


def unrolled(protocol: Protocol) -> Protocol:
    """The engine follows every pass of its loops, and drops no run at a fixed point.

    Raises `TooLarge` at once where that could not end even without faults.
    """
    reach = api.fault_free_reach(protocol)
    if reach.looped and (site := _repeating(reach.nodes)):
        raise TooLarge(
            "a loop retries on random outcomes, so a run's length has no bound "
            f"({site.file}:{site.line})"
        )

    @cache
    def tree(path: Path) -> Node:
        return replace(protocol.tree(path), heads=())

    return replace(protocol, tree=tree)


def _repeating(nodes: Mapping[Path, Node]) -> Site | None:
    """A loop whose head one run meets twice. Two branches may also meet in a loop that ends."""
    met: dict[Path, frozenset[Hashable]] = {}
    for path in sorted(nodes):
        met[path] = met[path[:-1]] if path else frozenset()
        for head in nodes[path].heads:
            if (head.loop, head.state) in met[path]:
                return head.site
            met[path] |= {(head.loop, head.state)}
    return None
