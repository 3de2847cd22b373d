"""Points at which different paths of a tree go on alike, so that an engine follows just one."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

from ftverify.model.protocol import Path, Tree


class Join(NamedTuple):
    """A point between two operations, with a name for the whole state of the spec there.

    Below two joins with an equal `state`, on any paths, the tree is the same once their `outcomes`
    are matched position by position. That holds for any values of those outcomes, even for values
    that no run has. Only the numbers of the steps and outcomes, and the sites, differ.
    """

    step: int
    """How many operations the run has made by then."""
    state: Hashable
    outcomes: tuple[int, ...]
    """The earlier outcomes that the future can depend on. The node's `live` may lack some."""
    in_while: bool
    """Whether a `while` loop is open. Only then can a later join of one path have this state."""
    starts_pass: bool
    """Whether the test of a `while` loop comes next."""


class JoiningTree(ABC):
    """A tree that knows its joins. One that merely wraps it has none, as its futures may differ."""

    @abstractmethod
    def joins(self, path: Path) -> tuple[Join, ...]: ...


def joins(tree: Tree, path: Path) -> tuple[Join, ...]:
    """The joins within one node, in order. An engine may ignore them."""
    return tree.joins(path) if isinstance(tree, JoiningTree) else ()
