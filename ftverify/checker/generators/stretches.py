"""Takes a family of runs through straight stretches of operations, and reads bits from it.

A vector names one run in full. Its lowest bits are the run's state, which is a basis state in the
checker's stabilizer basis. The live outcomes follow. Above them are bits that have just been read,
and *pending* bits. The branch requires a pending bit to be 0, but `Family.satisfying` is dear, and
is put off until something depends on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from ftverify.checker.generators.envelopes import faults_of
from ftverify.checker.generators.families import (
    FREE,
    Family,
    columns_of,
    items,
    linear_map,
    transformed,
)
from ftverify.checker.generators.sweep import PASSIVE, NotShown, Rules, Sweep, pulled_back
from ftverify.checker.physics.faults import first_outcome
from ftverify.checker.physics.operations import Operations
from ftverify.checker.runs.forgetting import parities
from ftverify.checker.states.basis import Basis, Images, image, outer
from ftverify.checker.states.cores import State
from ftverify.checker.states.paulis import Subspace, indices
from ftverify.model.bits import Bit
from ftverify.model.operations import Measurement, Operation, RydbergGate

MAX_COINS = 8
"""The random outcomes that a condition other than a parity may depend on."""


@dataclass(frozen=True)
class BranchRuns:
    """A family, with the meaning of the bits of its vectors."""

    family: Family
    images: Images
    live: tuple[int, ...]
    """The outcomes that the vectors hold, in order."""
    width: int
    """How many bits a vector has."""
    pending: int = 0
    newest: int = 0
    """The outcomes of the latest condition that has left pending bits."""
    exact: bool = True
    """Whether each run of cost 0 is known to be a true one."""

    @property
    def qubits(self) -> int:
        return len(self.images) // 2

    @cached_property
    def record(self) -> Callable[[int], int]:
        """From a vector to the live part of its record."""
        return linear_map([0] * self.qubits + [1 << outcome for outcome in self.live])

    def with_family(self, family: Family) -> "BranchRuns":
        return replace(self, family=family)

    def effect(self, flips: int, signs: int) -> int:
        """The effect of a Pauli on the atoms, before it is reduced by the coins."""
        return image(self.images, (flips, signs, 0), 0)[0] >> 2

    def mask(self, outcomes: int) -> int:
        """The bits of a vector that hold these outcomes."""
        if not set(wanted := indices(outcomes)) <= set(self.live):
            raise NotShown("it reads an outcome that the protocol had declared dead")
        return sum(1 << self.qubits + self.live.index(outcome) for outcome in wanted)

    def resolved(self) -> "BranchRuns":
        """Without the runs that have a pending bit."""
        family = self.family.satisfying(self.pending) if self.pending else self.family
        return replace(self, family=family, pending=0)

    def requiring(self, width: int) -> "BranchRuns":
        """The runs that have no bit above `width`. Those bits become pending."""
        pending = self.pending | (1 << self.width) - (1 << width)
        return replace(self, family=self.family.without_coins_above(width), pending=pending)

    def with_parities(self, masks: Sequence[int], offset: int) -> "BranchRuns":
        """With a further bit for each mask over the vector, and `offset` added to those."""
        read = columns_of(masks, self.width)
        columns = [1 << index | each << self.width for index, each in enumerate(read)]
        family = self.family.mapped(columns, offset << self.width)
        return replace(self, family=family, width=self.width + len(masks))

    def reading(self, bits: Sequence[Bit]) -> "BranchRuns":
        """With a further bit for the value of each of these."""
        if not any(bit.tallies for bit in bits):
            offset = sum(bit.constant << place for place, bit in enumerate(bits))
            return self.with_parities([self.mask(bit.outcomes) for bit in bits], offset)
        runs = self.resolved()
        for bit in bits:
            runs = runs._decided(bit) if bit.tallies else runs.reading([bit])
        return runs

    def _decided(self, bit: Bit) -> "BranchRuns":
        """With a further bit that is no parity. Whatever could change it moves into the anchors.

        A *vote* counts parities. If no faults can swing it, the generators stay where they are.
        """
        tally, width, record = bit.tallies[0], self.width, self.record
        vote = len(bit.tallies) == 1 and not bit.outcomes
        vote &= all(weight == 1 and not term.tallies for term, weight in tally.terms)
        masks = [term.outcomes for term, _ in tally.terms] if vote else sorted(parities(bit))
        family = _tossed(self.with_parities(list(map(self.mask, masks)), 0).family, width)

        def steady(anchor: int, room: int) -> bool:
            """Whether the tally is the same with up to so many of its terms flipped."""
            total = sum(term.value(record(anchor)) for term, _ in tally.terms)
            totals = range(max(0, total - room), min(len(tally.terms), total + room) + 1)
            return len({each in tally.accepted for each in totals}) == 1

        # No generator may flip more terms than it costs.
        generators, anchors = items(family.generators), items(family.anchors)
        vote = vote and all((each >> width).bit_count() <= cost[0] for each, cost in generators)
        if not (vote and all(steady(a, family.t - cost[0]) for a, cost in anchors)):
            family = family.multiplied_out(lambda generator: generator >> width)
        low, read, value = (1 << width) - 1, bit.support, cache(bit.value)
        family = family.with_vectors(
            transformed(family.anchors, lambda a: a & low | value(record(a) & read) << width),
            transformed(family.generators, lambda generator: generator & low),
        )
        return replace(self, family=family, width=width + 1)

    def in_terms_of(self, other: "BranchRuns") -> Family | None:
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


def _tossed(family: Family, width: int) -> Family:
    """The same runs, with the coins that have a bit above `width` moved into the anchors."""
    if len(random := family.coins.above(width)) > MAX_COINS:
        raise NotShown("a condition that is no parity reads too many random outcomes")
    tosses = {0}
    for coin in random:
        tosses |= {each ^ coin for each in tosses}

    def quietest(generator: int) -> int:
        """The anchors have every toss, so a generator may take the one that suits it."""
        return min((generator ^ toss for toss in tosses), key=lambda v: (v >> width).bit_count())

    return family.without_coins_above(width).with_vectors(
        family.sums(family.anchors, {FREE: tosses}, family.t),
        transformed(family.generators, quietest),
    )


class Stretches:
    """Follows straight stretches, with up to `t` faults in all."""

    def __init__(self, rules: Rules, basis: Basis, t: int) -> None:
        self.rules, self.basis, self.t = rules, basis, t
        self.operations = Operations(basis, rules.protocol.within_gate)

    def start(self, state: State) -> BranchRuns:
        """The one run that is in this state of the present basis."""
        meter, images = self.rules.meter, self.basis.images
        family = Family({FREE: {_basis_state(state)}}, {}, Subspace(), self.t, meter)
        return BranchRuns(family, images, (), len(images) // 2)

    def through(
        self,
        runs: BranchRuns,
        operations: Sequence[Operation],
        wanted: Sequence[int],
        read: Sequence[Bit],
    ) -> BranchRuns:
        """The runs after these operations, with the wanted outcomes, the pending bits and `read`.

        A stretch is an affine map on vectors. One run that is followed exactly gives its offset,
        and a sweep gives its columns, its coins and the effects of its faults.
        """
        known = set(runs.live)
        for each in operations:
            if isinstance(each, Measurement):
                known.update(range(each.outcome, each.outcome + 1 + each.missing))
        live = tuple(outcome for outcome in wanted if outcome in known)
        self.rules.meter.spend(500 * len(operations) + 10 * runs.qubits**2 + 5000)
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
        sweep = Sweep(self.rules, operations, ends, outcomes, 0)
        if not known.issuperset(sweep.outcomes):
            raise NotShown("it reads an outcome that the protocol had declared dead")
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
                self.rules.factors(operation)
                gate = self.rules.instrument(operation).clifford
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
