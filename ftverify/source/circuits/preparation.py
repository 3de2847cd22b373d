"""Reads a file without observables as the preparation of a state.

The file says neither what it prepares nor when it rejects a run, so both are taken from its own
fault-free runs. The output is the qubits that are left unmeasured, and a flag is a result that is
the same in all those runs.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ftverify.algebra.gf2 import ones
from ftverify.model.circuit import (
    Circuit,
    Measure,
    Noise,
    Parity,
    every_step,
    instruction,
    padding,
    results_read,
)
from ftverify.model.codes import Code, PauliWord
from ftverify.model.operations import Context
from ftverify.model.protocol import Block, Claim, Node, Protocol, Return, Tree
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.fault_free import VectorState, fault_free_runs, no_single_state
from ftverify.source.circuits.ideal_steps import lines_of
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.request import ATOM, Request
from ftverify.source.circuits.rydberg import compiled_for
from ftverify.source.circuits.translation import CircuitTree, Flag

LISTED_OUTPUTS = 12


def preparation(circuit: Circuit, request: Request, claim: Claim) -> Protocol:
    """Raises `SpecError`, and `TooLarge` if the fault-free state is."""
    whole_file = Site(circuit.file, 0)
    outputs, readout = _output_qubits(circuit), ""
    if not outputs and not circuit.detectors:
        circuit, left_out = _without_final_readout(circuit)
        outputs = _output_qubits(circuit)
        readout = f" just before the final readout on {lines_of(left_out)},"
    if not outputs:
        raise refusal(
            whole_file,
            "there is nothing to check: the file has no observable and no unmeasured qubit",
            "Leave the prepared qubits unmeasured or, in Stim, add `OBSERVABLE_INCLUDE`.",
        )
    compiled, noise = compiled_for(circuit, request), request.noise(circuit)
    flags, code = _flags_and_state(circuit, outputs)
    atoms = {qubit: atom for atom, qubit in enumerate(circuit.used_qubits)}
    names = [circuit.qubit_names[qubit] for qubit in atoms]
    kept = tuple(atoms[qubit] for qubit in outputs)
    ancillas = tuple(sorted(set(atoms.values()) - set(kept)))
    blocks = [Block("output", kept, code or _unencoded(len(kept)), False, True)]
    blocks += [Block("ancillas", ancillas, None, False, False)] if ancillas else []
    if code is None and ancillas:
        # `implements` has no ancillas of its own, so these idle outputs lend it theirs.
        spare = tuple(range(len(names), len(names) + len(ancillas)))
        names += [f"spare[{index}]" for index in range(len(spare))]
        blocks.append(Block("spare", spare, _unencoded(len(spare)), False, True))
    context = Context(frozenset(noise.kinds))
    lowering = Lowering(compiled, atoms, names, ATOM, context, noise.own, cz=request.cz)
    listed = ", ".join(circuit.qubit_names[qubit] for qubit in outputs[:LISTED_OUTPUTS])
    listed += f" and {len(outputs) - LISTED_OUTPUTS:,} more" * (len(outputs) > LISTED_OUTPUTS)
    assert claim.reading
    text = (
        f"{claim.reading.text}: the output block is {listed},{readout} "
        "and a run is rejected when a flag differs from its fault-free value"
    )
    reading = replace(claim.reading, text=text)
    claim = replace(claim, blocks=tuple(blocks), atom_names=tuple(names), reading=reading)
    nothing = Node(0, (), Return(None, whole_file), 0)
    ideal = _ideal(circuit, outputs) if code is None else lambda path: nothing
    return claim.about(CircuitTree(lowering, flags), ideal)


def _unencoded(atoms: int) -> Code:
    """Each atom is a logical qubit, so that `implements` alone says what the state is."""

    def word(letter: str, place: int) -> PauliWord:
        return PauliWord(("I" * place + letter).ljust(atoms, "I"))

    return Code(atoms, (), tuple((word("X", place), word("Z", place)) for place in range(atoms)))


def _ideal(circuit: Circuit, outputs: list[int]) -> Tree:
    """The circuit itself without faults, which then resets its ancillas."""
    ancillas = sorted(set(circuit.used_qubits) - set(outputs))
    resets = tuple(instruction("R", (qubit,), Site(circuit.file, 0)) for qubit in ancillas)
    atoms = {qubit: atom for atom, qubit in enumerate(outputs + ancillas)}
    names = [circuit.qubit_names[qubit] for qubit in atoms]
    cleaned = replace(circuit, steps=(*circuit.steps, *resets))
    return CircuitTree(Lowering(cleaned, atoms, names, ATOM, Context(frozenset())))


def _output_qubits(circuit: Circuit) -> list[int]:
    """The qubits that are never measured alone, or that meet other qubits after that."""
    measured: set[int] = set()
    for step in every_step(circuit.steps):
        if len(step.qubits) > 1 and not isinstance(step, Noise):
            measured.difference_update(step.qubits)
        elif isinstance(step, Measure):
            measured.update(step.qubits)
    return [qubit for qubit in circuit.used_qubits if qubit not in measured]


def _without_final_readout(circuit: Circuit) -> tuple[Circuit, list[Measure]]:
    """The circuit with its data left unmeasured, and the measurements that were taken out.

    Flags are measured at the end too, but their results are fixed. So the data are the registers
    with a random result, or else the largest register. If there is only one register, its qubits
    with a fixed result are flags, unless that leaves no data. Stim has no registers, so there only
    a random result tells the data.
    """
    last: dict[int, Measure] = {}
    read = results_read(circuit.steps) | circuit.retried
    for step in circuit.steps:
        for inner in every_step([step]):
            for qubit in inner.qubits:
                last.pop(qubit, None)
        if isinstance(step, Measure) and len(step.qubits) == 1 and not read >> step.record & 1:
            last[step.qubits[0]] = step
    first, random = next(runs := fault_free_runs(circuit, circuit.used_qubits)), 0
    for other in runs:
        random |= other.record ^ first.record
    varying = [step for step in last.values() if random >> step.record & 1]
    names = {
        qubit: re.split(r"[\[$]", circuit.qubit_names[qubit])[0] for qubit in circuit.used_qubits
    }
    if (varying and len(set(names.values())) == 1) or not circuit.file.lower().endswith(".qasm"):
        readout = varying
    else:
        sizes = Counter(names[qubit] for qubit in last)
        data = {names[step.qubits[0]] for step in varying}
        data = data or {max(reversed(sizes), key=sizes.__getitem__, default="")}
        readout = [step for qubit, step in last.items() if names[qubit] in data]
    records = {step.record for step in readout}
    steps = (
        padding(step.record, step.site)
        if isinstance(step, Measure) and step.record in records
        else step
        for step in circuit.steps
    )
    return replace(circuit, steps=tuple(steps)), readout


def _flags_and_state(circuit: Circuit, outputs: Sequence[int]) -> tuple[list[Flag], Code | None]:
    """The state is None for a circuit that is not Clifford."""
    results: dict[int, Parity] = {}
    for step in every_step(circuit.steps):
        if step.record is not None:
            names = ", ".join(circuit.qubit_names[qubit] for qubit in step.qubits)
            results[step.record] = Parity(names, (step.record,), step.site)
    read = sum({1 << index for detector in circuit.detectors for index in detector.records})
    read |= results_read(circuit.steps) | circuit.retried
    first = next(runs := fault_free_runs(circuit, outputs))
    random, snapshot, same_state = first.random, first.state.snapshot(), True
    _refuse_random_flags(results, random & ~read)
    for other in runs:
        random |= other.record ^ first.record
        same_state &= other.state.snapshot() == snapshot
        for detector in circuit.detectors:
            if other.value(detector) != first.value(detector):
                message = f"the detector {detector.name} is random, even without a fault"
                raise refusal(detector.site, message, "Check which results it names.")
        _refuse_random_flags(results, random & ~read)
    if not same_state:
        raise no_single_state(Site(circuit.file, 0))
    no_flags = random | circuit.retried
    fixed = [result for index, result in results.items() if not no_flags >> index & 1]
    flags = [Flag(each, first.value(each)) for each in (*fixed, *circuit.detectors)]
    if isinstance(first.state, VectorState):
        return flags, None
    places = [first.places[qubit] for qubit in outputs]
    return flags, Code(len(outputs), first.state.stabilizers(places), ())


def _refuse_random_flags(results: dict[int, Parity], random: int) -> None:
    for index in ones(random):
        raise refusal(
            results[index].site,
            f"the flag {results[index].name} (measurement {index}) is random, even without a fault",
            "A file without observables is a state preparation, which rejects a run when a "
            "measurement differs from its fault-free value. A random result must be read by a "
            "detector or by feedback.",
        )
