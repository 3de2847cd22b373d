"""Takes a family of runs through straight stretches, and reads bits from it.

A vector names one run in full. Its lowest bits are the run's state, which is a basis state in the
checker's stabilizer basis. The live outcomes follow. Above them are bits that have just been read,
and *pending* bits, which the branch requires to be 0, but for which no clusters are formed yet.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from ftverify.checker.generators.envelopes import faults_of
from ftverify.checker.generators.families import FREE, Family, changed, items
from ftverify.checker.generators.gf2 import LinearMap, Subspace, columns_of, indices
from ftverify.checker.generators.sweep import PASSIVE, Machine, NotShown, Sweep, pulled_back
from ftverify.checker.physics.faults import first_outcome
from ftverify.checker.physics.operations import Operations
from ftverify.checker.runs.forgetting import parities
from ftverify.checker.states.basis import Basis, Images, image, outer
from ftverify.checker.states.cores import State
from ftverify.model.bits import Bit
from ftverify.model.operations import Measurement, Operation, RydbergGate

MAX_COINS = 8
"""The random outcomes that a condition other than a parity may depend on."""


@dataclass(frozen=True)
class Runs:
    """A family, with the meaning of the bits of its vectors."""

    family: Family
    images: Images
    live: tuple[int, ...]
    """The outcomes that the vectors hold, in order."""
    width: int
    pending: int = 0
    newest: int = 0
    """The outcomes of the latest condition that has left pending bits."""
    exact: bool = True
    """Whether each run of cost 0 is known to be a true one."""

    @property
    def qubits(self) -> int:
        return len(self.images) // 2

    @cached_property
    def record(self) -> LinearMap:
        """From a vector to the live part of its record."""
        return LinearMap([0] * self.qubits + [1 << outcome for outcome in self.live])

    def but(self, family: Family) -> "Runs":
        return replace(self, family=family)

    def effect(self, flips: int, signs: int) -> int:
        """That of a Pauli on the atoms, before it is reduced by the coins."""
        return image(self.images, (flips, signs, 0), 0)[0] >> 2

    def mask(self, outcomes: int) -> int:
        """The bits of a vector that hold these outcomes."""
        if not set(wanted := indices(outcomes)) <= set(self.live):
            raise NotShown("it reads an outcome that the protocol had declared dead")
        return sum(1 << self.qubits + self.live.index(outcome) for outcome in wanted)

    def resolved(self) -> "Runs":
        family = self.family.satisfying(self.pending) if self.pending else self.family
        return replace(self, family=family, pending=0)

    def requiring(self, width: int) -> "Runs":
        """The runs that have no bit above `width`. Those bits become pending."""
        pending = self.pending | (1 << self.width) - (1 << width)
        return replace(self, family=self.family.given(width), pending=pending)

    def with_parities(self, masks: Sequence[int], offset: int) -> "Runs":
        """With a further bit for each mask over the vector, and `offset` added to those."""
        read = columns_of(masks, self.width)
        columns = [1 << index | each << self.width for index, each in enumerate(read)]
        family = self.family.mapped(columns, offset << self.width)
        return replace(self, family=family, width=self.width + len(masks))

    def reading(self, bits: Sequence[Bit]) -> "Runs":
        """With a further bit for the value of each of these."""
        if not any(bit.tallies for bit in bits):
            offset = sum(bit.constant << place for place, bit in enumerate(bits))
            return self.with_parities([self.mask(bit.outcomes) for bit in bits], offset)
        runs = self.resolved()
        for bit in bits:
            runs = runs._decided(bit) if bit.tallies else runs.reading([bit])
        return runs

    def _decided(self, bit: Bit) -> "Runs":
        """Moves into the anchors whatever could change the bit, which each anchor then settles."""
        terms = bit.tallies[0].terms
        vote = len(bit.tallies) == 1 and not bit.outcomes
        vote &= all(weight == 1 and not term.tallies for term, weight in terms)
        masks = [term.outcomes for term, _ in terms] if vote else sorted(parities(bit))
        family, width = self.with_parities(list(map(self.mask, masks)), 0).family, self.width
        if len(random := family.coins.split(width)[1]) > MAX_COINS:
            raise NotShown("a condition that is no parity reads too many random outcomes")
        tosses = {0}
        for coin in random:
            tosses |= {each ^ coin for each in tosses}
        family = family.given(width).having(
            family.sums(family.anchors, {FREE: tosses}, family.t),
            changed(family.generators, lambda v: min((v ^ c for c in tosses), key=_above(width))),
        )
        record = self.record

        def steady(anchor: int, room: int) -> bool:
            """Whether the tally is the same with so many of its terms flipped."""
            total = sum(term.value(record(anchor)) for term, _ in terms)
            totals = range(max(0, total - room), min(len(terms), total + room) + 1)
            return len({each in bit.tallies[0].accepted for each in totals}) == 1

        vote = vote and all(_above(width)(v) <= cost[0] for v, cost in items(family.generators))
        if not (vote and all(steady(a, family.t - cost[0]) for a, cost in items(family.anchors))):
            family = family.multiplied_out(lambda generator: generator >> width)
        low, value = (1 << width) - 1, cache(bit.value)
        family = family.having(
            changed(family.anchors, lambda a: a & low | value(record(a) & bit.support) << width),
            changed(family.generators, lambda generator: generator & low),
        )
        return replace(self, family=family, width=width + 1)

    def in_terms_of(self, other: "Runs") -> Family | None:
        """The family in the other's basis, if the two have the same stabilizers up to signs."""
        masks, offset = [], 0
        for qubit in range(self.qubits):
            flips, signs, power = image(self.images, outer(other.images, 0, 4 << qubit), 0)
            if flips:
                return None
            masks.append(signs >> 2)
            offset |= power // 4 << qubit
        outcomes = [1 << self.qubits + rank for rank in range(len(self.live))]
        return self.family.mapped(columns_of(masks, self.qubits) + outcomes, offset)


