"""The intervals of `rate`, against density matrices, Stim and a master equation."""

import json
import time
from functools import reduce
from itertools import product
from random import Random
from textwrap import dedent

import numpy as np
import pytest
import stim

from ftverify.engines import api
from ftverify.engines.answers import Effort
from ftverify.engines.exhaustive.probability import density_matrix
from ftverify.engines.exhaustive.probability.channels import WeighedGadget
from ftverify.engines.exhaustive.probability.summation import Summation
from ftverify.engines.exhaustive.probability.weights import Meter
from ftverify.model.rates import FaultRates
from ftverify.source.loader import load_source
from tests.reference.states import MATRICES

SAMPLED = Effort(samples=1500, order=1, work=1e-9)


def estimates(source, probabilities, effort, **more):
    protocol = load_source(dedent(source)).protocol("g")
    return list(api.failure_probability(protocol, FaultRates(probabilities, **more), effort))


def holds(interval, value, slack=1e-9):
    low, high = (interval[end] for end in (("low", "high") if type(interval) is dict else (0, 1)))
    return low - slack <= value <= high + slack


class Density:
    """Three qubits, with one density matrix for each record."""

    def __init__(self, p):
        self.p, self.states = p, {(): np.diag([1.0 + 0j] + [0] * 7)}

    def matrix(self, factors):
        return reduce(np.kron, [np.array(factors.get(at, np.eye(2))) for at in range(3)])

    def channel(self, terms, when=lambda record: True):
        self.states = {
            record: sum(w * k @ rho @ k.conj().T for w, k in terms) if when(record) else rho
            for record, rho in self.states.items()
        }

    def depolarise(self, on):
        words = list(product("IXYZ", repeat=len(on)))
        weights = [1 - self.p] + [self.p / (len(words) - 1)] * (len(words) - 1)
        paulis = [self.matrix({at: MATRICES[c] for at, c in zip(on, word)}) for word in words]
        self.channel(list(zip(weights, paulis)))

    def do(self, name, on):
        zero, one = (self.matrix({on[0]: np.diag(each)}) for each in ([1, 0], [0, 1]))
        flip = self.matrix({on[-1]: MATRICES["X"]})
        if name == "measure":
            self.states = {
                (*record, bit): (1 - self.p) * parts[bit] + self.p * parts[1 - bit]
                for record, rho in self.states.items()
                for parts in [[each @ rho @ each for each in (zero, one)]]
                for bit in (0, 1)
            }
        elif name == "reset":
            self.channel([(1, zero), (1, flip @ one)])
        elif name == "feedback":
            self.channel([(1, flip)], lambda record: record[-1])
        else:
            self.channel(
                [(1, zero + one @ flip if name == "CX" else self.matrix({on[0]: MATRICES[name]}))]
            )
        self.depolarise(on)

    def probability(self, wanted):
        return sum(np.trace(rho).real for record, rho in self.states.items() if wanted(record))


def random_steps(rng, count):
    names = rng.choices(["H", "H", "T", "T", "S", "CX", "CX", "CX"], k=count)
    return [(name, rng.sample(range(3), 1 + (name == "CX"))) for name in names]


