"""Which glyph an operation, or a step of a circuit file, puts on each of its wires."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from ftverify.model import circuit
from ftverify.model.bits import TRUE
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Gate,
    Measurement,
    Operation,
    Pulse,
    RydbergGate,
    StepEnd,
    Turn,
)
from ftverify.model.protocol import Claim
from ftverify.model.source import Site
from ftverify.model.wording import operation_text

LONGEST_LABEL = 14


class Look(Enum):
    BOX = auto()
    QUIET = auto()
    """A box for housekeeping, such as pumping."""
    RYDBERG = auto()
    METER = auto()
    DOT = auto()
    PLUS = auto()
    TICK = auto()
    """For a step that only marks a place where faults strike."""


class Glyph(NamedTuple):
    atom: int
    shape: Look
    label: str = ""


class Figure(NamedTuple):
    name: str
    glyphs: tuple[Glyph, ...]
    title: str
    site: Site
    conditional: bool = False


_TARGETS = {"X": Look.PLUS, "Z": Look.DOT}
_QUIET = ("I", "pump", "repump", "eject", "move")
_LABELS = {
    "measure": "Z",
    "measure_x": "X",
    "rydberg_present": "r?",
    "atom_missing": "lost?",
    "swap_levels": "swap",
}


def shortened(text: str, most: int = LONGEST_LABEL) -> str:
    """Keeps the end, where an index stands."""
    return text if len(text) <= most else f"{text[: most - 6]}…{text[-5:]}"


def operation_figure(claim: Claim, operation: Operation) -> Figure:
    conditional = isinstance(operation, Gate) and operation.when != TRUE
    glyphs, title = tuple(glyphs_of(operation)), operation_text(claim, operation)
    return Figure(operation.name, glyphs, title, operation.site, conditional)


def glyphs_of(operation: Operation) -> Iterable[Glyph]:
    name, atoms = operation.name, operation.atoms
    label = _LABELS.get(name, name)
    if isinstance(operation, Gate):
        return _gate(name, atoms)
    if isinstance(operation, RydbergGate):
        targets = _each(operation.targets, Look.RYDBERG, "R")
        return [*_each(operation.controls, Look.DOT), *targets]
    if isinstance(operation, Pulse):
        return _each(atoms, Look.RYDBERG, angle_text(operation.turns))
    if isinstance(operation, Turn):
        return [Glyph(beam.atom, Look.RYDBERG, angle_text(beam.turns)) for beam in operation.beams]
    if isinstance(operation, Measurement):
        return _meters(atoms, operation.word.letters if operation.word else [label] * len(atoms))
    if isinstance(operation, BlockEnd | StepEnd | Channel):
        return _each(atoms, Look.TICK)
    return _each(atoms, Look.QUIET if name in _QUIET else Look.BOX, label)


def angle_text(turns: int) -> str:
    return {0: "0", 1: "π", -1: "-π"}.get(turns, f"{turns}π").replace("-", "−")


def _each(atoms: Iterable[int], shape: Look, label: str = "") -> list[Glyph]:
    return [Glyph(atom, shape, shortened(label)) for atom in atoms]


def _gate(name: str, atoms: Sequence[int]) -> list[Glyph]:
    if target := OPERATIONS[name].target if name in OPERATIONS else "":
        last = Glyph(atoms[-1], _TARGETS[target]) if target in _TARGETS else None
        return [*_each(atoms[:-1], Look.DOT), last or Glyph(atoms[-1], Look.BOX, target)]
    label = name.replace("SQRT_", "√").replace("_DAG", "†")
    return _each(atoms, Look.QUIET if name in _QUIET else Look.BOX, label)


def _meters(atoms: Iterable[int], labels: Iterable[str]) -> list[Glyph]:
    return [Glyph(atom, Look.METER, shortened(label)) for atom, label in zip(atoms, labels)]


def file_figures(file: circuit.Circuit) -> list[Figure]:
    """The file as it is written, with both arms of each `if` and one pass of each retry."""
    return list(_steps(file.qubit_names, file.steps, conditional=False))


def _steps(
    names: Sequence[str], steps: Iterable[circuit.Step], conditional: bool
) -> Iterator[Figure]:
    for step in steps:
        if isinstance(step, circuit.Conditional):
            yield from _steps(names, step.then + step.otherwise, conditional=True)
            continue
        if isinstance(step, circuit.Loop):
            yield from _steps(names, step.body, conditional=True)
            continue
        atoms = step.qubits
        if step.is_gate or isinstance(step, circuit.Feedback):
            whole = len(step.parts) == 1 and step.parts[0][1] == tuple(range(len(atoms)))
            name, glyphs = step.name, _gate(step.parts[0][0] if whole else step.name, atoms)
        elif isinstance(step, circuit.Measure):
            name = "measure and reset" if step.prepares else "measure"
            glyphs = _meters(atoms, [a + ", reset" * bool(step.prepares) for a in step.letters])
        elif step.prepares:
            name = "reset" if step.prepares == "Z" else f"reset {step.prepares}"
            glyphs = _each(atoms, Look.BOX, name)
        else:
            name = "noise" if isinstance(step, circuit.Noise) else "clear"
            glyphs = _each(atoms, Look.TICK)
        title = f"{name}({', '.join(names[atom] for atom in atoms)})"
        dashed = conditional or isinstance(step, circuit.Feedback)
        yield Figure(name, tuple(glyphs), title, step.site, dashed)
