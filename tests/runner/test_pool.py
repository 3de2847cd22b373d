import os
import signal
import time
from functools import partial
from itertools import count

import pytest

from ftverify.runner.workers import process
from ftverify.runner.workers.pool import Workers
from tests.runner.sample_jobs import chatter, is_running, own_pid, raising

FOR_EVER = partial(map, time.sleep, [0, 600])


def run(jobs, *settings, **more):
    with Workers(*settings, **more) as workers:
        return list(workers.run(jobs))


@pytest.mark.parametrize("fork", [True, False])
def test_outcomes_come_in_order(fork):
    jobs = [partial(map, time.sleep, [0.2]), partial(iter, [1, 2]), partial(iter, [])]
    assert [outcome.results for outcome in run(jobs, 2, fork=fork)] == [[None], [1, 2], []]


def test_a_time_limit_keeps_what_was_found_and_spares_the_next_job():
    stuck, next_one = run([FOR_EVER, partial(iter, [1])], 1, 1)
    assert (stuck.stopped, stuck.results) == ("the time limit of 1 s ran out", [None])
    assert (next_one.stopped, next_one.results) == ("", [1])


def test_a_job_that_never_stops_reporting_is_stopped_too():
    assert "time limit" in run([chatter], 1, 0.05)[0].stopped


def test_a_failing_job_is_reported_and_spares_the_next():
    raised, died, fine = run([partial(map, int, "x"), partial(os._exit, 7), partial(iter, [1])], 1)
    assert "ValueError" in raised.crash
    assert "code 7" in died.crash
    assert (fine.crash, fine.results) == ("", [1])


def test_closing_ends_the_workers():
    with Workers(2) as workers:
        pids = {outcome.results[0] for outcome in workers.run([own_pid, own_pid])}
        outcomes = workers.run([partial(iter, [1]), FOR_EVER])
        next(outcomes)
        assert sum(map(is_running, pids)) == 2
        outcomes.close()
        assert sum(map(is_running, pids)) == 1
    assert not any(map(is_running, pids))


def z3_out_of_memory():
    import z3

    context = z3.Context()
    z3.set_param("memory_max_size", 1)
    yield z3.Z3_eval_smtlib2_string(context.ref(), "(declare-const a Bool) (check-sat)")


@pytest.mark.parametrize(
    "job",
    [
        partial(bytes, 1 << 60),
        partial(raising, OSError(12, "Cannot allocate memory")),
        partial(os._exit, 101),
        z3_out_of_memory,
    ],
)
def test_memory_that_runs_out_is_no_crash(job):
    outcome, fine = run([job, partial(iter, [1])], 1)
    assert (outcome.stopped, outcome.crash, fine.results) == ("memory ran out", "", [1])


def test_only_a_kill_that_the_system_has_counted_is_blamed_on_memory(monkeypatch):
    killed = partial(signal.raise_signal, signal.SIGKILL)
    [outcome] = run([killed])
    assert outcome.stopped == "the worker process was killed from outside (SIGKILL)"
    monkeypatch.setattr(process, "_kills_for_memory", count().__next__)
    assert run([killed])[0].stopped.startswith("memory ran out")
