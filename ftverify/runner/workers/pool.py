"""Runs jobs in worker processes that can be stopped at any moment.

A job is a picklable callable that yields its results so far. All work on a user's input is a job,
so this is the one place that holds the time limit and notices that memory has run out.
`concurrent.futures` lost because it cannot end a running task, and a time limit has to stop z3 as
well as Python.
"""

import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from multiprocessing.connection import wait
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from ftverify.model.source import Diagnostic, Note
from ftverify.model.verdict import ToolFault
from ftverify.runner.workers.process import Process

if TYPE_CHECKING:
    from ftverify.runner.workers.cluster import Cluster

Result = TypeVar("Result")
Job = Callable[[], Iterator[Result]]

LEAST_SECONDS = 1.0
"""A job has at least this long for its first result, so that a report can name what was asked."""
POLL_SECONDS = 0.2


@dataclass
class Outcome(Generic[Result]):
    results: list[Result] = field(default_factory=list)
    stopped: str = ""
    """Why the job did not finish, if time, memory or another limit ended it."""
    problem: Diagnostic | None = None
    """The bad input that ended the job."""
    crash: str = ""
    """The traceback of any other exception, or how the process ended."""
    cleared: int | None = None
    """The largest size at which an engine has ruled out a counterexample."""

    def failure(self, file: Path, gadget: str) -> Diagnostic | ToolFault | None:
        if self.crash:
            return ToolFault(str(file), gadget, self.crash.strip().splitlines()[-1], self.crash)
        return self.problem


@dataclass(eq=False)
class _Running:
    process: Process
    outcome: Outcome[Any]
    started: float = inf
    """The clock starts once the worker has imported the job's modules."""
    cores: int = 1
    """Its own, and those that it has borrowed for its shares."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@dataclass
class Workers:
    """Use it in a `with` statement. Processes start on demand, and serve one job after another."""

    count: int | None = None
    """By default, one for each core."""
    timeout: float | None = None
    """For each job."""
    scheduler: str | None = None
    checkpoint: Path | None = None
    fork: bool = sys.platform == "linux"
    """Forking spares each worker the imports. It is unsafe among other people's threads."""
    folder: str | None = None
    """The working folder of workers that are not forked."""

    def __post_init__(self) -> None:
        self.warnings: dict[Note, None] = {}
        """What the jobs have had to say of the circuit files that they read."""
        self._idle: list[Process] = []
        self._all: list[Process] = []
        self._cluster: Cluster | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._idle.clear()
        while self._all:
            self._all.pop().stop()
        if self._cluster:
            self._cluster.close()
            self._cluster = None

    @property
    def out_of_time(self) -> str:
        return f"the time limit of {self.timeout:g} s ran out"

    def run_anywhere(self, jobs: Sequence[Job[Result]]) -> Generator[Outcome[Result], None, None]:
        """As `run`, but on the cluster if there is one."""
        if self.scheduler is None:
            return self.run(jobs)
        from ftverify.runner.workers.cluster import Cluster

        self._cluster = self._cluster or Cluster(self.scheduler, self.timeout, self.checkpoint)
        return self._cluster.run(jobs)

    def run(self, jobs: Sequence[Job[Result]]) -> Generator[Outcome[Result], None, None]:
        """The outcomes, in the order of the jobs. Closing the iterator ends the jobs."""
        return self.run_pickled(map(pickle.dumps, jobs))

    def run_pickled(self, jobs: Iterator[bytes]) -> Generator[Outcome[Any], None, None]:
        outcomes: deque[Outcome[Any]] = deque()
        running: list[_Running] = []
        try:
            while True:
                while self._spare_cores(running) > 0 and (job := next(jobs, None)):
                    running.append(self._start(job))
                    outcomes.append(running[-1].outcome)
                if not outcomes:
                    return
                if any(each.outcome is outcomes[0] for each in running):
                    self._listen(running)
                else:
                    yield outcomes.popleft()
        finally:
            for each in running:
                each.process.stop()

    def lend(self, cores: int) -> tuple[int, str | None]:
        """The cores, and the scheduler, that a job may use for its shares."""
        return cores, None

    def poll(self) -> None:
        """Is called several times a second while jobs run. An exception here ends them."""

    def _spare_cores(self, running: list[_Running]) -> int:
        return (self.count or usable_cores()) - sum(each.cores for each in running)

    def _start(self, job: bytes) -> _Running:
        while self._idle and self._idle[-1].pipe.poll():
            self._idle.pop().stop()  # An idle worker has nothing to say unless it has died.
        if not self._idle:
            self._idle.append(Process(self.fork, self.folder))
            self._all += self._idle
        process = self._idle.pop()
        process.send((job, self.checkpoint))
        return _Running(process, Outcome())

    def _deadline(self, job: _Running) -> float:
        if self.timeout is None:
            return inf
        least = 0 if job.outcome.results else LEAST_SECONDS
        return job.started + max(self.timeout, least)

    def _listen(self, running: list[_Running]) -> None:
        self.poll()
        patience = min(map(self._deadline, running)) - time.monotonic()
        ready = wait([job.process.pipe for job in running], max(0, min(patience, POLL_SECONDS)))
        for job in list(running):
            if job.process.pipe in ready and self._receive(job, running):
                running.remove(job)
            elif time.monotonic() >= self._deadline(job):
                # The job may have finished in time, while the caller was busy with another.
                job.process.kill()
                while not self._receive(job, running):
                    pass
                running.remove(job)

    def _receive(self, job: _Running, running: list[_Running]) -> bool:
        """Takes one message, and returns whether the job is over."""
        process, outcome = job.process, job.outcome
        try:
            kind, value = process.pipe.recv()
        except (EOFError, OSError):
            if process.alive:
                outcome.stopped, outcome.crash = process.cause_of_death()
            else:
                outcome.stopped = self.out_of_time
            process.stop()
            return True
        if kind == "started":
            job.started = time.monotonic()
        elif kind == "result":
            outcome.results.append(value)
        elif kind == "cleared":
            outcome.cleared = max(value, outcome.cleared or 0)
        elif kind == "borrow":
            job.cores += max(0, self._spare_cores(running))
            process.send(self.lend(job.cores))
        else:
            outcome.stopped, outcome.problem, outcome.crash = value
            if process.alive:
                self._idle.append(process)
            else:
                process.stop()
            return True
        return False
