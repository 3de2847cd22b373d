"""Walking over containers, at a price in steps and in an order that every process shares.

Python hashes and compares nested values without any bound on time or depth, so a value goes
through `plain` before Python sees it.
"""

import gc
from collections.abc import Container, Iterable, Iterator
from operator import is_
from typing import Any

from ftverify.source.python.errors import Mistake
from ftverify.source.python.lazy import Lazy, force
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Stream, Value, hint_for, noun

KEYS: type = type({}.keys())
VALUES: type = type({}.values())
ITEMS: type = type({}.items())
VIEWS = (KEYS, VALUES, ITEMS)
SETS = (set, frozenset)
SET_LIKE = (*SETS, KEYS, ITEMS)
_ORDERED = frozenset([list, tuple, str, range, dict, *VIEWS])


def iterate(machine: Machine, value: Any) -> Iterator[Any]:
    """Python's `iter`. The caller must pay a step for each item that it takes."""
    kind = type(value)
    if kind in _ORDERED:
        if kind is range and (bits := max(abs(value.start), abs(value.stop)).bit_length()) > 60:
            return _paying(machine, iter(value), bits)
        return iter(value)  # type: ignore[no-any-return]
    if kind is Stream:
        return value if value.machine is machine else _read_only()
    if kind in SETS:
        return _unchanged(value, in_order(machine, value))
    hint = hint_for(value, "loop")
    raise Mistake(f"cannot loop over {noun(value)}", hint or "Give a list or the like.")


def _paying(machine: Machine, numbers: Iterator[int], bits: int) -> Iterator[int]:
    for number in numbers:
        machine.spend(bits >> 5)
        yield number


def _read_only() -> Iterator[Any]:
    """Stands in for an iterator of a loaded file, and fails once an item is asked for."""
    yield from ()
    raise Mistake(
        "this iterator is read-only, since it belongs to a file that has finished loading",
        "Store it as a list: `list(…)`.",
    )


def _unchanged(members: Any, ordered: list[Any]) -> Iterator[Any]:
    for member in ordered:
        yield member
        if len(members) != len(ordered):
            raise Mistake("the set changed size during the loop", "Loop over a copy.")


def in_order(machine: Machine, members: Iterable[Any]) -> list[Any]:
    return sorted(members, key=lambda member: _rank(machine, member))


def _rank(machine: Machine, value: Any) -> tuple[Any, ...]:
    machine.spend(2)
    kind = type(value)
    if kind in (bool, int, float) and value == value:
        return 0, value
    if kind is str:
        machine.spend(len(value) >> 6)
        return 1, value
    if kind is tuple:
        return 2, [_rank(machine, item) for item in value]
    if kind is frozenset:
        return 3, sorted(_rank(machine, item) for item in value)
    if value is None or kind is range:
        return 5, repr(value)
    if isinstance(value, Value) and (rank := value.rank()):
        return rank
    raise Mistake("the members of this set have no fixed order", "Use a list.")


def listed(machine: Machine, value: Any) -> list[Any]:
    """A new list of the items."""
    kind = type(value)
    if kind is list or kind is tuple:
        machine.spend(len(value) >> 3)
        return list(value)
    if kind is range:
        machine.check_size(len(value[: machine.limits.items + 1]))
    items: list[Any] = []
    for item in iterate(machine, value):
        machine.spend(1)
        items.append(item)
        machine.check_size(len(items))
    return items


def one_by_one(machine: Machine, value: Any) -> Iterator[Any]:
    """The items, for a caller that uses each before it takes the next.

    A generator may read what the caller has made of the earlier items. And an item that is itself
    a generator reads the loop variables of the outer one, which change with the next item.
    """
    if type(value) is not Stream:
        yield from listed(machine, value)
        return
    for item in iterate(machine, value):
        machine.spend(1)
        yield item


def plain(machine: Machine, value: Any, depth: int = 0) -> Any:
    """An equal value with nothing lazy in it, paid for by its size."""
    machine.spend(1)
    kind = type(value)
    if kind is int:
        if not -(1 << 60) < value < 1 << 60:
            # Integers this large can be chosen to share one hash.
            machine.spend(300 + (value.bit_length() >> 6))
    elif kind is str:
        machine.spend(len(value) >> 6)
    elif kind is tuple or kind is list or kind in SETS:
        machine.check_nesting(depth + 1)
        items = [plain(machine, item, depth + 1) for item in value]
        # A key must stay the same object, since `is` can tell.
        return value if kind in (tuple, frozenset) and all(map(is_, items, value)) else kind(items)
    elif kind is dict:
        machine.check_nesting(depth + 1)
        return dict([plain(machine, item, depth) for item in value.items()])
    elif kind is KEYS or kind is ITEMS:
        mapping = plain(machine, dict(value.mapping), depth)
        return mapping.keys() if kind is KEYS else mapping.items()
    elif isinstance(value, Lazy):
        return force(machine, value)
    elif isinstance(value, Value):
        machine.spend(value.steps_to_compare())
    return value


def as_key(machine: Machine, value: Any) -> Any:
    key = plain(machine, value)
    try:
        hash(key)
    except TypeError:
        raise Mistake(
            f"{noun(value)} that can change cannot be a key or a member of a set",
            "Use tuples in place of lists: `tuple(…)`.",
        ) from None
    return key


def as_keys(machine: Machine, value: Any) -> list[Any]:
    items = value if type(value) in SETS else listed(machine, value)
    return [as_key(machine, item) for item in items]


def unpack(machine: Machine, value: Any, count: int) -> list[Any]:
    items = [item for _, item in zip(range(count + 1), iterate(machine, value))]
    if len(items) != count:
        found = "more" if len(items) > count else len(items)
        message = f"expected {count} values to unpack, but there are {found}"
        raise Mistake(message, "Give one name for each value, or collect the rest with `*name`.")
    return items


def update(machine: Machine, target: dict[Any, Any], source: Any) -> None:
    for pair in one_by_one(machine, source.items() if type(source) is dict else source):
        key, value = unpack(machine, pair, 2)
        target[as_key(machine, key)] = value
        machine.check_size(len(target))


def reachable(roots: Iterable[Any], skipped: Container[int]) -> Iterator[Any]:
    """Each value that a spec can reach from these, once and nearest first.

    Numbers and strings are left out, and so are the values whose ids are in `skipped`.
    """
    pending, seen = list(roots), set()
    for value in pending:
        kind = type(value)
        if kind in (int, str, float, bool) or id(value) in skipped or id(value) in seen:
            continue
        seen.add(id(value))
        yield value
        if kind is dict:
            pending += [*value, *value.values()]
        elif kind in VIEWS:
            pending += gc.get_referents(value)  # The dict behind the view.
        elif kind in (list, tuple, *SETS):
            pending += value
        elif isinstance(value, Value):
            pending += value.parts()


def freeze(roots: Iterable[Any], frozen: dict[int, Any]) -> None:
    """Makes all that can be reached read-only. Holding a value keeps its id from being reused."""
    frozen.update({id(value): value for value in reachable(roots, frozen)})
