"""Linear spaces that hold whatever an atom can flip once it has left the qubit levels.

Give the atom a stand-in qubit that goes through the ideal circuit in a product state. A gate treats
the partner of a lost atom as it would if the stand-in were in |0⟩, or in |+⟩ for the target of a
CX, and a readout does the same. Wherever the stand-in is not in the state that is needed, it is
prepared anew, and that is a linear combination of Paulis on it. So every run is a linear
combination of ideal runs with Paulis from those places, and what they flip is a linear space.

A spec's own gate may do more to a leaked atom and its partner. Its table says what, row by row: put
a phase on the partner, end the leak, hand it on, or leak both. Each sequence of rows is a path with
a space of its own, and the run is a sum over the paths. A later fault that cuts a trail short
leaves a part of the same space, so the spaces of several faults simply add up.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import cache
from itertools import chain
from operator import add
from typing import NamedTuple

from ftverify.engines.distance.leakage.axes import Axis, turned
from ftverify.engines.distance.search.problem import Effect
from ftverify.engines.distance.trails.timeline import Moment, Paulis
from ftverify.model.circuit import (
    SPOILING_GATES,
    Circuit,
    Feedback,
    Leakage,
    Measure,
    Noise,
    NoiseModel,
)
from ftverify.model.expansions import OWN_CZ
from ftverify.model.levels import LOST, SPECIES, Level, LevelName
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.tables import Exact, Table

MAX_PATHS = 64
"""A fault with more paths gets one space for all of them, which only weakens the bound."""
ATOM = SPECIES["RB87"]


class Foreign(Enum):
    """The states of other tools' simulators."""

    LOST = auto()
    """Bloqade's. As a lost atom, but its readout may give either bit."""
    LEAKED = auto()
    """Deltakit's. The qubit goes on as usual, and depolarizes its partners."""


class Absence(NamedTuple):
    """An atom outside the qubit levels, just before one of its operations."""

    atom: int
    time: int
    level: LevelName | Foreign
    axis: Axis | None = None
    """The state of its stand-in, if that is known."""


class Branch(NamedTuple):
    """Errors that may be needed, and the absences that go on."""

    effects: tuple[Effect, ...] = ()
    absences: tuple[Absence, ...] = ()
    certain: tuple[Effect, ...] = ()
    random: tuple[Effect, ...] = ()
    """Which of those errors a path has if no other fault meets it. They only suggest witnesses."""

    def __or__(self, other: "Branch") -> "Branch":
        return Branch(*map(add, self, other))


class Outcome(NamedTuple):
    """One thing that a gate can do when one of its atoms has leaked."""

    acts_as_one: bool
    level: LevelName | None
    """That of the atom afterwards. None stands for the qubit levels."""
    partner_level: LevelName | None = None
    partner_errors: str = ""
    hop: tuple[bool, bool] = (False, False)
    """If the leak passes on: whether the atom ends in ONE, and whether its partner was there."""


def is_qubit(level: LevelName | Foreign) -> bool:
    return level in (ATOM.zero, ATOM.one)


def errors(paulis: Paulis, letters: str = "XZ") -> Branch:
    """Of X, Y and Z the two with the smallest effects stand for all, so that sectors stay apart."""
    x, z = paulis
    if letters != "XZ":
        return Branch((z,) * len(letters), random=(z,) * len(letters))
    return Branch(paulis if x.isdisjoint(z) else tuple(sorted((x, z, x ^ z), key=len)[:2]))


def turning(paulis: Paulis, axis: Axis | None, wanted: Axis) -> Branch:
    """Takes a stand-in to the wanted state, by a flip or by a projection."""
    if axis == wanted:
        return Branch()
    x, z = paulis
    if axis and axis.letter == wanted.letter:
        return errors(paulis)._replace(certain=(z if wanted.letter == "X" else x,))
    return errors(paulis)._replace(random=({"X": x, "Y": x ^ z, "Z": z}[wanted.letter],))


def leaving(
    moment: Moment, atom: int, level: LevelName | Foreign, axis: Axis | None = None
) -> Branch:
    """The atom goes on from this operation in this level."""
    time = moment.following[atom]
    return Branch((), () if time is None else (Absence(atom, time, level, axis),))


