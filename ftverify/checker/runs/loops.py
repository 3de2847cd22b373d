"""Closes the loops of a proof, and shows that they end with probability 1 once faults stop.

A run that starts a pass as an earlier one did has nothing new ahead, so it is dropped. The dropped
runs are then followed again, without faults and without combining any, until each has ended or
starts a pass as another did. That gives a finite graph of exact states. At a tie in `correct` or a
free decay an adversary picks the edge, and elsewhere chance does. If from every vertex chance can
lead to an ending whatever the adversary does, the probability of that has a positive lower bound.

A true run is a combination of such runs. The norm of its part that has not ended is at most the sum
of theirs, so it goes to 0 too. That needs a free decay to keep the norm of each run, or to give 0:
then it can lose terms of a combination only finitely often.
"""

from collections.abc import Hashable, Iterable
from functools import cache, reduce
from operator import or_

from ftverify.checker.refusal import Refused, UnknownOperation
from ftverify.checker.runs.cuts import Cuts, GuidedWalk
from ftverify.checker.runs.forgetting import CLEARS, Noticed, reads
from ftverify.checker.runs.walk import Pending, Place, Run, terms
from ftverify.checker.states.basis import Basis, Images, image, outer
from ftverify.checker.states.cores import Core, State
from ftverify.checker.states.paulis import Pauli, moved
from ftverify.checker.states.vectors import POWER, Vector, add, canonical
from ftverify.model.levels import Rydberg
from ftverify.model.operations import Correction, Wait
from ftverify.model.protocol import Head, Node, Path, Protocol


class Translation:
    """Rewrites states from the present basis C in another, C′, by the gate D = C′†·C."""

    def __init__(self, basis: Basis, target: Images) -> None:
        self.basis, self.source, self.target = basis, basis.images, target
        self.meter, self.fields = basis.register.meter, basis.register.fields
        self.pauli, self._core = cache(self._pauli), cache(self._translated_core)
        self.zero: Vector = {0: 1}
        """D applied to the key 0. It is the state on which the image of each Z is +1."""
        for bit in (flips for flips, _, _ in self.source if flips):
            projected = dict(self.zero)
            add(projected, moved(self.zero, self.pauli(0, bit)))
            self.zero = canonical(projected or moved(self.zero, self.pauli(bit, 0)))
            self.meter.state(len(self.zero))

    def _pauli(self, flips: int, signs: int) -> Pauli:
        self.meter.spend(10 * len(self.source))
        xs, zs, power = outer(self.source, flips, signs)
        return image(self.target, (xs | flips & self.fields, zs, power), self.fields)

    def _translated_core(self, core: Core) -> Vector:
        total: Vector = {}
        for key, value in zip(core.keys, core.values):
            add(total, moved(self.zero, self.pauli(key & ~POWER, 0)), value, key & POWER)
            self.meter.state(len(total))
        return total

    def __call__(self, state: State) -> State:
        flips, signs, core = state
        return self.basis.states.of(moved(self._core(core), self.pauli(flips, signs)))


class LoopWalk(GuidedWalk):
    """Drops each run that starts a pass of a loop as an earlier run did."""

    def __init__(self, protocol: Protocol, basis: Basis, budget: int, cuts: Cuts) -> None:
        super().__init__(protocol, basis, budget, cuts)
        self._bases: dict[Hashable, Images] = {}
        self._paths: dict[Hashable, list[Path]] = {}
        self.followed: dict[Hashable, list[tuple[int, int]]] = {}
        """For each start of a pass, the r + s and the w of the runs that went on from it."""
        self.repeats: list[Pending] = []
        """The runs that were dropped."""

    def heads(self, node: Node) -> dict[int, Head]:
        """Moves each head past the resets that follow it, after which more states are equal."""
        found = {}
        for head in node.heads:
            first = position = head.step - node.first_step
            while position < len(node.operations) and node.operations[position].name in CLEARS:
                position += 1
            found[position] = head._replace(state=(head.state, position - first))
        return found

    def starts(self, runs: list[Run], head: Head) -> list[tuple[Hashable, Run]]:
        """Pairs each run with all that its future depends on, in one basis for each head."""
        runs = self.without(self.forgotten.made & ~head.live, runs)
        future = head.loop, head.state, head.live, self.forgotten.of(head.live)
        self._require_whole_records(future, head.live)
        translate = Translation(self.basis, self._bases.setdefault(future, self.basis.images))
        forms = {state: translate(state) for state, _, _, _ in runs}
        return [((future, forms[run[0]], run[1]), run) for run in runs]

    def _require_whole_records(self, future: Hashable, live: int) -> None:
        """Refuses to compare two paths that may differ in an outcome that has been forgotten.

        A tree never reads again what its path has decided, so no later step would notice a fold of
        that outcome. Runs on two paths could then have equal records and yet different futures.
        """
        assert self.place
        path, folds = self.place.path, [fold for fold in self.forgotten.folds if fold & live]
        if not folds and not self.forgotten.dead & live:
            return
        for earlier in self._paths.setdefault(future, []):
            decided = self._decided_apart(earlier, path) & live
            why = "two branches of a loop may differ in outcomes that the certificate has forgotten"
            for fold in (fold for fold in folds if fold & decided):
                raise Noticed(why, ("fold", fold))
            if decided & self.forgotten.dead:
                raise Refused(why)
        self._paths[future].append(path)

    def _decided_apart(self, path: Path, other: Path) -> int:
        """The outcomes of which the first path may know something that the other does not."""
        self.register.meter.spend(len(path) ** 2)
        masks = [reads(self.protocol.tree(path[:depth]).ending) for depth in range(len(path))]
        shared = next((i for i, (a, b) in enumerate(zip(path, other)) if a != b), len(other))
        decided, grown = 0, reduce(or_, masks[shared:], 0)
        while grown != decided:
            decided = grown
            grown = reduce(or_, (mask for mask in masks if mask & decided))
        return decided

    def pass_starts(self, runs: list[Run], head: Head, place: Place) -> list[Run]:
        """A run has nothing new ahead if one with as much budget has gone on from its start."""
        going, repeats = list[Run](), list[Run]()
        for start, run in self.starts(runs, head):
            earlier = self.followed.setdefault(start, [])
            if any(spent <= run[2] and allowance <= run[3] for spent, allowance in earlier):
                repeats.append(run)
            else:
                earlier.append(run[2:])
                going.append(run)
        self.held += terms(going) + terms(repeats)
        if repeats:
            group = Pending(place.path, place.position, repeats, self.forgotten, self.basis.images)
            self.repeats.append(group)
        return going


