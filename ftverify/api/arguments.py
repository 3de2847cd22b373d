"""Checks the arguments that the functions of the API have in common."""

import keyword
import os
import sys
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from types import UnionType
from typing import Any

from ftverify.api.codes import Code
from ftverify.model.limits import LIMIT_NAMES, Limits
from ftverify.model.rates import by_kind
from ftverify.runner.inputs.circuit_options import CIRCUIT_OPTIONS, request_from
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.reading import is_circuit_file
from ftverify.source.circuits.request import Request


class WrongType(TypeError, ValueError):
    """An argument of the wrong type. Like every bad argument, it is a `ValueError` too."""


def require(name: str, value: object, kind: type | UnionType, what: str) -> None:
    """None stands for the default, and passes."""
    if value is not None and (isinstance(value, bool) or not isinstance(value, kind)):
        raise WrongType(f"`{name}` is {what}, not {type(value).__name__}")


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
    raise WrongType(f"give a path, a source or a stim.Circuit, not {type(given).__name__}")


def listed(keyword: str, names: str | Iterable[str] | None) -> list[str]:
    require(keyword, names, Iterable, "a name or a list of names")
    return [str(name) for name in ([names] if isinstance(names, str) else names or [])]


def require_whole(name: str, value: int, least: int = 1, most: int = sys.maxsize) -> None:
    if type(value) is not int or not least <= value <= most:
        span = f"of at least {least}" if most == sys.maxsize else f"from {least} to {most:,}"
        raise ValueError(f"`{name}` is an int {span}")


def raised_limits(raised: Mapping[str, int] | None) -> Limits:
    require("limits", raised, Mapping, "a dict")
    for name, value in (raised or {}).items():
        if name not in LIMIT_NAMES:
            raise ValueError(f"{name!r} is not one of the limits {', '.join(LIMIT_NAMES)}")
        require_whole(name, value)
    return Limits(**raised or {})


def workers_for(jobs: int | None, timeout: float | None) -> Workers:
    require("timeout", timeout, Real, "a number of seconds")
    if timeout is not None and not timeout > 0:
        raise ValueError("`timeout` is a number of seconds above 0")
    if jobs is not None:
        require_whole("jobs", jobs)
    return Workers(jobs, timeout, fork=False)


def probabilities_of(p: float | Mapping[str, float]) -> dict[str, float]:
    pairs = p.items() if isinstance(p, Mapping) else [("", p)]
    return by_kind(f"{name}={value}".removeprefix("=") for name, value in pairs)


def circuit_request(
    path: Path, limits: Limits, workers: Workers, arguments: Mapping[str, Any]
) -> Request:
    """Picks from a function's arguments those that say for a circuit what `@gadget(…)` says."""
    asked = {name: arguments[name] for name in CIRCUIT_OPTIONS if name in arguments}
    if asked["faults"] is not None:
        asked["faults"] = ",".join(listed("faults", asked["faults"]))
    require("errors", asked.get("errors"), str, "a string such as 'X+Z'")
    return request_from(asked, is_circuit_file(path), limits, "`{}`".format, workers)


def given_module(path: Path, codes: Mapping[str, Code] | None) -> str | None:
    """The source from which a spec imports these codes."""
    require("codes", codes, Mapping, "a dict")
    if not codes:
        return None
    if is_circuit_file(path):
        raise ValueError("`codes` are for specs. A circuit imports nothing.")
    for name, code in codes.items():
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError(f"a spec could not import a code by the name {name!r}")
        if name in ("code", "css"):
            raise ValueError(f"`{name}` is a function of the language. Choose another name.")
        if not isinstance(code, Code):
            raise WrongType(f"make `{name}` with `ftverify.code(…)` or `ftverify.css(…)`")
    return "".join(f"{name} = {code.source}\n" for name, code in codes.items())
