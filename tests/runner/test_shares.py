"""One job's search, spread over cores and resumed from a checkpoint."""

import os
from functools import partial, wraps

import pytest

from ftverify.engines.exhaustive.linear import generators
from ftverify.runner.workers import shares
from ftverify.runner.workers.pool import Workers
from tests.runner.sample_jobs import is_running, search, wait_until, who_did

SQUARES = [number * number for number in range(12)]


@pytest.fixture(autouse=True)
def without_delays(monkeypatch):
    monkeypatch.setattr(shares, "ALONE_SECONDS", 0)
    monkeypatch.setattr(shares, "SAVE_SECONDS", -600)


def run(job, *settings, **more):
    with Workers(*settings, **more) as workers:
        [outcome] = workers.run([job])
    return outcome


@pytest.mark.parametrize("cores", [1, 3])
def test_the_shares_use_every_core_and_come_in_order(tmp_path, cores):
    assert run(partial(search, tmp_path, 12), cores).results == SQUARES
    assert len(set.union(*who_did(tmp_path).values())) == cores


@pytest.mark.parametrize("cores", [1, 3])
def test_a_share_fails_in_its_turn(tmp_path, cores):
    (tmp_path / "5.large").touch()
    outcome = run(partial(search, tmp_path, 12), cores)
    assert (outcome.results, outcome.stopped) == (SQUARES[:5], "share 5 is too large")


def test_a_search_that_has_its_answer_does_not_wait_for_later_shares(tmp_path):
    (tmp_path / "3.stall").touch()
    assert run(partial(search, tmp_path, 12, stop_at=4), 3).results == [0, 1, 4]


def test_a_checkpoint_resumes_at_the_first_open_share(tmp_path):
    job, stall = partial(search, tmp_path, 12), tmp_path / "4.stall"
    stall.touch()
    assert run(job, 2, 1.5, checkpoint=tmp_path / "saved").results == SQUARES[:4]
    wait_until(lambda: not any(map(is_running, who_did(tmp_path)[4])))
    for trace in (stall, *tmp_path.glob("*.done")):
        trace.unlink()
    assert run(job, 1, checkpoint=tmp_path / "saved").results == SQUARES
    assert sorted(who_did(tmp_path)) == list(range(4, 12))


REPETITION = """
from shor_style import steady_syndrome
CHECKS = ["I" * i + "ZZ" + "I" * (7 - i) for i in range(8)]

@gadget(faults=CIRCUIT, errors="X", t=4, corrects=True)
def g(q: code(CHECKS + ["Z" + "I" * 8], []), a: ancillas(3)):
    correct(q, CHECKS, steady_syndrome(q, CHECKS, a, 4), "X")
"""


def test_one_gadget_is_split_over_cores_and_resumed_with_the_same_report(
    project, monkeypatch, tmp_path
):
    monkeypatch.setattr(generators, "SHARE", 3)
    whole = generators._held

    @wraps(whole)
    def traced(*arguments):
        (tmp_path / f"0.{os.getpid()}.done").touch()
        return whole(*arguments)

    monkeypatch.setattr(generators, "_held", traced)
    check = ("check", project.write("g.ft", REPETITION), "--engine=exhaustive")
    code, report = project.json(*check, "--jobs=2", "--checkpoint=saved")
    assert (code, len(who_did(tmp_path)[0]) > 1) == (0, True)

    # As if the first run had ended just before its verdict.
    for entry in tmp_path.glob("saved/*"):
        if b"Finding" in entry.read_bytes():
            entry.unlink()
    before = who_did(tmp_path)
    assert project.json(*check, "--jobs=1", "--checkpoint=saved") == (code, report)
    assert who_did(tmp_path) == before
    assert project.json(*check, "--jobs=1") == (code, report)


def test_after_a_timeout_the_report_says_which_sizes_are_cleared(project):
    """It takes two flipped bits to reach the endless loop."""
    spec = """
        @gadget(implements=T, faults=[MEASUREMENT_FLIP], t=3)
        def g(q: BARE, a: ANCILLA):
            T(q)
            if measure(a) and measure(a):
                while True: pass
    """
    check = ("check", project.write("g.ft", spec), "--timeout=1", f"--limit=steps={10**17}")
    code, report = project.json(*check)
    assert (code, report["results"][0]["cleared"]) == (3, 1)
    assert "cleared  no counterexample with up to 1 fault," in project.run(*check).stdout
