"""`@gadget(…)`: checks the options and the annotations, and records the gadget."""

from dataclasses import dataclass
from typing import Any

from ftverify.model.protocol import Block, Claim
from ftverify.source.python.errors import Mistake, did_you_mean
from ftverify.source.python.functions import Function
from ftverify.source.python.machine import Machine
from ftverify.source.python.syntax_trees import parameters
from ftverify.source.python.text import describe
from ftverify.source.python.values import Builtin, Callee
from ftverify.source.unfold.run import Run
from ftverify.source.vocabulary import arguments, declarations, options
from ftverify.source.vocabulary.arguments import wrong
from ftverify.source.vocabulary.level_names import check_kinds
from ftverify.source.vocabulary.values import ALL, WITHIN_GATE, Annotation, CodeValue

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
    species = options.species(machine, given["species"], blocks)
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
    errors, input_errors, blocks = options.errors(machine, given, blocks, species)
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
        layout=options.layout(machine, given["layout"], blocks, singles),
        within_gate=blockade is WITHIN_GATE,
        expect_proved=given["expect"] == "proved",
        weights=options.weights(machine, given["weights"], kinds),
        free_decay=options.free_decay(machine, given["free_decay"]),
        acknowledged=options.acknowledged(machine, given["acknowledge"]),
        **{flag: given[flag] for flag in _FLAGS},
    )
    return Gadget(function, given, singles, implements, claim)


def _blocks(machine: Machine, function: Function) -> tuple[tuple[Block, ...], frozenset[str]]:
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


GADGET = Builtin("gadget", _gadget)
