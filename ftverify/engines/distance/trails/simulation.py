"""Simulates a run with given losses and leaks exactly.

Such a run is a stabilizer circuit, in which the gates of a lost atom are left out and a leak is a
random Pauli. Its possible results are those of one run in Stim plus any sum of the gauges, and
Pauli faults add their effects to that. So nothing is sampled.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ftverify.algebra.gf2 import Echelon
from ftverify.engines.distance.error_model import ErrorModel, PauliFault
from ftverify.engines.distance.leakage.simulation import one_run, without
from ftverify.engines.distance.search.problem import Effect
from ftverify.engines.distance.sweep import Sweep, parities_of
from ftverify.engines.distance.trails.hazards import MOVES, SPREADS, Event, Hazards
from ftverify.engines.distance.trails.timeline import Moment
from ftverify.engines.distance_answers import Strike
from ftverify.model.circuit import (
    LEAKAGE,
    SPOILING_GATES,
    Feedback,
    Leakage,
    Measure,
    Noise,
    Step,
    padding,
    single,
)
from ftverify.model.expansions import OWN_CZ, on_qubits
from ftverify.model.faults import FaultKind
from ftverify.model.source import Site

Fault = PauliFault | Event

_IDLE = Step(Site("", 0))
_TEXTS = {
    Leakage.LEAK: "{} leaks",
    Leakage.RELAX: "{} relaxes",
    Leakage.HERALD: "the herald misses the leak of {}",
    **dict.fromkeys(SPREADS, "the leak of {} spreads to {}"),
    **dict.fromkeys(MOVES, "the leak of {} moves to {}"),
}


def differing(hazards: Hazards, runs: Sequence[Sequence[Fault]]) -> int:
    """The mask of observables on which two runs can differ, while they look alike otherwise."""
    observables = len(hazards.circuit.observables)
    gauges, difference, unseen = Echelon(columns=-1 << observables), 0, 0
    missing = []
    for faults in runs:
        paulis = [fault for fault in faults if isinstance(fault, PauliFault)]
        run = Simulation(hazards, (fault for fault in faults if isinstance(fault, Event)), paulis)
        if not run.possible or _share_a_channel(hazards, paulis):
            return 0
        missing.append(run.missing)
        difference ^= run.result
        for fault in paulis:
            difference ^= run.effects[fault]
        for gauge in run.gauges.rows:
            if not gauges.add(gauge):
                unseen = unseen or gauges.reduce(gauge)
    difference = gauges.reduce(difference)
    return 0 if missing[0] != missing[1] or difference >> observables else difference or unseen


def _share_a_channel(hazards: Hazards, paulis: Sequence[PauliFault]) -> bool:
    """The outcomes of one of the file's channels exclude each other."""
    places = [f.step for f in paulis if isinstance(hazards.circuit.shared_steps[f.step], Noise)]
    return len(set(places)) < len(places) or len(set(paulis)) < len(paulis)


def strike(hazards: Hazards, model: ErrorModel, fault: Fault) -> Strike:
    if isinstance(fault, PauliFault):
        return model.strike(fault)
    moment = hazards.timeline[fault.time]
    names = tuple(hazards.circuit.qubit_names[atom] for atom in fault.atoms)
    kind: str
    if isinstance(fault.kind, Leakage) and not fault.is_loss:
        kind, text = LEAKAGE, _TEXTS[fault.kind].format(*names)
    else:
        kind = FaultKind.LOSS if fault.kind is Leakage.LOSS else str(fault.kind)
        text = f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} lost"
        if not isinstance(moment.part, Noise):
            text += f" just {'before' if fault.before else 'after'} {_in_words(moment.part)}"
    return Strike(kind, names, "", text, moment.part.site, moment.step)


def _in_words(part: Step) -> str:
    if isinstance(part, Measure | Feedback):
        return "the readout" if isinstance(part, Measure) else "the feedback"
    return f"the {'gate' if part.name == OWN_CZ else part.name}"


