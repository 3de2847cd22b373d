"""The way in: from a spec's file or text to the protocols of its gadgets."""

import ast
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ftverify.model.faults import DeclaredKind, declared
from ftverify.model.instruction_set import InstructionSet
from ftverify.model.limits import Limits
from ftverify.model.protocol import Claim, Protocol
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.source.importer import Importer, Module, digest
from ftverify.source.python.errors import Mistake, counted, did_you_mean
from ftverify.source.python.functions import Function
from ftverify.source.python.machine import steady_python
from ftverify.source.python.places import Source
from ftverify.source.python.scopes import walk
from ftverify.source.text_files import DEFAULT_LIMITS, clean_text
from ftverify.source.unfold.run import Run
from ftverify.source.unfold.tree import LazyTree
from ftverify.source.vocabulary.error_sets import check_correctable
from ftverify.source.vocabulary.gadgets import Gadget
from ftverify.source.vocabulary.gates import GateValue
from ftverify.source.vocabulary.instruction_sets import SetValue
from ftverify.source.vocabulary.values import Atom, KindValue

MOST_ASSERTIONS = 8
"""How many of a gadget's assertions its claim spells out."""


def load(
    path: Path, limits: Limits = DEFAULT_LIMITS, modules: Mapping[str, str] | None = None
) -> "Spec":
    """`modules` has texts that can be imported by name, ahead of any file. Raises `SpecError`."""
    importer = Importer(limits, modules)
    with steady_python():
        return Spec(str(path), importer.load_file(path), importer)


def load_source(
    text: str,
    name: str = "<spec>",
    folder: Path | None = None,
    limits: Limits = DEFAULT_LIMITS,
    modules: Mapping[str, str] | None = None,
) -> "Spec":
    """Imports are looked for in `modules`, `folder`, then the library. Raises `SpecError`."""
    importer = Importer(limits, modules)
    source = Source(name, clean_text(text, name, limits))
    with steady_python():
        return Spec(name, importer.load(source, folder), importer)


class Spec:
    def __init__(self, file: str, module: Module, importer: Importer) -> None:
        self.file = file
        self.supplied_imports = frozenset(importer.supplied)
        """The names in the caller's `modules` that the spec imports, directly or not."""
        self._module = module
        self._limits, self._frozen = importer.limits, importer.frozen
        self._circuit_digests = importer.circuits.digests
        self.warnings = importer.circuits.warnings
        """The warnings about the circuit files that the spec reads."""
        sets = {
            id(v): (k, v)
            for k, v in reversed(module.values.items())
            if type(v) is SetValue and v.site.file == file
        }
        members = [gadget for _, value in sets.values() for gadget in value.members]
        self._gadgets = _by_name(module, members)
        names = {id(gadget): name for name, gadget in self._gadgets.items()}
        self.instruction_sets = [
            InstructionSet(
                name,
                value.site,
                value.code.code,
                value.kinds,
                names[id(value.members[0])],
                tuple(names[id(gadget)] for gadget in value.members[1:]),
                value.may_reject,
            )
            for name, value in reversed(sets.values())
        ]

    @property
    def names(self) -> list[str]:
        """The gadgets that this file defines, in order, then those that its sets import."""
        return list(self._gadgets)

    def site_of(self, name: str) -> Site:
        """The gadget's `def`."""
        if name not in self._gadgets:
            listing = f"It has {', '.join(self._gadgets) or 'none'}."
            hint = did_you_mean(name, self._gadgets, listing, gates=False)
            raise SpecError(Diagnostic(f"there is no gadget `{name}`", hint, Site(self.file, 0)))
        return self._gadgets[name].function.definition.spot.site()

    def declarations(self) -> tuple[dict[str, GateValue], list[DeclaredKind]]:
        """The gates that the file's variables hold, by variable, and the fault kinds likewise."""
        values = self._module.values
        kinds = {value.kind for value in values.values() if type(value) is KindValue}
        return {k: v for k, v in values.items() if type(v) is GateValue}, declared(kinds)

    def digest_of(self, name: str) -> str:
        return digest([name, self._module.digest, *self._circuit_digests])

    def protocol(self, name: str) -> Protocol:
        """Each call gives a new tree, with nothing unfolded yet."""
        site = self.site_of(name)
        gadget = self._gadgets[name]
        claim = replace(
            gadget.claim,
            name=name,
            site=site,
            digest=self.digest_of(name),
            warnings=self.warnings,
            assertions=_assertions(gadget),
        )
        check_correctable(claim)
        spot, limits, frozen = gadget.function.definition.spot, self._limits, self._frozen
        trees = []
        for call, setting in (_call_gadget, claim), (_call_ideal, _ideal_setting(claim)):
            atoms = [Atom(index, name) for index, name in enumerate(setting.atom_names)]
            trees.append(LazyTree(partial(call, gadget, atoms), spot, setting, limits, frozen))
        return claim.about(trees[0], trees[1])


