"""The operations of a run. Atoms are numbered from 0, in the order of the gadget's parameters."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ftverify.model.bits import TRUE, Bit
from ftverify.model.codes import PauliWord
from ftverify.model.faults import ANY_GATE, Fault, FaultKind, Kind
from ftverify.model.levels import Ground, Level, Rydberg
from ftverify.model.operation_table import (
    CHANNEL,
    DECLARED_GATE,
    EDGE,
    OPERATIONS,
    STEP_END,
    TURN,
    WAIT,
    OperationType,
)
from ftverify.model.source import Site
from ftverify.model.tables import Table

Position = tuple[Fraction, ...]


@dataclass(frozen=True, slots=True)
class Context:
    """What surrounds an operation."""

    kinds: frozenset[Kind]
    controls: tuple[int, ...] = ()
    """Those of the enclosing `controls` block, from its first turn to its last."""
    positions: tuple[Position, ...] | None = None
    """Of every atom; None without a layout."""
    ideal: bool = False
    """Whether the innermost `with faults` is `with faults([])`."""
    dropped: frozenset[Kind] = frozenset()
    """The kinds that strike outside the enclosing `with faults` blocks, and not here."""
    stands_for: str = ""
    """The gate of a circuit file that this operation ends, if it is only a part of that."""
    ends_later: bool = False
    """Whether the declared faults that follow this operation strike at the next `StepEnd`."""
    shared: frozenset[int] = frozenset()
    """Set on the Rydberg gates of a parallel layer, which are listed one after another.

    These atoms are in range of two of them. That order is exact unless one of these jumps in or
    after such a gate, so a run in which it can do so cannot be followed.
    """
    by_range: bool = False
    """Set on those gates if the layer has several: other radii or positions would change it."""


@dataclass(frozen=True, slots=True)
class Operation:
    name: str
    """A key of `OPERATIONS`."""
    atoms: tuple[int, ...]
    context: Context
    site: Site

    @property
    def type(self) -> OperationType:
        return OPERATIONS[self.name]

    @property
    def names(self) -> tuple[str, ...]:
        """What a fault kind's `before` and `after` may call it."""
        return (self.name,)

    def names_struck(self, before: bool) -> tuple[str, ...]:
        """The `names` whose declared faults strike just before this operation, or just after."""
        return self.names if before or not self.context.ends_later else ()

    @property
    def flippable(self) -> int:
        """The mask of the outcomes, from its first, that a `MEASUREMENT_FLIP` here can flip."""
        return 0


class Identity(NamedTuple):
    """Names an operation alike on every branch, or a step of a circuit file.

    The two turns of one control share a name.
    """

    name: str
    atoms: tuple[int, ...]
    site: Site

    @staticmethod
    def of(operation: Operation) -> "Identity":
        return Identity(operation.name, operation.atoms, operation.site)


@dataclass(frozen=True, slots=True)
class Gate(Operation):
    """A gate of the table of operations. Where `when` is false it is an idle step."""

    when: Bit = TRUE
    conditional: bool = False
    """Whether the spec has passed `when`, whatever its value."""

    @property
    def names(self) -> tuple[str, ...]:
        idle = ("I",) * self.conditional
        return ("I",) if self.name == "I" else (self.name, ANY_GATE, *idle)


@dataclass(frozen=True, slots=True)
class DeclaredGate(Operation):
    """A gate that the spec gives as a table. Its name is no key of `OPERATIONS`."""

    table: Table
    """Resolved for its atoms, unitary, and without repeated or zero rows."""
    level: Rydberg | None = None
    """Its `via`. It does nothing where an atom outside it blockades any of its atoms."""

    @property
    def type(self) -> OperationType:
        return DECLARED_GATE

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, ANY_GATE)


@dataclass(frozen=True, slots=True)
class Pulse(Operation):
    """A call of `pulse`, or an opening or closing turn of a `controls` block."""

    ground: Ground
    level: Rydberg
    turns: int


@dataclass(frozen=True, slots=True)
class RydbergGate(Operation):
    """`R`. Its atoms are the controls, then the targets."""

    control_count: int
    level: Rydberg
    """Each atom is driven to `Species.driven` of this."""

    @property
    def controls(self) -> tuple[int, ...]:
        return self.atoms[: self.control_count]

    @property
    def targets(self) -> tuple[int, ...]:
        return self.atoms[self.control_count :]

    @property
    def pulses(self) -> list[tuple[int, int]]:
        """The atom and the number of turns of each pulse, in order."""
        up = [(atom, 1) for atom in self.controls]
        return [*up, *((atom, 2) for atom in self.targets), *reversed(up)]


class Beam(NamedTuple):
    atom: int
    ground: Ground
    level: Rydberg
    turns: int
    """1 or −1."""


@dataclass(frozen=True, slots=True)
class Turn(Operation):
    """One turn of those pulse gates of a parallel layer that are in range of each other.

    Its atoms are those of the gates that are running, and the context holds their controls. No
    driven atom is in range of another, and all have turned by the same angle at each instant.
    """

    beams: tuple[Beam, ...]

    @property
    def type(self) -> OperationType:
        return TURN


