"""The way in: from a file's path to its circuit. Each parser is imported only when it is needed."""

from pathlib import Path

from ftverify.model.circuit import Circuit
from ftverify.model.limits import Limits
from ftverify.source.circuits.request import SUFFIXES
from ftverify.source.text_files import DEFAULT_LIMITS, read_text


def is_circuit_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_circuit(path: Path, limits: Limits = DEFAULT_LIMITS, in_spec: bool = False) -> Circuit:
    """Raises `SpecError`."""
    if path.suffix.lower() == ".qasm":
        from ftverify.source.qasm.reader import read_qasm

        return read_qasm(read_text(path, limits), str(path), limits)
    from ftverify.source.stim.reader import read_stim

    return read_stim(read_text(path, limits, "circuit_bytes"), str(path), limits, in_spec)
