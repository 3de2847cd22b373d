"""Reads a stored protocol: a claim, and as much of its tree as a certificate needs, as text.

Each line is a value of `model/` in Python's notation, or gives such a value a name. Nothing is run:
a line may only call the model's constructors, and each argument is tested against its annotation.
A line `node(...)` opens a node of the tree, its operations follow, and its ending closes it.
"""

import ast
import inspect
import math
import types
import typing
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from fractions import Fraction
from functools import cache, partial
from importlib import import_module
from typing import Any

from ftverify.checker.refusal import Refused
from ftverify.model import circuit, faults, joins, levels
from ftverify.model.joins import Join
from ftverify.model.operations import Gate, Measurement, Operation
from ftverify.model.protocol import Branch, Claim, Ending, Node, Path, Protocol

FIRST_LINE = "ftverify protocol 1"
MAX_OUTCOMES = 10_000_000


class Malformed(Exception):
    """The file is not a stored protocol."""


def outcomes(*indices: int) -> int:
    """The mask that has these outcomes."""
    _require(all(0 <= index < MAX_OUTCOMES for index in indices), "an outcome is out of range")
    return sum(1 << index for index in set(indices))


_MODULES = "bits circuit codes faults joins levels operations protocol source tables"
CONSTRUCTORS: dict[str, Any] = {
    name: each
    for module in _MODULES.split()
    for name, each in vars(import_module(f"ftverify.model.{module}")).items()
    if inspect.isclass(each) and (is_dataclass(each) or issubclass(each, tuple))
} | {"DeclaredKind": faults.DeclaredKind}
CONSTANTS = {each.name: each for each in (*faults.FaultKind, *levels.Qubit, levels.LOST)}


@cache
def parameters(constructor: type) -> tuple[inspect.Signature, dict[str, Any]]:
    """The signature of one of the model's constructors, and the type of each parameter."""
    plain = is_dataclass(constructor) or "_fields" in vars(constructor)
    hints = typing.get_type_hints(constructor if plain else constructor.__new__)
    return inspect.signature(constructor), hints


def _conforms(value: Any, hint: Any) -> bool:
    """Whether a value has the type that this annotation names."""
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_conforms(value, each) for each in inner)
    if origin is Mapping:
        pairs = value.items() if type(value) is dict else [None]
        return all(_conforms(pair, types.GenericAlias(tuple, inner)) for pair in pairs)
    if origin in (frozenset, Sequence) or inner[1:] == (...,):
        kind = frozenset if origin is frozenset else tuple
        return type(value) is kind and all(_conforms(item, inner[0]) for item in value)
    if origin is tuple:
        return (
            type(value) is tuple and len(value) == len(inner) and all(map(_conforms, value, inner))
        )
    if hint in (float, Fraction) and type(value) is int:
        return True
    return isinstance(hint, typing.ForwardRef) or isinstance(value, hint)


def _made(constructor: type, *arguments: Any, **keywords: Any) -> Any:
    signature, hints = parameters(constructor)
    for name, value in signature.bind(*arguments, **keywords).arguments.items():
        _require(_conforms(value, hints[name]), f"`{name}` has a value of the wrong type")
    return constructor(*arguments, **keywords)


def _require(holds: object, why: str) -> None:
    if not holds:
        raise ValueError(why)


class StoredTree(joins.JoiningTree):
    def __init__(self, name: str) -> None:
        self.name = name
        self.nodes: dict[Path, Node] = {}
        self.meetings: dict[Path, tuple[Join, ...]] = {}

    def __call__(self, path: Path) -> Node:
        if path not in self.nodes:
            decisions = "".join("01"[decision] for decision in path)
            raise Refused(f"the stored protocol lacks node({self.name!r}, {decisions!r})")
        return self.nodes[path]

    def joins(self, path: Path) -> tuple[Join, ...]:
        return self.meetings.get(path, ())


