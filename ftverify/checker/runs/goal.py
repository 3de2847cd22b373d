"""The test at the end of a run: is the output within the allowed errors of the ideal one?

Errors with different syndromes give orthogonal states. So the output is split by the stabilizers,
and each part is compared with only the few allowed errors that have its syndrome.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from ftverify.checker.physics.errors import allowed, leaked_in, with_any_pauli
from ftverify.checker.refusal import OVERHEAD, Meter, Refused
from ftverify.checker.runs.forgetting import value_of
from ftverify.checker.runs.walk import Walk
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import State, vector_of
from ftverify.checker.states.instruments import Instrument
from ftverify.checker.states.paulis import (
    ONE,
    Pauli,
    common_eigenstate,
    moved,
    odd,
    ones,
    syndrome,
    times,
)
from ftverify.checker.states.register import Register, Word
from ftverify.checker.states.vectors import POWER, Span, Vector, add, distinct, split
from ftverify.model.finding import Reason
from ftverify.model.levels import Rydberg
from ftverify.model.protocol import Protocol, Return


class Demand(NamedTuple):
    """What the output of one run is compared with."""

    returned: str
    """The returned value, which selects the ideal output."""
    allowance: int
    heralds: frozenset[int] = frozenset()


Output = tuple[State, Demand]


def ideal_outputs(protocol: Protocol, meter: Meter) -> dict[str, Vector]:
    """For each value that `implements` returns, its state of bare outputs and references."""
    inputs, outputs = protocol.logical_inputs, protocol.logical_outputs
    register = Register([protocol.species] * max(inputs, outputs), inputs, meter)
    dropped = register.mask(range(outputs, register.atoms))
    basis, pairs = Basis(register, moves=False), {0: 1}
    for atom in range(inputs):
        pairs |= {key | register.bits([atom, register.atoms + atom]): 1 for key in pairs}
        meter.state(len(pairs))
    start = [(basis.states.of(pairs), 0, 0, 0)]
    states: dict[str, Vector] = {}
    for ending, runs in Walk(protocol, basis, 0).ends(protocol.ideal, start):
        if not isinstance(ending, Return):
            raise Refused("`implements` has a run that does not return")
        for whole, record, _, _ in runs:
            value = value_of(ending.result, record)
            for state in distinct(split(vector_of(whole), dropped).values()):
                if value is None or max(state) & register.fields:
                    raise Refused("`implements` returns something other than bits, or leaks")
                if states.setdefault(value, state) != state:
                    raise Refused("`implements` does not give one pure state for each result")
    return states


def _gauge_fix(gauges: list[tuple[Pauli, int]], flips: int) -> Pauli:
    """The Pauli that takes the gauge qubits back to ZERO after these flips.

    Each gauge qubit is given by its X, and the signs of its Z. It may be in any state, so the part
    of the output that goes with each of its basis states must pass on its own.
    """
    fix = ONE
    for x, signs in gauges:
        fix = times(x, fix) if odd(flips & signs) else fix
    return fix


class Goal:
    """With `recovery` any state of the code space will do, whatever the gadget returns."""

    def __init__(self, protocol: Protocol, basis: Basis, recovery: bool) -> None:
        self.protocol, self.basis, self.recovery = protocol, basis, recovery
        self.register = register = basis.register
        self.bare = {} if recovery else ideal_outputs(protocol, register.meter)
        self.atoms = {atom for block, _ in protocol.outputs for atom in block.atoms}
        masks = [register.mask([atom]) for atom in range(register.atoms) if atom not in self.atoms]
        masks += list(ones(register.references))[0 if recovery else protocol.logical_inputs :]
        self.discarded = sum(masks)
        self._discards = [
            Instrument(register, mask, lambda key: [(key, 0, 1, 0)]) for mask in masks
        ]
        self._errors = cache(self._errors_by_syndrome)
        self._allowed = cache(self._allowed_by_leaks)
        self._may_leak = {
            (atom, level)
            for block, _ in protocol.outputs
            for atom in block.atoms
            for level in protocol.errors_out(block).leak_levels(protocol.species_of(atom))
        }

        blocks, pauli = protocol.outputs, register.on_block
        self._checks = [[pauli(b, check) for check in code.stabilizers] for b, code in blocks]
        self._flips = [pauli(b, x) for b, code in blocks for x, _ in code.logicals]
        self._gauges = [(pauli(b, x), pauli(b, z)) for b, code in blocks for x, z in code.gauges]
        self._axes = [pauli(b, z) for b, code in blocks for _, z in code.logicals + code.gauges]
        others = ones((self.discarded | register.references) & ~register.fields)
        self._axes += [(0, bit, 0) for bit in others]
        """With the checks, these are one for each qubit bit. All are +1 on the logical zero."""

    def demand(self, ending: Return, record: int, allowance: int) -> Demand | None:
        """What is asked of a run that ends here, or None if it returns a wrong result."""
        value = "" if self.recovery else value_of(ending.result, record)
        if value is None or not (self.recovery or value in self.bare):
            return None
        heralded = frozenset(atom for atom, bit in ending.heralds if bit.value(record))
        return Demand(value, allowance, heralded)

    def leak(self, state: State) -> Reason | None:
        """What is wrong with the levels that the atoms can be in, if anything."""
        patterns = self.basis.states.leaks(state)
        found = {each for leaks in patterns for each in self.register.leaks(leaks)} - self._may_leak
        if any(isinstance(level, Rydberg) for _, level in found):
            return Reason.RESIDUAL_RYDBERG
        return Reason.LEAKED if any(atom in self.atoms for atom, _ in found) else None

    def within(self, outputs: Iterable[Output]) -> bool:
        """Whether each output is in the span of its allowed errors. None may have a `leak`."""
        basis, images, moves = self.basis, self.basis.images, self.basis.moves
        basis.moves = True
        try:
            return self._within(list(outputs))
        finally:
            basis.images, basis.moves = images, moves

    def _within(self, outputs: list[Output]) -> bool:
        basis, register = self.basis, self.register
        checks = [check for block in self._checks for check in block]
        outputs = self._aligned(outputs, checks)
        for instrument in self._discards:
            # The part that goes with each basis state of a discarded atom must pass on its own.
            discard, _ = basis.follow(instrument)
            parts = ((new, demand) for state, demand in outputs for new in discard(state).values())
            outputs = list(dict.fromkeys(parts))
            register.meter.spend(OVERHEAD * len(outputs))
            register.meter.hold(3 * len(outputs))
        outputs = self._aligned(outputs, self._axes)
        zero = common_eigenstate([basis.image(axis) for axis in checks + self._axes])
        images = [list(map(basis.image, block)) for block in self._checks]
        gauges = [(basis.image(x), basis.image(z)[1]) for x, z in self._gauges]
        ideals = cache(partial(self._ideals, zero))
        span = cache(partial(self._allowed_span, ideals, gauges))
        for state, demand in outputs:
            pieces: dict[tuple[int, tuple[int, ...], Pauli], Vector] = {}
            register.meter.spend(len(state[2].keys) * (1 + len(checks) // 4))
            for key, value in vector_of(state).items():
                syndromes = tuple([syndrome((key ^ zero, 0, 0), block) for block in images])
                # This puts the leaked atoms in ZERO. A state is then allowed just if it is so with
                # any Pauli on those atoms, since |0><0| and |0><1| are sums of Paulis.
                kind = key & register.fields, syndromes, _gauge_fix(gauges, key ^ zero)
                pieces.setdefault(kind, {})[key & ~register.fields] = value
            for (leaks, syndromes, fix), piece in pieces.items():
                if span(demand, leaks, syndromes).remainder(moved(piece, fix)):
                    return False
        return True

    def _aligned(self, outputs: list[Output], axes: list[Pauli]) -> list[Output]:
        for axis in axes:
            if carry := self.basis.align(axis):
                self.register.meter.spend(OVERHEAD * len(outputs))
                outputs = [(carry(state)[0], demand) for state, demand in outputs]
        return outputs

    def _ideals(self, zero: int, returned: str) -> list[Vector]:
        """Vectors that span the ideal outputs, in the basis in which `zero` is the logical zero."""
        inputs, outputs = self.protocol.logical_inputs, self.protocol.logical_outputs
        flips = [self.basis.image(flip) for flip in self._flips]

        def encoded(key: int) -> Vector:
            """From a key of bare outputs and references."""
            references = key >> 2 + max(inputs, outputs) << 2 + self.register.atoms
            pauli = self.basis.image((references, 0, key & POWER))
            for place, flip in enumerate(flips):
                pauli = times(flip if key >> 2 + place & 1 else ONE, pauli)
            self.register.meter.spend(len(flips))
            return moved({zero: 1}, pauli)

        if self.recovery:
            self.register.meter.state(1 << outputs)
            return [encoded(logical << 2) for logical in range(1 << outputs)]
        total: Vector = {}
        for key, value in self.bare[returned].items():
            add(total, encoded(key), value)
        return [total]

    def _allowed_by_leaks(self, index: int, most: int) -> dict[tuple[int, ...], list[Word]]:
        """The allowed errors of one output block, by the atoms that they leak."""
        block, table = self.protocol.outputs[index][0], dict[tuple[int, ...], list[Word]]()
        errors = self.protocol.errors_out(block)
        for word in sorted(allowed(self.protocol, block, errors, most, self.register.meter)):
            table.setdefault(leaked_in(word), []).append(word)
        return table

    def _errors_by_syndrome(
        self, index: int, most: int, leaked: frozenset[int], heralds: frozenset[int]
    ) -> dict[int, list[Word]]:
        """The Paulis that one output block may carry, given the leaked and heralded atoms."""
        (block, _), meter = self.protocol.outputs[index], self.register.meter
        heralds = heralds if self.protocol.errors_out(block).erasure else frozenset()
        gone = tuple(atom for atom in block.atoms if atom in leaked)
        free = [atom for atom in block.atoms if atom in leaked | heralds]
        most -= len(free) - len(gone)
        rests = self._allowed(index, most).get(gone, []) if most >= 0 else []
        checks, table = self._checks[index], dict[int, list[Word]]()
        for count, word in enumerate(w for r in rests for w in with_any_pauli(r, free, meter)):
            meter.hold(count * 3)
            meter.spend(OVERHEAD * len(checks))
            table.setdefault(syndrome(self.register.pauli(word), checks), []).append(word)
        return table

    def _allowed_span(
        self,
        ideals: Callable[[str], list[Vector]],
        gauges: list[tuple[Pauli, int]],
        demand: Demand,
        leaks: int,
        syndromes: tuple[int, ...],
    ) -> Span:
        """The span of the allowed errors with these leaks and syndromes, on the ideal outputs."""
        span, (returned, most, heralds) = Span(self.register.meter), demand
        leaked = frozenset(atom for atom, _ in self.register.leaks(leaks))
        choices = [
            self._errors(i, most, leaked, heralds).get(s, []) for i, s in enumerate(syndromes)
        ]
        for words in product(*choices):
            error = self.basis.image(self.register.pauli(sum(words, ())))
            error = times(_gauge_fix(gauges, error[0]), error)
            for ideal in ideals(returned):
                self.register.meter.spend(len(ideal))
                span.include(moved(ideal, error))
        return span
