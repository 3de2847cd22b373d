"""Checks a refutation: one run is replayed, with its jumps at their exact instants.

What the environment learnt is not in the certificate, so one state is kept for each possibility.
"""

from contextlib import suppress
from fractions import Fraction
from itertools import count
from typing import Any

from ftverify.checker.files.certificate import Reader
from ftverify.checker.physics.errors import InputError, input_errors
from ftverify.checker.physics.faults import (
    LETTERS,
    Faults,
    alternatives,
    first_outcome,
    outcome_flips,
    pauli_kinds,
)
from ftverify.checker.physics.operations import Operations, level_name
from ftverify.checker.physics.pulses import Drive
from ftverify.checker.refusal import Meter, Refused, UnknownOperation, naming_the_step
from ftverify.checker.runs.forgetting import bits_read
from ftverify.checker.runs.goal import Demand, Goal
from ftverify.checker.runs.inputs import damaged, encoded_input, first_record, register_of
from ftverify.checker.runs.walk import Place
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import Operator, State, vector_of
from ftverify.checker.states.instruments import Instrument, Label
from ftverify.checker.states.register import Register, Word, word_on
from ftverify.model.faults import FaultKind
from ftverify.model.finding import AtomError, Reason
from ftverify.model.operations import (
    Channel,
    Correction,
    Measurement,
    Operation,
    Pulse,
    RydbergGate,
    Turn,
    Wait,
)
from ftverify.model.protocol import Branch, Ending, FailedAssertion, Path, Protocol, Reject, Return

FAULT = {
    "kind": str,
    "step": int,
    "atoms": [int],
    "letters": str,
    "jump": {None, (str, str)},
    "pulse": {None, int},
    "instant": {None, (int, int, int)},
    "operator?": str,
    "before?": bool,
    "bits?": int,
}
RUN = {
    "size": int,
    "reason": str,
    "input_errors": [(int, str)],
    "faults": [FAULT],
    "path": [bool],
    "outcomes": [bool],
    "corrections": [(int, [(int, str)])],
    "stopped_at": {None, int},
    "decays?": [(int, int, str, str)],
}

StatedFault = dict[str, Any]


def _word(pairs: list[list[Any]]) -> Word:
    return tuple(sorted((atom, letter) for atom, letter in pairs))


def _any_of(register: Register, fields: int) -> Instrument:
    """Projects on whether any of these fields shows a leak."""
    return Instrument(register, fields, lambda key: [(bool(key), key, 1, 0)])


def _alternative(channel: Channel, fault: StatedFault) -> tuple[Word, int]:
    """The Pauli of a fault in a file's own channel, and whether it flips the outcome."""
    word = word_on(tuple(fault["atoms"]), fault["letters"])
    for listed, (letters, bits, _) in zip(channel.alternatives, alternatives(channel)):
        if (listed.kind, word_on(channel.atoms, letters)) == (fault["kind"], word):
            return word, bits
    raise Refused("one of the run's faults cannot strike here")


def _flipped(operation: Operation, faults: list[StatedFault]) -> int:
    """The mask of the operation's outcomes that these faults after it flip."""
    if isinstance(operation, Channel):
        if len(faults) > 1:
            raise Refused("two faults strike in one channel")
        return sum(_alternative(operation, fault)[1] for fault in faults)
    stated = [each.get("bits", 1) for each in faults if each["kind"] == FaultKind.MEASUREMENT_FLIP]
    if len(stated) > 1 or not set(stated) <= set(outcome_flips(operation)):
        raise Refused("no bit can be flipped here")
    return sum(stated)


def stated_errors(
    protocol: Protocol, word: Word, most: int, meter: Meter
) -> tuple[InputError, int]:
    """The input errors that a run states, and their least weight."""
    total, weight = InputError(), 0
    for block, _ in protocol.inputs:
        own = [(atom, letter) for atom, letter in word if atom in block.atoms]
        errors = protocol.errors_in(block)
        ways = [
            (atom, level)
            for atom in block.atoms
            for level in errors.leak_levels(protocol.species_of(atom))
        ]
        part = InputError(
            tuple(pair for pair in own if pair[1] in ("X", "Y", "Z")),
            tuple(way for way in ways if AtomError.leak(*way) in own),
            tuple(atom for atom, letter in own if letter == "E"),
        )
        tables = (input_errors(protocol, block, heavy, meter) for heavy in range(most + 1))
        if (least := next((table[part] for table in tables if part in table), None)) is None:
            raise Refused("the input errors are not allowed, or beyond t")
        total, weight = total.beside(part), weight + least
    if sum(map(len, total)) != len(word):
        raise Refused("the input errors are not allowed")
    return total, weight


