"""What the replay says of each step, against the state-vector simulator of the tests."""

import json
from itertools import product
from math import atan2, cos, pi, sin
from pathlib import Path
from random import Random

import pytest

from ftverify.engines.answers import NoReplay
from ftverify.engines.exhaustive.decide import decide
from ftverify.explain import difference
from ftverify.explain.spread import spread
from ftverify.model import levels
from ftverify.model.faults import Fault, FaultKind, Instant
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.tables import Row, Table
from ftverify.source.loader import load
from tests.reference import states
from tests.reference.levels import Rydberg

ROOT = Path(__file__).parents[2]
ATOMS = 4
SPECIES = levels.SPECIES["RB87"]
R, TOP = levels.Rydberg("r", 2), SPECIES.stretched
THEIR_R = Rydberg(None, 2)
THEIRS = {SPECIES.zero: 0, SPECIES.one: 1, R: THEIR_R, TOP: (2, 2)}
THEIRS[R.partner] = THEIR_R._replace(primed=True)
MIDWAY = Instant(4, 3, 5)
WIDTHS = dict.fromkeys(["H", "S", "T", "measure", "reset", "repump", "pump", "X"], 1)
WIDTHS |= {"CX": 2, "CZ": 2, "R": 2, "CCZ": 3}
DRAINS = {
    "reset": {0: 0, 1: 0, (2, 2): 0},
    "pump": {(2, 2): 1},
    "repump": {THEIR_R: (2, 2), THEIRS[R.partner]: (2, 2)},
}


def rotated(state, atom, turns):
    def free(each):
        return not any(isinstance(x, Rydberg) for other, x in enumerate(each) if other != atom)

    c, s = cos(turns * pi / 2), sin(turns * pi / 2)
    return states.two_level(state, atom, (1, THEIR_R), [[c, -s], [s, c]], free)


def after(state, name, atoms, last_bit, outcome=None, jump=None):
    """Each state that the environment may leave. `X` is conditional on the last result."""
    *controls, atom = atoms
    if name == "measure":
        parts = [states.keep(state, lambda each: (each[atom] == 1) == outcome)]
    elif name in DRAINS:
        parts = [states.jump(state, atom, *move) for move in DRAINS[name].items()]
        parts.append(states.keep(state, lambda each: each[atom] not in DRAINS[name]))
    elif name == "pulse":
        parts = [rotated(state, atom, 1)]
    elif name == "R":
        for index, (driven, turns) in enumerate([(atoms[0], 1), (atom, 2), (atoms[0], 1)]):
            part = 2 * atan2(MIDWAY.sin, MIDWAY.cos) / pi if jump and not index else 0
            state = rotated(state, driven, part)
            state = states.jump(state, driven, THEIR_R, THEIRS[jump]) if part else state
            state = rotated(state, driven, turns - part)
        parts = [state]
    else:
        letter = "I" if name == "X" and not last_bit else name[-1]
        parts = [states.gate(state, letter, atom, controls)]
    return [states.rescaled(part) for part in parts if part]


def random_run(random, names):
    """Two atoms with references, and two ancillas. Gives the operations, faults and results."""
    state = {(a, b, 0, 0, a, b): 1 for a, b in product((0, 1), repeat=2)}
    start, run, faults, outcomes = state, [], [], []
    while len(run) < 14:
        name = random.choice(names)
        atoms, fault = tuple(random.sample(range(ATOMS), WIDTHS.get(name, 1))), None
        if len(faults) < 2 and name == "R" and random.random() < 0.6:
            end = random.choice([R.partner, SPECIES.one, TOP])
            kind = FaultKind.RYDBERG_LEAKAGE if end == R.partner else FaultKind.CONTROL_DECAY
            fault = Fault(kind, len(run), atoms[:1], "", (R, end), 0, MIDWAY)
        elif len(faults) < 2 and random.random() < 0.15:
            fault = Fault(FaultKind.PAULI, len(run), atoms[:1], random.choice("XYZ"))
        outcome = random.random() < 0.5
        if options := struck(state, name, atoms, outcomes[-1:] == [True], outcome, fault):
            state = random.choice(options)
            run.append((name, atoms))
            faults += [fault] * bool(fault)
            outcomes += [outcome] * (name == "measure")
    return start, run, faults, outcomes


def struck(state, name, atoms, last_bit, outcome, fault):
    options = after(state, name, atoms, last_bit, outcome, fault and fault.jump and fault.jump[1])
    if fault and fault.letters:
        return [states.pauli(each, fault.letters, fault.atoms) for each in options]
    return options


