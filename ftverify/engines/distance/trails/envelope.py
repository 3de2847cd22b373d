"""What an atom can flip once it has left the qubit levels.

Give the absent atom a stand-in qubit that goes through the ideal circuit in a product state. At
each gate on two atoms and at each readout, put the stand-in into |0⟩, or into |+⟩ where the
operation reads X. If the stand-in lies on the right axis, that takes a certain Pauli or none.
Otherwise it takes a projection, which is a sum of the identity and one Pauli. What the gate really
does to the partner differs from the ideal gate by Paulis too, as its terms say (`gate_terms`).

So a run with an absent atom is a linear combination of ideal runs with Paulis, and what they flip
is one *certain* effect plus any sum of some *random* ones. A gate with several terms, such as one
that can hand a leak on, splits the trail into paths, each with effects of its own.

A later fault may cut a trail short. The earlier fault then keeps its trail to the end, along the
first path, and the later one takes that remainder back. So the effects of faults simply add up.

"Any Pauli on all that the leak touches" lost: it lets a leaked ancilla hit any two of its data
qubits, and would halve the distance of a surface code.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import stim

from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.engines.distance.sweep import RYDBERG_GATES
from ftverify.engines.distance.trails.gate_terms import Fates, Moves, Passes, gate_terms
from ftverify.engines.distance.trails.timeline import Moment, Paulis, drains
from ftverify.engines.exhaustive.lemmas.operators import LOST, ONE, ZERO
from ftverify.model.circuit import (
    SPOILING_GATES,
    Circuit,
    Feedback,
    Leakage,
    Measure,
    Noise,
    NoiseModel,
    Step,
)

MAX_PATHS = 64
MAX_FLIPS = 1024
"""Paths that are more, or have more random effects in all, are merged. That weakens the bound."""

UNREAD = -1
"""The level of an atom that is lost as in Bloqade, whose readout may give either bit."""
SPOILING = -2
"""The level of a qubit that has leaked as in Deltakit. It goes on, and depolarizes its partners."""

Axis = str
"""The state of a stand-in, such as "+Z" or "-Y". It is empty if the state is not known."""


class Absence(NamedTuple):
    """An atom outside the qubit levels, at an operation where that matters.

    Its stand-in has been put into the state that the operation needs.
    """

    atom: int
    time: int
    level: int


class Trail(NamedTuple):
    """The effects so far, and the absences that go on. A *path* is a trail without absences."""

    certain: Effect = NOTHING
    random: tuple[Effect, ...] = ()
    absences: tuple[Absence, ...] = ()

    def __or__(self, other: "Trail") -> "Trail":
        return Trail(self[0] ^ other[0], self[1] + other[1], self[2] + other[2])


class TrailEnvelope:
    def __init__(self, circuit: Circuit, noise: NoiseModel, timeline: Sequence[Moment]) -> None:
        self.gate, self.timeline = gate_terms(noise), timeline
        self._steps, self._heralded = circuit.shared_steps, noise.heralded_loss
        self._paths: dict[Absence, list[Trail]] = {}
        self._leaving: dict[tuple[int, int, int], Trail] = {}
        self._outcomes = cache(self._outcomes_of)

    def paths(self, start: Trail) -> list[Trail]:
        """Each way in which a trail can go on to its end."""
        if not start.absences:
            return [start]
        found = [Trail(start.certain, start.random)]
        for absence in start.absences:
            later = self._paths.get(absence) or self._followed(absence)
            found = _few([a | b for a in found for b in later])
        return found

    def leaving(self, moment: Moment, atom: int, level: int, axis: Axis = "") -> Trail:
        """The atom goes on from this operation in this level."""
        return self.arriving(moment.following[atom], atom, level, axis)

    def arriving(self, time: int | None, atom: int, level: int, axis: Axis = "") -> Trail:
        """The atom comes to this operation in this level, and goes on until that matters."""
        while time is not None:
            moment = self.timeline[time]
            part = moment.part
            if not moment.before:
                axis = _turned(axis, part)
            elif self._matters(moment, level):
                absences = (Absence(atom, time, level),)
                if level == SPOILING:
                    return Trail(absences=absences)
                return Trail(*turning(moment.before[atom], axis, needed(part, atom)), absences)
            time = moment.following[atom]
        return Trail()

    def placed(self, moment: Moment, atom: int, level: int) -> Trail:
        """The atom is put into a level, while its stand-in is as this operation needs it."""
        if level in (ZERO, ONE):
            return Trail(moment.after[atom][0] if level == ONE else NOTHING)
        if (key := (atom, moment.time, level)) not in self._leaving:
            self._leaving[key] = self.leaving(moment, atom, level, needed(moment.part, atom))
        return self._leaving[key]

    def taken_back(self, trail: Trail) -> Trail:
        """What a fault adds to an earlier one, if it ends the earlier trail here."""
        return Trail(self.paths(trail)[0].certain)

    def of_term(self, gate: Moment, fates: Fates, faulty: bool) -> Trail:
        """How a term differs from the ideal gate.

        Without a fault, the term carries on the trail of its leaked atom. With one, that trail has
        gone on as if the atom stayed in its level, and perhaps with a Z on its partner.
        """
        trail = Trail()
        for atom, fate, other in zip(gate.part.qubits, fates, reversed(fates)):
            z = gate.after[atom][1]
            if isinstance(fate, Passes):
                assert isinstance(other, Moves)
                if faulty and other.start > ONE:
                    trail |= Trail(random=(z,))
                elif fate.phase != self.gate.ideal_phase(other.start):
                    trail |= Trail(z)
            elif fate.start <= ONE:
                trail |= Trail(random=(z,)) | self.placed(gate, atom, fate.start)
                trail |= self.placed(gate, atom, fate.end)
            elif not faulty:
                trail |= self.placed(gate, atom, fate.end)
            elif fate.start != fate.end:
                trail |= self.taken_back(self.placed(gate, atom, fate.start))
                trail |= self.placed(gate, atom, fate.end)
        return trail

    def drained(self, level: int, part: Step) -> int:
        """Where a reset or pumping leaves an absent atom."""
        if level in (LOST, UNREAD):
            return ZERO if part.prepares and self._heralded else level
        return self.gate.drained(level, part.name)

    def _matters(self, moment: Moment, level: int) -> bool:
        part = moment.part
        if level == SPOILING:
            if isinstance(part, Noise):
                return part.leakage in (Leakage.RESET, Leakage.HERALD)
            spoils = self._steps[moment.step].name in SPOILING_GATES
            return bool(part.prepares) or (spoils and len(part.qubits) == 2)
        if drains(part):
            return bool(part.prepares) or self.drained(level, part) != level
        return not isinstance(part, Noise)

    def _followed(self, first: Absence) -> list[Trail]:
        """A trail can be far longer than Python's stack is deep."""
        pending: list[tuple[Absence, list[Trail] | None]] = [(first, None)]
        while pending:
            absence, ways = pending.pop()
            if ways is not None:
                self._paths[absence] = _few([path for way in ways for path in self.paths(way)])
            elif absence not in self._paths:
                ways = self._ways_through(absence)
                pending += [(absence, ways), *((a, None) for way in ways for a in way.absences)]
        return self._paths[first]

    def _ways_through(self, absence: Absence) -> list[Trail]:
        atom, time, level = absence
        moment = self.timeline[time]
        part = moment.part
        if level == SPOILING:
            if part.prepares or (isinstance(part, Noise) and part.leakage is Leakage.RESET):
                return [Trail()]
            # A gate has one part on both qubits, and its other parts keep the span of Paulis.
            partner = sum(part.qubits) - atom
            spoilt = (moment.result,) if isinstance(part, Noise) else moment.after[partner]
            return [Trail(random=spoilt) | self.leaving(moment, atom, level)]
        if isinstance(part, Measure):
            says_nothing = level == UNREAD or (level == LOST and self._heralded)
            return [
                Trail(random=(moment.result,) * says_nothing) | self.placed(moment, atom, level)
            ]
        if drains(part):
            return [self.placed(moment, atom, self.drained(level, part))]
        if level == UNREAD or part.name not in RYDBERG_GATES:
            # The gate then treats the partner just as the stand-in does.
            return [self.placed(moment, atom, level)]
        outcomes = self._outcomes(part.qubits.index(atom), level)
        ways = [self.of_term(moment, fates, faulty=False) for fates in outcomes]
        return ways if len(ways) == 1 else list(dict.fromkeys(ways))

    def _outcomes_of(self, side: int, level: int) -> list[Fates]:
        """The terms of the gate without a fault, where one atom arrives in a leaked level.

        If the partner has leaked too, or a fault strikes, each trail follows its own atom and
        leaves the partner alone. So there must be such a term for each way in which it can end.
        """
        order = -1 if side else 1

        def terms(partner: int | None) -> list[Fates]:
            arrivals = (partner, level) if side else (level, partner)
            return [fates[::order] for fates in self.gate.fault_free(arrivals)]

        found = terms(None)
        leaked = range(LOST, len(self.gate.alphabet.levels))
        for own in [Moves(level, level), *(own for each in leaked for own, _ in terms(each))]:
            if not any(a == own and (isinstance(b, Passes) or b.start == b.end) for a, b in found):
                found.append((own, Moves(ZERO, ZERO)))
        return [fates[::order] for fates in found]


