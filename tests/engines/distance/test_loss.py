"""Loss and leakage in whole experiments, against the exhaustive engine and the reference."""

from collections import defaultdict
from itertools import combinations, product
from math import inf
from os import environ
from random import Random

import pytest
import stim

from ftverify.engines.distance.decide import decide, distances
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.search.strategy import Question
from ftverify.engines.distance.trails import small_circuits
from ftverify.engines.distance.trails.bounds import TrailBounds
from ftverify.engines.distance.trails.hazards import Event, Hazards
from ftverify.source.circuits.request import fault_kinds
from tests.engines.distance.circuits import echo, experiment, generated, memory, read, with_leakage
from tests.engines.distance.exact import fewest_faults
from tests.reference.runs import Run, Work, ends
from tests.reference.specs import Spec

SEEDS = 200 if environ.get("FTVERIFY_SLOW") else 16
LOSSES = 4


def last(text, **options):
    *_, found = distances(experiment(text, **options))
    return found


def test_the_kinds_of_loss_mean_what_they_do_in_a_spec(monkeypatch):
    monkeypatch.setattr(small_circuits, "MAX_STEPS", 300_000)
    answers = set()
    for seed in range(SEEDS):
        random = Random(seed)
        text = echo(random, random.choice([2, 3]), 1)
        names = random.sample(["GATE_LOSS", "IMAGING_LOSS", "IDLE_LOSS", "MEASUREMENT_FLIP"], 2)
        kinds, schedule = fault_kinds(",".join(names)), random.choice([None, None, "each-gate"])
        fewest = fewest_faults(text, kinds, schedule, 1) or inf
        found = last(text, kinds=kinds, rydberg=schedule)
        assert (found.lower, found.upper) == (1, 1) if fewest == 1 else found.lower > 1, seed
        answers.add(fewest)
    assert answers == {1, inf}


def as_a_spec(circuit):
    """A run's weight is its losses, and for each other fault one more than all losses together."""
    lines = []
    for instruction in circuit:
        for group in instruction.target_groups() if instruction.name[0] not in "DO" else ():
            a, b = (f"q[{group[place].value}]" for place in (0, -1))
            phase = [f"with faults([Z_FAULT]): I({a})"]
            lines += {
                "R": [f"replace({a})"],
                "RX": [f"replace({a})", f"H({a})"],
                "M": [f"seen += measure({a}, missing=True)"],
                "MX": [f"H({a})", f"seen += measure({a}, missing=True)", f"H({a})"],
                "X": [f"X({a})"],
                "CX": [f"CX({a}, {b})"],
                "CZ": [f"CZ({a}, {b})"],
                "XCZ": [f"CX({b}, {a})"],
                "I_ERROR": [f"with faults([IDLE_LOSS]): I({a})"],
                "Z_ERROR": phase,
                "X_ERROR": [f"H({a})", *phase, f"H({a})"],
            }[instruction.name]
    atoms = ", ".join(f"a{qubit}" for qubit in range(circuit.num_qubits))
    head = f"""
@gadget(faults=[IDLE_LOSS, Z_FAULT], weights={{Z_FAULT: {LOSSES + 1}}})
def g({atoms.replace(",", ": ANCILLA,")}: ANCILLA):
    q, seen = [{atoms}], ()
    with faults([]):"""
    return "\n        ".join([head, *lines, "return seen"])


def confusions_in_the_reference(text):
    """The numbers of losses and other faults, up to one, with which two runs look alike."""
    circuit, ours = stim.Circuit(text), read(text)
    gadget = Spec(as_a_spec(circuit)).gadgets["g"]
    sights = defaultdict(set)
    start = [Run({(0,) * circuit.num_qubits: 1}, 0, 0)]
    for end in ends(gadget.script, start, lambda _: 2 * LOSSES + 1, Work(inf)):
        lost = end.result[1::2]
        readings = [(False, True) if gone else (bit,) for bit, gone in zip(end.result[::2], lost)]
        for bits in product(*readings):
            *detectors, observable = (
                sum(bits[record] for record in each.records) % 2
                for each in (*ours.detectors, *ours.observables)
            )
            sights[lost, *detectors].add((observable, *divmod(end.run.s, LOSSES + 1)[::-1]))
    pairs = (pair for alike in sights.values() for pair in combinations(alike, 2))
    return {(max(a[1], b[1]), max(a[2], b[2])) for a, b in pairs if a[0] != b[0]}


