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
from ftverify.engines.distance.leakage.candidates import GateFault
from ftverify.engines.distance.leakage.envelope import pauli_space
from ftverify.engines.distance.leakage.fates import ALPHABET, Moves, acts_as, drives, faulty_fates
from ftverify.engines.distance.leakage.simulation import differing
from ftverify.engines.exhaustive.lemmas.lemma import Histories
from ftverify.engines.exhaustive.lemmas.operators import Drain
from ftverify.model.circuit import NoiseModel
from ftverify.model.faults import RYDBERG, FaultKind
from ftverify.model.finding import Status
from ftverify.model.levels import LOST
from ftverify.source.circuits.request import RYDBERG_MODES
from ftverify.source.circuits.rydberg import with_rydberg_gates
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
R = ALPHABET.species.default_rydberg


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
        (surface(3, 1, noisy=False), LEAKS, "each-round", 3),
        (refocused(surface(3, 1, noisy=False)), LEAKS, "never", 2),
        (alternating(surface(3, 1, noisy=False)), AREA, "each-round", 2),
    ],
    ids=["each-gate", "each-round", "never", "alternating"],
)
def test_at_distance_3_the_exhaustive_engine_agrees(text, kinds, schedule, expected):
    found = distance(text, kinds, schedule)
    assert found.lower == found.upper == fewest_faults(text, kinds, schedule, 3) == expected


def test_the_bounds_hold_on_random_circuits():
    met = 0
    for seed in range(SEEDS):
        random = Random(seed)
        text = echo(random, 4, random.randint(1, 2)) if seed % 2 else memory(random, 1)
        kinds, schedule = random.choice(MODELS), random.choice(RYDBERG_MODES)
        found = distance(text, kinds, schedule)
        if fewest := fewest_faults(text, kinds, schedule, 2):
            assert found.lower <= fewest <= found.upper, seed
            met += found.exact
        else:
            assert found.upper > 2, seed
    assert met >= 3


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


def test_a_gate_that_is_cleared_at_once_is_diagonal_with_any_two_faults():
    clearing = [Drain(name, atom) for name in ("repump", "pump") for atom in (0, 1)]
    steps = [*drives(frozenset(RYDBERG)), *clearing]
    histories = Histories(steps, list(product((0, 1), repeat=2)), ALPHABET, 2).all
    assert len(histories) == 4
    assert all(after == before for history in histories for after, before in history.operator)


def test_a_leaked_atom_acts_on_its_partner_as_a_bit():
    def bits(level):
        return [acts_as(ALPHABET.number(level), role) for role in ("control", "target")]

    assert bits(R) == [False, True]
    assert bits(R.partner) == [True, True]
    assert bits(LOST) == bits(ALPHABET.species.stretched) == [False, False]


def test_simulation_refuses_a_jump_that_has_no_amplitude():
    leak = Moves(1, ALPHABET.number(R.partner))
    fault, fates = next(
        each for each in faulty_fates(frozenset(LEAKS)).items() if each[1][0] == leak
    )
    for gate, expected in (("X", [0]), ("I", [])):
        text = f"{gate} 0\nCZ 0 1\n{'I' if expected else 'X'} 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
        circuit = with_rydberg_gates(read(text), "never")
        assert differing(circuit, [[GateFault(1, 2, fault, fates)], []]) == expected


def test_bounds_that_do_not_meet_are_not_called_exact():
    text = "CZ 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert fewest_faults(text, RYDBERG, "never", 2) is None
    found = distance(text, RYDBERG, "never")
    assert (found.lower, found.upper) == (4, inf) and "no real run" in found.why_open
    assert decide(experiment(text, RYDBERG, "never", t=1)).status is Status.PROVED


def test_a_heralded_pauli_misses_an_atom_that_has_leaked_in_one_run_only():
    lines = ["X 0", "CZ 0 2", "HERALDED_PAULI_CHANNEL_1(0, 0.1, 0, 0) 0", "DETECTOR rec[-1]"]
    circuit = read("\n".join([*lines, "M 0", "OBSERVABLE_INCLUDE(0) rec[-1]"]))
    noise = NoiseModel((), own=True)
    assert not ErrorModel(circuit, noise, 2, leaks=False).channels[0].outcomes
    model = ErrorModel(circuit, noise, 2, leaks=True)
    assert {-1} in pauli_space(model.channels[0], model.origins[0].letters)
