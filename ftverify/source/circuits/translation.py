"""Unfolds a circuit into the lazy tree of `model/protocol.py`."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ftverify.model.bits import FALSE, TRUE, any_of
from ftverify.model.circuit import Conditional, Loop, Measure, Noise, Parity, Step, results_read
from ftverify.model.limits import Limits
from ftverify.model.operations import Operation
from ftverify.model.protocol import (
    Branch,
    Ending,
    Head,
    Node,
    Path,
    Reject,
    Result,
    Return,
    Unfinished,
)
from ftverify.model.source import Site
from ftverify.source.circuits.lowering import Lowering, arm
from ftverify.source.circuits.results import Results

MAX_DECISIONS = Limits().decisions


class Flag(NamedTuple):
    """A run is rejected where the parity differs from this value."""

    parity: Parity
    value: bool


class _Rest(NamedTuple):
    """What a run has still to do: these steps from an index on, and then more."""

    steps: Sequence["Step | _NextPass | _Pass"]
    start: int
    then: "_Rest | None"


class _NextPass(NamedTuple):
    """The end of a pass of a loop."""

    loop: Loop
    entry: Hashable


class _Pass(NamedTuple):
    """The start of a pass. Its inputs are settled one by one, so that passes can be compared."""

    loop: Loop
    entry: Hashable


class _Start(NamedTuple):
    first_step: int
    rest: _Rest | Reject
    results: Results
    leaves: tuple[Hashable, ...] = ()


class CircuitTree:
    """A tree that branches at each conditional, at each loop, and after each layer of flags."""

    def __init__(
        self, lowering: Lowering, flags: Sequence[Flag] = (), result: Result = None, live: int = 0
    ) -> None:
        """`live` is the mask of the outcomes that `result` reads."""
        self._lowering, self._result = lowering, result
        steps = lowering.circuit.steps
        self._flags: dict[int, list[Flag]] = defaultdict(list)
        """By the last result that they read."""
        self._read = live | results_read(steps)
        """The mask of the results that something reads."""
        for flag in flags:
            if records := flag.parity.records:
                self._flags[max(records)].append(flag)
                self._read |= sum(1 << each for each in records) if len(records) > 1 else 0
        self._nodes: dict[Path, Node] = {}
        self._starts: dict[Path, _Start] = {(): _Start(0, _Rest(steps, 0, None), Results(lowering))}

    def __call__(self, path: Path) -> Node:
        """Raises `LookupError` for a path that goes on after a node that is no branch."""
        if path not in self._starts:
            for depth in range(len(path)):
                self(path[:depth])
        if path not in self._nodes:
            self._nodes[path] = self._node(path, *self._starts[path])
        return self._nodes[path]

    def _node(
        self,
        path: Path,
        first: int,
        rest: _Rest | Reject,
        results: Results,
        leaves: tuple[Hashable, ...],
    ) -> Node:
        if isinstance(rest, Reject):
            return Node(first, (), rest, 0)
        operations: list[Operation] = []
        heads: list[Head] = []
        raised: list[Flag] = []
        (steps, index, then), results = rest, results.copy()
        while index < len(steps) or then:
            if index == len(steps):
                assert then is not None
                steps, index, then = then
                continue
            step = steps[index]
            if isinstance(step, _Pass) and results.unsettled(step.loop) is None:
                state = tuple(results.of(record) for record in step.loop.inputs)
                live = results.live(self._read & (1 << step.loop.carried[0]) - 1)
                heads.append(Head(first, step.entry, state, live, step.loop.site))
                after = _Rest(steps, index + 1, then)
                steps, index, then = (*step.loop.body, _NextPass(*step)), 0, after
                continue
            if isinstance(step, Conditional | Loop | _NextPass | _Pass):
                break
            if raised and not isinstance(step, Measure | Noise):
                break
            operations += self._lowering.operations(results.numbered(step))
            if step.record is not None:
                raised += self._flags.get(step.record, [])
            index += 1
        ending: Ending = Return(self._result, Site(self._lowering.circuit.file, 0))
        here, after = _Rest(steps, index, then), _Rest(steps, index + 1, then)
        start, sides = _Start(first + len(operations), here, results), list[_Start]()
        if raised:
            site = raised[0].parity.site
            ending = Branch(any_of(results.differs(*flag) for flag in raised), site)
            sides = [start, start._replace(rest=Reject(site))]
        elif index < len(steps):
            ending, sides = self._decision(steps[index], path, start, after)
        for taken, side in zip((False, True), sides):
            self._starts[(*path, taken)] = side
        reads = ending.condition if isinstance(ending, Branch) else FALSE
        live = results.live(self._read) | reads.support
        return Node(first, tuple(operations), ending, live, tuple(heads), leaves)

    def _decision(
        self, step: Step | _NextPass | _Pass, path: Path, start: _Start, after: _Rest
    ) -> tuple[Ending, list[_Start]]:
        results = start.results
        if isinstance(step, Conditional):
            arms = (_Rest(arm(step, taken), 0, after) for taken in (False, True))
            sides = [start._replace(rest=each) for each in arms]
            return Branch(results.condition(step.condition), step.site), sides
        if isinstance(step, _Pass):
            bit = results.unsettled(step.loop)
            assert bit is not None
            known = (results.knowing(step.loop, bit, value) for value in (FALSE, TRUE))
            return Branch(bit, step.loop.site), [start._replace(results=each) for each in known]
        assert isinstance(step, Loop | _NextPass)
        loop, entry = (step, path) if isinstance(step, Loop) else step
        if len(path) > MAX_DECISIONS:
            why = f"a run is still in this loop after {MAX_DECISIONS:,} decisions"
            return Unfinished(why, loop.site), []
        goes_on = results.carry(loop, loop.first if loop is step else loop.again)
        leaving = _Start(start.first_step, after, results.knowing(loop, goes_on, FALSE), (entry,))
        again = _Rest([_Pass(loop, entry)], 0, after)
        staying = _Start(start.first_step, again, results.knowing(loop, goes_on, TRUE))
        return Branch(goes_on, loop.site), [leaving, staying]
