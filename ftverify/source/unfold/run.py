"""One run of a gadget: it replays given decisions, then records nodes of the tree.

Replaying for each node alone would make a path of n nodes cost n². So a run goes on past the node
that was asked for, guessing its decisions, for about as many steps again as it has taken. What it
executes never depends on whether it records, so a node is the same however it was come by.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ftverify.model.bits import Bit, outcome
from ftverify.model.levels import Species
from ftverify.model.limits import Limits
from ftverify.model.operations import Context, Operation, Wait
from ftverify.model.protocol import Branch, Ending, Head, Node, Path, Protocol, Return, Unfinished
from ftverify.model.source import Site
from ftverify.source.python.errors import Mistake, PastLimit
from ftverify.source.python.lazy import LazyBit
from ftverify.source.python.machine import Machine
from ftverify.source.python.places import Frame, Spot
from ftverify.source.python.stack_trace import site_of
from ftverify.source.unfold.retries import Retry

if TYPE_CHECKING:
    from ftverify.source.unfold.parallel import Layer

SNAPSHOT_ITEMS = 200_000
"""How much one run may spend on finding loops that repeat. It is not charged to the spec."""
FREE_GUESSING = 400
"""Steps of guessing that even the shortest replay may take."""


class Halt(BaseException):
    """The run is over. No guard may catch this."""


class Rejected(BaseException):
    """`reject()` has ended the run."""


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
    def of(protocol: Protocol) -> "Hardware":
        leaving = [block for block, _ in protocol.outputs if protocol.errors_out(block).erasure]
        return Hardware(
            protocol.atom_species,
            protocol.within_gate,
            frozenset(protocol.free_decay),
            tuple(protocol.erasable_inputs),
            tuple(atom for block in leaving for atom in block.atoms),
        )

    @cached_property
    def distinct_species(self) -> tuple[Species, ...]:
        return tuple(dict.fromkeys(self.atom_species))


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
        asked: Path,
        nodes: dict[Path, Node],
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
        self.recording = not asked
        self._asked = asked
        self._nodes = nodes
        self._decisions: list[bool] = []
        self._habits: Counter[Any] = Counter()
        self._guessing = False
        self._operations: list[Operation] = []
        self._count = 0
        self._dead = 0
        """The outcomes that the last node has declared no longer live."""
        self._reads = 0
        self.snapshot_items = SNAPSHOT_ITEMS
        self._heads: list[Head] = []
        self._left: list[Hashable] = []
        self._retired = 0
        """The outcomes that a head has declared no longer live."""
        self._misread = 0

    @property
    def decisions(self) -> int:
        return len(self._decisions)

    def watch_loop(
        self, frame: Frame, needed: Callable[[], frozenset[str]], spot: Spot
    ) -> Retry | None:
        return None if self.snapshot_items < 0 else Retry(self, frame, needed(), spot)

    def moment(self) -> Hashable:
        """Names this point of this path, in every replay."""
        return tuple(self._decisions), self._count, self.snapshot_items

    def mark_head(self, loop: Hashable, state: Hashable, live: int, site: Site) -> None:
        self._retired |= (1 << self.outcomes) - 1 & ~live
        if self.recording:
            self._heads.append(Head(self._count, loop, state, live, site))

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
        if self._guessing:
            raise Halt
        super().out_of_steps()

    def branch(self, condition: Bit) -> bool:
        depth = len(self._decisions)
        if depth >= self.limits.decisions:
            raise PastLimit(
                "the run branches too often, and may never end", "decisions", self.limits
            )
        self.spend(2 + (len(self.alive) >> 2))
        self._misread |= condition.support & self._retired
        for loop in self.loops:
            loop.branches()
        place = self.frame.at.node
        if depth < len(self._asked):
            value = self._asked[depth]
            self._habits[place] += 1 if value else -1
            if depth + 1 == len(self._asked):
                self._begin_node(self._live(condition))
        else:
            live = self._live(condition)
            if not self.record(Branch(condition, self.site()), live):
                raise Halt
            self._begin_node(live)
            if not self._guessing:
                self._guessing = True
                self.steps = min(self.steps, self.limits.steps - self.steps + FREE_GUESSING)
            value = self._habits[place] > 0
        self._decisions.append(value)
        return value

    def _live(self, condition: Bit) -> int:
        live, substitute = condition.support, self.knowledge.substitute
        for bits in list(self.alive.values()):
            for bit in bits:
                live |= substitute(bit).support
        return live

    def _begin_node(self, live: int) -> None:
        self.recording = True
        self._operations, self._heads, self._left = [], [], []
        self._reads = 0
        self._dead = ((1 << self.outcomes) - 1) & ~live

    def record(self, ending: Ending, live: int) -> bool:
        """Ends the current node. Returns whether it was found sound."""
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
        self._nodes.setdefault(tuple(self._decisions), node)
        return sound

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