def source(run):
    lines = ["bit = False", "q = [a, b, *more]", "r = rydberg('r', 2)"]
    for name, atoms in run:
        arguments = ", ".join(f"q[{atom}]" for atom in atoms) + ", when=bit" * (name == "X")
        arguments += {"pulse": ", ONE, r, 1", "R": ", via=r"}.get(name, "")
        lines.append("bit = " * (name == "measure") + f"{name}({arguments})")
    head = "@gadget(faults=RYDBERG + CIRCUIT, t=2)\ndef g(a: BARE, b: BARE, more: ancillas(2)):\n"
    return head + "".join(f"    {line}\n" for line in [*lines, "assert False"])


def images(term, reference):
    """A leaked atom may have come from either qubit level."""
    source = {atom: THEIRS[level] for atom, level in term.source or ()}
    if term.source is not None:
        reference = states.keep(
            reference, lambda each: {a: x for a, x in enumerate(each) if x not in (0, 1)} == source
        )
    for atom, letter in term.errors:
        reference = states.gate(reference, letter, atom)
        if letter == "Z":
            reference = {k: v if k[atom] in (0, 1) else -v for k, v in reference.items()}
    parts = [reference]
    for atom, level in term.leaks:
        olds = [source[atom]] if atom in source else (0, 1)
        parts = [states.jump(part, atom, old, THEIRS[level]) for part in parts for old in olds]
    return parts


def is_true_of(moment, known_levels, faulty, reference):
    for atom, named in known_levels.items():
        occupied = set(states.occupied(faulty, atom))
        said = {THEIRS[level] for level in named if level is not None}
        if None in named and occupied & {0, 1}:
            occupied -= {0, 1}
        elif None in named:
            return False
        if occupied != said:
            return False

    def spanned(terms):
        return faulty in states.Span(part for term in terms for part in images(term, reference))

    unleaked = [term for term in moment.terms if not term.leaks]
    return bool(moment.why_not) or (
        spanned(moment.terms) and not any(spanned(set(moment.terms) - {t}) for t in unleaked)
    )


def checked_moments(tmp_path, seeds, names):
    for seed in range(seeds):
        start, run, faults, outcomes = random_run(Random(seed), names)
        (path := tmp_path / f"{seed}.ft").write_text(source(run))
        example = Counterexample(
            len(faults), Reason.ASSERTION, (), tuple(faults), (), tuple(outcomes)
        )
        first, *moments = spread(load(path).protocol("g"), example).moments
        pairs, known, results = [(start, start)], dict(first.levels), iter(outcomes)
        bits = (False, False)
        for step, ((name, atoms), moment) in enumerate(zip(run, moments, strict=True)):
            fault = next((each for each in faults if each.step == step), None)
            now = (next(results), moment.reference_outcome) if name == "measure" else bits
            known |= moment.levels
            pairs = [
                (one, other)
                for faulty, reference in pairs
                for one in struck(faulty, name, atoms, bits[0], now[0], fault)
                for other in after(reference, name, atoms, bits[1], now[1])
                if is_true_of(moment, known, one, other)
            ]
            assert pairs, (seed, step)
            bits = now
            yield moment


def test_every_described_step_is_true_of_random_runs(tmp_path):
    moments = list(checked_moments(tmp_path, 120, [*WIDTHS, "H", "CX", "R"]))
    assert sum(not each.why_not for each in moments) > 0.9 * len(moments)
    assert sum(len(each.terms) > 1 for each in moments) > 200
    assert sum(any(term.leaks for term in each.terms) for each in moments) > 100


def test_so_is_every_step_at_which_the_reference_is_in_mid_gate(tmp_path):
    moments = checked_moments(tmp_path, 40, ["H", "S", "CX", "R", "pulse", "pulse"])
    terms = [each.terms for each in moments if each.mid_gate]
    assert sum(map(bool, terms)) > 0.9 * len(terms)
    assert sum(len(each) == 1 and each[0].source is None for each in terms) > 10
    assert sum(any(term.source for term in each) for each in terms) > 50


def replayed(path, gadget):
    protocol = load(path).protocol(gadget)
    return protocol, spread(protocol, decide(protocol).counterexample).moments


def words(protocol, moment):
    names = protocol.atom_names
    return {
        " ".join(
            [f"{names[atom]}:{level}" for atom, level in term.leaks]
            + [f"{letter}{names[atom]}" for atom, letter in term.errors]
        )
        for term in moment.terms
    }


