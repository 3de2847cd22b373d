"""Unfolds a circuit into the lazy tree of `model/protocol.py`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ftverify.model.bits import FALSE, Bit, any_of
from ftverify.model.circuit import (
    Conditional,
    Feedback,
    Measure,
    Noise,
    Parity,
    Step,
    every_step,
)
from ftverify.model.operations import Operation
from ftverify.model.protocol import Branch, Ending, Node, Path, Reject, Result, Return
from ftverify.model.source import Site
from ftverify.source.circuits.lowering import Lowering, arm


class Flag(NamedTuple):
    """A run is rejected where the parity differs from this value."""

    parity: Parity
    value: bool


class _Rest(NamedTuple):
    """What a run has still to do: these steps from an index on, and then more."""

    steps: Sequence[Step]
    start: int
    then: "_Rest | None"


class CircuitTree:
    """A tree that branches at each conditional, and after each layer of flags."""

    def __init__(
        self, lowering: Lowering, flags: Sequence[Flag] = (), result: Result = None, live: int = 0
    ) -> None:
        """`live` is the mask of the outcomes that `result` reads."""
        self._lowering, self._result = lowering, result
        circuit = lowering.circuit
        self._flags: dict[int, list[Flag]] = defaultdict(list)
        """By the last result that they read."""
        self._live = live
        for flag in flags:
            if records := flag.parity.records:
                self._flags[max(records)].append(flag)
                self._live |= lowering.parity(records).support if len(records) > 1 else 0
        for step in every_step(circuit.steps):
            if isinstance(step, Feedback):
                self._live |= lowering.parity([step.record]).support
            elif isinstance(step, Conditional):
                self._live |= lowering.condition(step.condition).support
        self._nodes: dict[Path, Node] = {}
        self._starts: dict[Path, tuple[int, _Rest | Reject]] = {
            (): (0, _Rest(circuit.steps, 0, None))
        }

    def __call__(self, path: Path) -> Node:
        """Raises `LookupError` for a path that goes on after a node that is no branch."""
        if path not in self._starts:
            for depth in range(len(path)):
                self(path[:depth])
        if path not in self._nodes:
            first, rest = self._starts[path]
            if isinstance(rest, Reject):
                self._nodes[path] = Node(first, (), rest, 0)
            else:
                self._nodes[path] = self._node(path, first, rest)
        return self._nodes[path]

    def _node(self, path: Path, first: int, rest: _Rest) -> Node:
        operations: list[Operation] = []
        raised: list[Flag] = []
        steps, index, then = rest
        while index < len(steps) or then:
            if index == len(steps):
                assert then is not None
                steps, index, then = then
                continue
            step = steps[index]
            if isinstance(step, Conditional) or (raised and not isinstance(step, Measure | Noise)):
                break
            operations += self._lowering.operations(step)
            if isinstance(step, Measure):
                raised += self._flags.get(step.record, [])
            elif isinstance(step, Noise) and step.herald is not None:
                raised += self._flags.get(step.herald, [])
            index += 1
        ending: Ending
        sides: list[_Rest | Reject] = []
        if raised:
            site = raised[0].parity.site
            ending = Branch(any_of(map(self._differs, raised)), site)
            sides = [_Rest(steps, index, then), Reject(site)]
        elif index < len(steps) and isinstance(step := steps[index], Conditional):
            ending = Branch(self._lowering.condition(step.condition), step.site)
            after = _Rest(steps, index + 1, then)
            sides = [_Rest(arm(step, taken), 0, after) for taken in (False, True)]
        else:
            ending = Return(self._result, Site(self._lowering.circuit.file, 0))
        for taken, side in zip((False, True), sides):
            self._starts[(*path, taken)] = (first + len(operations), side)
        reads = ending.condition if isinstance(ending, Branch) else FALSE
        return Node(first, tuple(operations), ending, self._live | reads.support)

    def _differs(self, flag: Flag) -> Bit:
        return self._lowering.parity(flag.parity.records) ^ Bit(flag.value)
