"""Views of a protocol whose tree is changed or watched, and a walk over the nodes that were met.

A view offers no joins, so an engine that is given one follows every path by itself.
"""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cache
from typing import TypeVar

from ftverify.model.faults import Kind
from ftverify.model.operations import Operation
from ftverify.model.protocol import Node, Path, Protocol

Nodes = Mapping[Path, Node]
"""Some nodes of a tree, with all their ancestors."""

State = TypeVar("State")


def with_nodes(protocol: Protocol, change: Callable[[Node], Node]) -> Protocol:
    return replace(protocol, tree=cache(lambda path: change(protocol.tree(path))))


def unrolled(protocol: Protocol) -> Protocol:
    """An engine then follows every pass of each loop, and drops no run at a fixed point."""
    return with_nodes(protocol, lambda node: replace(node, heads=()))


def under_faults(operation: Operation, kinds: frozenset[Kind] = frozenset()) -> Operation:
    """The same operation where just these kinds of fault can strike, by default none."""
    return replace(operation, context=replace(operation.context, kinds=kinds))


def with_kinds(protocol: Protocol, kinds_at: Callable[[Operation], frozenset[Kind]]) -> Protocol:
    def change(node: Node) -> Node:
        operations = tuple(under_faults(each, kinds_at(each)) for each in node.operations)
        return replace(node, operations=operations)

    return with_nodes(protocol, change)


def watched(protocol: Protocol) -> tuple[Protocol, Nodes]:
    """The view adds each node that it is asked for to the mapping."""
    seen: dict[Path, Node] = {}
    return replace(protocol, tree=lambda path: seen.setdefault(path, protocol.tree(path))), seen


def descending(nodes: Nodes, start: State) -> Iterator[tuple[Node, State]]:
    """Each node after its parent, with a copy of the state as the caller left it at the parent."""
    states: dict[Path, State] = {}
    for path in sorted(nodes):
        states[path] = copy(states[path[:-1]] if path else start)
        yield nodes[path], states[path]
