"""Takes a family of runs through straight stretches, conditions and corrections.

A vector names one run in full. Its lowest bits are the run's state, which is a basis state in the
checker's stabilizer basis. The live outcomes follow. Above them are bits that have just been read,
and *pending* bits, which the branch requires to be 0, but for which no clusters are formed yet.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from ftverify.checker.generators.envelopes import faults_of
from ftverify.checker.generators.families import FREE, Family, changed, items, joined
from ftverify.checker.generators.gf2 import LinearMap, Subspace, columns_of, indices
from ftverify.checker.generators.search import Search
from ftverify.checker.generators.sweep import PASSIVE, Machine, NotShown, Sweep, pulled_back
from ftverify.checker.physics.faults import first_outcome
from ftverify.checker.physics.operations import Operations
from ftverify.checker.runs.forgetting import parities
from ftverify.checker.states.basis import Basis, Images, image, outer
from ftverify.checker.states.cores import State
from ftverify.checker.states.paulis import odd
from ftverify.checker.states.register import word_on
from ftverify.model.bits import Bit
from ftverify.model.operations import Correction, Measurement, Operation, RydbergGate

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
    enough: tuple[Bit, ...] = ()
    """Parities such that any record in which all are 0 makes the decisions so far."""

    @property
    def qubits(self) -> int:
        return len(self.images) // 2

    @cached_property
    def record(self) -> LinearMap:
        """From a vector to the live part of its record."""
        return LinearMap([0] * self.qubits + [1 << outcome for outcome in self.live])

    def but(self, family: Family) -> "Runs":
        return replace(self, family=family)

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

    def deciding(self, bits: Iterable[Bit]) -> "Runs":
        return replace(self, enough=(*self.enough, *bits))

    def at_join(self) -> "Runs":
        """Keeps just what `enough` asks of the live outcomes. The others can be chosen to fit."""
        live = sum(2 << outcome for outcome in self.live) | 1
        rows = (bit.outcomes << 1 | bit.constant for bit in self.enough)
        width = live.bit_length()
        kept = Subspace((row & ~live) << width | row & live for row in rows).split(width)[0]
        return replace(self, enough=tuple(Bit(bool(row & 1), row >> 1) for row in kept))

    def admits(self, family: Family) -> bool:
        """Whether this path could be taken with the live outcomes of any run of that family.

        Only then does a join promise the same future: the tree below it may rely on the decisions.
        """
        tests = [self.mask(bit.outcomes) for bit in self.enough]
        values = LinearMap(columns_of(tests, self.width))
        wanted = sum(bit.constant << place for place, bit in enumerate(self.enough))
        steps = (*family.coins.rows.values(), *(each for each, _ in items(family.generators)))
        settled = all(values(anchor) == wanted for anchor, _ in items(family.anchors))
        return not tests or (settled and not any(map(values, steps)))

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
    """`t` is the budget for faults."""

    def __init__(self, machine: Machine, basis: Basis, t: int) -> None:
        self.machine, self.basis, self.t = machine, basis, t
        self.operations = Operations(basis, machine.protocol.within_gate)
        self._decoder = cache(self._new_decoder)
        self._silent = cache(Search.silent)

    def start(self, state: State) -> Runs:
        """The one run that is in this state of the present basis."""
        meter, images = self.machine.meter, self.basis.images
        family = Family({FREE: {_basis_state(state)}}, {}, Subspace(), self.t, meter)
        return Runs(family, images, (), len(images) // 2)

    def effect(self, runs: Runs, flips: int, signs: int) -> int:
        """That of a Pauli on the atoms, before it is reduced by the coins."""
        return image(runs.images, (flips, signs, 0), 0)[0] >> 2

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

    def _new_decoder(
        self, atoms: tuple[int, ...], checks: tuple[str, ...], letters: str, also: tuple[str, ...]
    ) -> Search:
        """The value of a factor is its Pauli, with the flips above the signs."""
        register, factors = self.basis.register, []
        tests = [register.pauli(word_on(atoms, check)) for check in checks]
        words = [((atom, letter),) for atom in atoms for letter in letters]
        for word in (*words, *(word_on(atoms, each) for each in also)):
            flips, signs, _ = register.pauli(word)
            syndrome = sum(odd(flips & z ^ signs & x) << i for i, (x, z, _) in enumerate(tests))
            factors.append((syndrome, flips << register.first_field | signs))
        return Search(factors, self.machine.meter)

    def corrected(self, runs: Runs, operation: Correction, blindly: bool = False) -> Runs:
        """After `correct`, whichever of the lightest Paulis it chooses."""
        if operation.erased or len(set(operation.letters)) == 2:
            raise NotShown("`correct` has erasures, or just two letters")
        decoder = self._decoder(
            operation.atoms, operation.checks, operation.letters, operation.also
        )
        runs = runs.resolved().reading(operation.syndrome)
        family, width = runs.family, runs.width - len(operation.syndrome)
        low, shift = (1 << width) - 1, self.basis.register.first_field

        @cache
        def effect(pauli: int) -> int:
            return family.coins.reduced(self.effect(runs, *divmod(pauli, 1 << shift)))

        if blindly or family.coins.split(width)[1]:
            factors = [syndrome << width | effect(pauli) for syndrome, pauli in decoder.factors]
            family = _with_any_correction(family, factors, width)
            return replace(runs, family=family, width=width, exact=False)

        @cache
        def light(syndrome: int, most: int) -> int | None:
            return min(decoder.values(syndrome, most), default=None)

        # If each part of a run has a correction within its cost, their product weighs at most t.
        # A lightest correction then differs from it by a silent Pauli of weight at most 2t.
        roomy = {cost: each for cost, each in family.anchors.items() if cost[0] < self.t}
        parts = [pair for vectors in (roomy, family.generators) for pair in items(vectors)]
        if all(light(each >> width, cost[0]) is not None for each, cost in parts) and not any(
            map(effect, self._silent(decoder, 2 * self.t).rows.values())
        ):
            anchors, generators = (
                {
                    cost: {v & low ^ effect(light(v >> width, cost[0])) for v in each}
                    for cost, each in vectors.items()
                }
                for vectors in (roomy, family.generators)
            )
            rest = {cost: each for cost, each in family.anchors.items() if cost not in roomy}
        else:
            family = family.multiplied_out(lambda generator: generator >> width)
            anchors, generators, rest = {}, family.generators, family.anchors
        ties = cache(lambda syndrome: set(map(effect, decoder.lightest(syndrome))))
        decoded = {
            cost: {v & low ^ tie for v in each for tie in ties(v >> width)}
            for cost, each in rest.items()
        }
        family = family.having(joined(anchors, decoded), generators).pruned()
        return replace(runs, family=family, width=width)


def _with_any_correction(family: Family, factors: list[int], width: int) -> Family:
    """Allows every product of the factors that has the syndrome, which is above `width`.

    If some syndrome may have no such product, it allows every product at all.
    """
    solvable, coins = Subspace(each >> width for each in factors), family.coins.rows.values()
    vectors = [*coins, *(v for v, _ in (*items(family.anchors), *items(family.generators)))]
    kept = width
    if not any(solvable.reduced(each >> width) for each in vectors):
        kept = max([width, *map(int.bit_length, factors)])
    factors = [each & (1 << kept) - 1 for each in factors]
    return family.mapped([1 << index for index in range(kept)], 0, factors).given(width)


def _basis_state(state: State) -> int:
    if state[2].keys != (0,):
        raise NotShown("an operation is not a Clifford gate")
    return state[0] >> 2
