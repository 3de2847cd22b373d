"""A first, quick envelope of the faults of the Rydberg gates: one linear space for each gate.

It serves a gate in which a leaked atom stays leaked, and acts on its partner as a fixed bit would.
A trail then has one path (see `envelope`). Its random effects are the same for all levels, and only
the certain one depends on the level. So one pass backwards carries the trails of all levels.

The space of a gate holds whatever any number of faults there can flip: a Z on each atom, and for
each change of level the new trail plus the old one taken back. That is enough for the usual surface
codes, and takes a tenth of the time of the fine envelope in `gate_hazards`.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

from ftverify.engines.distance.search.problem import NOTHING, Effect
from ftverify.engines.distance.sweep import RYDBERG_GATES, Sweep, parities_of
from ftverify.engines.distance.trails.envelope import Axis, image, turning
from ftverify.engines.distance.trails.gate_terms import GateTerms, Moves, Passes
from ftverify.engines.exhaustive.lemmas.operators import LOST, ONE, ZERO
from ftverify.model.circuit import Circuit, Feedback, Measure, Step
from ftverify.model.expansions import PART_TYPES
from ftverify.model.faults import READOUTS

Space = list[Effect]


@dataclass(slots=True)
class _Future:
    """What is ahead of an atom, from the next operation at which its absence matters."""

    certain: dict[int, Effect] = field(default_factory=lambda: defaultdict(frozenset))
    """By leaked level."""
    random: tuple[Effect, ...] = ()
    needed: Axis | None = None
    """The state in which the stand-in should be now, unless its state no longer matters."""
    flip: Effect = NOTHING
    """The effect of turning the stand-in over at that operation."""
    if_leaked: list[tuple[Space | None, Space]] = field(default_factory=list)
    """What faults can flip if a leak comes this far, and the space of the gate that pays for them.

    None stands for the last gate before."""


def coarse_spaces(circuit: Circuit, gate: GateTerms) -> list[Space] | None:
    """None if a leaked atom can do more in the gate than a fixed bit would."""
    phases: list[dict[int, bool]] = [{}, {}]
    for level in gate.leaked_levels:
        for side, arrivals in enumerate([(level, None), (None, level)]):
            fates, *others = gate.fault_free(arrivals)
            partner = fates[1 - side]
            if others or fates[side] != Moves(level, level) or not isinstance(partner, Passes):
                return None
            phases[side][level] = partner.phase != gate.ideal_phase(ZERO)
    pairs = product([LOST, *gate.leaked_levels], repeat=2)
    if any(gate.fault_free((a, b)) != [(Moves(a, a), Moves(b, b))] for a, b in pairs):
        return None
    return _BackwardPass(circuit, gate, phases).spaces


class _BackwardPass:
    def __init__(self, circuit: Circuit, gate: GateTerms, phases: list[dict[int, bool]]) -> None:
        """`phases` says for each side and level whether the partner gets a Z more than ideally."""
        self._gate, self._phases, self._levels = gate, phases, gate.leaked_levels
        self._jumps = [(level, end) for level in self._levels for end in gate.jumps(level)]
        self._ends = {
            "reset": {level: gate.drained(level, "reset") for level in self._levels},
            # Leakage is cleared by `repump` and then `pump`.
            "pump": {n: gate.drained(gate.drained(n, "repump"), "pump") for n in self._levels},
        }
        self._sweep = sweep = Sweep(len(circuit.qubit_names), parities_of(circuit))
        self._futures = futures = [_Future() for _ in circuit.qubit_names]
        self.spaces: list[Space] = []
        for step in reversed(circuit.shared_steps):
            for part in reversed(step.parts):
                name, places = part
                if name in RYDBERG_GATES:
                    self._rydberg_gate([step.qubits[place] for place in places], step.ideal)
                elif isinstance(step, Measure) and name in READOUTS:
                    for atom, letter in zip(step.qubits, step.basis):
                        self._readout(atom, letter, step.record)
                elif name in self._ends:
                    self._drain(step.qubits[places[0]], name)
                elif name != "repump":
                    self._missed(futures[step.qubits[places[0]]], name, step)
                sweep.undo_part(part, step)

    def _missed(self, future: _Future, name: str, step: Step) -> None:
        if future.needed and isinstance(step, Feedback):
            future.needed = future.needed if future.needed[1] == name else ""
        elif future.needed:
            future.needed = image(future.needed, name, backwards=True)
        if future.flip and not PART_TYPES[name].diagonal:
            # An atom that has jumped back to the qubit levels does not miss this gate.
            future.if_leaked.append((None, [future.flip]))
            future.flip = NOTHING

    def _leaving(self, atom: int, axis: Axis) -> dict[int, Effect]:
        """For each level, the certain effect of leaving this operation in it."""
        future, x, turn = self._futures[atom], self._sweep.x[atom], NOTHING
        if future.needed is not None and future.needed != axis:
            turn, random = turning((x, self._sweep.z[atom]), axis, future.needed)
            future.random = random + future.random
        future.needed = axis
        after = {level: future.certain[level] ^ turn for level in self._levels}
        after[ZERO], after[ONE] = NOTHING, x
        return after

    def _rydberg_gate(self, atoms: list[int], ideal: bool) -> None:
        zs = [self._sweep.z[atom] for atom in atoms]
        self.spaces.append(space := [] if ideal else [*zs])
        for side, atom in enumerate(atoms):
            future, after = self._futures[atom], self._leaving(atom, "+Z")
            from_qubit, from_leak = [*future.random], [*zs, *future.random]
            for start, end in self._gate.changes[side]:
                (from_leak if start > ONE else from_qubit).append(after[start] ^ after[end])
            if not ideal:
                space += from_qubit
                for payer, effects in future.if_leaked:
                    (space if payer is None else payer).extend(effects)
                future.if_leaked.clear()
            future.if_leaked.append((space, from_leak))
            for level, phase in self._phases[side].items():
                after[level] ^= zs[1 - side] if phase else NOTHING
            future.certain, future.flip = after, NOTHING

    def _readout(self, atom: int, letter: str, record: int) -> None:
        sweep, future = self._sweep, self._futures[atom]
        future.certain = self._leaving(atom, "+" + letter)
        flip = (sweep.z if letter == "X" else sweep.x)[atom] ^ sweep.record(record)
        self._add_jumps(future, flip)
        future.if_leaked.append((None, [flip]))

    def _drain(self, atom: int, name: str) -> None:
        future, after, ends = self._futures[atom], self._leaving(atom, "+Z"), self._ends[name]
        future.certain = {level: after[end] for level, end in ends.items()}
        if max(ends.values(), default=ONE) <= ONE:
            future.random, future.if_leaked = (), []
        self._add_jumps(future, NOTHING if name == "reset" else after[ONE])

    def _add_jumps(self, future: _Future, flip: Effect) -> None:
        """The jumps since the last gate are taken to strike just before this operation."""
        certain, future.flip = future.certain | {ZERO: NOTHING, ONE: flip}, flip
        future.if_leaked.append((None, [certain[a] ^ certain[b] for a, b in self._jumps]))
