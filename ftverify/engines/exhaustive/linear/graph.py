"""Folds the tree of a protocol into a graph of straight stretches, as far as runs ask for them.

A stretch ends where outcomes decide something, and where the spec may be in a state that it has
been in before. A branch such as `if flag: reject()` does not end it, and becomes one of its guards.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import Echelon, ones
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.linear.decisions import Corrector, conjuncts
from ftverify.engines.exhaustive.linear.envelope import Linearizer, Measure, is_linear
from ftverify.engines.exhaustive.linear.generators import NotLinear
from ftverify.engines.exhaustive.linear.stretch import Layout, Location, Reference, Summary
from ftverify.engines.exhaustive.outputs.final_test import CODE_SPACE, FinalTest
from ftverify.engines.exhaustive.search.search import Search
from ftverify.model.bits import Bit, Tally
from ftverify.model.features import Consumer, lacks
from ftverify.model.joins import Join, joins
from ftverify.model.operations import Correction, Gate, Operation
from ftverify.model.protocol import Branch, Ending, Node, Path, Reject, Result, Return

MAX_STRETCHES = 5_000


class Fork(NamedTuple):
    condition: Bit


class Conditional(NamedTuple):
    """A Pauli gate whose `when` is no parity."""

    effect: int
    when: Bit


class End(NamedTuple):
    """At a return the first readings are the checks of the outputs, then those of the target."""

    ending: Ending
    result: Result = None


Task = Fork | Corrector | Conditional | End | None
"""What happens at a point. None at the start, and where runs from several paths may meet."""


@dataclass(eq=False)
class Point:
    path: Path
    """The first that has led here."""
    index: int
    """Of the next operation in the node at that path."""
    tableau: Tableau
    layout: Layout
    task: Task
    exits: dict[bool, "Stretch"] = field(default_factory=dict)
    """By the value of a fork's condition. Any other point has only the exit True."""


class Stretch(NamedTuple):
    decisions: Path
    operations: list[Operation]
    summary: Summary
    locations: list[Location]
    end: Point


class _Readings:
    """Gives each parity of some bits a place in the vector, and rewrites the bits to read it."""

    def __init__(self, first: int) -> None:
        self.parities: list[Bit] = []
        self._first = first
        self._tallies: dict[Tally, Tally] = {}

    def place(self, parity: Bit) -> Bit:
        self.parities.append(parity)
        return Bit(outcomes=1 << self._first + len(self.parities) - 1)

    def bit(self, bit: Bit) -> Bit:
        for tally in bit.tallies:
            if tally not in self._tallies:
                terms = tuple((self.bit(term), weight) for term, weight in tally.terms)
                self._tallies[tally] = Tally(terms, tally.accepted)
        own = Bit(bit.constant, bit.outcomes)
        own = self.place(own) if bit.outcomes else own
        return Bit(own.constant, own.outcomes, tuple(self._tallies[each] for each in bit.tallies))

    def result(self, result: Result) -> Result:
        if isinstance(result, tuple):
            return tuple(map(self.result, result))
        return self.bit(result) if isinstance(result, Bit) else result


