"""The options that say of a circuit file what a spec says in `@gadget(…)`."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ftverify.files import STANDARD_INPUT
from ftverify.report.plain import inert
from ftverify.source.circuits.request import MOST_FAULTS, RYDBERG_MODES, SUFFIXES

Command = Callable[..., None]

_OPTIONS: dict[str, dict[str, Any]] = {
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


def without(*left_out: str) -> Callable[[Command], Command]:
    """Adds all the other options to a command, and passes them on as one `request`."""
    names = [name for name in _OPTIONS if name not in left_out]

    def add(command: Command) -> Command:
        @wraps(command)
        def gathered(**given: Any) -> None:
            from ftverify.runner.inputs.circuit_options import BadOption, Unloaded, request_from

            asked = {name: given.pop(name) for name in names}
            paths: list[Path] = given.get("paths") or [given["path"]]
            # A commit may hold specs beside the circuits that these options are meant for.
            fitting = [path.suffix.lower() in SUFFIXES or path == STANDARD_INPUT for path in paths]
            circuits = "t" in left_out or (any if given.get("staged") else all)(fitting)
            try:
                made = request_from(asked, circuits, given["limits"], _flag, given["workers"])
            except Unloaded as error:
                click.echo(inert(f"ftverify: unknown: {error}"), err=True)
                raise SystemExit(3) from None
            except BadOption as error:
                hint = error.option and f"'{_flag(error.option)}'"
                if hint:
                    raise click.BadParameter(inert(str(error)), param_hint=hint) from None
                raise click.UsageError(str(error)) from None
            command(**given, request=made)

        result: Command = gathered
        for name in reversed(names):
            result = click.option(_flag(name), **_OPTIONS[name])(result)
        return result

    return add


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


request = without()