class Termination(LoopWalk):
    """Builds the graph of the dropped runs. In place of its allowance, a run holds its vertex."""

    def __init__(self, protocol: Protocol, basis: Basis, cuts: Cuts) -> None:
        super().__init__(protocol, basis, 0, cuts)
        self.parents: list[list[int]] = []
        self.needs: list[int] = []
        """For each vertex, how many of its children must be sure of a way out."""
        self.vertices: dict[Hashable, int] = {}
        """The vertex of each start of a pass."""

    def check(self, repeats: list[Pending]) -> None:
        groups = [
            group._replace(runs=[(run[0], run[1], 0, self._vertex()) for run in group.runs])
            for group in repeats
        ]
        # These vertices are sure of a way out. At first they are those at an ending.
        free = [run[3] for _, runs in self.resumed(self.protocol.tree, groups) for run in runs]
        self.finish()
        for vertex in free:  # The list grows.
            for parent in self.parents[vertex]:
                self.needs[parent] -= 1
                if self.needs[parent] == 0:
                    free.append(parent)
        if len(set(free)) < len(self.needs):
            raise UnknownOperation("a run can stay in a loop for ever")

    def _vertex(self) -> int:
        self.parents.append([])
        self.needs.append(1)
        self.register.meter.hold(len(self.needs))
        return len(self.needs) - 1

    def gather(self, more: Iterable[Run], runs: Iterable[Run] = ()) -> list[Run]:
        """Gives each new run a vertex. Until now it holds that of the run from which it came."""
        children: dict[tuple[State, int], int] = {}
        edges: dict[int, set[int]] = {}
        for state, record, _, parent in super().gather(more):
            if (state, record) not in children:
                children[state, record] = self._vertex()
            edges.setdefault(parent, set()).add(children[state, record])
        for parent, own in edges.items():
            self.needs[parent] = len(own) if self._chosen() else 1
            for child in own:
                self.parents[child].append(parent)
        return [*runs, *((state, record, 0, child) for (state, record), child in children.items())]

    def _chosen(self) -> bool:
        """Whether the adversary picks the edge. That an early reset here counts too is safe."""
        assert self.place
        return isinstance(self.place.operation, Correction | Wait)

    def wait(self, atom: int, runs: list[Run]) -> list[Run]:
        for state, _, _, _ in runs:
            levels = {self.register.level(leaks, atom) for leaks in self.basis.states.leaks(state)}
            if len(levels) > 1 and any(isinstance(level, Rydberg) for level in levels):
                raise UnknownOperation(
                    "after a retry, a free decay can tell an atom's levels apart"
                )
        return super().wait(atom, runs)

    def combine(self, runs: list[Run]) -> list[Run]:
        raise Refused("the certificate combines runs whose ways out are in question")

    def pass_starts(self, runs: list[Run], head: Head, place: Place) -> list[Run]:
        going = []
        for start, run in self.starts(runs, head):
            if (earlier := self.vertices.setdefault(start, run[3])) == run[3]:
                going.append(run)
            else:
                self.parents[earlier].append(run[3])
        self.held += terms(going)
        return going
