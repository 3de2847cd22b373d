"""Which faults a circuit file is checked under."""

from typing import NamedTuple

from ftverify.model.faults import CIRCUIT, RYDBERG, FaultKind, Kind
from ftverify.source.circuits.circuit import Circuit, Measure, Noise
from ftverify.source.circuits.request import OwnCZ, in_order


class NoiseModel(NamedTuple):
    kinds: tuple[Kind, ...]
    """They strike at every step, as in a spec."""
    own: bool
    """Whether the file's channels strike too."""
    after_pairs: bool = False
    """For the search for a distance: whether any Pauli can follow a gate on two qubits."""

    @staticmethod
    def choose(
        circuit: Circuit,
        kinds: tuple[Kind, ...] | None,
        rydberg: str | None,
        cz: OwnCZ | None = None,
    ) -> "NoiseModel":
        """The kinds that were asked for; else the file's noise or CIRCUIT, and the gate's own."""
        if kinds is not None:
            return NoiseModel(kinds, own=False)
        in_gates = cz.default_kinds if cz else RYDBERG if rydberg else ()
        everywhere = (*in_gates, *(() if circuit.has_noise else CIRCUIT))
        return NoiseModel(everywhere, circuit.has_noise)

    def reported_kinds(self, circuit: Circuit) -> tuple[Kind, ...]:
        """With those that the faults of the file's own noise go by."""
        kinds = set(self.kinds)
        for step in circuit.steps if self.own else ():
            if isinstance(step, Noise):
                kinds.add(FaultKind.PAULI)
            elif isinstance(step, Measure) and step.noisy:
                kinds.add(FaultKind.MEASUREMENT_FLIP)
        return in_order(kinds)

    def __str__(self) -> str:
        return ", ".join(["the file's own noise"] * self.own + list(self.kinds)) or "no faults"
