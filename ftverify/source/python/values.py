"""The values of a spec, besides Python's own numbers, strings and containers.

None of them shows an address in its text, so that every process sees the same spec.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from ftverify.source.python.errors import Mistake, did_you_mean

if TYPE_CHECKING:
    from ftverify.source.python.machine import Machine


class Value:
    __slots__ = ()
    noun: ClassVar[str]
    """What messages call it."""
    hints: ClassVar[Mapping[str, str]] = {}
    """Advice for a spec that misuses it in a "loop", an "index" or an "operator"."""

    def parts(self) -> list[Any]:
        """The values that a spec can reach through this one."""
        return []

    def with_parts(self, parts: list[Any]) -> "Value | None":
        """An equal value with these `parts`, if equality and the parts are all there is to it."""
        return None

    def attributes(self) -> Mapping[str, Any]:
        return {}

    def rank(self) -> tuple[Any, ...] | None:
        """The key by which a set's members are sorted. Python's own types start with 0 to 3."""
        return None

    def steps_to_compare(self) -> int:
        return 0


class Token(Value):
    """A value that has a name, never changes, and equals only itself."""

    __slots__ = ("name",)

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return self.name

    def rank(self) -> tuple[Any, ...] | None:
        return 5, self.name


class Stream(Value):
    """An iterator. Taking an item is an effect, so it decides any guard that is younger."""

    __slots__ = ("born", "items", "machine", "price")
    noun = "an iterator"

    def __init__(self, machine: "Machine", items: Iterator[Any], price: int = 0) -> None:
        """`price` is the further steps that each item costs."""
        machine.spend(10)
        machine.clock += 1
        self.born = machine.clock
        self.machine = machine
        self.items = items
        self.price = price

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> Any:
        machine = self.machine
        machine.spend(1)
        if machine.guards and self.born <= machine.guards[-1].since:
            machine.commit()
        item = next(self.items)
        machine.spend(self.price)
        return item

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
    """A function written in Python. Its first parameter is the machine, by position only."""

    __slots__ = ("function", "holds", "name")

    def __init__(self, name: str, function: Callable[..., Any], holds: Any = None) -> None:
        self.name = name
        self.function = function
        self.holds = holds
        """A spec's value that `function` has captured."""

    def parts(self) -> list[Any]:
        return [self.holds]

    def rank(self) -> tuple[Any, ...] | None:
        return (5, repr(self)) if self.holds is None else None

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
    """Makes built-ins that are named as these functions are, without underscores at the ends."""
    named = {function.__name__.strip("_"): function for function in functions}
    return {name: Builtin(name, function) for name, function in named.items()}


class WithBlock(Value):
    """A value that `with` takes. `enter` returns the function to call at the end of the body.

    The machine can pause within the body only if that function is a `partial`.
    """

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


def hint_for(value: Any, misuse: str) -> str:
    return value.hints.get(misuse, "") if isinstance(value, Value) else ""
