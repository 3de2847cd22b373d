"""The state of a paused machine: a copy that can go on alone, and a key that equal states share.

Both walk every value that the machine's stack reaches. Both list the kinds of value that they know,
and raise `Opaque` at any other, such as a generator.
"""

import gc
from collections import ChainMap
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from ftverify.algebra.gf2 import ones
from ftverify.model.bits import Bit, Tally
from ftverify.source.python.containers import reachable
from ftverify.source.python.functions import Function
from ftverify.source.python.lazy import Lazy, LazyBit, LazyInt
from ftverify.source.python.machine import Machine
from ftverify.source.python.methods import BoundMethod
from ftverify.source.python.places import Frame
from ftverify.source.python.statements import RestOfBlock
from ftverify.source.python.values import Builtin, Stream, Token, Value, WithBlock

MAX_ITEMS = 20_000

_SAMPLES: list[Any] = [[], (), "", "é", range(0), reversed([]), reversed(()), zip()]
_ITERATORS = {type(iter(each)) for each in _SAMPLES}
"""Python's `__reduce__` gives the whole state of these."""


class Opaque(Exception):
    """The state is too large, or holds a value that cannot be looked into."""


class _StateWalk:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.atomic: set[type] = {type(None), int, str, *Token.__subclasses__()}
        self.items = 0
        self._kept: list[Any] = []

    def spend(self, items: int) -> None:
        self.items += items
        if self.items > MAX_ITEMS:
            raise Opaque

    def reduced(self, iterator: Any) -> Any:
        """An iterator's state. It may hold new objects, which are kept so that no id is reused."""
        self._kept.append(iterator.__reduce__())
        return self._kept[-1]

    def is_flat(self, items: Any) -> bool:
        """Most lists hold only numbers and tokens, and can be taken whole."""
        self.spend(len(items) >> 4)
        return self.atomic.issuperset(map(type, items))

    def is_constant(self, value: Any) -> bool:
        if isinstance(value, Value) and not isinstance(value, (Lazy, Stream, WithBlock, Function)):
            return value.holds is None if type(value) is Builtin else not value.parts()
        return isinstance(value, (float, range, *self.machine.constant_types))