def test_what_is_tolerated_is_what_the_reference_simulator_finds():
    answers = set()
    for seed in range(SEEDS):
        random = Random(seed)
        while "RX 6" in (text := memory(random, 1)) or "RX 4\nCX" in text:
            pass
        lines = text.splitlines()
        qubits = stim.Circuit(text).num_qubits
        for name in ["I_ERROR[loss]"] * LOSSES + ["X_ERROR", "X_ERROR", "X_ERROR", "Z_ERROR"]:
            place = random.randint(1, max(n for n, line in enumerate(lines) if line[0] == "M"))
            lines.insert(place, f"{name}(0.1) {random.randrange(qubits)}")
        text = "\n".join(lines)
        failing, found = confusions_in_the_reference(text), last(text, heralded_loss=True)
        assert found.exact, seed
        for losses, others in product(range(LOSSES + 1), (0, 1)):
            safe = not any(e <= losses and p <= others for e, p in failing)
            assert safe == any(e >= losses and p >= others for e, p in found.tolerance.pairs), seed
        status = decide(experiment(text, heralded_loss=True)).status
        if not any(e + p <= 2 and max(e, p) <= 1 for e, p in failing):
            assert status == "proved", seed
        if {(1, 0), (0, 1)} & failing:
            assert status == "refuted", seed
        answers.add(found.tolerance.pairs)
    assert len(answers) >= 4


@pytest.mark.parametrize("runs", [1, 2])
@pytest.mark.parametrize("dialect", ["bloqade", "heralded", "deltakit"])
def test_the_envelope_never_claims_more_than_all_runs_show(dialect, runs, monkeypatch):
    """Correlated loss, heralds and spreading are not in the spec language."""
    monkeypatch.setattr(TrailBounds, "_by_every_run", lambda _: iter(()))
    tight = 0
    for seed in range(SEEDS):
        random = Random(seed)
        text = echo(random, 3, 1) if seed % 2 else memory(random, 1)
        protocol = experiment(
            with_leakage(random, text, dialect), heralded_loss=dialect == "heralded"
        )
        model = ErrorModel(*protocol.experiment, runs, absences=True)
        hazards = Hazards(*protocol.experiment)
        *_, (_, pairs) = small_circuits.all_confusions(hazards, model, runs, inf, False)
        fewest = min((len(a + b) for (a, b), _ in pairs), default=inf)
        *_, found = TrailBounds(protocol, Question(runs)).evidence()
        assert found.lower <= fewest <= found.upper, seed
        tight += found.lower == found.upper < inf
        if dialect == "heralded" and runs == 2:
            *_, tolerance = TrailBounds(protocol, Question(2), losses_apart=True).tolerances()
            *_, (_, pairs) = small_circuits.all_confusions(hazards, model, 2, inf, True)
            for both, _ in pairs:
                losses = [sum(isinstance(each, Event) for each in run) for run in both]
                others = [len(run) - count for run, count in zip(both, losses)]
                assert not any(max(losses) <= e and max(others) <= p for e, p in tolerance.pairs)
    assert tight >= 2


def lossy_memory(size):
    lines = []
    for line in str(generated("surface_code:rotated_memory_z", size)).splitlines():
        name, _, targets = line.strip().partition(" ")
        lines += [line, *[f"I_ERROR[loss](0.001) {targets}"] * (name in ("H", "CX"))]
    return "\n".join(lines)


def test_a_surface_code_corrects_two_losses_in_place_of_one_other_fault():
    found = last(lossy_memory(5), heralded_loss=True)
    assert found.exact and found.lower == 5 and found.tolerance.pairs == ((4, 0), (2, 1), (0, 2))
    assert [each[:2] for each in found.tolerance.confusions] == [(5, 0), (3, 1), (1, 2), (0, 3)]


BITS = "M 0 1 2\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
HERALDS = "HERALD_LEAKAGE_EVENT{} 0 1 2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]"


