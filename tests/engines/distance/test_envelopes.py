"""Each record that the exhaustive engine can reach must lie in the envelopes of the gates' faults.

That asks far more than a comparison of distances, which looks at the smallest silent error only.
"""

from os import environ
from random import Random

import pytest

from ftverify.engines.distance.decide import decide
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.every_run import EveryRun
from ftverify.engines.distance.search.problem import effect_of
from ftverify.engines.distance.trails.gate_terms import Moves, gate_terms
from ftverify.engines.distance.trails.hazards import Hazards
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO
from ftverify.model.circuit import NoiseModel
from ftverify.model.limits import Limits
from ftverify.runner.inputs.declared_cz import own_cz
from ftverify.source.circuits.request import RYDBERG_MODES, fault_kinds
from tests.engines.distance.circuits import echo, experiment

SEEDS = range(200 if environ.get("FTVERIFY_SLOW") else 8)
BUILT_IN = ["RYDBERG_LEAKAGE", "CONTROL_DECAY", "TARGET_DECAY", "PULSE_ERROR", "LOSS"]
OTHERS = ["Z_FAULT", "MEASUREMENT_FLIP", "IDLE_LOSS", "IMAGING_LOSS", "GATE_LOSS", "PAULI"]
ODD_GATES = """
r = rydberg("r", m=2)
CZ_ROW = ([ONE, ONE], [ONE, ONE], -1)
PLAIN = gate("G", [CZ_ROW], via=r)
PHASED = gate("G", [CZ_ROW, ([r, ONE], [r, ONE], -1), ([ONE, r], [ONE, r], "i")], via=r)
SWAPS = gate("G", [CZ_ROW, ([r, ONE], [ONE, r]), ([ONE, r], [r, ONE])], via=r)
FLIPS = gate("G", [CZ_ROW, ([r, ONE], [r, ZERO]), ([r, ZERO], [r, ONE])], via=r)
PAIRS = gate("G", [CZ_ROW, ([r, r], [ZERO, r]), ([ZERO, r], [r, r])], via=r)
EXCITE = fault_kind("EXCITE", operators=[(ONE, r)], after=[PLAIN])
EARLY = fault_kind("EARLY", operators=[(ZERO, r), (r, (1, 0))], before=[PLAIN])
ROWS = [([ONE, ZERO], [r, ZERO]), ([r, ONE], [ZERO, r])]
PINNED = fault_kind("PINNED", operators=ROWS, after=[PLAIN])
SUMMED = fault_kind("SUMMED", operators=[[(ONE, r), (ZERO, r, -1)]], after=[PLAIN])
EMPTIED = fault_kind("EMPTIED", operators=[(ANY, (2, -2)), (ONE, LOST)], after=[PLAIN])
RETURNS = fault_kind("RETURNS", operators=[ROWS[0], ([ONE, (2, -1)], [ONE, ZERO])], after=[PLAIN])
LEAVES = fault_kind("LEAVES", operators=[ROWS[0], ([ZERO, r], [ZERO, ZERO])], after=[PLAIN])
AHEAD = fault_kind("AHEAD", operators=[([ONE, ONE], [ONE, r])], before=[PLAIN])
SINKS = fault_kind("SINKS", jumps=[(r, (2, -1))])
FALLS = fault_kind("FALLS", jumps=[(r, ZERO), (r, (2, -1))])
"""


def hubs(random):
    """Two atoms stay on the Z axis and meet each other and fresh partners, who show each phase."""
    lines, partner = [f"X {hub}" for hub in (0, 1) if random.random() < 0.7], 1
    for _ in range(7):
        a, b = random.sample(range(2), 2)
        if partner < 5 and random.random() < 0.5:
            partner += 1
            pair = random.choice([f"{a} {partner}", f"{partner} {a}"])
            lines += [f"RX[ideal] {partner}", f"CZ{random.choice(['', '', '[ideal]'])} {pair}"]
        else:
            plain = [f"X {a}", f"I {a}", f"H {a} {a}", f"M {a}", f"MR {a}", f"R {a}"]
            lines.append(random.choice([*plain, f"CX {a} {b}", *[f"CZ {a} {b}"] * 3]))
            lines += [f"CX rec[-1] {b}"] * (lines[-1][0] == "M" and random.random() < 0.4)
    lines += ["M 0", "M 1", *(f"MX {each}" for each in range(2, partner + 1))]
    text = "\n".join(line + "\nDETECTOR rec[-1]" * line.startswith("M") for line in lines)
    return text + "\nOBSERVABLE_INCLUDE(0) rec[-1]"


def reachable(protocol, hazards, of_gates):
    """For each number of faults up to t, the masks of detectors and observables that can flip."""
    circuit, noise = protocol.experiment
    count = len(circuit.detectors)

    def mask(effect):
        return sum(1 << (count + ~each if each < 0 else each) for each in effect if each < count)

    channels = ErrorModel(circuit, noise, 1, absences=True).in_part()
    by_cost = {
        1: {mask(effect_of(c.parts, each)) for c in channels for each in c.outcomes},
        2: set(),
    }
    for path, losses, others, *_ in [*of_gates, *hazards.of_events(1)]:
        sums = {0}
        for effect in set(map(mask, path.random)):
            sums |= {each ^ effect for each in sums}
        by_cost[losses + others] |= {mask(path.certain) ^ each for each in sums}
    found = [{0}]
    for faults in range(1, protocol.t + 1):
        new = (a ^ b for n in (1, 2)[:faults] for a in found[faults - n] for b in by_cost[n])
        found.append(found[-1].union(new))
    return found


