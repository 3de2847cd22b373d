"""The values of a spec, besides Python's own numbers, strings and containers.

None of them shows an address in its text, so that every process sees the same spec.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from ftverify.model.codes import Code
from ftverify.model.faults import DeclaredKind
from ftverify.model.levels import Named, Rydberg, Species
from ftverify.source.python.errors import Mistake, counted, did_you_mean

if TYPE_CHECKING:
    from ftverify.source.python.machine import Machine


class Value:
    __slots__ = ()
    noun: ClassVar[str]
    """What messages call it."""

    def parts(self) -> list[Any]:
        """The values that a spec can reach through this one."""
        return []


class Atom(Value):
    __slots__ = ("index", "name")
    noun = "an atom"

    def __init__(self, index: int, name: str) -> None:
        self.index = index
        self.name = name

    def __repr__(self) -> str:
        return self.name


class Symbol(Value):
    """A name that stands for itself: a fault kind, `ZERO`, `LOST`, `ALL` and the like."""

    noun = "a constant"

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name


SYMBOLS = {name: Symbol(name) for name in ("ZERO", "ONE", "ALL", "WITHIN_GATE", "LOST", "ANY")}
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
    """Whether the argument is one atom, not a list."""
    gauges: list[Any] = field(compare=False, default_factory=list)

    def parts(self) -> list[Any]:
        return [self.stabilizers, self.logicals, self.gauges]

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

    def __repr__(self) -> str:
        if isinstance(self.species.zero, Named):
            return f"<species with the levels {', '.join(map(str, self.species.grounds))}>"
        manifolds = {level.f for level in self.species.grounds}
        return f"<species of spin {sum(manifolds) / len(manifolds):g}>"


@dataclass(frozen=True, repr=False)
class RydbergValue(Value):
    noun = "a Rydberg level"
    level: Rydberg

    def __repr__(self) -> str:
        name, m, radius, primed, _ = self.level
        return f"rydberg({name!r}, m={m:g}, radius={radius!r})" + ".partner" * primed


class Stream(Value):
    """An iterator. Taking an item changes it, which the machine must allow."""

    __slots__ = ("born", "items", "machine")
    noun = "an iterator"

    def __init__(self, machine: "Machine", items: Iterator[Any]) -> None:
        machine.spend(10)
        machine.clock += 1
        self.born = machine.clock
        self.machine = machine
        self.items = items

    def __repr__(self) -> str:
        return "<iterator>"


class Callee(Value):
    __slots__ = ()
    noun = "a function"
    name: str

    def call(self, machine: "Machine", arguments: list[Any], keywords: dict[str, Any]) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<function {self.name}>"


class Builtin(Callee):
    """A function of ours. It takes the machine first, by position only."""

    __slots__ = ("function", "holds", "name")

    def __init__(self, name: str, function: Callable[..., Any], holds: Any = None) -> None:
        self.name = name
        self.function = function
        self.holds = holds
        """A spec's value that `function` has captured."""

    def parts(self) -> list[Any]:
        return [self.holds]

    def call(self, machine: "Machine", arguments: list[Any], keywords: dict[str, Any]) -> Any:
        try:
            return self.function(machine, *arguments, **keywords)
        except TypeError:
            self._check_arguments(arguments, keywords)
            raise

    def _check_arguments(self, arguments: list[Any], keywords: dict[str, Any]) -> None:
        signature = inspect.signature(self.function)
        parameters = list(signature.parameters.values())[1:]
        names = [p.name for p in parameters if p.kind != p.VAR_KEYWORD]
        usage = f"Call it as `{self.name}({', '.join(names)})`."
        if len(names) == len(parameters):
            for keyword in keywords:
                if keyword not in names:
                    message = f"`{self.name}` has no parameter `{keyword}`"
                    raise Mistake(message, did_you_mean(keyword, names, usage))
        try:
            signature.bind(None, *arguments, **keywords)
        except TypeError as error:
            raise Mistake(f"`{self.name}`: {error}", usage) from None


def built_ins(*functions: Callable[..., Any]) -> dict[str, Builtin]:
    """Each goes by the name of its function, without underscores at the ends."""
    named = {function.__name__.strip("_"): function for function in functions}
    return {name: Builtin(name, function) for name, function in named.items()}


class WithBlock(Value):
    """What `controls`, `faults` and `parallel` give. `enter` returns what to do at the end."""

    noun = "a `with` block"

    def __init__(self, name: str, enter: Callable[["Machine"], Callable[[], None]]) -> None:
        self.name = name
        self.enter = enter

    def __repr__(self) -> str:
        return f"{self.name}(…)"


_NOUNS: dict[type, str] = {
    type(None): "None",
    bool: "a bit",
    int: "an integer",
    float: "a float",
    str: "a string",
}


def noun(value: Any) -> str:
    if isinstance(value, Value):
        return value.noun
    return _NOUNS.get(type(value), f"a {type(value).__name__}")
