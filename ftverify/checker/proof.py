"""Checks a proof: all runs are followed, and at each cut most of them are shown to be redundant.

The property is linear. So a run may be dropped if its state is a combination of states that are
kept with the same record, no more of the budget spent and no more error allowed at the end. The
certificate says where to cut, what to keep, and the coefficients. It cannot add or hide a run.
"""

from collections.abc import Iterator
from itertools import product
from typing import Protocol as Interface

from ftverify.checker.encoding import allowed, encoded_input, weight, with_error
from ftverify.checker.goal import Goal
from ftverify.checker.operations import Operations
from ftverify.checker.reading import Reader
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.register import Register, Word
from ftverify.checker.runs import Place, Run, Walk
from ftverify.checker.vectors import Vector, add, canonical
from ftverify.model.protocol import FailedAssertion, Protocol, Reject, Return

Line = list[int]
"""Empty to keep a case. Else d, then triples i, p, c: d·case = Σ c·ω^p·(i-th kept case)."""

Basis = list[tuple[str, tuple[int, ...]]]
"""Gates on output atoms that no operation touches. They make states shorter, and are undone."""

SELF_INVERSE = {("H", 1), ("CX", 2)}


class Touched(Refused):
    def __init__(self, atoms: set[int]) -> None:
        super().__init__("it acts on an atom whose basis the certificate has changed")
        self.atoms = atoms


class Cuts(Interface):
    def due(self, runs: list[Run], place: Place | None) -> bool:
        """Asked after every step, and at the end, where there is no place and a cut is a must."""

    def lines(self, cases: list[Run]) -> list[Line]:
        """One for each case."""


