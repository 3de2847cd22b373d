"""Progress on standard error, for a person at a terminal only."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from ftverify.report.plain import inert

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], labels: Sequence[str]) -> Iterator[Item]:
    """Shows what is being waited for, and wipes that before each item is handed on."""
    pending = iter(items)
    if not sys.stderr.isatty():
        yield from pending
        return
    for done, label in enumerate(labels):
        line = f"[{done}/{len(labels)}] {inert(label)[:60]}"
        print(line, end="\r", file=sys.stderr, flush=True)
        try:
            arrived = list(islice(pending, 1))
        finally:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
        yield from arrived
