"""How an engine hands out the shares of a long search, and says how far it has come.

An engine knows nothing of processes. Called on its own, it works through its shares one after
another. Inside a command, the worker process puts in a `Crew` that also uses idle cores, a Dask
cluster and the checkpoint folder (`runner/workers/shares.py`).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Share = TypeVar("Share")
Result = TypeVar("Result")


class Crew:
    def share_out(
        self, work: Callable[[Share], Result], shares: Sequence[Share]
    ) -> Iterator[Result]:
        return map(work, shares)

    def cleared(self, size: int) -> None:
        pass


crew = Crew()


def share_out(work: Callable[[Share], Result], shares: Sequence[Share]) -> Iterator[Result]:
    """Gives what `map(work, shares)` gives, in the same order. Dropping the iterator stops it.

    `work` must be a pure function that can be pickled, such as a `partial` of a module's function
    over the data that all shares need. A result is built of Python's plain values and the classes
    of `model`. The shares must not depend on the number of cores or on the time, or a checkpoint
    would not know them again. A share should take between about 0.05 and 10 seconds.
    """
    return crew.share_out(work, shares)


def cleared(size: int) -> None:
    """Says that the gadget has no counterexample of this size or less, in case time runs out."""
    crew.cleared(size)
