"""The bounds for a spec's own CZ, against the exhaustive engine."""

from itertools import product
from math import inf
from os import environ
from random import Random

import pytest

from ftverify.engines.distance.decide import decide, distances
from ftverify.engines.distance.every_run import EveryRun
from ftverify.engines.distance.trails.bounds import TrailBounds
from ftverify.engines.distance.trails.witnesses import Witnesses
from ftverify.model.limits import Limits
from ftverify.runner.inputs.declared_cz import own_cz
from ftverify.source.circuits.request import fault_kinds
from tests.engines.distance.circuits import echo, experiment, generated, memory
from tests.engines.distance.exact import confusable, fewest_faults


def test_the_bounds_hold_on_random_circuits():
    cz, random = own_cz("library:global_pulse:HOPPING_CZ", Limits()), Random(0)
    kinds, met = fault_kinds("GLOBAL_DECAY,HOPPING,MEASUREMENT_FLIP", cz), set()
    for _ in range(8):
        text = memory(random, 2)
        *_, found = distances(experiment(text, kinds, "each-gate", cz=cz))
        fewest = fewest_faults(text, kinds, "each-gate", 1, cz) or inf
        assert found.lower <= fewest if fewest == 1 else found.upper > 1
        met.add((fewest, found.lower > 1))
    assert {(1, False), (inf, True)} <= met


def test_following_every_run_agrees_with_the_search_under_pauli_faults():
    cz, random, met = own_cz("library:global_pulse:GLOBAL_CZ", Limits()), Random(1), set()
    for names in ["CIRCUIT", "Z_FAULT", "MEASUREMENT_FLIP"] * 4:
        text, kinds = memory(random, 2), fault_kinds(names)
        found = EveryRun(experiment(text, kinds, "each-round", cz)).confusion()
        status = decide(experiment(text, kinds, t=1)).status
        assert (found.lower > 2, found.upper <= 2) == (status == "proved", status == "refuted")
        met.add(status)
    assert met == {"proved", "refuted"}


def test_following_every_run_agrees_with_asking_for_each_record():
    cz, met = own_cz("library:global_pulse:HOPPING_CZ", Limits()), set()
    kinds = fault_kinds("GLOBAL_DECAY,HOPPING", cz)
    for gates, schedule in product(["0 1", "0 1 0 2", "0 1 0 2 1 2 1 2"], ["each-gate", "never"]):
        text = f"""
            X 0
            CX {gates}
            M 0 1 2
            DETECTOR rec[-3] rec[-2]
            DETECTOR rec[-2] rec[-1]
            OBSERVABLE_INCLUDE(0) rec[-1]
        """
        status = decide(experiment(text, kinds, schedule, cz=cz, t=1)).status
        assert status == ("refuted" if confusable(text, kinds, schedule, 1, cz) else "proved")
        met.add(status)
    assert met == {"proved", "refuted"}


def test_the_envelope_follows_a_leak_that_hops(monkeypatch):
    """Qubits 1 and 3 must both flip. Only a leak that hops from 0 to 2 meets both."""
    monkeypatch.setattr(TrailBounds, "_by_every_run", lambda _: iter(()))
    text = "X 0 2\nH 1 3\nCZ 0 1 0 2 2 3 2 3\nMX 1 3\n"
    text += "DETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    for gate, expected in (("GLOBAL_CZ", 2), ("HOPPING_CZ", 1)):
        cz = own_cz(f"library:global_pulse:{gate}", Limits())
        *_, found = distances(experiment(text, fault_kinds("GLOBAL_DECAY", cz), "never", cz))
        assert (found.lower, found.upper) == (expected, expected)


def test_the_envelope_of_a_lasting_leak_holds_on_random_circuits(monkeypatch):
    monkeypatch.setattr(TrailBounds, "_by_every_run", lambda _: iter(()))
    monkeypatch.setattr(Witnesses, "confirm", lambda *_: None)
    met = set()
    for seed in range(200 if environ.get("FTVERIFY_SLOW") else 12):
        random = Random(seed)
        cz = own_cz(f"library:global_pulse:{random.choice(['GLOBAL', 'HOPPING'])}_CZ", Limits())
        kinds = fault_kinds(random.choice(["GLOBAL_DECAY", "HOPPING"]), cz)
        text = echo(random, 4, 2) if seed % 2 else memory(random, 1)
        schedule = random.choice(["each-round", "never"])
        *_, found = distances(experiment(text, kinds, schedule, cz))
        if found.lower > 1:
            assert fewest_faults(text, kinds, schedule, 1, cz) is None, seed
        met.add(found.lower > 1)
    assert met == {False, True}


@pytest.mark.parametrize("size", [3, 5, pytest.param(7, marks=pytest.mark.slow)])
def test_a_surface_code_keeps_its_distance_under_the_global_pulse(size):
    cz = own_cz("library:global_pulse:GLOBAL_CZ", Limits())
    text = generated("surface_code:rotated_memory_z", size)
    *_, found = distances(experiment(text, None, "each-round", cz))
    assert (found.lower, found.upper) == (size, size)


@pytest.mark.parametrize(("size", "expected"), [(3, 2), pytest.param(5, 3, marks=pytest.mark.slow)])
def test_a_pulse_that_hands_a_leak_on_halves_the_distance(size, expected, monkeypatch):
    monkeypatch.setattr(TrailBounds, "_by_every_run", lambda _: iter(()))
    cz = own_cz("library:global_pulse:HOPPING_CZ", Limits())
    text = generated("surface_code:rotated_memory_z", size)
    *_, found = distances(experiment(text, None, "each-round", cz))
    assert (found.lower, found.upper) == (expected, expected)


def test_a_large_circuit_whose_leaks_last_is_proved():
    cz = own_cz("library:global_pulse:GLOBAL_CZ", Limits())
    text = generated("surface_code:rotated_memory_z", 5, rounds=1)
    assert decide(experiment(text, None, "each-gate", cz=cz, t=1)).status == "proved"
    assert decide(experiment(text, None, "each-round", cz=cz, t=2)).status == "proved"


@pytest.mark.parametrize(
    ("names", "places"), [("GLOBAL_DECAY,TARGET_DECAY", 2), ("TARGET_DECAY", 0)]
)
def test_a_jump_has_locations_just_if_a_fault_of_the_gate_can_excite_an_atom(names, places):
    cz = own_cz("library:global_pulse:GLOBAL_CZ", Limits())
    text = "CZ 0 1 0 1\nM 2\nOBSERVABLE_INCLUDE(0) rec[-1]"
    found = decide(experiment(text, fault_kinds(names, cz), "never", cz))
    assert found.coverage.locations["TARGET_DECAY"] == places
