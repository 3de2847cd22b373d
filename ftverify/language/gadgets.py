"""`@gadget(…)`: checks the options and the annotations, and records the gadget."""

from dataclasses import dataclass
from typing import Any

from ftverify.language import arguments, declarations
from ftverify.language.arguments import wrong
from ftverify.language.errors import Mistake, PastLimit, counted, did_you_mean
from ftverify.language.functions import Function
from ftverify.language.machine import Machine
from ftverify.language.run import Run
from ftverify.language.text import describe
from ftverify.language.values import (
    ALL,
    WITHIN_GATE,
    Annotation,
    Builtin,
    Callee,
    CodeValue,
    SpeciesValue,
)
from ftverify.model.codes import ERROR_SETS, ErrorSet
from ftverify.model.faults import FaultKind
from ftverify.model.levels import Species
from ftverify.model.operations import Position
from ftverify.model.protocol import Block

OPTIONS: dict[str, Any] = {
    "faults": None,
    "implements": None,
    "t": 1,
    "errors": "XYZ",
    "input_errors": None,
    "corrects": False,
    "recovers": False,
    "species": declarations.NAMES["RB87"],
    "layout": None,
    "blockade": ALL,
    "expect": "proved",
}
_ANNOTATE = (
    "Annotate it with a code, `BARE`, `fresh(…)`, `consumed(…)`, `ANCILLA` or `ancillas(n)`."
)


@dataclass(frozen=True)
class Gadget:
    function: Function
    blocks: tuple[Block, ...]
    singles: frozenset[str]
    """The parameters that take one atom, not a list."""
    implements: Callee | None
    kinds: tuple[FaultKind, ...]
    t: int
    errors: ErrorSet
    input_errors: ErrorSet
    corrects: bool
    recovers: bool
    species: Species
    layout: tuple[Position, ...] | None
    within_gate: bool
    expect_proved: bool

    @property
    def logical_atoms(self) -> int:
        """How many atoms `implements` takes."""
        return max(
            sum(block.code.k for block in self.blocks if block.code and block.comes_in),
            sum(block.code.k for block in self.blocks if block.code and block.goes_out),
        )


def _gadget(machine: Machine, /, *misplaced: Any, **given: Any) -> Builtin:
    for name in given:
        if name not in OPTIONS:
            hint = did_you_mean(name, OPTIONS, f"The options are {', '.join(OPTIONS)}.")
            raise Mistake(f"a gadget has no option `{name}`", hint)
    if misplaced or "faults" not in given:
        raise Mistake(
            "`gadget` needs the option `faults`, and takes options by keyword only",
            "Write `@gadget(faults=RYDBERG)`, or `faults=[]` for none.",
        )

    def declare(machine: Machine, function: Any, /) -> Function:
        if isinstance(machine, Run):
            raise Mistake(
                "a gadget cannot be declared inside a gadget", "Move it to the top level."
            )
        if type(function) is not Function:
            raise wrong("a gadget", "a function made by `def`", function)
        machine.gadgets.append(_read(machine, function, OPTIONS | given))
        return function

    return Builtin("gadget(…)", declare, holds=given)


def _read(machine: Machine, function: Function, options: dict[str, Any]) -> Gadget:
    blocks, singles = _blocks(machine, function)
    implements, species, blockade = options["implements"], options["species"], options["blockade"]
    if implements is not None and not isinstance(implements, Callee):
        hint = "Name a gate or a function, without quotes or a call: `implements=CZ`."
        raise wrong("`implements`", "a gate or a function", implements, hint)
    if type(species) is not SpeciesValue:
        raise wrong("`species`", "a species", species, "Give RB87, RB85, CS133 or `species(…)`.")
    if blockade is not ALL and blockade is not WITHIN_GATE:
        raise wrong("`blockade`", "`ALL` or `WITHIN_GATE`", blockade)
    if options["expect"] not in ("proved", "refuted"):
        hint = did_you_mean(describe(options["expect"]), ["'proved'", "'refuted'"])
        raise wrong("`expect`", '"proved" or "refuted"', options["expect"], hint)
    for flag in ("corrects", "recovers"):
        if type(options[flag]) is not bool:
            raise wrong(f"`{flag}`", "True or False", options[flag])
    t = arguments.integer(machine, options["t"], "`t`", least=0)
    if t > machine.limits.operations:
        raise PastLimit("`t` is more than a run has operations", "operations", machine.limits)
    errors = _error_set(options, "errors")
    return Gadget(
        function,
        blocks,
        singles,
        implements,
        arguments.fault_kinds(machine, options["faults"]),
        t,
        errors,
        errors if options["input_errors"] is None else _error_set(options, "input_errors"),
        options["corrects"],
        options["recovers"],
        species.species,
        None if options["layout"] is None else _layout(machine, options["layout"], blocks, singles),
        blockade is WITHIN_GATE,
        options["expect"] == "proved",
    )