class _Reading:
    """The state of the reader: the names so far, the two trees, and the node that is open."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {"inf": math.inf, **CONSTANTS}
        self.calls: dict[str, Any] = {name: partial(_made, c) for name, c in CONSTRUCTORS.items()}
        self.calls |= {"outcomes": outcomes, "node": self._open, "Fraction": self._fraction}
        self.calls["frozenset"] = frozenset
        self.trees = {name: StoredTree(name) for name in ("tree", "ideal")}
        self.measured: dict[tuple[str, Path], int] = {}
        """How many outcomes a run has by the end of each node."""
        self.open: tuple[str, Path] | None = None
        self.fields: dict[str, Any] = {}
        self.operations: list[Operation] = []

    def line(self, text: str) -> None:
        match ast.parse(text.strip()).body:
            case []:
                pass
            case [ast.Assign([ast.Name(name)], value)] if name not in self.names:
                self.names[name] = self._value(value)
            case [ast.Expr(ast.Call() as call)]:
                self._add(self._value(call))
            case _:
                raise ValueError("it should hold a new name, a node, an operation or an ending")

    def _value(self, node: ast.expr | None) -> Any:
        match node:
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Call(ast.Name(name), arguments, keywords) if name in self.calls:
                named = {str(each.arg): self._value(each.value) for each in keywords}
                return self.calls[name](*map(self._value, arguments), **named)
            case ast.Tuple(items):
                return tuple(map(self._value, items))
            case ast.Set(items):
                return frozenset(map(self._value, items))
            case ast.Dict(keys, values):
                return dict(zip(map(self._value, keys), map(self._value, values)))
            case ast.Constant() | ast.UnaryOp():
                return ast.literal_eval(node)
        raise ValueError("it uses a name or a notation that is not known")

    @staticmethod
    def _fraction(numerator: int, denominator: int) -> Fraction:
        """Takes no text, since `Fraction("1e999999999")` would fill the memory."""
        return Fraction(numerator, denominator)

    def _open(self, tree: str, decisions: str, joins: Any = (), **fields: Any) -> None:
        path = tuple(bool("01".index(each)) for each in decisions)
        _require(not self.open, "the node before it has no ending")
        _require(tree in self.trees and path not in self.trees[tree].nodes, "it is no new node")
        _require(_conforms(joins, tuple[Join, ...]), "`joins` has a value of the wrong type")
        self.trees[tree].meetings[path] = joins
        claim, first = self.names["claim"], 0
        self.open, self.fields, self.operations = (tree, path), fields, []
        self.measured[self.open] = len(claim.erasable_inputs) * (tree == "tree")
        if path:
            parent = self.trees[tree].nodes.get(path[:-1])
            if parent is None or not isinstance(parent.ending, Branch):
                raise ValueError("no branch leads to this node")
            first = parent.first_step + len(parent.operations)
            self.measured[self.open] = self.measured[tree, path[:-1]]
        self.fields["first_step"] = first

    def _add(self, value: object) -> None:
        if self.open and isinstance(value, Ending):
            made = tuple(self.operations)
            self.trees[self.open[0]].nodes[self.open[1]] = _made(
                Node, operations=made, ending=value, **self.fields
            )
            self.open = None
        elif self.open and isinstance(value, Operation):
            claim, atoms = self.names["claim"], value.atoms
            bare = max(claim.logical_inputs, claim.logical_outputs)
            _require_atoms(atoms, len(claim.atom_names) if self.open[0] == "tree" else bare)
            if isinstance(value, Gate):
                width = 1 + value.name.count("C") + (value.name == "SWAP")
                _require(len(atoms) == width, "the gate has the wrong number of atoms")
            if isinstance(value, Measurement):
                _require(value.outcome == self.measured[self.open], "an outcome is out of order")
                self.measured[self.open] += 1 + value.missing
            self.operations.append(value)
        else:
            _require(value is None, "it is outside a node, or is no operation or ending")

    def whole(self) -> Protocol:
        claim, experiment = self.names.get("claim"), self.names.get("experiment")
        if self.open or not isinstance(claim, Claim):
            raise ValueError("the file lacks its claim, or ends within a node")
        _require(_conforms(experiment, circuit.Experiment | None), "`experiment` is no experiment")
        _require_atoms([a for block in claim.blocks for a in block.atoms], len(claim.atom_names))
        errors = [claim.errors_in(b) for b in claim.blocks] + [*map(claim.errors_out, claim.blocks)]
        weights = [*claim.weights.values(), *(each.weight for each in errors), claim.t + 1]
        _require(min(weights) > 0, "t is negative, or a weight is below 1")
        return claim.about(self.trees["tree"], self.trees["ideal"], experiment)


def _require_atoms(atoms: Sequence[int], count: int) -> None:
    known = all(0 <= atom < count for atom in atoms)
    _require(known and len(set(atoms)) == len(atoms), "an atom is unknown, or named twice")


def read_protocol(text: str) -> Protocol:
    """Raises `Malformed`. The trees raise `Refused` for a node that the file lacks."""
    first, *lines = text.split("\n")
    if first.strip() != FIRST_LINE:
        raise Malformed(f"line 1: a stored protocol starts with `{FIRST_LINE}`")
    reading, number = _Reading(), 1
    try:
        for line in lines:
            number += 1
            reading.line(line)
        return reading.whole()
    except (ArithmeticError, AttributeError, KeyError, RecursionError, TypeError) as error:
        raise Malformed(f"line {number}: it is not a value of the model ({error})") from None
    except (SyntaxError, ValueError) as error:
        raise Malformed(f"line {number}: {error.args[0]}") from None
