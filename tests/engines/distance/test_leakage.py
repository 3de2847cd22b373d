"""Circuits compiled to Rydberg gates, against the exhaustive engine.

FTVERIFY_LEAKAGE_SEEDS sets how many random circuits are tried.
"""

import os
from itertools import product
from math import inf
from random import Random

import pytest

from ftverify.engines.distance.decide import decide, distances
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.every_run import EveryRun
from ftverify.engines.distance.search.problem import effect_of
from ftverify.engines.distance.trails.bounds import TrailBounds
from ftverify.engines.distance.trails.gate_hazards import single_faults
from ftverify.engines.distance.trails.gate_terms import ATOM, Moves, gate_terms
from ftverify.engines.distance.trails.hazards import Hazards
from ftverify.engines.distance.trails.simulation import Simulation
from ftverify.model.circuit import NoiseModel
from ftverify.model.faults import RYDBERG, Fault, FaultKind, Instant
from ftverify.model.finding import Status
from ftverify.model.levels import LOST
from ftverify.source.circuits.request import RYDBERG_MODES
from tests.engines.distance.circuits import (
    alternating,
    echo,
    experiment,
    generated,
    memory,
    read,
    refocused,
)
from tests.engines.distance.exact import confusable, fewest_faults

LEAKS = (FaultKind.RYDBERG_LEAKAGE, FaultKind.MEASUREMENT_FLIP)
AREA = (FaultKind.PULSE_ERROR, FaultKind.MEASUREMENT_FLIP)
MODELS = [None, RYDBERG, LEAKS, *((kind,) for kind in (*RYDBERG[:4], FaultKind.LOSS))]
SEEDS = int(os.environ.get("FTVERIFY_LEAKAGE_SEEDS", 20))
R = ATOM.default_rydberg


def distance(text, kinds, schedule):
    *_, found = distances(experiment(text, kinds, schedule))
    return found


def surface(size, rounds=None, noisy=True):
    return generated("surface_code:rotated_memory_z", size, rounds, noisy)


@pytest.mark.parametrize(("size", "schedule"), list(product([3, 5, 7], RYDBERG_MODES)))
def test_stims_surface_code_keeps_its_distance(size, schedule):
    found = distance(surface(size), None, schedule)
    assert (found.lower, found.upper) == (size, size)


@pytest.mark.parametrize(
    ("size", "schedule", "expected"),
    [(5, "each-gate", 5), (3, "each-round", 2), (5, "each-round", 3), (5, "never", 3)],
)
@pytest.mark.parametrize("variant", [alternating, refocused])
def test_a_leaked_ancilla_that_hits_every_second_qubit_halves_it(variant, size, schedule, expected):
    text = variant(surface(size))
    assert distance(text, None, None).lower == size
    found = distance(text, None, schedule)
    assert (found.lower, found.upper) == (expected, expected)
    verdicts = [decide(experiment(text, None, schedule, t=t)).status for t in (1, 2)]
    assert verdicts == [Status.PROVED if expected > 2 * t else Status.REFUTED for t in (1, 2)]


@pytest.mark.parametrize(
    ("text", "kinds", "schedule", "expected"),
    [
        (surface(3, 3, noisy=False), RYDBERG, "each-gate", 3),
        pytest.param(surface(3, 1, noisy=False), LEAKS, "each-round", 3, marks=pytest.mark.slow),
        (refocused(surface(3, 1, noisy=False)), LEAKS, "never", 2),
        pytest.param(
            alternating(surface(3, 1, noisy=False)), AREA, "each-round", 2, marks=pytest.mark.slow
        ),
    ],
    ids=["each-gate", "each-round", "never", "alternating"],
)
def test_at_distance_3_the_exhaustive_engine_agrees(text, kinds, schedule, expected):
    found = distance(text, kinds, schedule)
    assert found.lower == found.upper == fewest_faults(text, kinds, schedule, 3) == expected


def test_the_bounds_hold_and_mostly_meet_on_random_circuits(monkeypatch):
    """The envelope is on its own here: no circuit is followed run by run."""
    monkeypatch.setattr(TrailBounds, "_by_every_run", lambda _: iter(()))
    met = 0
    for seed in range(SEEDS):
        random = Random(seed)
        text = echo(random, 4, random.randint(1, 2)) if seed % 2 else memory(random, 1)
        kinds, schedule = random.choice(MODELS), random.choice(RYDBERG_MODES)
        found = distance(text, kinds, schedule)
        if fewest := fewest_faults(text, kinds, schedule, 2):
            assert found.lower <= fewest <= found.upper, seed
        else:
            assert found.upper > 2, seed
        met += found.exact
    assert met >= 0.85 * SEEDS


