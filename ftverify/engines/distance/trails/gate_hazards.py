"""The faults of the Rydberg gates, and the jumps of the atoms that those leave excited.

This is the *fine* envelope, with a hazard for each term of each gate. One pass forwards keeps the
leaked levels that each atom can be in, and lists only the faults that can strike those levels.

It can also tell which qubits are certainly in ZERO or in ONE: those that are so without faults, and
that no earlier fault can flip. An atom in ZERO is not excited, and so cannot decay.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from ftverify.engines.distance.sweep import RYDBERG_GATES
from ftverify.engines.distance.trails.envelope import Absence, Trail, TrailEnvelope, needed
from ftverify.engines.distance.trails.gate_terms import GateTerm, Moves
from ftverify.engines.distance.trails.timeline import Moment, drains
from ftverify.engines.exhaustive.lemmas.operators import LOST, ONE
from ftverify.model.circuit import Noise
from ftverify.model.expansions import PART_TYPES


class GateFault(NamedTuple):
    """A term of a gate with faults, or else a jump."""

    time: int
    """That of the gate, or of the operation after which the jump can strike."""
    term: GateTerm | None
    start: Trail
    alone: bool
    """Whether it can strike a run that has had no other fault."""

    @property
    def cost(self) -> int:
        """The fewest faults that it stands for."""
        return self.term.faults if self.term else 1


def single_faults(envelope: TrailEnvelope) -> Iterator[GateFault]:
    """Material for a witness: the terms of one fault in a gate whose atoms have not leaked.

    The last gate comes first. The faults of `R` that are one term each are enough.
    """
    terms = [term for term in envelope.gate.faulty((None, None), False) if term.faults == 1]
    terms = [term for term in terms if term.ends or not envelope.gate.is_built_in]
    for moment in reversed(envelope.timeline):
        if moment.part.name in RYDBERG_GATES and not moment.part.ideal:
            for term in terms:
                start = envelope.of_term(moment, term.fates, faulty=True)
                yield GateFault(moment.time, term, start, True)


class GateFaults:
    def __init__(
        self,
        envelope: TrailEnvelope,
        losses: bool,
        bits: Mapping[tuple[int, int], int],
        flipped: set[int],
    ) -> None:
        """With `losses`, any atom may have been lost by other faults.

        `bits` are the values of `certain_bits`, and need a timeline with probes. `flipped` holds
        all that the other faults can flip, and grows by what these faults can.
        """
        self._envelope, self._gate = envelope, envelope.gate
        self._bits, self._flipped = bits, flipped
        self._at_first = frozenset([LOST] * losses)
        self._levels: dict[int, frozenset[int]] = defaultdict(lambda: self._at_first)
        self._latest: dict[int, int] = {}
        """The time of each atom's last operation."""
        self._turned: set[int] = set()
        """The atoms that have had a gate other than a phase since their last Rydberg gate."""

    def __iter__(self) -> Iterator[GateFault]:
        for moment in self._envelope.timeline:
            part, faults = moment.part, list[GateFault]()
            if isinstance(part, Noise):
                continue
            if part.name in RYDBERG_GATES:
                faults += self._in_gate(moment)
                self._turned -= {*part.qubits}
            elif moment.before:
                faults += (fault for atom in part.qubits for fault in self._jumps(moment, atom))
            elif not PART_TYPES[part.name].diagonal:
                self._turned |= {*part.qubits}
            self._latest |= dict.fromkeys(part.qubits, moment.time)
            for fault in faults:
                for path in self._envelope.paths(fault.start) if self._bits else ():
                    self._flipped.update(path.certain, *path.random)
                yield fault

    def _in_gate(self, gate: Moment) -> Iterator[GateFault]:
        atoms = gate.part.qubits
        for a, b in product(*([None, *sorted(self._levels[atom])] for atom in atoms)):
            possible = list(self._gate.fault_free((a, b)))
            for term in self._gate.faulty((a, b), gate.part.ideal):
                # The probe of an atom at this gate is the last that the sweep has added.
                needed_flips = [
                    max(gate.before[atom][0])
                    for atom, fate in zip(atoms, term.fates)
                    if isinstance(fate, Moves)
                    and self._bits.get((gate.time, atom)) == 1 - fate.start
                ]
                if self._flipped.issuperset(needed_flips):
                    start = self._envelope.of_term(gate, term.fates, faulty=True)
                    yield GateFault(gate.time, term, start, a is b is None and not needed_flips)
                    possible.append(term.fates)
            for atom, fates in zip(atoms, zip(*possible)):
                self._levels[atom] |= {f.end for f in fates if isinstance(f, Moves) and f.end > ONE}

    def _jumps(self, moment: Moment, atom: int) -> Iterator[GateFault]:
        """The jumps since the last gate are taken to strike before a readout, reset or pumping."""
        envelope, axis = self._envelope, needed(moment.part, atom)
        x, z = moment.before[atom]
        levels = sorted(self._levels[atom])
        for level in levels:
            for end in self._gate.jumps(level):
                start = envelope.taken_back(Trail(absences=(Absence(atom, moment.time, level),)))
                if end > ONE:
                    start |= envelope.arriving(moment.time, atom, end, axis)
                    levels += [end] * (end not in levels)
                elif atom in self._turned or axis != "+Z":
                    start |= Trail(random=(z if axis == "+X" else x,))
                elif end == ONE:
                    start |= Trail(x)
                yield GateFault(self._latest[atom], None, start, False)
        if drains(moment.part):
            levels = [envelope.drained(level, moment.part) for level in levels]
        self._levels[atom] = self._at_first.union(level for level in levels if level > ONE)
