"""`@gadget(…)`: checks the options and the annotations, and records the gadget."""

from dataclasses import dataclass, replace
from typing import Any

from ftverify.model.codes import ERROR_SETS, ErrorSet
from ftverify.model.faults import READOUTS, Kind
from ftverify.model.levels import SPECIES, Species
from ftverify.model.operations import Position
from ftverify.model.protocol import Block, Claim
from ftverify.model.source import WARNINGS, is_warning
from ftverify.source.python.errors import Mistake, counted, did_you_mean
from ftverify.source.python.functions import Function
from ftverify.source.python.machine import Machine
from ftverify.source.python.scopes import parameters
from ftverify.source.python.text import describe
from ftverify.source.python.values import Builtin, Callee
from ftverify.source.unfold.run import Run
from ftverify.source.vocabulary import arguments, declarations, error_sets
from ftverify.source.vocabulary.arguments import wrong
from ftverify.source.vocabulary.fault_kinds import operation_names
from ftverify.source.vocabulary.levels import check_kinds
from ftverify.source.vocabulary.values import ALL, WITHIN_GATE, Annotation, CodeValue, SpeciesValue

Blocks = tuple[Block, ...]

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
    "weights": None,
    "may_reject": False,
    "detects": False,
    "free_decay": False,
    "acknowledge": (),
}
_FLAGS = ("corrects", "recovers", "may_reject", "detects")
_ANNOTATE = (
    "Annotate it with a code, `BARE`, `fresh(…)`, `consumed(…)`, `ANCILLA` or `ancillas(n)`."
)


@dataclass(frozen=True)
class Gadget:
    function: Function
    given: dict[str, Any]
    """Its options, as the spec wrote them."""
    singles: frozenset[str]
    """The parameters that take one atom, not a list."""
    implements: Callee | None
    claim: Claim
    """Without its name and digest, which are known only once the whole spec has loaded."""


def _gadget(machine: Machine, /, *misplaced: Any, **given: Any) -> Builtin:
    """Marks a function to be checked. The annotations of its parameters give it its atoms."""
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
        function.decorated = _read(machine, function, OPTIONS | given)
        machine.declared.append(function.decorated)
        return function

    return Builtin("gadget(…)", declare, holds=given)


def _read(machine: Machine, function: Function, given: dict[str, Any]) -> Gadget:
    blocks, singles = _blocks(machine, function)
    implements, blockade = given["implements"], given["blockade"]
    if implements is not None and not isinstance(implements, Callee):
        hint = "Name a gate or a function, without quotes or a call: `implements=CZ`."
        raise wrong("`implements`", "a gate or a function", implements, hint)
    species = _species(machine, given["species"], blocks)
    distinct_species = dict.fromkeys(species)
    if blockade is not ALL and blockade is not WITHIN_GATE:
        raise wrong("`blockade`", "`ALL` or `WITHIN_GATE`", blockade)
    if given["expect"] not in ("proved", "refuted"):
        hint = did_you_mean(describe(given["expect"]), ["'proved'", "'refuted'"])
        raise wrong("`expect`", '"proved" or "refuted"', given["expect"], hint)
    for flag in _FLAGS:
        if type(given[flag]) is not bool:
            raise wrong(f"`{flag}`", "True or False", given[flag])
    t = arguments.integer(machine, given["t"], "`t`", least=0)
    machine.check("operations", t, "`t` is more than a run has operations")
    errors, input_errors, blocks = _errors(machine, given, blocks, species)
    kinds = arguments.fault_kinds(machine, given["faults"])
    check_kinds(machine, kinds, distinct_species)
    claim = Claim(
        name="",
        digest="",
        site=function.definition.spot.site(),
        blocks=blocks,
        atom_names=tuple(
            block.name if block.name in singles else f"{block.name}[{index}]"
            for block in blocks
            for index in range(len(block.atoms))
        ),
        ideal_name="identity" if implements is None else implements.name,
        kinds=kinds,
        t=t + given["detects"],
        errors=errors,
        input_errors=input_errors,
        species=species[0],
        atom_species=tuple(species) if len(distinct_species) > 1 else (),
        layout=_layout(machine, given["layout"], blocks, singles),
        within_gate=blockade is WITHIN_GATE,
        expect_proved=given["expect"] == "proved",
        weights=_weights(machine, given["weights"], kinds),
        free_decay=_free_decay(machine, given["free_decay"]),
        acknowledged=_acknowledged(machine, given["acknowledge"]),
        **{flag: given[flag] for flag in _FLAGS},
    )
    return Gadget(function, given, singles, implements, claim)


