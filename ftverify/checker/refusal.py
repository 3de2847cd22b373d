"""The ways in which a certificate is refused, and the limits on the size of a check."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

MAX_STATE_TERMS = 1 << 17
MAX_HELD_TERMS = 3_000_000
MAX_WORK = 1_000_000_000
OVERHEAD = 30
"""The work of handling one state, on top of one unit for each of its terms."""


class Refused(Exception):
    """The certificate does not establish a verdict. The message names the step that fails."""

    def __init__(self, why: str) -> None:
        super().__init__(why)
        self.why, self.step = why, ""

    def __str__(self) -> str:
        return f"{self.step}: {self.why}" if self.step else self.why


@contextmanager
def naming_the_step(step: Callable[[], object], recovery: bool = False) -> Iterator[None]:
    """Adds to a refusal the step that the check has come to by then."""
    try:
        yield
    except Refused as refusal:
        refusal.step = f"{'recovery, ' * recovery}{step()}"
        raise


class TooLarge(Refused):
    """The check would go beyond a stated size."""


class UnknownOperation(Refused):
    """The protocol holds an operation that the checker has no semantics for."""


class Meter:
    """Counts work, not seconds, so that the same gadgets fit on every machine."""

    def __init__(self, most: int | None = None) -> None:
        self.work, self.most = 0, most or MAX_WORK

    def spend(self, work: int) -> None:
        self.work += work + OVERHEAD
        if self.work > self.most:
            raise TooLarge(f"it takes more than {self.most:,} steps of arithmetic")

    def state(self, terms: int) -> None:
        if terms > MAX_STATE_TERMS:
            raise TooLarge(f"a state has more than {MAX_STATE_TERMS:,} terms")
        self.spend(terms)

    def hold(self, terms: int) -> None:
        if terms > MAX_HELD_TERMS:
            raise TooLarge(f"it needs more than {MAX_HELD_TERMS:,} terms in memory at once")
