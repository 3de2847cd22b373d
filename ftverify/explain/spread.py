"""A counterexample beside its reference: the same operations with no input error and no fault.

The reference has a record of its own, which its `when=` and `correct` read. Where it would branch
the other way it still follows the counterexample, since two different circuits have no steps to
compare; it then leaves out the Paulis of lines that a fault-free run does not reach, which are
corrections written with `if`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines import api
from ftverify.engines.answers import Leaks, State
from ftverify.explain.difference import Comparer, Component, NotPauli
from ftverify.model.bits import TRUE
from ftverify.model.finding import AtomError, Counterexample
from ftverify.model.geometry import in_range
from ftverify.model.levels import Level, Rydberg
from ftverify.model.operations import (
    Correction,
    Gate,
    Incoherent,
    Measurement,
    Operation,
    Position,
    Pulse,
    RydbergGate,
)
from ftverify.model.protocol import Block, Branch, Protocol
from ftverify.model.source import Site

PAULIS = ("X", "Y", "Z")
MAX_ATOM_STEPS = 5_000_000

Levels = tuple[Level | None, ...]
"""Where an atom has amplitude. None stands for the qubit levels, one or both."""


class ErrorTerm(NamedTuple):
    """The reference with these atoms taken to these levels, and this Pauli on others."""

    leaks: Leaks
    errors: tuple[AtomError, ...]


@dataclass(frozen=True)
class Moment:
    """The way in, or the end of one operation and its faults."""

    levels: dict[int, Levels]
    """The levels of those atoms whose levels have changed."""
    terms: tuple[ErrorTerm, ...] = ()
    """The state is a superposition of these. Empty if it is not described."""
    why_not: str = ""
    followed: tuple[int, ...] = ()
    """Where it is not described: the atoms that had an error, and those that have met them."""
    reference_outcome: bool | None = None
    skipped: bool = False
    """Whether the reference leaves this operation out."""
    parts_at: Site | None = None
    """A line just before this operation at which the reference would have gone the other way."""


@dataclass(frozen=True)
class Spread:
    moments: list[Moment]
    blocks: tuple[Block, ...]
    layout: tuple[Position, ...] | None


def spread(protocol: Protocol, example: Counterexample) -> Spread:
    """Raises `NoReplay` and `TooLarge`."""
    operations = example.operations(protocol.tree)
    if len(operations) * len(protocol.atom_names) > MAX_ATOM_STEPS:
        raise TooLarge(f"its atoms times its operations are over {MAX_ATOM_STEPS:,}")
    moments = _Beside(protocol, example, operations).moments()
    return Spread(list(moments), protocol.blocks, protocol.layout)


class _Beside:
    def __init__(
        self, protocol: Protocol, example: Counterexample, operations: Sequence[Operation]
    ) -> None:
        self._protocol, self._example, self._operations = protocol, example, operations
        self._run, self._stepper = api.replay(protocol, example), api.stepper(protocol)
        self._comparer = Comparer(self._stepper, len(protocol.atom_names))
        self._reference = self._run.ideal_start
        self._levels: dict[int, Levels] = {}
        self._components = [Component((), Pauli())]
        """The latest components that were found."""
        self._changed: set[int] = set()
        """The atoms on which those components may be out of date."""
        self._why_not = ""
        self._worded = self._components, _terms(self._components)
        self._branches: dict[int, list[tuple[Branch, bool]]] = {}
        for depth, taken in enumerate(example.path):
            node = protocol.tree(example.path[:depth])
            assert isinstance(node.ending, Branch)
            step = node.first_step + len(node.operations)
            self._branches.setdefault(step, []).append((node.ending, taken))
        self._deciding = {b.condition.support for each in self._branches.values() for b, _ in each}

    def moments(self) -> Iterator[Moment]:
        states, example = self._run.states, self._example
        struck = bool(example.input_errors)
        if struck:
            paulis = [error for error in example.input_errors if error.letter in PAULIS]
            given = Pauli.of([e.letter for e in paulis], [e.atom for e in paulis])
            self._components = [Component((), given)]
            self._compare(states[0])
        yield self._moment(states[0])
        parted, corrections = False, dict(example.corrections)
        for step, (operation, state) in enumerate(zip(self._operations, states[1:])):
            faults = [fault for fault in example.faults if fault.step == step]
            # A circuit file's measurement is misread by a later step, but recorded as it is seen.
            struck |= bool(faults) or self._is_misread(operation)
            parts_at = None if parted else self._parting(step)
            parted |= parts_at is not None
            skipped = parted and self._is_correction(operation)
            if struck:
                own = [atom for fault in faults for atom in fault.atoms]
                own += [error.atom for error in corrections.get(step, ())]
                own += [atom for at, atom, _, _ in example.decays if at == step]
                self._advance(operation, states[step], state, own, skipped)
            else:
                self._reference = state
            if self._why_not and step == len(self._operations) - 1:
                # The last step matters most, whatever the others have cost.
                self._comparer.renew()
                self._compare(state)
            moment = replace(self._moment(state), skipped=skipped, parts_at=parts_at)
            if isinstance(operation, Measurement):
                outcome = bool(self._reference.record >> operation.outcome & 1)
                moment = replace(moment, reference_outcome=outcome)
            yield moment

    def _is_misread(self, operation: Operation) -> bool:
        if not isinstance(operation, Measurement):
            return False
        return bool(self._run.flipped >> operation.outcome & (3 if operation.missing else 1))

    def _parting(self, step: int) -> Site | None:
        for branch, taken in self._branches.get(step, []):
            if branch.condition.value(self._reference.record) != taken:
                return branch.site
        return None

    @cached_property
    def _fault_free_lines(self) -> set[tuple[str, int]]:
        return {each.site[:2] for each in api.fault_free_run(self._protocol).operations}

    def _is_correction(self, operation: Operation) -> bool:
        return operation.name in PAULIS and operation.site[:2] not in self._fault_free_lines

    def _advance(
        self, operation: Operation, before: State, after: State, own: list[int], skipped: bool
    ) -> None:
        """`own` are the atoms on which only the faulty run does something."""
        reference = self._reference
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
                if self._why_not and simpler:
                    self._compare(after)
                return
            if not self._why_not and self._commutes(operation, reference, before):
                return
        self._changed.update(own, () if isinstance(operation, Correction) else operation.atoms)
        if isinstance(operation, Measurement):
            options = [self._alike(operation, options, after)]
        self._choose(options, after)

    def _meets(self, operation: Operation, faulty: State) -> bool:
        """Whether what it does may depend on an atom or a result that differs between the runs."""
        involved = self._involved()
        if not involved.isdisjoint(operation.atoms) or _reads_results(operation):
            return True
        if isinstance(operation, Gate | Measurement | Incoherent):
            return False
        excited = _excited(faulty) | _excited(self._reference)
        return any(atom in involved and _may_blockade(atom, r, operation) for atom, r in excited)

    def _commutes(self, operation: Operation, reference: State, faulty: State) -> bool:
        """Z errors pass a diagonal gate, however many terms the state has."""
        mask = sum(1 << atom for atom in operation.atoms)
        return (
            (isinstance(operation, RydbergGate) or operation.type.diagonal)
            and not _reads_results(operation)
            and not any(reference.sectors)
            and not any(faulty.sectors)
            and not any(each.error.x & mask for each in self._components)
        )

    def _alike(self, measurement: Measurement, options: list[State], faulty: State) -> State:
        """A random result is the faulty run's, less what its error or a misreading adds."""
        bit = 1 << measurement.outcome
        wanted = faulty.record & bit
        letters = {"measure": "Z", "measure_x": "X"}.get(measurement.name)
        letters = measurement.word.letters if measurement.word else letters
        if bit not in self._deciding:
            wanted ^= self._run.flipped & bit
            if letters is not None:
                observable = Pauli.of(letters, measurement.atoms)
                wanted ^= bit * all(c.error.anticommutes(observable) for c in self._components)
        return min(options, key=lambda option: option.record & bit != wanted)

    def _choose(self, options: list[State], faulty: State) -> None:
        """Of what the environment may learn of the reference, takes the nearest."""
        before, changed, tried = self._components, self._changed, []
        for option in options:
            self._reference, self._components, self._changed = option, before, set(changed)
            self._compare(faulty)
            weight = sum((c.error.x | c.error.z).bit_count() for c in self._components)
            rank = (bool(self._why_not), weight)
            tried.append((rank, option, self._components, self._changed, self._why_not))
        best = min(tried, key=lambda each: each[0])
        _, self._reference, self._components, self._changed, self._why_not = best

    def _compare(self, faulty: State) -> None:
        before = list(dict.fromkeys(each.error for each in self._components))
        changed = self._changed | {atom for each in self._components for atom, _ in each.leaks}
        try:
            self._components = self._comparer.components(faulty, self._reference, before, changed)
            self._changed, self._why_not = set(), ""
        except (NotPauli, TooLarge) as why:
            self._why_not = str(why)

    def _involved(self) -> set[int]:
        mask, leaked = 0, set[Leaks]()
        for leaks, error in self._components:
            mask |= error.x | error.z
            leaked.add(leaks)
        return {*self._changed, *ones(mask), *(atom for leaks in leaked for atom, _ in leaks)}

    def _moment(self, state: State) -> Moment:
        now = _levels(self._protocol, state)
        news = {atom: each for atom, each in now.items() if self._levels.get(atom) != each}
        self._levels = now
        if self._why_not:
            return Moment(news, why_not=self._why_not, followed=tuple(sorted(self._involved())))
        if self._worded[0] is not self._components:
            self._worded = self._components, _terms(self._components)
        return Moment(news, self._worded[1])


def _terms(components: Sequence[Component]) -> tuple[ErrorTerm, ...]:
    terms = {
        ErrorTerm(leaks, tuple(AtomError(*e) for e in error.letters() if e[0] not in dict(leaks)))
        for leaks, error in components
    }
    order = sorted(terms, key=lambda term: (len(term.errors), term.errors, str(term.leaks)))
    return tuple(order)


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