def _blocks(machine: Machine, function: Function) -> tuple[Blocks, frozenset[str]]:
    """A block for each parameter, and the names of those that take one atom and not a list."""
    definition, at = function.definition, machine.frame.at
    blocks, singles, count = [], set(), 0
    for node in parameters(definition.spot.node.args):
        machine.frame.at = definition.spot._replace(node=node, function=at.function)
        name, annotation = node.arg, function.annotations.get(node.arg)
        if name in (definition.rest, definition.rest_keywords):
            raise Mistake("a gadget takes no `*` or `**` parameter", "Name each block of atoms.")
        if type(annotation) is CodeValue:
            annotation = declarations.encoded(annotation, name, comes_in=True, goes_out=True)
        if type(annotation) is not Annotation:
            raise Mistake(f"the parameter `{name}` does not say which atoms it takes", _ANNOTATE)
        machine.check("atoms", count + annotation.size, "this gadget has too many atoms")
        machine.spend(20 + annotation.size)
        atoms = tuple(range(count, count + annotation.size))
        ways = annotation.comes_in, annotation.goes_out
        blocks.append(Block(name, atoms, annotation.code, *ways, annotation.becomes))
        count += annotation.size
        if annotation.single:
            singles.add(name)
    machine.frame.at = at
    return tuple(blocks), frozenset(singles)


def _check_parameters(given: dict[Any, Any], blocks: Blocks, what: str) -> None:
    names = dict.fromkeys(block.name for block in blocks)
    for key in given:
        if key not in names:
            hint = did_you_mean(key if type(key) is str else "", names, "Leave it out.")
            raise Mistake(f"{what} names {describe(key)}, which is not a parameter", hint)


def _one_species(value: Any, what: str) -> Species:
    if type(value) is not SpeciesValue:
        raise wrong(what, "a species", value, "Give RB87, RB85, CS133 or `species(…)`.")
    return value.species


def _species(machine: Machine, value: Any, blocks: Blocks) -> list[Species]:
    """The species of each atom. A gadget without atoms still has one, for `implements`."""
    if type(value) is not dict:
        return [_one_species(value, "`species`")] * (sum(len(each.atoms) for each in blocks) or 1)
    _check_parameters(value, blocks, "`species`")
    found = []
    for block in blocks:
        given, size = value.get(block.name, SpeciesValue(SPECIES["RB87"])), len(block.atoms)
        machine.spend(4 * size)
        if type(given) not in (list, tuple):
            given = [given] * size
        if len(given) != size:
            raise Mistake(
                f"`{block.name}` is given {len(given)} species for {counted(size, 'atom')}",
                "Give one species for all of its atoms, or a list with one for each.",
            )
        found += [_one_species(each, f"the species of `{block.name}`") for each in given]
    return found or [SPECIES["RB87"]]


def _error_option(value: Any, blocks: Blocks, name: str) -> tuple[ErrorSet, dict[str, ErrorSet]]:
    if type(value) is not dict:
        return error_sets.read(value, f"`{name}`"), {}
    _check_parameters(value, blocks, f"`{name}`")
    for block in blocks:
        if block.code is None and block.name in value:
            message = f"`{name}` names `{block.name}`, which holds no code"
            raise Mistake(message, "Ancillas carry no errors in or out. Leave it out.")
    own = {key: error_sets.read(each, f"`{name}` for `{key}`") for key, each in value.items()}
    return ERROR_SETS["XYZ"], own


