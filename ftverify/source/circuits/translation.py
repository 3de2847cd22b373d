"""Unfolds a circuit into the lazy tree of `model/protocol.py`."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from ftverify.algebra.gf2 import ones
from ftverify.model.bits import FALSE, TRUE, Bit, Tally, any_of, outcome
from ftverify.model.circuit import (
    Conditional,
    Loop,
    Measure,
    Noise,
    Parity,
    Step,
    every_step,
    results_read,
)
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

MAX_DECISIONS = Limits().decisions


class LatestResults:
    """What each result of the file stands for, in the outcomes of one run.

    Without loops, the results are simply the outcomes, in order. A loop measures its results many
    times and carries bits from pass to pass, so there each result stands for its latest value.
    """

    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._has_loops = any(isinstance(each, Loop) for each in every_step(lowering.circuit.steps))
        self._latest: dict[int, Bit] = {}
        self._measured = 0

    def copy(self) -> "LatestResults":
        other = copy(self)
        other._latest = dict(self._latest)
        return other

    def of(self, record: int) -> Bit:
        if self._has_loops:
            return self._latest.get(record, FALSE)
        return self._lowering.parity([record])

    def numbered(self, step: Step) -> Step:
        """The step as this run takes it next."""
        if not self._has_loops or not isinstance(step, Measure):
            return step
        self._latest[step.record] = outcome(self._lowering.first_outcome + self._measured)
        self._measured += 1
        return replace(step, record=self._measured - 1)

    def differs(self, parity: Parity, value: bool) -> Bit:
        bit = Bit(value)
        for record in parity.records:
            bit ^= self.of(record)
        return bit

    def live(self, records: int) -> int:
        """The mask of the outcomes that the results of this mask stand for."""
        if not self._has_loops:
            return records << self._lowering.first_outcome
        live = 0
        for record, bit in self._latest.items():
            live |= bit.support if records >> record & 1 else 0
        return live

    def condition(self, bit: Bit, known: dict[Tally, Bit] | None = None) -> Bit:
        """The same function, of the outcomes."""
        known = {} if known is None else known
        result = Bit(bit.constant)
        for record in ones(bit.outcomes):
            result ^= self.of(record)
        for tally in bit.tallies:
            if tally not in known:
                terms = tuple((self.condition(term, known), weight) for term, weight in tally.terms)
                known[tally] = Bit(tallies=(Tally(terms, tally.accepted),))
                if self._has_loops:
                    known[tally] = _simplified(known[tally].tallies[0])
            result ^= known[tally]
        return result

    def carry(self, loop: Loop, values: Iterable[Bit]) -> Bit:
        """Sets the carried bits. Returns whether a pass follows."""
        known: dict[Tally, Bit] = {}
        self._latest.update(zip(loop.carried, [self.condition(each, known) for each in values]))
        return self._latest[loop.carried[0]]

    def unsettled(self, loop: Loop) -> Bit | None:
        """An input of the pass that is not a constant."""
        return next((bit for bit in map(self.of, loop.inputs) if not bit.is_constant), None)

    def knowing(self, loop: Loop, bit: Bit, value: Bit) -> "LatestResults":
        """A copy for the runs in which one of the carried bits has this constant value."""
        other = self.copy()
        if not bit.is_constant:
            other._latest |= {record: value for record in loop.carried if self.of(record) == bit}
        return other


def _simplified(tally: Tally) -> Bit:
    """A constant if the terms that are constants decide it, as they do in a counter."""
    fixed = sum(weight for bit, weight in tally.terms if bit.is_constant and bit.constant)
    most = fixed + sum(weight for bit, weight in tally.terms if not bit.is_constant)
    answers = {total in tally.accepted for total in range(fixed, most + 1)}
    return Bit(answers.pop()) if len(answers) == 1 else Bit(tallies=(tally,))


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
    results: LatestResults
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
        self._starts: dict[Path, _Start] = {
            (): _Start(0, _Rest(steps, 0, None), LatestResults(lowering))
        }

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
        results: LatestResults,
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
