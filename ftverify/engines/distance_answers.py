"""What is found out about a circuit, as plain data for the reports."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from ftverify.model.source import Note, Site


class Strike(NamedTuple):
    """One fault of a witness."""

    kind: str
    """A kind of fault, or ERASURE for a heralded channel."""
    atoms: tuple[str, ...]
    """The names of all qubits of the gate, measurement or channel."""
    pauli: str
    """One of I, X, Y, Z for each of them, or empty."""
    text: str
    site: Site
    step: int | None = None
    """The index of that step in the circuit, if it is known."""


Run = tuple[Strike, ...]


class Confusion(NamedTuple):
    """Two runs that look alike and differ in an observable."""

    losses: int
    others: int
    """The most losses, and the most other faults, that either run has."""
    runs: tuple[Run, Run]
    flips: tuple[int, ...]


class Tolerance(NamedTuple):
    """What the best possible decoder corrects when it is told which atoms are missing."""

    pairs: tuple[tuple[float, float], ...] = ()
    """The largest numbers of losses and of other faults that are proved safe together."""
    exact: bool = False
    """Whether each larger pair has a confusion."""
    confusions: tuple[Confusion, ...] = ()


@dataclass(frozen=True)
class Distance:
    file: str
    noise: str
    """The faults that were allowed, in words."""
    lower: float = 1
    """Infinite if no set of faults flips an observable unseen."""
    witness: Run | None = None
    flips: tuple[str, ...] = ()
    """Observables that the witness flips."""
    why_open: str = ""
    """Why the bounds do not meet."""
    warnings: tuple[Note, ...] = ()
    probability: float | None = None
    """In a circuit with T gates: that the witness has this effect, once its faults have struck."""
    conventions: tuple[str, ...] = ()
    tolerance: Tolerance | None = None
    """Only under heralded loss."""

    @property
    def upper(self) -> float:
        return inf if self.witness is None else len(self.witness)

    @property
    def exact(self) -> bool:
        return self.lower == self.upper and (self.tolerance is None or self.tolerance.exact)
