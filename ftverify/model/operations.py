"""The operations of a run. Atoms are numbered from 0, in the order of the gadget's parameters."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from ftverify.model.bits import TRUE, Bit
from ftverify.model.codes import PauliWord
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.levels import Ground, Rydberg
from ftverify.model.operation_table import CHANNEL, OPERATIONS, OperationType
from ftverify.model.source import Site

Position = tuple[Fraction, ...]


@dataclass(frozen=True, slots=True)
class Context:
    """What surrounds an operation."""

    kinds: frozenset[FaultKind]
    controls: tuple[int, ...] = ()
    """Those of the enclosing `controls` block, from its first turn to its last."""
    positions: tuple[Position, ...] | None = None
    """Of every atom; None without a layout."""
    ideal: bool = False
    """Whether the innermost `with faults` is `with faults([])`."""
    stands_for: str = ""
    """The gate of a circuit file that this operation ends, if it is only a part of that."""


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


@dataclass(frozen=True, slots=True)
class Gate(Operation):
    """`I` to `CCZ`. Where `when` is false it is an idle step."""

    when: Bit = TRUE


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

    @property
    def controls(self) -> tuple[int, ...]:
        return self.atoms[: self.control_count]

    @property
    def targets(self) -> tuple[int, ...]:
        return self.atoms[self.control_count :]


@dataclass(frozen=True, slots=True)
class BlockEnd(Operation):
    """Follows the closing turns of a `controls` block, and does nothing itself.

    It carries the block's atoms, cost and faults. Its context has no controls.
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


@dataclass(frozen=True, slots=True)
class Correction(Operation):
    checks: tuple[str, ...]
    """Unsigned, with one of I, X, Y, Z for each atom."""
    syndrome: tuple[Bit, ...]
    letters: str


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

    Only circuit files have these. The context's kinds do not apply, and no jump follows.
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
