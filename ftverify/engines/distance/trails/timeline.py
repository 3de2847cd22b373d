"""A circuit taken apart into single operations, with the effect of an error around each."""

from typing import NamedTuple

from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.engines.distance.sweep import Sweep, parities_of
from ftverify.model.circuit import Circuit, Feedback, Noise, Step
from ftverify.model.expansions import OWN_CZ, PART_TYPES
from ftverify.model.faults import ANY_GATE, DeclaredKind

Paulis = tuple[Effect, Effect]
"""The effects of an X and of a Z on one atom."""


class Moment(NamedTuple):
    """One operation. Each dictionary has an entry for each of its atoms."""

    time: int
    step: int
    """The index of the step of the circuit that it is a part of."""
    part: Step
    before: dict[int, Paulis]
    after: dict[int, Paulis]
    following: dict[int, int | None]
    """The time of the atom's next operation."""
    result: Effect
    """The effect of flipping its result, if it has one."""

    def other(self, atom: int) -> int:
        return sum(self.before) - atom


def timeline_of(circuit: Circuit) -> list[Moment]:
    parts = [(index, part) for index, step in enumerate(circuit.steps) for part in step.split()]
    sweep = Sweep(len(circuit.qubit_names), parities_of(circuit))
    following: dict[int, int] = {}
    moments: list[Moment] = []

    def fill_in() -> None:
        for atom in moments[-1].after if moments else ():
            moments[-1].before[atom] = sweep.x[atom], sweep.z[atom]

    for time, part in sweep.backwards([part for _, part in parts]):
        fill_in()
        atoms = part.qubits
        after = {atom: (sweep.x[atom], sweep.z[atom]) for atom in atoms}
        result = NOTHING if part.record is None else sweep.record(part.record)
        later = {atom: following.get(atom) for atom in atoms}
        moments.append(Moment(time, parts[time][0], part, {}, after, later, result))
        following |= dict.fromkeys(atoms, time)
    fill_in()
    return moments[::-1]


def loss_sites(kind: DeclaredKind, part: Step) -> tuple[bool, bool]:
    """Whether a kind of loss strikes just before an operation, and just after it."""
    if part.ideal or isinstance(part, Noise):
        return False, False
    is_gate = part.name == OWN_CZ or (part.name != "I" and bool(PART_TYPES[part.name].matrix))
    names = {part.name, *[ANY_GATE] * is_gate, *["I"] * isinstance(part, Feedback)}
    return bool(names & kind.rule.before), bool(names & kind.rule.after)
