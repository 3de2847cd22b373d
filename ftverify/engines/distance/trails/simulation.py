"""Simulates a run with given losses, leaks and faults of gates exactly.

Such a run is a stabilizer circuit. The gates of an absent atom are left out or replaced by their
terms, a jump is a measurement with a required result, and Deltakit's leak is a random Pauli. Its
possible results are those of one run in Stim plus any sum of the gauges, and Pauli faults add their
effects to that. So nothing is sampled.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import stim

from ftverify.algebra.gf2 import Echelon
from ftverify.engines.distance.error_model import PauliFault
from ftverify.engines.distance.search.problem import Effect
from ftverify.engines.distance.sweep import RYDBERG_GATES, Sweep, parities_of
from ftverify.engines.distance.trails.envelope import UNREAD
from ftverify.engines.distance.trails.gate_hazards import GateFault
from ftverify.engines.distance.trails.gate_terms import Fates, Moves
from ftverify.engines.distance.trails.hazards import MOVES, SPREADS, Event, Hazards
from ftverify.engines.distance.trails.timeline import Moment, drains
from ftverify.engines.exhaustive.lemmas.operators import LOST, ONE
from ftverify.model.circuit import (
    SPOILING_GATES,
    Feedback,
    Leakage,
    Measure,
    Noise,
    Step,
    measurement,
    padding,
    single,
)
from ftverify.model.expansions import Part, on_qubits
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.source import Site

AnyFault = PauliFault | Event | GateFault

_NOWHERE = Site("", 0)


class NotStabilizer(Exception):
    """The run has a gate whose operator is more than one term, or a fault that is not followed."""


class Simulation:
    """Results are integers, with a bit for each observable and above those for each detector.

    Still higher come the required results, which are all 0 in a run that can happen.
    """

    def __init__(self, hazards: Hazards, faults: Iterable[AnyFault], side: int = 0) -> None:
        """Of the Pauli faults, it only finds the effects. Raises `NotStabilizer`.

        Of two runs that are compared, one has the `side` 1, which keeps required results apart.
        """
        self.possible = True
        """False if a fault cannot happen here, or would change nothing."""
        self.missing: set[int] = set()
        """The results that show a lost atom."""
        self._circuit, self._envelope = hazards.circuit, hazards.envelope
        self._heralded = hazards.noise.heralded_loss
        self._steps: list[Step] = [Step(_NOWHERE)]
        self._absent: dict[int, int] = {}
        """The level of each atom that is lost or has leaked in a gate."""
        self._spoiling: set[int] = set()
        self._required: list[int] = []
        self._random: dict[int, list[int | None]] = defaultdict(list)
        """After some of the steps, qubits that are depolarized, or None for a random result."""
        self._asked: dict[int, list[tuple[PauliFault, str]]] = defaultdict(list)
        self._follow(hazards.timeline, faults)

        parities, first = parities_of(self._circuit), len(self._circuit.detectors) + side
        parities |= {first + 2 * number: (each,) for number, each in enumerate(self._required)}
        results = _one_run(self._steps)
        odd = (n for n, records in parities.items() if sum(results[r] for r in records) % 2)
        self.result = self._vector(frozenset(odd))
        self.effects: dict[PauliFault, int] = {}
        sweep = Sweep(len(self._circuit.qubit_names), parities)
        for time, step in sweep.backwards(self._steps):
            for qubit in self._random.get(time, ()):
                if qubit is not None:
                    sweep.gauges += (sweep.x[qubit], sweep.z[qubit])
                elif isinstance(step, Measure):
                    sweep.gauges.append(sweep.record(step.record))
            for fault, word in self._asked.get(time, ()):
                whole = self._circuit.shared_steps[fault.step]
                effect = sweep.effect(word, whole.qubits)
                if fault.flips:
                    effect ^= sweep.record(whole.record)
                self.effects[fault] = self._vector(effect)
        self.gauges = Echelon(map(self._vector, set(sweep.gauges)))

    def differing(self, other: "Simulation") -> int:
        """The mask of observables on which the two runs can differ, and look alike otherwise."""
        if not self.possible or not other.possible or self.missing != other.missing:
            return 0
        observables = len(self._circuit.observables)
        gauges, difference, unseen = Echelon(columns=-1 << observables), 0, 0
        for run in (self, other):
            for effect in (run.result, *run.effects.values()):
                difference ^= effect
            for gauge in run.gauges.rows:
                if not gauges.add(gauge):
                    unseen = unseen or gauges.reduce(gauge)
        difference = gauges.reduce(difference)
        return 0 if difference >> observables else difference or unseen

    def _vector(self, effect: Effect) -> int:
        observables = len(self._circuit.observables)
        return sum(1 << (~each if each < 0 else each + observables) for each in effect)

    def _follow(self, timeline: Sequence[Moment], faults: Iterable[AnyFault]) -> None:
        events, paulis = defaultdict(list), defaultdict(list)
        terms: dict[int, Fates] = {}
        for fault in faults:
            if isinstance(fault, PauliFault):
                paulis[fault.step].append(fault)
            elif isinstance(fault, Event):
                events[fault.time, fault.before].append(fault)
            elif fault.term and fault.term.ends and fault.time not in terms:
                terms[fault.time] = fault.term.fates
            else:
                raise NotStabilizer
        for time, index, part, *_ in timeline:
            for event in events.get((time, True), ()):
                self._strike(event)
            here = events.get((time, False), ())
            if isinstance(part, Noise):
                self._noise(part, any(each.kind is Leakage.HERALD for each in here))
            else:
                self._operation(part, terms.get(time))
            if self._spoiling and len(part.qubits) == 2:
                self._spoil(self._circuit.shared_steps[index])
            for event in here:
                self._strike(event)
            if index in paulis and (time + 1 == len(timeline) or timeline[time + 1].step > index):
                qubits = self._circuit.shared_steps[index].qubits
                for fault in paulis[index]:
                    letters = ("I" if q in self._absent else a for a, q in zip(fault.word, qubits))
                    self._asked[len(self._steps) - 1].append((fault, "".join(letters)))

    def _noise(self, noise: Noise, missed: bool) -> None:
        if noise.leakage is Leakage.RESET:
            self._spoiling -= {*noise.qubits}
        elif noise.record is not None:
            raised = noise.leakage is Leakage.HERALD and noise.qubits[0] in self._spoiling
            self._steps.append(padding(noise.record, _NOWHERE, raised and not missed))

    def _operation(self, part: Step, fault: Fates | None) -> None:
        if part.prepares:
            self._spoiling -= {*part.qubits}
        if not fault and self._absent.keys().isdisjoint(part.qubits):
            self._steps.append(part)
        elif isinstance(part, Measure):
            self._readout(part)
        elif drains(part):
            [atom] = part.qubits
            self._place(atom, self._envelope.drained(self._absent[atom], part))
        elif part.name in RYDBERG_GATES:
            self._gate(part.qubits, fault)

    def _readout(self, part: Measure) -> None:
        """An absent atom reads as 0, and so drops out of a product."""
        kept = {q: letter for q, letter in zip(part.qubits, part.letters) if q not in self._absent}
        step = measurement("".join(kept.values()), tuple(kept), part.record, _NOWHERE)
        self._steps.append(replace(step, inverted=part.inverted))
        levels = {self._absent.get(atom) for atom in part.qubits}
        if self._heralded and levels & {LOST, UNREAD}:
            self.missing.add(part.record)
        if part.record in self.missing or UNREAD in levels:
            self._random[len(self._steps) - 1].append(None)

    def _gate(self, atoms: tuple[int, ...], fault: Fates | None) -> None:
        levels = (self._absent.get(atom) for atom in atoms)
        first, second = arrivals = [LOST if level == UNREAD else level for level in levels]
        fates, *others = [fault] if fault else self._envelope.gate.fault_free((first, second))
        if others:
            raise NotStabilizer
        for atom, level, fate in zip(atoms, arrivals, fates):
            leaked = fate.start if isinstance(fate, Moves) and fate.start > ONE else None
            self.possible &= level == leaked
            if not isinstance(fate, Moves):
                self._steps.append(single("Z" if fate.phase else "I", (atom,), _NOWHERE))
            elif leaked is None:
                self._required.append(record := self._circuit.records + len(self._required))
                found = measurement("Z", (atom,), record, _NOWHERE, inverted=fate.start == ONE)
                self._steps.append(found)
                self._place(atom, fate.end)
            elif fate.end != leaked:
                self._place(atom, fate.end)

    def _place(self, atom: int, level: int) -> None:
        self._absent[atom] = level
        if 0 <= level <= ONE:
            del self._absent[atom]
            self._steps += (single(name, (atom,), _NOWHERE) for name in ["reset", *["X"] * level])

    def _spoil(self, step: Step) -> None:
        if step.name in SPOILING_GATES and self._absent.keys().isdisjoint(step.qubits):
            for atom, partner in (step.qubits, step.qubits[::-1]):
                if atom in self._spoiling:
                    self._random[len(self._steps) - 1].append(partner)

    def _strike(self, event: Event) -> None:
        source, struck = event.atoms[0], event.atoms[-1]
        if event.is_loss:
            present = [atom for atom in event.atoms if self._absent.get(atom) not in (LOST, UNREAD)]
            self.possible &= bool(present)
            self._absent |= dict.fromkeys(present, UNREAD if event.kind is Leakage.LOSS else LOST)
            return
        self.possible &= event.kind is Leakage.LEAK or source in self._spoiling
        self.possible &= event.kind not in MOVES or struck not in self._spoiling
        if event.kind in (Leakage.LEAK, *SPREADS):
            self._spoiling.add(struck)
        if event.kind in (Leakage.RELAX, *MOVES):
            self._spoiling.discard(source)
        if event.kind in (Leakage.LEAK, Leakage.SPREAD, Leakage.MOVE):
            # The gate's second qubit, once leaked, depolarizes the first in its turn.
            self._random[len(self._steps) - 1].append(source)


def _one_run(steps: Sequence[Step]) -> dict[int, bool]:
    """The results of one possible run."""
    lines: list[str] = []
    order: dict[int, int] = {}
    for step in steps:
        if isinstance(step, Feedback):
            lines.append(f"C{step.name} rec[{order[step.when] - len(order)}] {step.qubits[0]}")
        elif isinstance(step, Measure):
            order[step.record] = len(order)
            product = "*".join(f"{a}{qubit}" for a, qubit in zip(step.letters, step.qubits))
            sign = int(step.inverted)
            lines.append(f"MPP {'!' * sign}{product}" if product else f"MPAD {sign}")
        else:
            lines.append(_in_stim(step.parts, step.qubits))
    return dict(zip(order, map(bool, stim.Circuit("\n".join(lines)).reference_sample())))


@lru_cache(maxsize=1 << 16)
def _in_stim(parts: tuple[Part, ...], qubits: tuple[int, ...]) -> str:
    gates = (gate for part in parts for gate in on_qubits(part))
    return "\n".join(
        " ".join([OPERATIONS[name].stim, *(str(qubits[place]) for place in places)])
        for name, places in gates
    )
