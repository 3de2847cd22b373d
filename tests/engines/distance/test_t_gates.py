"""Generated Clifford+T experiments, against every run of the reference simulator."""

import os
from collections import defaultdict
from itertools import combinations, product
from math import inf
from random import Random

import pytest

from ftverify.engines.distance.decide import decide, distances
from ftverify.model.faults import RYDBERG
from ftverify.model.finding import Status
from ftverify.model.source import SpecError
from tests.engines.distance.circuits import experiment
from tests.reference import states

SEEDS = range(300 if os.environ.get("FTVERIFY_SLOW") else 25)
INVERSES = {"T": "T_DAG", "T_DAG": "T", "S": "S_DAG", "S_DAG": "S"}


def generated(random):
    """Lines as (name, qubits). Each round undoes its own gates, so its results are fixed."""
    qubits, lines = random.choice([3, 4]), []
    for _ in range(random.choice([1, 1, 2])):
        forth = [("H", (qubit,)) for qubit in range(qubits) if random.random() < 0.6]
        for _ in range(random.randint(4, 9)):
            name = random.choice(["CX", "CX", "CX", "CZ", "T", "T_DAG", "T", "H", "S", "Y", "CCZ"])
            forth.append((name, tuple(random.sample(range(qubits), 1 + name.count("C")))))
        forth.append(("T", (random.randrange(qubits),)))
        lines += forth + [(INVERSES.get(name, name), on) for name, on in reversed(forth)]
        lines += [(random.choice(["M", "MR"]), (qubit,)) for qubit in range(qubits)]
    if random.random() < 0.5:
        # A T gate is teleported onto qubit 0, up to an S that a second teleportation needs.
        lines[:0] = [("H", (1,)), ("T", (1,)), ("CX", (1, 0)), ("COIN", (1,)), ("UNDO", (0,))]
    for _ in range(random.randint(3, 5)):
        at = random.randrange(len(lines))
        if lines[at][0] != "UNDO":
            name = random.choice(["X_ERROR", "X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1"])
            lines.insert(at, (name, (random.randrange(qubits),)))
    return lines


def as_stim(lines):
    """The last result is the observable, and each other one that is no coin a detector."""
    text = []
    for name, qubits in lines:
        targets = " ".join(map(str, qubits))
        start = {"COIN": "MR", "UNDO": "CX rec[-1]"}.get(name, name)
        text.append(f"{start}{'(0.1)' * (name in NOISE)} {targets}")
        text[-1] += "\nDETECTOR rec[-1]" * (name in ("M", "MR"))
    return "\n".join(text).removesuffix("DETECTOR rec[-1]") + "OBSERVABLE_INCLUDE(0) rec[-1]"


NOISE = {"X_ERROR": "X", "Y_ERROR": "Y", "Z_ERROR": "Z", "DEPOLARIZE1": "XYZ"}


def simulated(lines, faults):
    """The probability of each list of results, with a Pauli for some of the lines."""
    runs = [((), False, {(0,) * 4: 1})]
    for index, (name, (*controls, last)) in enumerate(lines):
        before, runs = runs, []
        for results, coin, state in before:
            if name in ("M", "MR", "COIN"):
                for bit in states.occupied(state, last):
                    after = states.jump(state, last, bit, bit if name == "M" else 0)
                    runs.append(((*results, bit) if name != "COIN" else results, bit, after))
                continue
            gate = faults.get(index, "I") if name in NOISE else name.lstrip("C")
            gate = "IX"[coin] if name == "UNDO" else gate
            runs.append((results, coin, states.gate(state, gate, last, controls)))
    chances = defaultdict(float)
    for results, _, state in runs:
        chances[results] += sum(abs(amplitude) ** 2 for amplitude in state.values())
    return chances


def every_run(lines):
    noisy = [index for index, (name, _) in enumerate(lines) if name in NOISE]
    for size in range(len(noisy) + 1):
        for chosen in combinations(noisy, size):
            for letters in product(*(NOISE[lines[index][0]] for index in chosen)):
                yield size, simulated(lines, dict(zip(chosen, letters)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_generated_circuit_agrees_with_the_reference(seed):
    lines = generated(Random(seed))
    text, runs = as_stim(lines), list(every_run(lines))
    [quiet] = runs[0][1]
    wrong = (*quiet[:-1], 1 - quiet[-1])
    fewest = min((size for size, chances in runs if wrong in chances), default=inf)
    *_, found = distances(experiment(text))
    assert found.lower == found.upper == fewest
    if found.witness:
        ends = [n for n, line in enumerate(text.split("\n"), 1) if not line.startswith("DETECTOR")]
        faults = {ends.index(strike.site.line): strike.pauli for strike in found.witness}
        assert found.probability == pytest.approx(simulated(lines, faults)[wrong])
    for t in (1, 2):
        observables = defaultdict(set)
        for results in (results for size, chances in runs if size <= t for results in chances):
            observables[results[:-1]].add(results[-1])
        stands = all(len(each) == 1 for each in observables.values())
        assert decide(experiment(text, t=t)).status is (Status.PROVED if stands else Status.REFUTED)
        postselected = decide(experiment(text, t=t, postselect=True))
        assert postselected.status is (Status.PROVED if fewest > t else Status.REFUTED)


def test_terms_that_cancel_are_no_witness():
    """X on both qubits of a Bell pair does nothing, though each may add a Z at its T gate."""
    text = """
        H 0
        CX 0 1
        E(0.1) X0 X1
        T 0 1
        T_DAG 0 1
        MPP X0*X1
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    *_, found = distances(experiment(text))
    assert found.lower == inf


def test_an_observable_that_only_the_t_gates_make_random_is_refused():
    with pytest.raises(SpecError, match="L0 is random"):
        decide(experiment("RX 0\nS[T] 0\nMY 0\nOBSERVABLE_INCLUDE(0) rec[-1]"))


def test_a_sweep_bit_may_pass_a_t_gate_if_the_results_stay_fixed():
    text = "RX 0\nT 0 0\nCX sweep[0] 0\nT 0 0\nZ_ERROR(0.1) 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    with pytest.raises(SpecError, match="depends on a sweep bit"):
        decide(experiment(text))
    *_, found = distances(experiment(text.replace("T 0 0\nCX sweep[0] 0", "CX sweep[0] 0\nT 0 0")))
    assert (found.lower, found.probability) == (1, 1)


def test_leaks_in_a_circuit_with_t_gates_are_followed_run_by_run():
    text = "RX 0\nT 0\nCX 0 1\nCX 0 1\nT_DAG 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    protocol = experiment(text, RYDBERG, "each-gate")
    assert decide(protocol).status is Status.REFUTED
    *_, found = distances(protocol)
    assert not found.exact
    assert "T gates" in found.why_open
