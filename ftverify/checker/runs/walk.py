"""Takes a set of runs through a protocol, with every outcome and every fault within the budget."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial, reduce
from itertools import chain
from operator import or_
from typing import NamedTuple

from ftverify.checker.physics.faults import (
    Faults,
    declared_at,
    first_outcome,
    pauli_faults,
)
from ftverify.checker.physics.operations import Operations
from ftverify.checker.physics.pulses import Drive
from ftverify.checker.refusal import OVERHEAD, Refused, TooLarge
from ftverify.checker.runs.forgetting import Forgotten, still_read
from ftverify.checker.states.basis import Basis, Images
from ftverify.checker.states.cores import Operator, State
from ftverify.checker.states.instruments import Instrument
from ftverify.checker.states.register import word_on
from ftverify.model.operations import Channel, Operation, Pulse, RydbergGate, Turn, Wait
from ftverify.model.protocol import Branch, Ending, Head, Node, Path, Protocol, Tree, Unfinished

Run = tuple[State, int, int, int]
"""The state, the record, what the run has spent, and its allowance. Plain tuples are fastest."""

SingleFaults = Callable[[State], Iterable[tuple[State, int, int]]]
"""For each single fault: the state after it, the outcomes that it flips, and its weight."""


class Place(NamedTuple):
    """Where the runs are. Past a node's last operation they are at its ending."""

    path: Path
    node: Node
    position: int
    midway: bool = False
    """Whether the operation, or its faults, are still under way."""

    @property
    def operation(self) -> Operation | None:
        operations = self.node.operations
        return operations[self.position] if self.position < len(operations) else None

    def __str__(self) -> str:
        branch = "".join("01"[decision] for decision in self.path)
        where = f" on branch {branch}" if branch else ""
        step = self.node.first_step + self.position
        if not (operation := self.operation):
            return f"after {step} operations{where}"
        return f"operation {step} ({operation.name}, line {operation.site.line}){where}"


class Pending(NamedTuple):
    """Runs that wait to go on from a position in a node, with the basis that they are in."""

    path: Path
    position: int
    runs: list[Run]
    forgotten: Forgotten
    images: Images


def terms(runs: list[Run]) -> int:
    """About how much memory the runs take."""
    cores = {core for (_, _, core), _, _, _ in runs}
    return 3 * len(runs) + sum(len(core.keys) for core in cores)


