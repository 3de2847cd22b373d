"""Keeps findings, and the finished shares of a search, so that an interrupted run can go on.

An entry is named by its question, by ftverify's own source and by the versions of the libraries
that it computes with. Any change to those makes it a miss, so the format needs no migration, and a
mended engine never repeats an old mistake. A job that runs out of time or memory ends before it
saves a finding, so such an `unknown` is never kept.
"""

import hashlib
import io
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import ftverify
from ftverify.files import write_atomically
from ftverify.model.finding import Finding
from ftverify.source.circuits.reading import is_circuit_file

MAGIC = b"ftverify checkpoint 2\n"
LIBRARIES = ("z3-solver", "stim", "numpy", "numba", "galois")


@cache
def tool_fingerprint() -> str:
    package = Path(ftverify.__file__).parent
    sources = (file.read_bytes() for file in sorted(package.rglob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


@cache
def library_versions() -> str:
    versions = [sys.version]
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return ", ".join(versions)


def remembered(
    folder: Path, question: object, texts: Mapping[str, str], find: Callable[[], Finding]
) -> Finding:
    """`texts` has the text of each file that was read, by name.

    The question covers only the meaning of the specs. A finding that names one of them may also
    give a line there, so it is kept for just this text. Any other finding survives a new comment.
    """
    specs = {name: text for name, text in texts.items() if not is_circuit_file(Path(name))}
    question = question, sorted(texts.items() - specs.items()), sorted(specs)
    general = Entry(folder, ascii(question).encode())
    exact = Entry(folder, ascii((question, sorted(specs.items()))).encode())
    finding = general.read() or exact.read()
    if not isinstance(finding, Finding):
        finding = find()
        content = pickle.dumps(finding)
        placed = any(name.encode(errors="surrogatepass") in content for name in specs)
        (exact if placed else general).write(finding)
    return finding


class Entry:
    def __init__(self, folder: Path, question: bytes) -> None:
        build = f"{tool_fingerprint()} {library_versions()} ".encode()
        self._name = hashlib.sha256(build + question).digest()
        self.path = folder / f"{self._name.hex()[:32]}.checkpoint"

    def write(self, value: object) -> None:
        content = pickle.dumps(value)
        write_atomically(self.path, self._header(content) + content)

    def read(self) -> Any:
        """None if the entry is missing or damaged. It is then worked out again."""
        stored = self.path.read_bytes() if os.path.isfile(self.path) else b""
        content = stored[len(self._header(b"")) :]
        with suppress(pickle.UnpicklingError):
            if stored.startswith(self._header(content)):
                return self.unpickled(content)
        return None

    @staticmethod
    def unpickled(content: bytes) -> Any:
        return _ModelOnly(io.BytesIO(content)).load()

    def _header(self, content: bytes) -> bytes:
        return MAGIC + hashlib.sha256(self._name + content).digest()


class _ModelOnly(pickle.Unpickler):
    """Builds the model's plain data, and can call nothing else."""

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("ftverify.model.") and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} has no place in a checkpoint")
