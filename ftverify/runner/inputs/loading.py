"""Loads a spec or a circuit from its file, from standard input, or from a Python caller's text."""

import os
import re
import select
import sys
import time
from dataclasses import dataclass
from functools import lru_cache
from io import UnsupportedOperation
from math import inf
from pathlib import Path

from ftverify.model.circuit import Circuit
from ftverify.model.limits import Limits
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.reading import read_circuit
from ftverify.source.loader import Spec, load, load_source
from ftverify.source.text_files import decoded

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
    if path.suffix == ".qasm":
        from ftverify.source.qasm.reader import read_qasm

        return read_qasm(supplied.text, str(path), limits)
    from ftverify.source.stim.reader import read_stim

    return read_stim(supplied.text, str(path), limits)


def read_standard_input(name: Path, limits: Limits, timeout: float | None) -> tuple[Path, str]:
    """The text, and a name whose ending says its format. Raises `SpecError` and `TimeoutError`."""
    try:
        data = _input_bytes(max(limits.file_bytes, limits.circuit_bytes) + 1, timeout)
    except TimeoutError:
        raise
    except OSError as error:
        message = f"cannot read standard input: {error.strerror}"
        raise refusal(Site(str(name), 0), message, "Give the path of a file.") from None
    # Every format is ASCII outside its comments. Without zero bytes, so is UTF-16.
    code = re.sub(rb"(?s)#[^\n]*|//[^\n]*|/\*.*?(\*/|\Z)", b"", data.replace(b"\0", b""))
    if re.search(rb"(?m)^\W{0,4}OPENQASM\s|\b(qreg|qubit)\b[\w \[\]]*;", code):
        name, limit = name.with_suffix(".qasm"), "file_bytes"
    elif re.search(rb"=|\bdef\s|\bimport\s", re.sub(rb"\[[^\]\n]*", b"", code)):
        limit = "file_bytes"
    else:
        name, limit = name.with_suffix(".stim"), "circuit_bytes"
    return name, decoded(data, str(name), limits, limit)


def _input_bytes(most: int, timeout: float | None) -> bytes:
    try:
        descriptor = sys.stdin.fileno() if sys.stdin else -1
    except UnsupportedOperation:
        return sys.stdin.buffer.read(most)
    data, deadline = bytearray(), time.monotonic() + (timeout or inf)
    while len(data) < most:
        if sys.platform != "win32" and descriptor >= 0:
            while not select.select([descriptor], [], [], 0.1)[0] and time.monotonic() < deadline:
                pass
            if time.monotonic() >= deadline:
                raise TimeoutError
        if not (part := os.read(descriptor, 1 << 16)):
            break
        data += part
    return bytes(data)
