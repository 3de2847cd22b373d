"""The state of one execution: its budget, its call stack, and the guards that are still open.

A *guard* lets `a and b` stay lazy. `b` is evaluated as if `a` were true, with `a` left undecided.
Just before anything in `b` has an effect, fails or branches, `commit` decides `a` after all, and
unwinds if it is false. The alternative was to tell from the syntax that `b` has no effect, but
that could never allow a call in `b`.
"""

import gc
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TYPE_CHECKING, Any, Protocol

from ftverify.model.bits import Bit, Tally
from ftverify.model.limits import Limits
from ftverify.source.python.errors import Mistake, PastLimit
from ftverify.source.python.knowledge import Knowledge
from ftverify.source.python.places import Frame, Spot

if TYPE_CHECKING:
    from ftverify.source.python.lazy import LazyBit

PYTHON_FRAMES = 5_000
"""How deep the interpreter itself may recurse. This fits the C stack with room to spare."""


Pending = tuple[Callable[[Frame, list[Any], Any, Any], Any], Frame, Any, Any]
"""Something that waits for a value: `(finish, frame, needs, keeps)`.

`finish` is called with the frame, a *box*, and the other two. The box is a list from which it pops
the value, so that no caller keeps a lazy value alive. The rest of the run may depend on `needs`,
while `keeps` only keeps lazy values alive or says when to pause.
"""


AT_A_TEST = "at a test"
"""The `keeps` of a record that waits for the decision of an `if` or `while`. If that record is the
last, a copy of the machine goes on by asking for the decision again."""


class Guard:
    def __init__(self, machine: "Machine", conditions: list["LazyBit"]) -> None:
        self.conditions = conditions
        """Python would be here only if all of these were true."""
        self.frame = machine.frame
        self.at = machine.frame.at
        self.since = machine.clock
        """An iterator made after this time is the guard's own, so using it up is no effect."""


class _Skip(BaseException):
    def __init__(self, guard: Guard) -> None:
        self.guard = guard


SKIPPED = object()


class LoopWatcher(Protocol):
    """Is told of the passes of one entry into a `while` loop."""

    def pass_starts(self) -> None: ...

    def ends(self) -> None: ...

    def copied(self, copy: Callable[[Any], Any]) -> "LoopWatcher": ...


