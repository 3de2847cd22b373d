"""One job's search, spread over cores and resumed from a checkpoint."""

from functools import partial

import pytest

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
