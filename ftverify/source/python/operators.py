"""Python's operators, with the size of each result checked before it is made."""

import operator
from collections.abc import Callable
from typing import Any

from ftverify.source.python import containers, lazy
from ftverify.source.python.containers import SET_LIKE, as_key, as_keys, listed, plain
from ftverify.source.python.errors import Mistake, counted, did_you_mean
from ftverify.source.python.lazy import Lazy, force
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe, interpolate
from ftverify.source.python.values import Builtin, Stream, Token, Value, hint_for, noun

BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
_SET_OPERATORS = ("&", "|", "^", "-")
_SEQUENCES = (list, tuple, str)
_TYPE_NAMES = ("bool", "dict", "float", "frozenset", "int", "list", "set", "str", "tuple")


def _is_type(value: Any) -> bool:
    return type(value) is Builtin and value.name in _TYPE_NAMES


def _on_integers(machine: Machine, symbol: str, a: int, b: int) -> Any:
    if symbol == "**" and b > 0 and abs(a) > 1:
        machine.check_bits((a.bit_length() - 1) * b)
    elif symbol == "<<" and a and b > 0:
        machine.check_bits(b)
    result = BINARY[symbol](a, b)
    bits = a.bit_length() | b.bit_length()
    if type(result) is int and (bits | result.bit_length()) > 31:
        machine.check_bits(result.bit_length())
    if bits > 31:
        machine.spend(bits >> 5)
    return result


def binary(machine: Machine, symbol: str, a: Any, b: Any) -> Any:
    if isinstance(a, int) and isinstance(b, int):
        return _on_integers(machine, symbol, a, b)
    if isinstance(a, Lazy) or isinstance(b, Lazy):
        if lazy.is_integer(a) and lazy.is_integer(b):
            return lazy.binary(
                machine, symbol, lambda x, y: _on_integers(machine, symbol, x, y), a, b
            )
        a, b = force(machine, a), force(machine, b)
    left, right = type(a), type(b)
    if isinstance(a, (int, float)) and isinstance(b, (int, float)):
        result = BINARY[symbol](a, b)
        if type(result) is complex:
            raise Mistake("this power is a complex number", "A spec has only real numbers.")
        return result
    if symbol == "+" and left is right and left in _SEQUENCES:
        machine.allocate(len(a) + len(b))
        return a + b
    if symbol == "*":
        sequence, times = (a, b) if left in _SEQUENCES else (b, a)
        if type(sequence) in _SEQUENCES and isinstance(times, int):
            machine.allocate(len(sequence) * times)
            return sequence * times
    if symbol == "%" and left is str:
        return interpolate(machine, a, b)
    if symbol in _SET_OPERATORS and _are_sets(left, right):
        kind = frozenset if left is frozenset and right in containers.SETS else set
        result = BINARY[symbol](kind(as_keys(machine, a)), set(as_keys(machine, b)))
        machine.check_size(len(result))
        return result
    if symbol == "|" and left is dict and right is dict:
        merged: dict[Any, Any] = {}
        containers.update(machine, merged, a)
        containers.update(machine, merged, b)
        return merged
    if symbol == "|" and (_is_type(a) or _is_type(b) or (left is tuple and b is None)):
        return (a, b)  # A union of types, as `isinstance` takes it.
    hint = hint_for(a, "operator") or hint_for(b, "operator")
    message = f"`{symbol}` does not apply to {noun(a)} and {noun(b)}"
    raise Mistake(message, hint or "Convert one side first.")


def _are_sets(left: type, right: type) -> bool:
    views = (containers.KEYS, containers.ITEMS)
    return (left in SET_LIKE and right in SET_LIKE) or left in views or right in views


def in_place(machine: Machine, symbol: str, a: Any, b: Any) -> Any:
    """`a += b` and the like, which change a list, a set or a dict itself."""
    kind = type(a)
    if kind is list and symbol == "+" and type(b) is Stream:
        for item in containers.one_by_one(machine, b):
            machine.will_change(a)
            machine.check_size(len(a) + 1)
            a.append(item)
    elif kind is list and symbol == "+":
        items = listed(machine, b)
        machine.will_change(a)
        machine.check_size(len(a) + len(items))
        a += items
    elif kind is list and symbol == "*":
        items = binary(machine, symbol, a, b)
        machine.will_change(a)
        a[:] = items
    elif kind is dict and symbol == "|":
        machine.will_change(a)
        containers.update(machine, a, b)
    elif kind is set and symbol in _SET_OPERATORS and type(b) in containers.SETS:
        machine.will_change(a)
        changes = {"&": a.__iand__, "|": a.__ior__, "^": a.__ixor__, "-": a.__isub__}
        changes[symbol](set(as_keys(machine, b)))
        machine.check_size(len(a))
    else:
        return binary(machine, symbol, a, b)
    return a


def unary(machine: Machine, symbol: str, value: Any) -> Any:
    if type(value) is float and symbol != "~":
        return -value if symbol == "-" else value
    if not lazy.is_integer(value):
        raise Mistake(f"`{symbol}` does not apply to {noun(value)}", "It needs an integer.")
    if symbol == "+":
        return binary(machine, "+", 0, value)
    return binary(machine, "-", -1 if symbol == "~" else 0, value)


