"""The operations of a run. Atoms are numbered from 0, in the order of the gadget's parameters."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar, NamedTuple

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
    """The setting in which an operation runs: its fault kinds, its controls and the layout."""

    kinds: frozenset[Kind]
    controls: tuple[int, ...] = ()
    """The atoms of the enclosing `controls` block, from its first turn to its last."""
    positions: tuple[Position, ...] | None = None
    """The position of every atom, or None if the gadget has no layout."""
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
    """Whether the gate shares its layer with other Rydberg gates, so that distances matter."""


@dataclass(frozen=True, slots=True)
class Operation:
    name: str
    """A key of `OPERATIONS`, unless the class has its own type."""
    atoms: tuple[int, ...]
    context: Context
    site: Site

    OWN_TYPE: ClassVar[OperationType | None] = None
    """A subclass sets this if its operations stand outside the table."""

    @property
    def type(self) -> OperationType:
        return self.OWN_TYPE or OPERATIONS[self.name]

    @property
    def names(self) -> tuple[str, ...]:
        """The names by which a fault kind's `before` and `after` can list this operation."""
        return (self.name,)

    def names_struck(self, before: bool) -> tuple[str, ...]:
        """The `names` whose declared faults strike just before this operation, or just after."""
        return self.names if before or not self.context.ends_later else ()

    @property
    def flippable(self) -> int:
        """The outcomes that a `MEASUREMENT_FLIP` here can flip. Bit 0 is the first of them."""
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
    """The table is unitary, names the levels of these atoms, and has no repeated or zero rows."""
    level: Rydberg | None = None
    """The gate's `via`. It does nothing where another atom blockades any of its atoms."""

    OWN_TYPE = DECLARED_GATE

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
    """The gate `R`. Its atoms are the controls, and then the targets."""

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
    """The drive on one atom during a `Turn`."""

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

    OWN_TYPE = TURN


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

    OWN_TYPE = EDGE


@dataclass(frozen=True, slots=True)
class Wait(Operation):
    """The time beside an operation that `free_decay` lists. It has no atoms, and is no fault.

    Each atom in a Rydberg level that is no current control is left alone, or projected on that
    level, or makes a decay jump from it. Which of these happens is left open.
    """

    OWN_TYPE = WAIT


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
    """The index of its outcome in the record."""
    word: PauliWord | None = None
    """The product that `measure_pauli` reads. Atoms under `I` are left out, here and in `atoms`."""
    bright: frozenset[Level] | None = None
    """The levels that `measure` reads as true, unless that is just ONE. `LOST` is never one."""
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
    """A call of `correct`: a noiseless Pauli of the lowest weight that has this syndrome."""

    checks: tuple[str, ...]
    """Each check has one of I, X, Y, Z for each atom, and no sign."""
    syndrome: tuple[Bit, ...]
    letters: str
    erased: tuple[Bit, ...] = ()
    """For each atom, whether a Pauli on it weighs nothing. It is empty without `erased=`."""
    also: tuple[str, ...] = ()
    """Further Pauli strings, without signs, each of which weighs 1."""


@dataclass(frozen=True, slots=True)
class StepEnd(Operation):
    """Ends a step of a circuit file, such as `MR`, whose last part lacks an atom or its outcome.

    It does nothing itself, and is a fault site like the end of any gate or measurement: the Paulis
    of its context's kinds, a flip of its outcome, jumps and declared faults mix in any order.
    """

    outcome: int | None = None
    """The outcome that a fault here can flip. It is the latest, and nothing has read it yet."""
    last: Operation | None = None
    """The step's last part, if the declared faults that follow that part strike here."""

    OWN_TYPE = STEP_END

    def names_struck(self, before: bool) -> tuple[str, ...]:
        return self.last.names if self.last and not before else ()

    @property
    def flippable(self) -> int:
        return int(self.outcome is not None)


class Alternative(NamedTuple):
    """One fault of a `Channel`."""

    kind: FaultKind
    letters: str
    """One of I, X, Y, Z for each atom of the channel."""
    site: Site | None = None
    """The line of this alternative, if the channel is a chain of correlated errors."""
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
    """The outcome that a fault here can flip. It is the latest, and nothing has read it yet."""

    OWN_TYPE = CHANNEL

    def at_line_of(self, fault: Fault) -> "Channel":
        for each in self.alternatives:
            if each.site and each.fault(fault.step, self.atoms) == fault:
                return replace(self, site=each.site)
        return self


@dataclass(frozen=True, slots=True)
class Move(Operation):
    """A move does nothing itself. The contexts that follow hold the new position."""

    position: Position
