"""Turns a model without leaks into a counterexample, by making that one run on a tableau.

The replay uses no frame and no formula, except to read the model's choices. It fails loudly if the
run has no amplitude, leaves the path, or ends well: that would be a fault of the encoding.
"""

from collections import defaultdict
from collections.abc import Iterable

from ftverify.engines.smt.faults import FaultyRuns
from ftverify.engines.smt.formula import Form
from ftverify.engines.smt.goals import Goal, Group, unsigned
from ftverify.engines.smt.ideal import constant_result, input_state
from ftverify.engines.smt.operations import PAULIS
from ftverify.engines.smt.run import Choice
from ftverify.engines.smt.tableau import Pauli
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.features import Consumer, lacks
from ftverify.model.finding import AtomError, Counterexample, Reason
from ftverify.model.operations import Gate, Measurement, Operation
from ftverify.model.protocol import (
    Branch,
    Ending,
    FailedAssertion,
    Path,
    Protocol,
    Reject,
    Return,
    operations_along,
)


def replayable(protocol: Protocol, path: Path) -> bool:
    """A counterexample is written out only for the core of the language."""
    return not lacks(protocol, operations_along(protocol.tree, path), Consumer.SMT_REPLAY)


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise RuntimeError(f"the SMT engine's model is not a counterexample: {what}")


class Replay:
    def __init__(self, runs: FaultyRuns, goal: Goal, model: list[bool]) -> None:
        self._runs, self._goal, self._model = runs, goal, model
        self._protocol = runs.protocol
        self._state = input_state(runs.protocol)
        self._outcomes = [self._holds(form) for form in runs.record]
        self._record = sum(bit << at for at, bit in enumerate(self._outcomes))
        self._gates = defaultdict(list)
        for step, gate, atoms in runs.gates:
            self._gates[step].append((gate, atoms))
        self._faults: list[Fault] = []
        self._corrections: list[tuple[int, tuple[AtomError, ...]]] = []

    def counterexample(self, path: Path, readings: dict[Group, list[Form]]) -> Counterexample:
        inputs = [self._strike(choice) for choice in self._runs.input_errors]
        for depth in range(len(path) + 1):
            node = self._protocol.tree(path[:depth])
            for step, operation in enumerate(node.operations, node.first_step):
                self._operation(operation, step)
            if isinstance(node.ending, Branch):
                _require(node.ending.condition.value(self._record) == path[depth], "another path")
        size = len(self._faults) + sum(map(self._weight, inputs))
        _require(size == self._runs.size, "another size")
        reason, left_over = self._reason(node.ending, size, readings)
        return Counterexample(
            size,
            reason,
            tuple(error for block in inputs for error in block),
            tuple(self._faults),
            path,
            tuple(self._outcomes),
            tuple(self._corrections),
            left_over=left_over,
        )

    def _operation(self, operation: Operation, step: int) -> None:
        runs, state, name, atoms = self._runs, self._state, operation.name, operation.atoms
        fault = runs.faults.get(step)
        flipped = fault is not None and self._holds(fault.flip)
        for gate, on in self._gates[step]:
            state.gate(gate, on)
        if isinstance(operation, Gate) and name in PAULIS and operation.when.value(self._record):
            state.apply(Pauli.single(name, atoms[0]))
        elif isinstance(operation, Measurement):
            # With no atom leaked, a probe measures the identity.
            observable = Pauli.measured_by(operation) if name.startswith("measure") else Pauli()
            self._project(observable, self._outcomes[operation.outcome] != flipped)
        elif step in runs.emptied:
            found = self._holds(runs.emptied[step])
            self._project(Pauli(z=1 << atoms[0]), found)
            state.apply(Pauli(x=found << atoms[0]))
        elif step in runs.corrections and (chosen := self._strike(runs.corrections[step])):
            self._corrections.append((step, chosen))
        errors = dict(self._strike(fault)) if fault else {}
        if flipped:
            letters = "".join(errors.get(atom, "I") for atom in atoms) if errors else ""
            self._faults.append(Fault(FaultKind.MEASUREMENT_FLIP, step, atoms, letters))
        elif errors:
            general = FaultKind.PAULI in operation.context.kinds
            kind = FaultKind.PAULI if general else FaultKind.Z_FAULT
            self._faults.append(Fault(kind, step, tuple(errors), "".join(errors.values())))

    def _reason(
        self, ending: Ending, size: int, readings: dict[Group, list[Form]]
    ) -> tuple[Reason, str]:
        if isinstance(ending, Reject):
            _require(size == 0, "a run with faults may be rejected")
            return Reason.REJECTED, "the run is rejected although nothing went wrong"
        if not isinstance(ending, Return):
            _require(isinstance(ending, FailedAssertion), "the run does not end")
            return Reason.ASSERTION, "an assertion fails"
        stabilizers = self._goal.outputs.get(constant_result(ending.result, self._record))
        if stabilizers is None:
            return Reason.WRONG_RESULT, "`implements` cannot return this result"
        group, syndrome = unsigned(stabilizers), 0
        for at, (plain, reading) in enumerate(zip(group, readings[group])):
            self._project(plain, self._holds(reading))
            syndrome |= bool(self._state.peek(stabilizers[at])) << at
        weight = len(self._faults) if self._protocol.corrects else size
        _require(not self._goal.allowed(group, (), size).admits(syndrome, weight), "allowed")
        within = (
            f"by more than allowed errors of weight {weight}"
            if weight
            else "though no error is allowed"
        )
        return Reason.UNCORRECTABLE, f"the output differs from the ideal one {within}"

    def _weight(self, errors: Iterable[AtomError]) -> int:
        letters = [letter for _, letter in errors]
        if self._protocol.input_errors.apart:
            return letters.count("Y") + max(letters.count("X"), letters.count("Z"))
        return len(letters)

    def _strike(self, choice: Choice) -> tuple[AtomError, ...]:
        letters = ["IXZY"[self._holds(x) + 2 * self._holds(z)] for x, z in zip(choice.x, choice.z)]
        errors = tuple(AtomError(*pair) for pair in zip(choice.atoms, letters) if pair[1] != "I")
        for atom, letter in errors:
            self._state.apply(Pauli.single(letter, atom))
        return errors

    def _project(self, observable: Pauli, negative: bool) -> None:
        _require(self._state.project(observable, negative), "an outcome has no amplitude")

    def _holds(self, form: Form) -> bool:
        return sum(self._model[signal] for signal in form) % 2 == 1
