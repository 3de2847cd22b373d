"""One run of a gadget as a Stim circuit: a fault-free one, or a counterexample.

Stim cannot branch, so the circuit follows the decisions of that run. It does what the gadget does
in each shot whose results lead to the same decisions.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import stim

from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.analysis.export.stim_writer import StimWriter, comment, not_clifford, renumbered
from ftverify.model.bits import Bit
from ftverify.model.faults import FaultKind
from ftverify.model.finding import Counterexample
from ftverify.model.operations import Channel, Correction, Gate, Measurement, Operation, StepEnd
from ftverify.model.protocol import (
    Branch,
    Invalid,
    Path,
    Protocol,
    Return,
    Unfinished,
    operations_along,
)
from ftverify.model.source import Site, SpecError, refusal

DECODER_STEPS = 5_000_000
SHOTS = 256
"""A decision on a random parity comes out alike in all of them with probability 2⁻²⁵⁶."""


class Exported(NamedTuple):
    text: str
    random_decisions: list[Site]
    """The decisions that some shots of the circuit would take the other way."""


def export(protocol: Protocol, example: Counterexample | None = None) -> Exported:
    """Raises `SpecError`, which names a line that is not Clifford."""
    run = StimRun(protocol, example)
    run.follow()
    what = "A counterexample to" if example else "The fault-free path of"
    head = [comment(f"{what} {protocol.name} ({protocol.site.file}:{protocol.site.line}).")]
    for block in protocol.blocks:
        names = ", ".join(f"{atom} = {protocol.atom_names[atom]}" for atom in block.atoms)
        head.append(comment(f"Qubits {names}" + " come in encoded" * block.comes_in))
    tail = [comment(f"{example.reason}: {example.left_over}")] if example else []
    lines = [*head, *(run.encoding if example else ()), *run.writer.lines, *tail]
    return Exported("\n".join(lines) + "\n", run.random_decisions())


class StimRun:
    """Writes the lines of a counterexample, or without one those of the fault-free path."""

    def __init__(self, protocol: Protocol, example: Counterexample | None) -> None:
        self._protocol, self._example = protocol, example
        self.writer = StimWriter(protocol)
        self.encoding = list(_encoding(protocol))
        self._decisions: list[tuple[Bit, bool, Site]] = []
        self._simulator = stim.TableauSimulator(seed=0)
        self._simulator.do(stim.Circuit("\n".join(self.encoding)))
        self._simulated = 0
        self._flipped: dict[int | None, int] = {}
        if example:
            operations = operations_along(protocol.tree, example.path)
            for fault in example.faults:
                struck = operations[fault.step]
                if fault.kind is FaultKind.MEASUREMENT_FLIP:
                    assert isinstance(struck, Measurement | StepEnd | Channel)
                    self._flipped[struck.outcome] = fault.bits

    def follow(self) -> None:
        site, example = self._protocol.site, self._example
        for index in range(len(self._protocol.erasable_inputs)):
            self.writer.pad(bool(example and example.outcomes[index]), site)
        for atom, letter in example.input_errors if example else ():
            if letter.startswith("L"):
                what = "loss" if letter == "L" else "leak"
                raise not_clifford(site, f"the {what} of an input atom")
            if letter in "XYZ":
                self.writer.lines.append(f"E(1) {letter}{atom} # on the input")
        path: Path = ()
        while True:
            node = self._protocol.tree(path)
            for step, operation in enumerate(node.operations, node.first_step):
                self._operation(step, operation)
                self._faults(step, operation)
            if not isinstance(ending := node.ending, Branch):
                break
            path = (*path, self._decide(ending.condition, ending.site))
        if isinstance(ending, Invalid):
            raise SpecError(ending.diagnostic)
        if isinstance(ending, Unfinished):
            raise refusal(ending.site, ending.why, "A circuit must end.")
        self.writer.finish()
        if not isinstance(ending, Return):
            place = f"{ending.site.file}:{ending.site.line}"
            self.writer.lines.append(comment(f"Rejected, or an assertion fails, at {place}."))

    def _operation(self, step: int, operation: Operation) -> None:
        if isinstance(operation, Correction):
            values = [self._decide(bit, operation.site) for bit in operation.syndrome]
            erased = [self._decide(bit, operation.site) for bit in operation.erased]
            if not self._example and (any(erased) or (operation.also and any(values))):
                message = "a `correct` that needs `erased` or `also` cannot be written as Stim"
                raise refusal(operation.site, message, "Use `when=` for this feedback.")
            self.writer.pauli(self._correction(step, operation, values), operation, noise=False)
        elif isinstance(operation, Gate) and operation.when.tallies:
            when = Bit(self._decide(operation.when, operation.site))
            self.writer.operation(replace(operation, when=when))
        else:
            outcome = operation.outcome if isinstance(operation, Measurement) else None
            self.writer.operation(operation, self._flipped.get(outcome, 0))

    def _faults(self, step: int, operation: Operation) -> None:
        if self._example and any(decay[0] == step for decay in self._example.decays):
            raise not_clifford(operation.site, "the counterexample's free decay")
        for fault in self._example.faults if self._example else ():
            if fault.step == step and (fault.jump or fault.table or fault.pulse is not None):
                raise not_clifford(operation.site, f"the counterexample's {fault.kind} fault")
            if fault.step == step:
                self.writer.pauli(zip(fault.atoms, fault.letters), operation, noise=True)

    def _correction(
        self, step: int, correction: Correction, values: list[bool]
    ) -> list[tuple[int, str]]:
        if self._example:
            return list(dict(self._example.corrections).get(step, ()))
        checks = [Pauli.of(check, correction.atoms) for check in correction.checks]
        syndrome = sum(value << index for index, value in enumerate(values))
        try:
            decoder = Decoder(checks, correction.atoms, correction.letters, DECODER_STEPS)
            return min(decoder.lightest(syndrome), default=Pauli()).letters()
        except TooLarge as limit:
            raise refusal(correction.site, str(limit), "Use `when=` for this feedback.") from None

    def _decide(self, bit: Bit, site: Site) -> bool:
        lines = self.writer.lines
        if self._example:
            results = list(self._example.outcomes)
        else:
            self._simulator.do(stim.Circuit("\n".join(lines[self._simulated :])))
            self._simulated = len(lines)
            results = self._simulator.current_measurement_record()
        value = bit.value(sum(result << index for index, result in enumerate(results)))
        self._decisions.append((bit, value, site))
        note = comment(f"{site.file}:{site.line} decides on results; this is one of its ways.")
        if lines[-1:] != [note]:
            lines.append(note)
        return value

    def random_decisions(self) -> list[Site]:
        circuit = stim.Circuit("\n".join(self.encoding + self.writer.lines))
        shots = circuit.compile_sampler(seed=0).sample(SHOTS, bit_packed=True)
        records = {int.from_bytes(shot.tobytes(), "little") for shot in shots}
        parted = {
            (site.file, site.line): site
            for bit, value, site in self._decisions
            if any(bit.value(record) != value for record in records)
        }
        return list(parted.values())


def _encoding(protocol: Protocol) -> Iterator[str]:
    """Each logical or gauge qubit in a Bell pair with a reference, as the property has it."""
    first_reference = len(protocol.atom_names)
    for block, code in protocol.inputs:
        pairs = code.logicals + code.gauges
        references = list(range(first_reference, first_reference + len(pairs)))
        first_reference += len(pairs)
        words = [f"{word}{'I' * len(pairs)}" for word in code.stabilizers] + [
            f"{word}{('I' * index + letter).ljust(len(pairs), 'I')}"
            for index, pair in enumerate(pairs)
            for letter, word in zip("XZ", pair)
        ]
        tableau = stim.Tableau.from_stabilizers([stim.PauliString(word) for word in words])
        yield comment(f"Encodes {block.name}, with the reference qubits {references}.")
        preparation = tableau.to_circuit("graph_state")
        for name, targets in renumbered(preparation, [*block.atoms, *references]):
            yield " ".join([name, *map(str, targets)])
