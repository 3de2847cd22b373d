"""`instruction_set(…)`: names the gadgets from which `compile` makes programs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ftverify.model.faults import Kind
from ftverify.model.source import Site
from ftverify.source.python.errors import Mistake
from ftverify.source.python.functions import Function
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import Value, built_ins
from ftverify.source.unfold.run import Run
from ftverify.source.vocabulary import arguments
from ftverify.source.vocabulary.arguments import wrong
from ftverify.source.vocabulary.gadgets import Gadget
from ftverify.source.vocabulary.values import CodeValue

_SHARED = ("faults", "t", "species", "weights", "free_decay", "blockade")


@dataclass(frozen=True, eq=False, repr=False)
class SetValue(Value):
    noun = "an instruction set"
    site: Site
    code: CodeValue
    kinds: tuple[Kind, ...]
    members: tuple[Gadget, ...]
    """The correction, and then the others."""
    may_reject: bool
    visible: Mapping[str, Any]

    def parts(self) -> list[Any]:
        return list(self.visible.values())

    def attributes(self) -> Mapping[str, Any]:
        return self.visible

    def __repr__(self) -> str:
        return "<instruction set>"


def _record(value: Any, what: str) -> Gadget:
    if type(value) is not Function or value.decorated is None:
        raise wrong(what, "a gadget", value, "Name a function that is under `@gadget(…)`.")
    gadget: Gadget = value.decorated
    return gadget


def _instruction_set(
    machine: Machine,
    /,
    code: Any,
    faults: Any,
    correction: Any,
    gadgets: Any,
    may_reject: Any = False,
) -> SetValue:
    """Gadgets that fit together, so that `compile` can make programs of them."""
    if isinstance(machine, Run):
        hint = "Move it to the top level."
        raise Mistake("an instruction set cannot be declared inside a gadget", hint)
    if type(code) is not CodeValue or code.bare or code.code.k != 1:
        raise wrong("`code`", "a code with one logical qubit", code)
    if type(gadgets) not in (list, tuple) or not gadgets:
        raise wrong("`gadgets`", "a list of gadgets", gadgets)
    if type(may_reject) is not bool:
        raise wrong("`may_reject`", "True or False", may_reject)
    machine.spend(len(gadgets))
    members = (
        _record(correction, "`correction`"),
        *(_record(g, "each of `gadgets`") for g in gadgets),
    )
    if len(set(map(id, members))) < len(members):
        raise Mistake("this set lists a gadget twice", "The correction is not one of `gadgets`.")
    given, errors = members[0].given, members[0].given["errors"]
    if type(errors) is dict:
        errors = next(
            (errors.get(b.name, "XYZ") for b in members[0].claim.blocks if b.goes_out), "XYZ"
        )
    options = {name: given[name] for name in _SHARED} | {"errors": errors}
    visible = {"code": code, "correction": correction, "gadgets": list(gadgets), "options": options}
    kinds = arguments.fault_kinds(machine, faults)
    return SetValue(machine.frame.at.site(), code, kinds, members, may_reject, visible)


NAMES = built_ins(_instruction_set)
