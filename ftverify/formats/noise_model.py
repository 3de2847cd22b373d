"""Which faults a circuit file is checked under."""

from typing import NamedTuple

from ftverify.formats.circuit import Circuit, Measure, Noise
from ftverify.model.faults import CIRCUIT, RYDBERG, FaultKind


class NoiseModel(NamedTuple):
    kinds: tuple[FaultKind, ...]
    """They strike at every step, as in a spec."""
    own: bool
    """Whether the file's channels strike too."""

    @staticmethod
    def choose(
        circuit: Circuit, kinds: tuple[FaultKind, ...] | None, rydberg: str | None
    ) -> "NoiseModel":
        """The kinds that were asked for; else the file's noise or CIRCUIT, and RYDBERG if apt."""
        if kinds is not None:
            return NoiseModel(kinds, own=False)
        everywhere = (*(RYDBERG if rydberg else ()), *(() if circuit.has_noise else CIRCUIT))
        return NoiseModel(everywhere, circuit.has_noise)

    def reported_kinds(self, circuit: Circuit) -> tuple[FaultKind, ...]:
        """With those that the faults of the file's own noise go by."""
        kinds = set(self.kinds)
        for step in circuit.steps if self.own else ():
            if isinstance(step, Noise):
                kinds.add(FaultKind.PAULI)
            elif isinstance(step, Measure) and step.noisy:
                kinds.add(FaultKind.MEASUREMENT_FLIP)
        return tuple(kind for kind in FaultKind if kind in kinds)

    def __str__(self) -> str:
        return ", ".join(["the file's own noise"] * self.own + list(self.kinds)) or "no faults"
