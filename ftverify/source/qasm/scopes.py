"""Which variable a name means, after the scoping rules of the OpenQASM 3 specification.

Each block has a scope of its own, and may shadow outer names. The body of a gate or a subroutine
sees only the constants that were declared before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from math import inf

from ftverify.model.source import Site
from ftverify.source.qasm.values import UnreadableError, Value, multiple_of_pi
from ftverify.source.spelling import did_you_mean


@dataclass(eq=False)
class Variable:
    """Qubits are held as a value of the kind "qubit", whose data are their numbers."""

    value: Value
    constant: bool = False
    order: int = 0
    """Variables and definitions are numbered as they are declared."""


_BUILT_IN = {
    name: Variable(multiple_of_pi(Fraction(pis)), constant=True)
    for name, pis in {"pi": 1, "π": 1, "tau": 2, "τ": 2}.items()
}


@dataclass(eq=False)
class Scope:
    outer: "Scope | None" = None
    function: str = ""
    """The name of the gate or subroutine that the scope lies in."""
    defined: float = inf
    """The order of that gate or subroutine."""
    caller: Site | None = None
    turns: tuple[tuple[str, str], ...] = ()
    """The variables of the enclosing `for` loops, with their values as text."""
    jumps: dict[str, Variable] = field(default_factory=dict)
    """For each of `break`, `continue` and `return` that is allowed here, whether it has run."""
    result: Variable | None = None
    names: dict[str, Variable] = field(default_factory=dict)

    def inner(self) -> "Scope":
        return Scope(
            self, self.function, self.defined, self.caller, self.turns, self.jumps, self.result
        )

    def declare(self, name: str, variable: Variable) -> None:
        if name in self.names:
            raise UnreadableError(f"`{name}` is declared twice", "Give each its own name.")
        self.names[name] = variable

    def find(self, name: str, wanted: str) -> Variable:
        """`wanted` is "register" or "number", for the message."""
        scope = self
        while scope.outer and name not in scope.names:
            scope = scope.outer
        variable = scope.names.get(name)
        if variable and (scope.outer or self._sees(variable)):
            return variable
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        if variable:
            raise UnreadableError(
                f"`{name}` cannot be seen within `{self.function}`",
                "Pass it as an argument, or declare it earlier as a `const`.",
            )
        known = list(self._visible())
        if wanted == "number":
            hint = did_you_mean(name, [*known, "pi", "tau"], "Declare it, or write its value.")
            raise UnreadableError(f"`{name}` is not a known number", hint)
        hint = did_you_mean(name, known, f"The names here are: {', '.join(known[:20]) or 'none'}.")
        raise UnreadableError(f"there is no such register: `{name}`", hint)

    def _sees(self, variable: Variable) -> bool:
        return not self.function or (variable.constant and variable.order < self.defined)

    def _visible(self) -> Iterator[str]:
        scope = self
        while scope.outer:
            yield from scope.names
            scope = scope.outer
        yield from (name for name, variable in scope.names.items() if self._sees(variable))
