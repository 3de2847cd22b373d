"""Rydberg pulses, alone or several at a time, and the blockade that stops them.

With c = cos(θ/2) and s = sin(θ/2), a pulse that has turned by θ is U(θ) = c + s·G on the states
that it drives, and 1 on the others. A jump J at θ is the same as U(−θ)·J·U(θ) before the pulse.
That is a combination of 1, c, s, c² and cs, or for several pulses of more terms cᵏ and cᵏ·s. These
are independent functions on any interval, so their coefficient operators span exactly the jumps at
all instants. Each further jump is one more such factor with an angle of its own. A grid of exact
instants lost: it spans the same operators, but with large integers and dense vectors.
"""

from collections.abc import Callable, Container, Iterable, Iterator
from fractions import Fraction
from functools import cache
from itertools import permutations
from math import comb, inf
from typing import NamedTuple

from ftverify.checker.refusal import UnknownOperation
from ftverify.checker.states.instruments import Entry, Instrument, in_turn
from ftverify.checker.states.register import Register
from ftverify.model.levels import Rydberg
from ftverify.model.operations import Beam, Context, Operation, Position, Pulse, RydbergGate, Turn

Layout = tuple[Position, ...] | None


def near(layout: Layout, a: int, b: int, radius: float) -> bool:
    if layout is None or radius == inf:
        return True
    reach = Fraction(radius) - Fraction(1, 10**9)
    return reach > 0 and sum((x - y) ** 2 for x, y in zip(layout[a], layout[b])) < reach**2


def blockaded(
    register: Register, key: int, layout: Layout, atom: int, level: Rydberg, by: Container[int]
) -> bool:
    """Whether a pulse that drives the atom to this level is blockaded by one of those atoms."""
    return any(
        other in by and other != atom and near(layout, atom, other, min(held.radius, level.radius))
        for other, held in register.excited(key)
    )


MAX_ATOMS_AT_ONCE = 4
"""The pulses of a wider gate are not multiplied out."""

Monomial = tuple[int, int, int, int]
"""The powers of c and of s, a basis state and a sign."""


class Drive(NamedTuple):
    """Pulses that turn together, with all that their action and their faults depend on."""

    beams: tuple[Beam, ...]
    gate: tuple[int, ...]
    controls: tuple[int, ...]
    context: Context

    @property
    def still(self) -> bool:
        """Whether the pulses have no area, so that they have only one instant."""
        return not any(beam.turns for beam in self.beams)

    @property
    def apart(self) -> list["Drive"]:
        """The pulses one by one. None blockades another, so they commute."""
        return [self._replace(beams=(beam,)) for beam in self.beams]


class Pulses:
    def __init__(self, register: Register, within_gate: bool) -> None:
        self.register, self.within_gate = register, within_gate
        self.whole = cache(self._whole)
        self.rotation = cache(self._rotation)

    def drives(self, operation: Operation) -> list[Drive]:
        """The pulses of an operation, in order."""
        context, gate, controls = operation.context, operation.atoms, operation.context.controls
        if isinstance(operation, Pulse):
            beam = Beam(gate[0], operation.ground, operation.level, operation.turns)
            gate, turns = gate + controls, [(beam,)]
        elif isinstance(operation, RydbergGate):
            controls += operation.controls
            up = [(atom, 1) for atom in operation.controls]
            order = up + [(atom, 2) for atom in operation.targets] + up[::-1]
            turns = [(self._beam(operation, atom, n),) for atom, n in order]
        elif isinstance(operation, Turn):
            for a, b in permutations(operation.beams, 2):
                uneven = abs(a.turns) != 1
                if uneven or near(context.positions, a.atom, b.atom, a.level.radius):
                    raise UnknownOperation("two pulses of one turn have no exact answer")
            return [Drive(operation.beams, gate, controls, context)]
        else:
            return []
        for (beam,) in turns:
            self.register.number(beam.atom, beam.level)
        return [Drive(beams, gate, controls, context) for beams in turns]

    def _beam(self, gate: RydbergGate, atom: int, turns: int) -> Beam:
        species, level = self.register.species[atom], gate.level
        if level.default:
            level = level._replace(m=max(ground.m for ground in species.grounds))
        return Beam(atom, species.one, level, turns)

    def groups(self, operation: Operation, together: bool) -> list[tuple[Drive, ...]]:
        """The pulses of an operation in groups, each of which is multiplied out as one operator."""
        drives = self.drives(operation)
        if together and drives and len(operation.atoms) <= MAX_ATOMS_AT_ONCE:
            return [tuple(drives)]
        return [(drive,) for drive in drives]

    def _whole(self, *drives: Drive) -> Instrument:
        """These pulses from start to end, without a fault."""
        quarters = [(1, 0), (0, 1), (-1, 0), (0, -1)]
        singles = [single for drive in drives for single in drive.apart]
        return in_turn([self.rotation(d, *quarters[abs(d.beams[0].turns) % 4], 1) for d in singles])

    def turned(self, drive: Drive, key: int) -> list[Monomial]:
        """U(θ) on a basis state. A pulse with negative turns has turned by −θ."""
        register, terms = self.register, [(0, 0, key, 1)]
        others = drive.gate if self.within_gate else range(register.atoms)
        for atom, ground, level, turns in drive.beams:
            start = register.level(key, atom)
            if start not in (ground, level):
                continue
            if not blockaded(register, key, drive.context.positions, atom, level, others):
                end, way = (level, 1) if start == ground else (ground, -1)
                way *= -1 if turns < 0 else 1
                moved = [(c, s + 1, register.put(k, atom, end), way * f) for c, s, k, f in terms]
                terms = [(c + 1, s, k, f) for c, s, k, f in terms] + moved
                register.meter.state(len(terms))
        return terms

    def mask(self, drive: Drive) -> int:
        return self.register.fields | self.register.bits(beam.atom for beam in drive.beams)

    def _rotation(self, drive: Drive, cos: int, sin: int, scale: int) -> Instrument:
        """A multiple of U(θ), where cos(θ/2) is cos/scale and sin(θ/2) is sin/scale."""

        def rule(key: int) -> Iterator[Entry]:
            for c, s, state, sign in self.turned(drive, key):
                if factor := sign * cos**c * sin**s * scale ** (len(drive.beams) - c - s):
                    yield 0, state, factor, 0

        return Instrument(self.register, self.mask(drive), rule)

    def coefficients(
        self, drive: Drive, faults: Callable[[int], Iterable[Entry]], key: int
    ) -> Iterator[Entry]:
        """The terms of U(−θ)·J·U(θ), labelled by the fault J and then by a function of θ."""
        for c, s, turned, forth in self.turned(drive, key):
            for fault, struck, sign, _ in faults(turned):
                for more_c, more_s, state, back in self.turned(drive, struck):
                    factor = forth * sign * back * (-1) ** more_s
                    squares, odd = divmod(s + more_s, 2)
                    for k in range(squares + 1):  # s² = 1 − c²
                        function = "c" * (c + more_c + 2 * k) + "s" * odd
                        yield (*fault, function), state, factor * (-1) ** k * comb(squares, k), 0
