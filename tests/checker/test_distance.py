"""Certificates of circuits with observables: the verdict, and bounds on the distance."""

import random
from dataclasses import replace

import pytest
import stim

from ftverify.certify.stored_protocol import Recording
from ftverify.certify.write import certificate_for
from ftverify.checker.files.protocol import read_protocol
from ftverify.checker.verify import Refused, stated_distance, verify, why_uncertified
from ftverify.engines.api import decide
from ftverify.model.faults import CIRCUIT, LOSS_KINDS
from ftverify.model.finding import Finding, Status
from tests.checker import forgery
from tests.checker.certificates import packed, unpacked
from tests.source.circuit_files import protocol_of, stim_circuit


def memory(task, distance, rounds=2):
    noise = dict.fromkeys(
        ["after_clifford_depolarization", "before_measure_flip_probability"], 0.01
    )
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise)


def experiment(circuit, **request):
    return protocol_of(stim_circuit(str(circuit)), **request)


def certified(protocol):
    certificate = certificate_for(protocol, finding := decide(protocol))
    assert verify(protocol, certificate) is finding.status
    return finding.status, stated_distance(certificate)


@pytest.mark.parametrize(
    ("task", "size"),
    [
        ("repetition_code:memory", 4),
        ("surface_code:rotated_memory_x", 3),
        ("surface_code:unrotated_memory_z", 3),
        ("color_code:memory_xyz", 3),
        pytest.param("color_code:memory_xyz", 5, marks=pytest.mark.slow),
    ],
)
def test_the_distance_is_the_one_that_stim_finds(task, size):
    circuit = memory(task, size)
    found = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=6,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    for t in (1, 2):
        status, bounds = certified(experiment(circuit, t=t))
        assert bounds == {"lower": len(found), "upper": len(found)}
        assert (status is Status.PROVED) == (len(found) > 2 * t)


@pytest.mark.parametrize(("t", "status"), [(2, Status.PROVED), (3, Status.REFUTED)])
def test_under_postselection_one_run_must_fail(t, status):
    protocol = experiment(memory("repetition_code:memory", 3), t=t, postselect=True)
    assert certified(protocol) == (status, {"lower": 3, "upper": 3})


RING = "X_ERROR(0.1) 0 1 2 3 4\nM 0 1 2 3 4\n" + "".join(
    f"DETECTOR rec[-{i + 1}] rec[-{(i + 1) % 5 + 1}]\n" for i in range(5)
)


@pytest.mark.parametrize(
    ("text", "distance"),
    [
        (RING + "OBSERVABLE_INCLUDE(0) rec[-3]", 5),
        (RING + "OBSERVABLE_INCLUDE(0) rec[-3] rec[-1]", None),
        (RING + "M(0.1) 5\nOBSERVABLE_INCLUDE(0) rec[-3]\nOBSERVABLE_INCLUDE(1) rec[-1]", 1),
    ],
    ids=["no boundary", "no logical error", "two observables"],
)
def test_small_graphs(text, distance):
    assert certified(experiment(text))[1] == {"lower": distance, "upper": distance}


def test_leaks_are_covered_by_their_envelope():
    protocol = experiment(memory("repetition_code:memory", 3), rydberg="each-gate")
    status, bounds = certified(protocol)
    assert (status, bounds["lower"]) == (Status.PROVED, 3)


@pytest.mark.parametrize("task", ["repetition_code:memory", "color_code:memory_xyz"])
def test_no_false_bound_verifies(task):
    circuit, t = memory(task, 3 if task.startswith("rep") else 5), 1
    protocol = experiment(circuit, t=t, **({"kinds": CIRCUIT} if task.startswith("rep") else {}))
    distance = certified(protocol)[1]["lower"]
    forgeries = list(forgery.false_bounds(protocol, distance, random.Random(0)))
    passed, tried = forgery.accepted(protocol, forgeries[:: 1 if task.startswith("rep") else 8])
    assert (passed, tried > 5) == ([], True)


def test_a_true_bound_that_is_too_low_proves_nothing():
    circuit = memory("repetition_code:memory", 4)
    certificate = certificate_for(experiment(circuit), Finding(Status.PROVED))
    with pytest.raises(Refused, match="too low"):
        verify(experiment(circuit, t=2), certificate)
    false = certificate_for(experiment(circuit, t=2), Finding(Status.PROVED))
    assert "do not settle" in why_uncertified(false)
    with pytest.raises(Refused, match="format 3"):
        verify(experiment(circuit), packed(unpacked(certificate), 2))


def test_a_run_cannot_use_one_channel_twice():
    protocol = experiment("PAULI_CHANNEL_1(0.1, 0.1, 0) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    header, line = unpacked(certificate_for(protocol, decide(protocol)))
    with pytest.raises(Refused, match="share a step"):
        verify(protocol, packed([header, line | {"witness": line["witness"] * 3}], 3))


def test_a_random_observable_has_no_certificate():
    protocol = experiment("H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", kinds=())
    line = {"at_least": None, "sectors": [[]], "witness": [], "runs": []}
    with pytest.raises(Refused, match="is random"):
        verify(protocol, packed([forgery.header(protocol, "proved"), line], 3))


def test_heralded_loss_is_refused_by_name():
    protocol = experiment(memory("repetition_code:memory", 3), kinds=LOSS_KINDS, heralded_loss=True)
    assert "heralded loss" in why_uncertified(certificate_for(protocol, Finding(Status.PROVED)))


def test_an_experiment_can_be_stored():
    protocol = experiment(memory("repetition_code:memory", 3))
    certificate, recording = certificate_for(protocol, decide(protocol)), Recording(protocol)
    verify(recording.protocol, certificate)
    assert verify(read_protocol(recording.text()), certificate) is Status.PROVED


def test_a_heavy_fault_is_not_passed_over():
    """No file has weights, but a stored protocol can give them."""
    protocol = experiment("R 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", kinds=CIRCUIT, t=2)
    protocol = replace(protocol, weights=dict.fromkeys(CIRCUIT, 2))
    line = {"at_least": None, "sectors": [[]], "witness": [], "runs": []}
    with pytest.raises(Refused, match="weights"):
        verify(protocol, packed([forgery.header(protocol, "proved"), line], 3))