@pytest.mark.parametrize("seed", range(6))
def test_specs_agree_with_density_matrices(seed):
    rng, density = Random(seed), Density(0.01)
    steps = [*random_steps(rng, 6), ("measure", [0]), ("feedback", [1]), ("reset", [0])]
    steps += [*random_steps(rng, 3), ("measure", [1]), ("measure", [2])]
    lines = []
    for name, on in steps:
        density.do(name, on)
        call = f"{name}({', '.join(f'q[{at}]' for at in on)})"
        lines.append(
            {"measure": f"m.append({call})", "feedback": "X(q[1], when=m[0])"}.get(name, call)
        )
    source = "@gadget(faults=CIRCUIT, may_reject=True)\ndef g(q: ancillas(3)):\n    m = []\n    "
    source += "\n    ".join([*lines, "if m[0] & m[1]: reject()", "assert not m[2]"])
    accepted = density.probability(lambda m: not m[0] & m[1])
    failure = density.probability(lambda m: m[2] and not m[0] & m[1]) / accepted
    summed = estimates(source, {"": 0.01}, Effort(samples=0, order=3, work=1e-9))
    sampled = estimates(source, {"": 0.01}, SAMPLED._replace(samples=200))
    for each in summed + sampled:
        assert holds(each.failure, failure) and holds(each.accepted, accepted)
    assert summed[-1].failure.high - summed[-1].failure.low < 1e-3
    assert sampled[-1].samples == 200


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("strings", [density_matrix.MAX_STRINGS, 0], ids=["density", "sums"])
def test_files_with_t_gates_agree_with_density_matrices(
    seed, strings, spec, result_of, monkeypatch
):
    monkeypatch.setattr(density_matrix, "MAX_STRINGS", strings)
    density, lines = Density(0.004), []
    steps = random_steps(Random(seed), 6)
    inverse = [({"T": "T_DAG", "S": "S_DAG"}.get(name, name), on) for name, on in steps[::-1]]
    for name, on in [*steps, *inverse, *(("measure", [at]) for at in range(3))]:
        density.do(name, on)
        targets = " ".join(map(str, on))
        lines += [f"{name.replace('measure', 'M(0.004)')} {targets}"]
        lines += [f"DEPOLARIZE{len(on)}(0.004) {targets}"]
    lines += ["DETECTOR rec[-3] rec[-1]", "DETECTOR rec[-2]", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    path = spec("\n".join(lines), "t.stim")
    accepted = density.probability(lambda m: m[0] == m[2] and not m[1])
    failure = density.probability(lambda m: m == (1, 0, 1)) / accepted
    result = result_of("rate", "--postselect", "--t", 0, path)
    assert holds(result["failure"], failure) and holds(result["accepted"], accepted)
    assert result["failure"]["high"] < (1.02 if not strings else 1 + 1e-6) * failure
    assert ("density" in result["failure"]["method"]) == bool(strings)


def by_stim(circuit):
    """The probability of each set of detectors, with and without the observable."""
    model = circuit.detector_error_model(approximate_disjoint_errors=False).flattened()
    table, index = np.eye(1, 2 << circuit.num_detectors)[0], np.arange(2 << circuit.num_detectors)
    for error in (each for each in model if each.type == "error"):
        bits = sum(1 << (t.val + 1) * t.is_relative_detector_id() for t in error.targets_copy())
        [p] = error.args_copy()
        table = (1 - p) * table + p * table[index ^ bits]
    return table.reshape(-1, 2)


@pytest.mark.parametrize("strings", [density_matrix.MAX_STRINGS, 0], ids=["density", "sums"])
@pytest.mark.parametrize("task", ["repetition_code:memory", "color_code:memory_xyz"])
def test_memory_experiments_agree_with_stim(task, strings, spec, run, monkeypatch):
    monkeypatch.setattr(density_matrix, "MAX_STRINGS", strings)
    monkeypatch.setattr("ftverify.engines.exhaustive.probability.estimate.SPARE_WORK", 100_000)
    noise = {"after_clifford_depolarization": 1e-3, "before_measure_flip_probability": 2e-3}
    circuit = stim.Circuit.generated(task, distance=3, rounds=2, **noise)
    path, table = spec(str(circuit), "memory.stim"), by_stim(circuit)
    for options, failure, accepted in [
        (["--postselect", "--samples", 100], table[0, 1] / table[0].sum(), table[0].sum()),
        ([], table.min(axis=1).sum(), 1),
    ]:
        [result] = json.loads(run("rate", *options, path, "--format", "json").stdout)["results"]
        assert holds(result["failure"], failure, 0) and holds(result["accepted"], accepted)
        assert result["failure"]["high"] < 3 * failure


PULSES = """
    @gadget(faults=[RYDBERG_LEAKAGE, CONTROL_DECAY, TARGET_DECAY, PULSE_ERROR], species=THREE)
    def g(a: ANCILLA, b: ANCILLA):
        with faults([]):
            H([a, b])
        R(a, b)
        with faults([]):
            repump([a, b])
            pump([a, b])
            CZ(a, b)
            Z([a, b])
            assert not any([measure_x(a), measure_x(b)])
"""
THREE = 'THREE = species(levels={"zero": -1, "one": 1, "top": 2}, zero="zero", one="one")\n'


def by_master_equation(p):
    """The levels are ZERO, ONE, the stretched level, r and r′. Time is in units of a π pulse."""
    qutip = pytest.importorskip("qutip")

    def on(atom, operator, other=None):
        pair = [operator, qutip.qeye(5) if other is None else other]
        return qutip.tensor(pair[::-1] if atom else pair)

    def jump(end, start):
        return qutip.projection(5, end, start)

    plus = (qutip.basis(5, 0) + qutip.basis(5, 1)).unit()
    rho, free = qutip.tensor(plus, plus).proj(), jump(0, 0) + jump(1, 1) + jump(2, 2)
    rate = p / 4
    jumps = [(rate / 2, end, start) for end in (1, 2) for start in (3, 4)]
    jumps += [(rate, 4, 3), (rate / 2, 3, 3)]
    for atom, turns in [(0, 1), (1, 2), (0, 1)]:
        generator = on(atom, jump(3, 1) - jump(1, 3), free)
        collapses = [w**0.5 * on(at, jump(end, start)) for at in (0, 1) for w, end, start in jumps]
        collapses.append((rate / 2) ** 0.5 * generator)
        options = {"atol": 1e-12, "rtol": 1e-11}
        rho = qutip.mesolve(
            0.5j * np.pi * generator, rho, [0, turns], collapses, options=options
        ).states[-1]
    for atom in (0, 1):
        cleaning = [jump(0, 0) + jump(1, 1), *(jump(1, start) for start in (2, 3, 4))]
        rho = sum(on(atom, each) * rho * on(atom, each).dag() for each in cleaning)
    ideal = qutip.basis([5, 5], [0, 0]) - qutip.tensor(plus, plus)
    return 1 - qutip.expect(ideal.proj(), rho)


def test_rydberg_pulses_agree_with_the_master_equation():
    source, p = THREE + dedent(PULSES), 0.004
    truth = by_master_equation(p)
    summed = estimates(source, {"": p}, Effort(samples=0, order=2, work=1e-9))
    sampled = estimates(source, {"": p}, SAMPLED._replace(order=0, samples=400))
    assert all(holds(each.failure, truth) for each in summed + sampled)
    assert summed[-1].failure.high - summed[-1].failure.low < 0.01 * truth
    assert sampled[-1].failure.high - sampled[-1].failure.low < truth
    # The sum through two faults is off only in the third order.
    assert sum(summed[-1].failure) / 2 == pytest.approx(truth, rel=1e-4)
    assert summed[-1].leading.value == pytest.approx(by_master_equation(1e-5) * 400, rel=1e-4)


IDLE = """
    from codes import PHASE_FLIP

    @gadget(faults=[{}], errors="Z")
    def g(q: PHASE_FLIP):
        I(q)
"""


def test_a_negative_weight_is_known_of_even_without_damping():
    """Paulis and losses on both sides of a T give terms L ρ R†, which become differences."""
    source = """
        EARLY = fault_kind("EARLY", operators=[(ANY, LOST)], before=[CX, T, H])
        @gadget(faults=[EARLY, GATE_LOSS, PAULI], errors="XYZL")
        def g(a: BARE, b: BARE):
            T(a); H(a); CX(a, b); T(b); H(a)
    """
    gadget = WeighedGadget(
        load_source(dedent(source)).protocol("g"), FaultRates({"": 0.01, "EARLY": 0.03}), Meter()
    )
    Summation(gadget, 2, 0, 0).run()
    assert gadget.signed


def test_an_operator_is_named_by_its_index_whatever_its_width():
    source = """
        BOTH = ([ZERO, ZERO], [ONE, ONE])
        KICK = fault_kind("KICK", operators=[BOTH, (ZERO, ONE)], after=[CZ])
        @gadget(faults=[KICK], t=0)
        def g(a: ancillas(2)):
            CZ(*a)
            assert not measure(a[0]) & measure(a[1])
    """
    for name, leading in [("1", 1e-3), ("0", 0)]:
        last = estimates(source, {"": 1e-3}, Effort(0, 0, 1, 1e-9), shares={("KICK", name): 0})[-1]
        assert last.named == {("KICK", "0"), ("KICK", "1")}
        assert (last.leading.value if last.leading else 0) == pytest.approx(leading)


def test_three_idle_atoms_exactly(result_of, spec):
    failure = result_of("rate", spec(IDLE.format("Z_FAULT")), "--p", 0.01)["failure"]
    assert failure["low"] == pytest.approx(3e-4 - 2e-6) == failure["high"]
    assert (failure["samples"], failure["confidence"]) == (0, 1)
    leading = failure["leading"]
    assert (leading["order"], leading["coefficient"]) == (2, pytest.approx(3))
    assert [[fault["line"] for fault in each["faults"]] for each in leading["sets"]] == [[6, 6]]


def test_shares_override_the_rule(result_of, run, spec):
    path = spec(IDLE.format("PAULI"))
    only_z = ["--share", "PAULI:X=0", "--share", "pauli:Y=0"]
    result = result_of("rate", path, "--p", 0.01, *only_z, exit_code=1)
    assert holds(result["failure"], 3e-4 - 2e-6)
    for share, message in [
        ("PAULI:W=1", "X Y Z"),
        ("PAULI:X=-1", "W from 0"),
        ("NO:X=1", "is not one"),
    ]:
        done = run("rate", path, "--share", share)
        assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize("bad", [True, False])
def test_a_run_in_a_loop_keeps_what_its_branch_has_decided(result_of, spec, bad):
    path = spec(f"""
        @gadget(faults=[], t=0)
        def g(q: BARE, a: ancillas(3)):
            x, y = measure_x(a[0]), measure_x(a[1])
            while True:
                if x ^ y:
                    pass
                reset(a[2])
                if measure_x(a[2]):
                    break
            if (x ^ y) == {bad}:
                X(q)
    """)
    assert holds(result_of("rate", path, exit_code=1)["failure"], 0.5)


def test_a_retry_has_its_expected_attempts(result_of, spec):
    path = spec("""
        @gadget(faults=[MEASUREMENT_FLIP])
        def g(a: ancillas(2)):
            while True:
                reset(a)
                H(a)
                if measure(a[0]) & measure(a[1]):
                    break
            with faults([]):
                assert measure(a[0])
    """)
    result = result_of("rate", path, "--p", 0.01, exit_code=1)
    # Both bits are fair coins, flipped or not. The last is wrong with the probability of a flip.
    assert [loop["expected"] for loop in result["attempts"]] == [pytest.approx(4, rel=1e-2)]
    assert holds(result["failure"], 0.01) and result["failure"]["high"] < 0.0102
    assert result["failure"]["leading"]["coefficient"] == pytest.approx(1)
    assert "without bound" in result["why_no_bound"]


def test_an_erasure_is_decoded_and_a_tie_is_a_toss():
    source = """
        @gadget(faults=[MEASUREMENT_FLIP], errors="{}")
        def g(q: code(["ZZ"], [("XX", "ZI")]), a: ANCILLA):
            bit = measure(a)
            X(q[0], when=bit)
            {}
    """
    blind = estimates(source.format("X", "pass"), {"": 0.1}, Effort())[-1]
    assert blind.failure == pytest.approx((0.05, 0.05))
    both = source.replace(
        '["ZZ"], [("XX", "ZI")]', '["XXXX", "ZZZZ"], [("XXII", "ZIZI"), ("XIXI", "ZZII")]'
    )
    heralded = estimates(both.format("E", "herald(q[0], bit)"), {"": 0.1}, Effort())[-1]
    assert heralded.failure.high < 1e-12


@pytest.mark.parametrize(("given", "failure"), [({}, 0), ({"FREE_DECAY": 0.25}, 0.75)])
def test_a_free_decay_is_certain_unless_given(given, failure):
    source = """
        @gadget(faults=[Z_FAULT], free_decay=[I])
        def g(a: ANCILLA, b: ANCILLA):
            pulse(a, ZERO, rydberg("r", m=2), 1)
            I(b)
    """
    # The operation has a wait on either side.
    assert holds(estimates(source, {"": 0, **given}, Effort())[-1].failure, failure**2)


def test_a_timeout_leaves_a_wider_interval(result_of, spec, monkeypatch):
    def two_then_stall(*arguments):
        yield from list(asked(*arguments))[:2]
        time.sleep(60)

    asked = api.failure_probability
    monkeypatch.setattr(api, "failure_probability", two_then_stall)
    failure = result_of("rate", spec(IDLE.format("Z_FAULT")), "--p", 0.01, "--timeout", 2)[
        "failure"
    ]
    assert failure["low"] == 0 and holds(failure, 3e-4 - 2e-6) and "time" in failure["why_wider"]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", ["--p", 0.1], "own noise"),
        ("H 0\nM(0.1) 0\nOBSERVABLE_INCLUDE(0) rec[-1]", [], "L0"),
    ],
)
def test_bad_files(run, spec, text, arguments, message):
    done = run("rate", spec(text, "bad.stim"), *arguments)
    assert done.exit_code == 2 and message in done.stderr


