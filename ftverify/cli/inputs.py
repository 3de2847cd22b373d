"""The options that say what a command works on, and with how much time and how many processes.

A command names those that it takes, and is handed them as one `Inputs`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ftverify.cli.options import FOLDER, INPUT, converted, flag, usage_errors
from ftverify.files import STANDARD_INPUT
from ftverify.model.limits import LIMIT_NAMES, Limits
from ftverify.source.circuits.request import MOST_FAULTS, RYDBERG_MODES, SUFFIXES, Request

if TYPE_CHECKING:
    from ftverify.runner.inputs.discovery import Discovery
    from ftverify.runner.workers.pool import Workers

Command = Callable[..., None]


@dataclass(frozen=True)
class Inputs:
    paths: tuple[Path, ...]
    names: tuple[str, ...]
    """The gadgets that `--gadget` has chosen. If it is empty, all are meant."""
    limits: Limits
    request: Request
    workers: "Workers"
    staged: bool
    """Whether the paths end in the files of a commit."""

    def discover(self) -> "Discovery":
        from ftverify.runner.inputs.discovery import discover

        given = self.paths, self.names, self.limits, self.workers, self.request
        return discover(*given, staged=self.staged)

    def one_gadget(self) -> "Discovery":
        """For a command that is about a single gadget. The result has none if the spec is bad."""
        found = self.discover()
        names = [gadget.name for gadget in found.gadgets if not gadget.unloaded]
        if len(set(names)) > 1:
            raise click.UsageError(f"Choose one with --gadget: {', '.join(names[:20])}.")
        if len(names) > 1:
            raise click.UsageError(f"Several files define `{names[0]}`. Give the path of one.")
        return replace(found, gadgets=[]) if found.results.problems else found


def _limits(pairs: tuple[str, ...]) -> Limits:
    raised = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if name not in LIMIT_NAMES or not value.isdecimal() or len(value) > 18 or not int(value):
            raise ValueError(
                f"{pair!r} is not NAME=N, with N above 0 and NAME one of {', '.join(LIMIT_NAMES)}."
            )
        raised[name] = int(value)
    return Limits(**raised)


def _seconds(value: float) -> float:
    if math.isnan(value) or value <= 0:
        raise ValueError("give a number of seconds above 0.")
    return value


def _address(value: str) -> str:
    if value == "":
        raise ValueError("the address is empty.")
    return value


_CIRCUIT_SETTINGS: dict[str, dict[str, Any]] = {
    "t": {
        "type": click.IntRange(0, MOST_FAULTS),
        "metavar": "N",
        "help": "How many faults a circuit file must stand.  [default: 1]",
    },
    "errors": {
        "metavar": "SET",
        "help": "What a circuit file's prepared state may carry: XYZ, X, Z or X+Z, with L for "
        "loss.  [default: XYZ]",
    },
    "faults": {
        "metavar": "KIND,…",
        "help": "Fault kinds for a circuit file, in place of its noise.  [default: its noise, or "
        "else CIRCUIT; with --rydberg, RYDBERG or the kinds of --cz too]",
    },
    "rydberg": {
        "type": click.Choice(RYDBERG_MODES),
        "help": "Compile a circuit file's two-qubit gates to Rydberg gates, and clear leaks this "
        "often.",
    },
    "cz": {
        "metavar": "SPEC:GATE",
        "help": "With --rydberg: compile to this `gate(…)` of a spec in place of R. --faults then "
        "takes that spec's fault kinds too.",
    },
    "postselect": {
        "is_flag": True,
        "help": "Discard each run in which a detector fires: the faults must be detected, and "
        "need not be corrected.",
    },
    "ideal_ends": {
        "is_flag": True,
        "help": "Put no fault in the steps before a circuit file's first noise or after its last.",
    },
    "heralded_loss": {
        "is_flag": True,
        "help": "A readout shows that an atom is missing, its bit then says nothing, and a reset "
        "replaces the atom.",
    },
}
CIRCUIT_OPTIONS = tuple(_CIRCUIT_SETTINGS)
"""These say of a circuit file what a spec says in `@gadget(…)`."""


_PARAMETERS: dict[str, Callable[[Command], Command]] = {
    "paths": click.argument("paths", nargs=-1, required=True, metavar="PATH...", type=INPUT),
    "path": click.argument("path", type=INPUT),
    "file": click.argument("file", type=INPUT),
    "program": click.argument("program", type=INPUT),
    "gadget": click.option("--gadget", metavar="NAME", help="Needed if there are several."),
    "gadgets": click.option(
        "--gadget",
        "gadgets",
        multiple=True,
        metavar="NAME",
        help="Only this gadget. May be repeated.",
    ),
    "staged": click.option(
        "--pre-commit",
        "staged",
        is_flag=True,
        help="The paths end in a commit's files. A circuit that a spec reads is left to that spec.",
    ),
    "checkpoint": click.option(
        "--checkpoint",
        type=FOLDER,
        metavar="DIR",
        help="Keep finished work here, and resume from it.",
    ),
    "scheduler": click.option(
        "--scheduler",
        callback=converted(_address),
        metavar="ADDRESS",
        help="Run on this Dask cluster.",
    ),
    "timeout": click.option(
        "--timeout",
        type=float,
        callback=converted(_seconds),
        metavar="SECONDS",
        help="For each file and each gadget; what is then open is unknown.",
    ),
    "jobs": click.option(
        "--jobs",
        type=click.IntRange(min=1),
        metavar="N",
        help="Processes.  [default: one per core]",
    ),
    "limits": click.option(
        "--limit",
        "limits",
        multiple=True,
        callback=converted(_limits),
        metavar="NAME=N",
        help=f"Raise a limit on specs: {', '.join(LIMIT_NAMES)}.",
    ),
    **{name: click.option(flag(name), **each) for name, each in _CIRCUIT_SETTINGS.items()},
}


def takes(argument: str, *options: str) -> Callable[[Command], Command]:
    """Gives a command this argument and these options, as well as --timeout and --limit."""
    names = [name for name in _PARAMETERS if name in (argument, *options, "timeout", "limits")]

    def add(command: Command) -> Command:
        @wraps(command)
        def with_inputs(**given: Any) -> None:
            from ftverify.runner.workers.pool import Workers

            own = {name: given.pop(name) for name in names}
            paths = own.get("paths") or (own[argument],)
            chosen = own.get("gadgets", ()) if own.get("gadget") is None else (own["gadget"],)
            resuming = own.get("scheduler"), own.get("checkpoint")
            with Workers(own.get("jobs"), own["timeout"], *resuming) as workers:
                request, staged = _request(own, paths, workers), bool(own.get("staged"))
                command(Inputs(paths, chosen, own["limits"], request, workers, staged), **given)

        result: Command = with_inputs
        for name in reversed(names):
            result = _PARAMETERS[name](result)
        return result

    return add


def _request(given: dict[str, Any], paths: tuple[Path, ...], workers: "Workers") -> Request:
    from ftverify.runner.inputs.circuit_options import request_from

    fitting = [path.suffix.lower() in SUFFIXES or path == STANDARD_INPUT for path in paths]
    # A commit may hold specs beside the circuits that these options are meant for, and a command
    # that takes only circuits refuses any other file in its own words.
    circuits = "file" in given or (any if given.get("staged") else all)(fitting)
    asked = {name: given[name] for name in CIRCUIT_OPTIONS if name in given}
    with usage_errors():
        return request_from(asked, circuits, given["limits"], flag, workers)
