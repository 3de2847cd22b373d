"""What is found out about a circuit, as plain data for the reports."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from ftverify.model.finding import Status
from ftverify.model.source import Site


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

    @property
    def upper(self) -> float:
        return inf if self.witness is None else len(self.witness)

    @property
    def exact(self) -> bool:
        return self.lower == self.upper


@dataclass(frozen=True)
class Confusion:
    """Whether two runs, of at most t faults each, have equal detectors and other observables."""

    status: Status
    runs: tuple[Run, Run] | None = None
    flips: tuple[str, ...] = ()
    """Observables on which the runs differ."""
    why_unknown: str = ""
