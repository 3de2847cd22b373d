import multiprocessing
import os
import time
from functools import partial

from ftverify.runner.pool import run_units


def test_outcomes_come_in_order():
    units = [partial(map, time.sleep, [0.2]), partial(iter, [1, 2]), partial(iter, [])]
    assert [outcome.results for outcome in run_units(units, jobs=2)] == [[None], [1, 2], []]


def test_a_time_limit_keeps_what_was_found_and_spares_the_next_unit():
    stuck, next_one = run_units([partial(map, time.sleep, [0, 600]), partial(iter, [1])], 1, 2)
    assert (stuck.timed_out, stuck.results) == (True, [None])
    assert (next_one.timed_out, next_one.results) == (False, [1])


def test_a_failing_unit_is_reported_and_spares_the_next():
    units = [partial(map, int, "x"), partial(os._exit, 7), partial(iter, [1])]
    raised, died, fine = run_units(units, jobs=1)
    assert "ValueError" in raised.crash
    assert "code 7" in died.crash
    assert (fine.crash, fine.results) == ("", [1])


def test_closing_ends_the_workers():
    outcomes = run_units([partial(iter, [1]), partial(map, time.sleep, [600])], jobs=2)
    next(outcomes)
    assert multiprocessing.active_children()
    outcomes.close()
    assert not multiprocessing.active_children()
