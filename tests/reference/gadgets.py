"""A gadget's options, and which atoms its parameters stand for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from tests.reference.codes import Code
from tests.reference.errors import ErrorSet, error_set
from tests.reference.levels import alkali
from tests.reference.operations import Recorder
from tests.reference.recording import Machine
from tests.reference.tables import READOUTS, names_of

BARE = Code([], [("X", "Z")])
RB87 = alkali(1.5)


class Parameter(NamedTuple):
    n: int
    comes_as: Code | None = None
    goes_as: Code | None = None
    single: bool = False


def becomes(comes_as, goes_as):
    codes = [code for code in (comes_as, goes_as) if code]
    single = all(code is BARE for code in codes)
    return Parameter(max(code.n for code in codes), comes_as, goes_as, single)


class Block(NamedTuple):
    """On the way in or on the way out."""

    code: Code
    atoms: range
    errors: ErrorSet
    species: list


def share(option, name, default):
    """What an option, which may be a dict, says of one parameter."""
    return option.get(name, default) if isinstance(option, dict) else option


@dataclass
class Gadget:
    spec: object
    function: Callable
    faults: list
    implements: Callable = lambda *atoms: None
    t: int = 1
    errors: object = "XYZ"
    input_errors: object = None
    corrects: bool = False
    recovers: bool = False
    species: object = RB87
    layout: dict | None = None
    blockade: str = "ALL"
    expect: str = "proved"
    weights: dict = field(default_factory=dict)
    free_decay: object = False
    acknowledge: object = ()
    may_reject: bool = False
    detects: bool = False

    def __post_init__(self):
        if self.input_errors is None:
            self.input_errors = self.errors
        self.arguments, self.inputs, self.outputs, self.atom_species = [], [], [], []
        self.positions, self.ancillas = None if self.layout is None else {}, 0
        for name, each in self.function.__annotations__.items():
            self.add(name, becomes(each, each) if isinstance(each, Code) else each)
        self.logical_inputs = sum(block.code.k for block in self.inputs)
        self.logical_outputs = sum(block.code.k for block in self.outputs)

    @property
    def size(self):
        return len(self.atom_species)

    def add(self, name, parameter):
        atoms = range(self.size, self.size + parameter.n)
        self.arguments.append(atoms[0] if parameter.single else atoms)
        species = share(self.species, name, RB87)
        species = species if isinstance(species, list) else [species] * parameter.n
        self.atom_species += species
        if self.layout is not None and atoms:
            places = self.layout[name]
            listed = isinstance(places[0], list | tuple)
            self.positions.update(zip(atoms, places if listed else [places]))
        for blocks, code, option in [
            (self.inputs, parameter.comes_as, self.input_errors),
            (self.outputs, parameter.goes_as, self.errors),
        ]:
            if code:
                errors = error_set(share(option, name, "XYZ"))
                blocks.append(Block(code, atoms[: code.n], errors, species))
        self.ancillas += 0 if parameter.comes_as or parameter.goes_as else parameter.n

    def script(self, outcomes, heralds=frozenset(), passes=inf):
        """The steps that follow these outcomes. No `while` makes more than so many passes."""
        slow = names_of(READOUTS if self.free_decay is True else self.free_decay or [])
        within_gate = self.blockade == "WITHIN_GATE"
        kinds = tuple(dict.fromkeys(self.faults))
        machine = Machine(self.atom_species, kinds, self.positions, within_gate, self.weights, slow)
        arguments = [list(each) if isinstance(each, range) else each for each in self.arguments]
        recorder = Recorder(outcomes, machine, heralds)
        return self.spec.record(recorder, self.function, arguments, passes)

    def ideal_script(self, outcomes):
        size = max(self.logical_inputs, self.logical_outputs)
        recorder = Recorder(outcomes, Machine(self.atom_species[:1] * size))
        return self.spec.record(recorder, self.implements, range(size), inf)