@pytest.mark.parametrize(
    ("noise", "distance", "stands"),
    [
        ("I_ERROR[loss](0.1) 0 1 2", 3, 1),
        ("I_ERROR[correlated_loss:0](0.1) 0 1\nI_ERROR[loss](0.1) 2", 2, 0),
        ("I_ERROR[correlated_loss:7](0.1) 0 1 2", 1, 0),
        ("LEAKAGE(0.1) 0 1 2", 3, 1),
        ("LEAKAGE(0.1) 0\nCZ 0 1 0 2", 1, 0),
        ("LEAKAGE(0.1) 0\nRL 0\nCZ 0 1 0 2", inf, 3),
        ("LEAKAGE(0.1) 0\nCZ(0.1, 0, 0, 0) 0 1\nCZ 1 2", 2, 1),
        ("LEAKAGE(0.1) 0 1 2\n" + HERALDS.format(""), inf, 2),
        ("LEAKAGE(0.1) 0 1 2\n" + HERALDS.format("(0.1)"), 6, 2),
        ("LEAKAGE(0.1) 0 1 2\nRELAX(0.1) 0 1 2\n" + HERALDS.format(""), 6, 2),
    ],
)
def test_three_copies_of_a_bit(noise, distance, stands):
    found = last(f"{noise}\n{BITS}")
    assert (found.lower, found.upper) == (distance, distance)
    verdicts = [decide(experiment(f"{noise}\n{BITS}", t=t)).status for t in range(4)]
    assert verdicts == ["proved" if t <= stands else "refuted" for t in range(4)]


def test_a_second_loss_of_one_atom_can_take_another_along_unseen():
    text = """
        X 0 1
        I_ERROR[loss](0.01) 0
        CX 0 2
        I_ERROR[loss](0.01) 0
        CX 0 5
        I_ERROR[correlated_loss:0](0.01) 0 1
        CX 1 3
        R 1
        X_ERROR(0.01) 4
        M 0 2 3 4 5
        DETECTOR rec[-4] rec[-3]
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-4]
    """
    assert decide(experiment(text, t=2, heralded_loss=True)).status == "refuted"


def test_two_runs_differ_by_when_a_correlated_loss_takes_a_second_atom(monkeypatch):
    monkeypatch.setattr(TrailBounds, "_by_every_run", lambda _: iter(()))
    both, one = "I_ERROR[correlated_loss:0](0.1) 0 1", "I_ERROR[loss](0.1) 0"
    lines = ["X 0 1", both, "CX 0 2", both, "CX 1 3", one, "CX 1 4", one, "X 0", "CX 1 5", "R 1"]
    lines += ["M 0 2 3 4 5", "DETECTOR rec[-2] rec[-3]", "OBSERVABLE_INCLUDE(0) rec[-3]"]
    protocol = experiment("\n".join(lines), heralded_loss=True)
    *_, found = TrailBounds(protocol, Question(2)).evidence()
    assert (found.lower, found.upper) == (2, 2)


def test_two_runs_can_lose_one_atom_at_different_times():
    loss = "I_ERROR[loss](0.1) 0"
    lines = ["X 0", loss, "CX 0 1 0 2", loss, "CX 0 3", "M 0 1 2 3", "DETECTOR rec[-1]"]
    lines += ["DETECTOR rec[-2] rec[-3]", "OBSERVABLE_INCLUDE(0) rec[-2]"]
    found = last("\n".join(lines), heralded_loss=True)
    [confusion] = found.tolerance.confusions
    assert found.exact and found.tolerance.pairs == ((0, 0),)
    assert sorted(strike.site.line for [strike] in confusion.runs) == [2, 4]


def test_a_lost_atom_misses_the_gates_that_would_turn_it():
    """Without the loss only the second CX acts, and with it neither does."""
    lines = ["I_ERROR[loss](0.1) 0", "CX 0 1", "X 0", "CX 0 2", "M 1 2", "DETECTOR rec[-2]"]
    found = last("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))
    assert (found.lower, found.upper) == (1, 1)


def test_the_envelope_knows_that_a_lost_atom_misses_a_flip():
    """Without the loss only the first CX acts, and with it neither does."""
    lines = ["X 0", "I_ERROR[loss](0.1) 0", "CX 0 1", "X 0", "CX 0 2", "M 1 2", "DETECTOR rec[-1]"]
    protocol = experiment("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-2]"]))
    [(trail, *_)] = Hazards(*protocol.experiment).of_events(1)
    effects = {trail.certain}
    for each in trail.random:
        effects |= {each ^ old for old in effects}
    assert {-1} in effects, "it must allow the observable to flip alone"


def test_each_readout_of_a_lost_atom_can_give_either_bit():
    text = "I_ERROR[loss](0.1) 0\nH 0 0\nM 0 0\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]"
    assert (last(text).lower, last(text).upper) == (1, 1)
    assert last(text, kinds=fault_kinds("GATE_LOSS")).lower == inf, "this kind reads as 0"
