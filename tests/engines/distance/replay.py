"""Puts faults into a circuit's text, and lets Stim say what they flip."""

from collections import defaultdict
from itertools import combinations, product

import numpy
import stim

FLIP = "MEASUREMENT_FLIP"


def replayed(text, witness):
    """The detectors and observables that a witness, as the JSON has it, flips.

    A wrong result or a raised herald is applied to the record, so feedback must not read it.
    """
    at = defaultdict(list)
    for fault in witness:
        at[fault["line"], tuple(map(int, fault["variables"].values()))].append(fault)
    clean, faulty, flipped = stim.Circuit(), stim.Circuit(), []
    for number, turns, line in _unrolled(list(enumerate(str(text).splitlines(), 1)), ()):
        pending = list(at.pop((number, turns), []))
        for whole in stim.Circuit(line):
            annotation = whole.name in ("DETECTOR", "OBSERVABLE_INCLUDE", "TICK", "SHIFT_COORDS")
            for group in [whole.targets_copy()] if annotation else whole.target_groups():
                targets = stim.target_combined_paulis(group) if whole.name == "MPP" else group
                piece = stim.Circuit()
                piece.append(whole.name, targets, whole.gate_args_copy())
                clean += piece.without_noise()
                faulty += piece.without_noise()
                qubits = {f"q[{each.value}]" for each in group if each.qubit_value is not None}
                chain = whole.name in ("E", "ELSE_CORRELATED_ERROR")
                for fault in [f for f in pending if chain or set(f["atoms"]) == qubits]:
                    pending.remove(fault)
                    if fault["kind"] in (FLIP, "ERASURE"):
                        flipped.append(faulty.num_measurements - 1)
                    for letter, atom in zip(fault["pauli"] or "", fault["atoms"]):
                        faulty.append(letter, [int(atom[2:-1])])
        assert not pending
    assert not at
    record = faulty.reference_sample()
    record[flipped] ^= True
    detectors, observables = clean.compile_m2d_converter().convert(
        measurements=numpy.array([record]), separate_observables=True
    )
    return set(numpy.flatnonzero(detectors[0])), set(numpy.flatnonzero(observables[0]))


def _unrolled(lines, turns):
    while lines:
        (number, line), lines = lines[0], lines[1:]
        if line.startswith("REPEAT"):
            end = [text for _, text in lines].index("}")
            for turn in range(int(line.split()[1])):
                yield from _unrolled(lines[:end], (*turns, turn))
            lines = lines[end + 1 :]
        else:
            yield number, turns, line


def channels(text):
    """For each channel of a file with one to a line, what each of its outcomes flips in Stim."""
    lines = text.splitlines()
    quiet = [str(stim.Circuit(line).without_noise()) for line in lines]
    found = []
    for index, line in enumerate(lines):
        (instruction,) = stim.Circuit(line)
        if instruction.name != "ELSE_CORRELATED_ERROR":
            found.append([])
        for outcome in _certain(instruction):
            model = stim.Circuit("\n".join([*quiet[:index], outcome, *quiet[index + 1 :]]))
            shot = model.compile_detector_sampler().sample(1, separate_observables=True)
            found[-1].append(tuple(sum(int(b) << i for i, b in enumerate(s[0])) for s in shot))
    return [outcomes for outcomes in found if outcomes]


def _certain(instruction):
    """Each outcome, as a line that has it with probability 1."""
    name, arguments = instruction.name, instruction.gate_args_copy()
    targets = str(instruction).partition(") ")[2]
    if name in ("DETECTOR", "OBSERVABLE_INCLUDE") or not arguments:
        return []
    if name == "DEPOLARIZE1":
        name, arguments = "PAULI_CHANNEL_1", [1] * 3
    elif name == "HERALDED_ERASE":
        name, arguments = "HERALDED_PAULI_CHANNEL_1", [1] * 4
    elif name == "ELSE_CORRELATED_ERROR":
        name = "E"
    return [
        f"{name}({', '.join('01'[i == place] for i in range(len(arguments)))}) {targets}"
        for place, probability in enumerate(arguments)
        if probability
    ]


def runs_by_size(found, most):
    """The (detectors, observables) of all runs with 0, 1, … faults."""
    sizes = [{(0, 0)}]
    for size in range(1, most + 1):
        sizes.append(set())
        for chosen in combinations(found, size):
            for outcomes in product(*chosen):
                detectors = observables = 0
                for a, b in outcomes:
                    detectors, observables = detectors ^ a, observables ^ b
                sizes[-1].add((detectors, observables))
    return sizes