def _errors(
    machine: Machine, options: dict[str, Any], blocks: Blocks, atom_species: list[Species]
) -> tuple[ErrorSet, ErrorSet, Blocks]:
    """The gadget's error sets on the way out and in, and the blocks with any sets of their own."""
    way_in = "errors" if options["input_errors"] is None else "input_errors"
    leaving, own_leaving = _error_option(options["errors"], blocks, "errors")
    entering, own_entering = _error_option(options[way_in], blocks, way_in)
    blocks = tuple(
        replace(
            block,
            errors=own_leaving.get(block.name) if block.goes_out else None,
            input_errors=own_entering.get(block.name) if block.comes_in else None,
        )
        for block in blocks
    )
    uses = []
    for block in blocks:
        if block.code and block.goes_out:
            uses.append((block.errors or leaving, block, block.becomes or block.code, "out"))
        if block.code and block.comes_in:
            uses.append((block.input_errors or entering, block, block.code, "in"))
    error_sets.check_fit(machine, uses, atom_species)
    return leaving, entering, blocks


def _layout(
    machine: Machine, value: Any, blocks: Blocks, singles: frozenset[str]
) -> tuple[Position, ...] | None:
    if value is None:
        return None
    if type(value) is not dict:
        raise wrong("`layout`", "a dict", value, 'Write {"q": [(0, 0), (1, 0)], "a": (2, 0)}.')
    _check_parameters(value, blocks, "the layout")
    positions = []
    for block in blocks:
        if block.name not in value and block.atoms:
            message = f"the layout has no position for `{block.name}`"
            raise Mistake(message, "A layout must place every atom, ancillas too.")
        points = value.get(block.name, [])
        if type(points) not in (list, tuple) or (points and type(points[0]) in (int, float)):
            points = [points]
        if len(points) != len(block.atoms):
            several = "Give a list, one for each atom."
            raise Mistake(
                f"the layout gives `{block.name}` {counted(len(points), 'position')} "
                f"for {counted(len(block.atoms), 'atom')}",
                "Give one position." if block.name in singles else several,
            )
        positions += [arguments.position(machine, point) for point in points]
    if len(set(map(len, positions))) > 1:
        raise Mistake("the layout mixes 2 and 3 dimensions", "Give every position the same length.")
    return tuple(positions)


def _weights(machine: Machine, value: Any, listed: tuple[Kind, ...]) -> dict[Kind, int]:
    """The weights of the fault kinds, where they are not 1."""
    if value is None:
        return {}
    if type(value) is not dict:
        raise wrong("`weights`", "a dict", value, "Write `weights={PAULI: 2}`.")
    kinds = arguments.fault_kinds(machine, list(value))
    arguments.check_kind_names([*listed, *kinds])
    found = {
        kind: arguments.weight(machine, weight, f"the weight of `{kind}`")
        for kind, weight in zip(kinds, value.values(), strict=True)
    }
    return {kind: weight for kind, weight in found.items() if weight != 1}


def _free_decay(machine: Machine, value: Any) -> tuple[str, ...]:
    if type(value) is bool:
        return tuple(sorted(READOUTS)) if value else ()
    return tuple(operation_names(machine, value, "free_decay"))


def _acknowledged(machine: Machine, value: Any) -> tuple[str, ...]:
    codes = value if type(value) in (list, tuple) else [value]
    machine.spend(len(codes))
    for code in codes:
        if not is_warning(code):
            listing = f"The warnings are {', '.join(WARNINGS)}."
            hint = did_you_mean(code if type(code) is str else "", WARNINGS, listing)
            raise wrong("each of `acknowledge`", "the code of a warning", code, hint)
    return tuple(codes)


GADGET = Builtin("gadget", _gadget)
