"""Spreads the shares of one job's search over idle cores or a cluster, and checkpoints them.

A job starts alone. Once it has proved to be long, it borrows the cores that no other job needs,
and runs its shares in workers of its own. Results are handed on in order, and a share that fails
elsewhere is done again here, so the search sees the same whichever way its shares are run.
"""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

from ftverify.runner.workers.pool import Workers
from ftverify.sharing import Crew, Result, Share

ALONE_SECONDS = 0.3
"""How long a job works before it first asks for cores, and before it asks again."""
SAVE_SECONDS = 1.0


class BorrowedCores(Crew):
    def __init__(
        self, send: Callable[[object], None], receive: Callable[[], Any], checkpoint: Path | None
    ) -> None:
        """`send` and `receive` talk to the process that has given out the job."""
        self._send, self._receive, self._checkpoint = send, receive, checkpoint
        self._workers = Workers(1)
        self._asked = time.monotonic()
        self._failed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._workers.close()

    def cleared(self, size: int) -> None:
        self._send(("cleared", size))

    def share_out(
        self, work: Callable[[Share], Result], shares: Sequence[Share]
    ) -> Iterator[Result]:
        if self._checkpoint is None:
            yield from self._results(work, shares)
            return
        from ftverify.runner.workers.checkpoint import Entry

        entry = Entry(self._checkpoint, pickle.dumps((work, list(shares))))
        # They are kept pickled, since the search may change a result that it has been given.
        done: list[bytes] = entry.read() or []
        try:
            recalled = [entry.unpickled(each) for each in done]
        except pickle.UnpicklingError:
            done, recalled = [], []
        yield from recalled
        due = time.monotonic() + SAVE_SECONDS
        for result in self._results(work, shares[len(done) :]):
            done.append(pickle.dumps(result))
            began = time.monotonic()
            if began > due or len(done) == len(shares):
                entry.write(done)
                # However slow the disk is, saving takes a small part of the time.
                due = began + SAVE_SECONDS + 10 * (time.monotonic() - began)
            yield result

    def _results(
        self, work: Callable[[Share], Result], shares: Sequence[Share]
    ) -> Iterator[Result]:
        done = 0
        while done < len(shares):
            if done + 1 == len(shares) or not self._has_help():
                yield work(shares[done])
                done += 1
                continue
            common = pickle.dumps(work)
            jobs = [partial(_one_share, common, share) for share in shares[done:]]
            with closing(self._workers.run_anywhere(jobs)) as outcomes:
                for outcome in outcomes:
                    if not outcome.results:
                        self._failed = True
                        break
                    yield outcome.results[0]
                    done += 1
                    self._has_help()
            if self._failed:
                self._workers.close()

    def _has_help(self) -> bool:
        if time.monotonic() > self._asked + ALONE_SECONDS:
            self._send(("borrow", None))
            self._workers.count, self._workers.scheduler = self._receive()
            self._asked = time.monotonic()
        return not self._failed and (self._workers.count != 1 or bool(self._workers.scheduler))


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _one_share(work: bytes, share: object) -> Iterator[Any]:
    yield _unpickled(work)(share)