def test_a_preparation_fails_by_the_weight_of_its_error(result_of, spec):
    path = spec("H 0\nCX 0 1 0 2 0 3\nX_ERROR(0.1) 0 1\nM(0.2) 4", "cat.stim")
    result = result_of("rate", path)
    assert holds(result["failure"], 0.01) and holds(result["accepted"], 0.8)
    assert result["accepted"]["rejection"] == {"order": 1, "coefficient": pytest.approx(1)}


ONE_PULSE = """
    @gadget(faults=[RYDBERG_LEAKAGE, TARGET_DECAY])
    def g(a: ANCILLA):
        X(a)
        pulse(a, ONE, rydberg("r", m=2), 2)
        with faults([]):
            {}
            replace(a)
"""


def test_lifetimes_and_a_rabi_frequency_give_the_jumps(result_of, spec):
    path = spec(ONE_PULSE.format("assert not rydberg_present(a)"))
    result = result_of("rate", path, "--rabi", 5, "--lifetimes", 1e9, 100, exit_code=1)
    # The atom spends half of two π pulses of 0.1 µs in r.
    assert result["failure"]["low"] == pytest.approx(1e-3, rel=1e-2)
    assert result["failure"]["leading"]["coefficient"] == pytest.approx(1, rel=1e-6)


