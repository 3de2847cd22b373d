"""Where an atom can leave the qubit levels, and what that costs in one run or in two.

A loss that a readout shows must happen in both of two runs that look alike, though not at the same
time. So the losses in one *life* of an atom, from one reset to the next, make a hazard that
costs a loss in each run. The same holds for a leak that one of Deltakit's heralds shows to a
detector, except that a second fault may hide it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.search.problem import effect_of
from ftverify.engines.distance.sweep import RYDBERG_GATES
from ftverify.engines.distance.trails.coarse import coarse_spaces
from ftverify.engines.distance.trails.envelope import (
    SPOILING,
    UNREAD,
    Absence,
    Trail,
    TrailEnvelope,
    merged,
)
from ftverify.engines.distance.trails.gate_hazards import GateFault, GateFaults, single_faults
from ftverify.engines.distance.trails.gate_terms import gate_terms
from ftverify.engines.distance.trails.timeline import (
    Moment,
    certain_bits,
    loss_sites,
    timeline_of,
)
from ftverify.engines.exhaustive.lemmas.operators import LOST
from ftverify.model import levels
from ftverify.model.circuit import Circuit, Leakage, Measure, Noise, NoiseModel
from ftverify.model.faults import LOSS_KINDS, FaultKind, Kind

MOVES = (Leakage.MOVE, Leakage.MOVE_BACK)
SPREADS = (Leakage.SPREAD, Leakage.SPREAD_BACK, *MOVES)
MAX_PAIRED = 12
"""A life with up to so many losses gets a hazard for each pair of them, which is tighter."""
MAX_PROBED = 200
"""In a circuit with up to so many gates, the fine envelope knows which qubits are certain."""

Life = tuple[int, int | None, bool]
"""An atom, the time at which its absence ends, and whether the absence is a loss."""


class Event(NamedTuple):
    """A loss, or a fault of one of Deltakit's instructions."""

    time: int
    """It strikes just after this operation, unless `before`."""
    kind: Kind | Leakage
    atoms: tuple[int, ...]
    start: Trail = Trail()
    before: bool = False

    @property
    def is_loss(self) -> bool:
        return self.kind is Leakage.LOSS or self.kind in LOSS_KINDS


class Doubt(IntEnum):
    """How far the faults of a hazard are from being a witness by themselves."""

    NONE = 0
    NOT_SIMULATED = 1
    """Only the exhaustive engine can confirm them."""
    NEEDS_ANOTHER = 2
    """They can strike only after another fault."""


class Hazard(NamedTuple):
    """Faults whose effects are all those of one path. The costs count both runs together."""

    path: Trail
    losses: int
    others: int
    faults: Sequence[Event | GateFault] = ()
    """Those from which a witness may be built."""
    shown: bool = False
    """Whether each run needs one of the faults, or else one of `hiding`."""
    hiding: Sequence[Event] = ()
    doubt: Doubt = Doubt.NONE


class _Ahead(NamedTuple):
    """The times of an atom's next operations of each sort, up to its next reset."""

    readout: int | None = None
    reset: int | None = None
    herald: int | None = None
    """One of Deltakit's that a detector reads alone."""
    leak_end: int | None = None
    """A reset or Deltakit's `RL`."""


