"""Turns the loops of a gadget into plain branches, for an analysis that counts along each run."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache

from ftverify.engines import api
from ftverify.model.protocol import Node, Path, Protocol
from ftverify.model.source import Site


def unrolled(protocol: Protocol) -> Protocol:
    """The engine follows every pass of its loops, and drops no run at a fixed point."""

    @cache
    def tree(path: Path) -> Node:
        return replace(protocol.tree(path), heads=())

    return replace(protocol, tree=tree)


def retrying_loop(protocol: Protocol) -> Site | None:
    """A loop that random outcomes can prolong without bound, even in a run without faults."""
    reach = api.fault_free_reach(protocol)
    met: dict[Path, frozenset[Hashable]] = {}
    for path in sorted(reach.nodes) if reach.looped else ():
        met[path] = met[path[:-1]] if path else frozenset()
        for head in reach.nodes[path].heads:
            # Two branches may also meet in a loop that ends, so one run must meet the head twice.
            if (head.loop, head.state) in met[path]:
                return head.site
            met[path] |= {(head.loop, head.state)}
    return None