class Envelope:
    def __init__(self, circuit: Circuit, timeline: Sequence[Moment], noise: NoiseModel) -> None:
        self._steps, self._timeline, self._noise = circuit.shared_steps, timeline, noise
        self._branches = cache(self._advanced)

    def hull(self, starts: Iterable[Branch]) -> list[Effect]:
        """One space that holds all paths from all of these starts."""
        effects: dict[Effect, None] = {}
        seen: set[Absence] = set()
        pending = list(starts)
        for branch in pending:
            effects |= dict.fromkeys(branch.effects)
            for absence in branch.absences:
                if absence not in seen:
                    seen.add(absence)
                    pending += self._branches(absence)
        return list(filter(None, effects))

    def paths(self, start: Branch) -> list[Branch]:
        """All that each path needs, from its start to its end."""
        done: list[Branch] = []
        pending = [([start], list(start.absences))]
        while pending:
            taken, absences = pending.pop()
            while absences:
                first, *others = self._branches(absences.pop())
                pending += [([*taken, other], [*absences, *other.absences]) for other in others]
                taken += [first] * bool(first.effects)
                absences += first.absences
                if len(done) + len(pending) + len(absences) > MAX_PATHS:
                    return [Branch(tuple(self.hull([start])))]
            effects, _, certain, random = (tuple(chain(*field)) for field in zip(*taken))
            done.append(Branch(tuple(filter(None, dict.fromkeys(effects))), (), certain, random))
        return done

    def _advanced(self, absence: Absence) -> list[Branch]:
        """The ways through the atom's next operation."""
        atom, time, level, axis = absence
        moment = self._timeline[time]
        part = moment.part
        if level is Foreign.LEAKED:
            return [self._in_deltakit(moment, atom)]
        lost = level in (LOST, Foreign.LOST)

        def prepared(wanted: Axis) -> Branch:
            return turning(moment.before[atom], axis, wanted)

        if isinstance(part, Measure):
            wanted = Axis(part.letters[part.qubits.index(atom)], False)
            says_nothing = level is Foreign.LOST or (lost and self._noise.heralded_loss)
            reading = Branch((moment.result,) * says_nothing)
            return [prepared(wanted) | reading | leaving(moment, atom, level, wanted)]
        if part.prepares:
            end = _drained(level, "replace" if lost and self._noise.heralded_loss else "reset")
            fresh = Axis(part.prepares, False)
            return [Branch() if is_qubit(end) else leaving(moment, atom, end, fresh)]
        if isinstance(part, Feedback):
            axis = axis if axis and axis.letter == part.name else None
        elif part.is_gate and len(part.qubits) == 2:
            side, branches = part.qubits.index(atom), []
            for outcome in _outcomes(part.name, side, LOST if lost else level, self._noise.cz):
                wanted = Axis("X" if part.name == "CX" and side else "Z", outcome.acts_as_one)
                partner = moment.other(atom)
                branch = prepared(wanted) | errors(moment.after[partner], outcome.partner_errors)
                if outcome.level is None:
                    flipped = moment.after[atom][:1] * outcome.hop[0]
                    branch |= errors(moment.after[atom])._replace(certain=flipped)
                else:
                    branch |= leaving(moment, atom, level if lost else outcome.level, wanted)
                if outcome.partner_level is not None:
                    branch |= errors(moment.after[partner], "Z")
                    found_in = Axis("Z", outcome.hop[1])
                    branch |= leaving(moment, partner, outcome.partner_level, found_in)
                branches.append(branch)
            return branches
        elif part.name in ("repump", "pump"):
            end = _drained(level, part.name)
            if is_qubit(end):
                return [turning(moment.after[atom], axis, Axis("Z", end == ATOM.one))]
            level = end
        elif part.is_gate and axis:
            axis = turned(axis, part.name)
        return [leaving(moment, atom, level, axis)]

    def _in_deltakit(self, moment: Moment, atom: int) -> Branch:
        part, step = moment.part, self._steps[moment.step]
        if part.prepares or (isinstance(part, Noise) and part.leakage is Leakage.RESET):
            return Branch()
        onward = leaving(moment, atom, Foreign.LEAKED)
        if isinstance(part, Noise) and part.leakage is Leakage.HERALD:
            return Branch((moment.result,)) | onward
        if step.name in SPOILING_GATES and len(moment.after) == 2:
            # Such a gate has one part on both qubits, and one-qubit parts keep the span of Paulis.
            return errors(moment.after[moment.other(atom)]) | onward
        return onward


def _drained(level: LevelName | Foreign, operation: str) -> LevelName | Foreign:
    """Where a reset or pumping leaves an atom."""
    drain = OPERATIONS[operation].drain
    own: Level | None = LOST if isinstance(level, Foreign) else ATOM.level(level)
    assert drain and own
    end = drain(ATOM, own)
    return level if end is None else end


@cache
def _outcomes(gate: str, side: int, level: LevelName, table: Table | None) -> list[Outcome]:
    if gate == "R" and level is not LOST:
        from ftverify.engines.distance.leakage.fates import ALPHABET, acts_as

        own = ATOM.level(level)
        assert own
        return [Outcome(acts_as(ALPHABET.number(own), ("control", "target")[side]), level)]
    if gate != OWN_CZ or table is None:
        return [Outcome(False, level)]
    outcomes = list(_of_table(table, side, level))
    for row in table.rows:
        if row.before[side] == level and not is_qubit(row.before[1 - side]):
            # Both atoms have leaked. Each trail follows its own atom, and the stand-ins do nothing.
            end = None if is_qubit(row.after[side]) else row.after[side]
            if not any(each.level == end and each.partner_level is None for each in outcomes):
                outcomes.append(Outcome(False, end))
    if not any(each.level == level and each.partner_level is None for each in outcomes):
        outcomes.append(Outcome(False, level))
    return outcomes


def _of_table(table: Table, side: int, level: LevelName) -> Iterator[Outcome]:
    """With a partner in the qubit levels."""
    blocks: dict[tuple[LevelName | None, ...], dict[tuple[LevelName, LevelName], Exact]]
    blocks, hops = defaultdict(dict), {}
    for start in (ATOM.zero, ATOM.one):
        rows = [
            (row.after[side], row.after[1 - side], row.amplitude)
            for row in table.rows
            if (row.before[side], row.before[1 - side]) == (level, start)
        ]
        for own, partner, amplitude in rows or [(level, start, table.scale)]:
            ends = tuple(None if is_qubit(each) else each for each in (own, partner))
            blocks[ends][start, partner] = amplitude
            hops[ends] = own == ATOM.one, start == ATOM.one
    for (end, partner_end), block in blocks.items():
        zero, one = (block.get((each, each)) for each in (ATOM.zero, ATOM.one))
        if any(start != partner for start, partner in block):
            yield Outcome(False, end, partner_end, "XZ", hops[end, partner_end])
        elif zero and one and one in (zero, tuple(-each for each in zero)):
            yield Outcome(one != zero, end)
        else:
            yield Outcome(False, end, None, "Z")
