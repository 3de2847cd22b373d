"""Folds the tree of a protocol into a graph of straight stretches, as far as runs ask for them.

A stretch ends where outcomes decide something, and where the spec may be in a state that it has
been in before. A branch such as `if flag: reject()` does not end it, and becomes one of its guards.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import NamedTuple

from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import Echelon, ones
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.lemmas.stages import bits_read
from ftverify.engines.exhaustive.linear.decisions import Corrector, Unequal, where, with_pauli
from ftverify.engines.exhaustive.linear.envelope import (
    Linearizer,
    PauliMeasurement,
    conditional_pauli,
    is_linear,
)
from ftverify.engines.exhaustive.linear.generators import (
    InputError,
    NotLinear,
    Runs,
    Table,
    table_of,
)
from ftverify.engines.exhaustive.linear.stretch import (
    Layout,
    ReferenceRun,
    SiteWeights,
    Summary,
    signs,
)
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.engines.exhaustive.state.conditions import conjuncts
from ftverify.model.bits import Bit, Tally
from ftverify.model.codes import ErrorSet
from ftverify.model.features import Consumer, lacks
from ftverify.model.joins import Join, joins
from ftverify.model.operations import Correction, Gate, Operation
from ftverify.model.protocol import Branch, Ending, Node, Path, Reject, Result, Return

MAX_STRETCHES = 5_000
MAX_VISITS = 50_000
"""One search follows at most so many sets of runs through the graph."""


class Fork(NamedTuple):
    """A branch of the tree that is no guard."""

    condition: Bit


class ConditionalPauli(NamedTuple):
    """A Pauli gate whose `when` is no parity."""

    effect: int
    when: Bit


class End(NamedTuple):
    """The end of a run. A return first reads the outputs' checks, and then the target's Z's."""

    ending: Ending
    result: Result = None


Task = Fork | Corrector | ConditionalPauli | End | None
"""What happens at a point. None at the start, and where runs from several paths may meet."""


@dataclass(eq=False)
class Point:
    """A vertex of the graph."""

    path: Path
    """The first path of the tree that has led here."""
    index: int
    """The index of the next operation, in the node at that path."""
    tableau: Tableau
    layout: Layout
    task: Task
    exits: dict[bool, "Stretch"] = field(default_factory=dict)
    """The stretch for each value of a fork's condition. Other points have only the exit True."""

    def onward(self, runs: Runs, value: bool, unequal: Unequal) -> list[Runs]:
        """What the task makes of those runs that take the exit `value`."""
        task = self.task
        if isinstance(task, Fork):
            return where(runs, task.condition if value else ~task.condition, unequal)
        if isinstance(task, Corrector):
            return task.corrected(runs)
        return [with_pauli(runs, *task) if isinstance(task, ConditionalPauli) else runs]


Exit = tuple[Point, bool]


class Stretch(NamedTuple):
    """An edge of the graph."""

    decisions: Path
    """The branches of the tree that it takes."""
    operations: list[Operation]
    summary: Summary
    locations: list[SiteWeights]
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
        self._familiar = [
            placed(word, block.atoms)
            for block, code in (*protocol.inputs, *protocol.outputs)
            for word in code.stabilizers
        ]
        # The signs are changed so that the state on the way in is the virtual |0…0⟩.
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

    def entering(self, plan: Plan) -> Runs:
        """The runs at the start. In the further condition of `recovers`, input errors are free."""
        protocol, stabilizers = self.protocol, self.start.layout.stabilizers
        coins, errors = [], []
        for block, code in protocol.inputs:
            allowed, atoms = protocol.errors_in(block), block.atoms
            if allowed.loss or any("L" in word for word in allowed.also):
                raise NotLinear("an input atom may be lost")
            coins += [Pauli.of(x.letters, atoms) for x, _ in code.gauges]
            if plan.recovery:
                coins += [Pauli.of(letter, [atom]) for atom in atoms for letter in "XZ"]
            elif allowed.weight <= plan.budget:
                load = allowed.weight, 0 if protocol.corrects else allowed.weight
                for vector, pauli in _unit_errors(allowed, atoms, stabilizers):
                    errors.append((load, vector, InputError(pauli, allowed.weight)))
        anchors: Table = {(0, 0): {signs(self.start.tableau, stabilizers): None}}
        runs = Runs(anchors, table_of(errors), (), plan.budget)
        return runs.with_coins(coin.syndrome(stabilizers) for coin in coins)

    def exit(self, point: Point, value: bool) -> Stretch:
        if value not in point.exits:
            self._stretches += 1
            if self._stretches > MAX_STRETCHES:
                raise NotLinear(f"the gadget has over {MAX_STRETCHES:,} stretches")
            point.exits[value] = self._stretch(point, value)
        return point.exits[value]

    def _stretch(self, point: Point, value: bool) -> Stretch:
        """Follows the tree through any guards, up to a join or to the next task."""
        tree, forked = self.protocol.tree, isinstance(point.task, Fork)
        path, index = ((*point.path, value), 0) if forked else (point.path, point.index)
        # The operation that the point stands for is still to come, for the sake of its faults.
        done = index + isinstance(point.task, Corrector | ConditionalPauli)
        reference = ReferenceRun(point.tableau, point.layout.outcomes)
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
        """If the node rejects unless some parities are 0: the other branch, and those parities."""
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

    def _point(self, path: Path, index: int, node: Node, reference: ReferenceRun) -> Point:
        """The point for the operation at this index, or for the node's ending."""
        ending, later = node.ending, node.operations[index:]
        task: Task
        if later or isinstance(ending, Branch):
            live = reduce(or_, map(bits_read, later), node.live)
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
            effect = conditional_pauli(gate).syndrome(layout.stabilizers)
            task = ConditionalPauli(effect, readings.bit(gate.when))
        elif isinstance(ending, Branch):
            task = Fork(readings.bit(ending.condition))
        elif isinstance(ending, Return):
            first = max(reference.known, node.live).bit_length() + 1
            for outcome, observable in enumerate((*self.test.checks, *self.test.target.zs), first):
                reference.follow([PauliMeasurement(observable, outcome)])
                readings.place(Bit(outcomes=1 << outcome))
            task = End(ending, readings.result(ending.result))
        else:
            task = End(ending)
        self.points.append(Point(path, index, reference.tableau, layout, task))
        return self.points[-1]


def _unit_errors(
    allowed: ErrorSet, atoms: tuple[int, ...], stabilizers: Sequence[Pauli]
) -> list[tuple[int, Pauli]]:
    """The errors that count as one, with their vectors. Under "X+Z", so does an X with a Z."""
    paulis = [Pauli.of(letter, [atom]) for atom in atoms for letter in allowed.letters]
    paulis += [Pauli.of(word, atoms) for word in allowed.also]
    errors = [(pauli.syndrome(stabilizers), pauli) for pauli in paulis]
    xs = [(vector, pauli) for vector, pauli in errors if allowed.apart and not pauli.z]
    zs = [(vector, pauli) for vector, pauli in errors if allowed.apart and not pauli.x]
    return errors + [(one ^ other, Pauli(x.x, z.z)) for one, x in xs for other, z in zs]


def _join(found: Sequence[Join], first: int, earliest: int, stop: int, forked: bool) -> Join | None:
    """Runs are compared after a fork, and at each pass of a loop. Other joins would cost time."""
    near = [join for join in found if earliest <= join.step - first <= stop]
    passes = [join for join in near if join.starts_pass]
    return passes[-1] if passes else near[-1] if near and forked else None
