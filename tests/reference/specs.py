"""Python itself runs a spec. There is no sandbox here, so load only the project's own specs."""

import ast
import builtins
from collections import Counter
from math import inf
from pathlib import Path
from types import SimpleNamespace

from tests.reference import levels
from tests.reference.codes import Code
from tests.reference.errors import error_set
from tests.reference.gadgets import BARE, RB87, Gadget, Parameter, becomes
from tests.reference.layers import Undefined
from tests.reference.operations import OPERATIONS, Rejected
from tests.reference.recording import NeedsOutcome
from tests.reference.runs import Script
from tests.reference.tables import LOSSES, Kind, Table

LIBRARY = Path(__file__).parents[2] / "specs"
RYDBERG = ["RYDBERG_LEAKAGE", "CONTROL_DECAY", "TARGET_DECAY", "PULSE_ERROR", "Z_FAULT"]
CIRCUIT = ["PAULI", "MEASUREMENT_FLIP"]
KINDS = [*RYDBERG, *CIRCUIT, "LOSS"]


class Cut(Exception):
    """A loop has made as many passes as are looked at."""


ENDINGS = {
    NeedsOutcome: "measured",
    Rejected: "rejected",
    AssertionError: "assertion",
    Cut: "cut",
    Undefined: "undefined",
}


def shape(result):
    if isinstance(result, list | tuple):
        return tuple(map(shape, result))
    return result if result in (None, 0, 1) else object()


def counting_passes(source):
    """The syntax tree, with a call at the start of each pass of a `while`."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.While):
            node.body[:0] = ast.parse(f"__pass__({node.lineno})").body
    return tree


class DeclaredGate:
    def __init__(self, spec, table, via):
        self.spec, self.table, self.via = spec, Table(table), via

    def __call__(self, *atoms):
        self.spec.recorder._declared(self, atoms)


class Spec:
    def __init__(self, source, folder=LIBRARY):
        self.folder, self.modules, self.recorder = folder, {}, None
        self.passes, self.most_passes = Counter(), inf
        self.gadgets = {
            name: value.gadget
            for name, value in self.execute(source, "spec").items()
            if hasattr(value, "gadget") and value.__module__ == "spec"
        }

    def record(self, recorder, function, arguments, passes):
        self.recorder, self.passes, self.most_passes = recorder, Counter(), passes
        try:
            how, result = "returned", shape(function(*arguments))
        except tuple(ENDINGS) as ending:
            how, result = ENDINGS[type(ending)], None
        return Script(recorder.steps, how, result, frozenset(recorder.heralds), recorder.bridged)

    def another_pass(self, line):
        self.passes[line] += 1
        if self.passes[line] > self.most_passes:
            raise Cut

    def execute(self, source, name):
        hooks = {"__import__": self.find, "__pass__": self.another_pass}
        module = {"__name__": name, "__builtins__": vars(builtins) | self.vocabulary() | hooks}
        exec(
            compile(counting_passes(source) if "while" in source else source, name, "exec"), module
        )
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
            def call(*args, **keywords):
                return getattr(self.recorder, name)(*args, **keywords)

            call.operation = name
            return call

        def gadget(**options):
            def mark(function):
                function.options = options
                function.gadget = Gadget(self, function, **options)
                return function

            return mark

        def instruction_set(code, faults, correction, gadgets, may_reject=False):
            shared = ("faults", "t", "species", "weights", "free_decay", "blockade", "errors")
            options = {"errors": "XYZ"} | {
                k: v for k, v in correction.options.items() if k in shared
            }
            return SimpleNamespace(
                code=code, correction=correction, gadgets=gadgets, options=options
            )

        return {
            **{name: operation(name) for name in OPERATIONS},
            **{name: name for name in [*KINDS, "DISTANT_DECAY", "ALL", "WITHIN_GATE"]},
            **{name: getattr(levels, name) for name in ["ZERO", "ONE", "LOST", "ANY", "species"]},
            **LOSSES,
            "RYDBERG": RYDBERG,
            "CIRCUIT": CIRCUIT,
            "RB87": RB87,
            "RB85": levels.alkali(2.5),
            "CS133": levels.alkali(3.5),
            "BARE": BARE,
            "ANCILLA": Parameter(1, single=True),
            "ancillas": Parameter,
            "fresh": lambda code: becomes(None, code),
            "consumed": lambda code: becomes(code, None),
            "becomes": becomes,
            "code": Code,
            "rydberg": levels.Rydberg,
            "gate": lambda name, table, via=None: DeclaredGate(self, table, via),
            "fault_kind": Kind,
            "error_set": error_set,
            "gadget": gadget,
            "instruction_set": instruction_set,
            "parity": lambda bits: sum(map(bool, bits)) % 2 == 1,
            "inf": inf,
        }
