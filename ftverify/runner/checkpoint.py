"""Keeps each engine's finding for each gadget, so that an interrupted run can go on.

An entry is named by the protocol, the settings and ftverify's own source. Any change to those makes
it a miss, so the format needs no migration, and a mended engine never repeats an old mistake.
"""

import hashlib
import io
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import ftverify
from ftverify.files import write_atomically
from ftverify.model.finding import Finding

MAGIC = b"ftverify checkpoint 1\n"


@cache
def tool_fingerprint() -> str:
    package = Path(ftverify.__file__).parent
    sources = (file.read_bytes() for file in sorted(package.rglob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def remembered(folder: Path, question: str, find: Callable[[], Finding]) -> Finding:
    name = hashlib.sha256(f"{tool_fingerprint()} {question}".encode()).hexdigest()
    path = folder / f"{name[:32]}.checkpoint"
    finding = _read(path, name) if path.exists() else None
    if finding is None:
        finding = find()
        content = pickle.dumps(finding)
        write_atomically(path, _header(name, content) + content)
    return finding


def _header(name: str, content: bytes) -> bytes:
    return MAGIC + hashlib.sha256(name.encode() + content).digest()


def _read(path: Path, name: str) -> Finding | None:
    """None for a damaged entry, which is then worked out again."""
    stored = path.read_bytes()
    content = stored[len(_header(name, b"")) :]
    if not stored.startswith(_header(name, content)):
        return None
    try:
        finding = _ModelOnly(io.BytesIO(content)).load()
    except pickle.UnpicklingError:
        return None
    return finding if isinstance(finding, Finding) else None


class _ModelOnly(pickle.Unpickler):
    """Builds the model's plain data, and can call nothing else."""

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("ftverify.model.") and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")