class Walk:
    def __init__(self, protocol: Protocol, basis: Basis, budget: int) -> None:
        self.basis, self.register, self.budget = basis, basis.register, budget
        self.operations = Operations(basis, protocol.within_gate)
        self.faults = Faults(self.register, protocol.within_gate, protocol.weights)
        self.place: Place | None = None
        self.forgotten = Forgotten()
        self.held = 0
        """The terms of the runs that wait, on other branches or at the end."""

    def after_step(self, runs: list[Run], place: Place) -> list[Run]:
        """Gives the runs to go on with. A proof puts its cuts here."""
        return runs

    def heads(self, node: Node) -> dict[int, Head]:
        """The positions in a node at which `pass_starts` is to be called."""
        return {}

    def pass_starts(self, runs: list[Run], head: Head, place: Place) -> list[Run]:
        """Gives the runs that go on into a pass of a loop. A proof closes its loops here."""
        return runs

    def ends(self, tree: Tree, start: list[Run]) -> Iterator[tuple[Ending, list[Run]]]:
        """Every ending, other than a branch, that some run reaches. The basis is then its own."""
        return self.resumed(tree, [Pending((), 0, start, self.forgotten, self.basis.images)])

    def resumed(self, tree: Tree, pending: list[Pending]) -> Iterator[tuple[Ending, list[Run]]]:
        """As `ends`, for runs that are under way. The walk is depth first."""
        self.held += sum(terms(group.runs) for group in pending)
        while pending:
            path, position, runs, self.forgotten, self.basis.images = pending.pop()
            self.held -= terms(runs)
            node = tree(path)
            self.register.meter.spend(OVERHEAD * (node.first_step + len(node.operations)))
            if not (runs := self._node(path, node, position, runs)):
                continue
            if isinstance(ending := node.ending, Unfinished):
                raise TooLarge(f"a run does not finish: {ending.why}")
            if not isinstance(ending, Branch):
                yield ending, runs
                continue
            value, ways = cache(ending.condition.value), (self.forgotten, self.basis.images)
            for decision in (True, False):
                if going := [run for run in runs if value(run[1]) == decision]:
                    pending.append(Pending((*path, decision), 0, going, *ways))
                    self.held += terms(going)

    def _node(self, path: Path, node: Node, first: int, runs: list[Run]) -> list[Run]:
        heads, live = self.heads(node), still_read(node)
        for position in range(first, len(node.operations) + 1):
            self.place = place = Place(path, node, position)
            if position in heads and not (runs := self.pass_starts(runs, heads[position], place)):
                return []
            # Outcomes that nothing will read are cleared, so that runs can meet.
            if self.forgotten.made & ~live[position]:
                raised = reduce(or_, {record for _, record, _, _ in runs}, 0)
                if dead := raised & ~live[position]:
                    runs = self.without(dead, runs)
            if operation := place.operation:
                runs = self._operation(operation, runs, place)
        runs = self.after_step(runs, place)
        self.forgotten.admit(node.ending)
        return runs

    def without(self, dead: int, runs: list[Run]) -> list[Run]:
        self.forgotten = self.forgotten._replace(dead=self.forgotten.dead | dead)
        return self.gather((state, record & ~dead, s, w) for state, record, s, w in runs)

    def _operation(self, operation: Operation, runs: list[Run], place: Place) -> list[Run]:
        if declared_at(operation, before=True):
            instruments = self.faults.beside(operation, before=True)
            runs = self._strike(partial(self._one_of, instruments), runs, place)
        self.forgotten = self.forgotten.past(operation)
        unreadable = self.operations.unreadable(operation)
        if unreadable and any(leaks & unreadable for leaks in self._leaks(runs)):
            raise Refused("a run fails with the reason leaked")
        if isinstance(operation, Pulse | RydbergGate | Turn):
            for drives in self.faults.pulses.groups(operation, together=self.basis.moves):
                runs = self._pulses(drives, runs, place)
        elif isinstance(operation, Wait):
            excited = {a for leaks in self._leaks(runs) for a, _ in self.register.excited(leaks)}
            for atom in sorted(excited - set(operation.context.controls)):
                runs = self.wait(atom, runs)
        elif isinstance(operation, Channel):
            # A run meets at most one fault of a file's own channel, so there is just one round.
            exposed = [run for run in runs if run[2] < self.budget]
            runs = self._struck(self._paulis(operation, 1), exposed, runs) if exposed else runs
            return self.after_step(runs, place)
        else:
            runs = self._act(operation, runs)
        return self.after_step(self._strike(partial(self._after, operation), runs, place), place)

    def _act(self, operation: Operation, runs: list[Run]) -> list[Run]:
        """Applies an operation without faults. Runs that it leaves as they are come first."""
        (act, fields), still = self.operations.begin(operation), []
        if fields is not None:
            # An atom has leaked in some term only if the frame or the core has a bit of its field.
            if not (met := [run for run in runs if (run[0][0] | run[0][2].bits) & fields]):
                return runs
            still, runs = [run for run in runs if not (run[0][0] | run[0][2].bits) & fields], met
        first = first_outcome(operation) or 0
        moved = (
            (new, record | outcomes << first, spent, allowance)
            for state, record, spent, allowance in runs
            for outcomes, new in act(state, record)
        )
        return self.gather(moved, still)

    def _leaks(self, runs: list[Run]) -> set[int]:
        return {leaks for state, _, _, _ in runs for leaks in self.basis.states.leaks(state)}

    def wait(self, atom: int, runs: list[Run]) -> list[Run]:
        """Each run stays as it is, and also goes on after each free decay of this atom."""
        decay = self.basis.operator(self.faults.free_decay(atom))
        ways = ((run, (run[0], *decay(run[0]).values())) for run in runs)
        return self.gather((new, *run[1:]) for run, states in ways for new in states)

    def _pulses(self, drives: tuple[Drive, ...], runs: list[Run], place: Place) -> list[Run]:
        """Applies pulses with their faults. Runs that have no fault left take all at once.

        The others go pulse by pulse in the old basis, and are then carried into the new one. In a
        basis that does not move, all runs go pulse by pulse.
        """
        limit, whole = self.budget + (not self.basis.moves), self.faults.pulses.whole
        slow = [run for run in runs if run[2] < limit]
        for drive in drives if slow else ():
            instruments = [self.faults.at_any_instant(drive)]
            slow = self._strike(partial(self._one_of, instruments), slow, place)
            slow = list(_through(self.basis.operator(whole(drive)), slow))
        if not self.basis.moves:
            return slow
        act, carry = self.basis.follow(whole(*drives))
        quick = [run for run in runs if run[2] >= limit]
        return self.gather(chain(_through(carry, slow), _through(act, quick)))

    def _one_of(self, instruments: list[Instrument], spare: int) -> SingleFaults:
        """Each single fault of these instruments that weighs no more than `spare`."""
        operators, weight = list(map(self.basis.operator, instruments)), self.faults.weight
        return lambda state: [
            (new, 0, heavy)
            for operator in operators
            for label, new in operator(state).items()
            if (heavy := weight(label[0])) <= spare
        ]

    def _paulis(self, operation: Operation, spare: int) -> SingleFaults:
        """Each Pauli or wrong reading after an operation that weighs no more than `spare`."""
        faults = pauli_faults(operation, self.faults.weights, self.register.meter)
        first, labels = first_outcome(operation) or 0, dict[str, int]()
        ways = [
            (labels.setdefault(letters, len(labels)), bits << first, weight)
            for letters, bits, weight in faults
            if weight <= spare
        ]
        paulis = self.basis.paulis([word_on(operation.atoms, letters) for letters in labels])

        def strike(state: State) -> list[tuple[State, int, int]]:
            images = paulis(state)
            return [(images[label], flipped, weight) for label, flipped, weight in ways]

        return strike

    def _after(self, operation: Operation, spare: int) -> SingleFaults:
        """Each single fault after an operation. A second wrong reading only repeats other runs."""
        others = self._one_of(self.faults.beside(operation, before=False), spare)
        paulis = self._paulis(operation, spare)
        return lambda state: chain(others(state), paulis(state))

    def _strike(
        self, faults: Callable[[int], SingleFaults], runs: list[Run], place: Place
    ) -> list[Run]:
        """Adds the runs with any number of these faults, in any order. `faults` takes a budget.

        Every fault weighs 1 at least, so a run is struck in a later round than the one it came in.
        """
        for spent in range(self.budget):
            if all(run[2] < spent for run in runs):
                break
            runs = self.after_step(runs, place._replace(midway=True)) if spent else runs
            if exposed := [run for run in runs if run[2] == spent]:
                runs = self._struck(faults(self.budget - spent), exposed, runs)
        return runs

    def _struck(self, strike: SingleFaults, exposed: list[Run], runs: list[Run]) -> list[Run]:
        """Adds to the runs those in which one more fault strikes an exposed run."""
        struck = (
            (new, record ^ flipped, spent + weight, allowance + weight)
            for state, record, spent, allowance in exposed
            for new, flipped, weight in strike(state)
        )
        return self.gather(struck, runs)

    def gather(self, more: Iterable[Run], runs: Iterable[Run] = ()) -> list[Run]:
        """Adds more runs, and watches the memory. In a basis that moves, equal runs become one."""
        runs, cores, meter = list(runs), set(), self.register.meter
        held, before = self.held + 3 * len(runs), len(runs)
        for run in more:
            runs.append(run)
            held += 3
            if (core := run[0][2]) not in cores or not len(runs) & 1023:
                held += 0 if core in cores else len(core.keys)
                cores.add(core)
                meter.hold(held)
        meter.spend(len(runs) + (len(runs) - before) * OVERHEAD // 3)
        return list(dict.fromkeys(runs)) if self.basis.moves and len(runs) > before else runs


def _through(unitary: Operator, runs: list[Run]) -> Iterator[Run]:
    return ((unitary(state)[0], record, spent, w) for state, record, spent, w in runs)
