"""Counts what the proof of an experiment covers: its fault locations, gates and ancillas."""

from collections import Counter
from collections.abc import Iterator

from ftverify.engines.distance.trails.gate_terms import ATOM, gate_terms
from ftverify.engines.distance.trails.timeline import loss_sites
from ftverify.model.circuit import LEAKAGE, Experiment, Leakage, Measure, Noise, NoiseModel
from ftverify.model.expansions import OWN_CZ
from ftverify.model.faults import (
    IN_PULSES,
    LOSS_KINDS,
    PAULI_LETTERS,
    FaultKind,
    Kind,
    declared,
    jumps,
)
from ftverify.model.finding import Cost, Coverage, GateCount


def coverage(experiment: Experiment) -> Coverage:
    """An ancilla is a qubit that is measured more than once, or measured and reset."""
    circuit, noise = experiment
    steps = flips = 0
    pairs: Counter[str] = Counter()
    gates = 0
    own: Counter[Kind] = Counter()
    readings: Counter[int] = Counter()
    for step in circuit.shared_steps:
        if step.is_gate:
            names = [name for name, places in step.parts if len(places) == 2]
            gates += len(names)
            pairs.update(() if step.ideal else names)
        elif isinstance(step, Noise):
            leak = FaultKind.LOSS if step.leakage is Leakage.LOSS else LEAKAGE
            own[leak if step.leakage else FaultKind.PAULI] += bool(step.words or step.probabilities)
        elif isinstance(step, Measure):
            own[FaultKind.MEASUREMENT_FLIP] += step.flip_probability > 0
            flips += bool(step.qubits) and not step.ideal
            if len(step.qubits) == 1:
                readings[step.qubits[0]] += 1 + bool(step.prepares)
        steps += step.is_location
    places: dict[Kind, int] = dict.fromkeys(PAULI_LETTERS, steps)
    places[FaultKind.MEASUREMENT_FLIP] = flips
    places |= dict.fromkeys(IN_PULSES, pairs["R"])
    places |= {kind: pairs[OWN_CZ] * bool(kind.rule.listed) for kind in declared(noise.kinds)}
    if noise.cz:
        places |= dict.fromkeys(_jumping(noise), pairs[OWN_CZ])
    for kind in set(LOSS_KINDS).intersection(noise.kinds):
        parts = (part for step in circuit.shared_steps for part in step.split())
        places[kind] = sum(any(loss_sites(kind, part)) for part in parts if part.qubits)
    locations = {
        kind: places.get(kind, 0) * (kind in noise.kinds) + own[kind] * noise.own
        for kind in noise.reported_kinds(circuit)
    }
    ancillas = sum(count > 1 for count in readings.values())
    cost = Cost(GateCount(gates, gates), GateCount(0, 0), ancillas)
    return Coverage(cost, locations, rejects=False, ideal_region=False, moves=False)


def _jumping(noise: NoiseModel) -> Iterator[Kind]:
    """The kinds that have a jump out of a level in which a spec's own gate can leave an atom."""
    gate = gate_terms(noise)
    for level in filter(None, map(gate.alphabet.rydberg.get, gate.leaked_levels)):
        yield from (kind for kind, _ in jumps(ATOM, level, control=False))
        yield from (kind for kind in declared(noise.kinds) if level in dict(kind.rule.jumps))