class Simulation:
    """Results are integers, with a bit for each observable and above those for each detector."""

    def __init__(
        self, hazards: Hazards, events: Iterable[Event], paulis: Iterable[PauliFault]
    ) -> None:
        """The events all happen. Of the Pauli faults, it only finds the effects."""
        self.possible = True
        """False if an event cannot happen here, or would change nothing."""
        self.missing: set[int] = set()
        """The results that show a lost atom."""
        self._circuit, self._heralded = hazards.circuit, hazards.noise.heralded_loss
        self._steps: list[Step] = []
        self._lost: dict[int, bool] = {}
        """For each lost atom, whether its readout may give either bit."""
        self._leaked: set[int] = set()
        self._random: dict[int, list[int | None]] = defaultdict(list)
        """After some of the steps, qubits that are depolarized, or None for a random result."""
        self._asked: dict[int, list[tuple[PauliFault, str]]] = defaultdict(list)
        self._follow(hazards.timeline, events, paulis)

        parities = parities_of(self._circuit)
        results = one_run(self._steps)
        odd = (n for n, records in parities.items() if sum(results[r] for r in records) % 2)
        self.result = self.vector(frozenset(odd))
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
                if fault.flips and whole.record is not None:
                    effect ^= sweep.record(whole.record)
                self.effects[fault] = self.vector(effect)
        self.gauges = Echelon(map(self.vector, set(sweep.gauges)))

    def vector(self, effect: Effect) -> int:
        observables = len(self._circuit.observables)
        return sum(1 << (~each if each < 0 else each + observables) for each in effect)

    def _follow(
        self, timeline: Sequence[Moment], events: Iterable[Event], paulis: Iterable[PauliFault]
    ) -> None:
        striking, asked = defaultdict(list), defaultdict(list)
        for event in events:
            striking[event.time, event.before].append(event)
        for fault in paulis:
            asked[fault.step].append(fault)
        for time, index, part, *_ in timeline:
            for event in striking.get((time, True), ()):
                self._strike(event)
            here = striking.get((time, False), ())
            self._steps += self._done(part, any(each.kind is Leakage.HERALD for each in here))
            if isinstance(part, Measure) and (lost := self._lost.keys() & part.qubits):
                self.missing |= {part.record} if self._heralded else set()
                if self._heralded or any(self._lost[atom] for atom in lost):
                    self._random[len(self._steps) - 1].append(None)
            if len(part.qubits) == 2 and not self._lost.keys() & part.qubits:
                self._spoil(self._circuit.shared_steps[index])
            for event in here:
                self._strike(event)
            if index in asked and (time + 1 == len(timeline) or timeline[time + 1].step > index):
                qubits = self._circuit.shared_steps[index].qubits
                for fault in asked[index]:
                    letters = ("I" if q in self._lost else a for a, q in zip(fault.word, qubits))
                    self._asked[len(self._steps) - 1].append((fault, "".join(letters)))

    def _done(self, part: Step, missed: bool) -> Iterator[Step]:
        """At least one step, so that what follows the operation has a place."""
        qubits, site = part.qubits, part.site
        if part.prepares or (isinstance(part, Noise) and part.leakage is Leakage.RESET):
            self._leaked -= {*qubits}
        if part.prepares and self._heralded:
            self._lost.pop(qubits[0], None)
        if isinstance(part, Measure):
            yield without(part, self._lost)
        elif isinstance(part, Noise) and part.record is not None:
            raised = part.leakage is Leakage.HERALD and qubits[0] in self._leaked and not missed
            yield padding(part.record, site, raised)
        elif part.name == "R":
            # It is CZ with a Z on each atom, and a lost atom leaves the Z on its partner.
            for name, places in on_qubits(*part.parts):
                atoms = tuple(qubits[place] for place in places)
                yield single(name, atoms, site) if self._lost.keys().isdisjoint(atoms) else _IDLE
        elif isinstance(part, Noise) or self._lost.keys() & qubits or not on_qubits(*part.parts):
            yield _IDLE
        else:
            yield single("CZ", qubits, site) if part.name == OWN_CZ else part

    def _spoil(self, step: Step) -> None:
        if step.name in SPOILING_GATES:
            for atom, partner in (step.qubits, step.qubits[::-1]):
                if atom in self._leaked:
                    self._random[len(self._steps) - 1].append(partner)

    def _strike(self, event: Event) -> None:
        source, struck = event.atoms[0], event.atoms[-1]
        if event.is_loss:
            self.possible &= not self._lost.keys() >= {*event.atoms}
            self._lost = dict.fromkeys(event.atoms, event.kind is Leakage.LOSS) | self._lost
            return
        self.possible &= event.kind is Leakage.LEAK or source in self._leaked
        self.possible &= event.kind not in MOVES or struck not in self._leaked
        if event.kind in (Leakage.LEAK, *SPREADS):
            self._leaked.add(struck)
        if event.kind in (Leakage.RELAX, *MOVES):
            self._leaked.discard(source)
        if event.kind in (Leakage.LEAK, Leakage.SPREAD, Leakage.MOVE):
            # The gate's second qubit, once leaked, depolarizes the first in its turn.
            self._random[len(self._steps) - 1].append(source)
