"""Finds the passes of a `while` loop that start in a state in which an earlier one started.

A wrong match would be a false proof, so the rule is strict. Two passes of one entry into a loop are
alike if their *snapshots* are equal. A snapshot holds:

- the variables that can still be read, and all that they reach. A list, set, dict or function
  counts by identity as well as by content, since a caller may hold it too;
- each container of an earlier snapshot that still exists;
- the heralds, and the context of the operations;
- what is known of each bit from before the first snapshot, since a caller may hold those too.

That covers the callers, whose state a pass can change only through the containers that a snapshot
reaches. Where the state cannot be read, as with an iterator, there is no snapshot, and so no claim.

The keys of joins (`python/states.py`) would find more passes alike, since they renumber the
outcomes. But a certificate depends on the very pass at which each loop closes, so stored
certificates verify only as long as this rule stays as it is.
"""

import copy
import sys
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

from ftverify.model.bits import Bit
from ftverify.source.python.functions import Function
from ftverify.source.python.lazy import LazyBit, LazyInt
from ftverify.source.python.methods import BoundMethod
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.scopes import Names
from ftverify.source.python.states import Opaque
from ftverify.source.python.values import Builtin, Stream, Value

if TYPE_CHECKING:
    from ftverify.source.unfold.run import Run

MAX_ITEMS = 5_000
MAX_DEPTH = 50


def _references(entry: tuple[int, Any]) -> int:
    return sys.getrefcount(entry[1])


_HELD_ONCE = _references((0, []))


class Retry:
    """Watches the passes of one entry into one loop."""

    def __init__(self, run: "Run", frame: Frame, needed: Names, spot: Spot) -> None:
        self._run, self._frame, self._needed, self._spot = run, frame, needed, spot
        run.snapshot_items -= 1 + (len(run.decisions) >> 4)
        self._loop = run.moment()
        self._decisions = -1
        self._has_heads = False
        self._old: int | None = None
        """The mask of the outcomes that came before the first snapshot."""
        self._held: dict[int, tuple[int, Any]] = {}
        """The containers of the snapshots so far, by id, each with a number for its identity."""
        self._numbered = 0
        self._firsts: dict[Hashable, Hashable] = {}
        self._seen: set[int] = set()
        self._live = self._items = 0

    def copied(self, copier: Callable[[Any], Any]) -> "Retry":
        twin = copy.copy(self)
        twin._run, twin._frame = copier(self._run), copier(self._frame)
        held = [(number, copier(value)) for number, value in self._held.values()]
        twin._held, twin._firsts = {id(each[1]): each for each in held}, self._firsts.copy()
        return twin

    def pass_starts(self) -> None:
        run = self._run
        decisions = len(run.decisions)
        # Without a decision in between, a loop that repeats itself never ends.
        if decisions == self._decisions or run.layer is not None:
            return
        if any(guard.conditions for guard in run.guards):
            return
        self._decisions = decisions
        self.let_go(run)
        try:
            snapshot = self._snapshot()
        except Opaque:
            return
        if snapshot in self._firsts:
            self._has_heads = True
            run.mark_head(self._loop, self._firsts[snapshot], self._live, self._spot.site())
        else:
            self._firsts[snapshot] = run.moment()

    def ends(self) -> None:
        if self._has_heads:
            self._run.mark_exit(self._loop)

    @staticmethod
    def let_go(run: "Run") -> None:
        """Makes the open loops forget each container that nothing else holds.

        Its bits would otherwise count as live for as long as the loop lasts. Only the count of
        references shows a holder such as a caller's unfinished expression or generator.
        """
        tables = [loop._held for loop in run.loops if isinstance(loop, Retry)]
        while dropped := [
            key
            for table in tables
            for key, entry in table.items()
            if _references(entry) < _HELD_ONCE + sum(key in each for each in tables)
        ]:
            for table in tables:
                for key in dropped:
                    table.pop(key, None)

    def _snapshot(self) -> Hashable:
        run, frame = self._run, self._frame
        self._seen, self._live, self._items = set(), 0, 0
        names = sorted(self._needed & frame.variables.keys())
        roots = [frame.variables[name] for name in names] + frame.scopes()[1:]
        reached = tuple([self._encoded(root, 0) for root in [*roots, run.raised_heralds()]])
        unreached = [value for key, (_, value) in self._held.items() if key not in self._seen]
        left = tuple([self._encoded(value, 0) for value in unreached])
        old = (1 << run.outcomes) - 1 if self._old is None else self._old
        self._spend(len(run.alive))
        bits = [bit for bits in list(run.alive.values()) for bit in bits if not bit.support & ~old]
        known = frozenset((bit, self._bit(bit)) for bit in bits)
        self._old = old
        return tuple(names), reached, left, known, run.context, tuple(run.block_atoms or ())

    def _spend(self, items: int) -> None:
        self._items += items
        self._run.snapshot_items -= items
        if self._items > MAX_ITEMS or self._run.snapshot_items < 0:
            raise Opaque

    def _bit(self, bit: Bit) -> Bit:
        known = self._run.knowledge.substitute(bit)
        self._live |= known.support
        return known

    def _encoded(self, value: Any, depth: int) -> Hashable:
        self._spend(1)
        kind = type(value)
        if depth > MAX_DEPTH:
            raise Opaque
        if value is None or kind in (int, str):
            return kind.__name__, value
        if kind is bool or kind is LazyBit:
            return Bit(value) if kind is bool else self._bit(value.bit)
        if kind in (float, range):
            return kind.__name__, value, repr(value)
        if kind is LazyInt:
            terms = tuple((self._bit(bit), weight) for bit, weight in value.terms.items())
            return terms, value.offset, value.decided, value.table and tuple(value.table.items())
        if kind in (tuple, frozenset):
            return kind.__name__, self._each(value, depth)
        if value is self._frame.variables:
            return Frame
        if id(value) in self._run.frozen:
            return id(value)
        if kind in (list, set, dict, Function, BoundMethod):
            return self._mutable(value, depth)
        if not isinstance(value, Value) or kind is Stream:
            raise Opaque
        if isinstance(value, Builtin) and value.holds is not None:
            raise Opaque
        return kind.__name__, value, self._each(value.parts(), depth)

    def _each(self, values: Any, depth: int) -> Hashable:
        parts = [self._encoded(part, depth + 1) for part in values]
        return frozenset(parts) if type(values) in (set, frozenset) else tuple(parts)

    def _mutable(self, value: Any, depth: int) -> Hashable:
        """Gives its identity, since a caller may hold it too, and the first time its content."""
        key = id(value)
        if key not in self._held:
            self._numbered += 1
            self._held[key] = self._numbered, value
        number = self._held[key][0]
        if key in self._seen:
            return "again", number
        self._seen.add(key)
        if isinstance(value, Value):
            value = value.parts()
        return number, self._each(value.items() if type(value) is dict else value, depth)
