"""The attributes that a spec may read. Nothing outside these tables is ever looked up."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ftverify.source.python import containers, lazy, operators
from ftverify.source.python.builtin_functions import CHAIN_FROM_ITERABLE, MODULES, sorted_
from ftverify.source.python.containers import SETS, as_key, as_keys, listed, one_by_one, plain
from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import Builtin, Callee, Stream, Value, noun

Method = Callable[..., Any]

_STRING_METHODS = """capitalize casefold center count endswith expandtabs find index isalnum isalpha
    isascii isdecimal isdigit isidentifier islower isnumeric isprintable isspace istitle isupper
    ljust lower lstrip partition removeprefix removesuffix replace rfind rindex rjust rpartition
    rsplit rstrip split splitlines startswith strip swapcase title upper zfill"""


def _string_method(name: str) -> Method:
    def method(machine: Machine, text: str, /, *arguments: Any, **keywords: Any) -> Any:
        given, named = plain(machine, arguments), plain(machine, keywords)
        machine.spend(len(text) >> 3)
        for value in (*given, *named.values()):
            if type(value) is str:
                operators.pay_for_search(machine, text, value)
            elif type(value) is int and name in ("center", "ljust", "rjust", "zfill"):
                machine.allocate(value)
            elif type(value) is int and name == "expandtabs":
                machine.allocate(value * text.count("\t"))
        if name == "replace" and len(given) >= 2 and type(given[0]) is type(given[1]) is str:
            machine.allocate(len(text) + text.count(given[0]) * (len(given[1]) - len(given[0])))
        result = getattr(text, name)(*given, **named)
        if type(result) in (str, list):
            machine.allocate(len(result))
            machine.spend(len(result) * (type(result) is list))
        return result

    return method


def _join(machine: Machine, separator: str, iterable: Any, /) -> str:
    parts = listed(machine, iterable)
    machine.spend(len(parts))
    for part in parts:
        if type(part) is not str:
            raise Mistake(f"`join` needs strings, not {noun(part)}", "Convert each with `str`.")
    machine.allocate(sum(map(len, parts)) + len(separator) * (len(parts) - 1))
    return separator.join(parts)


def _count(machine: Machine, items: Any, value: Any, /) -> Any:
    items = listed(machine, items)
    machine.spend(len(items))
    matches = [(item is value or operators.equal(machine, item, value), 1) for item in items]
    return lazy.weighted_sum(machine, matches)


def _index(machine: Machine, items: Any, value: Any, start: Any = 0, stop: Any = None, /) -> int:
    for index in range(len(items))[lazy.force(machine, start) : lazy.force(machine, stop)]:
        machine.spend(1)
        item = items[index]
        if item is value or lazy.truth(machine, operators.equal(machine, item, value)):
            return index
    raise Mistake(
        f"{describe(value)} is not in the {type(items).__name__}", "Test with `in` first."
    )


def _append(machine: Machine, items: list[Any], value: Any, /) -> None:
    machine.check_size(len(items) + 1)
    items.append(value)


def _extend(machine: Machine, items: list[Any], iterable: Any, /) -> None:
    operators.in_place(machine, "+", items, iterable)


def _insert(machine: Machine, items: list[Any], index: Any, value: Any, /) -> None:
    machine.check_size(len(items) + 1)
    machine.spend(len(items) >> 8)
    items.insert(lazy.force(machine, index), value)


def _pop_list(machine: Machine, items: list[Any], index: Any = -1, /) -> Any:
    index = lazy.force(machine, index)
    machine.spend((len(items) >> 8) * (index != -1))
    return items.pop(index)


def _remove(machine: Machine, items: list[Any], value: Any, /) -> None:
    _pop_list(machine, items, _index(machine, items, value))


def _sort(machine: Machine, items: list[Any], /, *, key: Any = None, reverse: Any = False) -> None:
    """As in Python, the list is empty while `key` is called."""
    unsorted, items[:] = items.copy(), []
    result = sorted_(machine, unsorted, key=key, reverse=reverse)
    if items:
        raise Mistake("the list changed while it was sorted", "Sort a copy: `sorted(…)`.")
    items += result


def _whole(name: str, cost: int = 1) -> Method:
    """A method without arguments, which may pass over every item."""

    def method(machine: Machine, container: Any, /) -> Any:
        machine.spend(cost * len(container))
        return getattr(container, name)()

    return method


def _copy(machine: Machine, container: Any, /) -> Any:
    if type(container) is list:
        return listed(machine, container)
    machine.spend(len(container))
    return container.copy()


def _keyed(name: str) -> Method:
    """A method of a dict or set whose first argument is a key."""

    def method(machine: Machine, container: Any, key: Any, /, *default: Any) -> Any:
        key = as_key(machine, key)
        try:
            result = getattr(container, name)(key, *default)
        except KeyError:
            raise operators.missing_key(key, container) from None
        machine.check_size(len(container))
        return result

    return method


def _update(machine: Machine, mapping: dict[Any, Any], other: Any = (), /, **more: Any) -> None:
    containers.update(machine, mapping, other)
    containers.update(machine, mapping, more)


_STOP_EARLY = ("intersection", "intersection_update", "isdisjoint", "issuperset")
"""Python takes no more items from a generator once these know their answer."""


def _set_method(name: str) -> Method:
    def keys(machine: Machine, other: Any) -> Any:
        if type(other) is Stream and name in _STOP_EARLY:
            return (as_key(machine, item) for item in one_by_one(machine, other))
        return set(as_keys(machine, other))

    def method(machine: Machine, members: Any, /, *others: Any) -> Any:
        given = [keys(machine, other) for other in others]
        machine.spend(len(members) * max(1, len(given)))
        result = getattr(members, name)(*given)
        machine.check_size(len(result if type(result) in SETS else members))
        return result

    return method


def _for_each(name: str) -> Method:
    """A method of a set that calls the method of this name for each item of its arguments."""

    def method(machine: Machine, members: set[Any], /, *others: Any) -> None:
        for other in others:
            for item in other.copy() if type(other) in SETS else one_by_one(machine, other):
                getattr(members, name)(as_key(machine, item))
                machine.check_size(len(members))

    return method


def _shrinking(pop: Method) -> Method:
    """Compacts a dict after `pop`. A later loop would walk its empty slots without paying."""

    def method(machine: Machine, entries: dict[Any, Any], key: Any, /, *default: Any) -> Any:
        value = pop(machine, entries, key, *default)
        if sys.getsizeof(entries) > 4096 + 512 * len(entries):
            kept = list(entries.items())
            entries.clear()
            entries.update(kept)
        return value

    return method


def _pop_set(machine: Machine, members: set[Any], /) -> Any:
    if not members:
        raise Mistake("cannot pop from an empty set", "Test it first.")
    first = containers.in_order(machine, members)[0]
    members.remove(first)
    return first


def _integer_method(name: str) -> Method:
    def method(machine: Machine, number: Any, /) -> Any:
        return lazy.apply(machine, lambda x, _: getattr(x, name)(), number, 0)

    return method


def _each(make: Callable[[str], Method], names: str) -> dict[str, Method]:
    return {name: make(name) for name in names.split()}


_SET_READERS: dict[str, Method] = {
    "copy": _copy,
    **_each(_set_method, "difference intersection symmetric_difference union"),
    **_each(_set_method, "isdisjoint issubset issuperset"),
}
_READERS: dict[type, dict[str, Method]] = {
    str: {**_each(_string_method, _STRING_METHODS), "join": _join},
    list: {"copy": _copy, "count": _count, "index": _index},
    tuple: {"count": _count, "index": _index},
    range: {"count": _count, "index": _index},
    dict: {
        "copy": _copy,
        "get": _keyed("get"),
        **{name: _whole(name, 0) for name in ("items", "keys", "values")},
    },
    set: _SET_READERS,
    frozenset: _SET_READERS,
    **dict.fromkeys(
        (int, bool, lazy.LazyBit, lazy.LazyInt), _each(_integer_method, "bit_count bit_length")
    ),
}
_WRITERS: dict[type, dict[str, Method]] = {
    list: {
        "append": _append,
        "extend": _extend,
        "insert": _insert,
        "pop": _pop_list,
        "remove": _remove,
        "sort": _sort,
        **_each(_whole, "clear reverse"),
    },
    dict: {
        "clear": _whole("clear"),
        "popitem": _whole("popitem", 0),
        "update": _update,
        "pop": _shrinking(_keyed("pop")),
        "setdefault": _keyed("setdefault"),
    },
    set: {
        "clear": _whole("clear"),
        "pop": _pop_set,
        **_each(_keyed, "add discard remove"),
        "update": _for_each("add"),
        "difference_update": _for_each("discard"),
        **_each(_set_method, "intersection_update symmetric_difference_update"),
    },
}
_TYPES = {kind.__name__: kind for kind in (str, list, tuple, dict, set, frozenset, int)}

ATTRIBUTES = frozenset(["fromkeys", "from_iterable"]).union(*_READERS.values(), *_WRITERS.values())


@dataclass(eq=False, repr=False, slots=True)
class BoundMethod(Callee):
    name: str
    receiver: Any
    method: Method
    writes: bool

    def parts(self) -> list[Any]:
        return [self.receiver]

    def call(self, machine: Machine, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        if self.writes:
            machine.will_change(self.receiver)
        try:
            return self.method(machine, self.receiver, *arguments, **keywords)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            message = f"`.{self.name}` does not take these arguments"
            raise Mistake(message, "It takes the same as in Python.") from None


def _from_keys(machine: Machine, keys: Any, value: Any = None, /) -> dict[Any, Any]:
    return dict.fromkeys([as_key(machine, key) for key in listed(machine, keys)], value)


def _unbound(name: str) -> Builtin:
    def call(machine: Machine, receiver: Any, /, *arguments: Any, **keywords: Any) -> Any:
        return attribute(receiver, name).call(machine, list(arguments), keywords)

    return Builtin(name, call)


def attribute(value: Any, name: str) -> Any:
    kind = type(value)
    readers, writers = _READERS.get(kind, {}), _WRITERS.get(kind, {})
    if name in readers or name in writers:
        return BoundMethod(name, value, readers.get(name) or writers[name], name in writers)
    own = value.attributes() if isinstance(value, Value) else {}
    if name in own:
        return own[name]
    if value is MODULES["itertools"]["chain"] and name == "from_iterable":
        return CHAIN_FROM_ITERABLE
    if kind is Builtin and value.name in _TYPES:
        if (value.name, name) == ("dict", "fromkeys"):
            return Builtin(name, _from_keys)
        if any(name in table.get(_TYPES[value.name], ()) for table in (_READERS, _WRITERS)):
            return _unbound(name)
    known = list(own) or sorted([*readers, *writers])
    listing = f"It has {', '.join(f'`{each}`' for each in known)}." if known else "It has none."
    raise Mistake(f"{noun(value)} has no attribute `{name}`", did_you_mean(name, known, listing))
