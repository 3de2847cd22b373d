"""`and`, `or`, `… if … else …`, and `any` and `all` of a generator, on bits that may be lazy.

Each evaluates under a guard what Python might skip; see `machine.py`.
"""

from typing import Any

from ftverify.source.python import lazy, lazy_arithmetic, operators
from ftverify.source.python.containers import iterate
from ftverify.source.python.lazy import LazyBit
from ftverify.source.python.machine import SKIPPED, Guard, Machine
from ftverify.source.python.places import Frame
from ftverify.source.python.scopes import Evaluate


def _provided(machine: Machine, condition: Any, evaluate: Evaluate) -> Any:
    """The value of something that Python evaluates only if the condition holds, or `SKIPPED`."""
    if type(condition) is LazyBit:
        return machine.guarded(Guard(machine, [condition]), evaluate)
    return evaluate(machine.frame) if condition else SKIPPED


def either(machine: Machine, condition: Any, yes: Evaluate, no: Evaluate) -> Any:
    """`yes if condition else no`."""
    bit = lazy.as_bool(machine, condition)
    first = _provided(machine, bit, yes)
    second = _provided(machine, lazy.negation(machine, bit), no)
    if first is SKIPPED or second is SKIPPED:
        return second if first is SKIPPED else first
    bit = lazy.as_bool(machine, bit)
    if isinstance(bit, bool):
        return first if bit else second
    return lazy_arithmetic.choose(machine, bit, first, second)


def join(machine: Machine, left: lazy.Lazy, right: Evaluate, is_or: bool) -> Any:
    """`left or right`, or `left and right`."""
    stopped: Any = is_or if type(left) is LazyBit else left if is_or else 0
    if is_or:
        return either(machine, left, lambda _: stopped, right)
    return either(machine, left, right, lambda _: stopped)


def quantify(machine: Machine, generator: Evaluate, is_any: bool) -> Any:
    """`any` or `all` of a generator expression that is written in the call."""
    guard = Guard(machine, [])

    def goes_to_the_end(frame: Frame) -> Any:
        for item in iterate(machine, generator(frame)):
            goes_on = lazy.negation(machine, item) if is_any else lazy.as_bool(machine, item)
            if goes_on is False:
                return False
            if isinstance(goes_on, LazyBit):
                guard.conditions.append(goes_on)
        return True

    if machine.guarded(guard, goes_to_the_end) is not True:
        return is_any
    finished = operators.every(machine, guard.conditions)
    return lazy.negation(machine, finished) if is_any else finished
