"""Which runs one pass over a gadget follows."""

from dataclasses import dataclass

from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.lemmas.stages import Window
from ftverify.model.finding import AtomError
from ftverify.model.protocol import Path


@dataclass(frozen=True)
class Suspect:
    """Where a failing combination of runs was found. By linearity a real run fails there too."""

    input_errors: tuple[AtomError, ...]
    steps: frozenset[int]
    path: Path

    def covers(self, window: Window) -> bool:
        return any(part.step in self.steps for part in window.parts)


@dataclass(frozen=True)
class Plan:
    budget: int
    """The largest r + s."""
    basis: Basis = Basis.SIMPLEST
    recovery: bool = False
    """Whether this is the further condition of `recovers`: then any input error is free."""
    suspect: Suspect | None = None
    """Confines the pass, and has it trace every outcome."""
    strict: bool = False
    """Whether a run without errors or faults may not be rejected, even under `may_reject`."""

    @property
    def tracing(self) -> bool:
        return self.suspect is not None
