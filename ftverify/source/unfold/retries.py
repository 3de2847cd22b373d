"""Finds the passes of a `while` loop that start in a state in which an earlier one started.

Within one entry into a loop, the callers' state is the same at each pass, except for what the loop
can reach and change. So a snapshot holds the variables that can still be read, every container that
an earlier snapshot held and that still exists, and what is known of the bits from before the first
snapshot. Where it cannot tell, as with an iterator, there is no snapshot, and so no claim.
"""

import sys
from collections.abc import Hashable
from typing import Any

from ftverify.model.bits import Bit
from ftverify.source.python.functions import Function
from ftverify.source.python.lazy import LazyBit, LazyInt
from ftverify.source.python.liveness import Names
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.values import Builtin, Stream, Value
from ftverify.source.unfold.run import Run

MAX_ITEMS = 5_000
MAX_DEPTH = 50


class _Opaque(Exception):
    pass


def _references(held: dict[int, Any], key: int) -> int:
    return sys.getrefcount(held[key])


_UNSHARED = _references({0: []}, 0)


class Retry:
    """One entry into one loop."""

    def __init__(self, run: Run, frame: Frame, needed: Names, spot: Spot) -> None:
        self._run, self._frame, self._needed, self._spot = run, frame, needed, spot
        run.snapshot_items -= 1 + (run.decisions >> 4)
        self._loop = run.moment()
        self._decisions = -1
        self._has_heads = False
        self._old: int | None = None
        """The mask of the outcomes that came before the first snapshot."""
        self._held: dict[int, Any] = {}
        self._serials: dict[int, int] = {}
        self._count = 0
        self._firsts: dict[Hashable, Hashable] = {}
        self._seen: set[int] = set()
        self._live = self._items = 0

    def pass_starts(self) -> None:
        run = self._run
        decisions = run.decisions
        # Without a decision in between, a loop that repeats itself never ends.
        if decisions == self._decisions or run.layer is not None:
            return
        if any(guard.conditions for guard in run.guards):
            return
        self._decisions = decisions
        self.release()
        try:
            snapshot = self._snapshot()
        except _Opaque:
            return
        if snapshot in self._firsts:
            self._has_heads = True
            run.mark_head(self._loop, self._firsts[snapshot], self._live, self._spot.site())
        else:
            self._firsts[snapshot] = run.moment()

    def ends(self) -> None:
        if self._has_heads:
            self._run.mark_exit(self._loop)

    def release(self) -> None:
        """Lets go of what the spec has dropped, so that the bits in it do not count as live."""
        others = [loop for loop in self._run.loops if loop is not self]
        while dropped := [
            key
            for key in self._held
            if _references(self._held, key) <= _UNSHARED + sum(key in each._held for each in others)
        ]:
            for key in dropped:
                for loop in (self, *others):
                    loop._held.pop(key, None)
                    loop._serials.pop(key, None)

    def _snapshot(self) -> Hashable:
        run, frame = self._run, self._frame
        self._seen, self._live, self._items = set(), 0, 0
        names = sorted(self._needed & frame.variables.keys())
        roots = [frame.variables[name] for name in names]
        scope = frame.parent
        while scope is not None and scope.parent is not None:
            roots.append(scope.variables)
            scope = scope.parent
        marked = sorted(atom for atom, bit in run.heralds.items() if bit is not False)
        roots.append(tuple((atom, run.heralds[atom]) for atom in marked))
        reached = tuple([self._encoded(root, 0) for root in roots])
        unreached = [value for key, value in self._held.items() if key not in self._seen]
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
            raise _Opaque

    def _bit(self, bit: Bit) -> Bit:
        known = self._run.knowledge.substitute(bit)
        self._live |= known.support
        return known

    def _encoded(self, value: Any, depth: int) -> Hashable:
        self._spend(1)
        kind = type(value)
        if depth > MAX_DEPTH:
            raise _Opaque
        if value is None or kind in (int, str):
            return kind.__name__, value
        if kind is bool or kind is LazyBit:
            return Bit(value) if kind is bool else self._bit(value.bit)
        if kind in (float, range):
            return kind.__name__, repr(value)
        if kind is LazyInt:
            terms = tuple((self._bit(bit), weight) for bit, weight in value.terms.items())
            return terms, value.offset, value.decided, value.table and tuple(value.table.items())
        if kind in (tuple, frozenset):
            return kind.__name__, self._each(value, depth)
        if id(value) in self._run.frozen or value is self._frame.variables:
            return id(value)
        if kind in (list, set, dict, Function):
            return self._mutable(value, depth)
        if not isinstance(value, Value) or kind is Stream:
            raise _Opaque
        if isinstance(value, Builtin) and value.holds is not None:
            raise _Opaque
        return kind.__name__, value, self._each(value.parts(), depth)

    def _each(self, values: Any, depth: int) -> Hashable:
        parts = [self._encoded(part, depth + 1) for part in values]
        return frozenset(parts) if type(values) in (set, frozenset) else tuple(parts)

    def _mutable(self, value: Any, depth: int) -> Hashable:
        """By identity, since a caller may hold it too, and once by content."""
        key = id(value)
        if key not in self._held:
            self._count += 1
            self._held[key], self._serials[key] = value, self._count
        if key in self._seen:
            return ("again", self._serials[key])
        self._seen.add(key)
        if type(value) is Function:
            value = value.parts()
        return self._serials[key], self._each(
            value.items() if type(value) is dict else value, depth
        )
