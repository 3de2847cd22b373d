"""What the interpreter raises. The place is added by whoever catches it, from the call stack."""

from ftverify.model.limits import Limits
from ftverify.source.spelling import did_you_mean as did_you_mean


class Mistake(Exception):
    """The spec is in error at the place being run."""

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint


class PastLimit(Mistake):
    def __init__(self, what: str, limit: str, limits: Limits) -> None:
        super().__init__(*limits.passed(what, limit))
        self.limit = limit


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
