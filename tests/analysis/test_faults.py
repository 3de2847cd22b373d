from pathlib import Path

import numpy as np
import pytest

from ftverify.analysis.faults import list_faults
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.faults import FaultKind
from ftverify.model.levels import SPECIES, Ground, Rydberg
from ftverify.model.operation_table import OPERATIONS
from ftverify.source.loader import load, load_source

RB87 = SPECIES["RB87"]
ZERO, ONE, R = RB87.zero, RB87.one, RB87.default_rydberg
QUBIT = (ZERO, ONE)
CONFORMANCE = Path(__file__).parents[1] / "conformance"
GATES = ["R([], a)", "R(a, b)", "R([a, b], c)", "R(a, [b, c])"]


def effects(gate, *kinds):
    text = f"@gadget(faults=RYDBERG)\ndef g(a: BARE, b: BARE, c: BARE):\n    {gate}"
    locations = list_faults(load_source(text).protocol("g")).locations
    return [
        effect for each in locations if each.kind in (kinds or FaultKind) for effect in each.effects
    ]


def entries(operator):
    return {(after, before): value for value, after, before in operator.terms}


def rank(operators):
    keys = list({key for operator in operators for key in operator})
    return np.linalg.matrix_rank([[each.get(key, 0) for key in keys] for each in operators])


def test_one_pulse_has_the_kraus_operators_of_the_paper():
    """Cong et al., section III: M_r′ for blackbody light, and M_1, M_r and M_f for decay."""
    found = {
        effect.jump[1]: [entries(each) for each in effect.operators]
        for effect in effects("R([], a)", "RYDBERG_LEAKAGE", "TARGET_DECAY")
    }

    def from_one(*levels):
        return [{((level,), (ONE,)): 1} for level in levels]

    others = [Ground(2, 2), Ground(2, 0), Ground(1, 1), Ground(1, 0)]
    assert found == {
        R.partner: from_one(R.partner),
        ONE: from_one(ONE, R),
        **{level: from_one(level) for level in others},
    }


def test_the_other_kraus_operators_of_the_paper_are_combinations():
    """M_0 and M_2 are no jumps. They lie in the span of the jumps and the identity."""
    listed = [entries(each) for effect in effects("R([], a)") for each in effect.operators]
    listed.append({((level,), (level,)): 1 for level in QUBIT})
    m_0, m_2 = {((ONE,), (ONE,)): 0.9, ((ZERO,), (ZERO,)): 0.99}, {((ZERO,), (ZERO,)): 1}
    assert rank([*listed, m_0, m_2]) == rank(listed)
    assert rank([*listed, {((ZERO,), (ONE,)): 1}]) > rank(listed)


def test_a_target_leaks_only_if_every_control_is_zero():
    *_, on_target = effects("R([a, b], c)", "RYDBERG_LEAKAGE")
    assert [entries(each) for each in on_target.operators] == [
        {((ZERO, ZERO, R.partner), (ZERO, ZERO, ONE)): 1}
    ]


@pytest.mark.parametrize("gate", GATES)
def test_correlated_errors_are_those_of_the_paper(gate):
    """The other atoms get Z errors and, after a decay only, |r⟩⟨1|."""
    for effect in effects(gate):
        blackbody = effect.jump == (R, R.partner)
        for operator in effect.operators:
            for _, after, before in operator.terms:
                for atom, pair in zip(operator.atoms, zip(before, after)):
                    if atom != effect.atom and pair[0] != pair[1]:
                        assert pair == (ONE, R)
                        assert not blackbody


def test_one_jump_can_leak_two_atoms_but_never_into_two_rydberg_levels():
    ends = [
        term.after
        for gate in GATES
        for effect in effects(gate)
        for operator in effect.operators
        for term in operator.terms
    ]
    assert max(sum(level not in QUBIT for level in end) for end in ends) == 2
    assert max(sum(isinstance(level, Rydberg) for level in end) for end in ends) == 1


@pytest.mark.parametrize("gate", GATES)
def test_after_pumping_every_error_is_diagonal(gate):
    def cleaned(level):
        for name in ("repump", "pump"):
            level = OPERATIONS[name].drain(RB87, level) or level
        return level

    terms = [term for effect in effects(gate) for each in effect.operators for term in each.terms]
    assert terms
    assert all(tuple(map(cleaned, term.after)) == term.before for term in terms)


def test_a_jump_at_any_instant_is_in_the_listed_span():
    """By hand: the control of R(a, b) decays to f while the target has turned by θ."""
    f = Ground(2, 2)
    [effect] = [each for each in effects("R(a, b)", "CONTROL_DECAY") if each.jump[1] == f]
    listed = [entries(each) for each in effect.operators]
    for theta in (0.3, 1.7, 4.0):
        rest = np.pi - theta / 2
        columns = [(ZERO, ZERO, 1), (ONE, ONE, np.cos(rest)), (R, ONE, np.sin(rest))]
        jump = {((f, after), (ONE, before)): value for after, before, value in columns}
        assert rank([*listed, jump]) == rank(listed) == 3


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("ryd7_correction.ft", "correction"),
        ("bias_preserving.ft", "cnot"),
        ("pauli_noise.ft", "five_qubit_flag_correction"),
        ("pauli_noise.ft", "cat6_two_faults"),
    ],
)
def test_the_counts_are_those_of_the_proof(file, name):
    protocol = load(CONFORMANCE / file).protocol(name)
    assert list_faults(protocol).counts == decide(protocol).coverage.locations


def test_a_location_that_only_a_fault_opens(result_of, spec):
    path = spec("""
        @gadget(faults=[RYDBERG_LEAKAGE, TARGET_DECAY], t=2)
        def g(a: BARE, b: BARE):
            R([], a)
            H(b)
    """)
    locations = result_of("faults", path)["locations"]
    assert [(each["line"], each["kind"], each["size"]) for each in locations] == [
        (4, "RYDBERG_LEAKAGE", 1),
        (4, "TARGET_DECAY", 1),
        (5, "RYDBERG_LEAKAGE", 2),
        (5, "TARGET_DECAY", 2),
    ]
    [operator] = locations[2]["effects"][0]["operators"]
    assert operator == {
        "text": "|r′⟩⟨r|_a",
        "atoms": ["a"],
        "terms": [{"coefficient": 1, "ket": ["r′"], "bra": ["r"]}],
    }


def test_the_text_shares_one_table_among_like_operations(run, spec):
    path = spec("""
        @gadget(faults=RYDBERG + CIRCUIT)
        def g(q: ancillas(2), a: BARE):
            H(q)
            for atom in q:
                R(a, atom)
            measure(q[0])
    """)
    text = run("faults", path).stdout
    assert text.count("k r → r′:  |0⟩⟨0|_j |r′⟩⟨1|_k") == 1
    assert all(f"at [j=a, k=q[{i}]] R(a; q[{i}])" in text for i in range(2))
    assert "MEASUREMENT_FLIP the wrong bit, with or without a Z_FAULT" in text
    assert "for f = (1, 0), (1, 1), (2, 0), (2, 2)" in text


def test_an_endless_gadget_has_no_complete_list(result_of, spec):
    path = spec("""
        @gadget(faults=CIRCUIT)
        def g(a: ANCILLA):
            while not measure(a):
                pass
    """)
    assert result_of("faults", path, "--limit", "decisions=20", exit_code=3)["status"] == "unknown"
