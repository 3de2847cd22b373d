"""Proofs of format 1, whose cases are vectors over the atoms' levels, with one last cut."""

from collections.abc import Iterator

from ftverify.checker.files.certificate import Reader
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.cuts import Case, StoredCuts, kept_cases
from ftverify.checker.runs.goal import Demand, Goal, Output
from ftverify.checker.runs.proof import Proof
from ftverify.checker.runs.walk import Place, Run
from ftverify.checker.states.cores import State, vector_of
from ftverify.checker.states.vectors import distinct, split
from ftverify.model.protocol import Head, Node, Protocol

SELF_INVERSE = {("H", 1), ("CX", 2)}


class ProofOnLevels(Proof):
    def __init__(self, protocol: Protocol, meter: Meter, reader: Reader, recovery: bool) -> None:
        super().__init__(protocol, meter, StoredCuts(reader), recovery)
        self.basis.moves = False
        gates = [] if recovery else reader.read([(str, [int])], "a change of basis")
        self.gates = [(name, tuple(atoms)) for name, atoms in gates]
        """On output atoms that no operation touches. They make states shorter, and are undone."""
        self.spectators = {atom for _, atoms in self.gates for atom in atoms}

    def start(self, goal: Goal, seeds: dict[str, int]) -> list[Run]:
        if sum(name == "H" for name, _ in self.gates) > len(goal.atoms):
            raise Refused("the change of basis has more H gates than there are atoms")
        for name, atoms in self.gates:
            if (name, len(atoms)) not in SELF_INVERSE or len(goal.atoms & set(atoms)) < len(atoms):
                raise Refused("the change of basis is not made of gates on output atoms")
        runs = super().start(goal, seeds)
        states = self._changed([run[0] for run in runs], self.gates)
        return [(state, *run[1:]) for state, run in zip(states, runs)]

    def after_step(self, runs: list[Run], place: Place) -> list[Run]:
        if place.operation and self.spectators.intersection(place.operation.atoms):
            raise Refused("it acts on an atom whose basis the certificate has changed")
        return super().after_step(runs, place)

    def heads(self, node: Node) -> dict[int, Head]:
        """Format 1 closes no loops."""
        return {}

    def judge(self, goal: Goal, endings: Iterator[list[Output]]) -> None:
        """The outputs of all endings meet in a cut, with a result's index as the record."""
        meter = self.register.meter
        results: dict[str, int] = {}
        found: dict[object, Case] = {}
        for state, (returned, allowance, _) in (
            output for outputs in endings for output in outputs
        ):
            result = results.setdefault(returned, len(results))
            meter.spend(2 * len(state[2].keys))
            for vector in distinct(split(vector_of(state), goal.discarded).values()):
                key = (result, allowance, frozenset(vector.items()))
                self.held += 0 if key in found else 2 * len(vector)
                meter.hold(self.held)
                found[key] = Case(vector, result, 0, allowance)
        self.place, self.stage = None, "the final test"
        self.cuts.due([], None)
        cases, names = list(found.values()), list(results)
        kept = [cases[index] for index in kept_cases(cases, self.cuts, meter)]
        states = self._changed(
            [self.basis.states.of(case.vector) for case in kept], self.gates[::-1]
        )
        if not goal.within(
            (s, Demand(names[case.record], case.allowance)) for s, case in zip(states, kept)
        ):
            raise Refused("a run fails with the reason uncorrectable")

    def _changed(
        self, states: list[State], gates: list[tuple[str, tuple[int, ...]]]
    ) -> list[State]:
        for name, atoms in gates:
            gate = self.basis.operator(self.operations.instrument(name, atoms))
            self.register.meter.spend(len(states))
            states = [gate(state)[0] for state in states]
        return states
