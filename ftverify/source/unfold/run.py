"""One run of a gadget: it follows given decisions, and then records nodes of the tree.

To replay from the start for each node would make a path of n nodes cost n². Two things avoid that.

- *Checkpoints.* A run that stops at the test of an `if` or `while` is kept, and each side starts
  from a copy of it. On a long stretch a run also leaves copies of itself behind, for the branches
  that come in the middle of an expression.
- *Guessing.* Where the state cannot be copied, as within a generator, the last checkpoint can lie
  far back. A run then goes on past the node that was asked for, and guesses its decisions, for
  about as many steps again as it has taken.

What a run executes depends on neither, so a node is the same however it was reached.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ftverify.model.bits import Bit, outcome
from ftverify.model.joins import Join
from ftverify.model.limits import Limits
from ftverify.model.operations import Context, Operation, Wait
from ftverify.model.protocol import (
    Branch,
    Claim,
    Ending,
    Head,
    Node,
    Path,
    Reject,
    Return,
    Unfinished,
)
from ftverify.model.source import Site
from ftverify.source.python.errors import Mistake
from ftverify.source.python.lazy import LazyBit
from ftverify.source.python.machine import AT_A_TEST, Machine, Pending
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.stack_trace import site_of
from ftverify.source.python.states import Copier, Describer, Opaque
from ftverify.source.unfold.retries import Retry

if TYPE_CHECKING:
    from ftverify.source.unfold.parallel import Layer

SNAPSHOT_ITEMS = 200_000
"""How many values one run may look at to find loops that repeat. The spec is not charged."""
FREE_KEY_ITEMS = 100_000
"""Likewise for the keys of joins. This allowance grows with the length of the run."""
SHORT_REPLAY = 400
"""With a checkpoint fewer steps than this ahead of its node, a run guesses nothing."""
STEPS_TO_A_CHECKPOINT = 4_000
"""How far apart a run leaves copies of itself. A copy takes as long as some hundred steps."""


class Halt(BaseException):
    """The run has recorded enough. It is no `Exception`, so that no guard takes it for an error."""


class Rejected(BaseException):
    """`reject()` has ended the run."""


class Inexact(BaseException):
    """The run has met something that has no exact answer, for the reason in the message."""


@dataclass
class Unfolded:
    """What the runs of one tree have found so far."""

    nodes: dict[Path, Node] = field(default_factory=dict)
    joins: dict[Path, tuple[Join, ...]] = field(default_factory=dict)
    checkpoints: dict[Path, "Run"] = field(default_factory=dict)
    """For each branch that has a side still to be unfolded, the last checkpoint ahead of it."""
    states: dict[object, int] = field(default_factory=dict)
    """A number for each key of a join."""
    layers: bool = False
    """Whether a run has opened a parallel layer."""
    habits: Counter[Any] = field(default_factory=Counter)
    """For each test in the source, how much more often its true side was asked for."""


class Run(Machine):
    constant_types = (Context,)

    def __init__(
        self, claim: Claim, limits: Limits, frozen: dict[int, Any], start: Spot, unfolded: Unfolded
    ) -> None:
        super().__init__(limits, frozen, start)
        self.frame.inline = True
        self.claim, self.unfolded = claim, unfolded
        self.distinct_species = tuple(dict.fromkeys(claim.atom_species or [claim.species]))
        self.slow = frozenset(claim.free_decay)
        """The operations that go between two waits."""
        self.noiseless = False
        """Set in `implements`, where even `with faults` switches no fault on."""

        # What the operations so far have left behind.
        self.context = Context(frozenset(claim.kinds), positions=claim.layout)
        self.block_atoms: dict[int, None] | None = None
        """The atoms that the open `controls` block has driven."""
        self.layer: Layer | None = None
        """The open `parallel` block."""
        inputs = enumerate(claim.erasable_inputs)
        self.heralds: dict[int, Any] = {atom: LazyBit(self, outcome(i)) for i, atom in inputs}
        """A bool or lazy bit for each atom whose herald has been set."""
        self.outcomes = len(self.heralds)
        """The length of the record, which starts with the heralds of the inputs."""
        self.decisions: list[bool] = []
        self._count = 0
        """How many operations there have been."""

        # The node that is being recorded.
        self._asked: Path = ()
        self._recording = False
        self._operations: list[Operation] = []
        self._heads: list[Head] = []
        self._left: list[Hashable] = []
        self._joins: list[Join] = []

        # Engines forget an outcome that is not live, so a run checks that it reads none of those.
        self._dead = 0
        """The outcomes that the last node has declared no longer live."""
        self._retired = 0
        """The outcomes that a head has declared no longer live."""
        self._reads = self._misread = 0
        """What this node has read, and what the run has read although a head had retired it."""

        # Loops and joins.
        self.snapshot_items = SNAPSHOT_ITEMS
        self._key_items = self._moments = 0
        self._has_heads = False
        self._joined_at = 0
        """How many outcomes there were at the last join."""

        # Checkpoints and guessing.
        self._checkpoint: Run | None = None
        self._started_at = self._recorded_at = self.steps
        """The steps that were left at the start, and at the node that was asked for."""
        self._withheld: int | None = None
        """While the run guesses, the steps that it has left but may not use."""
        self.pause_at = self.steps - STEPS_TO_A_CHECKPOINT

    def aim_at(self, path: Path) -> None:
        self._asked, self._recording = path, not path

    def resumed(self) -> "Run | None":
        """A run that starts at this checkpoint or, if that cannot be copied, at an earlier one."""
        try:
            run = self._copy(Copier(self))
        except (Opaque, RecursionError):
            return self._checkpoint and self._checkpoint.resumed()
        run._checkpoint, self._checkpoint = self, None
        return run

    def _copy(self, copier: Copier) -> "Run":
        twin = copier.copy_machine()
        assert isinstance(twin, Run)
        twin.heralds = {atom: copier(bit) for atom, bit in self.heralds.items()}
        copier.keep_the_rest_alive()
        twin.steps = twin._started_at = self._steps_left
        twin.pause_at = twin.steps - STEPS_TO_A_CHECKPOINT
        twin.decisions, twin._withheld, twin._checkpoint = self.decisions.copy(), None, None
        twin._operations, twin._heads, twin._left, twin._joins = [], [], [], []
        return twin

    def pause(self, pending: Pending, starts_pass: bool = False) -> None:
        """Marks a join if the run has just branched, and leaves a checkpoint if one is due."""
        if not self.frame.resumable:
            return
        finish, frame, needs, splits = pending
        # With the present count of splits, a copy does not mark this join again.
        self.stack.append((finish, frame, needs, self.splits))
        if splits != self.splits or (starts_pass and self.outcomes != self._joined_at):
            self._mark_join(starts_pass)
        if self._recording and self.outcomes and self.steps < self.pause_at:
            self._save()
        elif self.steps < self.pause_at:
            self.pause_at = self.steps - STEPS_TO_A_CHECKPOINT
        self.stack.pop()

    @property
    def _steps_left(self) -> int:
        return self.steps + (self._withheld or 0)

    def _save(self) -> bool:
        """Tries to leave a checkpoint. The larger the state, the longer until the next try."""
        copier, before = Copier(self), self._checkpoint
        with suppress(Opaque, RecursionError):
            self._checkpoint = self._copy(copier)
        self.pause_at = self.steps - STEPS_TO_A_CHECKPOINT - 20 * copier.items
        return self._checkpoint is not before

    def raised_heralds(self) -> tuple[tuple[int, Any], ...]:
        """The atoms whose herald may be true, in order, each with its herald."""
        return tuple(sorted(each for each in self.heralds.items() if each[1] is not False))

    def _mark_join(self, starts_pass: bool) -> None:
        self._joined_at = self.outcomes
        earned = self.limits.steps - self._steps_left + 500 * len(self.decisions)
        if self._key_items > FREE_KEY_ITEMS + earned:
            return
        describer = Describer(self)
        with suppress(Opaque, RecursionError):
            heralds = describer(self.raised_heralds())
            key = describer.machine_key(), heralds, self.context, describer.knowledge_key()
            state = self.unfolded.states.setdefault(key, len(self.unfolded.states))
            outcomes = tuple(describer.outcomes)
            self._joins.append(Join(self._count, state, outcomes, bool(self.loops), starts_pass))
        self._key_items += describer.items

    def watch_loop(
        self, frame: Frame, needed: Callable[[], frozenset[str]], spot: Spot
    ) -> Retry | None:
        return None if self.snapshot_items < 0 else Retry(self, frame, needed(), spot)

    def moment(self) -> Hashable:
        """A name for this point of this path, which is the same in every replay."""
        self._moments += 1
        return tuple(self.decisions), self._count, self._moments

    def mark_head(self, loop: Hashable, state: Hashable, live: int, site: Site) -> None:
        self._has_heads = True
        self._retired |= (1 << self.outcomes) - 1 & ~live
        if self._recording:
            self._heads.append(Head(self._count, loop, state, live, site))

    def tells_tuples_apart(self) -> None:
        """Passes count as alike if their tuples are equal, so `is` could tell two of them apart."""
        if self._has_heads:
            self.commit()
            raise Inexact("`is` compares two tuples in or after a retry; compare them with `==`")

    def mark_exit(self, loop: Hashable) -> None:
        self._left.append(loop)

    def site(self) -> Site:
        return site_of(self.frame, len(self.decisions))

    def emit(
        self,
        kind: type[Operation],
        name: str,
        atoms: tuple[int, ...],
        *more: Any,
        site: Site | None = None,
    ) -> None:
        """Adds an operation. A site is slow to make, so several operations may share one."""
        if self.layer is not None or self.slow:
            operation = kind(name, atoms, self.context, site or self.site(), *more)
            if self.layer is None or not self.layer.holds_back(operation):
                self.append_together([operation])
        elif self._count_operation():
            self._operations.append(kind(name, atoms, self.context, site or self.site(), *more))

    def append_together(self, operations: Sequence[Operation]) -> None:
        """If one of the operations is slow, a wait goes before them and another after them."""
        slow = self.slow if not self.context.ideal else None
        if slow and (timed := [each for each in operations if slow.intersection(each.names)]):
            wait = Wait("wait", (), self.context, timed[0].site)
            operations = [wait, *operations, wait]
        for operation in operations:
            if self._count_operation():
                self._operations.append(operation)

    def _count_operation(self) -> bool:
        """Counts an operation, and returns whether it belongs to a node that is being recorded."""
        if self.guards:
            self.commit()
        self.check("operations", self._count + 1, "the run has too many operations")
        self._count += 1
        return self._recording

    def reads(self, bits: Iterable[Bit]) -> None:
        """Notes the bits that the operation just emitted, or the ending, depends on."""
        for bit in bits:
            self._reads |= bit.support
            self._misread |= bit.support & self._retired

    def out_of_steps(self) -> None:
        if self._withheld is not None:
            raise Halt
        super().out_of_steps()

    def branch(self, condition: Bit, stop: Spot | None) -> bool:
        depth = len(self.decisions)
        self.check("decisions", depth + 1, "the run branches too often, and may never end")
        price = 2 + (len(self.alive) >> 2)
        self.spend(price)
        self._misread |= condition.support & self._retired
        Retry.let_go(self)
        if depth >= len(self._asked):
            value = self._record_branch(condition, stop, price)
        else:
            value = self._asked[depth]
            if depth + 1 == len(self._asked):
                self._recorded_at = self.steps
                self.unfolded.habits[self.frame.at.node] += 1 if value else -1
                known = self.unfolded.nodes.get(self._asked[:-1])
                self._begin_node(known.live if known else self._live(condition))
        self.decisions.append(value)
        return value

    def _record_branch(self, condition: Bit, stop: Spot | None, price: int) -> bool:
        """Ends the node. Then it either halts the run, or returns the side on which to go on."""
        ending, live = Branch(condition, self.site()), self._live(condition)
        halts = not stop and self._halts_at_test(price)
        node = self.record(ending, live, self if halts else self._checkpoint)
        if halts or not isinstance(node.ending, Branch):
            raise Halt
        self._begin_node(node.live)
        if stop:
            self._record_rejection(stop)
            return False
        if self._withheld is None:
            if self._checkpoint and self._checkpoint.steps < self._recorded_at + SHORT_REPLAY:
                raise Halt
            self._withheld = max(0, 2 * self.steps - self._started_at - SHORT_REPLAY)
            self.steps -= self._withheld
            self.pause_at -= self._withheld
        return self.unfolded.habits[self.frame.at.node] > 0

    def _halts_at_test(self, price: int) -> bool:
        """Whether the run ends at this branch, and is left as it was just ahead of it."""
        _, frame, _, keeps = self.stack[-1] if self.stack else (None,) * 4
        # Under a guard, the branch may be the guard's own and not that of the test.
        if keeps is not AT_A_TEST or frame is not self.frame or not self.frame.resumable:
            return False
        self.steps += price
        # After a long replay the state may be one that cannot be copied, and guessing is better.
        if self._started_at - self._recorded_at < SHORT_REPLAY or self._save():
            return True
        self.steps -= price
        return False

    def _record_rejection(self, stop: Spot) -> None:
        at, self.frame.at = self.frame.at, stop
        node = Node(self._count, (), Reject(self.site()), 0)
        self.frame.at = at
        self._store((*self.decisions, True), node, None)

    def _live(self, condition: Bit) -> int:
        """The outcomes that the condition, or any lazy value that still exists, depends on."""
        live, substitute = 0, self.knowledge.substitute
        for bits in list(self.alive.values()):
            for bit in bits:
                live |= substitute(bit).support
        return live & ~self._dead | condition.support

    def _begin_node(self, live: int) -> None:
        self._recording = True
        self._operations, self._heads, self._left, self._joins = [], [], [], []
        self._reads = 0
        self._dead = ((1 << self.outcomes) - 1) & ~live

    def record(self, ending: Ending, live: int, checkpoint: "Run | None" = None) -> Node:
        """Ends the current node."""
        if not self._recording:
            raise LookupError(f"the run ends before the path {self._asked}")
        self._misread |= live & self._retired if isinstance(ending, Return) else 0
        sound = not (live | self._reads) & self._dead and not self._misread
        operations = tuple(self._operations)
        first = self._count - len(operations)
        node = Node(first, operations, ending, live, tuple(self._heads), tuple(self._left))
        if not sound:
            # An engine may have merged runs on the earlier mask, so nothing can be proved.
            why = "the interpreter lost track of a measurement result; please report this"
            node = Node(node.first_step, (), Unfinished(why, self.site()), 0)
        return self._store(tuple(self.decisions), node, checkpoint)

    def _store(self, path: Path, node: Node, checkpoint: "Run | None") -> Node:
        unfolded = self.unfolded
        if (first := unfolded.nodes.setdefault(path, node)) is not node:
            return first
        if self._joins and not isinstance(node.ending, Unfinished):
            unfolded.joins[path] = tuple(self._joins)
        if checkpoint and isinstance(node.ending, Branch):
            unfolded.checkpoints[path] = checkpoint
        if path and (*path[:-1], not path[-1]) in unfolded.nodes:
            unfolded.checkpoints.pop(path[:-1], None)
        return node


def running(machine: Machine, name: str) -> Run:
    """Comes first in every operation, so that its arguments are read under no open guard."""
    if not isinstance(machine, Run):
        raise Mistake(
            f"`{name}` can only be used while a gadget runs",
            "Move it into a function under `@gadget(…)`.",
        )
    if machine.guards:
        machine.commit()
    return machine
