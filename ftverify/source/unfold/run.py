"""One run of a gadget: it follows given decisions, then records nodes of the tree.

A run that stops at the test of an `if` or `while` is itself a *checkpoint*: each side starts from a
copy of it. On a long stretch a run also leaves copies of itself behind, for the branches that come
in the middle of an expression. Where the interpreter cannot pause, a checkpoint can lie far back.
Then a run goes on past the node that was asked for, guessing its decisions, for about as many steps
again as it has taken. What it executes never depends on that, so a node is the same either way.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ftverify.model.bits import Bit, outcome
from ftverify.model.joins import Join
from ftverify.model.levels import Species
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
from ftverify.source.python.errors import Mistake, PastLimit
from ftverify.source.python.lazy import LazyBit
from ftverify.source.python.machine import AT_A_TEST, Machine, Pending
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.stack_trace import site_of
from ftverify.source.python.states import Copier, Describer, Opaque
from ftverify.source.unfold.retries import Retry

if TYPE_CHECKING:
    from ftverify.source.unfold.parallel import Layer

SNAPSHOT_ITEMS = 200_000
"""How much one run may spend on finding loops that repeat. It is not charged to the spec."""
SHORT_REPLAY = 400
"""With a checkpoint fewer steps than this ahead of its node, a run guesses nothing."""
FREE_KEY_ITEMS = 100_000
STEPS_TO_A_CHECKPOINT = 4_000
"""In a stretch without a split. Copying a state costs about as much as some hundred steps."""


class Halt(BaseException):
    """The run is over. No guard may catch this."""


class Rejected(BaseException):
    """`reject()` has ended the run."""


class Inexact(BaseException):
    """The run has met something that has no exact answer, for the reason in the message."""


@dataclass(frozen=True)
class Hardware:
    """What a run needs to know of its gadget's options."""

    atom_species: tuple[Species, ...] = ()
    """One for each atom, if they are not all alike."""
    within_gate: bool = False
    slow: frozenset[str] = frozenset()
    """The operations of `free_decay`."""
    erasable_inputs: tuple[int, ...] = ()
    erasable_outputs: tuple[int, ...] = ()

    @staticmethod
    def of(claim: Claim) -> "Hardware":
        leaving = [block for block, _ in claim.outputs if claim.errors_out(block).erasure]
        return Hardware(
            claim.atom_species,
            claim.within_gate,
            frozenset(claim.free_decay),
            tuple(claim.erasable_inputs),
            tuple(atom for block in leaving for atom in block.atoms),
        )

    @cached_property
    def distinct_species(self) -> tuple[Species, ...]:
        return tuple(dict.fromkeys(self.atom_species))


@dataclass
class Unfolded:
    """What the runs of one tree have found so far."""

    nodes: dict[Path, Node] = field(default_factory=dict)
    joins: dict[Path, tuple[Join, ...]] = field(default_factory=dict)
    checkpoints: dict[Path, "Run"] = field(default_factory=dict)
    """The last one ahead of each branch that has a side still to be unfolded."""
    states: dict[object, int] = field(default_factory=dict)
    """A number for each key of a join."""
    layers: bool = False
    """Whether a run has opened a parallel layer."""
    habits: Counter[Any] = field(default_factory=Counter)
    """By place in the source, how much more often the true side was asked for."""


