"""Clifford gadgets against Stim, mostly at sizes that the reference cannot reach."""

from functools import reduce
from itertools import combinations
from operator import xor

import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from tests.differential.agreement import ENGINES, reference_verdict
from tests.differential.cases import Case, seeded
from tests.differential.drafts import Code, Draft, Parameter, indented, listed, word

RANDOMS = st.randoms(use_true_random=True)
GATES = {"H": 1, "S": 1, "S_DAG": 1, "X": 1, "Y": 1, "Z": 1, "CX": 2, "CZ": 2}


def random_gates(rng, n, length):
    names = rng.choices([*GATES, "H", "CX", "CX"], k=length)
    return [(name, rng.sample(range(n), GATES[name])) for name in names]


def names(n):
    return [f"q{i}" for i in range(n)]


def assert_smallest(draft, size):
    """The size of the smallest counterexample is None for a proof. Both engines must decide."""
    case = Case("stim", draft.source())
    for name, engine in ENGINES.items():
        finding = engine(case.protocol())
        found = finding.counterexample and finding.counterexample.size
        expected = "proved" if size is None else "refuted"
        assert (finding.status, found) == (expected, size), f"{name}\n{case.source}"
    if sum(len(each.atoms) for each in draft.parameters) <= 4:
        assert reference_verdict(case, 10**6).sizes == {size} - {None}, case.source


@seeded(25)
@given(RANDOMS, st.integers(2, 30))
def test_prepared_states_have_stims_signs(rng, n):
    code = Code.encoded_by(random_gates(rng, n, 4 * n), n, 0)
    draft = Draft(parameters=[Parameter("p", "fresh({})", names(n), code)], options={"t": 0})
    draft.body = code.encoding(names(n))
    assert_smallest(draft, None)
    code.stabilizers[rng.randrange(n)] *= -1
    assert_smallest(draft, 0)


@seeded(40)
@given(RANDOMS, st.integers(2, 24))
def test_a_record_of_outcomes_is_possible_when_stim_says_so(rng, n):
    """Random outcomes are chosen at will. Half of the time, one certain outcome is inverted."""
    simulator, body, record, certain = stim.TableauSimulator(), [], [], []
    simulator.set_num_qubits(n)
    for _ in range(12):
        for name, on in random_gates(rng, n, n // 2):
            simulator.do(stim.CircuitInstruction(name, on))
            body.append(f"{name}({', '.join(f'q{i}' for i in on)})")
        if rng.random() < 0.4:
            stabilizers = simulator.canonical_stabilizers()
            pauli = reduce(lambda a, b: a * b, rng.sample(stabilizers, 2)) * rng.choice([1, -1])
        else:
            pauli = stim.PauliString(n)
            for i in rng.sample(range(n), rng.randint(1, min(n, 3))):
                pauli[i] = rng.choice("XYZ")
        expectation = simulator.peek_observable_expectation(pauli)
        certain += [len(record)] * (expectation != 0)
        record.append(expectation == -1 if expectation else rng.random() < 0.5)
        simulator.postselect_observable(pauli, desired_value=record[-1])
        body.append(f"seen.append(measure_pauli('{word(pauli)}', p))")
        atom, letter = rng.randrange(n), rng.choice("XYZ")
        body.append(f"{letter}(q{atom}, when=seen[-1])")
        simulator.do(stim.CircuitInstruction(letter if record[-1] else "I", [atom]))
    impossible = bool(certain) and rng.random() < 0.5
    if impossible:
        record[rng.choice(certain)] ^= True
    draft = Draft(parameters=[Parameter("p", "ancillas({})", names(n))], options={"t": 0})
    draft.body = ["seen = []", *body, f"assert seen != {record}"]
    assert_smallest(draft, None if impossible else 0)


def with_circuit_noise(circuit):
    """The body of a gadget, and the same circuit with the faults of `CIRCUIT` written for Stim.

    Stim cannot join a flipped bit and a Pauli in one fault. Here that makes no difference, as
    each measured atom is reset at once or never used again.
    """
    noisy, body, detectors, observable = stim.Circuit(), ["m = []"], [], None
    for instruction in circuit.flattened():
        name, targets = instruction.name, [each.value for each in instruction.targets_copy()]
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            noisy.append(instruction)
            bit = f"parity({listed(f'm[{noisy.num_measurements + back}]' for back in targets)})"
            detectors += [bit] * (name == "DETECTOR")
            observable = observable if name == "DETECTOR" else bit
        elif name not in ("TICK", "QUBIT_COORDS"):
            for group in instruction.target_groups():
                on = [each.value for each in group]
                atoms = ", ".join(f"p[{i}]" for i in on)
                noisy.append(name, on, [0.01] * ("M" in name))
                noisy.append(f"DEPOLARIZE{len(on)}", on, 0.01)
                body += [f"m.append(measure({atoms}))"] * ("M" in name)
                body += [f"reset({atoms})"] * ("R" in name)
                body += [f"{name}({atoms})"] * (name in GATES)
    return [
        *body,
        f"if any({listed(detectors)}):",
        *indented(["reject()"]),
        f"assert not {observable}",
    ], noisy


def fewest_undetected_faults(noisy, most):
    """Each effect is a set of detectors and observables. One of just the observable is wanted."""
    errors = [each for each in noisy.detector_error_model().flattened() if each.type == "error"]
    effects = {frozenset(map(str, error.targets_copy())) for error in errors}
    for size in range(1, most + 1):
        if any(reduce(xor, chosen) == {"L0"} for chosen in combinations(effects, size)):
            return size
    return None


@pytest.mark.parametrize(
    ("task", "distance", "rounds"),
    [("repetition_code:memory", 3, 3), ("surface_code:rotated_memory_z", 3, 2)],
)
def test_memory_experiments_stand_as_many_faults_as_stim_says(task, distance, rounds):
    whole = stim.Circuit.generated(task, distance=distance, rounds=rounds).flattened()
    sizes = set()

    @seeded(10)
    @given(RANDOMS, st.sampled_from([0, 0.15, 0.4]))
    def agrees(rng, blind):
        circuit = stim.Circuit()
        for instruction in whole:
            if instruction.name != "DETECTOR" or rng.random() >= blind:
                circuit.append(instruction)
        body, noisy = with_circuit_noise(circuit)
        ancillas = Parameter("p", "ancillas({})", names(circuit.num_qubits))
        draft = Draft([], [ancillas], ["PAULI", "MEASUREMENT_FLIP"], {"t": 2}, body=body)
        size = fewest_undetected_faults(noisy, 2)
        sizes.add(size)
        assert_smallest(draft, size)

    agrees()
    assert sizes == {1, 2, None}
