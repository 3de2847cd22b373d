"""What one engine finds out about one gadget."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from ftverify.model.faults import Fault, Kind
from ftverify.model.levels import LOST, Level
from ftverify.model.operations import Interrupted, Operation
from ftverify.model.protocol import Path, Tree, operations_along
from ftverify.model.protocol import Status as Status
from ftverify.model.source import Site


class Reason(StrEnum):
    """Why a run is a counterexample. The first that applies counts."""

    REJECTED = "rejected"
    ASSERTION = "assertion"
    WRONG_RESULT = "wrong-result"
    RESIDUAL_RYDBERG = "residual-rydberg"
    LEAKED = "leaked"
    UNCORRECTABLE = "uncorrectable"
    UNRECOVERED = "unrecovered"
    """The further condition of `recovers=True` fails, in whichever way."""


class AtomError(NamedTuple):
    atom: int
    letter: str
    """X, Y or Z; L for a lost atom, `L:level` for a leaked one; E for a herald."""

    @staticmethod
    def leak(atom: int, level: Level) -> "AtomError":
        return AtomError(atom, "L" if level is LOST else f"L:{level}")


class OutputError(NamedTuple):
    """One component of a run's output that the claim does not allow."""

    pauli: tuple[AtomError, ...] | None
    """The Pauli that takes the ideal output to that component, or None if no Pauli does."""
    lost: tuple[int, ...]
    """The output atoms that are lost or leaked in that component."""


@dataclass(frozen=True)
class Counterexample:
    """A real run of non-zero amplitude. What the environment learnt on the way is left open."""

    size: int
    reason: Reason
    input_errors: tuple[AtomError, ...]
    faults: tuple[Fault, ...]
    """The faults stand in the order in which they strike."""
    path: Path
    outcomes: tuple[bool, ...]
    """The whole record, as the spec saw it."""
    corrections: tuple[tuple[int, tuple[AtomError, ...]], ...] = ()
    """The step of each `correct` that did something, and the Pauli that it chose."""
    stopped_at: int | None = None
    """The step of the `measure_pauli` that met a leaked atom, if one ended the run."""
    left_over: str = ""
    """What is wrong at the end, in words."""
    decays: tuple[tuple[int, int, Level, Level], ...] = ()
    """What happens at each `Wait`: its step, the atom, from which level and to which."""
    instead: str = ""
    """If it fails with no fault: what the gadget does instead, where that can be said exactly."""
    output_error: OutputError | None = None
    """The component that `left_over` names, if it names one."""

    def operations(self, tree: Tree) -> list[Operation]:
        """The operations of the run, so that the step of each fault is an index in the list."""
        run, stop = operations_along(tree, self.path), self.stopped_at
        if stop is None or all(fault.step < stop for fault in self.faults):
            return run[:stop]
        last = run[stop]
        return [*run[:stop], Interrupted(last.name, last.atoms, last.context, last.site)]


@dataclass(frozen=True)
class Culprits:
    """Every input error and fault that is part of some smallest counterexample."""

    input_errors: tuple[tuple[AtomError, ...], ...]
    faults: tuple[tuple[Fault, Site], ...]
    """Faults that differ only in their instant within a pulse are listed once."""
    gap: str = ""
    """Why the lists may be incomplete, if they may."""
    groups: tuple["Group", ...] = ()
    """Which of these input errors and faults go together."""
    groups_cut: bool = False
    """Whether there may be more groups than were looked for."""


class Group(NamedTuple):
    """What makes up one smallest counterexample, as indices into the lists of `Culprits`."""

    input_errors: tuple[int, ...]
    faults: tuple[int, ...]


class GateCount(NamedTuple):
    fault_free: int
    worst: int


class Cost(NamedTuple):
    two_atom: GateCount
    three_atom: GateCount
    ancillas: int


class Rejections(NamedTuple):
    """Counts the single faults that can strike, whatever their instant within a pulse."""

    faults: int
    rejected: int
    """The number of those after which no run is accepted."""


@dataclass(frozen=True)
class Coverage:
    """What a proof has covered: the gates, the fault locations and the features of its runs."""

    cost: Cost
    locations: Mapping[Kind, int]
    """For each kind, the operations, over all branches, in or after which it can strike."""
    rejects: bool
    ideal_region: bool
    moves: bool
    exact: bool = True
    """If this is false, the engine may have counted branches and locations that no run meets."""
    lines: Mapping[tuple[str, int], Mapping[Kind, int]] = field(default_factory=dict)
    """The same counts as `locations`, by file and line, if the engine keeps them."""
    retries: bool = False
    """Whether a loop was closed by a fixed point. The counts then stop where it was reached."""
    rejections: Rejections | None = None
    declared_gates: bool = False
    out_of_range: Site | None = None
    """A declared Rydberg gate whose own atoms are too far apart to blockade each other."""
    drives: bool = True
    """Whether an operation may drive an atom to a Rydberg level."""
    dropped: Mapping[Kind, Site] = field(default_factory=dict)
    """What `regions.dropped_faults` finds in the operations that the runs met."""


@dataclass(frozen=True)
class Finding:
    status: Status
    counterexample: Counterexample | None = None
    coverage: Coverage | None = None
    """This is set when the status is `proved`."""
    why_unknown: str = ""
    ruled_out: frozenset[Reason] = field(default_factory=frozenset)
    """If there is no proof: the reasons that the engine has still shown to apply to no run."""
    culprits: Culprits | None = None
    unprovable: bool = False
    """Whether some run is known to fail, although there is no counterexample to show."""
