"""The bounds for a spec's own CZ, against the exhaustive engine."""

from itertools import product
from math import inf
from random import Random

from ftverify.engines.distance.decide import decide, distances
from ftverify.engines.distance.every_run import EveryRun
from ftverify.model.limits import Limits
from ftverify.runner.inputs.circuit_options import own_cz
from ftverify.source.circuits.request import fault_kinds
from tests.engines.distance.circuits import experiment, generated, memory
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


def test_a_large_circuit_whose_leaks_last_is_proved():
    cz = own_cz("library:global_pulse:GLOBAL_CZ", Limits())
    text = generated("surface_code:rotated_memory_z", 5, rounds=1)
    assert decide(experiment(text, None, "each-gate", cz=cz, t=1)).status == "proved"
    assert decide(experiment(text, None, "each-round", cz=cz, t=2)).status == "proved"
