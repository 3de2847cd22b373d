"""The levels-only encoding, which covers every operation and knows nothing of phases.

An amplitude is a sum over histories in which every atom has a definite level at every step. If a
run ends with an atom in some level, one of its histories does. This encodes all histories, with a
free choice wherever a step leads to several levels. Nothing interferes, so a model need not be a
run.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Self

from ftverify.engines.smt.formula import FALSE, TRUE, Form, negate
from ftverify.engines.smt.run import Runs, blockades, pauli_letters
from ftverify.engines.smt.solver import Solver
from ftverify.model.faults import FaultKind, jumps
from ftverify.model.levels import LOST, Level, Rydberg
from ftverify.model.operations import (
    Correction,
    Gate,
    Measurement,
    Operation,
    Pulse,
    RydbergGate,
    SwapLevels,
)
from ftverify.model.protocol import Protocol

PULSE_KINDS = frozenset(FaultKind) - {
    FaultKind.Z_FAULT,
    FaultKind.PAULI,
    FaultKind.MEASUREMENT_FLIP,
}

Jumps = dict[tuple[int, Rydberg], list[Level]]
"""Where an atom can go from a level."""


class LevelRuns(Runs):
    def __init__(self, protocol: Protocol, solver: Solver, size: int) -> None:
        super().__init__(protocol, solver, size)
        self.real = FALSE
        self._zero, self._one = protocol.species.zero, protocol.species.one
        self._atoms: list[dict[Level, Form]] = [{self._zero: TRUE} for _ in protocol.atom_names]
        """For each atom, when it is in each level. Exactly one holds."""
        self._raised: frozenset[int] = frozenset()
        """The atoms that may be excited without a fault."""
        for block, _ in protocol.inputs:
            for atom in block.atoms:
                self._flip(atom, self.circuit.variable())
                if protocol.input_errors.loss:
                    self._lose(atom, self._switch())

    def fork(self) -> Self:
        twin = super().fork()
        twin._atoms = [levels.copy() for levels in self._atoms]
        return twin

    def excited(self, atom: int) -> Form:
        return self.circuit.any_of(self._in(atom, level) for level in self._rydberg_levels(atom))

    def apply(self, operation: Operation, step: int) -> None:
        self.circuit.budget.spend(2 + len(self._atoms) // 8)
        context = operation.context
        if isinstance(operation, RydbergGate):
            # Without a fault its pulses bring every atom back to its level.
            self._pulse_faults(operation, operation.atoms, self._one, operation.controls)
        elif isinstance(operation, Pulse):
            self._pulse(operation)
        else:
            self._act(operation)
        if self.spent:
            return
        if operation.type.jump_site and (
            ways := self._jumps(operation, context.controls, self._exposed())
        ):
            self._jump(ways, self._switch())
        flips = isinstance(operation, Measurement) and FaultKind.MEASUREMENT_FLIP in context.kinds
        bit_flips = "X" in pauli_letters(operation)
        fault = self._switch() if flips or bit_flips else FALSE
        if flips:
            self.record[-1] ^= self.circuit.maybe(fault)
        for atom in operation.atoms if bit_flips else ():
            self._flip(atom, self.circuit.maybe(fault))

    def _act(self, operation: Operation) -> None:
        circuit, name, atoms = self.circuit, operation.name, operation.atoms
        if isinstance(operation, Gate):
            when = self.value(operation.when)
            if name == "H":
                self._flip(atoms[0], circuit.maybe(when))
            elif name in ("X", "Y", "CX", "CCX"):
                controls = [self._in(control, self._one) for control in atoms[:-1]]
                self._flip(atoms[-1], circuit.all_of([when, *controls]))
            elif not operation.type.diagonal:
                for atom in atoms:
                    self._flip(atom, circuit.maybe(when))
        elif isinstance(operation, Measurement):
            self.record.append(self._outcome(operation))
        elif isinstance(operation, SwapLevels):
            self._swap(atoms[0], operation.a, operation.b, TRUE)
        elif isinstance(operation, Correction) and set(operation.letters) & set("XY"):
            needed = circuit.any_of(map(self.value, operation.syndrome))
            for atom in atoms:
                self._flip(atom, circuit.maybe(needed))
        elif drain := operation.type.drain:
            arrivals: dict[Level, list[Form]] = {}
            for level, form in self._atoms[atoms[0]].items():
                arrivals.setdefault(drain(self.protocol.species, level) or level, []).append(form)
            self._atoms[atoms[0]] = {
                level: circuit.any_of(forms) if len(arrivals) > 1 else TRUE
                for level, forms in arrivals.items()
            }

    def _outcome(self, measurement: Measurement) -> Form:
        circuit, name, atoms = self.circuit, measurement.name, measurement.atoms
        if name == "rydberg_present":
            return circuit.any_of(map(self.excited, atoms))
        if name == "atom_missing":
            return circuit.any_of(self._in(atom, LOST) for atom in atoms)
        if name == "measure":
            return self._in(atoms[0], self._one)
        qubits = circuit.all_of(
            circuit.either(self._in(atom, self._zero), self._in(atom, self._one)) for atom in atoms
        )
        for atom, letter in zip(atoms, measurement.word.letters if measurement.word else "X"):
            if letter != "Z":
                self._flip(atom, circuit.variable())
        if name == "measure_x":
            return circuit.maybe(qubits)
        self.stopped = circuit.either(self.stopped, negate(qubits))
        return circuit.variable()

    def _pulse(self, pulse: Pulse) -> None:
        (atom,) = pulse.atoms
        gate = list(dict.fromkeys([atom, *pulse.context.controls]))
        if pulse.turns % 2:
            self._raised |= {atom}
            blockaded = self.circuit.any_of(
                self._in(other, level)
                for other in self._neighbours(atom, gate)
                for level in self._rydberg_levels(other)
                if blockades(pulse, atom, pulse.level, other, level)
            )
            self._swap(atom, pulse.ground, pulse.level, negate(blockaded))
        self._pulse_faults(pulse, gate, pulse.ground, ())

    def _pulse_faults(
        self, pulses: Pulse | RydbergGate, gate: Sequence[int], ground: Level, more: Sequence[int]
    ) -> None:
        """One switch stands for any number of faults, at any instants. `more` are further controls.

        An atom can fall into the driven pair of levels, end anywhere in it, and jump out again.
        Going round once more reaches nothing new.
        """
        kinds, controls = pulses.context.kinds, (*pulses.context.controls, *more)
        if self.spent or not kinds & PULSE_KINDS:
            return
        fault = self._switch()
        self._jump(self._jumps(pulses, controls, self._exposed()), fault)
        for atom in pulses.atoms:
            self._swap(atom, ground, pulses.level, self.circuit.maybe(fault))
        ways = self._jumps(pulses, controls, pulses.atoms)
        self._jump({start: ends for start, ends in ways.items() if start[1] == pulses.level}, fault)
        for atom in gate if FaultKind.LOSS in kinds else ():
            self._lose(atom, self.circuit.maybe(fault))

    def _exposed(self) -> Iterable[int]:
        """The atoms that a fault can find excited. The only fault of a run has none before it."""
        return sorted(self._raised) if self.size == 1 else range(len(self._atoms))

    def _jumps(
        self, operation: Operation, controls: Collection[int], atoms: Iterable[int]
    ) -> Jumps:
        """r′ decays like r, so two jumps in a row reach no more than one."""
        ways: Jumps = {}
        for atom in atoms:
            for level in self._rydberg_levels(atom):
                for kind, end in jumps(self.protocol.species, level, atom in controls):
                    if kind in operation.context.kinds and end != level:
                        ways.setdefault((atom, level), []).append(end)
        return ways

    def _jump(self, ways: Jumps, fault: Form) -> None:
        for (atom, level), ends in ways.items():
            falls = self.circuit.maybe(self.circuit.both(fault, self._in(atom, level)))
            self._put(atom, level, self.circuit.unless(self._in(atom, level), falls))
            for end in ends:
                here = falls if end == ends[-1] else self.circuit.maybe(falls)
                self._put(atom, end, self.circuit.either(self._in(atom, end), here))
                falls = self.circuit.unless(falls, here)

    def _lose(self, atom: int, gone: Form) -> None:
        for level, form in list(self._atoms[atom].items()):
            self._put(atom, level, self.circuit.unless(form, gone))
        self._put(atom, LOST, self.circuit.either(self._in(atom, LOST), gone))

    def _flip(self, atom: int, when: Form) -> None:
        self._swap(atom, self._zero, self._one, when)

    def _swap(self, atom: int, a: Level, b: Level, when: Form) -> None:
        in_a, in_b = self._in(atom, a), self._in(atom, b)
        self._put(atom, a, self.circuit.choose(when, in_b, in_a))
        self._put(atom, b, self.circuit.choose(when, in_a, in_b))

    def _rydberg_levels(self, atom: int) -> list[Rydberg]:
        return [level for level in self._atoms[atom] if isinstance(level, Rydberg)]

    def _in(self, atom: int, level: Level) -> Form:
        return self._atoms[atom].get(level, FALSE)

    def _put(self, atom: int, level: Level, form: Form) -> None:
        if form:
            self._atoms[atom][level] = form
        else:
            self._atoms[atom].pop(level, None)