class Machine:
    """Runs code in which no bit is lazy. A subclass that makes lazy bits overrides `branch`."""

    constant_types: tuple[type, ...] = ()
    """The types of a subclass whose values never change, and hold nothing of a spec's."""

    def __init__(self, limits: Limits, frozen: dict[int, Any], start: Spot) -> None:
        self.limits = limits
        self.frozen = frozen
        """The read-only containers, by id."""
        self.frame = Frame(self, {}, None, start)
        self.steps = limits.steps
        self.depth = 0
        self.clock = 0
        """Counts the iterators that have been made."""
        self.last_return = start
        self.declared: list[Any] = []
        """What the built-ins of the dialect have recorded while a file loads."""
        self.loops: list[LoopWatcher | None] = []
        """One for each open `while` loop."""
        self.stack: list[Pending] = []
        self.splits = 0
        """How many decisions there were after which both sides may go on."""
        self.pause_at = 0
        """Once fewer steps than this are left, the machine pauses after the next statement."""
        self.cycles: list[dict[str, Any]] = []
        """The variables of finished calls that are never freed, as an inner function holds them."""
        self.pinned: list[Any] = []
        """What such variables hold. A copy of the machine must not free it either."""
        self.guards: list[Guard] = []
        self.knowledge = Knowledge()
        self.alive: dict[Hashable, tuple[Bit, ...]] = {}
        """The bits of each lazy value that still exists."""
        self.tallies: dict[tuple[Any, ...], Tally] = {}
        self.tally_depths: dict[Tally, int] = {}

    def spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            self.out_of_steps()

    def out_of_steps(self) -> None:
        raise PastLimit("this takes too many steps, and may never end", "steps", self.limits)

    def check(self, limit: str, amount: int, problem: str) -> None:
        """Refuses an amount that is past the limit of this name."""
        if amount > getattr(self.limits, limit):
            raise PastLimit(problem, limit, self.limits)

    def check_size(self, items: int) -> None:
        if items > self.limits.items:
            raise PastLimit("this value would have too many items", "items", self.limits)

    def allocate(self, items: int) -> None:
        """Pays for a fast copy, which costs less than a step for each item."""
        self.check_size(items)
        self.spend(max(items, 0) >> 3)

    def check_bits(self, bits: int) -> None:
        self.check("integer_bits", bits, "this integer would be too large")
        self.spend(bits >> 5)

    def check_nesting(self, depth: int) -> None:
        self.check("nesting", depth, "this value is nested too deeply")

    def will_change(self, container: Any) -> None:
        """Must be called before a spec changes a container."""
        if self.guards:
            self.commit()
        if id(container) in self.frozen:
            kind = type(container).__name__
            raise Mistake(
                f"this {kind} is read-only, since it belongs to a file that has finished loading",
                f"Change a copy: `{kind}(…)` makes one.",
            )

    def pause(self, pending: Pending, starts_pass: bool = False) -> None:
        """Is called between two statements or passes. The record keeps the earlier `splits`."""

    def branch(self, condition: Bit, stop: Spot | None) -> bool:
        """The value of an undecided bit. If it is true, the run ends at once at `stop`, if any."""
        raise Mistake("there are no measurements outside a gadget")

    def watch_loop(
        self, frame: Frame, needed: Callable[[], frozenset[str]], spot: Spot
    ) -> LoopWatcher | None:
        """`needed` gives the variables that can still be read at the start of a pass."""
        return None

    def tells_tuples_apart(self) -> None:
        """Is called before `is` compares two tuples, or two frozensets, that may be equal."""

    def decide(self, bit: Bit, stop: Spot | None = None) -> bool:
        """The value of a bit on this path. The run branches if it is not known yet."""
        condition = self.knowledge.fold(bit)
        if self.guards and not condition.is_constant:
            self.commit()
            condition = self.knowledge.fold(bit)
        if condition.is_constant:
            return condition.constant
        value = self.branch(condition, stop)
        self.splits += stop is None
        self.knowledge.learn(condition if value else ~condition)
        return value

    def commit(self) -> None:
        """Decides the conditions of the open guards. This must come before every effect."""
        guards, self.guards = self.guards, []
        frame = self.frame
        try:
            for guard in guards:
                guard.since = self.clock
                self.frame = guard.frame
                at, guard.frame.at = guard.frame.at, guard.at
                if not all(self.decide(condition.bit) for condition in guard.conditions):
                    raise _Skip(guard)
                guard.conditions = []
                guard.frame.at = at
            self.frame = frame
        finally:
            self.guards = guards

    def guarded(self, guard: Guard, evaluate: Callable[[Frame], Any]) -> Any:
        """The value, or `SKIPPED` if one of the guard's conditions was decided to be false."""
        depth, pending, loops = self.depth, len(self.stack), len(self.loops)
        self.guards.append(guard)
        try:
            try:
                value = evaluate(guard.frame)
            except Exception:
                self.commit()
                raise
        except _Skip as skip:
            if skip.guard is not guard:
                raise
            value, self.depth, self.frame = SKIPPED, depth, guard.frame
            del self.stack[pending:], self.loops[loops:]
        finally:
            self.guards.pop()
        guard.frame.at = guard.at
        return value


@contextmanager
def steady_python() -> Iterator[None]:
    """Makes an execution independent of who started it and when.

    It gets a fixed depth of stack, and no cycle collection, whose timing would change which lazy
    values count as alive.
    """
    depth = 0
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        depth, frame = depth + 1, frame.f_back
    limit, collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(depth + PYTHON_FRAMES)
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if collecting:
            gc.enable()
