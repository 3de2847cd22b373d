"""The simulation of loss and leakage, against Bloqade's and Deltakit's own samplers.

Each instruction strikes for certain, and the samples must span just the results that we allow. The
tests are skipped unless `deltakit-stim` and `bloqade-ppvm` are installed (the extra `vendors`).
"""

from random import Random

import pytest

from ftverify.algebra.gf2 import Echelon
from ftverify.engines.distance.trails.hazards import Hazards
from ftverify.engines.distance.trails.simulation import Simulation
from ftverify.source.circuits.request import Request
from tests.engines.distance.circuits import read

SHOTS = 100


def random_circuit(random, instructions):
    """Each result is a detector, so the simulation gives the whole record."""
    lines = []
    for _ in range(14):
        a, b = random.sample(range(3), 2)
        common = [
            "H {a}",
            "S {a}",
            "X {a}",
            "CX {a} {b}",
            "CZ {a} {b}",
            "CY {a} {b}",
            "R {a}",
            "M {a}",
        ]
        lines.append(random.choice(common + instructions).format(a=a, b=b))
    return [*lines, "M 0", "M 1", "M 2"]


def simulated(lines):
    reads = ("M", "HERALD")
    circuit = read(
        "\n".join(line + "\nDETECTOR rec[-1]" * line.startswith(reads) for line in lines)
    )
    hazards = Hazards(circuit, Request().noise(circuit))
    events = []
    for event in hazards.events:
        # A leak can spread or relax only where there is one.
        events += [event] * Simulation(hazards, [*events, event]).possible
    return Simulation(hazards, events)


def assert_same_results(run, shots, unread=0):
    records = [sum(int(bit == 1) << place for place, bit in enumerate(shot)) for shot in shots]
    unknown = [1 << place for place in range(unread.bit_length()) if unread >> place & 1]
    assert Echelon([*(record ^ records[0] for record in records), *unknown]).rows == run.gauges.rows
    assert run.gauges.reduce(records[0] ^ run.result) == 0


def test_leakage_is_that_of_deltakit():
    deltakit = pytest.importorskip("deltakit_stim")
    instructions = ["LEAKAGE(1) {a}"] * 2 + ["RELAX(1) {a}", "RL {a}", "HERALD_LEAKAGE_EVENT {a}"]
    instructions += ["SQRT_XX {a} {b}", "XCZ {a} {b}", "SWAP {a} {b}", "MR {a}"]
    instructions += [
        f"CZ({p}) {{a}} {{b}}" for p in ("1, 0, 0, 0", "0, 1, 0, 0", "0, 0, 1, 0", "0, 0, 0, 1")
    ]
    compared = 0
    for seed in range(200):
        lines = random_circuit(Random(seed), instructions)
        sampler = deltakit.Circuit("\n".join(lines)).compile_sampler(seed=seed)
        assert_same_results(simulated(lines), sampler.sample(SHOTS))
        compared += any(line.startswith("LEAKAGE") for line in lines)
    assert compared > 100


def test_loss_is_that_of_bloqade():
    ppvm = pytest.importorskip("ppvm")
    compared = 0
    for seed in range(100):
        random = Random(seed)
        lines = random_circuit(random, [])
        loss = random.choice(["I_ERROR[loss](1) 0", "I_ERROR[correlated_loss](1) 1 2"])
        lines.insert(random.randrange(14), loss)
        program = ppvm.StimProgram.parse("\n".join(lines))
        shots = ppvm.sample_stim(program, n_qubits=3, num_shots=SHOTS, seed=seed)
        lost = sum(1 << place for place, bit in enumerate(shots[0]) if bit == 2)
        assert_same_results(simulated(lines), shots, lost)
        compared += bool(lost)
    assert compared == 100
