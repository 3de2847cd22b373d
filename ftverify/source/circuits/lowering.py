"""From one step of a circuit to operations, with just the faults of one location.

The parts of a step are ideal, apart from what strikes at a Rydberg gate and the declared kinds that
list them. All else strikes at the end of the step. If the last part has all the step's atoms and
its outcome, that is the end of that part. Otherwise a `StepEnd` follows it.

Stored certificates count operations, so the parts of a step must stay as they are.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

from ftverify.model.bits import FALSE, Bit
from ftverify.model.circuit import (
    AFTER_RESET,
    OWN_CZ,
    Circuit,
    Clear,
    Conditional,
    Feedback,
    Loop,
    Measure,
    Noise,
    Reset,
    Step,
    Unitary,
    every_step,
)
from ftverify.model.codes import PauliWord
from ftverify.model.faults import PAULI_LETTERS, FaultKind, declared
from ftverify.model.levels import Species
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import (
    Alternative,
    Channel,
    Context,
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Operation,
    RydbergGate,
    StepEnd,
)
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.ideal_steps import is_ideal
from ftverify.source.circuits.request import OwnCZ

FLIP = FaultKind.MEASUREMENT_FLIP


@dataclass
class Lowering:
    circuit: Circuit
    atoms: Mapping[int, int] | Sequence[int]
    """For each qubit."""
    atom_names: Sequence[str]
    species: Species
    context: Context
    own_noise: bool = False
    first_outcome: int = 0
    """The outcome that the file's first result becomes. The others follow in order."""
    cz: OwnCZ | None = None
    in_spec: bool = False
    """If so, an ideal step is reported like one under `with faults([])`."""
    slow: frozenset[str] = frozenset()
    """The operations of `free_decay`."""

    def __post_init__(self) -> None:
        self._ideal = replace(self.context, kinds=frozenset())
        self._pulsed = replace(self.context, kinds=self.context.kinds - _LOCATED)
        self._declared = declared(self.context.kinds)
        self._listed = self.slow.union(*(kind.rule.listed for kind in self._declared))
        steps = every_step(self.circuit.steps)
        self._inverted = {s.record for s in steps if isinstance(s, Measure) and s.inverted}

    @cached_property
    def _faultless(self) -> "Lowering":
        return replace(self, context=replace(self._ideal, ideal=self.in_spec))

    def parity(self, records: Iterable[int]) -> Bit:
        """The XOR of some of the file's results."""
        bit = FALSE
        for record in records:
            bit ^= Bit(record in self._inverted, 1 << self.first_outcome + record)
        return bit

    def operations(self, step: Step) -> list[Operation]:
        if is_ideal(step) and self.context.kinds:
            return self._faultless.operations(step)
        match step:
            case Unitary():
                return self._located(step.name, list(self._parts(step)), step.qubits)
            case Measure():
                return self._measure(step)
            case Reset(letter, qubit, site):
                return self._located("the reset", self._reset(letter, qubit, site), (qubit,))
            case Feedback(letter, qubit, record, site):
                when = self.parity([record])
                atoms = (self.atoms[qubit],)
                return [Gate(letter, atoms, self.context, site, when, conditional=True)]
            case Noise():
                return self._noise(step)
            case Clear(qubits, site):
                names = product(("repump", "pump"), self._atoms(qubits))
                return [Incoherent(name, (atom,), self.context, site) for name, atom in names]
            case Conditional() | Loop():
                raise TypeError("the caller chooses the arm")

    def _atoms(self, qubits: Iterable[int]) -> tuple[int, ...]:
        return tuple(self.atoms[qubit] for qubit in qubits)

    def _parts(self, gate: Unitary) -> Iterator[Operation]:
        whole = _IN_OPENQASM.get(gate.name, gate.name.upper())
        entry = OPERATIONS.get(whole)
        if whole in self._listed and entry and entry.matrix and entry.width == len(gate.qubits):
            # The spec lists the gate itself, and would not meet it among its parts.
            gate = gate._replace(parts=((whole, tuple(range(len(gate.qubits)))),))
        for name, places in gate.parts or [("I", (at,)) for at in range(len(gate.qubits))]:
            atoms = self._atoms(gate.qubits[place] for place in places)
            if name == OWN_CZ and (cz := self.cz):
                yield DeclaredGate(cz.name, atoms, self._pulsed, gate.site, cz.table, cz.level)
            elif name == "R":
                yield RydbergGate(
                    name, atoms, self._pulsed, gate.site, 1, self.species.default_rydberg
                )
            else:
                kind = Gate if OPERATIONS[name].matrix else Incoherent
                yield kind(name, atoms, self._ideal, gate.site)

    def _gates(self, names: Iterable[str], qubit: int, site: Site) -> list[Operation]:
        return [Gate(name, (self.atoms[qubit],), self._ideal, site) for name in names]

    def _reset(self, letter: str, qubit: int, site: Site) -> list[Operation]:
        emptied = Incoherent("reset", (self.atoms[qubit],), self._ideal, site)
        return [emptied, *self._gates(AFTER_RESET[letter], qubit, site)]

    def _measure(self, step: Measure) -> list[Operation]:
        letters, qubits, site = step.letters, step.qubits, step.site
        atoms, outcome = self._atoms(qubits), self.first_outcome + step.record
        parts: list[Operation]
        if len(qubits) == 1:
            name = "measure" if letters == "Z" else "measure_x"
            parts = [Measurement(name, atoms, self._ideal, site, outcome)]
            if letters == "Y":
                before, after = self._gates(("S_DAG", "S"), qubits[0], site)
                parts = [before, *parts, after]
        else:
            word = PauliWord(letters)
            parts = [Measurement("measure_pauli", atoms, self._ideal, site, outcome, word)]
        if step.resets:
            parts += self._reset(letters, qubits[0], site)
        own_flip = step.noisy and self.own_noise
        if own_flip and not self.context.kinds and len(parts) == 1:
            return [replace(parts[0], context=replace(self.context, kinds=frozenset([FLIP])))]
        label = "the measurement" + " and reset" * step.resets
        if qubits:
            parts = self._located(label, parts, qubits, outcome)
        if own_flip:
            flip = (Alternative(FLIP, "I" * len(atoms)),)
            parts.append(Channel("channel", atoms, self._named(label, atoms), site, flip, outcome))
        return parts

    def _noise(self, noise: Noise) -> list[Operation]:
        parts: list[Operation] = []
        if noise.herald is not None:
            parts = self._measure(Measure("", (), noise.herald, False, False, False, noise.site))
        if not self.own_noise:
            return parts
        if noise.leakage:
            raise refusal(
                noise.site,
                "only `distance` and the `check` of a file with observables follow loss and "
                "leakage instructions",
                "Name the faults with --faults, which has kinds of loss such as GATE_LOSS.",
            )
        outcome = None if noise.herald is None else self.first_outcome + noise.herald
        sites = noise.word_sites or [None] * len(noise.words)
        listed = tuple(
            Alternative(FaultKind.PAULI, word, site, outcome is not None)
            for word, site in zip(noise.words, sites)
        )
        atoms = self._atoms(noise.qubits)
        return [*parts, Channel("channel", atoms, self._ideal, noise.site, listed, outcome)]

    def _located(
        self, label: str, parts: list[Operation], qubits: Sequence[int], outcome: int | None = None
    ) -> list[Operation]:
        earlier, last = [self._exposed(part) for part in parts[:-1]], parts[-1]
        atoms, kinds = self._atoms(qubits), self.context.kinds
        if not earlier and len(last.atoms) == len(atoms):
            return [replace(last, context=self.context)]
        named = self._named(label, atoms)
        if last.type.pauli_site and len(last.atoms) == len(atoms) and outcome is None:
            return [*earlier, replace(last, context=replace(named, kinds=kinds))]
        located = kinds & _LOCATED - ({FLIP} if outcome is None else set())
        ending = replace(named, kinds=kinds - _LOCATED)
        if not located:
            return [*earlier, replace(last, context=ending)]
        end = StepEnd("step", atoms, replace(named, kinds=located), last.site, outcome)
        if any(kind.rule.after.intersection(last.names) for kind in self._declared):
            # A Pauli may come before such a fault as well as after it, so they share a site.
            listing = frozenset(k for k in self._declared if k.rule.before.intersection(last.names))
            ending = replace(ending, kinds=listing, ends_later=True)
            end = replace(end, context=replace(named, kinds=kinds), last=last)
        return [*earlier, replace(last, context=ending), end]

    def _exposed(self, part: Operation) -> Operation:
        """A kind that lists `measure` must not miss the measurement within `MR`."""
        listing = {kind for kind in self._declared if kind.rule.listed.intersection(part.names)}
        if not listing:
            return part
        return replace(part, context=replace(part.context, kinds=part.context.kinds | listing))

    def _named(self, label: str, atoms: Iterable[int]) -> Context:
        names = ", ".join(self.atom_names[atom] for atom in atoms)
        return replace(self._ideal, stands_for=f"{label} on {names}" if names else label)


_LOCATED = frozenset([*PAULI_LETTERS, FLIP])
_IN_OPENQASM = {"sx": "SQRT_X", "sxdg": "SQRT_X_DAG"}


def arm(step: Conditional, taken: bool) -> tuple[Step, ...]:
    """Its steps, with a constant in the record for each measurement of the other arm."""
    pads = tuple(
        Measure("", (), skipped.record, False, False, False, skipped.site)
        for skipped in every_step(step.otherwise if taken else step.then)
        if isinstance(skipped, Measure)
    )
    return step.then + pads if taken else pads + step.otherwise
