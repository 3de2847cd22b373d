"""Checks the arguments that the functions of the API have in common."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from ftverify.model.limits import LIMIT_NAMES, Limits
from ftverify.model.probabilities import by_kind
from ftverify.runner.workers.pool import Workers


def path_and_text(given: object, source: str = "<spec>") -> tuple[Path, str | None]:
    """`source` is the name for a string with a line break."""
    if isinstance(given, str) and ("\n" in given or "\r" in given):
        return Path(source), str(given)
    if isinstance(given, str | os.PathLike):
        if not os.fspath(given):
            raise ValueError("the path or the source is empty")
        return Path(given), None
    if (stim := sys.modules.get("stim")) and isinstance(given, stim.Circuit):
        return Path("<circuit>.stim"), str(given)
    raise TypeError(f"give a path, a source or a stim.Circuit, not {type(given).__name__}")


def listed(names: str | Iterable[str] | None) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str) else names or [])]


def _require_whole(name: str, value: int) -> None:
    if type(value) is not int or not 1 <= value <= sys.maxsize:
        raise ValueError(f"`{name}` is an int of at least 1")


def raised_limits(raised: Mapping[str, int] | None) -> Limits:
    for name, value in (raised or {}).items():
        if name not in LIMIT_NAMES:
            raise ValueError(f"{name!r} is not one of the limits {', '.join(LIMIT_NAMES)}")
        _require_whole(name, value)
    return Limits(**raised or {})


def workers_for(jobs: int | None, timeout: float | None) -> Workers:
    if timeout is not None and not timeout > 0:
        raise ValueError("`timeout` is a number of seconds above 0")
    if jobs is not None:
        _require_whole("jobs", jobs)
    return Workers(jobs, timeout, fork=False)


def probabilities_of(p: float | Mapping[str, float]) -> dict[str, float]:
    pairs = p.items() if isinstance(p, Mapping) else [("", p)]
    return by_kind(f"{name}={value}".removeprefix("=") for name, value in pairs)
