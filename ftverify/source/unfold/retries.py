"""Finds the passes of a `while` loop that start in a state in which an earlier one started.

A wrong match would be a false proof, so the rule is strict. Two passes of one entry into a loop are
alike if their *snapshots* are equal. A snapshot holds:

- the variables that can still be read, and all that they reach. A list, set, dict or function
  counts by identity as well as by content, since a caller may hold it too;
- the heralds, and the context of the operations;
- what is known of each bit from before the *first* snapshot, since a caller may hold those too.

That covers the callers, whose state a pass can change only through the containers that the first
snapshot reaches. If the loop loses its way to one of those, a caller may have been handed newer
bits in it, so the next snapshot counts as a first one again. Where the state cannot be read, as
with an iterator, there is no snapshot, and so no claim.
"""

import copy
from collections.abc import Callable, Hashable
from itertools import islice
from typing import TYPE_CHECKING, Any

from ftverify.model.bits import Bit
from ftverify.source.python.containers import reachable
from ftverify.source.python.functions import Function
from ftverify.source.python.lazy import LazyBit, LazyInt
from ftverify.source.python.liveness import Names
from ftverify.source.python.methods import BoundMethod
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.values import Builtin, Stream, Value

if TYPE_CHECKING:
    from ftverify.source.unfold.run import Run

MAX_ITEMS = 5_000
MAX_DEPTH = 50


class _Opaque(Exception):
    pass


class Retry:
    """One entry into one loop."""

    def __init__(self, run: "Run", frame: Frame, needed: Names, spot: Spot) -> None:
        self._run, self._frame, self._needed, self._spot = run, frame, needed, spot
        run.snapshot_items -= 1 + (run.decisions >> 4)
        self._loop = run.moment()
        self._decisions = -1
        self._has_heads = False
        self._old: int | None = None
        """The mask of the outcomes that came before the first snapshot."""
        self._held: dict[int, tuple[int, Any]] = {}
        """The containers of the last snapshot by id, each with a number for its identity."""
        self._numbered = self._in_first = 0
        """How many containers have been numbered so far, and up to the first snapshot."""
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
        decisions = run.decisions
        # Without a decision in between, a loop that repeats itself never ends.
        if decisions == self._decisions or run.layer is not None:
            return
        if any(guard.conditions for guard in run.guards):
            return
        self._decisions = decisions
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

    def branches(self) -> None:
        """Lets go of what the loop's variables no longer reach, so that its bits are not live."""
        missing = set(self._held)
        roots = [self._frame.variables, *self._outer_scopes()]
        for value in islice(reachable(roots, self._run.frozen), 2 * MAX_ITEMS):
            missing.discard(id(value))
            if not missing:
                return
        self._let_go(missing)

    def _let_go(self, keys: set[int]) -> None:
        for key in keys:
            if self._held.pop(key)[0] <= self._in_first:
                self._old = None

    def _outer_scopes(self) -> list[dict[str, Any]]:
        found, scope = [], self._frame.parent
        while scope is not None and scope.parent is not None:
            found.append(scope.variables)
            scope = scope.parent
        return found

    def _snapshot(self) -> Hashable:
        run, frame = self._run, self._frame
        self._seen, self._live, self._items = set(), 0, 0
        names = sorted(self._needed & frame.variables.keys())
        roots = [frame.variables[name] for name in names] + self._outer_scopes()
        marked = sorted(atom for atom, bit in run.heralds.items() if bit is not False)
        roots.append(tuple((atom, run.heralds[atom]) for atom in marked))
        reached = tuple([self._encoded(root, 0) for root in roots])
        self._let_go(self._held.keys() - self._seen)
        old = (1 << run.outcomes) - 1 if self._old is None else self._old
        self._spend(len(run.alive))
        bits = [bit for bits in list(run.alive.values()) for bit in bits if not bit.support & ~old]
        known = frozenset((bit, self._bit(bit)) for bit in bits)
        if self._old is None:
            self._old, self._in_first = old, self._numbered
        return tuple(names), reached, known, run.context, tuple(run.block_atoms or ())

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
        if value is self._frame.variables:
            return Frame
        if id(value) in self._run.frozen:
            return id(value)
        if kind in (list, set, dict, Function):
            return self._mutable(value, depth)
        if not isinstance(value, Value) or kind is Stream:
            raise _Opaque
        if isinstance(value, Builtin) and value.holds is not None:
            raise _Opaque
        same = value.name if isinstance(value, BoundMethod) else value
        return kind.__name__, same, self._each(value.parts(), depth)

    def _each(self, values: Any, depth: int) -> Hashable:
        parts = [self._encoded(part, depth + 1) for part in values]
        return frozenset(parts) if type(values) in (set, frozenset) else tuple(parts)

    def _mutable(self, value: Any, depth: int) -> Hashable:
        """By identity, since a caller may hold it too, and once by content."""
        key = id(value)
        if key not in self._held:
            self._numbered += 1
            self._held[key] = self._numbered, value
        number = self._held[key][0]
        if key in self._seen:
            return "again", number
        self._seen.add(key)
        if type(value) is Function:
            value = value.parts()
        return number, self._each(value.items() if type(value) is dict else value, depth)