def equal(machine: Machine, a: Any, b: Any, depth: int = 0) -> Any:
    """`a == b`, as a bit that may be lazy."""
    kind = type(a)
    if isinstance(a, Lazy) or isinstance(b, Lazy):
        if not (isinstance(a, (int, float, Lazy)) and isinstance(b, (int, float, Lazy))):
            return False
        return lazy.compare(machine, operator.eq, a, b)
    if kind is list or kind is tuple or kind is dict:
        if type(b) is not kind or len(a) != len(b):
            return False
        machine.check_nesting(depth + 1)
        if kind is dict:
            if not all(as_key(machine, key) in b for key in a):
                return False
            a, b = list(a.values()), [b[key] for key in a]
        open_bits = []
        for x, y in zip(a, b):
            machine.spend(1)
            same = x is y or equal(machine, x, y, depth + 1)
            if same is False:
                return False
            if same is not True:
                open_bits.append(same)
        return lazy.every(machine, open_bits) if open_bits else True
    if kind is int or kind is bool or (kind is str and len(a) < 64) or isinstance(a, Token):
        return a == b
    if kind is not type(b) and kind not in SET_LIKE:
        return a == b
    return plain(machine, a) == plain(machine, b)


def ordered(machine: Machine, relation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    if isinstance(a, (int, float, Lazy)) and isinstance(b, (int, float, Lazy)):
        if isinstance(a, Lazy) or isinstance(b, Lazy):
            return lazy.compare(machine, relation, a, b)
        return relation(a, b)
    return relation(plain(machine, a), plain(machine, b))


def identical(machine: Machine, a: Any, b: Any) -> bool:
    """`a is b`. Python leaves it open whether equal numbers or strings are one object.

    Here they always are, since the keys that compare two states of a run go by their values.
    """
    if lazy.is_integer(a) and lazy.is_integer(b):
        a, b = force(machine, a), force(machine, b)
    kind = type(a)
    if kind is not type(b):
        return False
    if kind is float:
        return repr(a) == repr(b)
    if kind is range:
        return bool((a.start, a.stop, a.step) == (b.start, b.stop, b.step))
    if kind in (int, str) or (isinstance(a, Value) and kind.parts is Value.parts):
        return bool(equal(machine, a, b))
    if kind in (tuple, frozenset) and len(a) == len(b):
        machine.tells_tuples_apart()
    return a is b


def contains(machine: Machine, item: Any, container: Any) -> Any:
    kind = type(container)
    if kind is str:
        if type(item) is not str:
            raise Mistake(f"cannot look for {noun(item)} in a string", "Look for a string.")
        pay_for_search(machine, container, item)
        return item in container
    if kind in (dict, set, frozenset, containers.KEYS):
        if isinstance(item, Lazy):
            machine.spend(1)
            return lazy.wrap(machine, lazy.test(machine, item, container.__contains__))
        return as_key(machine, frozenset(item) if type(item) is kind is set else item) in container
    if kind is range and lazy.is_integer(item):
        return lazy.wrap(machine, lazy.test(machine, item, container.__contains__))
    open_bits = []
    for member in containers.iterate(machine, container):
        machine.spend(1)
        same = member is item or equal(machine, member, item)
        if kind is Stream:
            same = lazy.truth(machine, same)
        if same is True:
            return True
        if same is not False:
            open_bits.append(same)
    return lazy.some(machine, open_bits) if open_bits else False


def pay_for_search(machine: Machine, text: str, part: str) -> None:
    machine.spend(len(text) * (16 + len(part)) >> 10)


def _position(machine: Machine, sequence: Any, index: Any) -> Any:
    if type(index) is slice:
        return index
    index = force(machine, index)
    if not isinstance(index, int):
        message = f"the index of {noun(sequence)} is an integer, not {noun(index)}"
        raise Mistake(message, "Use an integer or a slice.")
    if type(sequence) is not range and not -len(sequence) <= index < len(sequence):
        raise Mistake(
            f"index {describe(index)} is out of range for {counted(len(sequence), 'item')}",
            "Indices start at 0.",
        )
    return index


def missing_key(key: Any, mapping: Any) -> Mistake:
    hint = "Test for it with `in`, or use `.get`."
    if type(key) is str:
        names = [name for name in mapping if type(name) is str and len(name) < 100]
        hint = did_you_mean(key, sorted(names)[:1000], hint)
    return Mistake(f"there is no key {describe(key)}", hint)


def get_item(machine: Machine, container: Any, index: Any) -> Any:
    kind = type(container)
    if kind in _SEQUENCES or kind is range:
        item = container[_position(machine, container, index)]
        if kind is range:
            machine.spend((container.start.bit_length() + container.stop.bit_length()) >> 5)
            if type(item) is range:
                machine.check_bits(max(item.step.bit_length(), item.stop.bit_length()))
        elif type(index) is slice:
            machine.allocate(len(item))
        return item
    if kind is dict and type(index) is not slice:
        key = as_key(machine, index)
        if key not in container:
            raise missing_key(key, container)
        return container[key]
    if _is_type(container):
        return container  # As in the annotation `list[int]`.
    hint = hint_for(container, "index")
    raise Mistake(f"{noun(container)} cannot be indexed like this", hint or "Give a list.")


def set_item(machine: Machine, container: Any, index: Any, value: Any) -> None:
    kind = type(container)
    if kind is list:
        index = _position(machine, container, index)
        if type(index) is slice:
            value = listed(machine, value)
            machine.spend(len(container) >> 6)
    elif kind is dict and type(index) is not slice:
        index = as_key(machine, index)
    else:
        raise Mistake(f"cannot assign to an item of {noun(container)}", "Use a list or a dict.")
    machine.will_change(container)
    container[index] = value
    machine.check_size(len(container))
