"""`ftverify.compile`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftverify.api.arguments import (
    path_and_text,
    probabilities_of,
    raised_limits,
    require,
    workers_for,
)
from ftverify.api.results import raise_trouble
from ftverify.report.analyses.program import program_json, program_text
from ftverify.runner.compiling import Compiled, Order, compile_program
from ftverify.runner.inputs.loading import Supplied

if TYPE_CHECKING:
    import stim


class Program:
    """A compiled program. It is true when it is proved."""

    def __init__(self, result: Compiled) -> None:
        self._result = result

    @property
    def verdict(self) -> str:
        """ "proved", "refuted" or "unknown"."""
        return str(self._result.status)

    @property
    def bound(self) -> float | None:
        """An upper bound on the probability that the program fails, if `p` was given."""
        return self._result.failure.bound if self._result.failure else None

    @property
    def spec(self) -> str | None:
        """The physical program, if it is proved. Save it in the folder of the set's spec."""
        return self._result.spec

    def to_dict(self) -> dict[str, Any]:
        """The program's entry in the output of `ftverify compile --format json`."""
        return program_json(self._result)

    def __bool__(self) -> bool:
        return self.verdict == "proved"

    def __repr__(self) -> str:
        return program_text(self._result)


def compile(
    program: "str | os.PathLike[str] | stim.Circuit",
    /,
    isa: "str | os.PathLike[str]",
    *,
    p: float | Mapping[str, float] | None = None,
    proofs: "str | os.PathLike[str] | None" = None,
    write: bool = False,
    timeout: float | None = None,
    jobs: int | None = None,
    limits: Mapping[str, int] | None = None,
) -> Program:
    """Proves a logical program from the proofs of an instruction set, as `ftverify compile` does.

    It takes a path, OpenQASM source (a string with a line break), or a Stim circuit. `p` is one
    probability for all fault kinds, or one for each by name. With `write`, the result has the
    physical program as `spec`.

    Raises `CheckError` for bad input, and `ValueError` for a bad argument.
    """
    path, text = path_and_text(program, "<program>.qasm")
    require("isa", isa, str | os.PathLike, "a path")
    name = os.fspath(isa)
    if not name:
        raise ValueError("`isa` is empty")
    folder = Path(name.removeprefix("library:")).parent if write else None
    chances = None if p is None else probabilities_of(p)
    where = None if proofs is None else Path(proofs)
    order = Order(path, name, raised_limits(limits), chances, where, folder, Supplied(text, None))
    with workers_for(jobs, timeout) as workers:
        result, results = compile_program(order, workers)
    raise_trouble(results)
    assert result, "only bad input or a fault of the tool leaves no result"
    return Program(result)