def _ideal_setting(claim: Claim) -> Claim:
    """`implements` runs on one bare atom for each logical qubit, without faults or a layout."""
    count = max(claim.logical_inputs, claim.logical_outputs)
    names = tuple(f"logical[{index}]" for index in range(count))
    return replace(
        claim, blocks=(), atom_names=names, atom_species=(), kinds=(), layout=None, free_decay=()
    )


def _assertions(gadget: Gadget) -> tuple[str, ...]:
    """Quotes the source, since `ast.unparse` fails on some expressions that a spec may hold."""
    spot = gadget.function.definition.spot
    tests = [each.test for each in walk(spot.node) if isinstance(each, ast.Assert)]
    first = sorted(tests, key=lambda test: test.lineno)[: MOST_ASSERTIONS + 1]
    texts = [" ".join((ast.get_source_segment(spot.source.text, t) or "").split()) for t in first]
    return (*texts[:MOST_ASSERTIONS], *["more"] * (len(texts) > MOST_ASSERTIONS))


def _call_gadget(gadget: Gadget, atoms: list[Atom], run: Run) -> Any:
    given: list[Any] = []
    for block in gadget.claim.blocks:
        members = [atoms[index] for index in block.atoms]
        given.append(members[0] if block.name in gadget.singles else members)
    definition = gadget.function.definition
    count = len(definition.positional)
    return gadget.function.call(
        run, given[:count], dict(zip(definition.keyword_only, given[count:]))
    )


def _call_ideal(gadget: Gadget, atoms: list[Atom], run: Run) -> Any:
    run.noiseless = True
    implements, outermost = gadget.implements, run.frame
    if implements is None:
        return None
    try:
        return implements.call(run, list(atoms), {})
    except Mistake as mistake:
        if run.frame is not outermost:
            raise
        raise Mistake(
            f"`implements` is called on {counted(len(atoms), 'logical atom')}: {mistake.message}",
            "It takes one atom for each logical input or each logical output, whichever are more.",
        ) from None


def _by_name(module: Module, members: list[Gadget]) -> dict[str, Gadget]:
    """A gadget from a factory goes by the first module-level variable that holds it."""
    variables: dict[int, str] = {}
    for name, value in module.values.items():
        if type(value) is Function and (id(value) not in variables or name == value.name):
            variables[id(value)] = name
    gadgets: dict[str, Gadget] = {}
    for gadget in {id(each): each for each in [*module.gadgets, *members]}.values():
        function = gadget.function
        name = variables.get(id(function), function.name)
        if name in gadgets:
            spot, first = function.definition.spot, gadgets[name].function.definition.spot
            hint = f"The first is on line {first.node.lineno}. Rename one of them."
            if first is spot:
                hint = "Give each its own module-level variable: `small = make(3)`."
            raise spot.source.error(spot.node, f"two gadgets are named `{name}`", hint)
        gadgets[name] = gadget
    return gadgets
