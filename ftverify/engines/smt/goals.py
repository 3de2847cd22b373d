"""What it means for the runs that return to end badly."""

from collections import defaultdict
from collections.abc import Sequence

from ftverify.engines.smt.allowed import AllowedErrors, Mark
from ftverify.engines.smt.budget import Budget
from ftverify.engines.smt.formula import FALSE, TRUE, Form, negate
from ftverify.engines.smt.frames import Frames
from ftverify.engines.smt.ideal import code_stabilizers, ideal_outputs
from ftverify.engines.smt.run import Runs
from ftverify.engines.smt.tableau import Pauli
from ftverify.model.levels import Level, Rydberg
from ftverify.model.protocol import Protocol, Result, Return

Group = tuple[Pauli, ...]


class Goal:
    """The gadget's property or, with `recovery`, the further condition of `recovers=True`."""

    def __init__(self, protocol: Protocol, budget: Budget, recovery: bool = False) -> None:
        self.protocol, self.recovery, self._budget = protocol, recovery, budget
        self.outputs: dict[Result, Group] = (
            {None: tuple(code_stabilizers(protocol.outputs))}
            if recovery
            else ideal_outputs(protocol, budget)
        )
        self._values: dict[Group, list[Result]] = defaultdict(list)
        """The results whose states differ only in signs share one test."""
        for value, stabilizers in self.outputs.items():
            self._values[unsigned(stabilizers)].append(value)
        self._allowed: dict[tuple[Group, tuple[Mark, ...], int], AllowedErrors] = {}

    def allowed(self, group: Group, marks: tuple[Mark, ...], weight: int) -> AllowedErrors:
        key = group, marks, weight
        if key not in self._allowed:
            self._allowed[key] = AllowedErrors(self.protocol, *key, self._budget)
        return self._allowed[key]

    def failure(self, runs: Frames, ending: Return) -> tuple[Form, dict[Group, list[Form]]]:
        """Also returns the results of measuring each group, which say in what part it fails."""
        circuit = runs.circuit
        self._budget.spend(len(self.outputs))
        returned = {
            value: TRUE if self.recovery else runs.returns(ending.result, value)
            for value in self.outputs
        }
        marks: dict[Mark, Form] = {}
        leaks, heralds = [], dict(ending.heralds)
        for atom, levels in _allowed_leaks(self.protocol).items():
            runs.unpin(atom)
            marks[atom, "L"] = allowed_leak = runs.among(atom, levels.__contains__)
            leaks.append(circuit.unless(runs.leaked(atom), allowed_leak))
            if atom in heralds:
                marks[atom, "E"] = circuit.unless(runs.value(heralds[atom]), allowed_leak)
        marks = {mark: form for mark, form in marks.items() if form}
        passes, readings = [], {}
        for group, values in self._values.items():
            readings[group] = list(map(runs.fork().measure, group))
            syndrome = [
                reading ^ self._sign(runs, at, group[at], values, returned)
                for at, reading in enumerate(readings[group])
            ]
            allowed = self.allowed(group, tuple(marks), runs.size)
            within = allowed.encode(circuit, [*marks.values(), *syndrome], runs.allowance())
            passes.append(circuit.both(circuit.any_of(returned[v] for v in values), within))
        failures = [residual_rydberg(runs), *leaks, negate(circuit.any_of(passes))]
        return circuit.any_of(failures), readings

    def _sign(
        self, runs: Runs, at: int, plain: Pauli, values: list[Result], returned: dict[Result, Form]
    ) -> Form:
        """Given that one of these values was returned: its stabilizer `at` is −`plain`."""
        negative = [returned[value] for value in values if self.outputs[value][at] != plain]
        if len(negative) in (0, len(values)):
            return TRUE if negative else FALSE
        return runs.circuit.any_of(negative)


def _allowed_leaks(protocol: Protocol) -> dict[int, list[Level]]:
    """For each output atom."""
    return {
        atom: protocol.errors_out(block).leak_levels(protocol.species_of(atom))
        for block, _ in protocol.outputs
        for atom in block.atoms
    }


def residual_rydberg(runs: Frames) -> Form:
    """Some atom is in a Rydberg level that is no allowed error."""
    allowed = _allowed_leaks(runs.protocol)
    return runs.circuit.any_of(
        form
        for atom, levels in runs.levels.items()
        for level, form in levels.items()
        if isinstance(level, Rydberg) and level not in allowed.get(atom, ())
    )


def unsigned(stabilizers: Sequence[Pauli]) -> Group:
    return tuple(Pauli(x, z, (x & z).bit_count() % 4) for x, z, _ in stabilizers)
