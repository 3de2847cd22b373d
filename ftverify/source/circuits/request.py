"""What is asked of a circuit file, which unlike a spec cannot say so itself."""

from dataclasses import dataclass
from typing import NamedTuple

from ftverify.model.circuit import Circuit, NoiseModel
from ftverify.model.codes import ERROR_SETS, ErrorSet
from ftverify.model.faults import (
    CIRCUIT,
    LOSS_KINDS,
    RYDBERG,
    DeclaredKind,
    FaultKind,
    Kind,
    declared,
    in_order,
)
from ftverify.model.levels import SPECIES, Rydberg
from ftverify.model.tables import Table

SUFFIXES = (".stim", ".qasm")
RYDBERG_MODES = ("each-gate", "each-round", "never")
MOST_FAULTS = 1000
ATOM = SPECIES["RB87"]


class OwnCZ(NamedTuple):
    """A spec's gate that is CZ on the qubit levels, to take the place of `R`."""

    name: str
    table: Table
    """Resolved for the atoms of a circuit file."""
    level: Rydberg | None
    kinds: tuple[DeclaredKind, ...]
    """All that the spec declares."""
    unfit: tuple[tuple[str, str], ...]
    """The names of those that a circuit file cannot have, each with the reason."""
    digest: str

    @property
    def default_kinds(self) -> tuple[Kind, ...]:
        return tuple(each for each in self.kinds if self.name in each.rule.listed)


@dataclass(frozen=True)
class Request:
    """None stands for the default."""

    t: int = 1
    errors: ErrorSet | None = None
    kinds: tuple[Kind, ...] | None = None
    rydberg: str | None = None
    cz: OwnCZ | None = None
    postselect: bool = False
    """Whether an experiment discards each run in which a detector fires."""
    ideal_ends: bool = False
    heralded_loss: bool = False

    def noise(self, circuit: Circuit) -> NoiseModel:
        """The kinds that were asked for; else the file's noise or CIRCUIT, and the gate's own."""
        kinds, own = self.kinds, False
        if kinds is None:
            in_gates = self.cz.default_kinds if self.cz else RYDBERG if self.rydberg else ()
            kinds, own = (*in_gates, *(() if circuit.has_noise else CIRCUIT)), circuit.has_noise
        return NoiseModel(kinds, own, self.heralded_loss, self.cz and self.cz.table)


DEFAULT_REQUEST = Request()


def fault_kinds(names: str | None, cz: OwnCZ | None = None) -> tuple[Kind, ...] | None:
    """From kinds and groups of kinds with commas between them. Raises `ValueError`."""
    own = cz.kinds if cz else ()
    known: dict[str, tuple[Kind, ...]] = {"RYDBERG": RYDBERG, "CIRCUIT": CIRCUIT}
    known |= {str(kind): (kind,) for kind in (*FaultKind, *LOSS_KINDS, *own)}
    # The search for a distance relies on no decay reaching ZERO.
    del known[FaultKind.DISTANT_DECAY]
    chosen: set[Kind] = set(cz.default_kinds if cz and names is None else ())
    for name in [] if names is None else names.split(","):
        found = known.get(name.strip()) or known.get(name.strip().upper())
        if found is None:
            raise ValueError(f"{name!r} is not one of {', '.join(known)}.")
        chosen.update(found)
    for name, why in cz.unfit if cz else ():
        if name in chosen:
            raise ValueError(
                f"{name} cannot be used: {why}." + " Name the faults without it." * (names is None)
            )
    if twice := [kind for kind in declared(chosen) if list(map(str, own)).count(str(kind)) > 1]:
        raise ValueError(f"the spec has two fault kinds named {twice[0]}.")
    if cz and not chosen:
        raise ValueError(f"no fault kind of the spec strikes at `{cz.name}`, so name the faults.")
    return None if names is None else in_order(chosen)


def error_set(name: str) -> ErrorSet:
    """Raises `ValueError`."""
    if name.upper() not in ERROR_SETS:
        raise ValueError(
            f"{name!r} is not one of XYZ, X, Z and X+Z, with an L for loss or an E for erasure."
        )
    return ERROR_SETS[name.upper()]
