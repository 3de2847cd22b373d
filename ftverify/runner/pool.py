"""Runs work units in processes that can be stopped at any moment.

A unit is a picklable callable that yields its results so far. `concurrent.futures` lost because it
cannot end a running task, and a time limit has to stop z3 as well as Python.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Generic, TypeVar

from ftverify.model.verdict import ToolFault

Result = TypeVar("Result")
Unit = Callable[[], Iterator[Result]]

LONGEST_WAIT = 3600.0


@dataclass
class Outcome(Generic[Result]):
    results: list[Result] = field(default_factory=list)
    timed_out: bool = False
    out_of_memory: bool = False
    crash: str = ""
    """The traceback of an exception that the unit let through, or how its process ended."""

    def why_cut(self, timeout: float | None) -> str:
        """Empty unless a limit stopped the unit."""
        if self.timed_out:
            return f"the time limit of {timeout:g} s ran out"
        return "memory ran out" if self.out_of_memory else ""

    def tool_fault(self, file: Path, gadget: str) -> ToolFault:
        summary = (self.crash or self.why_cut(None)).strip().splitlines()[-1]
        return ToolFault(str(file), gadget, summary, self.crash)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_units(
    units: Sequence[Unit[Result]], jobs: int | None = None, timeout: float | None = None
) -> Iterator[Outcome[Result]]:
    """The outcomes in the order of the units. Closing the iterator ends every worker."""
    waiting = deque(enumerate(units))
    outcomes: list[Outcome[Result]] = [Outcome() for _ in units]
    workers: list[_Worker] = []
    jobs = jobs or usable_cores()
    try:
        for index, outcome in enumerate(outcomes):
            while True:
                while waiting and sum(worker.busy for worker in workers) < jobs:
                    if all(worker.busy for worker in workers):
                        workers.append(_Worker())
                    idle = next(worker for worker in workers if not worker.busy)
                    idle.start(*waiting.popleft(), timeout)
                if all(worker.unit != index for worker in workers):
                    break
                _listen(workers, outcomes)
            yield outcome
    finally:
        for worker in workers:
            worker.stop()


def _listen(workers: list["_Worker"], outcomes: list[Outcome[Result]]) -> None:
    busy = [worker for worker in workers if worker.busy]
    patience = min(worker.deadline for worker in busy) - time.monotonic()
    ready = wait([worker.pipe for worker in busy], max(0, min(patience, LONGEST_WAIT)))
    for worker in busy:
        outcome = outcomes[worker.unit]
        if worker.pipe in ready:
            alive = worker.receive(outcome)
        else:
            outcome.timed_out = time.monotonic() >= worker.deadline
            alive = not outcome.timed_out
        if not alive:
            worker.stop()
            workers.remove(worker)


class _Worker:
    def __init__(self) -> None:
        # Forking spares each worker the imports. Elsewhere it is unsafe or missing.
        self.pipe, theirs = multiprocessing.Pipe()
        if sys.platform == "linux":
            self._process = multiprocessing.get_context("fork").Process(
                target=_serve, args=[theirs]
            )
        else:
            self._process = multiprocessing.get_context("spawn").Process(
                target=_serve, args=[theirs]
            )
        self._process.daemon = True
        self._process.start()
        theirs.close()
        self.unit = -1
        self.deadline = inf

    @property
    def busy(self) -> bool:
        return self.unit >= 0

    def start(self, index: int, unit: Unit[Result], timeout: float | None) -> None:
        self.unit = index
        self.deadline = time.monotonic() + (inf if timeout is None else timeout)
        self.pipe.send(unit)

    def receive(self, outcome: Outcome[Result]) -> bool:
        """Returns whether the worker can go on."""
        try:
            kind, value = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join()
            # A process that nobody here has killed is killed by the system for its memory.
            outcome.out_of_memory = self._process.exitcode == -9
            if not outcome.out_of_memory:
                outcome.crash = f"a worker process ended with code {self._process.exitcode}"
            return False
        if kind == "result":
            outcome.results.append(value)
        else:
            self.unit, outcome.out_of_memory, outcome.crash = -1, kind == "memory", value
        return True

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: "Connection[object, Unit[object]]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Units make millions of objects and few cycles, and the collector would walk them all.
    gc.set_threshold(100_000, 20, 100)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    while True:
        try:
            unit = pipe.recv()
        except EOFError:
            return
        try:
            for result in unit():
                pipe.send(("result", result))
            last = ("done", "")
        except MemoryError:
            last = ("memory", "")
        except Exception:
            last = ("done", traceback.format_exc())
        pipe.send(last)


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
