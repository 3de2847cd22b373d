"""The way in: from a file's path to its circuit. Each parser is imported only when it is needed."""

from pathlib import Path

from ftverify.formats.circuit import Circuit
from ftverify.formats.request import SUFFIXES
from ftverify.formats.source_text import DEFAULT_LIMITS, read_text
from ftverify.model.limits import Limits


def is_circuit_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_circuit(path: Path, limits: Limits = DEFAULT_LIMITS) -> Circuit:
    """Raises `SpecError`."""
    if path.suffix.lower() == ".qasm":
        from ftverify.formats.qasm_reader import read_qasm

        return read_qasm(read_text(path, limits), str(path), limits)
    from ftverify.formats.stim_reader import read_stim

    return read_stim(read_text(path, limits, "circuit_bytes"), str(path), limits)
