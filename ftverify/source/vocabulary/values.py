"""The values that stand for atoms, codes, species and levels in a spec."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ftverify.model.codes import Code
from ftverify.model.faults import DeclaredKind
from ftverify.model.levels import Named, Rydberg, Species
from ftverify.source.python.errors import counted
from ftverify.source.python.values import Token, Value

ATTRIBUTES = frozenset(
    [
        "stabilizers",
        "logicals",
        "gauges",
        "n",
        "k",
        "partner",
        "code",
        "correction",
        "gadgets",
        "options",
    ]
)
"""Every attribute of the values below, and of an instruction set."""


class Atom(Token):
    __slots__ = ("index",)
    noun = "an atom"
    hints: ClassVar[Mapping[str, str]] = {
        "loop": "A single atom is not a list: write `[atom]`.",
        "index": "`BARE` and `ANCILLA` give one atom, not a list.",
        "operator": "To join atoms and lists of atoms, nest them: `[a, b]`.",
    }

    def __init__(self, index: int, name: str) -> None:
        self.index, self.name = index, name

    def rank(self) -> tuple[Any, ...]:
        return 4, self.index


class Constant(Token):
    """A name that stands for itself: a fault kind, `ZERO`, `LOST`, `ALL` and the like."""

    noun = "a constant"


SYMBOLS = {name: Constant(name) for name in ("ZERO", "ONE", "ALL", "WITHIN_GATE", "LOST", "ANY")}
ZERO, ONE, ALL, WITHIN_GATE, LOST, ANY = SYMBOLS.values()


class Declared(Value):
    """A gate, a fault kind or an error set. Those that are declared alike are equal.

    A fingerprint stands for the content, so that comparing and sorting cost little at any size.
    """

    def __init__(self, text: str, content: Any) -> None:
        self._text = text
        self.fingerprint = hashlib.sha256(_canonical((text, content)).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Declared) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return self._text

    def rank(self) -> tuple[Any, ...]:
        return 5, self._text, self.fingerprint


def _canonical(content: Any) -> str:
    if isinstance(content, (tuple, frozenset)):
        parts = map(_canonical, content)
        return f"({','.join(parts if isinstance(content, tuple) else sorted(parts))})"
    return hex(content) if type(content) is int else ascii(content)


class KindValue(Declared):
    noun = "a fault kind"

    def __init__(self, kind: DeclaredKind) -> None:
        super().__init__(str(kind), kind.rule)
        self.kind = kind


@dataclass(frozen=True, repr=False)
class CodeValue(Value):
    noun = "a code"
    code: Code
    stabilizers: list[Any] = field(compare=False)
    logicals: list[Any] = field(compare=False)
    bare: bool = False
    """Whether a parameter of this code takes one atom, and not a list."""
    gauges: list[Any] = field(compare=False, default_factory=list)

    def parts(self) -> list[Any]:
        return [self.stabilizers, self.logicals, self.gauges]

    def with_parts(self, parts: list[Any]) -> "CodeValue":
        return CodeValue(self.code, parts[0], parts[1], self.bare, parts[2])

    def attributes(self) -> Mapping[str, Any]:
        lists = dict(zip(("stabilizers", "logicals", "gauges"), self.parts()))
        return lists | {"n": self.code.n, "k": self.code.k}

    def rank(self) -> tuple[Any, ...]:
        return 6, repr(self), repr(self.code)

    def steps_to_compare(self) -> int:
        return self.code.n

    def __repr__(self) -> str:
        return "BARE" if self.bare else f"<code [[{self.code.n}, {self.code.k}]]>"


@dataclass(frozen=True, repr=False)
class Annotation(Value):
    """What `fresh`, `consumed`, `becomes`, `ancillas` and `ANCILLA` give."""

    noun = "an annotation"
    code: Code | None
    size: int
    single: bool
    comes_in: bool = False
    goes_out: bool = False
    becomes: Code | None = None

    def __repr__(self) -> str:
        return f"<annotation for {counted(self.size, 'atom')}>"


@dataclass(frozen=True, repr=False)
class SpeciesValue(Value):
    noun = "a species"
    species: Species

    def rank(self) -> tuple[Any, ...]:
        return 6, repr(self), repr(self.species)

    def __repr__(self) -> str:
        if isinstance(self.species.zero, Named):
            return f"<species with the levels {', '.join(map(str, self.species.grounds))}>"
        manifolds = {level.f for level in self.species.grounds}
        return f"<species of spin {sum(manifolds) / len(manifolds):g}>"


@dataclass(frozen=True, repr=False)
class RydbergValue(Value):
    noun = "a Rydberg level"
    level: Rydberg

    def attributes(self) -> Mapping[str, Any]:
        return {"partner": RydbergValue(self.level.partner)}

    def rank(self) -> tuple[Any, ...]:
        return 5, repr(self)

    def __repr__(self) -> str:
        name, m, radius, primed, _ = self.level
        return f"rydberg({name!r}, m={m:g}, radius={radius!r})" + ".partner" * primed
