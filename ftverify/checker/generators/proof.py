"""Checks a proof by generators: one family of runs goes down each branch of the tree.

Most conditions ask whether some parities are all 0. The side on which they are keeps just the runs
that satisfy them. The other side can remember that a fault was spent, by moving a generator that
raises a parity into each anchor. It always does so for flags, which are single outcomes. Where two
syndromes differ, it does so only in the mode `anchored`, and otherwise assumes nothing, which keeps
the families small. Both modes are sound, and the mode is all that the certificate gives.

A family is dropped where another with the same future has covered it. That closes loops, but does
not show that they end. So each family to which a loop returns is then followed without faults, with
all its generators as coins. Every such path must end.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ftverify.checker.generators.corrections import Corrections
from ftverify.checker.generators.families import FREE, Family, identity, items
from ftverify.checker.generators.goal import StabilizerGoal
from ftverify.checker.generators.stretches import BranchRuns, Stretches
from ftverify.checker.generators.sweep import NotShown, Rules
from ftverify.checker.physics.errors import allowed, leaked_in
from ftverify.checker.refusal import Meter, naming_the_step
from ftverify.checker.runs.forgetting import still_read
from ftverify.checker.runs.inputs import encoded_input, register_of
from ftverify.checker.runs.walk import Place
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.paulis import Subspace, indices
from ftverify.model.bits import Bit
from ftverify.model.joins import Join, joins
from ftverify.model.operations import Correction, Operation
from ftverify.model.protocol import (
    Branch,
    Ending,
    Invalid,
    Path,
    Protocol,
    Reject,
    Return,
    Unfinished,
)

MANY_PARITIES = 8
"""More stay pending until a result depends on them, since a later branch may assume nothing."""


class Visit(NamedTuple):
    """A family that is to go on from a position in a node, or that has."""

    path: Path
    position: int
    runs: BranchRuns
    earlier: tuple[BranchRuns, ...] = ()
    """The families at the joins that led here."""
    join: Join | None = None
    """The one that is at this position."""


def violations(condition: Bit) -> tuple[bool, list[Bit]]:
    """A decision, and bits that are all 0 just when the condition has that value."""
    if len(condition.tallies) == 1 and not condition.outcomes:
        (tally,) = condition.tallies
        if all(weight == 1 for _, weight in tally.terms) and tally.accepted == {len(tally.terms)}:
            return not condition.constant, [~term for term, _ in tally.terms]
    return False, [condition]


class FamilyWalk:
    """Takes a family through the tree, depth first."""

    def __init__(self, stretches: Stretches, anchored: bool) -> None:
        self.stretches, self.protocol, self.anchored = stretches, stretches.rules.protocol, anchored
        self.corrections = Corrections(stretches.basis.register, stretches.t)
        self.visits: dict[Hashable, list[Visit]] = {}
        """By the state of a join, those that went on from it."""
        self.place: Place | None = None

    def goes_on(self, visit: Visit, covering: Iterator[tuple[Visit, Family]]) -> bool:
        """Whether to follow a visit. Each earlier one that covers it comes with it in its basis."""
        raise NotImplementedError

    def rejects(self, spent: int) -> None:
        """Is told the least r + s of the runs that may be rejected at some point."""

    def corrected(self, runs: BranchRuns, operation: Correction) -> BranchRuns:
        return self.corrections.apply(runs, operation)

    def ends(self, start: Visit) -> Iterator[tuple[Ending, BranchRuns]]:
        """Every ending, other than a branch, that a family reaches."""
        waiting = [start]
        while waiting:
            visit = self._straight(waiting.pop())
            path, position, runs, earlier, join = visit
            node = self.protocol.tree(path)
            if not runs.family.anchors:
                continue
            if join and (runs.pending or runs.live != join.outcomes):
                waiting.append(visit)  # It cannot be compared with others, so it just goes on.
            elif join:
                if self.goes_on(visit, self._covering(runs, join)):
                    self.visits.setdefault(join.state, []).append(visit)
                    waiting.append(visit._replace(earlier=(*earlier, runs)))
            elif position < len(node.operations):
                operation = node.operations[position]
                assert isinstance(operation, Correction)
                waiting.append(Visit(path, position + 1, self.corrected(runs, operation), earlier))
            elif isinstance(node.ending, Branch):
                for decision, going in self._sides(runs, node.ending.condition, path):
                    waiting.append(Visit((*path, decision), 0, going, earlier))
            else:
                yield node.ending, runs

    def _covering(self, runs: BranchRuns, join: Join) -> Iterator[tuple[Visit, Family]]:
        for old in self.visits.get(join.state, []):
            family = runs.in_terms_of(old.runs)
            if family and old.runs.family.covers(family):
                yield old, family

    def _straight(self, visit: Visit) -> Visit:
        """Goes on to a join, a `correct` or an ending.

        It passes each *guard*, which is an `if` on parities that rejects at once. Guards are then
        applied together, since that forms far fewer clusters than one at a time.
        """
        path, position, runs, earlier, passed = visit
        operations, guards, first = list[Operation](), list[Bit](), position + bool(passed)
        while True:
            node = self.protocol.tree(path)
            stops = (i for i, each in enumerate(node.operations) if isinstance(each, Correction))
            end = next((i for i in stops if i >= position), len(node.operations))
            ahead = joins(self.protocol.tree, path)
            join = next((j for j in ahead if first <= j.step - node.first_step <= end), None)
            end = join.step - node.first_step if join else end
            operations += node.operations[position:end]
            if join or end < len(node.operations) or not isinstance(node.ending, Branch):
                break
            decision, bits = violations(node.ending.condition)
            if len(bits) == 1 and self._rejects_at_once((*path, decision)):
                decision, bits = not decision, [~bits[0]]
            if any(bit.tallies for bit in bits) or not self._rejects_at_once((*path, not decision)):
                break
            guards += bits
            path, position, first = (*path, decision), 0, 0
        self.place = Place(path, node, end)
        live = join.outcomes if join else indices(still_read(node)[end])
        runs = self.stretches.through(runs, operations, live, guards)
        if guards:
            width = runs.width - len(guards)
            self.rejects(runs.family.cheapest_violation(width))
            family = runs.family.without_coins_above(width).satisfying(
                (1 << runs.width) - (1 << width)
            )
            runs = replace(runs, family=family, width=width)
        return Visit(path, end, runs, earlier, join)

    def _rejects_at_once(self, path: Path) -> bool:
        node = self.protocol.tree(path)
        return isinstance(node.ending, Reject) and not node.operations

    def _sides(
        self, runs: BranchRuns, condition: Bit, path: Path
    ) -> Iterator[tuple[bool, BranchRuns]]:
        """The runs that take each side of a branch. The quiet side is where all bits are 0."""
        decision, bits = violations(condition)
        read = runs.reading(bits)
        family, width = read.family, read.width - len(bits)
        anchored = self.anchored or all(bit.outcomes.bit_count() < 2 for bit in bits)
        quiet = replace(read, newest=max(read.newest, condition.support)).requiring(width)
        raised = any(anchor >> width for anchor, _ in items(family.anchors))
        waits = not (anchored or raised) and len(bits) > MANY_PARITIES
        yield decision, quiet if waits else quiet.resolved()
        if len(bits) == 1:
            inverted = family.mapped(identity(read.width), 1 << width)
            yield not decision, read.with_family(inverted).requiring(width).resolved()
        elif family.cheapest_violation(width) > family.t:
            return
        elif anchored or not isinstance(
            self.protocol.tree((*path, not decision)).ending, Branch | Return
        ):
            exact = read.exact and not family.coins.above(width)
            yield not decision, replace(read, family=family.violating(width), exact=exact)
        else:
            # What was required of earlier outcomes is forgotten too, as a streak starts again.
            pending = read.pending if read.newest > condition.support else 0
            yield not decision, replace(read, pending=pending, exact=False)


class GeneratorProof(FamilyWalk):
    """Proves the usual property or, with `recovery`, the further one of `recovers=True`."""

    def __init__(self, protocol: Protocol, meter: Meter, anchored: bool, recovery: bool) -> None:
        basis = Basis(register_of(protocol, meter), moves=True)
        super().__init__(Stretches(Rules(protocol, meter), basis, protocol.t), anchored)
        self.recovery = recovery
        self.loops: dict[int, Visit] = {}
        """The visits to which a run can come back."""

    def check(self, seeds: dict[str, int]) -> None:
        protocol, stretches = self.protocol, self.stretches
        with naming_the_step(lambda: self.place or "the start", self.recovery):
            goal, accepted = (
                StabilizerGoal(protocol, stretches.basis.register, self.recovery),
                False,
            )
            for ending, runs in self.ends(Visit((), 0, self._start(seeds))):
                if not (runs := runs.resolved()).family.anchors:
                    continue
                if isinstance(ending, Reject):
                    self.rejects(runs.family.spent)
                elif isinstance(ending, Return):
                    goal.check(runs, ending)
                    accepted |= runs.exact and not runs.family.spent
                else:
                    raise NotShown("a run may fail an assertion, or not finish")
            if protocol.may_reject and not (accepted or self.recovery):
                raise NotShown("all runs without a fault may be rejected")
            termination = _Termination(
                Stretches(stretches.rules, stretches.basis, 0), anchored=True
            )
            for visit in self.loops.values():
                termination.check(visit)

    def _start(self, seeds: dict[str, int]) -> BranchRuns:
        protocol, stretches, register = self.protocol, self.stretches, self.stretches.basis.register
        runs = stretches.start(encoded_input(protocol, stretches.basis, seeds))
        coins, faults = list[int](), dict[tuple[int, int], set[int]]()
        for block, _ in protocol.inputs:
            errors = protocol.errors_in(block)
            if errors.erasure:
                raise NotShown("an input can have a herald")
            if self.recovery:
                paulis = [((atom, letter),) for atom in block.atoms for letter in "XZ"]
                coins += [runs.effect(*register.pauli(word)[:2]) for word in paulis]
                continue
            # Any allowed error is a product of those that weigh as much as one letter or less.
            for word, r in allowed(protocol, block, errors, errors.weight, register.meter).items():
                if leaked_in(word):
                    raise NotShown("an input can have a leak")
                effect = runs.effect(*register.pauli(word)[:2])
                faults.setdefault((r, 0 if protocol.corrects else r), set()).add(effect)
        return runs.with_family(runs.family.mapped(identity(runs.width), 0, coins, faults))

    def rejects(self, spent: int) -> None:
        lenient = self.recovery or self.protocol.may_reject
        if spent <= self.protocol.never_rejected and not lenient:
            raise NotShown("a run may fail with the reason rejected")

    def goes_on(self, visit: Visit, covering: Iterator[tuple[Visit, Family]]) -> bool:
        for old, _ in covering:
            if any(each is old.runs for each in visit.earlier):
                self.loops[id(old)] = old
            return False
        return True


class _Termination(FamilyWalk):
    """Shows that loops end once faults stop. Each of its families is an affine space."""

    def check(self, visit: Visit) -> None:
        family = visit.runs.family
        base, *others = (anchor for anchor, _ in items(family.anchors))
        vectors = [*(base ^ each for each in others), *(v for v, _ in items(family.generators))]
        coins = Subspace([*family.coins.rows.values(), *vectors])
        space = Family({FREE: {coins.reduced(base)}}, {}, coins, 0, family.meter)
        for ending, _ in self.ends(visit._replace(runs=visit.runs.with_family(space), earlier=())):
            if isinstance(ending, Unfinished | Invalid):
                raise NotShown("a run may stay in a loop until it meets a limit")

    def corrected(self, runs: BranchRuns, operation: Correction) -> BranchRuns:
        return self.corrections.apply(runs, operation, blindly=True)

    def goes_on(self, visit: Visit, covering: Iterator[tuple[Visit, Family]]) -> bool:
        """The walk is depth first, so all paths from a visit that did not lead here have ended."""
        for old, family in covering:
            if not any(each is old.runs for each in visit.earlier):
                return False
            if family.covers(old.runs.family):
                raise NotShown("a run may stay in a loop for ever")
        return True
