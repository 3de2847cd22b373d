"""What is asked of a circuit file, which unlike a spec cannot say so itself."""

from dataclasses import dataclass

from ftverify.model.codes import ErrorSet
from ftverify.model.faults import FaultKind

SUFFIXES = (".stim", ".qasm")


@dataclass(frozen=True)
class Request:
    """None stands for the default."""

    t: int = 1
    errors: ErrorSet | None = None
    kinds: tuple[FaultKind, ...] | None = None
    rydberg: str | None = None


DEFAULT_REQUEST = Request()