class Run(Machine):
    def __init__(
        self,
        limits: Limits,
        frozen: dict[int, Any],
        start: Spot,
        species: Species,
        context: Context,
        atom_names: tuple[str, ...],
        hardware: Hardware,
        unfolded: Unfolded,
    ) -> None:
        super().__init__(limits, frozen, start)
        self.frame.inline = True
        self.species = species
        self.context = context
        self.atom_names = atom_names
        self.block_atoms: dict[int, None] | None = None
        """The atoms that the open `controls` block has driven."""
        self.layer: Layer | None = None
        """The open `parallel` block."""
        self.hardware = hardware
        # The record starts with the heralds of the inputs.
        inputs = enumerate(hardware.erasable_inputs)
        self.heralds: dict[int, Any] = {atom: LazyBit(self, outcome(i)) for i, atom in inputs}
        """A bool or lazy bit for each atom whose herald has been set."""
        self.noiseless = False
        """Set in `implements`, where even `with faults` switches no fault on."""
        self.outcomes = len(self.heralds)
        self.recording = False
        self._asked: Path = ()
        self.unfolded = unfolded
        self._decisions: list[bool] = []
        self._checkpoint: Run | None = None
        self._just_resumed = False
        self._started_at = self._recorded_at = self.steps
        """The steps that were left at the start, and at the asked node."""
        self._withheld: int | None = None
        """While the run guesses, the steps that it has left but may not use."""
        self._key_items = 0
        """The work spent on the keys of joins, which may grow only with the run's length."""
        self._joined_at = 0
        """How many outcomes there were at the last join."""
        self._joins: list[Join] = []
        self._operations: list[Operation] = []
        self._count = 0
        self._dead = 0
        """The outcomes that the last node has declared no longer live."""
        self._reads = 0
        self.snapshot_items = SNAPSHOT_ITEMS
        self._moments = 0
        self._has_heads = False
        self._heads: list[Head] = []
        self._left: list[Hashable] = []
        self._retired = 0
        """The outcomes that a head has declared no longer live."""
        self._misread = 0
        self.pause_at = self.steps - STEPS_TO_A_CHECKPOINT

    def aim_at(self, path: Path) -> None:
        self._asked, self.recording = path, not path

    def resumed(self) -> "Run | None":
        """A run that starts at this checkpoint or, if that cannot be copied, at an earlier one."""
        try:
            run = self._copy(Copier(self, copy(self), (Context,)))
        except (Opaque, RecursionError):
            earlier = self._checkpoint
        else:
            run._checkpoint, self._checkpoint = self, None
            run._just_resumed = self.stack[-1][3] is not AT_A_TEST
            return run
        return earlier and earlier.resumed()

    def _copy(self, copier: Copier) -> "Run":
        twin = copier.twin
        assert isinstance(twin, Run)
        copier.copy_machine()
        twin.heralds = {atom: copier(bit) for atom, bit in self.heralds.items()}
        copier.keep_the_rest_alive()
        twin.steps = self._steps_left
        twin._started_at = twin.steps
        twin.pause_at = twin.steps - STEPS_TO_A_CHECKPOINT
        twin._decisions, twin._withheld, twin._checkpoint = self._decisions.copy(), None, None
        twin._operations, twin._heads, twin._left, twin._joins = [], [], [], []
        return twin

    def pause(self, pending: Pending, starts_pass: bool = False) -> None:
        if not self.frame.resumable or self._just_resumed:
            self._just_resumed = False
            return
        joins = pending[3] != self.splits or (starts_pass and self.outcomes != self._joined_at)
        self.stack.append(pending)
        if joins:
            self._mark_join(starts_pass)
        if self.recording and self.outcomes and self.steps < self.pause_at:
            self._save()
        elif self.steps < self.pause_at:
            self.pause_at = self.steps - STEPS_TO_A_CHECKPOINT
        self.stack.pop()

    @property
    def _steps_left(self) -> int:
        return self.steps + (self._withheld or 0)

    def _save(self) -> bool:
        copier, before = Copier(self, copy(self), (Context,)), self._checkpoint
        with suppress(Opaque, RecursionError):
            self._checkpoint = self._copy(copier)
        self.pause_at = self.steps - STEPS_TO_A_CHECKPOINT - 20 * copier.items
        return self._checkpoint is not before

    def _mark_join(self, starts_pass: bool) -> None:
        self._joined_at = self.outcomes
        earned = self.limits.steps - self._steps_left + 500 * len(self._decisions)
        if self._key_items > FREE_KEY_ITEMS + earned:
            return
        describer = Describer(self, (Context,))
        with suppress(Opaque, RecursionError):
            marked = sorted(atom for atom, bit in self.heralds.items() if bit is not False)
            heralds = describer(tuple([(atom, self.heralds[atom]) for atom in marked]))
            key = describer.machine_key(), heralds, self.context, describer.knowledge_key()
            state = self.unfolded.states.setdefault(key, len(self.unfolded.states))
            outcomes = tuple(describer.outcomes)
            self._joins.append(Join(self._count, state, outcomes, bool(self.loops), starts_pass))
        self._key_items += describer.items

    @property
    def decisions(self) -> int:
        return len(self._decisions)

    def watch_loop(
        self, frame: Frame, needed: Callable[[], frozenset[str]], spot: Spot
    ) -> Retry | None:
        return None if self.snapshot_items < 0 else Retry(self, frame, needed(), spot)

    def moment(self) -> Hashable:
        """Names this point of this path, in every replay."""
        self._moments += 1
        return tuple(self._decisions), self._count, self._moments

    def mark_head(self, loop: Hashable, state: Hashable, live: int, site: Site) -> None:
        self._has_heads = True
        self._retired |= (1 << self.outcomes) - 1 & ~live
        if self.recording:
            self._heads.append(Head(self._count, loop, state, live, site))

    def tells_tuples_apart(self) -> None:
        """Passes count as alike if their tuples are equal, so `is` could tell two of them apart."""
        if self._has_heads:
            self.commit()
            raise Inexact("`is` compares two tuples in or after a retry; compare them with `==`")

    def mark_exit(self, loop: Hashable) -> None:
        self._left.append(loop)

    def site(self) -> Site:
        return site_of(self.frame, len(self._decisions))

    def species_of(self, atom: int) -> Species:
        return self.hardware.atom_species[atom] if self.hardware.atom_species else self.species

    def emit(self, kind: type[Operation], name: str, atoms: tuple[int, ...], *more: Any) -> None:
        if self.layer is not None or self.hardware.slow:
            self.append(kind(name, atoms, self.context, self.site(), *more))
        elif self._count_operation():
            self._operations.append(kind(name, atoms, self.context, self.site(), *more))

    def emit_each(self, kind: type[Operation], name: str, atoms: list[int]) -> None:
        """One operation on each of the atoms. They share their site, which is slow to make."""
        site = self.site()
        for atom in atoms:
            if self.layer is not None or self.hardware.slow:
                self.append(kind(name, (atom,), self.context, site))
            elif self._count_operation():
                self._operations.append(kind(name, (atom,), self.context, site))

    def append(self, operation: Operation) -> None:
        """Like `emit`, for an operation that has its own context and site."""
        if self.layer is None or not self.layer.holds_back(operation):
            self.append_together([operation])

    def append_together(self, operations: Sequence[Operation]) -> None:
        """If one of the operations is slow, a wait goes before them and another after them."""
        slow = self.hardware.slow if not self.context.ideal else None
        if slow and (timed := [each for each in operations if slow.intersection(each.names)]):
            wait = Wait("wait", (), self.context, timed[0].site)
            operations = [wait, *operations, wait]
        for operation in operations:
            if self._count_operation():
                self._operations.append(operation)

    def _count_operation(self) -> bool:
        """Returns whether to record it."""
        if self.guards:
            self.commit()
        if self._count >= self.limits.operations:
            raise PastLimit("the run has too many operations", "operations", self.limits)
        self._count += 1
        return self.recording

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
        depth = len(self._decisions)
        if depth >= self.limits.decisions:
            raise PastLimit(
                "the run branches too often, and may never end", "decisions", self.limits
            )
        price = 2 + (len(self.alive) >> 2)
        self.spend(price)
        self._misread |= condition.support & self._retired
        Retry.let_go(self)
        place, habits = self.frame.at.node, self.unfolded.habits
        if depth < len(self._asked):
            value = self._asked[depth]
            if depth + 1 == len(self._asked):
                self._recorded_at = self.steps
                habits[place] += 1 if value else -1
                known = self.unfolded.nodes.get(self._asked[:-1])
                self._begin_node(known.live if known else self._live(condition))
        else:
            ending, live = Branch(condition, self.site()), self._live(condition)
            halts = not stop and self._halts_at_test(price)
            node = self.record(ending, live, self if halts else self._checkpoint)
            if halts or not isinstance(node.ending, Branch):
                raise Halt
            self._begin_node(node.live)
            if stop:
                self._record_rejection(stop)
            elif self._withheld is None:
                if self._checkpoint and self._checkpoint.steps < self._recorded_at + SHORT_REPLAY:
                    raise Halt
                self._withheld = max(0, 2 * self.steps - self._started_at - SHORT_REPLAY)
                self.steps -= self._withheld
                self.pause_at -= self._withheld
            value = not stop and habits[place] > 0
        self._decisions.append(value)
        return value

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
        self._store((*self._decisions, True), node, None)

    def _live(self, condition: Bit) -> int:
        live, substitute = 0, self.knowledge.substitute
        for bits in list(self.alive.values()):
            for bit in bits:
                live |= substitute(bit).support
        return live & ~self._dead | condition.support

    def _begin_node(self, live: int) -> None:
        self.recording = True
        self._operations, self._heads, self._left, self._joins = [], [], [], []
        self._reads = 0
        self._dead = ((1 << self.outcomes) - 1) & ~live

    def record(self, ending: Ending, live: int, checkpoint: "Run | None" = None) -> Node:
        """Ends the current node."""
        if not self.recording:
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
        return self._store(tuple(self._decisions), node, checkpoint)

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

    @property
    def has_branched(self) -> bool:
        return bool(self._decisions)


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