def test_verdicts_on_two_runs_hold_on_random_circuits():
    decided = set()
    for seed in range(SEEDS // 2):
        random = Random(seed)
        text = memory(random, 1)
        kinds, schedule = random.choice(MODELS), random.choice(RYDBERG_MODES)
        status = decide(experiment(text, kinds, schedule, t=1)).status
        if status is not Status.UNKNOWN and text.count("DETECTOR") < 6:
            assert confusable(text, kinds, schedule, 1) == (status is Status.REFUTED), seed
            decided.add(status)
    assert decided == {Status.PROVED, Status.REFUTED}


def test_a_gate_that_is_cleared_at_once_is_diagonal_with_any_faults():
    text = "H 0 1\nCZ 0 1 0 1\nH 1\nM 0 1 0\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-3]"
    hazards = Hazards(*experiment(text, RYDBERG, "each-gate").experiment)
    assert not any(effect for hazard in hazards.coarse() for effect in hazard.path.random)
    text = "X 0 1\nCZ 0 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]"
    assert [distance(text, RYDBERG, each).lower for each in RYDBERG_MODES] == [inf, inf, 1]


def test_a_leaked_atom_acts_on_its_partner_as_a_bit():
    gate = gate_terms(NoiseModel(RYDBERG, own=False))

    def bits(level):
        number = gate.alphabet.number(level)
        [(_, target)], [(control, _)] = map(gate.fault_free, [(number, None), (None, number)])
        return [not target.phase, not control.phase]

    assert bits(R) == [False, True]
    assert bits(R.partner) == [True, True]
    assert bits(LOST) == bits(ATOM.stretched) == [False, False]


def test_simulation_refuses_a_jump_that_has_no_amplitude():
    for gate, expected in (("X", 1), ("I", 0)):
        text = f"{gate} 0\nCZ 0 1\n{'I' if expected else 'X'} 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
        hazards = Hazards(*experiment(text, LEAKS, "never").experiment)
        leak = Moves(1, hazards.gate.alphabet.number(R.partner))
        faults = single_faults(hazards.envelope)
        fault = next(each for each in faults if each.term.fates[0] == leak and each.term.ends)
        assert Simulation(hazards, [fault]).differing(Simulation(hazards, ())) == expected


def test_an_atom_that_is_certainly_in_zero_does_not_leak():
    text = "CZ 0 1\nX 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert fewest_faults(text, RYDBERG, "never", 2) is None
    assert distance(text, RYDBERG, "never").lower == inf
    assert distance("X 0\n" + text.replace("X 0", "I 0"), RYDBERG, "never").upper == 1


def test_bounds_that_do_not_meet_are_not_called_exact(monkeypatch):
    """As in a large circuit, the envelope here does not know that qubit 0 is certainly in ZERO."""
    monkeypatch.setattr("ftverify.engines.distance.trails.hazards.MAX_PROBED", 0)
    text = "CZ 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert fewest_faults(text, RYDBERG, "never", 2) is None
    found = distance(text, RYDBERG, "never")
    assert (found.lower, found.upper) == (4, inf) and "no real run" in found.why_open
    assert decide(experiment(text, RYDBERG, "never", t=1)).status is Status.PROVED


def test_a_heralded_pauli_misses_an_atom_that_has_leaked_in_one_run_only():
    lines = ["X 0", "CZ 0 2", "HERALDED_PAULI_CHANNEL_1(0, 0.1, 0, 0) 0", "DETECTOR rec[-1]"]
    circuit = read("\n".join([*lines, "M 0", "OBSERVABLE_INCLUDE(0) rec[-1]"]))
    noise = NoiseModel((), own=True)
    assert not ErrorModel(circuit, noise, 2).channels[0].outcomes
    [(parts, outcomes, _)] = ErrorModel(circuit, noise, 2, absences=True).in_part()
    first, second = (effect_of(parts, outcome) for outcome in outcomes)
    assert first ^ second == {-1}


def test_the_exhaustive_engine_names_an_area_error_with_its_pulse():
    text = "X 0\nCZ 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    engine = EveryRun(experiment(text, (FaultKind.PULSE_ERROR,), "never"))
    area = Fault(FaultKind.PULSE_ERROR, 0, (0,), pulse=0, instant=Instant(1, 0, 1))
    [gate] = [each for each in engine._node.operations if each.name == "R"]
    assert (
        engine._strike(area, gate).text
        == "area error on q[0] in pulse 1, on q[0], of R(q[0]; q[1])"
    )