class Replay:
    def __init__(self, protocol: Protocol, meter: Meter, reader: Reader) -> None:
        self.protocol, self.run = protocol, reader.read(RUN, "a run")
        self.register = register_of(protocol, meter)
        self.basis = Basis(self.register, moves=True)
        self.operations = Operations(self.basis, protocol.within_gate)
        self.faults = Faults(self.register, protocol.within_gate, protocol.weights)
        self.recovery = self.run["reason"] == Reason.UNRECOVERED
        self.waiting: list[StatedFault] = self.run["faults"][::-1]
        """The faults that have not struck yet, with the next one last."""
        self.corrections = {step: _word(pairs) for step, pairs in self.run["corrections"]}
        self.decays = {(step, atom): jump for step, atom, *jump in self.run.get("decays", [])}
        self.states: list[State] = []
        self.record, self.measured = 0, len(protocol.erasable_inputs)
        self.spent = 0
        """The weight of the faults so far."""
        self.place: Place | None = None

    def check(self, seeds: dict[str, int]) -> str:
        """Confirms that the stated run fails, and gives the reason."""
        with naming_the_step(lambda: self.place or "the start"):
            protocol, errors = self.protocol, self._start(seeds)
            path, ending = self._follow()
            unused = self.waiting or self.corrections or self.run["outcomes"][self.measured :]
            if unused or self.decays or list(path) != self.run["path"]:
                raise Refused("the run ends with a fault, an outcome or a decision out of place")
            size = errors + self.spent
            if size != self.run["size"] or (self.spent if self.recovery else size) > protocol.t:
                raise Refused(f"the run has size {size}, which is beyond t or not what it states")
            allowance = self.spent if protocol.corrects or self.recovery else size
            reasons = self._reasons(ending, allowance)
            if not reasons or not (self.recovery or self.run["reason"] in reasons):
                found = f"fails with the reason {min(reasons)}" if reasons else "ends well"
                raise Refused(f"the run {found}, which is not what the certificate says")
            return min(reasons) if self.recovery else str(self.run["reason"])

    def _start(self, seeds: dict[str, int]) -> int:
        """Prepares the inputs, and gives the weight of their errors."""
        protocol, word = self.protocol, _word(self.run["input_errors"])
        if not self.recovery:
            error, weight = stated_errors(protocol, word, protocol.t, self.register.meter)
        elif not protocol.recovers:
            raise Refused("the gadget does not claim to recover")
        else:
            atoms = {atom for block, _ in protocol.inputs for atom in block.atoms}
            error, weight = InputError(word), len(word)
            if sum(a in atoms and x in ("X", "Y", "Z") for a, x in dict(word).items()) != weight:
                raise Refused("the input errors are not allowed")
        self.record = first_record(protocol, error)
        self._become(damaged(self.basis, encoded_input(protocol, self.basis, seeds), error))
        return weight

    def _become(self, states: list[State]) -> None:
        self.register.meter.hold(sum(len(core.keys) for _, _, core in states))
        self.register.meter.spend(sum(len(core.keys) for _, _, core in states))
        self.states = list(dict.fromkeys(self.basis.states.of(vector_of(each)) for each in states))
        if not self.states:
            raise Refused("the run has zero amplitude")

    def _apply(self, instrument: Instrument, label: object = 0) -> None:
        self._pass(self.basis.operator(instrument), label)

    def _pass(self, operator: Operator, label: object = 0) -> None:
        """Keeps, of each state, the part that the operator with this label gives."""
        self._become([new for state in self.states if (new := operator(state).get(label))])

    def _follow(self) -> tuple[Path, Ending | None]:
        """Takes the run to its ending, which is None where `measure_pauli` meets a leak."""
        path: Path = ()
        while True:
            node = self.protocol.tree(path)
            for position, operation in enumerate(node.operations):
                self.place, step = Place(path, node, position), node.first_step + position
                for fault in self._take(step, None, before=True):
                    self._strike(self.faults.beside(operation, before=True), fault)
                stops = step == self.run["stopped_at"]
                if (leak := self.operations.unreadable(operation)) or stops:
                    self._apply(_any_of(self.register, leak), stops)
                if stops:
                    return path, None
                self._operation(operation, step)
            self.place = Place(path, node, len(node.operations))
            if not isinstance(node.ending, Branch):
                if self.run["stopped_at"] is not None:
                    raise Refused("the run does not stop where the certificate says")
                return path, node.ending
            path = (*path, node.ending.condition.value(self.record))

    def _take(self, step: int, pulse: int | None, before: bool = False) -> list[StatedFault]:
        """The next stated faults, as far as they belong to this moment."""
        taken = []
        while self.waiting and (fault := self.waiting[-1])["step"] == step:
            if (fault["pulse"], fault.get("before", False)) != (pulse, before):
                break
            taken.append(self.waiting.pop())
        return taken

    def _operation(self, operation: Operation, step: int) -> None:
        indices, pulses = count(), self.faults.pulses
        for drives in pulses.groups(operation, together=True):
            for drive in drives:
                self._pulse(drive, self._take(step, next(indices)))
            self._pass(self.basis.follow(pulses.whole(*drives))[1])
        after = self._take(step, None)
        flipped = _flipped(operation, after)
        if isinstance(operation, Channel):
            for fault in after:
                self._pass(self.basis.paulis([_alternative(operation, fault)[0]]))
            self.spent, after = self.spent + len(after), []
        elif isinstance(operation, Correction):
            word = self.corrections.pop(step, ())
            if word not in self.operations.corrections(operation)(self.record):
                raise Refused("the correction is not one of the lightest")
            self._pass(self.basis.paulis([word]))
        elif isinstance(operation, Wait):
            for atom in range(self.register.atoms):
                if atom not in operation.context.controls and (step, atom) in self.decays:
                    decay = {"kind": "", "atoms": [atom], "jump": self.decays.pop((step, atom))}
                    self._select([self.faults.free_decay(atom)], decay)
        elif not isinstance(operation, Pulse | RydbergGate | Turn):
            outcomes = self._measured(operation, flipped)
            act, _ = self.operations.begin(operation)
            ways = [act(state, self.record) for state in self.states]
            self._become([state for way in ways for bits, state in way if bits == outcomes])
        self.record ^= flipped << (first_outcome(operation) or 0)
        for fault in after:
            if fault["jump"] or "operator" in fault:
                self._strike(self.faults.beside(operation, before=False), fault)
            else:
                self._pauli(operation, fault)

    def _measured(self, operation: Operation, flipped: int) -> int:
        """Puts the true outcomes on record, and gives them.

        The certificate states the outcomes as the spec saw them, so the wrong readings still to
        come are taken off. They are put on again as they strike.
        """
        if not isinstance(operation, Measurement):
            return 0
        self.measured = operation.outcome + 1 + operation.missing
        if self.measured > len(self.run["outcomes"]):
            raise Refused("the run has no outcome for it")
        bits = self.run["outcomes"][operation.outcome : self.measured]
        true = flipped ^ sum(bit << index for index, bit in enumerate(bits))
        assert self.place
        node, position = self.place.node, self.place.position + 1
        for step, later in enumerate(node.operations[position:], node.first_step + position):
            if isinstance(later, Measurement):
                break
            if first_outcome(later) == operation.outcome:
                true ^= _flipped(later, [each for each in self.waiting if each["step"] == step])
        self.record |= true << operation.outcome
        return true

    def _pauli(self, operation: Operation, fault: StatedFault) -> None:
        """Applies a Pauli, which may come with a wrong reading, if a kind in force here has it."""
        kind, atoms, letters = fault["kind"], tuple(fault["atoms"]), fault["letters"]
        flip, word = kind == FaultKind.MEASUREMENT_FLIP, word_on(atoms, letters)
        kinds = [each for each in pauli_kinds(operation) if flip or each == kind]
        kinds = [each for each in kinds if set(letters) <= set(LETTERS[each] + "I" * flip)]
        legal = flip and not letters
        legal |= bool(kinds) and 0 < len(letters) == len(atoms) == len(set(atoms))
        if not legal or not set(atoms) <= set(operation.atoms):
            raise Refused("one of the run's faults cannot strike here")
        weight = self.faults.weight
        self.spent += max(weight(kind), min(map(weight, kinds)) if word else 0)
        self._pass(self.basis.paulis([word]))

    def _strike(self, instruments: list[Instrument], fault: StatedFault) -> None:
        self.spent += self.faults.weight(self._select(instruments, fault)[0])

    def _select(self, instruments: list[Instrument], fault: StatedFault) -> Label:
        """Applies the operator that the fault names. One that cannot strike gives zero."""
        wanted = fault["kind"], fault["atoms"], fault.get("operator", fault["jump"])
        for operator in map(self.basis.operator, instruments):
            for label in (label for state in self.states for label in operator(state)):
                if self._spelled(label) == wanted:
                    self._pass(operator, label)
                    return label
        raise Refused("the run has zero amplitude")

    def _spelled(self, label: Label) -> tuple[str, list[int], object]:
        """The kind, the atoms, and the jump or the operator, as a certificate states them."""
        kind, where, *what = label
        if isinstance(where, tuple):
            return kind, list(where), what[0]
        if where < 0:
            return kind, [what[1]], None
        return kind, [where], [level_name(self.register.numbered(where, n)) for n in what]

    def _pulse(self, drive: Drive, faults: list[StatedFault]) -> None:
        """For each fault, turns the pulse to the stated instant, strikes, and turns it back."""
        latest, pulses = Fraction(0), self.faults.pulses
        for fault in faults:
            cos, sin, scale = fault["instant"] or (0, 0, 0)
            on_circle = scale > 0 and min(cos, sin) >= 0 and cos**2 + sin**2 == scale**2
            if not on_circle or Fraction(sin, scale) < latest or (sin and drive.still):
                raise Refused("an instant is outside its pulse, or out of order")
            latest = Fraction(sin, scale)
            self._apply(pulses.rotation(drive, cos, sin, scale))
            self._strike([self.faults.at_an_instant(drive)], fault)
            self._apply(pulses.rotation(drive, cos, -sin, scale))
        self._apply(pulses.whole(drive))

    def _reasons(self, ending: Ending | None, allowance: int) -> set[Reason]:
        """The first reason that applies, for each thing that the environment may have learnt."""
        if ending is None:
            return {Reason.LEAKED}
        if isinstance(ending, Reject):
            # Under `may_reject` no one run fails like this, and `NeverAccepted` takes over.
            lenient = self.protocol.may_reject or self.recovery
            accepts = 0 if lenient else self.protocol.never_rejected
            return set() if self.run["size"] > accepts else {Reason.REJECTED}
        if isinstance(ending, FailedAssertion):
            return {Reason.ASSERTION}
        if not isinstance(ending, Return):
            raise Refused("the run reaches an error in the spec, or does not finish")
        goal = Goal(self.protocol, self.basis, self.recovery)
        if (demand := goal.demand(ending, self.record, allowance)) is None:
            return {Reason.WRONG_RESULT}
        reasons = set()
        for state in self.states:
            if leak := goal.leak(state):
                reasons.add(leak)
            elif not self._within(goal, ending, state, demand):
                reasons.add(Reason.UNCORRECTABLE)
        return reasons

    def _within(self, goal: Goal, ending: Return, state: State, demand: Demand) -> bool:
        """A stabilizer state is tested by its signs, since heavy errors are too many to list."""
        flips, _, core = state
        plain = core.keys == (0,) and not (flips & self.register.fields or demand.heralds)
        if plain and demand.allowance > 1:
            from ftverify.checker.generators.goal import StabilizerGoal

            with suppress(UnknownOperation):
                results = [bit.value(self.record) for bit in bits_read(ending.result)]
                signs = StabilizerGoal(self.protocol, self.register, self.recovery)
                return signs.passes(self.basis.images, flips >> 2, results, demand.allowance)
        return goal.within([(state, demand)])