def test_a_kind_that_is_named_goes_before_the_atom_even_at_the_common_value(result_of, spec):
    path = spec(ONE_PULSE.format("assert not rydberg_present(a)"))
    options = ["--rabi", 5, "--lifetimes", 100, 100, "--p", 0, "--p", "TARGET_DECAY=0"]
    result = result_of("rate", path, *options, exit_code=1)
    assert result["probabilities"] == {"RYDBERG_LEAKAGE": pytest.approx(1e-3), "TARGET_DECAY": 0}


@pytest.mark.parametrize(
    ("options", "caveat"),
    [
        (["--rabi", 5, "--lifetimes", 100, 100, "--p", 0.01], "the atom plays no part"),
        (["--p", 0.01, "--p", "Z_FAULT=0"], "the noiseless gadget"),
        (["--p", 0.01], None),
    ],
)
def test_noise_that_never_strikes_is_warned_of(result_of, run, spec, options, caveat):
    path = spec("@gadget(faults=RYDBERG)\ndef g(a: ANCILLA):\n    H(a)")
    found = result_of("rate", path, *options)["caveat"]
    assert found is None if caveat is None else caveat in found
    assert ("warning" in run("rate", path, *options).stdout) == bool(caveat)


@pytest.mark.slow
def test_an_atom_decays_to_zero_as_its_cascade_says(result_of, spec):
    pytest.importorskip("arc")
    path = spec(ONE_PULSE.format("assert not measure(a, bright=[ZERO])"))
    result = result_of("rate", path, "--atom", "87Rb", "--rabi", 5, exit_code=1)
    [only] = result["failure"]["leading"]["by_kinds"]
    assert only["kinds"] == ["DISTANT_DECAY"]
    decay = result["probabilities"]["TARGET_DECAY"]
    assert 0.1 / 450 < decay < 0.1 / 370
    assert result["failure"]["low"] == pytest.approx(0.014 * decay, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--atom", "87Rb"], "needs --rabi"),
        (["--atom", "Cs", "--rabi", 5], "ground levels"),
        (["--lifetimes", 1, "nan", "--rabi", 5], "finite"),
        (["--lifetimes", 1e-4, 1e-4, "--rabi", 5], "MHz"),
    ],
)
def test_bad_atoms(run, spec, arguments, message):
    done = run("rate", spec(ONE_PULSE.format("pass")), *arguments)
    assert done.exit_code == 2 and message in done.stderr


def test_one_distant_decay_breaks_either_scheme_of_the_paper():
    spec = load_source(
        dedent("""
            from codes import PHASE_FLIP, STEANE
            from ryd3 import ROW, correction_at_pulse_level
            from ryd7_correction import cycle

            @gadget(faults=[DISTANT_DECAY], errors="Z", corrects=True, species=RB85, layout=ROW)
            def ryd3(q: PHASE_FLIP, a: ancillas(4)):
                correction_at_pulse_level(q, a)

            @gadget(faults=[DISTANT_DECAY], corrects=True)
            def ryd7(q: STEANE, a: ANCILLA, probe: ANCILLA):
                cycle(q, a, probe)
        """)
    )
    for name in spec.names:
        example = api.decide(spec.protocol(name)).counterexample
        assert [fault.kind for fault in example.faults] == ["DISTANT_DECAY"]
