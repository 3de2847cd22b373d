"""Where an atom can leave the qubit levels, and what that costs in one run or in two.

A loss that a readout shows must happen in both of two runs that look alike, though not at the same
time. So the losses in one *life* of an atom, from one reset to the next, make a hazard that
costs a loss in each run. The same holds for a leak that one of Deltakit's heralds shows to a
detector, except that a second fault may hide it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.distance.leakage.axes import Axis
from ftverify.engines.distance.search.problem import Effect
from ftverify.engines.distance.trails.envelope import (
    ATOM,
    Absence,
    Branch,
    Envelope,
    Foreign,
    errors,
    is_qubit,
    leaving,
)
from ftverify.engines.distance.trails.timeline import Moment, loss_sites, timeline_of
from ftverify.model.circuit import (
    Circuit,
    Leakage,
    Measure,
    Noise,
    NoiseModel,
)
from ftverify.model.expansions import OWN_CZ
from ftverify.model.faults import (
    IN_PULSES,
    LOSS_KINDS,
    DeclaredKind,
    FaultKind,
    FaultOperator,
    FaultRule,
    Kind,
    can_jump,
    declared,
)
from ftverify.model.levels import LOST, LevelName, Rydberg

MOVES = (Leakage.MOVE, Leakage.MOVE_BACK)
SPREADS = (Leakage.SPREAD, Leakage.SPREAD_BACK, *MOVES)
MAX_PAIRED = 12
"""A life with up to so many losses gets a hazard for each pair of them, which is tighter."""

Life = tuple[int, int | None]
"""An atom, and the time of its next reset."""


class Event(NamedTuple):
    """One fault that is no Pauli."""

    time: int
    """It strikes just after this operation, unless `before`."""
    kind: Kind | Leakage
    atoms: tuple[int, ...]
    start: Branch = Branch()
    before: bool = False
    alone: bool = True
    """Whether it can strike a run that has no leak yet."""

    @property
    def is_loss(self) -> bool:
        return self.kind is Leakage.LOSS or self.kind in LOSS_KINDS

    @property
    def is_classical(self) -> bool:
        """Whether a run with it is still a stabilizer circuit, and so quick to simulate."""
        return self.is_loss or isinstance(self.kind, Leakage)


class Hazard(NamedTuple):
    """Faults whose effects all lie in one space. The costs count both runs together."""

    space: Sequence[Effect]
    losses: int
    others: int
    events: Sequence[Event]
    shown: bool = False
    """Whether each run needs one of the events, or else one of `hiding`."""
    hiding: Sequence[Event] = ()
    path: Branch = Branch()


class Hazards:
    def __init__(self, circuit: Circuit, noise: NoiseModel) -> None:
        """Raises `TooLarge`."""
        self.circuit, self.noise, self.timeline = circuit, noise, timeline_of(circuit)
        self.envelope = Envelope(circuit, self.timeline, noise)
        self._watched = {each.records[0] for each in circuit.detectors if len(each.records) == 1}
        self._ahead = self._looked_ahead()
        losses = {self._meetings(event.start): event for event in self._losses()}
        if losses and noise.cz and any(LOST in row.before for row in noise.cz.rows):
            raise TooLarge("the gate acts on the partner of a lost atom, which is not covered")
        self.events = [*losses.values(), *self._leaks(), *self._in_gates()]
        """Of losses that come to the same, only the last is listed."""

    def priced(self, runs: int) -> list[Hazard]:
        hazards: list[Hazard] = []
        shown: dict[tuple[bool, Life], list[Event]] = defaultdict(list)
        hiding: dict[Life, list[Event]] = defaultdict(list)
        together: dict[tuple[tuple[bool, Life], ...], list[Event]] = defaultdict(list)
        for event in self.events:
            if event.kind in (Leakage.RELAX, Leakage.HERALD, *MOVES):
                ahead = self._ahead[event.time, event.atoms[0]]
                hiding[event.atoms[0], ahead.leak_end].append(event)
            if lives := tuple((event.is_loss, life) for life in self._showing(event)):
                together[lives].append(event)
                for life in lives:
                    shown[life].append(event)
            else:
                losses = int(event.is_loss)
                for path in self.envelope.paths(event.start):
                    hazards.append(Hazard(path.effects, losses, 1 - losses, [event], path=path))
        for lives, events in together.items():
            is_loss = lives[0][0]
            ways_out = [] if is_loss else hiding[lives[0][1]]
            alone = len(lives) == 1 and len(shown[lives[0]]) == len(events) <= MAX_PAIRED
            # A second loss in one life changes nothing, unless it takes another atom along.
            if runs == 2 and is_loss and alone and all(len(e.start.absences) == 1 for e in events):
                for a, b in combinations_with_replacement(events, 2):
                    if self.flags(a) == self.flags(b):
                        space = self.envelope.hull([a.start, b.start])
                        hazards.append(Hazard(space, 2, 0, [a, b], True))
            elif runs == 2 or ways_out:
                starts = (
                    # An atom that another hazard shows is covered there.
                    self._within(event.start, lives)
                    for life in lives
                    for event in shown[life]
                )
                # A leak that moves on is paid for by the atom that it moves to.
                cost = 1 if any(event.kind in MOVES for event in ways_out) else 2
                losses, others = (cost, 0) if is_loss else (0, cost)
                space = self.envelope.hull(starts)
                hazards.append(Hazard(space, losses, others, events, True, ways_out))
        return hazards

    def flags(self, event: Event) -> set[int]:
        """The times of the readouts or heralds that first show it."""
        return {time for each in event.start.absences if (time := self._shown_at(each)) is not None}

    def _shown_at(self, absence: Absence) -> int | None:
        ahead = self._ahead[absence.time, absence.atom]
        if absence.level is Foreign.LEAKED:
            return ahead.herald
        lost = absence.level in (LOST, Foreign.LOST)
        return ahead.readout if lost and self.noise.heralded_loss else None

    def _life(self, absence: Absence) -> Life:
        ahead = self._ahead[absence.time, absence.atom]
        return absence.atom, ahead.leak_end if absence.level is Foreign.LEAKED else ahead.reset

    def _showing(self, event: Event) -> list[Life]:
        absences = event.start.absences
        return [self._life(each) for each in absences if self._shown_at(each) is not None]

    def _within(self, start: Branch, lives: Sequence[tuple[bool, Life]]) -> Branch:
        own = [life for _, life in lives]
        kept = (a for a in start.absences if self._shown_at(a) is None or self._life(a) in own)
        return Branch(start.effects, tuple(kept))

    def _meetings(self, start: Branch) -> frozenset[tuple[int, int | None]]:
        """It does not matter where an atom is lost among its one-qubit gates."""
        return frozenset((a.atom, self._ahead[a.time, a.atom].meeting) for a in start.absences)

    def _looked_ahead(self) -> dict[tuple[int, int], "_Ahead"]:
        found: dict[tuple[int, int], _Ahead] = {}
        latest: dict[int, _Ahead] = defaultdict(_Ahead)
        for time, _, part, atoms, *_ in reversed(self.timeline):
            for atom in atoms:
                ahead = latest[atom]
                if part.prepares:
                    ahead = _Ahead(meeting=time, reset=time, leak_end=time)
                elif isinstance(part, Measure):
                    ahead = ahead._replace(meeting=time, readout=time)
                elif part.is_gate and len(atoms) == 2:
                    ahead = ahead._replace(meeting=time)
                elif isinstance(part, Noise) and part.leakage is Leakage.RESET:
                    ahead = ahead._replace(herald=None, leak_end=time)
                elif isinstance(part, Noise) and part.leakage and part.record in self._watched:
                    ahead = ahead._replace(herald=time)
                found[time, atom] = latest[atom] = ahead
        return found

    def _losses(self) -> Iterator[Event]:
        kinds = [kind for kind in LOSS_KINDS if kind in self.noise.kinds]
        for moment in self.timeline:
            time, part = moment.time, moment.part
            if isinstance(part, Noise) and part.leakage is Leakage.LOSS and self.noise.own:
                starts = (leaving(moment, atom, Foreign.LOST).absences for atom in part.qubits)
                yield Event(time, Leakage.LOSS, part.qubits, Branch((), sum(starts, ())))
            for kind, atom in product(kinds, moment.before):
                before, after = loss_sites(kind, part)
                if before:
                    yield Event(time, kind, (atom,), Branch((), (Absence(atom, time, LOST),)), True)
                if after:
                    yield Event(time, kind, (atom,), leaving(moment, atom, LOST))

    def _leaks(self) -> Iterator[Event]:
        for moment in self.timeline if self.noise.own else ():
            part, start = moment.part, Branch()
            if isinstance(part, Noise) and part.leakage and any(part.probabilities):
                if part.leakage in (Leakage.LEAK, *SPREADS):
                    struck = part.qubits[-1]
                    start = errors(moment.after[struck]) | leaving(moment, struck, Foreign.LEAKED)
                if part.leakage in (Leakage.SPREAD, Leakage.MOVE):
                    start |= errors(moment.after[part.qubits[0]])
                if part.leakage is not Leakage.LOSS:
                    yield Event(moment.time, part.leakage, part.qubits, start)

    def _in_gates(self) -> Iterator[Event]:
        """The faults of a spec's own gate or of `R`, and the jumps of what they leave excited."""
        noise, levels = self.noise, list[LevelName]()
        own = [kind for kind in declared(noise.kinds) if kind not in LOSS_KINDS]
        if pulsed := sorted(IN_PULSES.intersection(noise.kinds)):
            levels += [*ATOM.grounds, ATOM.default_rydberg, *[LOST] * (FaultKind.LOSS in pulsed)]
        named = [level for kind in own for level in kind.rule.levels]
        named += [level for row in noise.cz.rows for level in row.after] if noise.cz else []
        levels += filter(None, map(ATOM.level, named))
        levels += [level.partner for level in levels if isinstance(level, Rydberg)]
        levels = [level for level in dict.fromkeys(levels) if not is_qubit(level)]
        struck = False
        for moment in self.timeline:
            part = moment.part
            if not part.ideal and part.name == OWN_CZ:
                for event in (each for kind in own for each in _declared(kind, moment)):
                    struck = True
                    yield event
            elif not part.ideal and part.name == "R" and pulsed:
                struck = True
                yield Event(moment.time, pulsed[0], part.qubits, _anything(moment, levels))
        jumping = [kind for kind in noise.kinds if can_jump(frozenset([kind]))]
        jumping += [FaultKind.LOSS] * (FaultKind.LOSS in pulsed)
        for moment in self.timeline if struck and jumping else ():
            for atom in moment.before:
                if self._ahead[moment.time, atom].meeting == moment.time:
                    absences = tuple(Absence(atom, moment.time, level) for level in levels)
                    start = errors(moment.before[atom]) | Branch((), absences)
                    yield Event(moment.time, jumping[0], (atom,), start, True, alone=False)