def needed(part: Step, atom: int) -> Axis:
    """The state in which a qubit does to an operation what an absent atom does."""
    if isinstance(part, Measure):
        return "+" + part.letters[part.qubits.index(atom)]
    return "+X" if part.name == "CX" and part.qubits[1] == atom else "+Z"


def turning(paulis: Paulis, axis: Axis, wanted: Axis) -> tuple[Effect, tuple[Effect, ...]]:
    """The certain and the random effects of taking a stand-in from one state to another."""
    x, z = paulis
    if axis and axis == wanted:
        return NOTHING, ()
    if not axis or not wanted:
        return NOTHING, paulis
    if axis[1] == wanted[1]:
        return z if wanted[1] == "X" else x, ()
    return NOTHING, (x if wanted[1] == "X" else z if wanted[1] == "Z" else x ^ z,)


def _turned(axis: Axis, part: Step) -> Axis:
    """The stand-in gets the gates on one atom that the absent atom misses, but no Pauli noise."""
    if isinstance(part, Feedback):
        return axis if axis[1:] == part.name else ""
    return axis if not axis or isinstance(part, Noise) else image(axis, part.name)


@cache
def image(axis: Axis, gate: str, backwards: bool = False) -> Axis:
    tableau = stim.Tableau.from_named_gate(gate)
    return str((tableau.inverse() if backwards else tableau)(stim.PauliString(axis)))


def _few(paths: list[Trail]) -> list[Trail]:
    if len(paths) == 1:
        return paths
    few = len(paths) <= MAX_PATHS and sum(len(path.random) for path in paths) <= MAX_FLIPS
    return paths if few else [merged(paths)]


def merged(trails: Iterable[Trail]) -> Trail:
    """One path whose random effects are all the effects of these."""
    effects = (effect for trail in trails for effect in (trail.certain, *trail.random) if effect)
    return Trail(random=tuple(dict.fromkeys(effects)))
