"""Jobs for the tests, in a module that a new interpreter can import."""

import os
import time
from functools import partial

from ftverify import sharing
from ftverify.algebra.decoding import TooLarge


def own_pid():
    yield os.getpid()


def raising(error):
    raise error


def chatter():
    while True:
        yield 0


def share(folder, number):
    """Leaves a trace of who did it. A file `stall` holds it up, and a file `large` ends it."""
    (folder / f"{number}.{os.getpid()}.done").touch()
    time.sleep(600 if (folder / f"{number}.stall").exists() else 0.03)
    if (folder / f"{number}.large").exists():
        raise TooLarge(f"share {number} is too large")
    return number * number


def search(folder, shares, stop_at=None):
    for result in sharing.share_out(partial(share, folder), range(shares)):
        yield result
        if result == stop_at:
            return


def who_did(folder):
    """The process ids for each share."""
    found = {}
    for trace in folder.glob("*.done"):
        number, pid, _ = trace.name.split(".")
        found.setdefault(int(number), set()).add(int(pid))
    return found


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
