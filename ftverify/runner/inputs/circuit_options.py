"""Checks the options for a circuit file, for the command line and the Python API alike."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ftverify.model.limits import Limits
from ftverify.runner.inputs.declared_cz import Unloaded, loaded_cz
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.request import (
    MOST_FAULTS,
    RYDBERG_MODES,
    Request,
    error_set,
    fault_kinds,
)

_FLAGS = ("postselect", "ideal_ends", "heralded_loss")
CIRCUIT_OPTIONS = ("t", "errors", "faults", "rydberg", "cz", *_FLAGS)


class BadOption(ValueError):
    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option
        """The option whose value is wrong, if the message does not name it."""


def request_from(
    asked: Mapping[str, Any],
    circuits: bool,
    limits: Limits,
    spelt: Callable[[str], str],
    workers: Workers,
) -> Request:
    """An option that is missing or None has its default. Raises `BadOption` or `Unloaded`.

    `circuits` says whether all inputs are circuit files, and `spelt` how the user writes an option.
    """
    t, errors, faults, rydberg, cz = map(asked.get, ("t", "errors", "faults", "rydberg", "cz"))
    if not circuits and any(value is not None and value is not False for value in asked.values()):
        *others, last = map(spelt, asked)
        raise BadOption(
            f"{', '.join(others)} and {last} are for .stim and .qasm files. "
            "They say for circuits what a spec says in `@gadget(…)`."
        )
    if t is not None and (type(t) is not int or not 0 <= t <= MOST_FAULTS):
        raise BadOption(f"{spelt('t')} is an int from 0 to {MOST_FAULTS}")
    flags = {name: asked.get(name) or False for name in _FLAGS}
    if wrong := [name for name, value in flags.items() if type(value) is not bool]:
        raise BadOption(f"{spelt(wrong[0])} is True or False")
    if rydberg not in (None, *RYDBERG_MODES):
        raise BadOption(f"{spelt('rydberg')} is one of {', '.join(RYDBERG_MODES)}")
    if cz is not None and rydberg is None:
        why = "to say how often leaks are cleared"
        raise BadOption(f"{spelt('cz')} needs {spelt('rydberg')}, {why}.")
    with _blaming("errors"):
        allowed = None if errors is None else error_set(errors)
    with _blaming("cz"):
        gate = None if cz is None else loaded_cz(str(cz), limits, workers)
    with _blaming("cz" if faults is None else "faults"):
        kinds = fault_kinds(faults, gate)
    return Request(Request.t if t is None else t, allowed, kinds, rydberg, gate, **flags)


@contextmanager
def _blaming(option: str) -> Iterator[None]:
    try:
        yield
    except Unloaded:
        raise
    except ValueError as error:
        raise BadOption(str(error), option) from None
