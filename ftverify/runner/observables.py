"""The verdict on a circuit file with observables, in the form that every report takes."""

from collections import Counter
from dataclasses import replace

from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind, PairedFault, declared
from ftverify.model.finding import (
    Cost,
    Counterexample,
    Coverage,
    Finding,
    GateCount,
    Reason,
    Status,
)
from ftverify.model.operations import Channel, Context
from ftverify.model.verdict import Note, Verdict
from ftverify.runner.caveats import DECLARED_PHYSICS, LEAK_KEEPS_M, on_fault_kinds
from ftverify.source.circuits.circuit import Circuit, Feedback, Measure, Noise, Reset, Unitary
from ftverify.source.circuits.noise_model import NoiseModel
from ftverify.source.circuits.request import Request

_ASSUMPTIONS = (
    Note("noiseless-start", "Qubits start in ZERO without fault, unless the file resets them."),
    Note("noiseless-idle", "A qubit that waits gets no Pauli fault unless the file gives it one."),
)
_RYDBERG_ASSUMPTIONS = (
    Note("perfect-blockade", "Blockade is perfect among the atoms of one gate."),
    LEAK_KEEPS_M,
)


def decide_observables(circuit: Circuit, request: Request, pending: Verdict) -> Verdict:
    """Fills in the pending verdict. Raises `SpecError`."""
    from ftverify.engines.distance.decide import confusion

    found = confusion(circuit, request.t, request.kinds, request.rydberg, cz=request.cz)
    finding = Finding(found.status, why_unknown=found.why_unknown)
    assumptions = _ASSUMPTIONS + _RYDBERG_ASSUMPTIONS * bool(request.rydberg)
    verdict = replace(pending, assumptions=assumptions + (DECLARED_PHYSICS,) * bool(request.cz))
    if found.status is Status.PROVED:
        coverage = _coverage(circuit, request)
        finding = replace(finding, coverage=coverage)
        warnings = list(on_fault_kinds(pending.claim.kinds, coverage, pending.claim.reading))
        if empty := [each.name for each in circuit.observables if not each.records]:
            message = f"{', '.join(empty)} reads no result, so nothing can flip it."
            warnings.append(Note("empty-observable", message))
        verdict = replace(verdict, warnings=tuple(warnings))
    elif found.runs is not None:
        qubits = {name: qubit for qubit, name in enumerate(circuit.qubit_names)}
        known: dict[str, Kind] = {kind: kind for kind in (*FaultKind, *pending.claim.kinds)}
        faults, places = [], []
        for run, strikes in enumerate(found.runs, 1):
            for strike in strikes:
                atoms = tuple(qubits[name] for name in strike.atoms)
                places.append(Channel("channel", atoms, Context(frozenset()), strike.site, ()))
                kind = known.get(strike.kind, FaultKind.PAULI)
                letters = strike.pauli if strike.pauli.strip("I") else ""
                if letters and kind is not FaultKind.MEASUREMENT_FLIP:
                    atoms = tuple(atom for atom, letter in zip(atoms, letters) if letter != "I")
                    letters = letters.replace("I", "")
                step = len(places) - 1
                faults.append(PairedFault(kind, step, atoms, letters, run=run, text=strike.text))
        left_over = (
            f"run 1 (faults: {len(found.runs[0])}) and run 2 (faults: {len(found.runs[1])}) have "
            f"equal detectors, and differ in {', '.join(found.flips)}"
        )
        example = Counterexample(
            len(faults), Reason.UNCORRECTABLE, (), tuple(faults), (), (), left_over=left_over
        )
        finding = replace(finding, counterexample=example)
        verdict = replace(verdict, run=tuple(places))
    return replace(verdict, finding=finding, opinions={"distance": finding})


def _coverage(circuit: Circuit, request: Request) -> Coverage:
    """An ancilla is a qubit that is measured more than once, or measured and reset."""
    noise = NoiseModel.choose(circuit, request.kinds, request.rydberg, request.cz)
    steps = flips = gates = 0
    own: Counter[Kind] = Counter()
    readings: Counter[int] = Counter()
    for step in circuit.steps:
        if isinstance(step, Unitary):
            gates += sum(len(places) == 2 for _, places in step.parts)
        elif isinstance(step, Noise):
            own[FaultKind.PAULI] += 1
        elif isinstance(step, Measure):
            own[FaultKind.MEASUREMENT_FLIP] += step.noisy
            flips += bool(step.qubits)
            if len(step.qubits) == 1:
                readings[step.qubits[0]] += 1 + step.resets
        steps += isinstance(step, Unitary | Reset | Feedback)
    places: dict[Kind, int] = dict.fromkeys(PAULI_LETTERS, steps + flips)
    places[FaultKind.MEASUREMENT_FLIP] = flips
    places |= {kind: gates for kind in declared(noise.kinds) if kind.rule.listed}
    pulsed = gates if request.rydberg and not request.cz else 0
    locations = {
        kind: places.get(kind, pulsed) * (kind in noise.kinds) + own[kind] * noise.own
        for kind in noise.reported_kinds(circuit)
    }
    ancillas = sum(count > 1 for count in readings.values())
    cost = Cost(GateCount(gates, gates), GateCount(0, 0), ancillas)
    return Coverage(cost, locations, rejects=False, ideal_region=False, moves=False)
