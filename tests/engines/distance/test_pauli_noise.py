"""Circuits under Pauli noise and erasures, against Stim and against trying every run."""

from collections import Counter
from math import inf
from random import Random

import pytest
import stim

from ftverify.engines.distance.decide import decide, distances
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.search.sectors import Sector, View
from ftverify.model.circuit import NoiseModel
from ftverify.model.faults import FaultKind
from ftverify.model.finding import Status
from ftverify.model.source import SpecError
from ftverify.report.analyses.distance import distance_json
from tests.engines.distance.circuits import echo, experiment, generated, random_channel, read
from tests.engines.distance.replay import channels, replayed, runs_by_size


def distance(text, kinds=None):
    *_, found = distances(experiment(text, kinds))
    assert found.exact
    return found


def runs_of(finding):
    faults = finding.counterexample.faults
    return [[fault for fault in faults if fault.run == run] for run in (1, 2)]


def assert_replays(text, found):
    detectors, observables = replayed(text, distance_json(found)["witness"])
    assert not detectors and {f"L{index}" for index in observables} == set(found.flips) != set()


@pytest.mark.parametrize("noisy", [True, False])
@pytest.mark.parametrize(
    ("task", "size", "expected"),
    [
        ("repetition_code:memory", 9, 9),
        ("surface_code:rotated_memory_x", 5, 5),
        ("surface_code:rotated_memory_z", 7, 7),
        ("surface_code:unrotated_memory_z", 3, 3),
        ("color_code:memory_xyz", 3, 2),
        ("color_code:memory_xyz", 5, 3),
        ("color_code:memory_xyz", 7, 4),
    ],
)
def test_stims_own_circuits(task, size, expected, noisy):
    circuit = generated(task, size, rounds=4, noisy=noisy)
    found = distance(circuit)
    assert found.lower == expected
    assert_replays(circuit, found)


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "color_code:memory_xyz"])
def test_the_effects_are_those_of_stims_error_model(task):
    circuit = generated(task, 3)
    theirs = {
        frozenset(t.val if t.is_relative_detector_id() else ~t.val for t in error.targets_copy())
        for error in circuit.detector_error_model().flattened()
        if error.type == "error"
    }
    model = ErrorModel(read(circuit), NoiseModel((), own=True), 1)
    assert {c.effect for c in Sector(model.channels, None).choices(View.INSIDE)} == theirs


def random_circuit(seed):
    random = Random(seed)
    return echo(random, 3, 2, lambda: random_channel(random, 3))


def test_random_circuits_against_every_run():
    seen = Counter()
    for seed in range(150):
        text = random_circuit(seed)
        sizes = runs_by_size(channels(text), 3)
        failing = [n for n, runs in enumerate(sizes) if any(o and not d for d, o in runs)]
        found = distance(text)
        assert found.lower == failing[0] if failing else found.lower > 3, seed
        if found.witness and not any(
            line[:2] in ("CX", "CY", "CZ") and "rec" in line for line in text.splitlines()
        ):
            assert_replays(text, found)
        for t in (1, 2):
            runs = set().union(*sizes[: t + 1])
            confusable = len({detectors for detectors, _ in runs}) < len(runs)
            verdict = decide(experiment(text, t=t))
            assert verdict.status is (Status.REFUTED if confusable else Status.PROVED), seed
            assert not confusable or max(map(len, runs_of(verdict))) <= t
            seen[confusable, found.lower > 2 * t] += 1
    assert seen[True, True] and seen[True, False] and seen[False, True]


def repetition(size, noise, herald=False):
    qubits = " ".join(map(str, range(size)))
    lines = [f"{noise} {qubits}"]
    lines += [f"DETECTOR rec[-{k + 1}]" for k in range(size) if herald]
    lines += [f"M {qubits}", *(f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, size))]
    return "\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"])


def test_erasures_that_a_detector_shows_count_half():
    text = repetition(5, "HERALDED_ERASE(0.1)", herald=True)
    assert distance(text).lower == inf
    assert decide(experiment(text, t=4)).status is Status.PROVED
    found = decide(experiment(text, t=5))
    assert [len(run) for run in runs_of(found)] == [5, 5]
    assert all(
        fault.text.startswith("the herald is raised") for fault in found.counterexample.faults
    )


def test_erasures_that_no_detector_shows_are_plain_errors():
    text = repetition(5, "HERALDED_ERASE(0.1)")
    assert distance(text).lower == 5
    assert [decide(experiment(text, t=t)).status for t in (2, 3)] == [Status.PROVED, Status.REFUTED]


def test_errors_of_one_chain_exclude_each_other_within_a_run_only():
    tail = "\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    chain = "E(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X1" + tail
    assert distance("E(0.1) X0\nE(0.1) X1" + tail).lower == 2
    assert distance(chain).lower == inf
    assert [run[0].site.line for run in runs_of(decide(experiment(chain)))] in ([1, 2], [2, 1])


def test_the_weakest_observable_counts():
    text = """X_ERROR(0.1) 0 1 2 3 4\nM 0 1 2 3 4
        DETECTOR rec[-5] rec[-4]\nDETECTOR rec[-4] rec[-3]\nDETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-5]\nOBSERVABLE_INCLUDE(7) rec[-1]"""
    found = distance(text)
    assert (found.lower, found.flips) == (2, ("L7",))


def test_fault_kinds_replace_the_files_noise():
    text = repetition(3, "I")
    assert distance(text, (FaultKind.MEASUREMENT_FLIP,)).lower == 3
    assert distance(text, (FaultKind.Z_FAULT,)).lower == inf
    assert distance("E(0.1) X0 X1 X2\n" + text).lower == 1
    assert distance("E(0.1) X0 X1 X2\n" + text, (FaultKind.PAULI,)).lower == 3


def test_a_product_measurement_is_one_location():
    text = "MPP Z0*Z1 Z1*Z2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\n" + repetition(3, "I")
    found = distance(text)
    assert found.lower == 2
    assert_replays(text, found)


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        ("M 0\nDETECTOR rec[-1]\nMX 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0)", "detector D1", 4),
        ("H 0\nM 0\nOBSERVABLE_INCLUDE(3) rec[-1]", "observable L3", 3),
    ],
)
def test_what_is_random_without_faults_is_named(text, message, line):
    with pytest.raises(ValueError):
        stim.Circuit(text).detector_error_model()
    with pytest.raises(SpecError, match=message) as error:
        distance(text)
    assert error.value.diagnostic.site.line == line
