"""Writes a protocol as text, with just the nodes that the checker has asked for.

`checker/files/protocol.py` describes the form. Arguments that have their default are left out, and
large values that recur get a name.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from enum import Enum
from fractions import Fraction
from pathlib import PurePath
from typing import Any

from ftverify.algebra.gf2 import ones
from ftverify.checker.files.protocol import CONSTRUCTORS, FIRST_LINE, parameters
from ftverify.model.bits import Tally
from ftverify.model.faults import DeclaredKind
from ftverify.model.joins import Join, JoiningTree, joins
from ftverify.model.levels import Named
from ftverify.model.operations import Operation
from ftverify.model.protocol import Claim, Node, Path, Protocol, Tree
from ftverify.model.source import Site

NAMED = {"Block", "Code", "Context", "DeclaredKind", "Rydberg", "Site", "Species", "Table", "Tally"}
MASKS = ("outcomes", "live")
LEGEND = """\
# The claim comes first, and then the nodes of the gadget ('tree') and of `implements` ('ideal').
# A node is named by the decisions that lead to it. Atoms and outcomes are numbered from 0, and a
# Bit is the XOR of its parts. Heads, or joins, that have equal labels have the same future."""


class _NotingTree(JoiningTree):
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.asked: dict[Path, tuple[Join, ...]] = {}

    def __call__(self, path: Path) -> Node:
        self.asked.setdefault(path, ())
        return self.tree(path)

    def joins(self, path: Path) -> tuple[Join, ...]:
        self.asked[path] = joins(self.tree, path)
        return self.asked[path]


class Recording:
    """Its `protocol` notes the nodes and joins that are asked for, and `text` writes those."""

    def __init__(self, original: Protocol) -> None:
        self._trees = {"tree": _NotingTree(original.tree), "ideal": _NotingTree(original.ideal)}
        self.protocol = replace(original, tree=self._trees["tree"], ideal=self._trees["ideal"])

    def text(self) -> str:
        writer, protocol = _Writer(), self.protocol
        writer.add("claim = {}", Claim.of(protocol))
        if experiment := protocol.experiment:
            # The tree holds the steps already.
            bare = replace(experiment.circuit, steps=(), file=PurePath(protocol.site.file).name)
            writer.add("experiment = {}", experiment._replace(circuit=bare))
        for name, tree in self._trees.items():
            for path, meetings in sorted(tree.asked.items()):
                node, decisions = tree(path), "".join("01"[decision] for decision in path)
                fields = writer.arguments(node, ("first_step", "operations", "ending", "leaves"))
                fields += [f"joins={writer.text(meetings)}"] if meetings else []
                writer.lines += ["", f"node({', '.join([repr(name), repr(decisions), *fields])})"]
                for each in (*node.operations, node.ending):
                    writer.add("    {}", each)
        return "\n".join([FIRST_LINE, LEGEND, *writer.lines, ""])


class _Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[Hashable, str] = {}
        self._known: dict[int, tuple[object, str]] = {}
        self._counts: Counter[str] = Counter()
        self._labels: dict[Hashable, int] = {}

    def add(self, form: str, value: object) -> None:
        self.lines.append(form.format(self.text(value)))

    def arguments(self, value: Any, without: tuple[str, ...] = ()) -> list[str]:
        signature, hints = parameters(CONSTRUCTORS[type(value).__name__])
        texts = []
        for name, parameter in signature.parameters.items():
            if name in without or (field := getattr(value, name)) == parameter.default:
                continue
            if hints[name] is Hashable:
                text = str(self._labels.setdefault(field, len(self._labels)))
            elif name in MASKS and hints[name] is int:
                text = f"outcomes({', '.join(map(str, ones(field)))})"
            else:
                text = self.text(field)
            common = isinstance(value, Operation) and name in ("name", "atoms", "context", "site")
            texts.append(text if common else f"{name}={text}")
        return texts

    def text(self, value: Any) -> str:
        kind = type(value).__name__
        if id(value) in self._known:
            return self._known[id(value)][1]
        if CONSTRUCTORS.get(kind) is type(value):
            text = self._call(value)
            if kind not in NAMED:
                return text
            # Tallies are equal only when they are one object.
            key = value if isinstance(value, Tally) else text
            if key not in self._names:
                self._counts[kind] += 1
                self._names[key] = f"{kind.lower()}{self._counts[kind]}"
                self.lines.append(f"{self._names[key]} = {text}")
            self._known[id(value)] = value, self._names[key]
            return self._names[key]
        if isinstance(value, Enum):
            return value.name
        if isinstance(value, Fraction):
            return str(value) if value.denominator == 1 else repr(value)
        if isinstance(value, tuple):
            return f"({', '.join(map(self.text, value))}{',' * (len(value) == 1)})"
        if isinstance(value, frozenset):
            items = sorted(map(self.text, sorted(value, key=repr)))
            return f"{{{', '.join(items)}}}" if items else "frozenset()"
        if isinstance(value, dict):
            return f"{{{', '.join(f'{self.text(k)}: {self.text(v)}' for k, v in value.items())}}}"
        return repr(value)

    def _call(self, value: Any) -> str:
        if isinstance(value, Site):
            value = Site(PurePath(value.file).name, value.line, text=value.text.strip())
        if isinstance(value, DeclaredKind):
            arguments = [repr(str(value)), self.text(value.rule)]
        elif isinstance(value, Named):
            arguments = list(map(repr, value))
        else:
            arguments = self.arguments(value)
        return f"{type(value).__name__}({', '.join(arguments)})"
