"""From one step of a circuit to operations, with just the faults of one location.

The parts of a step are ideal, apart from what strikes at a Rydberg gate and the declared kinds that
list them. All else strikes at the end of the step. If the last part has all the step's atoms and
its outcome, that is the end of that part. Otherwise a `StepEnd` follows it.

Stored certificates count operations, so the parts of a step must stay as they are.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ftverify.model.bits import FALSE, Bit
from ftverify.model.circuit import (
    CLEAR,
    Circuit,
    Conditional,
    Feedback,
    Loop,
    Measure,
    Noise,
    Step,
    every_step,
    padding,
    single,
)
from ftverify.model.codes import PauliWord
from ftverify.model.expansions import OWN_CZ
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
from ftverify.model.source import refusal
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
        steps = every_step(self.circuit.shared_steps)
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
        if step.ideal and self.context.kinds:
            return self._faultless.operations(step)
        if isinstance(step, Conditional | Loop):
            raise TypeError("the caller chooses the arm")
        if isinstance(step, Noise):
            return self._noise(step)
        parts = [self._operation(part) for part in self._whole_if_listed(step).split()]
        if step.name == CLEAR:
            return [replace(part, context=self.context) for part in parts]
        if isinstance(step, Measure):
            return self._measure(step, parts)
        return self._located("the reset" if step.prepares else step.name, parts, step.qubits)

    def _atoms(self, qubits: Iterable[int]) -> tuple[int, ...]:
        return tuple(self.atoms[qubit] for qubit in qubits)

    def _whole_if_listed(self, step: Step) -> Step:
        """A spec that lists a gate such as `SWAP` would not meet that gate among its parts."""
        name = _IN_OPENQASM.get(step.name, step.name.upper())
        entry = OPERATIONS.get(name) if name in self._listed and step.is_gate else None
        if entry and entry.matrix and entry.width == len(step.qubits):
            return single(name, step.qubits, step.site)
        return step

    def _operation(self, part: Step) -> Operation:
        """Only a Rydberg gate has any faults yet."""
        name, atoms, site = part.name, self._atoms(part.qubits), part.site
        if isinstance(part, Measure):
            word = None if len(atoms) == 1 else PauliWord(part.letters)
            return Measurement(
                name, atoms, self._ideal, site, self.first_outcome + part.record, word
            )
        if isinstance(part, Feedback):
            return Gate(name, atoms, self._ideal, site, self.parity([part.when]), conditional=True)
        if name == OWN_CZ and (cz := self.cz):
            return DeclaredGate(cz.name, atoms, self._pulsed, site, cz.table, cz.level)
        if name == "R":
            return RydbergGate(name, atoms, self._pulsed, site, 1, self.species.default_rydberg)
        return (Gate if OPERATIONS[name].matrix else Incoherent)(name, atoms, self._ideal, site)

    def _measure(self, step: Measure, parts: list[Operation]) -> list[Operation]:
        atoms, outcome = self._atoms(step.qubits), self.first_outcome + step.record
        own_flip = step.flip_probability and self.own_noise
        if own_flip and not self.context.kinds and len(parts) == 1:
            return [replace(parts[0], context=replace(self.context, kinds=frozenset([FLIP])))]
        label = "the measurement" + " and reset" * bool(step.prepares)
        if atoms:
            parts = self._located(label, parts, step.qubits, outcome)
        if own_flip:
            flip, context = (Alternative(FLIP, "I" * len(atoms)),), self._named(label, atoms)
            parts.append(Channel("channel", atoms, context, step.site, flip, outcome))
        return parts

    def _noise(self, noise: Noise) -> list[Operation]:
        parts = [] if noise.record is None else self.operations(padding(noise.record, noise.site))
        if not self.own_noise:
            return parts
        if noise.leakage:
            raise refusal(
                noise.site,
                "only `distance` and the `check` of a file with observables follow loss and "
                "leakage instructions",
                "Name the faults with --faults, which has kinds of loss such as GATE_LOSS.",
            )
        outcome = None if noise.record is None else self.first_outcome + noise.record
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
        padding(skipped.record, skipped.site)
        for skipped in every_step(step.otherwise if taken else step.then)
        if isinstance(skipped, Measure)
    )
    return step.then + pads if taken else pads + step.otherwise
