"""`--cz`: a circuit file's two-qubit gates as a spec's own gate."""

import html
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import ftverify
from ftverify.cli.main import main

GATES = """
r = rydberg("r", m=2)
ROW = ([ONE, ONE], [ONE, ONE], -1)
MINE = gate("MINE", [ROW], via=r)
TURNED = gate("TURNED", [([a, b], [a, b], "-i" if a == b == ONE else "i")
                         for a in [ZERO, ONE] for b in [ZERO, ONE]])
OTHER = gate("OTHER", [([ZERO, ONE], [ZERO, ONE], -1)])
LEAKY = gate("LEAKY", [([ONE, ONE], [r, ONE]), ([r, ONE], [ONE, ONE])])
SINGLE = gate("SINGLE", [(ONE, ONE, -1)])
PHASE = fault_kind("PHASE", operators=[[(ZERO, ZERO), (ONE, ONE, -1)]], after=[MINE, TURNED])
STAYS = fault_kind("STAYS", operators=[(ONE, r)], after=[MINE])
GONE = fault_kind("GONE", operators=[(ONE, LOST)], after=[TURNED])
WIDE = fault_kind("WIDE", operators=[(ONE, r)], after=[H])
NAMED = fault_kind("NAMED", jumps=[(r, "g")])
"""
PAIR = "H 0\nCX 0 1\n"
MEMORY = """
CX 0 1 2 1
CX 2 3 4 3
M 1 3 0 2 4
DETECTOR rec[-5]
DETECTOR rec[-4]
DETECTOR rec[-3] rec[-2] rec[-5]
DETECTOR rec[-2] rec[-1] rec[-4]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"gates.ft": GATES, "pair.stim": PAIR, "memory.stim": MEMORY}.items():
        Path(name).write_text(text)
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


def checked(run, line):
    [result] = json.loads(run(f"check {line} --format json").stdout)["results"]
    return result


@pytest.mark.parametrize(
    ("options", "code", "text"),
    [
        ("pair.stim --rydberg each-round --faults STAYS", 0, "STAYS 1"),
        ("pair.stim --rydberg never --faults STAYS", 1, "after MINE(q[0], q[1])"),
        ("pair.stim --rydberg each-gate", 0, "PHASE, STAYS, PAULI, MEASUREMENT_FLIP"),
        ("pair.stim --rydberg each-gate --faults PAULI", 0, "Add the fault kinds of MINE"),
        ("pair.stim --rydberg never --faults RYDBERG", 0, "Add the fault kinds of MINE"),
        ("pair.stim --rydberg never --faults PAULI", 0, "declared-physics"),
        ("pair.stim --rydberg never --faults PHASE", 0, "MINE gates, leaks cleared: never"),
        ("memory.stim --rydberg each-gate --faults STAYS", 0, "STAYS 4"),
        ("memory.stim --rydberg each-gate --faults STAYS,PAULI --t 2", 1, "uncorrectable"),
        ("memory.stim --rydberg never --faults STAYS,PAULI --t 2", 1, "uncorrectable"),
        ("memory.stim --rydberg each-round --faults STAYS", 0, "STAYS 4"),
    ],
)
def test_verdicts(options, code, text, run):
    done = run(f"check {options} --cz gates.ft:MINE")
    assert done.exit_code == code and text in done.stdout


def test_two_runs_that_need_a_declared_fault(run):
    Path("bit.stim").write_text("X 0\nCZ 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n")
    line = "bit.stim --rydberg never --cz gates.ft:MINE --faults STAYS"
    [fault] = checked(run, line)["counterexample"]["faults"]
    assert (fault["kind"], fault["text"], fault["line"]) == ("STAYS", "q[0]: ONE → r", 2)
    assert "q[0]: ONE → r" in html.unescape(run(f"check {line} --format html").stdout)


def test_a_declared_loss_has_an_envelope_too(run):
    done = run("distance memory.stim --rydberg each-gate --cz gates.ft:TURNED")
    assert done.exit_code == 0 and done.stdout.startswith("DISTANCE 3")


def test_a_distance_is_exact_under_pauli_faults_and_else_a_bound(run, monkeypatch):
    line = (
        "distance memory.stim --rydberg each-gate --cz gates.ft:MINE --format json --faults STAYS"
    )
    assert run(line).exit_code == 0 and json.loads(run(line).stdout)["lower"] is None
    # In a large circuit, the envelope does not know which qubits are certainly in ZERO.
    monkeypatch.setattr("ftverify.engines.distance.trails.hazards.MAX_PROBED", 0)
    bound = run(line.replace("each-gate", "never"))
    assert bound.exit_code == 3 and json.loads(bound.stdout)["lower"] == 4
    assert run(f"{line},PAULI").exit_code == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--cz MINE", "is not SPEC:GATE"),
        ("--cz nowhere.ft:MINE", "nowhere.ft"),
        ("--cz gates.ft:MIME", "Did you mean `MINE`?"),
        ("--cz gates.ft:OTHER", "is not CZ on the qubit levels"),
        ("--cz gates.ft:LEAKY", "is not CZ on the qubit levels"),
        ("--cz gates.ft:SINGLE", "is not a gate on two atoms"),
        ("--cz gates.ft:MINE --faults WIDE", "it strikes at `H`"),
        ("--cz gates.ft:MINE --faults GONE", "it does not strike at `MINE`"),
        ("--cz gates.ft:MINE --faults NAMED", "has no level g"),
        ("--faults STAYS", "'STAYS' is not one of"),
    ],
)
def test_refusals(options, message, run):
    done = run(f"check pair.stim --rydberg never {options}")
    assert done.exit_code == 2 and message in done.stderr


def test_it_needs_a_schedule(run):
    assert "--cz needs --rydberg" in run("check pair.stim --cz gates.ft:MINE").stderr


def test_an_edit_of_the_spec_changes_the_hash_and_misses_the_checkpoint(run):
    line = "pair.stim --rydberg never --cz gates.ft:MINE --faults PHASE --checkpoint saved"
    first = checked(run, line)
    Path("gates.ft").write_text(GATES.replace("[[(ZERO, ZERO), (ONE, ONE, -1)]]", "[(ONE, r)]"))
    second = checked(run, line)
    assert (first["verdict"], second["verdict"]) == ("proved", "refuted")
    assert first["protocol_hash"] != second["protocol_hash"]


def test_the_api_takes_a_bundled_gate(run):
    cz = "library:global_pulse:GLOBAL_CZ"
    verdicts = [
        ftverify.check("pair.stim", rydberg=when, cz=cz, faults=["HOPPING"])[0].verdict
        for when in ("each-gate", "never")
    ]
    assert verdicts == ["proved", "refuted"]
