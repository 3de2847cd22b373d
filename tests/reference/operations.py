"""The operations that a spec calls. Each writes down its steps; none touches a state yet."""

from contextlib import contextmanager
from functools import partialmethod

from tests.reference.codes import corrections
from tests.reference.layers import Drive, RydbergGate
from tests.reference.levels import LOST, ONE, QUBIT, is_ground, is_rydberg
from tests.reference.recording import Recording, unitary
from tests.reference.states import (
    MATRICES,
    add,
    gate,
    jump,
    keep,
    letters_of,
    occupied,
    pauli,
    swap,
    two_level,
)
from tests.reference.tables import OTHER_GATE


class Rejected(Exception):
    pass


def flat(atoms):
    if isinstance(atoms, int):
        return (atoms,)
    return tuple(atom for item in atoms for atom in flat(item))


def split(state, question, answers=(False, True)):
    return [(keep(state, lambda ls, each=each: question(ls) == each), each) for each in answers]


class Recorder(Recording):
    def _single(self, name, atoms, when=None):
        names = [name, *[OTHER_GATE] * (name != "I"), *["I"] * (when is not None)]
        acting = name if when is None or when else "I"
        for atom in flat(atoms):
            change = unitary(lambda state, atom=atom: gate(state, acting, atom))
            self._do(change, names, (atom,), paulis_follow=True)

    def _controlled(self, name, *atoms):
        change = unitary(lambda state: gate(state, name[-1], atoms[-1], atoms[:-1]))
        self._do(change, [name, OTHER_GATE], atoms, paulis_follow=True, cost=len(atoms))

    def CX(self, c, t):
        self._controlled("CX", c, t)

    def CY(self, c, t):
        self._controlled("CY", c, t)

    def SWAP(self, a, b):
        change = unitary(lambda state: swap(state, a, b))
        self._do(change, ["SWAP", OTHER_GATE], (a, b), paulis_follow=True, cost=2)

    def CZ(self, a, b):
        self._controlled("CZ", a, b)

    def CCX(self, c1, c2, t):
        self._controlled("CCX", c1, c2, t)

    def CCZ(self, a, b, c):
        self._controlled("CCZ", a, b, c)

    def _declared(self, declared, arguments):
        width = declared.table.width
        for atoms in [(atom,) for atom in flat(arguments)] if width == 1 else [arguments]:
            names = [declared, OTHER_GATE]
            options = {"names": names, "atoms": atoms, "paulis_follow": True, "cost": width}
            if declared.via:
                self._rydberg_gate(RydbergGate(atoms, table=declared, closing=options))
            else:
                self._do(self._tabled(declared, atoms), **options)

    def _drive(self, atom, ground, level, turns):
        species = self._species[atom]
        return Drive(atom, species.level(ground), level or species.default_rydberg, turns)

    def pulse(self, atom, ground, level, turns):
        self._block.add(atom)
        self._rydberg_gate(RydbergGate((atom,), (self._drive(atom, ground, level, turns),)))

    def R(self, controls, targets, via=None):
        controls, targets = flat(controls), flat(targets)
        atoms = controls + targets
        drives = tuple(
            self._drive(atom, ONE, via, turns)
            for group, turns in [(controls, 1), (targets, 2), (controls[::-1], 1)]
            for atom in group
        )
        closing = {"names": ["R"], "atoms": atoms, "cost": len(atoms)}
        closing |= {"paulis_follow": True, "jumps_follow": False}
        self._rydberg_gate(RydbergGate(atoms, drives, controls, closing=closing))

    @contextmanager
    def controls(self, atoms, via=None):
        self._controls = atoms = flat(atoms)
        self._block = set(atoms)
        for atom in atoms:
            self._pulse(self._drive(atom, ONE, via, 1), atoms)
        yield
        for atom in reversed(atoms):
            self._pulse(self._drive(atom, ONE, via, -1), atoms)
        self._controls = ()
        self._do(unitary(dict), [], tuple(self._block), paulis_follow=True, cost=len(self._block))

    @contextmanager
    def parallel(self):
        self._layer, self._named = [], set()
        yield
        gates, self._layer = self._layer, None
        idle = [atom for atom in range(len(self._species)) if atom not in self._named]
        self._drive_together(gates)
        self.I(idle)

    @contextmanager
    def faults(self, kinds):
        outer = self._kinds, self._ideal
        self._kinds, self._ideal = tuple(dict.fromkeys(kinds)), not kinds
        yield
        self._kinds, self._ideal = outer

    def swap_levels(self, atom, a, b):
        pair = (self._species[atom].level(a), self._species[atom].level(b))
        matrix = MATRICES["I" if pair[0] == pair[1] else "X"]
        change = unitary(lambda state: two_level(state, atom, pair, matrix))
        self._do(change, ["swap_levels"], (atom,))

    def measure(self, atom, bright=(ONE,), missing=False):
        bright = [self._species[atom].level(level) for level in bright]

        def branches(state):
            if not missing:
                return split(state, lambda levels: levels[atom] in bright)
            answers = [(False, False), (True, False), (False, True)]
            return split(state, lambda ls: (ls[atom] in bright, ls[atom] == LOST), answers)

        return self._read(branches, "measure", (atom,))

    def measure_x(self, atom):
        def branches(state):
            halves = split(gate(state, "H", atom), lambda levels: levels[atom] == 1)
            return [(gate(half, "H", atom), bit) for half, bit in halves]

        return self._read(branches, "measure_x", (atom,))

    def measure_pauli(self, word, atoms):
        atoms = flat(atoms)
        read = tuple(atom for atom, letter in zip(atoms, letters_of(word)) if letter != "I")

        def branches(state):
            (leaked, _), (sound, _) = split(state, lambda ls: all(ls[a] in QUBIT for a in read))
            image = pauli(sound, word, atoms)
            return [(leaked, "leaked"), (add(sound, image), False), (add(sound, image, -1), True)]

        return self._read(branches, "measure_pauli", read)

    def _probe(self, name, atoms, seen):
        def branches(state):
            return split(state, lambda levels: any(seen(levels[atom]) for atom in atoms))

        return self._read(branches, name, atoms, paulis_follow=False)

    def rydberg_present(self, atoms):
        return self._probe("rydberg_present", flat(atoms), is_rydberg)

    def atom_missing(self, atoms):
        return self._probe("atom_missing", flat(atoms), lambda level: level == LOST)

    def _empty(self, name, atoms, emptied, end):
        for atom in flat(atoms):

            def branches(state, atom=atom):
                yield keep(state, lambda levels: not emptied(levels[atom])), None
                for level in filter(emptied, occupied(state, atom)):
                    yield jump(state, atom, level, end(self._species[atom], level)), None

            self._do(branches, [name], (atom,), paulis_follow=name in ("reset", "replace"))

    def reset(self, atoms):
        self._empty("reset", atoms, is_ground, lambda species, level: 0)

    def replace(self, atoms):
        self._empty("replace", atoms, lambda level: True, lambda species, level: 0)

    def pump(self, atoms):
        def shelved(level):
            return is_ground(level) and level not in QUBIT

        self._empty("pump", atoms, shelved, lambda species, level: int(species.m[level] >= 0))

    def repump(self, atoms):
        self._empty("repump", atoms, is_rydberg, lambda species, level: species.stretched(level.m))

    def eject(self, atoms):
        self._empty("eject", atoms, is_rydberg, lambda species, level: LOST)

    def correct(self, atoms, checks, syndrome, paulis="XYZ", erased=None, also=()):
        atoms = flat(atoms)
        places = tuple(place for place, bit in enumerate(erased or []) if bit)
        syndrome = tuple(map(bool, syndrome))
        words = corrections(len(atoms), tuple(checks), syndrome, paulis, places, tuple(also))

        def branches(state):
            return [(pauli(state, word, atoms), None) for word in words]

        self._do(branches, [], atoms, jumps_follow=False)

    def move(self, atom, position):
        if self._positions is not None:
            self._positions[atom] = position
        self._do(unitary(dict), ["move"], (atom,), jumps_follow=False)

    def relabel(self, old, new):
        """The atom that had the name `old[i]` has the name `new[i]`."""
        was = dict(zip(flat(new), flat(old), strict=True))

        def renamed(levels):
            return tuple(levels[was.get(atom, atom)] for atom in range(len(levels)))

        self._do(
            unitary(lambda state: {renamed(ls): a for ls, a in state.items()}), jumps_follow=False
        )
        everyone = range(len(self._species))
        self.heralds = {atom for atom in everyone if was.get(atom, atom) in self.heralds}
        if self._positions is not None:
            self._positions = {a: self._positions[was.get(a, a)] for a in self._positions}

    def herald(self, atoms, bit=True):
        (self.heralds.update if bit else self.heralds.difference_update)(flat(atoms))

    def heralded(self, atom):
        return atom in self.heralds

    def reject(self):
        raise Rejected


for _name in MATRICES:
    setattr(Recorder, _name, partialmethod(Recorder._single, _name))

OPERATIONS = [name for name in vars(Recorder) if not name.startswith("_")]