class Copier(_StateWalk):
    """Makes a twin of the machine. Values that never change are shared between the two."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.atomic.add(bool)
        self.twin = copy(machine)
        self._copies: dict[int, Any] = {id(machine): self.twin}

    def copy_machine(self) -> Machine:
        machine, twin = self.machine, self.twin
        self._pin_what_cycles_hold()
        twin.alive, twin.guards, twin.cycles = {}, [], []
        twin.knowledge = machine.knowledge.copy()
        twin.frame = self(machine.frame)
        twin.stack = [(finish, *map(self, rest)) for finish, *rest in machine.stack]  # type: ignore[misc]
        twin.loops = [loop and loop.copied(self) for loop in machine.loops]
        return twin

    def _pin_what_cycles_hold(self) -> None:
        """A lazy value in a cycle is never freed, so its bits must stay alive in a copy too."""
        machine = self.machine
        held = [v for each in machine.cycles for v in each.values() if type(v) is not Function]
        machine.cycles = []
        machine.pinned += held
        for value in reachable(held, machine.frozen):
            if isinstance(value, Lazy) and id(value) in machine.alive:
                machine.alive[object()] = machine.alive.pop(id(value))

    def keep_the_rest_alive(self) -> None:
        """Must be called last. It keeps alive in the twin just what is alive in the machine."""
        machine, alive = self.machine, self.machine.alive
        left_behind = reachable(machine.pinned, ChainMap(self._copies, machine.frozen))
        pinned = {id(each): each for each in machine.pinned + gc.get_referents(*left_behind)}
        machine.pinned = [each for key, each in pinned.items() if key in self._copies]
        self.twin.pinned = [self._copies[id(each)] for each in machine.pinned]
        for key, new in self._copies.items():
            if isinstance(new, Lazy) and key not in alive:
                del self.twin.alive[id(new)]
        self.twin.alive.update({object(): alive[key] for key in alive if key not in self._copies})

    def __call__(self, value: Any) -> Any:
        kind, key = type(value), id(value)
        if kind in self.atomic or key in self.machine.frozen:
            return value
        if key in self._copies:
            return self._copies[key]
        self.spend(1)
        new: Any
        if kind is list:
            new = self._copies[key] = []
            new += value if self.is_flat(value) else map(self, value)
        elif kind is dict:
            new = self._copies[key] = {}
            new.update(zip(map(self, value), map(self, value.values())))
        elif kind in (tuple, set, frozenset):
            new = kind(value if self.is_flat(value) else map(self, value))
        elif kind is LazyBit:
            new = LazyBit(self.twin, value.bit)
        elif kind is LazyInt:
            new = LazyInt(self.twin, value.terms, value.offset, value.table)
            new.decided = value.decided
        elif kind is Frame and value.machine is not self.machine:
            return value
        elif kind in _CHANGING:
            new = self._copies[key] = object.__new__(kind)
            for name in kind.__slots__:
                field = getattr(value, name)
                setattr(new, name, self(field) if name in _CHANGING[kind] else field)
        elif kind in _ITERATORS:
            make, arguments, *position = self.reduced(value)
            new = make(*map(self, arguments))
            if position and position[0] is not None:
                new.__setstate__(*position)
            if list(new.__reduce__()[2:]) != position:
                raise Opaque
        elif kind is partial:
            new = partial(value.func, *map(self, value.args))
        elif self.is_constant(value):
            return value
        elif isinstance(value, Value) and value.with_parts(value.parts()):
            new = value.with_parts([*map(self, value.parts())])
        else:
            raise Opaque
        # A tuple may have been reached again from within itself.
        return self._copies.setdefault(key, new)


_CHANGING: dict[type, tuple[str, ...]] = {
    Frame: ("machine", "variables", "parent", "caller"),
    Function: ("scope", "defaults", "annotations"),
    BoundMethod: ("receiver",),
    Stream: ("machine", "items"),
}
"""The fields that must be copied in turn."""


class Describer(_StateWalk):
    """Makes a key from all that the rest of a run can read, with the outcomes numbered afresh.

    A list or the like is described where it is first met, and named by a number after that. So two
    states with one key also agree on which of their values are the same object.
    """

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.outcomes: dict[int, int] = {}
        """The new number of each outcome that the state reads."""
        self._numbers: dict[int, int] = {}
        self._readable: dict[Frame, frozenset[str] | None] = {}

    def machine_key(self) -> object:
        stack = self.machine.stack
        for record in stack:
            if type(rest := record[0]) is RestOfBlock:
                self._readable[record[1]] = rest.readable(finished=record is stack[-1])
        return tuple([(finish, self(frame), self(needs)) for finish, frame, needs, _ in stack])

    def knowledge_key(self) -> object:
        """What is known of the state's outcomes, which shapes the tree too. Call this last."""
        knowledge, read = self.machine.knowledge, sum(1 << outcome for outcome in self.outcomes)
        if not knowledge.is_told_by(read):
            raise Opaque
        return frozenset(map(self._bit, knowledge.about(read)))

    def __call__(self, value: Any) -> object:
        kind = type(value)
        if kind in self.atomic:
            return value
        self.spend(1)
        if kind is bool or kind is LazyBit:
            return (value, 0, ()) if kind is bool else self._bit(self._known(value.bit))
        if kind is LazyInt:
            return self._integer(value)
        if value is self.machine:
            return Machine
        if id(value) in self.machine.frozen or (
            kind is Frame and value.machine is not self.machine
        ):
            return id, id(value)
        if kind in (float, range):
            # The text tells -0.0 from 0.0, and the value tells one nan from another, as `in` does.
            return kind, value, repr(value)
        if self.is_constant(value):
            return kind, value
        return self._numbered(value, self._content)

    def _numbered(self, value: Any, content: Callable[[Any], object]) -> object:
        if id(value) in self._numbers:
            return (self._numbers[id(value)],)
        self._kept.append(value)
        number = self._numbers[id(value)] = len(self._numbers)
        return type(value), number, content(value)

    def _content(self, value: Any) -> object:
        kind = type(value)
        if kind in (list, tuple, set, frozenset):
            return self._each(value)
        if kind is dict:
            return self._each(value), self._each(value.values())
        if kind is Frame:
            readable, variables = self._readable.get(value), value.variables
            names = sorted(variables if readable is None else readable.intersection(variables))
            return tuple(names), self._each([variables[name] for name in names]), self(value.parent)
        if kind is Function:
            return value.definition, self(value.defaults), self(value.scope)
        if kind is BoundMethod:
            return value.name, self(value.receiver)
        if kind is Stream:
            return self(value.items)
        if kind in _ITERATORS:
            _, arguments, *position = self.reduced(value)
            return self._each(arguments), *position
        if kind is partial:
            return value.func, self._each(value.args)
        if isinstance(value, Value) and value.with_parts(value.parts()):
            return value, self._each(value.parts())
        raise Opaque

    def _each(self, values: Any) -> object:
        kind = frozenset if type(values) in (set, frozenset) else tuple
        return kind(values if self.is_flat(values) else map(self, values))

    def _known(self, bit: Bit) -> Bit:
        return self.machine.knowledge.substitute(bit)

    def _bit(self, bit: Bit) -> object:
        outcomes, mask = self.outcomes, 0
        for outcome in ones(bit.outcomes):
            mask |= 1 << outcomes.setdefault(outcome, len(outcomes))
        self.spend(bit.outcomes.bit_count() >> 1)
        return bit.constant, mask, tuple([self._numbered(t, self._tally) for t in bit.tallies])

    def _tally(self, tally: Tally) -> object:
        self.spend(len(tally.terms))
        return tally.accepted, tuple([(self._bit(bit), weight) for bit, weight in tally.terms])

    def _integer(self, value: LazyInt) -> object:
        if value.decided is not None:
            return value.decided
        self.spend(len(value.terms) + len(value.table or ()))
        known = [(self._known(bit), weight) for bit, weight in value.terms.items()]
        total = sum(weight for bit, weight in known if bit.is_constant and bit.constant)
        terms = tuple([(self._bit(bit), weight) for bit, weight in known if not bit.is_constant])
        if not terms:
            return value.offset + (total if value.table is None else value.table[total])
        return LazyInt, terms, total, value.offset, value.table and tuple(value.table.items())
