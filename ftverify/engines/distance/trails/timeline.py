"""A circuit taken apart into single operations, with the effect of an error around each."""

from collections.abc import Iterator
from typing import NamedTuple

from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.engines.distance.sweep import Sweep, parities_of
from ftverify.model.circuit import (
    Circuit,
    Clear,
    Feedback,
    Measure,
    Noise,
    Reset,
    Step,
    Unitary,
    qubits_of,
)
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
    parts = [(index, part) for index, step in enumerate(circuit.steps) for part in parts_of(step)]
    sweep = Sweep(len(circuit.qubit_names), parities_of(circuit))
    following: dict[int, int] = {}
    moments: list[Moment] = []

    def fill_in() -> None:
        for atom in moments[-1].after if moments else ():
            moments[-1].before[atom] = sweep.x[atom], sweep.z[atom]

    for time, part in sweep.backwards([part for _, part in parts]):
        fill_in()
        atoms = qubits_of(part)
        after = {atom: (sweep.x[atom], sweep.z[atom]) for atom in atoms}
        result = NOTHING if (record := record_of(part)) is None else sweep.record(record)
        later = {atom: following.get(atom) for atom in atoms}
        moments.append(Moment(time, parts[time][0], part, {}, after, later, result))
        following |= dict.fromkeys(atoms, time)
    fill_in()
    return moments[::-1]


def record_of(step: Step) -> int | None:
    if isinstance(step, Measure):
        return step.record
    return step.herald if isinstance(step, Noise) else None


def parts_of(step: Step) -> Iterator[Step]:
    if isinstance(step, Unitary):
        for name, places in step.parts or [("I", (at,)) for at in range(len(step.qubits))]:
            atoms = tuple(step.qubits[place] for place in places)
            yield Unitary(name, atoms, ((name, (0, 1)[: len(atoms)]),), step.site, step.ideal)
    elif isinstance(step, Clear):
        for name in ("repump", "pump"):
            yield from (Unitary(name, (atom,), ((name, (0,)),), step.site) for atom in step.qubits)
    elif isinstance(step, Measure) and step.resets:
        yield step._replace(resets=False)
        yield Reset(step.letters, step.qubits[0], step.site, step.ideal)
    else:
        yield step


def loss_sites(kind: DeclaredKind, part: Step) -> tuple[bool, bool]:
    """Whether a kind of loss strikes just before an operation, and just after it."""
    before: set[str] = set()
    after: set[str] = set()
    if isinstance(part, Unitary) and part.name not in ("R", "repump", "pump"):
        before = after = {"I" if part.name == "I" else ANY_GATE}
    elif isinstance(part, Feedback):
        before = after = {"I", ANY_GATE}
    elif isinstance(part, Measure):
        # A Y readout is an X readout between two gates.
        before = after = {"measure", *[ANY_GATE] * (part.letters == "Y")}
    elif isinstance(part, Reset) and part.letter != "Z":
        after = {ANY_GATE}
    real = not getattr(part, "ideal", True)
    return real and bool(before & kind.rule.before), real and bool(after & kind.rule.after)
