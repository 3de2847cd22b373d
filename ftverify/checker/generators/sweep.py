"""One backward pass over a straight Clifford run gives the effect of a Pauli at any point of it.

An effect is whatever the caller wants to know at the end: signs, outcomes or detectors. Random
outcomes are treated as in Stim (Gidney, 2021). A Pauli that has just been measured or reset does
nothing to the state, so it may be applied freely. The effects of such Paulis are called *coins*,
and their sums lead to every possible outcome.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Generic, TypeVar

from ftverify.checker.physics.faults import (
    LETTERS,
    Faults,
    PauliFault,
    alternatives,
    first_outcome,
    outcome_flips,
    pauli_kinds,
)
from ftverify.checker.physics.operations import Operations
from ftverify.checker.refusal import Meter, UnknownOperation
from ftverify.checker.runs.forgetting import CLEARS
from ftverify.checker.runs.inputs import register_of
from ftverify.checker.states.basis import Basis, Images
from ftverify.checker.states.instruments import Instrument
from ftverify.checker.states.paulis import indices
from ftverify.checker.states.register import Register, Word, word_on
from ftverify.model.bits import TRUE
from ftverify.model.faults import FaultKind
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Gate,
    Incoherent,
    Measurement,
    Move,
    Operation,
    RydbergGate,
    StepEnd,
    Wait,
)
from ftverify.model.protocol import Protocol

Effect = TypeVar("Effect", int, frozenset[int])
PASSIVE = Move | BlockEnd | StepEnd | Channel | Wait
"""Without a leak or a fault, these do nothing."""


class NotShown(UnknownOperation):
    """Generators do not establish the property, which may hold all the same."""


def pulled_back(images: Images) -> Iterator[tuple[int, int]]:
    """For a gate U with images U†PU: the pairs (i, j) such that U·Pᵢ·U† has the factor Pⱼ.

    P₂ₐ is X on atom a, and P₂ₐ₊₁ is Z. A Pauli has an X where it anticommutes with Z.
    """
    for (x, z, _), (xs, zs, _) in images.items():
        factor = 2 * ((x | z).bit_length() - 3) + bool(x)
        yield from ((2 * atom, factor) for atom in indices(zs >> 2))
        yield from ((2 * atom + 1, factor) for atom in indices(xs >> 2))


class Rules:
    """The checker's rules for a protocol's operations and faults, each worked out when needed."""

    def __init__(self, protocol: Protocol, meter: Meter) -> None:
        self.protocol, self.meter = protocol, meter
        self._gate = cache(self._gate_factors)

    @cached_property
    def operations(self) -> Operations:
        basis = Basis(register_of(self.protocol, self.meter), moves=False)
        return Operations(basis, self.protocol.within_gate)

    @cached_property
    def faults(self) -> Faults:
        return Faults(self.operations.register, self.protocol.within_gate, self.protocol.weights)

    def instrument(self, operation: Operation) -> Instrument:
        if isinstance(operation, RydbergGate):
            return self.faults.pulses.whole(*self.faults.pulses.drives(operation))
        return self.operations.instrument_of(operation)

    def factors(self, operation: Operation) -> list[tuple[int, int]]:
        """`pulled_back` for a Clifford gate, with its own atoms numbered from 0."""
        if isinstance(operation, Gate):
            return self._gate(operation.name, len(operation.atoms))
        return _local(self.instrument(operation), operation.atoms, operation.name)

    def _gate_factors(self, name: str, width: int) -> list[tuple[int, int]]:
        """On a register of its own, since a circuit file may have more qubits than one holds."""
        atoms, register = tuple(range(width)), Register([self.protocol.species] * width, 0, Meter())
        return _local(Operations(Basis(register, False)).instrument(name, atoms), atoms, name)

    def axis(self, measurement: Measurement) -> Word:
        """The Pauli that it measures where no atom has leaked. It is empty for a probe."""
        if measurement.word:
            return word_on(measurement.atoms, measurement.word.letters)
        if measurement.name in ("rydberg_present", "atom_missing"):
            return ()
        species, bright = self.protocol.species_of(measurement.atoms[0]), measurement.bright
        blind = bright is not None and (species.zero in bright) == (species.one in bright)
        letter = {"measure": "Z", "measure_x": "X"}
        return () if blind else word_on(measurement.atoms, letter[measurement.name])


def _local(instrument: Instrument, atoms: tuple[int, ...], name: str) -> list[tuple[int, int]]:
    """`pulled_back` for an instrument on these atoms, which are renumbered from 0."""
    if (gate := instrument.clifford) is None:
        raise NotShown(f"`{name}` is not a Clifford gate")
    own = [pauli for atom in atoms for pauli in ((4 << atom, 0, 0), (0, 4 << atom, 0))]
    pairs = pulled_back({pauli: gate.images.get(pauli, pauli) for pauli in own})
    return [(2 * atoms.index(i // 2) + i % 2, 2 * atoms.index(j // 2) + j % 2) for i, j in pairs]


class Sweep(Generic[Effect]):
    """The effects of Paulis and flipped outcomes. Time i is just before operation i.

    X on atom a has the *place* 2a, and Z has the place 2a + 1.
    """

    def __init__(
        self,
        rules: Rules,
        operations: Sequence[Operation],
        paulis: Sequence[Effect],
        outcomes: Mapping[int, Effect],
        zero: Effect,
    ) -> None:
        """Takes the effects of X and Z on each atom, and of a flip of each outcome, at the end."""
        self.rules, self.operations = rules, operations
        self.zero: Effect = zero
        self.paulis: list[Effect] = list(paulis)
        """After the pass, the effects at the start."""
        self.outcomes: dict[int, Effect] = dict(outcomes)
        self.coins: list[Effect] = []
        self._times = [[-len(operations)] for _ in paulis]
        """For each place, minus the times at which its effect changes, so that they rise."""
        self._history: list[list[Effect]] = [[each] for each in paulis]
        rules.meter.spend(100 * len(operations))
        for time in reversed(range(len(operations))):
            for place, effect in self._before(operations[time], time + 1):
                if effect != self.paulis[place]:
                    self.paulis[place] = effect
                    self._times[place].append(-time)
                    self._history[place].append(effect)

    def _before(self, operation: Operation, after: int) -> list[tuple[int, Effect]]:
        """The places whose effects differ before the operation, with those effects."""
        places = [2 * atom + z for atom in operation.atoms for z in (0, 1)]
        if isinstance(operation, Measurement):
            axis, flip = self.rules.axis(operation), self.flip(operation, 1)
            self.coins.append(self.of(axis, after))
            clashes = [2 * a + z for a, letter in axis for z in (0, 1) if letter != "XZ"[z]]
            return [(place, self.paulis[place] ^ flip) for place in clashes]
        if isinstance(operation, Incoherent) and operation.name in CLEARS:
            self.coins.append(self.paulis[places[1]])
            return [(place, self.zero) for place in places]
        if isinstance(operation, Gate) and operation.when != TRUE:
            if operation.when.tallies or operation.name not in ("X", "Y", "Z"):
                raise NotShown("a gate's `when` is not a parity")
            effect = self.of(word_on(operation.atoms, operation.name), after)
            for outcome in indices(operation.when.outcomes):
                self.outcomes[outcome] = self.outcomes.get(outcome, self.zero) ^ effect
            return []
        if isinstance(operation, PASSIVE):
            return []
        effects = [self.zero] * len(places)
        for own, factor in self.rules.factors(operation):
            effects[own] ^= self.paulis[places[factor]]
        return list(zip(places, effects))

    def at(self, place: int, time: int) -> Effect:
        return self._history[place][bisect_right(self._times[place], -time) - 1]

    def of(self, word: Word, time: int) -> Effect:
        """The effect of a Pauli at this time."""
        effect = self.zero
        for atom, letter in word:
            effect ^= self.at(2 * atom, time) if letter != "Z" else self.zero
            effect ^= self.at(2 * atom + 1, time) if letter != "X" else self.zero
        return effect

    def flip(self, operation: Operation, bits: int) -> Effect:
        """The effect of flipping these of an operation's outcomes."""
        effect, first = self.zero, first_outcome(operation) or 0
        for index in indices(bits):
            effect ^= self.outcomes.get(first + index, self.zero)
        return effect

    def any_pauli(self, atoms: Iterable[int], time: int, letters: str = "XYZ") -> set[Effect]:
        """The effects of all products of these letters, which are "XYZ" or "Z", on the atoms."""
        total, parts = {self.zero}, (0, 1) if "X" in letters else (1,)
        for effect in (self.at(2 * atom + z, time) for atom in atoms for z in parts):
            if effect not in total:
                total |= {each ^ effect for each in total}
                self.rules.meter.state(len(total))
        return total

    def of_fault(self, step: int, fault: PauliFault) -> Effect:
        operation = self.operations[step]
        pauli = self.of(word_on(operation.atoms, fault.letters), step + 1)
        return pauli ^ self.flip(operation, fault.bits)

    def pauli_faults(self, step: int) -> Iterator[tuple[int, set[Effect]]]:
        """By weight, the effects of all `pauli_faults` of a step, without listing the faults."""
        operation, weights = self.operations[step], self.rules.protocol.weights
        if isinstance(operation, Channel):
            yield 1, {self.of_fault(step, fault) for fault in alternatives(operation)}
            return
        flipped = {self.flip(operation, bits) for bits in outcome_flips(operation)}
        flip_weight = weights.get(FaultKind.MEASUREMENT_FLIP, 1)
        yield flip_weight, flipped
        for kind in pauli_kinds(operation):
            paulis = self.any_pauli(operation.atoms, step + 1, LETTERS[kind])
            yield weights.get(kind, 1), paulis
            yield max(weights.get(kind, 1), flip_weight), {a ^ b for a in paulis for b in flipped}