def test_a_blockaded_gate_is_a_missing_cz():
    protocol, moments = replayed(ROOT / "examples/cz.ft", "cleaned_once")
    assert [words(protocol, moments[step]) for step in (17, 18, 20)] == [{""}, *[{"a[5]:r′"}] * 2]
    missing_cz = {"a[5]:r′", "a[5]:r′ Za[6]", "a[5]:r′ Zb[6]", "a[5]:r′ Za[6] Zb[6]"}
    assert words(protocol, moments[21]) == missing_cz
    assert len(moments[-1].terms) == 8 and "Za[5] Za[6]" in words(protocol, moments[-1])


def test_a_correction_written_with_if_removes_the_error(tmp_path):
    (path := tmp_path / "g.ft").write_text(
        "@gadget(faults=[], input_errors='X', errors='X', corrects=True)\n"
        "def g(q: code(['ZZ'], [('XX', 'ZI')])):\n"
        "    if measure_pauli('ZZ', q):\n"
        "        X(q[0])\n"
    )
    protocol, moments = replayed(path, "g")
    assert [words(protocol, each) for each in moments] == [{"Xq[1]"}, {"Xq[1]"}, {"Xq[0] Xq[1]"}]
    assert moments[1].reference_outcome is False
    assert moments[2].skipped and moments[2].parts_at.line == 3


def test_the_paulis_of_a_routine_on_another_branch_are_no_corrections(tmp_path):
    (path := tmp_path / "g.ft").write_text(
        "@gadget(faults=[], input_errors='X', errors='X', corrects=True)\n"
        "def g(q: code(['ZZ'], [('XX', 'ZI')]), probe: ANCILLA):\n"
        "    if measure_pauli('ZZ', q):\n"
        "        X(probe)\n"
        "        measure(probe)\n"
    )
    _, moments = replayed(path, "g")
    assert not any(each.skipped for each in moments) and moments[-1].terms == moments[0].terms


def test_faults_given_by_tables_strike_before_or_after(tmp_path):
    (path := tmp_path / "g.ft").write_text(
        "@gadget(faults=CIRCUIT)\ndef g(a: BARE, b: BARE):\n    CX(a, b)\n    assert False\n"
    )
    protocol, zero, one = load(path).protocol("g"), (SPECIES.zero,), (SPECIES.one,)
    flip = Table((Row(zero, one), Row(one, zero)))
    for table, before, expected in [
        (flip, True, {"Xa Xb"}),
        (flip, False, {"Xa"}),
        (Table((Row(one, (levels.LOST,)),)), True, {"a:lost Xb"}),
    ]:
        fault = Fault(FaultKind.PAULI, 0, (0,), table=table, before=before)
        example = Counterexample(1, Reason.ASSERTION, (), (fault,), (), ())
        assert words(protocol, spread(protocol, example).moments[-1]) == expected


def test_a_failure_to_recover_is_replayed(tmp_path):
    (path := tmp_path / "g.ft").write_text(
        "@gadget(faults=[], recovers=True)\ndef g(q: code(['ZZ'], [('XX', 'ZI')])):\n    I(q)\n"
    )
    protocol, moments = replayed(path, "g")
    assert words(protocol, moments[-1]) in ({"Xq[0]"}, {"Xq[1]"})


def test_a_run_that_does_not_fail_is_not_shown():
    protocol = load(ROOT / "examples/cz.ft").protocol("cz")
    harmless = Fault(FaultKind.Z_FAULT, 0, (0,), "Z")
    with pytest.raises(NoReplay):
        spread(protocol, Counterexample(1, Reason.UNCORRECTABLE, (), (harmless,), (), ()))


def test_past_a_limit_a_step_says_so_and_keeps_its_levels(monkeypatch):
    monkeypatch.setattr(difference, "MAX_COMPONENTS", 2)
    _, moments = replayed(ROOT / "examples/cz.ft", "cleaned_once")
    assert moments[21].terms == () and "over 2 components" in moments[21].why_not
    assert moments[21].followed == (5, 6, 13)
    assert moments[27].levels == {5: (TOP,)}


KNOWN = json.loads((ROOT / "tests/conformance/expected.json").read_text())
HEAVY = ("bias_preserving.ft", "ryd3.ft", "ryd7_ccz.ft", "ryd7_correction.ft")


@pytest.mark.parametrize("file", [file for file in KNOWN if file not in HEAVY])
def test_known_counterexamples_replay_to_their_failure(file):
    spec = load(ROOT / "tests/conformance" / file)
    for gadget in (name for name, known in KNOWN[file].items() if known["verdict"] == "refuted"):
        protocol = spec.protocol(gadget)
        found = spread(protocol, decide(protocol).counterexample)
        moments = found.moments
        assert found.ending.as_named, gadget
        assert all(bool(moment.terms) != bool(moment.why_not) for moment in moments), gadget