def _error_set(options: dict[str, Any], name: str) -> ErrorSet:
    value = options[name]
    key = "".join(value.upper().split()) if type(value) is str else None
    if key is None or key not in ERROR_SETS:
        hint = 'Add an L at the end to allow a lost atom, as in "XYZL".'
        raise wrong(f"`{name}`", '"XYZ", "X", "Z", "X+Z" or ""', value, hint)
    return ERROR_SETS[key]


def _blocks(machine: Machine, function: Function) -> tuple[tuple[Block, ...], frozenset[str]]:
    definition, at = function.definition, machine.frame.at
    spec = definition.spot.node.args
    blocks, singles, count = [], set(), 0
    for node in filter(
        None, [*spec.posonlyargs, *spec.args, *spec.kwonlyargs, spec.vararg, spec.kwarg]
    ):
        machine.frame.at = definition.spot._replace(node=node, function=at.function)
        name, annotation = node.arg, function.annotations.get(node.arg)
        if name in (definition.rest, definition.rest_keywords):
            raise Mistake("a gadget takes no `*` or `**` parameter", "Name each block of atoms.")
        if type(annotation) is CodeValue:
            annotation = declarations.encoded(annotation, name, comes_in=True, goes_out=True)
        if type(annotation) is not Annotation:
            raise Mistake(f"the parameter `{name}` does not say which atoms it takes", _ANNOTATE)
        if count + annotation.size > machine.limits.atoms:
            raise PastLimit("this gadget has too many atoms", "atoms", machine.limits)
        machine.spend(20 + annotation.size)
        atoms = tuple(range(count, count + annotation.size))
        blocks.append(Block(name, atoms, annotation.code, annotation.comes_in, annotation.goes_out))
        count += annotation.size
        if annotation.single:
            singles.add(name)
    machine.frame.at = at
    return tuple(blocks), frozenset(singles)


def _layout(
    machine: Machine, layout: Any, blocks: tuple[Block, ...], singles: frozenset[str]
) -> tuple[Position, ...]:
    if type(layout) is not dict:
        raise wrong("`layout`", "a dict", layout, 'Write {"q": [(0, 0), (1, 0)], "a": (2, 0)}.')
    names = [block.name for block in blocks]
    for key in layout:
        if key not in names:
            hint = did_you_mean(key if type(key) is str else "", names, "Leave it out.")
            raise Mistake(f"the layout names {describe(key)}, which is not a parameter", hint)
    positions = []
    for block in blocks:
        if block.name not in layout and block.atoms:
            message = f"the layout has no position for `{block.name}`"
            raise Mistake(message, "A layout must place every atom, ancillas too.")
        points = layout.get(block.name, [])
        if type(points) not in (list, tuple) or (points and type(points[0]) in (int, float)):
            points = [points]
        if len(points) != len(block.atoms):
            raise Mistake(
                f"the layout gives `{block.name}` {counted(len(points), 'position')} "
                f"for {counted(len(block.atoms), 'atom')}",
                "Give one position."
                if block.name in singles
                else "Give a list, one for each atom.",
            )
        positions += [arguments.position(machine, point) for point in points]
    if len(set(map(len, positions))) > 1:
        raise Mistake("the layout mixes 2 and 3 dimensions", "Give every position the same length.")
    return tuple(positions)


GADGET = Builtin("gadget", _gadget)
