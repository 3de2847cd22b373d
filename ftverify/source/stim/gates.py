"""Stim's unitary gates, as gates of the table of operations."""

from functools import cache

import stim

from ftverify.model.circuit import Part

NATIVE = ("I", "X", "Y", "Z", "H", "S", "S_DAG", "CX", "CZ")
"""The gates that Stim and the table both have, by the same name."""


@cache
def gate_parts(name: str) -> tuple[Part, ...]:
    """With as few two-qubit gates as Stim's own decomposition has."""
    places = (0, 1) if stim.gate_data(name).is_two_qubit_gate else (0,)
    if name in NATIVE:
        return ((name, places),)
    return _decomposed(stim.Circuit(f"{name} {' '.join(map(str, places))}"))


@cache
def product_phase_parts(letters: str, dagger: bool) -> tuple[Part, ...]:
    """`SPP`: the phase i, or −i, on the −1 eigenspace of a Pauli product."""
    product = "*".join(f"{letter}{place}" for place, letter in enumerate(letters))
    return _decomposed(stim.Circuit(f"SPP{'_DAG' * dagger} {product}"))


def _decomposed(circuit: stim.Circuit) -> tuple[Part, ...]:
    parts: list[Part] = []
    for instruction in circuit.decomposed():
        assert isinstance(instruction, stim.CircuitInstruction)
        for group in instruction.target_groups():
            parts.append((instruction.name, tuple(target.value for target in group)))
    return tuple(parts)
