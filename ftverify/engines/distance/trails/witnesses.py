"""Turns faults that fail in the envelope into runs that really fail.

A candidate is simulated exactly, as a stabilizer circuit where it is one. Otherwise the exhaustive
engine follows every run that has faults only at the candidate's steps.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import combinations_with_replacement, islice, product
from math import inf

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones
from ftverify.engines.distance.error_model import ErrorModel, PauliFault, shared
from ftverify.engines.distance.search.problem import Choice, Effect, basis_of, total
from ftverify.engines.distance.search.strategy import Question
from ftverify.engines.distance.trails.gate_hazards import GateFault
from ftverify.engines.distance.trails.gate_terms import Moves
from ftverify.engines.distance.trails.hazards import Event, Hazard, Hazards
from ftverify.engines.distance.trails.simulation import AnyFault, NotStabilizer, Simulation
from ftverify.engines.distance_answers import Confusion, Run, Strike
from ftverify.engines.exhaustive.lemmas.operators import ONE
from ftverify.model.circuit import LEAKAGE, Leakage, Noise, Step
from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind
from ftverify.model.protocol import Protocol
from ftverify.model.wording import gate_fault_text, leakage_text, loss_text

VARIANTS = 4
QUESTIONS = 16
"""How often the exhaustive engine may be asked in vain."""

Candidate = list[tuple[Hazard | Choice, Effect]]
"""Faults that fail in the envelope, each with the effect that it needs for that."""
Dealt = list[list[tuple[AnyFault, Effect]]]
"""The same, for each of the two runs."""


class Witnesses:
    def __init__(
        self, protocol: Protocol, model: ErrorModel, hazards: Hazards, goal: Question, apart: bool
    ) -> None:
        """With `apart`, losses are counted apart from the other faults, and for each run."""
        self._protocol, self._model, self._hazards = protocol, model, hazards
        self._question, self._apart = goal, apart
        self.found: list[Confusion] = []
        assert protocol.experiment
        self.engine_applies = not apart and not protocol.experiment.beyond_operations
        self._questions = QUESTIONS

    def failing(self, losses: int) -> float:
        """The fewest other faults that are known to fail: in each run if apart, or else in all."""
        return min((each.others for each in self.found if each.losses <= losses), default=inf)

    def keep(self, found: Confusion) -> None:
        fits = max(map(len, found.runs)) * self._question.runs < self._question.ceiling
        if fits and found.others < self.failing(found.losses):
            self.found.append(found)

    def note(self, runs: Sequence[Sequence[AnyFault]], flips: int) -> None:
        """Two runs that are known to look alike, and the mask of the observables that differ."""
        losses = [sum(map(_is_loss, run)) * self._apart for run in runs]
        others = [len(run) - count for run, count in zip(runs, losses)]
        first, second = (
            tuple(sorted(map(self._strike, run), key=lambda strike: strike.step or 0))
            for run in runs
        )
        size = max(others) if self._apart else sum(others)
        self.keep(Confusion(max(losses), size, (first, second), tuple(ones(flips))))

    def confirm(self, candidate: Candidate, sector: Effect, observable: int) -> None:
        """Looks for real runs with the faults of the candidate. Its effects lie in the sector."""
        loose: list[tuple[Hashable, tuple[AnyFault, Effect]]] = []
        shown = []
        for source, asked in candidate:
            if isinstance(source, Choice):
                if source.outcome not in self._model.channels[source.channel].outcomes:
                    return
                loose += [(source.channel, (each, asked)) for each in self._model.faults(source)]
            elif source.shown:
                seen = frozenset(each for each in sector if each >= 0 or each == observable)
                shown.append(list(islice(self._variants(source, asked & seen, seen), VARIANTS)))
            elif source.faults:
                loose.append(((source.faults[0].time,), (source.faults[0], asked)))
            else:
                return
        losses = [each for each in loose if self._apart and _is_loss(each[1][0])]
        others = [each for each in loose if each not in losses]
        dealt = [a + b for a, b in zip(*(shared(e, self._question.runs) for e in (losses, others)))]
        try:
            for choice in islice(product(*shown), VARIANTS**2):
                first, second = (
                    [*(fault for fault, _ in run), *(e for events in choice for e in events[side])]
                    for side, run in enumerate(dealt)
                )
                if self._simulate(first, second):
                    return
        except NotStabilizer:
            if self.engine_applies and self._questions:
                self._questions -= not self._ask_exhaustive_engine(dealt, observable)

    @cached_property
    def quiet(self) -> Simulation:
        """The run without faults."""
        return Simulation(self._hazards, ())

    def values(self) -> list[bool]:
        """Of the detectors and then the observables, without faults."""
        circuit = self._model.circuit
        count = len(circuit.observables)
        bits = [*range(count, count + len(circuit.detectors)), *range(count)]
        return [bool(self.quiet.result >> bit & 1) for bit in bits]

    def _variants(
        self, hazard: Hazard, asked: Effect, seen: Effect
    ) -> Iterator[tuple[list[Event], list[Event]]]:
        """Events for the two runs, whose envelopes hold the effect."""
        events, flags = [e for e in hazard.faults if isinstance(e, Event)], self._hazards.flags

        @cache
        def space(event: Event) -> list[Effect]:
            return basis_of(each & seen for each in self._hazards.spanned([event.start]).random)

        def suffice(*events: Event) -> bool:
            basis = basis_of(effect for event in events for effect in space(event))
            return len(basis_of([*basis, asked])) == len(basis)

        if self._question.runs == 2:
            # The latest events have the smallest spaces, and so spoil the least.
            for a, b in combinations_with_replacement(events[::-1], 2):
                if flags(a) == flags(b) and suffice(a, b):
                    yield [a], [b]
        for event, hiding in product(events, hazard.hiding[::-1]):
            if event.time < hiding.time <= min(flags(event)) and suffice(event):
                yield [event, hiding], []

    def _simulate(self, *runs: Sequence[AnyFault]) -> bool:
        steps = self._model.circuit.shared_steps
        for run in runs:
            paulis = [fault for fault in run if isinstance(fault, PauliFault)]
            # The outcomes of one of the file's channels exclude each other.
            if len({f.step if isinstance(steps[f.step], Noise) else f for f in paulis}) < len(
                paulis
            ):
                return False
        first, second = (
            Simulation(self._hazards, run, side) if run else self.quiet
            for side, run in enumerate(runs)
        )
        if flips := first.differing(second):
            self.note(runs, flips)
        return bool(flips)

    def _ask_exhaustive_engine(self, dealt: Dealt, observable: int) -> bool:
        from ftverify.engines.distance.every_run import EveryRun

        values, detectors = self.values(), len(self._model.circuit.detectors)
        numbers = {bit: bit for bit in range(detectors)} | {detectors + ~observable: observable}
        runs: list[Run] = []
        for run in dealt:
            flipped = total(asked for _, asked in run)
            wanted = {bit: values[bit] != (number in flipped) for bit, number in numbers.items()}
            faults = sum(fault.cost if isinstance(fault, GateFault) else 1 for fault, _ in run)
            try:
                places = [self._place(fault) for fault, _ in run]
                found = EveryRun(self._protocol, places).run_with(wanted, faults) if run else ()
            except TooLarge:
                return False
            if found is None:
                return False
            runs.append(found)
        self.keep(Confusion(0, len(runs[0] + runs[1]), (runs[0], runs[1]), (~observable,)))
        return True

    def _place(self, fault: AnyFault) -> tuple[Step, Sequence[Kind]]:
        steps, paulis = self._model.circuit.steps, (*PAULI_LETTERS, FaultKind.MEASUREMENT_FLIP)
        if isinstance(fault, PauliFault):
            return steps[fault.step], paulis
        step = steps[self._hazards.timeline[fault.time].step]
        if isinstance(fault, GateFault) and fault.term and fault.term.fault:
            return step, [fault.term.fault.kind]
        return step, [kind for kind in self._protocol.kinds if kind not in paulis]

    def _strike(self, fault: AnyFault) -> Strike:
        if isinstance(fault, PauliFault):
            return self._model.strike(fault)
        if isinstance(fault, GateFault):
            return self._gate_strike(fault)
        moment = self._hazards.timeline[fault.time]
        names = tuple(self._protocol.atom_names[atom] for atom in fault.atoms)
        if isinstance(fault.kind, Leakage) and not fault.is_loss:
            kind, text = str(LEAKAGE), leakage_text(fault.kind, names)
        else:
            kind = FaultKind.LOSS if fault.kind is Leakage.LOSS else str(fault.kind)
            text = loss_text(names, moment.part, fault.before)
        return Strike(kind, names, "", text, moment.part.site, moment.step)

    def _gate_strike(self, found: GateFault) -> Strike:
        assert found.term and found.term.fault, "only a fault that is one term is simulated"
        timeline, fault, names = self._hazards.timeline, found.term.fault, self._protocol.atom_names
        gate = timeline[found.time]
        atoms = gate.part.qubits
        fault = replace(fault, atoms=tuple(atoms[place] for place in fault.atoms))
        text = gate_fault_text(self._protocol, fault, atoms)
        if fault.pulse is None:
            atoms = fault.atoms
        else:
            gates = [m.time for m in timeline if m.step == gate.step and m.part.name == "R"]
            text += f" (number {gates.index(gate.time) + 1} of this gate)" * (len(gates) > 1)
            for atom, fate, end in zip(atoms, found.term.fates, found.term.ends):
                if isinstance(fate, Moves) and ONE < fate.end != fate.start:
                    level = self._hazards.gate.alphabet.levels[end]
                    text += f"; it leaves {names[atom]} in {level}"
        struck = tuple(names[atom] for atom in atoms)
        return Strike(str(fault.kind), struck, "", text, gate.part.site, gate.step)


def _is_loss(fault: AnyFault) -> bool:
    return isinstance(fault, Event) and fault.is_loss
