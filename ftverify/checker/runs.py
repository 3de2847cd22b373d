"""Takes a set of runs through a protocol, with every outcome and every fault within the budget."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from ftverify.checker.faults import Faults, can_flip
from ftverify.checker.operations import Operations
from ftverify.checker.refusal import OVERHEAD, Refused, TooLarge
from ftverify.checker.register import Channel
from ftverify.checker.vectors import Vector
from ftverify.model.bits import Bit
from ftverify.model.operations import Correction, Gate, Measurement, Operation
from ftverify.model.protocol import Branch, Ending, Node, Path, Result, Return, Tree, Unfinished


class Run(NamedTuple):
    vector: Vector
    record: int
    spent: int
    """r + s."""
    weight: int
    """w, the weight of the error that each output block may carry."""


class Place(NamedTuple):
    """Where the runs are. Past a node's last operation they are at its ending."""

    path: Path
    node: Node
    position: int

    def __str__(self) -> str:
        branch = "".join("01"[decision] for decision in self.path)
        where = f" on branch {branch}" if branch else ""
        step = self.node.first_step + self.position
        if self.position == len(self.node.operations):
            return f"after {step} operations{where}"
        operation = self.node.operations[self.position]
        return f"operation {step} ({operation.name}, line {operation.site.line}){where}"


def value_of(result: Result, record: int) -> str | None:
    """A returned value as text, or None if it is not made of bits."""
    if isinstance(result, tuple):
        items = [value_of(item, record) for item in result]
        return None if None in items else f"[{','.join(map(str, items))}]"
    if isinstance(result, Bit):
        return "01"[result.value(record)]
    return "nothing" if result is None else None


def reads(reader: Operation | Ending | Result) -> int:
    """The mask of the outcomes that something reads."""
    match reader:
        case Bit():
            return reader.support
        case Gate(when=inner) | Correction(syndrome=inner) | Branch(inner) | Return(inner):
            return reads(inner)
        case tuple():
            mask = 0
            for item in reader:
                mask |= reads(item)
            return mask
    return 0


def terms(runs: Iterable[Run]) -> int:
    return sum(len(run.vector) + 3 for run in runs)


class Walk:
    def __init__(self, operations: Operations, within_gate: bool, budget: int) -> None:
        self.operations, self.register, self.budget = operations, operations.register, budget
        self.faults = Faults(self.register, within_gate)
        self.place: Place | None = None
        self.held = 0
        """The terms of the runs that wait, on other branches or at the end."""

    def after_step(self, runs: list[Run], place: Place) -> list[Run]:
        """The runs to go on with. A proof puts its cuts here."""
        return runs

    def ends(self, tree: Tree, start: list[Run]) -> Iterator[tuple[Ending, list[Run]]]:
        """Every ending, other than a branch, that some run reaches."""
        pending: list[tuple[Path, list[Run], int]] = [((), start, 0)]
        self.held += terms(start)
        while pending:
            path, runs, forgotten = pending.pop()
            self.held -= terms(runs)
            node = tree(path)
            self.register.meter.spend(OVERHEAD * (node.first_step + len(node.operations)))
            runs, forgotten = self._node(path, node, runs, forgotten)
            ending = node.ending
            if isinstance(ending, Unfinished):
                raise TooLarge(f"a run does not finish: {ending.why}")
            if not isinstance(ending, Branch):
                yield ending, runs
                continue
            for decision in (True, False):
                if going := [r for r in runs if ending.condition.value(r.record) == decision]:
                    pending.append(((*path, decision), going, forgotten))
                    self.held += terms(going)

    def _node(
        self, path: Path, node: Node, runs: list[Run], forgotten: int
    ) -> tuple[list[Run], int]:
        """Outcomes that nothing will read are cleared, so that runs can meet."""
        needed = [node.live | reads(node.ending)]
        for later in reversed(node.operations):
            needed.append(needed[-1] | reads(later))
        for position, operation in enumerate((*node.operations, None)):
            self.place = place = Place(path, node, position)
            if reads(operation or node.ending) & forgotten:
                raise Refused("it reads an outcome that the protocol had declared dead")
            live = needed.pop()
            for run in runs:
                forgotten |= run.record & ~live
            runs = [Run(run.vector, run.record & live, run.spent, run.weight) for run in runs]
            runs = self._operation(operation, runs, place) if operation else runs
        return self.after_step(runs, place), forgotten

    def _operation(self, operation: Operation, runs: list[Run], place: Place) -> list[Run]:
        if unreadable := self.operations.unreadable(operation):  # noqa: SIM102
            if any(key & unreadable for run in runs for key in run.vector):
                raise Refused("a run fails with the reason leaked")
        if operation.name in ("R", "pulse"):
            for drive in self.faults.drives(operation):
                strike = partial(_jumped, self.faults.at_any_instant(drive))
                runs = self._strike(strike, runs, place)
                whole = self.faults.whole(drive)
                runs = [Run(whole(vector)[0], *rest) for vector, *rest in runs]
        else:
            runs = self._gather([], (new for run in runs for new in self._act(operation, run)))
        return self.after_step(self._strike(partial(self._after, operation), runs, place), place)

    def _act(self, operation: Operation, run: Run) -> Iterator[Run]:
        bit = 1 << operation.outcome if isinstance(operation, Measurement) else 0
        for outcome, vector in self.operations.apply(operation, run.vector, run.record):
            yield Run(vector, run.record | bit * outcome, run.spent, run.weight)

    def _after(self, operation: Operation, run: Run) -> Iterator[tuple[Vector, int]]:
        """Each single fault after an operation. Flipping a bit twice only repeats other runs."""
        yield from _jumped(self.faults.jumps_after(operation), run)
        for word in self.faults.paulis_after(operation):
            vector = self.register.pauli(run.vector, word) if word else run.vector
            if word:
                yield vector, run.record
            if isinstance(operation, Measurement) and can_flip(operation):
                yield vector, run.record ^ 1 << operation.outcome

    def _strike(
        self, faults: Callable[[Run], Iterable[tuple[Vector, int]]], runs: list[Run], place: Place
    ) -> list[Run]:
        """Adds the runs with any number of these faults, in any order: one more in each round."""
        for spent in range(self.budget):
            if all(run.spent < spent for run in runs):
                break
            runs = self.after_step(runs, place) if spent else runs
            struck = (
                Run(vector, record, spent + 1, run.weight + 1)
                for run in runs
                if run.spent == spent
                for vector, record in faults(run)
            )
            runs = self._gather(runs, struck)
        return runs

    def _gather(self, runs: list[Run], more: Iterable[Run]) -> list[Run]:
        runs, held = list(runs), self.held + terms(runs)
        for run in more:
            runs.append(run)
            held += len(run.vector) + 3
            self.register.meter.hold(held)
        self.register.meter.spend(len(runs) * OVERHEAD // 2)
        return runs


def _jumped(jumps: Channel, run: Run) -> list[tuple[Vector, int]]:
    return [(vector, run.record) for vector in jumps(run.vector).values()]