def random_protocol(random, names, cz=None):
    text = hubs(random) if random.random() < 0.7 else echo(random, 3, 1)
    names += random.sample(OTHERS, random.choice([0, 0, 1]))
    t = random.choice([2, 2, 3]) if len(names) == 1 else 2
    return experiment(text, fault_kinds(",".join(names), cz), random.choice(RYDBERG_MODES), cz, t)


def assert_within_envelopes(protocol):
    hazards = Hazards(*protocol.experiment)
    records = [
        (faults, sum(bool(bit) << place for place, bit in enumerate(record)))
        for faults, record in EveryRun(protocol).records()
    ]
    for envelope in (hazards.coarse(), hazards.fine(1)):
        if envelope is not None:
            allowed = reachable(protocol, hazards, envelope)
            assert all(record ^ records[0][1] in allowed[faults] for faults, record in records)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_built_in_gate(seed):
    random = Random(seed)
    assert_within_envelopes(
        random_protocol(random, random.sample(BUILT_IN, random.choice([1, 1, 2])))
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_odd_gates_of_a_spec(seed, tmp_path):
    random = Random(seed)
    (spec := tmp_path / "gates.ft").write_text(ODD_GATES)
    cz = own_cz(f"{spec}:{random.choice(['PLAIN', 'PHASED', 'SWAPS', 'FLIPS', 'PAIRS'])}", Limits())
    names = [random.choice(["EXCITE", "EARLY", "PINNED", "SUMMED", "EMPTIED"])]
    names += random.sample(["FALLS", "TARGET_DECAY", "RYDBERG_LEAKAGE"], random.choice([0, 1]))
    assert_within_envelopes(random_protocol(random, names, cz))


def each_result_a_detector(gates, qubits):
    readouts = (f"M {qubit}\nDETECTOR rec[-1]" for qubit in range(qubits))
    return "\n".join([gates, *readouts, "OBSERVABLE_INCLUDE(0) rec[-1]"])


def test_a_later_jump_takes_the_rest_of_a_trail_back(tmp_path):
    """Qubit 0 can leak in its first gate only, and then acts as 1 until it decays."""
    (spec := tmp_path / "gates.ft").write_text(ODD_GATES)
    cz = own_cz(f"{spec}:PHASED", Limits())
    gates = "X 0\nCZ 0 1\nM 0\nDETECTOR rec[-1]\nCX[ideal] 0 2 0 3\nI 0\nCX[ideal] 0 4 0 5\nCZ 1 6"
    kinds = fault_kinds("EXCITE,FALLS", cz)
    assert_within_envelopes(experiment(each_result_a_detector(gates, 7), kinds, "never", cz, t=2))


def test_one_leak_can_flip_a_certain_qubit_that_then_leaks_too():
    """Without faults, qubit 2 comes to its last gate in ZERO."""
    text = each_result_a_detector("X 0 2\nCZ 0 1\nCX[ideal] 0 2\nCZ 2 3\nCZ 1 3", 4)
    assert_within_envelopes(experiment(text, fault_kinds("CONTROL_DECAY"), "never", t=2))


def test_a_jump_can_come_between_a_gate_and_its_fault(tmp_path):
    """Qubit 0 leaks, the leak hops to qubit 1 and decays, and only then can the fault strike."""
    (spec := tmp_path / "gates.ft").write_text(ODD_GATES)
    cz = own_cz(f"{spec}:SWAPS", Limits())
    text = "X 0 1\nCZ 0 2\nCZ 0 1\nX 1\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]"
    protocol = experiment(text, fault_kinds("RETURNS,SINKS", cz), "never", cz, t=3)
    assert_within_envelopes(protocol)
    assert decide(protocol).status == "refuted"


def test_a_pauli_can_come_between_a_gate_and_its_fault(tmp_path):
    """The gate gives ONE and r, and the fault needs ZERO and r."""
    (spec := tmp_path / "gates.ft").write_text(ODD_GATES)
    cz = own_cz(f"{spec}:SWAPS", Limits())
    gate = gate_terms(NoiseModel(fault_kinds("LEAVES,PAULI", cz), False, cz=cz.table))
    [r] = (level for level in gate.leaked_levels if level in gate.alphabet.rydberg)
    assert gate.entries((r, None))[Moves(r, ZERO), Moves(ONE, ZERO)] == 2


def test_a_loss_can_come_between_a_fault_and_its_gate(tmp_path):
    """Qubit 1 keeps its leak for qubit 2 only if qubit 0 is lost before the gate can take it."""
    (spec := tmp_path / "gates.ft").write_text(ODD_GATES)
    cz = own_cz(f"{spec}:SWAPS", Limits())
    text = each_result_a_detector("X[ideal] 0 1 2\nCZ 0 1\nCZ[ideal] 1 2\nCZ 3 4", 3)
    assert_within_envelopes(experiment(text, fault_kinds("AHEAD,GATE_LOSS", cz), "never", cz, t=2))
