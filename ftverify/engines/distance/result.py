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

    @property
    def upper(self) -> float:
        return inf if self.witness is None else len(self.witness)

    @property
    def exact(self) -> bool:
        return self.lower == self.upper