class _Ahead(NamedTuple):
    """The times of an atom's next operations of each sort. Only `meeting` looks past a reset."""

    meeting: int | None = None
    """A gate on two atoms, a readout or a reset."""
    readout: int | None = None
    reset: int | None = None
    herald: int | None = None
    """One of Deltakit's that a detector reads alone."""
    leak_end: int | None = None
    """A reset or Deltakit's `RL`."""


def _anything(moment: Moment, levels: Sequence[LevelName]) -> Branch:
    start = Branch()
    for atom, paulis in moment.after.items():
        start |= errors(paulis)
        for level in levels:
            start |= leaving(moment, atom, level)
    return start


def _declared(kind: DeclaredKind, gate: Moment) -> Iterator[Event]:
    """An operator is the sum of its rows, so each row can be taken for a fault.

    The kind of each event has that one operator only.
    """
    atoms, rule = gate.part.qubits, kind.rule
    changes: list[tuple[FaultRule, list[tuple[int, LevelName | None, LevelName]]]] = []
    bare = FaultRule(before=rule.before, after=rule.after)
    for level, atom in product(rule.empties, atoms):
        changes.append((bare._replace(empties=(level,)), [(atom, None, level)]))
    for width, places, table in rule.operators:
        for sides in [(0,), (1,)] if width == 1 else [places] * (width == 2):
            narrowed = bare._replace(operators=(FaultOperator(2, sides, table),))
            named = [atoms[side] for side in sides]
            changes += [(narrowed, list(zip(named, r.before, r.after))) for r in table.rows]
    for before in [True] * bool(rule.before) + [False] * bool(rule.after):
        events: dict[Branch, Event] = {}
        for narrowed, change in changes:
            start = Branch()
            for atom, old, new in change:
                start |= _changed(gate, before, atom, old, new)
            alone = all(old is None or is_qubit(ATOM.level(old) or old) for _, old, _ in change)
            if alone or start not in events:
                own = DeclaredKind(kind, narrowed)
                events[start] = Event(gate.time, own, atoms, start, before, alone)
        yield from events.values()


def _changed(
    gate: Moment, before: bool, atom: int, old: LevelName | None, new: LevelName
) -> Branch:
    """The atom is found in one level, or in any if that is None, and is put into another."""
    level, earlier = ATOM.level(new), None if old is None else ATOM.level(old)
    paulis = (gate.before if before else gate.after)[atom]
    found = errors(paulis, "Z")
    if level is None or level == earlier:
        return found
    if is_qubit(level):
        return found | errors(paulis)._replace(certain=paulis[:1])
    axis = Axis("Z", earlier == ATOM.one) if earlier and is_qubit(earlier) else None
    going = Branch((), (Absence(atom, gate.time, level, axis),))
    return found | errors(paulis) | (going if before else leaving(gate, atom, level, axis))