class Graph:
    def __init__(self, search: Search) -> None:
        protocol, judge = search.protocol, search.judge
        self.protocol, self.judge = protocol, judge
        self._linearizer = Linearizer(search.tree.lemmas, protocol.t)
        if not judge.ideal or any(len(target.terms) > 1 for target in judge.ideal.values()):
            raise NotLinear("the ideal output is no stabilizer state")
        self.test = judge.test_for(next(iter(judge.ideal)))
        """The final test of one returned value. Each return measures its observables."""
        self.recovery_test = FinalTest(self.test.blocks, self.test.allowed, CODE_SPACE)
        self._familiar = [
            placed(word, block.atoms)
            for block, code in (*protocol.inputs, *protocol.outputs)
            for word in code.stabilizers
        ]
        tableau, key = judge.start.tableau, judge.start.first_key
        xs, zs = (
            [row.negated() if (row.z & key).bit_count() & 1 else row for row in rows]
            for rows in (tableau.xs, tableau.zs)
        )
        tableau = Tableau(xs, zs)
        self.start = Point((), 0, tableau, Layout(self._stabilizers(tableau), ()), None)
        self.points = [self.start]
        self._meetings: dict[Hashable, Point] = {}
        self._stretches = 0

    def _stabilizers(self, tableau: Tableau) -> list[Pauli]:
        """Generators of the state's group, light ones first, so that a fault flips few of them."""
        qubits = len(tableau.xs)
        singles = (Pauli.of(letter, [qubit]) for qubit in range(qubits) for letter in "ZXY")
        chosen, spanned = [], Echelon()

        def candidates() -> Iterator[Pauli]:
            yield from (*singles, *self._familiar, *self.test.target.zs)
            yield from (Pauli.hermitian(x, z) for x, z in tableau.stabilizers())

        for candidate in candidates():
            virtual = tableau.virtual(candidate)
            if not virtual.x and spanned.add(virtual.z):
                chosen.append(candidate)
                if len(chosen) == qubits:
                    break
        return chosen

    def exit(self, point: Point, value: bool = True) -> Stretch:
        if value not in point.exits:
            self._stretches += 1
            if self._stretches > MAX_STRETCHES:
                raise NotLinear(f"the gadget has over {MAX_STRETCHES:,} stretches")
            point.exits[value] = self._stretch(point, value)
        return point.exits[value]

    def _stretch(self, point: Point, value: bool) -> Stretch:
        tree, forked = self.protocol.tree, isinstance(point.task, Fork)
        path, index = ((*point.path, value), 0) if forked else (point.path, point.index)
        # The operation that the point stands for is still to come, for the sake of its faults.
        done = index + isinstance(point.task, Corrector | Conditional)
        reference = Reference(point.tableau, point.layout.outcomes)
        operations: list[Operation] = []
        guards: list[Bit] = []
        first = True
        while True:
            node = tree(path)
            rest = range(done, len(node.operations))
            stop = next((at for at in rest if not is_linear(node.operations[at])), rest.stop)
            earliest = done + (first and point.task is None)
            join = _join(joins(tree, path), node.first_step, earliest, stop, first and forked)
            stop = join.step - node.first_step if join else stop
            piece = Node(len(operations), node.operations[index:stop], node.ending, 0)
            if lacks(self.protocol, piece.operations, Consumer.GENERATORS):
                raise NotLinear("an operation has a feature that is not on the allow-list")
            reference.follow(self._linearizer.steps(piece))
            operations += piece.operations
            guard = None if join or stop < rest.stop else self._guard(path, node)
            if guard is None:
                break
            guards += guard[1]
            path, index, done, first = (*path, guard[0]), 0, 0, False
        if join:
            end = self._meeting(path, stop, reference.tableau, join)
            layout = Layout(end.layout.stabilizers, join.outcomes)
            reference.assume_nothing_of(join.outcomes)
        else:
            end = self._point(path, stop, node, reference)
            layout = end.layout
        summary = Summary(point.layout, point.tableau, reference, layout, guards)
        return Stretch(path[len(point.path) :], operations, summary, reference.locations, end)

    def _guard(self, path: Path, node: Node) -> tuple[bool, list[Bit]] | None:
        """If the node ends by rejecting unless some parities are 0: the way on, and those."""
        if isinstance(node.ending, Branch):
            for value in (False, True):
                terms = conjuncts(node.ending.condition if value else ~node.ending.condition)
                if not any(term.tallies for term in terms):
                    other = self.protocol.tree((*path, not value))
                    if isinstance(other.ending, Reject) and not other.operations:
                        return value, [~term for term in terms]
        return None

    def _meeting(self, path: Path, index: int, tableau: Tableau, join: Join) -> Point:
        key = join.state, tableau.stabilizers()
        if key not in self._meetings:
            layout = Layout(self._stabilizers(tableau), join.outcomes)
            self._meetings[key] = Point(path, index, tableau, layout, None)
            self.points.append(self._meetings[key])
        return self._meetings[key]

    def _point(self, path: Path, index: int, node: Node, reference: Reference) -> Point:
        ending, later = node.ending, node.operations[index:]
        task: Task
        if later or isinstance(ending, Branch):
            live = node.live
            for bit in (bit for operation in later for bit in _bits_read(operation)):
                live |= bit.support
            layout = Layout(self._stabilizers(reference.tableau), [*ones(live & reference.known)])
        else:
            layout = Layout((), ())
        readings = _Readings(layout.first_reading)
        layout = layout._replace(readings=readings.parities)
        if later and isinstance(later[0], Correction):
            readings.parities += later[0].syndrome
            erased = [readings.bit(bit) for bit in later[0].erased]
            task = Corrector(later[0], layout, erased)
        elif later:
            gate = later[0]
            assert isinstance(gate, Gate)
            if gate.name not in ("X", "Y", "Z"):
                raise NotLinear(f"`{gate.name}` depends on an outcome")
            effect = Pauli.of(gate.name, gate.atoms).syndrome(layout.stabilizers)
            task = Conditional(effect, readings.bit(gate.when))
        elif isinstance(ending, Branch):
            task = Fork(readings.bit(ending.condition))
        elif isinstance(ending, Return):
            first = max(reference.known, node.live).bit_length() + 1
            for outcome, observable in enumerate((*self.test.checks, *self.test.target.zs), first):
                reference.follow([Measure(observable, outcome)])
                readings.place(Bit(outcomes=1 << outcome))
            task = End(ending, readings.result(ending.result))
        else:
            task = End(ending)
        self.points.append(Point(path, index, reference.tableau, layout, task))
        return self.points[-1]


def _bits_read(operation: Operation) -> Sequence[Bit]:
    if isinstance(operation, Correction):
        return operation.syndrome + operation.erased
    return [operation.when] if isinstance(operation, Gate) else []


def _join(found: Sequence[Join], first: int, earliest: int, stop: int, forked: bool) -> Join | None:
    """Runs are compared after a fork, and at each pass of a loop. Any more would only cost time."""
    near = [join for join in found if earliest <= join.step - first <= stop]
    passes = [join for join in near if join.starts_pass]
    return passes[-1] if passes else near[-1] if near and forked else None