class StoredCuts:
    """A cut is stored as its distance from the last, in steps, and its number of cases."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.steps = self.cases = 0

    def due(self, runs: list[Run], place: Place | None) -> bool:
        if self.steps == 0:
            cut = self.reader.read({"steps": int, "cases": int}, "a cut")
            self.steps, self.cases = cut["steps"], cut["cases"]
        self.steps -= 1
        if self.steps < 0 or (place is None and self.steps > 0):
            raise Refused(f"the cut on line {self.reader.line} is at no step of the gadget")
        return self.steps == 0

    def lines(self, cases: list[Run]) -> list[Line]:
        if len(cases) != self.cases:
            raise Refused(f"there are {len(cases)} cases, but the certificate has {self.cases}")
        return [self.reader.read([int], f"case {index}") for index in range(len(cases))]


def stands_for(kept: Run, case: Run) -> bool:
    return kept.spent <= case.spent and kept.weight <= case.weight


class Proof(Walk):
    """Of the usual property or, with `recovery`, of the further one under `recovers=True`."""

    def __init__(self, protocol: Protocol, meter: Meter, cuts: Cuts, recovery: bool) -> None:
        self.protocol, self.cuts, self.recovery = protocol, cuts, recovery
        atoms = len(protocol.atom_names)
        register = Register(protocol.species, atoms, protocol.logical_inputs, meter)
        super().__init__(Operations(register), protocol.within_gate, protocol.t)
        self.spectators: set[int] = set()

    def check(self, seeds: dict[str, int], basis: Basis) -> None:
        stage = "the start"
        try:
            goal = Goal(self.protocol, self.register, seeds, self.recovery)
            if sum(name == "H" for name, _ in basis) > len(goal.atoms):
                raise Refused("the change of basis has more H gates than there are atoms")
            for name, atoms in basis:
                if (name, len(atoms)) not in SELF_INVERSE or len(goal.atoms & set(atoms)) < len(
                    atoms
                ):
                    raise Refused("the change of basis is not made of gates on output atoms")
                self.spectators.update(atoms)
            start = self._gather([], self._start(seeds, basis))
            results, outputs = self._outputs(goal, start)
            self.place, stage = None, "the final test"
            self.cuts.due(outputs, None)
            for vector, result, _, most in self._cut(outputs):
                for name, atoms in reversed(basis):
                    vector = self.operations.gate(name, atoms, vector)
                if not goal.within(vector, results[result], most):
                    raise Refused("a run fails with the reason uncorrectable")
        except Refused as refusal:
            refusal.step = f"{'recovery, ' * self.recovery}{self.place or stage}"
            raise

    def after_step(self, runs: list[Run], place: Place) -> list[Run]:
        for operation in place.node.operations[place.position : place.position + 1]:
            if touched := self.spectators.intersection(operation.atoms):
                raise Touched(touched)
        return self._cut(runs) if self.cuts.due(runs, place) else runs

    def _start(self, seeds: dict[str, int], basis: Basis) -> Iterator[Run]:
        protocol, register = self.protocol, self.register
        if self.recovery:
            # Paulis on the code space span all states, and the references play no part.
            levels = [(0, 4 << atom) for block, _ in protocol.inputs for atom in block.atoms]
            yield from (Run({sum(bits): 1}, 0, 0, 0) for bits in product(*levels))
            return
        state = encoded_input(protocol, register, seeds)
        for word, spent in self._input_errors(0, protocol.t):
            for vector in with_error(register, state, word):
                for name, atoms in basis:
                    vector = self.operations.gate(name, atoms, vector)
                yield Run(vector, 0, spent, 0 if protocol.corrects else spent)

    def _input_errors(self, first: int, most: int) -> Iterator[tuple[Word, int]]:
        """The errors on the input blocks from the `first` on, with their total weight."""
        if first == len(self.protocol.inputs):
            yield (), 0
            return
        errors = self.protocol.input_errors
        for word in allowed(self.protocol.inputs[first][0].atoms, errors, most):
            heavy = weight(word, errors) or 0
            for rest, spent in self._input_errors(first + 1, most - heavy):
                yield word + rest, heavy + spent

    def _outputs(self, goal: Goal, start: list[Run]) -> tuple[list[str], list[Run]]:
        """The results, and the distinct outputs of all runs with a result's index as the record."""
        results: dict[str, int] = {}
        outputs: dict[object, Run] = {}
        for ending, runs in self.ends(self.protocol.tree, start):
            # The usual property has already ruled out a rejection without error or fault.
            if isinstance(ending, Reject) and (self.recovery or all(run.spent for run in runs)):
                continue
            if isinstance(ending, Reject | FailedAssertion):
                reason = "rejected" if isinstance(ending, Reject) else "assertion"
                raise Refused(f"a run fails with the reason {reason}")
            if not isinstance(ending, Return):
                raise Refused("a run reaches an error in the spec")
            for run in runs:
                if (returned := goal.returned(ending, run.record)) is None:
                    raise Refused("a run fails with the reason wrong-result")
                if self.register.has_rydberg(run.vector):
                    raise Refused("a run fails with the reason residual-rydberg")
                if goal.leaked(run.vector):
                    raise Refused("a run fails with the reason leaked")
                result = results.setdefault(returned, len(results))
                for vector in goal.outputs(run.vector):
                    key = (result, run.weight, frozenset(vector.items()))
                    self.held += 0 if key in outputs else 2 * len(vector)
                    self.register.meter.hold(self.held)
                    outputs[key] = Run(vector, result, 0, run.weight)
        return list(results), list(outputs.values())

    def _cut(self, runs: list[Run]) -> list[Run]:
        meter = self.register.meter
        meter.spend(sum(len(run.vector) for run in runs) // 2)
        cases = [Run(canonical(vector), *rest) for vector, *rest in runs]
        lines = self.cuts.lines(cases)
        kept: dict[int, list[Run]] = {case.record: [] for case in cases}
        for case, line in zip(cases, lines, strict=True):
            if not line:
                kept[case.record].append(case)
        for index, (case, line) in enumerate(zip(cases, lines)):
            if line and not _follows(case, line, kept[case.record], meter):
                raise Refused(f"case {index} is not the combination that the certificate gives")
        return [case for case, line in zip(cases, lines) if not line]


def _follows(case: Run, line: Line, kept: list[Run], meter: Meter) -> bool:
    if len(line) % 3 != 1 or line[0] == 0:
        return False
    rest: Vector = {key: -line[0] * value for key, value in case.vector.items()}
    for index, power, factor in zip(line[1::3], line[2::3], line[3::3]):
        if not (0 <= index < len(kept) and 0 <= power < 4 and factor):
            return False
        if not stands_for(kept[index], case):
            return False
        meter.spend(len(kept[index].vector))
        add(rest, kept[index].vector, factor, power)
    return not rest
