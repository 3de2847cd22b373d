"""Runs jobs on a Dask cluster whose machines see the same files as this one.

A Dask worker runs each job in a process of its own, through the same pool as a local run. Time
limits then work as they do here, relative paths mean the same, and a cancelled job can be killed.
Dask reruns the jobs of a worker that dies.
"""

import logging
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftverify.installation import extra_command
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.runner.workers.checkpoint import tool_fingerprint
from ftverify.runner.workers.pool import POLL_SECONDS, Job, Outcome, Result, Workers

CONNECT_SECONDS = 15
"""How long to wait for the scheduler and for a first worker, unless there is a time limit."""
RESTART_SECONDS = 60
"""How long to wait for a new worker after the last one has died."""
BYTES_IN_FLIGHT = 100 << 20
REST_SECONDS = 3
"""How long a Dask worker keeps its process for the next job of the same run."""


@dataclass(frozen=True)
class _Run:
    """What all jobs of one client have in common."""

    name: str
    folder: str
    fingerprint: str
    timeout: float | None
    checkpoint: Path | None


class Cluster:
    def __init__(self, address: str, timeout: float | None, checkpoint: Path | None) -> None:
        self._address = address
        self._run = _Run(os.urandom(8).hex(), os.getcwd(), tool_fingerprint(), timeout, checkpoint)
        self._client: Any = None
        self._had_workers = False

    def close(self) -> None:
        if self._client:
            self._client.close()

    def run(self, jobs: Sequence[Job[Result]]) -> Generator[Outcome[Result], None, None]:
        """If the cluster cannot be used, that is the problem of each job that is left."""
        waiting, left = deque(jobs), len(jobs)
        sent: deque[tuple[Any, int]] = deque()
        try:
            while left:
                self._client = self._client or self._connect()
                while waiting and sum(size for _, size in sent) < BYTES_IN_FLIGHT:
                    job = pickle.dumps(waiting.popleft())
                    future = self._client.submit(_on_worker, job, self._run, pure=False)
                    sent.append((future, len(job)))
                yield self._outcome(sent[0][0])
                sent.popleft()
                left -= 1
        except SpecError as error:
            yield from (Outcome(problem=error.diagnostic) for _ in range(left))
        finally:
            for future, _ in sent:
                future.release()

    def _unusable(self, message: str, hint: str) -> SpecError:
        return SpecError(Diagnostic(message, hint, Site(f"--scheduler {self._address}", 0)))

    def _connect(self) -> Any:
        try:
            from distributed import Client
            from distributed.comm import resolve_address
        except ImportError:
            hint = f"Install it with: {extra_command('dask')}"
            raise self._unusable("Dask is not installed", hint) from None
        seconds = min(CONNECT_SECONDS, max(2, self._run.timeout or CONNECT_SECONDS))
        try:
            return Client(resolve_address(self._address), timeout=seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            hint = "Start one with `dask scheduler`, and give the address that it prints."
            raise self._unusable(f"cannot reach a scheduler: {error}", hint) from None

    def _outcome(self, future: Any) -> Outcome[Any]:
        from distributed import KilledWorker

        while True:
            try:
                if not future.done():
                    self._wait_for_a_worker()
                outcome: Outcome[Any] = pickle.loads(future.result(timeout=5 * POLL_SECONDS))
                return outcome
            except TimeoutError:
                continue
            except KilledWorker:
                return Outcome(stopped="each Dask worker that took this job died; see their logs")
            except SpecError:
                raise
            except Exception as error:
                hint = "Each worker needs this version of ftverify, and these files at these paths."
                raise self._unusable(f"the cluster failed: {error}", hint) from None

    def _wait_for_a_worker(self) -> None:
        seconds = self._run.timeout or CONNECT_SECONDS
        seconds = max(seconds, RESTART_SECONDS * self._had_workers)
        deadline = time.monotonic() + seconds
        if not self._client.nthreads():
            note = "ftverify: the cluster has no worker; waiting up to %g s for one"
            logging.getLogger(__name__).warning(note, seconds)
            while not self._client.nthreads():
                if time.monotonic() > deadline:
                    hint = "Start one with `dask worker ADDRESS`, or give a longer --timeout."
                    raise self._unusable("the cluster has no worker", hint)
                time.sleep(POLL_SECONDS)
        self._had_workers = True


class _Cancelled(Exception):
    """Nobody waits for this job any more."""


class _InDaskTask(Workers):
    seceded = False
    """Whether the job has given its thread back to Dask."""

    def poll(self) -> None:
        from distributed import get_worker

        worker = get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        if task is None or task.state == "cancelled":
            raise _Cancelled

    def lend(self, cores: int) -> tuple[int, str | None]:
        """The job will wait for its shares, so it gives up its thread to them."""
        from distributed import get_worker, secede

        if not self.seceded:
            self.seceded = True
            secede()
        return 1, get_worker().scheduler.address


_resting: dict[tuple[str, int], _InDaskTask] = {}


def _on_worker(job: bytes, run: _Run) -> bytes:
    if run.fingerprint != tool_fingerprint():
        raise RuntimeError("a worker runs another version of ftverify")
    key = run.name, threading.get_ident()
    workers = _resting.pop(key, None) or _InDaskTask(
        1, run.timeout, checkpoint=run.checkpoint, fork=False, folder=run.folder
    )
    workers.seceded = False
    try:
        [outcome] = workers.run_pickled(iter([job]))
    except _Cancelled:
        return b""
    _resting[key] = workers
    timer = threading.Timer(REST_SECONDS, _dismiss, [key])
    timer.daemon = True
    timer.start()
    return pickle.dumps(outcome)


def _dismiss(key: tuple[str, int]) -> None:
    if workers := _resting.pop(key, None):
        workers.close()
