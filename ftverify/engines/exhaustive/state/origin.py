"""Where a run came from. Runs share their pasts, so this is a graph with edges to earlier times."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.stages import Window
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.finding import AtomError
from ftverify.model.levels import Level
from ftverify.model.operations import Channel, Operation


class Damage(NamedTuple):
    """What a set of faults within one window does."""

    weight: int
    flipped: int
    """The mask of the operation's outcomes that are read wrong."""
    causes: tuple[tuple[Fault, ...], ...]
    """The real sets of faults that do just this; none in the simplest basis."""


def atom_errors(pauli: Pauli) -> tuple[AtomError, ...]:
    return tuple(AtomError(*each) for each in pauli.letters())


class Entered(NamedTuple):
    """The errors with which a block came in."""

    errors: tuple[AtomError, ...]


class Struck(NamedTuple):
    """Some faults have struck in a window."""

    window: Window
    atoms: tuple[int, ...]
    """The gadget's numbers for the atoms that `damage` speaks of."""
    damage: Damage

    def causes(self) -> Iterator[list[tuple[Fault, Operation]]]:
        """Each real set of faults behind the damage, with the operation that each fault strikes."""
        operations = {part.step: part.operation for part in self.window.parts}
        for faults in self.damage.causes:
            cause = []
            for fault in faults:
                step = self.window.parts[0].step + fault.step
                atoms = tuple(self.atoms[atom] for atom in fault.atoms)
                if fault.kind is FaultKind.MEASUREMENT_FLIP:
                    atoms = operations[step].atoms
                fault, operation = replace(fault, step=step, atoms=atoms), operations[step]
                if isinstance(operation, Channel):
                    operation = operation.at_line_of(fault)
                cause.append((fault, operation))
            yield cause


class Corrected(NamedTuple):
    """The Pauli that a `correct` has chosen."""

    step: int
    pauli: tuple[AtomError, ...]


class Decayed(NamedTuple):
    """A decay under `free_decay`, which counts as no fault."""

    step: int
    atom: int
    start: Level
    end: Level


class Retired(NamedTuple):
    """Bits that have left the run's record, since nothing will read them again."""

    record: int


Event = Entered | Struck | Corrected | Decayed | Retired


@dataclass(slots=True, eq=False)
class Then:
    """A run, after one more event."""

    before: "Origin"
    event: Event


@dataclass(slots=True, eq=False)
class Either:
    """Two runs that have become one."""

    first: "Origin"
    second: "Origin"


@dataclass(slots=True, eq=False)
class Both:
    """A run with the events of the first past, followed by those of the second."""

    first: "Origin"
    second: "Origin"


Origin = Then | Either | Both | None


def events(origins: Iterable[Origin]) -> list[Event]:
    """Each event behind these runs, once. Those of one unmerged run are in the order of time."""
    found = []
    seen: set[Origin] = {None}
    pending = list(origins)
    while pending:
        origin = pending.pop()
        if origin in seen:
            continue
        seen.add(origin)
        if isinstance(origin, Then):
            found.append(origin.event)
            pending.append(origin.before)
        elif isinstance(origin, Either | Both):
            pending += [origin.first, origin.second]
    return found[::-1]