@dataclass(frozen=True, slots=True)
class BlockEnd(Operation):
    """Follows the closing turns of a `controls` block, and does nothing itself.

    It carries the block's atoms, cost and faults. Its context has no controls. Named `R`, it does
    the same for an `R` that was made of `Turn`s.
    """


@dataclass(frozen=True, slots=True)
class LayerEdge(BlockEnd):
    """The first or last instant of a layer with several Rydberg gates, at which atoms can jump.

    It has no atoms. To one gate, a jump during an unrelated one is a jump at one of these two.
    """

    @property
    def type(self) -> OperationType:
        return EDGE


@dataclass(frozen=True, slots=True)
class Wait(Operation):
    """Under `free_decay`. It has no atoms, and is no fault.

    Each atom in a Rydberg level that is no current control is left alone, or projected on that
    level, or makes a decay jump from it. Which of these happens is left open.
    """

    @property
    def type(self) -> OperationType:
        return WAIT


@dataclass(frozen=True, slots=True)
class Relabel(Operation):
    """Exchanges the states of two atoms of one species, leaks included.

    The contexts that follow have their positions exchanged too.
    """


@dataclass(frozen=True, slots=True)
class SwapLevels(Operation):
    a: Ground
    b: Ground


@dataclass(frozen=True, slots=True)
class Incoherent(Operation):
    """`reset`, `replace`, `pump`, `repump` or `eject`, on one atom."""


@dataclass(frozen=True, slots=True)
class Measurement(Operation):
    """`measure`, `measure_x`, `measure_pauli` or a probe."""

    outcome: int
    """Its index in the record."""
    word: PauliWord | None = None
    """For `measure_pauli`. The atoms under `I` are left out, here and in `atoms`."""
    bright: frozenset[Level] | None = None
    """For `measure`, unless that is just ONE. It never holds `LOST`."""
    missing: bool = False
    """For `measure`: whether the next outcome in the record tells if the atom is lost."""

    @property
    def flippable(self) -> int:
        return 3 if self.missing else 1


@dataclass(frozen=True, slots=True)
class Interrupted(Operation):
    """Ends a counterexample in place of a `measure_pauli` that met a leak and gave no outcome."""


@dataclass(frozen=True, slots=True)
class Correction(Operation):
    checks: tuple[str, ...]
    """Unsigned, with one of I, X, Y, Z for each atom."""
    syndrome: tuple[Bit, ...]
    letters: str
    erased: tuple[Bit, ...] = ()
    """Empty, or one for each atom: whether any Pauli on it is free."""
    also: tuple[str, ...] = ()
    """Unsigned Pauli strings that weigh 1."""


@dataclass(frozen=True, slots=True)
class StepEnd(Operation):
    """Ends a step of a circuit file, such as `MR`, whose last part lacks an atom or its outcome.

    It does nothing itself, and is a fault site like the end of any gate or measurement: the Paulis
    of its context's kinds, a flip of its outcome, jumps and declared faults mix in any order.
    """

    outcome: int | None = None
    """The latest in the record, which nothing has read yet."""
    last: Operation | None = None
    """The step's last part, if the declared faults that follow that part strike here."""

    @property
    def type(self) -> OperationType:
        return STEP_END

    def names_struck(self, before: bool) -> tuple[str, ...]:
        return self.last.names if self.last and not before else ()

    @property
    def flippable(self) -> int:
        return int(self.outcome is not None)


class Alternative(NamedTuple):
    kind: FaultKind
    letters: str
    """One of I, X, Y, Z for each atom of the channel."""
    site: Site | None = None
    """Its own line, if it has one."""
    heralded: bool = False

    @property
    def flips(self) -> bool:
        """Whether it flips the channel's outcome."""
        return self.heralded or self.kind is FaultKind.MEASUREMENT_FLIP

    def fault(self, step: int, atoms: tuple[int, ...]) -> Fault:
        if self.kind is FaultKind.MEASUREMENT_FLIP:
            return Fault(self.kind, step, atoms, self.letters if self.letters.strip("I") else "")
        struck = tuple(atom for atom, letter in zip(atoms, self.letters) if letter != "I")
        return Fault(self.kind, step, struck, self.letters.replace("I", ""))


@dataclass(frozen=True, slots=True)
class Channel(Operation):
    """Does nothing, or else just one of its alternatives strikes, as one fault.

    It is a circuit file's own noise. The context's kinds do not apply, and no jump follows.
    """

    alternatives: tuple[Alternative, ...]
    outcome: int | None = None
    """The latest in the record, which nothing has read yet."""

    @property
    def type(self) -> OperationType:
        return CHANNEL

    def at_line_of(self, fault: Fault) -> "Channel":
        for each in self.alternatives:
            if each.site and each.fault(fault.step, self.atoms) == fault:
                return replace(self, site=each.site)
        return self


@dataclass(frozen=True, slots=True)
class Move(Operation):
    """Does nothing itself: the contexts that follow hold the new position."""

    position: Position
