"""The operations that a spec calls. Each writes down its steps; none touches a state yet."""

from contextlib import contextmanager
from functools import partialmethod
from math import dist, inf

from tests.reference.codes import lightest_paulis
from tests.reference.levels import LOST, QUBIT, is_ground, is_rydberg
from tests.reference.states import (
    MATRICES,
    add,
    gate,
    jump,
    keep,
    letters_of,
    occupied,
    pauli,
    two_level,
)
from tests.reference.steps import Noise, Operation, Pulse


class Rejected(Exception):
    pass


class NeedsOutcome(Exception):
    """The spec has made one measurement more than there are outcomes to give it."""


def flat(atoms):
    if isinstance(atoms, int):
        return (atoms,)
    return tuple(atom for item in atoms for atom in flat(item))


def split(state, question):
    return [(keep(state, lambda ls, bit=bit: question(ls) == bit), bit) for bit in (False, True)]


class Recorder:
    """One pass through a spec, which is given these measurement outcomes in turn."""

    def __init__(self, outcomes, atoms, species, kinds=(), positions=None, within_gate=False):
        self.steps = []
        self._outcomes, self._atoms, self._species = iter(outcomes), atoms, species
        self._kinds, self._within_gate = frozenset(kinds), within_gate
        self._positions = None if positions is None else dict(positions)
        self._controls, self._block = (), set()

    def _noise(self, controls=()):
        return Noise(self._kinds, self._controls + controls, self._species)

    def _do(self, branches, **options):
        self.steps.append(Operation(branches, self._noise(), **options))

    def _unitary(self, change, **options):
        self._do(lambda state: [(change(state), None)], **options)

    def _read(self, branches, noisy=()):
        self._do(branches, noisy=noisy)
        outcome = next(self._outcomes, None)
        if outcome is None:
            raise NeedsOutcome
        self.steps.clear()  # Only the steps after the last given outcome are wanted.
        return outcome

    def _single(self, name, atoms, when=True):
        for atom in flat(atoms):
            self._unitary(
                lambda state, atom=atom: gate(state, name if when else "I", atom), noisy=(atom,)
            )

    def _controlled(self, name, *atoms):
        self._unitary(
            lambda state: gate(state, name, atoms[-1], atoms[:-1]), noisy=atoms, cost=len(atoms)
        )

    def CX(self, c, t):
        self._controlled("X", c, t)

    def CZ(self, a, b):
        self._controlled("Z", a, b)

    def CCX(self, c1, c2, t):
        self._controlled("X", c1, c2, t)

    def CCZ(self, a, b, c):
        self._controlled("Z", a, b, c)

    def _pulse(self, atom, ground, level, turns, in_gate, controls=()):
        at = self._positions
        distances = {
            other: -inf if at is None else dist(at[atom], at[other])
            for other in (in_gate if self._within_gate else range(self._atoms))
            if other != atom
        }
        level = level or self._species.default_rydberg
        noise = self._noise(controls)
        self.steps.append(Pulse(atom, ground, level, turns, in_gate, distances, noise))

    def pulse(self, atom, ground, level, turns):
        self._block.add(atom)
        self._pulse(atom, self._species.level(ground), level, turns, (atom, *self._controls))

    def R(self, controls, targets, via=None):
        controls, targets = flat(controls), flat(targets)
        atoms = controls + targets
        for group, turns in [(controls, 1), (targets, 2), (controls[::-1], 1)]:
            for atom in group:
                self._pulse(atom, 1, via, turns, atoms, controls)
        self._unitary(dict, noisy=atoms, jumps_follow=False, cost=len(atoms))

    @contextmanager
    def controls(self, atoms, via=None):
        self._controls = atoms = flat(atoms)
        self._block = set(atoms)
        for atom in atoms:
            self._pulse(atom, 1, via, 1, atoms)
        yield
        for atom in reversed(atoms):
            self._pulse(atom, 1, via, -1, atoms)
        self._controls = ()
        self._unitary(dict, noisy=tuple(self._block), cost=len(self._block))

    @contextmanager
    def faults(self, kinds):
        outer, self._kinds = self._kinds, frozenset(kinds)
        yield
        self._kinds = outer

    def swap_levels(self, atom, a, b):
        pair = (self._species.level(a), self._species.level(b))
        matrix = MATRICES["I" if pair[0] == pair[1] else "X"]
        self._unitary(lambda state: two_level(state, atom, pair, matrix))

    def measure(self, atom):
        return self._read(lambda state: split(state, lambda levels: levels[atom] == 1), (atom,))

    def measure_x(self, atom):
        def branches(state):
            halves = split(gate(state, "H", atom), lambda levels: levels[atom] == 1)
            return [(gate(half, "H", atom), bit) for half, bit in halves]

        return self._read(branches, (atom,))

    def measure_pauli(self, word, atoms):
        atoms = flat(atoms)
        read = tuple(atom for atom, letter in zip(atoms, letters_of(word)) if letter != "I")

        def branches(state):
            (leaked, _), (sound, _) = split(state, lambda ls: all(ls[a] in QUBIT for a in read))
            image = pauli(sound, word, atoms)
            return [(leaked, "leaked"), (add(sound, image), False), (add(sound, image, -1), True)]

        return self._read(branches, read)

    def _probe(self, atoms, seen):
        atoms = flat(atoms)
        return self._read(lambda state: split(state, lambda ls: any(seen(ls[a]) for a in atoms)))

    def rydberg_present(self, atoms):
        return self._probe(atoms, is_rydberg)

    def atom_missing(self, atoms):
        return self._probe(atoms, lambda level: level == LOST)

    def _empty(self, atoms, emptied, end, noisy=False):
        for atom in flat(atoms):

            def branches(state, atom=atom):
                yield keep(state, lambda levels: not emptied(levels[atom])), None
                for level in filter(emptied, occupied(state, atom)):
                    yield jump(state, atom, level, end(level)), None

            self._do(branches, noisy=(atom,) if noisy else ())

    def reset(self, atoms):
        self._empty(atoms, is_ground, lambda level: 0, noisy=True)

    def replace(self, atoms):
        self._empty(atoms, lambda level: True, lambda level: 0, noisy=True)

    def pump(self, atoms):
        self._empty(
            atoms, lambda level: is_ground(level) and level not in QUBIT, lambda fm: int(fm[1] >= 0)
        )

    def repump(self, atoms):
        self._empty(atoms, is_rydberg, lambda level: self._species.stretched(level.m))

    def eject(self, atoms):
        self._empty(atoms, is_rydberg, lambda level: LOST)

    def correct(self, atoms, checks, syndrome, paulis="XYZ"):
        atoms = flat(atoms)
        words = lightest_paulis(len(atoms), tuple(checks), tuple(map(bool, syndrome)), paulis)
        self._do(
            lambda state: [(pauli(state, word, atoms), None) for word in words], jumps_follow=False
        )

    def move(self, atom, position):
        if self._positions is not None:
            self._positions[atom] = position

    def reject(self):
        raise Rejected


for _name in MATRICES:
    setattr(Recorder, _name, partialmethod(Recorder._single, _name))

OPERATIONS = [name for name in vars(Recorder) if not name.startswith("_")]
