"""What one pass through a spec keeps track of, and how it writes down steps."""

import sys
from dataclasses import dataclass, field
from math import dist, inf

from tests.reference.layers import Ranges, Undefined, timetable
from tests.reference.noise import Noise
from tests.reference.steps import Beam, FreeDecay, Operation, Pulse


class NeedsOutcome(Exception):
    """The spec has made one measurement more than there are outcomes to give it."""


@dataclass
class Machine:
    """The options of a gadget that bear on its operations."""

    species: list
    """Of each atom."""
    kinds: tuple = ()
    positions: dict | None = None
    within_gate: bool = False
    weights: dict = field(default_factory=dict)
    slow: frozenset = frozenset()


def unitary(change):
    return lambda state: [(change(state), None)]


class Steps(list):
    """Notes on each step the line of the spec that has made it."""

    def append(self, step):
        frame = sys._getframe()
        while frame and frame.f_code.co_filename != "spec":
            frame = frame.f_back
        step.line = frame and frame.f_lineno
        super().append(step)


class Recording:
    """One pass through a spec, which is given these measurement outcomes in turn."""

    def __init__(self, outcomes, machine, heralds=frozenset()):
        self.steps, self.heralds = Steps(), set(heralds)
        self.bridged = False
        """Whether a layer had an atom in range of two gates that are not linked."""
        self._outcomes, self._machine, self._species = iter(outcomes), machine, machine.species
        self._kinds, self._ideal = tuple(machine.kinds), False
        self._positions = None if machine.positions is None else dict(machine.positions)
        self._controls, self._block = (), set()
        self._layer, self._named = None, set()

    def _noise(self, controls=()):
        return Noise(self._kinds, self._controls + controls, self._species, self._machine.weights)

    def _wait(self, names):
        if self._machine.slow & set(names) and not self._ideal:
            self.steps.append(FreeDecay(self._noise()))

    def _step(self, branches, names=(), atoms=(), **options):
        self._named.update(atoms)
        self.steps.append(Operation(branches, self._noise(), frozenset(names), atoms, **options))

    def _do(self, branches, names=(), atoms=(), **options):
        self._wait(names)
        self._step(branches, names, atoms, **options)
        self._wait(names)

    def _read(self, branches, name, atoms, paulis_follow=True):
        self._wait([name])
        self._step(branches, [name], atoms, paulis_follow=paulis_follow)
        outcome = next(self._outcomes, None)
        if outcome is None:
            raise NeedsOutcome
        self.steps.clear()  # Only the steps after the last given outcome are wanted.
        self._wait([name])
        return outcome

    def _distance(self, a, b):
        at = self._positions
        return -inf if at is None else dist(at[a], at[b])

    def _beam(self, drive, in_gate):
        near = in_gate if self._machine.within_gate else range(len(self._species))
        return Beam(*drive, {b: self._distance(drive.atom, b) for b in near if b != drive.atom})

    def _pulse(self, drive, in_gate, controls=()):
        self.steps.append(Pulse([self._beam(drive, in_gate)], in_gate, self._noise(controls)))

    def _tabled(self, gate, atoms):
        """The branches of a declared gate, in the layout as it is now."""
        if not gate.table.fits(atoms, self._species):
            raise ValueError("the gate names a level that the species lacks")
        everyone = range(len(self._species))
        others = [] if self._machine.within_gate else [b for b in everyone if b not in atoms]
        beams = [
            Beam(a, None, gate.via, 0, {b: self._distance(a, b) for b in others})
            for a in (atoms if gate.via else [])
        ]
        return unitary(
            lambda state: gate.table.as_gate(
                state, atoms, self._species, lambda levels: all(b.free(levels) for b in beams)
            )
        )

    def _rydberg_gate(self, gate):
        if self._layer is not None:
            self._named.update(gate.atoms)
            self._layer.append(gate)
        elif gate.table:
            self._do(self._tabled(gate.table, gate.atoms), **gate.closing)
        else:
            for drive in gate.drives:
                self._pulse(
                    drive,
                    gate.atoms if gate.closing else gate.atoms + self._controls,
                    gate.controls,
                )
            if gate.closing:
                self._do(unitary(dict), **gate.closing)

    def _drive_together(self, gates):
        apart = self._machine.within_gate
        ranges = Ranges(gates, lambda a, b: inf if apart else self._distance(a, b))
        if ranges.driven_together() or ranges.table_in_range():
            raise Undefined
        self.bridged |= any(map(ranges.bridges, range(len(self._species))))
        names = [name for gate in gates if gate.closing for name in gate.closing["names"]]
        edges = [Operation(unitary(dict), self._noise())] * (len(gates) > 1)
        self._wait(names)
        self.steps += edges
        for gate in gates:
            if gate.table:
                self._step(self._tabled(gate.table, gate.atoms), **gate.closing)
        turns = 0
        for drives, going in timetable(gates):
            own = {atom: gate.atoms for gate in going for atom in gate.atoms}
            controls = tuple(atom for gate in going for atom in gate.controls)
            beams = [self._beam(drive, own[drive.atom]) for drive in drives]
            self.steps.append(Pulse(beams, tuple(own), self._noise(controls)))
            turns += bool(drives[0].turns)
            for gate in going:
                if gate.closing and len(gate.turns) == turns:
                    self._step(unitary(dict), **gate.closing)
        self.steps += edges
        self._wait(names)