def _above(width: int) -> Callable[[int], int]:
    return lambda vector: (vector >> width).bit_count()


class Steps:
    """Follows straight stretches, with up to `t` faults in all."""

    def __init__(self, machine: Machine, basis: Basis, t: int) -> None:
        self.machine, self.basis, self.t = machine, basis, t
        self.operations = Operations(basis, machine.protocol.within_gate)

    def start(self, state: State) -> Runs:
        """The one run that is in this state of the present basis."""
        meter, images = self.machine.meter, self.basis.images
        family = Family({FREE: {_basis_state(state)}}, {}, Subspace(), self.t, meter)
        return Runs(family, images, (), len(images) // 2)

    def through(
        self,
        runs: Runs,
        operations: Sequence[Operation],
        wanted: Sequence[int],
        read: Sequence[Bit],
    ) -> Runs:
        """After a straight stretch: the wanted outcomes, the pending bits, and then `read`."""
        known = set(runs.live)
        for each in operations:
            if isinstance(each, Measurement):
                known.update(range(each.outcome, each.outcome + 1 + each.missing))
        live = tuple(outcome for outcome in wanted if outcome in known)
        self.machine.meter.spend(500 * len(operations) + 10 * runs.qubits**2 + 5000)
        state, record = self._reference(runs.images, operations)
        images, qubits, pending = self.basis.images, runs.qubits, indices(runs.pending)
        first = qubits + len(live)
        width = first + len(pending)
        outputs = [(qubits + rank, Bit(False, 1 << o)) for rank, o in enumerate(live)]
        outcomes, offset = dict[int, int](), _basis_state(state)
        for place, bit in (*outputs, *enumerate(read, width)):
            offset |= bit.value(record) << place
            for outcome in indices(bit.outcomes):
                outcomes[outcome] = outcomes.get(outcome, 0) | 1 << place
        ends = [images[p][0] >> 2 for a in range(qubits) for p in ((4 << a, 0, 0), (0, 4 << a, 0))]
        sweep = Sweep(self.machine, operations, ends, outcomes, 0)
        runs.mask(sum(1 << outcome for outcome in sweep.outcomes.keys() - known))
        # X on a qubit of the old basis flips its bit, and Z does nothing, so it is a coin.
        starts = [0] * 2 * qubits
        for own, factor in pulled_back(runs.images):
            starts[own] ^= sweep.paulis[factor]
        columns = starts[::2] + [sweep.outcomes.get(each, 0) for each in runs.live]
        columns += [0] * (runs.width - len(columns))
        for rank, index in enumerate(pending):
            columns[index] = 1 << first + rank
        faults = faults_of(sweep, self.t - runs.family.spent if self.t else 0)
        costed = {(weight, weight): effects for weight, effects in faults.items()}
        family = runs.family.mapped(columns, offset, starts[1::2] + sweep.coins, costed)
        masked = (1 << width) - (1 << first)
        after = replace(runs, family=family, images=images, live=live, pending=masked)
        return replace(after, width=width + len(read))

    def _reference(self, images: Images, operations: Sequence[Operation]) -> tuple[State, int]:
        """One run without faults from the vector 0. It leaves the basis as it is at the end."""
        self.basis.images = images
        state, record = self.basis.states.of({0: 1}), 0
        for operation in operations:
            if isinstance(operation, RydbergGate):
                self.machine.factors(operation)
                gate = self.machine.instrument(operation).clifford
                assert gate
                self.basis.absorb(gate)
            elif not isinstance(operation, PASSIVE):
                act, fields = self.operations.begin(operation)
                if fields is None:
                    outcomes, state = next(iter(act(state, record)))
                    record |= outcomes << (first_outcome(operation) or 0)
                    _basis_state(state)
        return state, record


def _basis_state(state: State) -> int:
    if state[2].keys != (0,):
        raise NotShown("an operation is not a Clifford gate")
    return state[0] >> 2
