"""A counterexample beside its reference: the same operations with no input error and no fault.

The reference has a record of its own, which its `when=` and `correct` read. Where it would branch
the other way it still follows the counterexample, since two different circuits have no steps to
compare; it then leaves out the Paulis of lines that a fault-free run does not reach, which are
corrections written with `if`.

Two other references serve where that one explains nothing. A run that fails with no fault is set
beside the same gates with the blockade that each is meant to have. And since a CCZ that a leak has
stopped is no short sum of Paulis, the reference may leave that gate out too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.engines import api
from ftverify.engines.answers import Replay, State
from ftverify.explain.blockade import gates_of_turns, out_of_reach
from ftverify.explain.difference import Comparer, Component, Difference, ErrorTerm
from ftverify.explain.ending import REASONS_IN_THE_STATE, Ending, ending_of
from ftverify.model.bits import TRUE
from ftverify.model.finding import Counterexample
from ftverify.model.geometry import in_range
from ftverify.model.levels import Level, Rydberg
from ftverify.model.operations import (
    Correction,
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Operation,
    Pulse,
    RydbergGate,
    Turn,
)
from ftverify.model.protocol import Branch, Protocol
from ftverify.model.source import Site

PAULIS = ("X", "Y", "Z")
MAX_ATOM_STEPS = 5_000_000

Levels = tuple[Level | None, ...]
"""Where an atom has amplitude. None stands for the qubit levels, one or both."""


@dataclass(frozen=True)
class Snapshot:
    """The way in, or the end of one operation and its faults."""

    levels: dict[int, Levels]
    """The levels of those atoms whose levels have changed."""
    terms: tuple[ErrorTerm, ...]
    """The state is a superposition of these. There are none if it is not described."""
    why_not: str
    mid_gate: bool
    """Whether the terms act on a reference that has atoms outside the qubit levels."""
    followed: tuple[int, ...]
    """Where the terms do not tell all: the atoms that had an error, and those that met them."""
    reference_outcome: bool | None = None
    skipped: bool = False
    """Whether the reference leaves this operation out, as a correction."""
    stopped: bool = False
    """Whether a leak has stopped this gate, and the reference therefore leaves it out."""
    parts_at: Site | None = None
    """A line just before this operation at which the reference would have gone the other way."""


class ReferenceKind(Enum):
    """Each value describes the reference to a reader."""

    WITHOUT_FAULTS = "the same steps without faults"
    MEANT_BLOCKADE = "the same steps, with each control blockading just its own gate"
    WITHOUT_STOPPED_GATES = "the same steps without faults, less the gates crossed out"


@dataclass(frozen=True)
class Spread:
    moments: list[Snapshot]
    reference: ReferenceKind
    ending: Ending

    @property
    def undescribed(self) -> tuple[bool, int]:
        """Whether the last step is not described, and how many steps are not."""
        return bool(self.moments[-1].why_not), sum(bool(each.why_not) for each in self.moments)


def spread(protocol: Protocol, example: Counterexample) -> Spread:
    """Takes the reference that describes the most steps. Raises `NoReplay` and `TooLarge`."""
    operations = example.operations(protocol.tree)
    if len(operations) * len(protocol.atom_names) > MAX_ATOM_STEPS:
        raise TooLarge(f"its atoms times its operations are over {MAX_ATOM_STEPS:,}")
    run = api.replay(protocol, example)

    def beside(reference: ReferenceKind, contrary: int = 0) -> Spread:
        return _Beside(protocol, example, operations, run, reference, contrary).spread()

    best = beside(ReferenceKind.WITHOUT_FAULTS)
    described = [step for step, moment in enumerate(best.moments) if not moment.why_not]
    lost_at = operations[described[-1]] if best.moments[-1].why_not and described else None
    if isinstance(lost_at, Measurement):
        # The reference may have read out another logical value than the failing run does later.
        other = beside(ReferenceKind.WITHOUT_FAULTS, contrary=1 << lost_at.outcome)
        best = min(best, other, key=lambda each: each.undescribed)
    if not example.size and any(_layout_matters(protocol, each) for each in operations):
        meant = beside(ReferenceKind.MEANT_BLOCKADE)
        cured = example.reason in REASONS_IN_THE_STATE and not meant.ending.reference_fails
        return meant if cured else best
    stoppable = (
        _is_wide(op) and any(state.sectors) for op, state in zip(operations, run.states[1:])
    )
    if example.size and any(best.undescribed) and any(stoppable):
        other = beside(ReferenceKind.WITHOUT_STOPPED_GATES)
        return min(best, other, key=lambda each: each.undescribed)
    return best


def _layout_matters(protocol: Protocol, operation: Operation) -> bool:
    """Whether the layout may give this operation a stray blockade, or deny it one that it needs."""
    return isinstance(operation, Turn) or any(out_of_reach(protocol, operation))


def _is_wide(operation: Operation) -> bool:
    """Whether it is a Rydberg gate on three or more atoms, such as a CCZ."""
    return isinstance(operation, RydbergGate | DeclaredGate) and len(operation.atoms) > 2


class _Beside:
    """Runs one reference beside the replay, and compares the two after each step."""

    def __init__(
        self,
        protocol: Protocol,
        example: Counterexample,
        operations: Sequence[Operation],
        run: Replay,
        kind: ReferenceKind,
        contrary: int,
    ) -> None:
        """`contrary` is a mask of random results that the reference takes the other way."""
        self._contrary = contrary
        self._protocol, self._example, self._operations = protocol, example, operations
        self._run, self._kind, self._stepper = run, kind, api.stepper(protocol)
        self._gates = gates_of_turns(operations)
        self._comparer = Comparer(protocol, self._stepper)
        self._reference, self._difference = run.ideal_start, Difference()
        self._levels: dict[int, Levels] = {}
        self._branches: dict[int, list[tuple[Branch, bool]]] = {}
        for depth, taken in enumerate(example.path):
            node = protocol.tree(example.path[:depth])
            assert isinstance(node.ending, Branch)
            step = node.first_step + len(node.operations)
            self._branches.setdefault(step, []).append((node.ending, taken))
        self._deciding = {b.condition.support for each in self._branches.values() for b, _ in each}
        """For each branch, the mask of the results that it reads."""

    def spread(self) -> Spread:
        moments, protocol, last = list(self._moments()), self._protocol, self._run.states[-1]
        ending = ending_of(
            protocol, self._stepper, self._example, last, self._reference, self._difference
        )
        return Spread(moments, self._kind, ending)

    def _moments(self) -> Iterator[Snapshot]:
        states, example = self._run.states, self._example
        struck = bool(example.input_errors)
        if struck:
            paulis = [error for error in example.input_errors if error.letter in PAULIS]
            given = Pauli.of([e.letter for e in paulis], [e.atom for e in paulis])
            self._difference = Difference(components=[Component((), given)])
            self._difference = self._compared(states[0])
        yield self._moment(states[0])
        parted, corrections = False, dict(example.corrections)
        for step, (operation, state) in enumerate(zip(self._operations, states[1:])):
            faults = [fault for fault in example.faults if fault.step == step]
            # A circuit file's measurement is misread by a later step, but recorded as it is seen.
            struck |= bool(faults) or self._is_misread(operation)
            parts_at = None if parted else self._parting(step)
            parted |= parts_at is not None
            skipped, stopped = parted and self._is_correction(step), False
            meant = self._kind is ReferenceKind.MEANT_BLOCKADE
            if meant and _layout_matters(self._protocol, operation):
                struck = True
                self._follow([self._as_meant(step)], state, operation.atoms, Pauli())
            elif struck:
                own = [atom for fault in faults for atom in fault.atoms]
                own += [error.atom for error in corrections.get(step, ())]
                own += [atom for at, atom, _, _ in example.decays if at == step]
                stopped = self._is_stopped(step, own)
                if not stopped:
                    self._advance(step, own, skipped)
            else:
                self._reference = state
            if self._difference.why_not and step == len(self._operations) - 1:
                # The last step matters most, whatever the others have cost.
                self._comparer.renew()
                self._difference = self._compared(state)
            moment = replace(
                self._moment(state), skipped=skipped, stopped=stopped, parts_at=parts_at
            )
            if isinstance(operation, Measurement):
                outcome = bool(self._reference.record >> operation.outcome & 1)
                moment = replace(moment, reference_outcome=outcome)
            yield moment

    @cached_property
    def _isolating(self) -> api.Stepper:
        return api.stepper(replace(self._protocol, within_gate=True))

    def _as_meant(self, step: int) -> State:
        """The reference after this step, if the atoms of each gate see all of it and no more."""
        operation, state = self._operations[step], self._reference
        context = replace(operation.context, positions=None)
        parts = [replace(operation, context=context)]
        if isinstance(operation, Turn):
            parts = []
            for atom, ground, level, turns in operation.beams:
                own = tuple(a for a in context.controls if a in self._gates[step][atom])
                alone = replace(context, controls=own)
                parts.append(Pulse("pulse", (atom,), alone, operation.site, ground, level, turns))
        for part in parts:
            [state] = self._isolating.run(state, part)
        return state

    def _is_stopped(self, step: int, own: list[int]) -> bool:
        """Whether the difference stays as short if the reference leaves out this wide gate."""
        gate, (before, after) = self._operations[step], self._run.states[step : step + 2]
        if self._kind is not ReferenceKind.WITHOUT_STOPPED_GATES or not _is_wide(gate):
            return False
        leaked = {atom for leaks in after.sectors for atom, _ in leaks}
        if not _excited(after) and leaked.isdisjoint(gate.atoms):
            return False
        if after.equals(before):
            return not self._stepper.run(self._reference, gate)[0].equals(self._reference)
        if not self._difference.is_current or not own:
            return False
        without = self._compared(after, [*own, *gate.atoms])
        if not without.is_current or len(without.terms) > len(self._difference.terms):
            return False
        self._difference = without
        return True

    def _is_misread(self, operation: Operation) -> bool:
        if not isinstance(operation, Measurement):
            return False
        return bool(self._run.flipped >> operation.outcome & (3 if operation.missing else 1))

    def _parting(self, step: int) -> Site | None:
        """The branch just before this step at which the reference would go the other way."""
        for branch, taken in self._branches.get(step, []):
            if branch.condition.value(self._reference.record) != taken:
                return branch.site
        return None

    @cached_property
    def _fault_free_lines(self) -> set[tuple[str, int]]:
        return {each.site[:2] for each in api.fault_free_run(self._protocol).operations}

    def _is_correction(self, step: int) -> bool:
        """Whether the step is a lone Pauli gate on a line that the fault-free run does not reach.

        A Pauli that belongs to a longer routine on its atom, as the Z before an `R` does, is none.
        """
        pauli, reached = self._operations[step], self._fault_free_lines
        if pauli.name not in PAULIS or pauli.site[:2] in reached:
            return False
        start = max((each for each in self._branches if each <= step), default=0)
        end = min((each for each in self._branches if each > step), default=None)
        return not any(
            other.name not in (*PAULIS, "I")
            and pauli.atoms[0] in other.atoms
            and other.site[:2] not in reached
            and (other.site.file, other.site.function) == (pauli.site.file, pauli.site.function)
            for other in self._operations[start:end]
        )

    def _advance(self, step: int, own: list[int], skipped: bool) -> None:
        """Takes the reference through a step. Only the faulty run acts on the `own` atoms."""
        operation, reference = self._operations[step], self._reference
        before, after = self._run.states[step : step + 2]
        options = [reference] if skipped else self._stepper.run(reference, operation)
        if len(options) == 1 and not own and not skipped:
            [self._reference] = options
            if after.equals(before) and self._reference.equals(reference):
                return
            if not self._meets(operation, before):
                # Both runs do the same, away from the difference, which therefore stays.
                simpler = self._reference.size < reference.size or (
                    any(reference.sectors) and not any(self._reference.sectors)
                )
                if simpler and not self._difference.is_current:
                    self._difference = self._compared(after)
                return
        changed = [*own, *(() if isinstance(operation, Correction) else operation.atoms)]
        if isinstance(operation, Measurement):
            options = [self._alike(operation, options, after)]
        # Of equivalent errors, the one that a Pauli fault has made is the one to show.
        fault = Pauli()
        for each in self._example.faults:
            if each.step == step and each.letters:
                fault = fault.times(Pauli.of(each.letters, each.atoms))
        self._follow(options, after, changed, fault)

    def _meets(self, operation: Operation, faulty: State) -> bool:
        """Whether the operation may depend on an atom or a result that differs between the runs."""
        involved = self._difference.atoms
        if not involved.isdisjoint(operation.atoms) or _reads_results(operation):
            return True
        if isinstance(operation, Gate | Measurement | Incoherent):
            return False
        excited = _excited(faulty) | _excited(self._reference)
        return any(atom in involved and _may_blockade(atom, r, operation) for atom, r in excited)

    def _alike(self, measurement: Measurement, options: list[State], faulty: State) -> State:
        """A random result is the faulty run's, less what its error or a misreading adds."""
        bit = 1 << measurement.outcome
        wanted = faulty.record & bit
        letters = {"measure": "Z", "measure_x": "X"}.get(measurement.name)
        letters = measurement.word.letters if measurement.word else letters
        if bit not in self._deciding:
            wanted ^= self._run.flipped & bit
            if letters is not None:
                observable, known = Pauli.of(letters, measurement.atoms), self._difference
                wanted ^= bit * all(c.error.anticommutes(observable) for c in known.components)
        wanted ^= bit & self._contrary
        return min(options, key=lambda option: option.record & bit != wanted)

    def _follow(
        self, options: list[State], faulty: State, changed: Sequence[int], fault: Pauli
    ) -> None:
        """Of the states that the reference may be in next, takes the one nearest to `faulty`."""

        def distance(pair: tuple[State, Difference]) -> tuple[bool, bool, int]:
            found = pair[1]
            return bool(found.why_not), found.mid_gate, sum(c.weight for c in found.components)

        compare, known = self._comparer.compare, self._difference
        pairs = ((option, compare(faulty, option, known, changed, fault)) for option in options)
        self._reference, self._difference = min(pairs, key=distance)

    def _compared(self, faulty: State, changed: Sequence[int] = ()) -> Difference:
        return self._comparer.compare(faulty, self._reference, self._difference, changed)

    def _moment(self, state: State) -> Snapshot:
        now, known = _levels(self._protocol, state), self._difference
        news = {atom: each for atom, each in now.items() if self._levels.get(atom) != each}
        self._levels = now
        # Terms that come from single parts of the reference do not show the phase between those.
        untold = known.why_not or any(term.source is not None for term in known.terms)
        followed = tuple(sorted(known.atoms)) if untold else ()
        return Snapshot(news, known.terms, known.why_not, known.mid_gate, followed)


def _reads_results(operation: Operation) -> bool:
    return isinstance(operation, Correction) or (
        isinstance(operation, Gate) and operation.when != TRUE
    )


def _excited(state: State) -> set[tuple[int, Rydberg]]:
    return {
        (a, level) for leaks in state.sectors for a, level in leaks if isinstance(level, Rydberg)
    }


def _may_blockade(atom: int, level: Rydberg, operation: Operation) -> bool:
    at = operation.context.positions
    if at is None or not isinstance(operation, Pulse | RydbergGate):
        return True
    return any(in_range(at[other], at[atom], operation.level, level) for other in operation.atoms)


def _levels(protocol: Protocol, state: State) -> dict[int, Levels]:
    levels: dict[int, Levels] = {}
    for atom in range(len(protocol.atom_names)):
        value, species = state.definite(atom), protocol.species_of(atom)
        levels[atom] = (None if value is None else (species.zero, species.one)[value],)
    sectors = [dict(leaks) for leaks in state.sectors]
    for atom in {atom for leaks in sectors for atom in leaks}:
        levels[atom] = tuple(sorted({leaks.get(atom) for leaks in sectors}, key=str))
    return levels
