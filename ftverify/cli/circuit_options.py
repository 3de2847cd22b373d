"""The options that say of a circuit file what a spec says in `@gadget(…)`."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ftverify.cli import options
from ftverify.formats.request import SUFFIXES, Request


def request(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --t, --errors, --faults and --rydberg, and passes them on as one `request`."""

    @options.t
    @options.errors
    @options.faults
    @options.rydberg
    @wraps(command)
    def gathered(**given: Any) -> None:
        asked = {name: given.pop(name) for name in ("t", "errors", "kinds", "rydberg")}
        asked = {name: value for name, value in asked.items() if value is not None}
        paths: list[Path] = given.get("paths") or [given["path"]]
        if asked and any(path.suffix.lower() not in SUFFIXES for path in paths):
            raise click.UsageError(
                "--t, --errors, --faults and --rydberg are for .stim and .qasm files. "
                "A spec gives its own in `@gadget(…)`."
            )
        command(**given, request=Request(**asked))

    return gathered
