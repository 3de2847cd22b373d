"""Loads a spec or a circuit from its file, or from what a Python caller has supplied."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ftverify.model.circuit import Circuit
from ftverify.model.limits import Limits
from ftverify.source.circuits.reading import read_circuit
from ftverify.source.loader import Spec, load, load_source

GIVEN = "given"


@dataclass(frozen=True)
class Supplied:
    text: str | None = None
    """In place of the file's own."""
    given: str | None = None
    """The source of the module `given`, in place of any given.ft."""


NOTHING = Supplied()


@lru_cache(maxsize=256)
def load_spec(path: Path, limits: Limits, supplied: Supplied) -> Spec:
    """Raises `SpecError`."""
    modules = {} if supplied.given is None else {GIVEN: supplied.given}
    if supplied.text is None:
        return load(path, limits, modules)
    return load_source(supplied.text, str(path), path.parent, limits, modules)


def load_circuit(path: Path, limits: Limits, supplied: Supplied) -> Circuit:
    """Raises `SpecError`."""
    if supplied.text is None:
        return read_circuit(path, limits)
    from ftverify.source.stim.reader import read_stim

    return read_stim(supplied.text, str(path), limits)
