"""The built-in `circuit`, which runs a Stim or OpenQASM file on a spec's atoms.

A digest is fixed once the spec has loaded, so every file is read by then: when `circuit` is called
or, for the calls that gadgets will make, because its name stands in the spec as a string.
The code for circuits is imported only if a spec has one, so `verify` need not trust it otherwise.
"""

import ast
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ftverify.model.circuit import Circuit
from ftverify.model.limits import Limits
from ftverify.model.source import Note, SpecError
from ftverify.source.circuits.reading import is_circuit_file, read_circuit
from ftverify.source.circuits.request import SUFFIXES
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Builtin, built_ins
from ftverify.source.unfold.run import Run
from ftverify.source.vocabulary import arguments


class CircuitFiles:
    """The circuit files that a spec and its imports have read."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._read: dict[Path, Circuit | SpecError] = {}
        self._named: dict[tuple[Path | None, str], Circuit | SpecError | Mistake] = {}

    @property
    def digests(self) -> list[str]:
        files = self._named.items()
        return [_digest(name, each) for (_, name), each in files if isinstance(each, Circuit)]

    @property
    def warnings(self) -> tuple[Note, ...]:
        files = (each for each in self._read.values() if isinstance(each, Circuit))
        return tuple(note for circuit in files for note in circuit.warnings)

    def read_ahead(self, nodes: list[ast.AST], folder: Path | None) -> None:
        for node in nodes:
            name = node.value if isinstance(node, ast.Constant) else None
            if isinstance(name, str) and name.lower().endswith(SUFFIXES):
                # The string may be meant for something else, so an error waits for the call.
                with suppress(SpecError, Mistake):
                    self.get(name, folder, loading=True)

    def get(self, name: str, folder: Path | None, loading: bool) -> Circuit:
        if (folder, name) not in self._named:
            try:
                path = _inside(folder, name)
                if not loading:
                    raise Mistake(
                        "`circuit` was given a name that is worked out while the gadget runs",
                        "Write the name as a plain string, or call `circuit` outside the gadget.",
                    )
                self._named[folder, name] = self._file(path)
            except Mistake as mistake:
                self._named[folder, name] = mistake
        found = self._named[folder, name]
        if isinstance(found, Exception):
            raise found.with_traceback(None)
        return found

    def _file(self, path: Path) -> Circuit | SpecError:
        identity = path.resolve()
        if identity not in self._read:
            try:
                self._read[identity] = read_circuit(path, self._limits, in_spec=True)
            except SpecError as error:
                self._read[identity] = error
        return self._read[identity]


def _digest(name: str, circuit: Circuit) -> str:
    from ftverify.source.circuits.digest import digest

    return f"{name} {digest(circuit)}"


def _inside(folder: Path | None, name: str) -> Path:
    """The file's path. It must be in the folder, since an error message would quote any file."""
    if folder is None:
        raise Mistake("`circuit` needs a spec that has a folder", "Save the spec to a file.")
    path = folder / name
    if "\0" in name or not is_circuit_file(path):
        raise Mistake("`circuit` takes the name of a .stim or .qasm file", "Check its ending.")
    real = Path(os.path.realpath(path))
    if not real.is_relative_to(os.path.realpath(folder)) or not is_circuit_file(real):
        raise Mistake(
            "`circuit` reads only circuit files at or below the spec's folder",
            "Copy the file there. A link counts as the file that it leads to.",
        )
    if not os.path.exists(path):
        raise Mistake(f"there is no file {name[:200]}", "The name starts at the spec's folder.")
    return path


def _circuit(machine: Machine, /, name: Any) -> Builtin:
    """A Stim or OpenQASM file, as a function from a list of atoms to its measured bits."""
    if type(name) is not str:
        raise arguments.wrong("the name for `circuit`", "a string", name, "Put it in quotes.")
    machine.spend(20)
    circuit = machine.frame.at.source.read_file(name, not isinstance(machine, Run))

    def play(machine: Machine, /, atoms: Any) -> list[Any]:
        from ftverify.source.vocabulary import playing

        return playing.play(circuit, name, machine, atoms)

    return Builtin("circuit", play)


NAMES = built_ins(_circuit)
