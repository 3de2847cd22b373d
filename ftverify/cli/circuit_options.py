"""The options that say of a circuit file what a spec says in `@gadget(…)`."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ftverify.cli import options
from ftverify.model.faults import Kind
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import SUFFIXES, OwnCZ, Request, fault_kinds


def request(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --t, --errors, --faults, --rydberg and --cz, and passes them on as one `request`."""

    @options.t
    @options.errors
    @options.faults
    @options.rydberg
    @options.cz
    @wraps(command)
    def gathered(**given: Any) -> None:
        asked = {name: given.pop(name) for name in ("t", "errors", "kinds", "rydberg", "cz")}
        asked["kinds"], asked["cz"] = kinds_and_gate(
            asked["kinds"], asked["rydberg"], asked["cz"], given["limits"]
        )
        asked = {name: value for name, value in asked.items() if value is not None}
        paths: list[Path] = given.get("paths") or [given["path"]]
        if asked and any(path.suffix.lower() not in SUFFIXES for path in paths):
            raise click.UsageError(
                "--t, --errors, --faults, --rydberg and --cz are for .stim and .qasm files. "
                "A spec gives its own in `@gadget(…)`."
            )
        command(**given, request=Request(**asked))

    return gathered


def kinds_and_gate(
    kinds: str | None, rydberg: str | None, cz: str | None, limits: Limits
) -> tuple[tuple[Kind, ...] | None, OwnCZ | None]:
    """The names after --faults depend on --cz, so neither can be read alone."""
    gate = None
    if cz is not None:
        if rydberg is None:
            raise click.UsageError("--cz needs --rydberg, to say how often leaks are cleared.")
        from ftverify.runner.declared_cz import own_cz

        with options.blaming("--cz"):
            gate = own_cz(cz, limits)
    with options.blaming("--faults"):
        return fault_kinds(kinds, gate), gate
