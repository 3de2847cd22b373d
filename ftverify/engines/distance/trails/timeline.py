"""A circuit taken apart into single operations, with the effect of an error around each."""

from collections.abc import Sequence
from typing import NamedTuple

from ftverify.algebra.heisenberg import Heisenberg
from ftverify.engines.distance.search.problem import Effect
from ftverify.engines.distance.sweep import RYDBERG_GATES, Sweep, parities_of
from ftverify.model.circuit import Circuit, Feedback, Measure, Noise, Step
from ftverify.model.expansions import OWN_CZ, PART_TYPES
from ftverify.model.faults import ANY_GATE, DeclaredKind

Paulis = tuple[Effect, Effect]
"""The effects of an X and of a Z on one atom."""


class Moment(NamedTuple):
    """One operation."""

    time: int
    step: int
    """The index of the step of the circuit that it is a part of."""
    part: Step
    following: dict[int, int | None]
    """For each of its atoms, the time of that atom's next operation."""
    before: dict[int, Paulis]
    after: dict[int, Paulis]
    """Both are empty for a gate on one atom and for Pauli noise, which an absent atom misses."""
    result: Effect
    """The effect of flipping its result, if it has one."""


def timeline_of(circuit: Circuit, probes: bool = False) -> list[Moment]:
    """With `probes`, effects also say which atoms come to which Rydberg gate flipped."""
    parts = [(index, part) for index, step in enumerate(circuit.steps) for part in step.split()]
    sweep = Sweep(len(circuit.qubit_names), parities_of(circuit), probes)
    following: dict[int, int] = {}
    moments: list[Moment] = []
    for time, (index, part) in reversed(list(enumerate(parts))):
        met = () if _is_missed(part) else part.qubits
        after = {atom: (sweep.x[atom], sweep.z[atom]) for atom in met}
        result = sweep.record(part.record)
        for each in part.parts:
            sweep.undo_part(each, part)
        before = {atom: (sweep.x[atom], sweep.z[atom]) for atom in met}
        later = {atom: following.get(atom) for atom in part.qubits}
        moments.append(Moment(time, index, part, later, before, after, result))
        following |= dict.fromkeys(part.qubits, time)
    return moments[::-1]


def _is_missed(part: Step) -> bool:
    if isinstance(part, Noise):
        return not part.leakage
    return not isinstance(part, Measure) and not part.qubits[1:] and not drains(part)


def drains(part: Step) -> bool:
    """Whether it is a reset or pumping."""
    return type(part) is Step and bool(PART_TYPES[part.name].drain)


def certain_bits(circuit: Circuit, timeline: Sequence[Moment]) -> dict[tuple[int, int], int]:
    """By time and atom, the value that a qubit has at a Rydberg gate in every fault-free run."""
    heisenberg, places = Heisenberg(len(circuit.qubit_names), ()), list[tuple[int, int]]()
    for moment in reversed(timeline):
        heisenberg.undo(moment.part)
        for atom in moment.part.qubits if moment.part.name in RYDBERG_GATES else ():
            heisenberg.multiply(1 << len(places), "Z", atom)
            places.append((moment.time, atom))
    paulis = heisenberg.at_start(len(places))
    return {place: pauli.phase >> 1 for place, pauli in zip(places, paulis) if not pauli.x}


def loss_sites(kind: DeclaredKind, part: Step) -> tuple[bool, bool]:
    """Whether a kind of loss strikes just before an operation, and just after it."""
    if part.ideal or isinstance(part, Noise):
        return False, False
    is_gate = part.name == OWN_CZ or (part.name != "I" and bool(PART_TYPES[part.name].matrix))
    names = {part.name, *[ANY_GATE] * is_gate, *["I"] * isinstance(part, Feedback)}
    return bool(names & kind.rule.before), bool(names & kind.rule.after)
