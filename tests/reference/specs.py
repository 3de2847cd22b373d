"""Python itself runs a spec. There is no sandbox here, so load only the project's own specs."""

import builtins
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from tests.reference.codes import Code
from tests.reference.levels import Rydberg, Species, alkali
from tests.reference.operations import OPERATIONS, NeedsOutcome, Recorder, Rejected

LIBRARY = Path(__file__).parents[2] / "specs"
RYDBERG = ["RYDBERG_LEAKAGE", "CONTROL_DECAY", "TARGET_DECAY", "PULSE_ERROR", "Z_FAULT"]
CIRCUIT = ["PAULI", "MEASUREMENT_FLIP"]
KINDS = [*RYDBERG, *CIRCUIT, "LOSS"]
BARE = Code([], [("X", "Z")])


class Parameter(NamedTuple):
    n: int
    code: Code | None = None
    comes_in: bool = False
    goes_out: bool = False
    single: bool = False


def block(code, comes_in=True, goes_out=True):
    return Parameter(code.n, code, comes_in, goes_out, single=code is BARE)


@dataclass
class Gadget:
    spec: "Spec"
    function: Callable
    faults: list
    implements: Callable = lambda *atoms: None
    t: int = 1
    errors: str = "XYZ"
    input_errors: str | None = None
    corrects: bool = False
    recovers: bool = False
    species: Species = alkali(1.5)  # noqa: RUF009
    layout: dict | None = None
    blockade: str = "ALL"
    expect: str = "proved"

    def __post_init__(self):
        if self.input_errors is None:
            self.input_errors = self.errors
        self.blocks, self.size = [], 0
        self.positions = None if self.layout is None else {}
        for name, annotation in self.function.__annotations__.items():
            parameter = block(annotation) if isinstance(annotation, Code) else annotation
            atoms = range(self.size, self.size + parameter.n)
            self.size += parameter.n
            self.blocks.append((parameter, atoms))
            if self.layout is not None and atoms:
                places = self.layout[name]
                listed = isinstance(places[0], list | tuple)
                self.positions.update(zip(atoms, places if listed else [places]))
        self.inputs = [(each.code, atoms) for each, atoms in self.blocks if each.comes_in]
        self.outputs = [(each.code, atoms) for each, atoms in self.blocks if each.goes_out]
        self.logical_inputs = sum(code.k for code, _ in self.inputs)
        self.logical_outputs = sum(code.k for code, _ in self.outputs)
        self.ancillas = sum(each.n for each, _ in self.blocks if each.code is None)

    def script(self, outcomes):
        """The steps that follow these outcomes, how they end, and what is returned."""
        within_gate = self.blockade == "WITHIN_GATE"
        recorder = Recorder(
            outcomes, self.size, self.species, self.faults, self.positions, within_gate
        )
        arguments = [atoms[0] if each.single else list(atoms) for each, atoms in self.blocks]
        return self.spec.record(recorder, self.function, arguments)

    def ideal_script(self, outcomes):
        size = max(self.logical_inputs, self.logical_outputs)
        recorder = Recorder(outcomes, size, self.species)
        return self.spec.record(recorder, self.implements, range(size))


def shape(result):
    if isinstance(result, list | tuple):
        return tuple(map(shape, result))
    return result if result in (None, 0, 1) else object()


class Spec:
    def __init__(self, source, folder=LIBRARY):
        self.folder, self.modules, self.recorder = folder, {}, None
        self.gadgets = {
            name: value.gadget
            for name, value in self.execute(source, "spec").items()
            if hasattr(value, "gadget") and value.__module__ == "spec"
        }

    def record(self, recorder, function, arguments):
        self.recorder = recorder
        try:
            return recorder.steps, "returned", shape(function(*arguments))
        except NeedsOutcome:
            return recorder.steps, "measured", None
        except Rejected:
            return recorder.steps, "rejected", None
        except AssertionError:
            return recorder.steps, "assertion", None

    def execute(self, source, name):
        names = {**vars(builtins), **self.vocabulary(), "__import__": self.find}
        module = {"__name__": name, "__builtins__": names}
        exec(compile(source, name, "exec"), module)
        return module

    def find(self, name, *_):
        if name in ("itertools", "math"):
            return __import__(name)
        if name not in self.modules:
            beside = self.folder / f"{name}.ft"
            path = beside if beside.exists() else LIBRARY / beside.name
            self.modules[name] = SimpleNamespace(**self.execute(path.read_text(), name))
        return self.modules[name]

    def vocabulary(self):
        def operation(name):
            return lambda *args, **keywords: getattr(self.recorder, name)(*args, **keywords)

        def gadget(**options):
            def mark(function):
                function.gadget = Gadget(self, function, **options)
                return function

            return mark

        return {
            **{name: operation(name) for name in OPERATIONS},
            **{name: name for name in [*KINDS, "ZERO", "ONE", "ALL", "WITHIN_GATE"]},
            "RYDBERG": RYDBERG,
            "CIRCUIT": CIRCUIT,
            "RB87": alkali(1.5),
            "RB85": alkali(2.5),
            "CS133": alkali(3.5),
            "BARE": BARE,
            "ANCILLA": Parameter(1, single=True),
            "ancillas": Parameter,
            "fresh": lambda code: block(code, comes_in=False),
            "consumed": lambda code: block(code, goes_out=False),
            "code": Code,
            "species": Species,
            "rydberg": Rydberg,
            "gadget": gadget,
            "parity": lambda bits: sum(map(bool, bits)) % 2 == 1,
            "inf": inf,
        }