class Hazards:
    def __init__(self, circuit: Circuit, noise: NoiseModel) -> None:
        """Raises `TooLarge`."""
        self.circuit, self.noise, self.gate = circuit, noise, gate_terms(noise)
        faulty = {step.parts for step in circuit.shared_steps if not step.ideal}
        has_gate = any(name in RYDBERG_GATES for parts in faulty for name, _ in parts)
        self.gates_can_fail = has_gate and bool(self.gate.entries((None, None)))
        losses = {frozenset(each[:2] for each in e.start.absences): e for e in self._losses()}
        rows = noise.cz.rows if noise.cz and losses else ()
        if any(levels.LOST in row.before for row in rows):
            raise TooLarge("the gate acts on the partner of a lost atom, which is not covered")
        self.events = [*losses.values(), *self._leaks()]
        """Of losses that come to the same, only the last is listed."""

    @cached_property
    def timeline(self) -> list[Moment]:
        return timeline_of(self.circuit)

    @cached_property
    def envelope(self) -> TrailEnvelope:
        return TrailEnvelope(self.circuit, self.noise, self.timeline)

    def coarse(self) -> list[Hazard] | None:
        """The coarse envelope of the faults of the gates, if the gate has one."""
        spaces = coarse_spaces(self.circuit, self.gate) if self.gates_can_fail else []
        if spaces is None:
            return None
        return [Hazard(Trail(random=tuple(dict.fromkeys(space))), 0, 1) for space in spaces]

    def single(self) -> Iterator[Hazard]:
        return _of_gates(self.envelope, single_faults(self.envelope))

    def fine(self, runs: int) -> Iterator[Hazard]:
        """The fine envelope of the faults of the gates. Its effects may hold probes."""
        circuit, noise = self.circuit, self.noise
        gates = sum(moment.part.name in RYDBERG_GATES for moment in self.timeline)
        # A Pauli can come between a spec's own gate and its faults, where no probe sees it.
        if self.events or gates > MAX_PROBED or (noise.cz and FaultKind.PAULI in noise.kinds):
            return _of_gates(self.envelope, GateFaults(self.envelope, bool(self.events), {}, set()))
        envelope = TrailEnvelope(circuit, noise, timeline_of(circuit, probes=True))
        flipped: set[int] = set()
        for parts, outcomes, _ in ErrorModel(circuit, noise, runs, True, probes=True).in_part():
            every = isinstance(outcomes, range)
            flipped.update(*(parts if every else (effect_of(parts, each) for each in outcomes)))
        bits = certain_bits(circuit, self.timeline)
        return _of_gates(envelope, GateFaults(envelope, False, bits, flipped))

    def of_events(self, runs: int) -> list[Hazard]:
        hazards: list[Hazard] = []
        shown: dict[Life, list[Event]] = defaultdict(list)
        hiding: dict[Life, list[Event]] = defaultdict(list)
        together: dict[tuple[Life, ...], list[Event]] = defaultdict(list)
        for event in self.events:
            if event.kind in (Leakage.RELAX, Leakage.HERALD, *MOVES):
                hiding[self._life(Absence(event.atoms[0], event.time, SPOILING))].append(event)
            absences = [each for each in event.start.absences if self._shown_at(each) is not None]
            if lives := tuple(map(self._life, absences)):
                together[lives].append(event)
                for life in lives:
                    shown[life].append(event)
            else:
                losses = int(event.is_loss)
                hazards.append(Hazard(self.spanned([event.start]), losses, 1 - losses, [event]))
        for lives, events in together.items():
            is_loss, ways_out = events[0].is_loss, hiding[lives[0]]
            apart = len(lives) == 1 and len(shown[lives[0]]) == len(events) <= MAX_PAIRED
            # A second loss in one life changes nothing, unless it takes another atom along.
            if runs == 2 and is_loss and apart and all(len(e.start.absences) == 1 for e in events):
                for a, b in combinations_with_replacement(events, 2):
                    if self.flags(a) == self.flags(b):
                        hazards.append(Hazard(self.spanned([a.start, b.start]), 2, 0, [a, b], True))
            elif runs == 2 or ways_out:
                # An atom that another hazard shows is covered there.
                starts = (self._within(e.start, lives) for life in lives for e in shown[life])
                # A leak that moves on is paid for by the atom that it moves to.
                cost = 1 if any(event.kind in MOVES for event in ways_out) else 2
                losses, others = (cost, 0) if is_loss else (0, cost)
                hazards.append(Hazard(self.spanned(starts), losses, others, events, True, ways_out))
        return hazards

    def spanned(self, starts: Iterable[Trail]) -> Trail:
        """One linear space that holds what any of these events can flip, atom by atom."""
        envelope, trails = self.envelope, list[Trail]()
        for start in starts:
            trails.append(start)
            for absence in start.absences:
                atom, time, level = absence
                trails += envelope.paths(Trail(absences=(absence,)))
                if level == SPOILING:
                    continue
                # The atom is lost in an unknown state, or after it has leaked in a gate.
                trails.append(Trail(random=self.timeline[time].before[atom]))
                if self.gates_can_fail and (atom, time) in self._uncleared:
                    leaks = (Absence(atom, time, each) for each in self.gate.leaked_levels)
                    trails += (envelope.taken_back(Trail(absences=(each,))) for each in leaks)
        return merged(trails)

    def flags(self, event: Event) -> set[int]:
        """The times of the readouts or heralds that first show it."""
        return {time for each in event.start.absences if (time := self._shown_at(each)) is not None}

    def _shown_at(self, absence: Absence) -> int | None:
        if absence.level == SPOILING:
            return self._ahead[absence[:2]].herald
        return self._ahead[absence[:2]].readout if self.noise.heralded_loss else None

    def _life(self, absence: Absence) -> Life:
        ahead, is_loss = self._ahead[absence[:2]], absence.level != SPOILING
        return absence.atom, ahead.reset if is_loss else ahead.leak_end, is_loss

    def _within(self, start: Trail, lives: Sequence[Life]) -> Trail:
        kept = (a for a in start.absences if self._shown_at(a) is None or self._life(a) in lives)
        return start._replace(absences=tuple(kept))

    @cached_property
    def _ahead(self) -> dict[tuple[int, ...], _Ahead]:
        """By atom and time."""
        watched = {each.records[0] for each in self.circuit.detectors if len(each.records) == 1}
        found: dict[tuple[int, ...], _Ahead] = {}
        latest: dict[int, _Ahead] = defaultdict(_Ahead)
        for moment in reversed(self.timeline):
            time, part = moment.time, moment.part
            for atom in moment.before:
                ahead = latest[atom]
                if part.prepares:
                    ahead = _Ahead(reset=time, leak_end=time)
                elif isinstance(part, Measure):
                    ahead = ahead._replace(readout=time)
                elif isinstance(part, Noise) and part.leakage is Leakage.RESET:
                    ahead = ahead._replace(herald=None, leak_end=time)
                elif isinstance(part, Noise) and part.record in watched:
                    ahead = ahead._replace(herald=time)
                found[atom, time] = latest[atom] = ahead
        return found

    def _losses(self) -> Iterator[Event]:
        kinds = [kind for kind in LOSS_KINDS if kind in self.noise.kinds]
        own = self.noise.own and Leakage.LOSS in self.circuit.leakage

        def lost(time: int, atoms: Iterable[int], level: int, before: bool) -> Trail:
            times = {
                atom: time if before else self.timeline[time].following[atom] for atom in atoms
            }
            trails = (self.envelope.arriving(times[atom], atom, level) for atom in atoms)
            return Trail(absences=tuple(each for trail in trails for each in trail.absences))

        for moment in self.timeline if kinds or own else ():
            time, part = moment.time, moment.part
            if own and isinstance(part, Noise) and part.leakage is Leakage.LOSS:
                yield Event(time, Leakage.LOSS, part.qubits, lost(time, part.qubits, UNREAD, False))
            for kind, atom in product(kinds, part.qubits):
                for before, strikes in zip((True, False), loss_sites(kind, part)):
                    if strikes:
                        yield Event(time, kind, (atom,), lost(time, (atom,), LOST, before), before)

    @cached_property
    def _uncleared(self) -> set[tuple[int, int]]:
        """The atoms and times of the operations that follow a gate with no clearing between."""
        found, excited = set(), set[int]()
        for time, _, part, *_ in self.timeline:
            found |= {(atom, time) for atom in part.qubits if atom in excited}
            if part.name in RYDBERG_GATES:
                excited.update(part.qubits)
            elif part.name == "pump":
                excited.difference_update(part.qubits)
        return found

    def _leaks(self) -> Iterator[Event]:
        for moment in self.timeline if self.noise.own and self.circuit.leakage else ():
            part, start = moment.part, Trail()
            if isinstance(part, Noise) and part.leakage and any(part.probabilities):
                if part.leakage in (Leakage.LEAK, *SPREADS):
                    struck = part.qubits[-1]
                    start = Trail(random=moment.after[struck])
                    start |= self.envelope.leaving(moment, struck, SPOILING)
                if part.leakage in (Leakage.SPREAD, Leakage.MOVE):
                    start |= Trail(random=moment.after[part.qubits[0]])
                if part.leakage is not Leakage.LOSS:
                    yield Event(moment.time, part.leakage, part.qubits, start)


def _of_gates(envelope: TrailEnvelope, faults: Iterable[GateFault]) -> Iterator[Hazard]:
    for fault in faults:
        doubt = Doubt.NONE if fault.term and fault.term.ends else Doubt.NOT_SIMULATED
        doubt = doubt if fault.alone else Doubt.NEEDS_ANOTHER
        hazard = Hazard(fault.start, 0, fault.cost, (fault,), doubt=doubt)
        yield from (hazard._replace(path=path) for path in envelope.paths(fault.start))
