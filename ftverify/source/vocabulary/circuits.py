"""The built-in `circuit`, which runs a Stim or OpenQASM file on a spec's atoms.

A digest is fixed once the spec has loaded, so every file is read by then: when `circuit` is called
or, for the calls that gadgets will make, because its name stands in the spec as a string.
"""

import ast
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ftverify.model.circuit import Circuit, Conditional, Loop, Step
from ftverify.model.limits import Limits
from ftverify.model.operations import Gate, Measurement, StepEnd
from ftverify.model.source import Note, Site, SpecError
from ftverify.source.circuits.digest import digest
from ftverify.source.circuits.lowering import Lowering, arm
from ftverify.source.circuits.reading import is_circuit_file, read_circuit
from ftverify.source.circuits.request import SUFFIXES
from ftverify.source.circuits.results import Results
from ftverify.source.python import lazy
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Builtin, built_ins
from ftverify.source.unfold.run import Run, running
from ftverify.source.vocabulary import arguments


class CircuitFiles:
    """Those that a spec and its imports have read."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._read: dict[Path, Circuit | SpecError] = {}
        self._named: dict[tuple[Path | None, str], Circuit | SpecError | Mistake] = {}

    @property
    def digests(self) -> list[str]:
        files = self._named.items()
        return [f"{name} {digest(each)}" for (_, name), each in files if isinstance(each, Circuit)]

    @property
    def warnings(self) -> tuple[Note, ...]:
        files = (each for each in self._read.values() if isinstance(each, Circuit))
        return tuple(note for circuit in files for note in circuit.warnings)

    def read_ahead(self, syntax: ast.AST, folder: Path | None) -> None:
        for node in ast.walk(syntax):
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


def _inside(folder: Path | None, name: str) -> Path:
    """A message quotes its file, so neither `..` nor a link may lead to just any file."""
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
        run = running(machine, "a circuit")
        given, needed = arguments.atom_list(run, atoms, name), len(circuit.qubit_names)
        repeats = len(set(given)) < len(given)
        if len(given) != needed or repeats:
            raise Mistake(
                f"{name} has {counted(needed, 'qubit')}, "
                f"and is given {counted(len(given), 'atom')}" + ", not all different" * repeats,
                "Give one atom for each qubit, in the order of the file's qubits.",
            )
        run.spend(len(circuit.steps))
        setting = (run.atom_names, run.species, run.context)
        lowering = Lowering(
            circuit,
            given,
            *setting,
            first_outcome=run.outcomes,
            in_spec=True,
            slow=run.hardware.slow,
        )
        results: list[Any] = []
        _play(run, lowering, Results(lowering), circuit.steps, results)
        return results

    return Builtin("circuit", play)


def _play(
    run: Run, lowering: Lowering, latest: Results, steps: Sequence[Step], results: list[Any]
) -> None:
    """`results` grows as the run goes, which keeps each outcome live across a branch."""
    caller = run.site()
    for step in steps:
        if isinstance(step, Conditional):
            run.spend(lowering.circuit.records >> 4)
            taken = run.decide(latest.condition(step.condition))
            _play(run, lowering, latest, arm(step, taken), results)
            continue
        if isinstance(step, Loop):
            carried = step.first
            while run.decide(latest.carry(step, carried)):
                run.spend(lowering.circuit.records)
                _play(run, lowering, latest, step.body, results)
                carried = step.again
            continue
        operations = lowering.operations(latest.numbered(step))
        parts = [replace(each, site=_called(each.site, caller)) for each in operations]
        ends = [parts.pop()] if parts and isinstance(parts[-1], StepEnd) else []
        for operation in parts:
            run.spend(5 + (run.outcomes >> 9))
            if not (run.layer and run.layer.holds_back(operation)):
                # The faults of a slow part come before the wait that follows it.
                run.append_together([operation, *(ends if operation is parts[-1] else ())])
            if isinstance(operation, Gate):
                run.reads([operation.when])
            elif isinstance(operation, Measurement):
                run.outcomes += 1
                results.append(lazy.wrap(run, lowering.parity([len(results)])))


def _called(site: Site, caller: Site) -> Site:
    return site._replace(caller=_called(site.caller, caller) if site.caller else caller)


NAMES = built_ins(_circuit)
