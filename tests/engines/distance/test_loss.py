"""Loss and leakage in whole experiments, against the exhaustive engine and the reference."""

from math import inf
from os import environ
from random import Random

from ftverify.engines.distance.decide import distances
from ftverify.source.circuits.request import fault_kinds
from tests.engines.distance.circuits import echo, experiment
from tests.engines.distance.exact import fewest_faults

SEEDS = 200 if environ.get("FTVERIFY_SLOW") else 16


def test_the_kinds_of_loss_mean_what_they_do_in_a_spec():
    answers = set()
    for seed in range(SEEDS):
        random = Random(seed)
        text = echo(random, random.choice([2, 3]), 1)
        names = random.sample(["GATE_LOSS", "IMAGING_LOSS", "IDLE_LOSS", "MEASUREMENT_FLIP"], 2)
        kinds, schedule = fault_kinds(",".join(names)), random.choice([None, None, "each-gate"])
        fewest = fewest_faults(text, kinds, schedule, 1) or inf
        for found in distances(experiment(text, kinds, schedule)):
            assert found.lower <= fewest and (found.upper >= fewest or found.upper > 1), seed
        assert found.exact or found.lower > 1, seed
        answers.add(fewest)
    assert answers == {1, inf}
