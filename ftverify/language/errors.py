"""What the interpreter raises. The place is added by whoever catches it, from the call stack."""

from collections.abc import Iterable

from ftverify.model.limits import Limits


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


def did_you_mean(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    import difflib

    by_case: dict[str, str] = {}
    for choice in sorted(choices):
        if choice.lower() not in by_case or choice.isupper() == word.isupper():
            by_case[choice.lower()] = choice
    close = difflib.get_close_matches(word[:100].lower(), by_case, n=1, cutoff=0.7)
    return f"Did you mean `{by_case[close[0]]}`?" if close else otherwise


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
