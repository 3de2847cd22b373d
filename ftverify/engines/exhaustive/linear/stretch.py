"""Summarises a straight stretch of Clifford steps as one affine map, with its faults and coins.

A tableau follows one run without faults, the *reference*. Every other run is that one with Paulis
put in, so one backward pass tells what each Pauli at each place does to the vector at the end. A
Pauli that has just been measured does nothing to the state, and adding it at random gives all
random outcomes: these are the coins (Gidney, "Stim", Quantum 5, 497).
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

from ftverify.algebra.clifford import Clifford
from ftverify.algebra.gf2 import Echelon, combine, dot, ones, transposed
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.linear.envelope import (
    CliffordGate,
    FaultSite,
    LinearStep,
    Opening,
    PauliFeedback,
    PauliMeasurement,
    Reset,
)
from ftverify.engines.exhaustive.linear.generators import (
    Coins,
    Later,
    NotLinear,
    Runs,
    Table,
    irreducible,
    mapped,
    reducer,
    united,
    vanishing,
)
from ftverify.model.bits import Bit
from ftverify.model.faults import Kind

NEVER = 1 << 30


class Layout(NamedTuple):
    """What the bits of a vector mean, from the lowest up."""

    stabilizers: Sequence[Pauli]
    """A bit for each says whether it has the sign −1. These bits determine the state."""
    outcomes: Sequence[int]
    """The outcomes that can still be read."""
    readings: Sequence[Bit] = ()
    """The parities that are about to be read."""

    @property
    def first_reading(self) -> int:
        return len(self.stabilizers) + len(self.outcomes)

    @property
    def width(self) -> int:
        return self.first_reading + len(self.readings)

    @property
    def reading_mask(self) -> int:
        return (1 << self.width) - (1 << self.first_reading)


class SiteWeights(NamedTuple):
    step: int
    kind: Kind
    possible: int
    """The least weight with which the kind strikes here in some state."""
    certain: int
    """The least weight with which it strikes in every state that is a Pauli from the reference."""


class ReferenceRun:
    """The run without faults in which each random outcome is 0. Its state is the virtual |0…0⟩."""

    def __init__(self, tableau: Tableau, outcomes: Iterable[int]) -> None:
        self.tableau = tableau.copy()
        self.known = sum(1 << outcome for outcome in outcomes)
        """The mask of the outcomes that the vectors hold, or that this stretch has measured."""
        self.steps: list[LinearStep] = []
        self.locations: list[SiteWeights] = []
        self.forgotten: list[int] = []
        self._record = 0

    def assume_nothing_of(self, outcomes: Iterable[int]) -> None:
        """If an earlier stretch has dropped one of these outcomes as dead, it becomes a coin."""
        self.forgotten = [outcome for outcome in outcomes if not self.known >> outcome & 1]
        self.known |= sum(1 << outcome for outcome in set(self.forgotten))

    def value(self, parity: Bit) -> bool:
        if parity.tallies or parity.outcomes & ~self.known:
            raise NotLinear("an outcome is read that was taken for dead")
        return parity.value(self._record)

    def follow(self, steps: Iterable[LinearStep]) -> None:
        for step in steps:
            self.steps.append(step)
            if isinstance(step, CliffordGate):
                self.tableau.apply(*step)
            elif isinstance(step, FaultSite):
                for kind, weight in step.envelope.kinds.items():
                    self.locations.append(SiteWeights(step.step, kind, weight, weight))
            elif isinstance(step, PauliMeasurement):
                self.known |= 1 << step.outcome
                self._record |= self.tableau.collapse(step.observable) << step.outcome
            elif isinstance(step, Reset):
                if self.tableau.collapse(Pauli(z=1 << step.atom)):
                    self._apply(Pauli(x=1 << step.atom))
            elif isinstance(step, PauliFeedback):
                if self.value(step.when):
                    self._apply(step.pauli)
            elif isinstance(step, Opening):
                self.locations += self._locations(step.strike)

    def _apply(self, pauli: Pauli) -> None:
        for rows, flipped in (self.tableau.zs, pauli.x), (self.tableau.xs, pauli.z):
            for atom in ones(flipped):
                rows[atom] = rows[atom].negated()

    def _locations(self, strike: FaultSite) -> Iterator[SiteWeights]:
        """Where the faults of a window can strike, given the levels of its atoms.

        A stabilizer state fixes some parities of those levels, and holds all levels that have them.
        """
        flips = [self.tableau.zs[atom].x for atom in strike.atoms]
        fixed = [mask for mask in range(1, 1 << len(flips)) if not combine(flips, mask)]
        for (step, kind), inputs in (strike.envelope.strikes or {}).items():
            lightest: dict[tuple[int, ...], int] = {}
            for config, weight in inputs.items():
                levels = sum(level << place for place, level in enumerate(config))
                parities = tuple(dot(levels, mask) for mask in fixed)
                lightest[parities] = min(weight, lightest.get(parities, weight))
            certain = max(lightest.values()) if len(lightest) > len(fixed) else NEVER
            yield SiteWeights(
                strike.step + step, kind, min(inputs.values(), default=NEVER), certain
            )


def signs(tableau: Tableau, stabilizers: Sequence[Pauli]) -> int:
    return sum((tableau.virtual(each).phase >> 1) << bit for bit, each in enumerate(stabilizers))


@dataclass
class _Reduced:
    """A summary for the runs that come in with certain coins."""

    coins: Coins
    move: Callable[[int], int]
    offset: int
    faults: Table
    passing: dict[int, Table] = field(default_factory=dict)
    """For each weight that is left to spend, generators of the faults that pass the guards."""


class Summary:
    """What a stretch does to a vector, and the vectors that its faults and coins add.

    Each *guard* is a parity that must be 0, or else the run is rejected.
    """

    def __init__(
        self,
        entry: Layout,
        start: Tableau,
        reference: ReferenceRun,
        end: Layout,
        guards: Sequence[Bit],
    ) -> None:
        self._width = end.width + len(guards)
        self.guards = (1 << len(guards)) - 1 << end.width
        """The mask of the guards' bits, which follow those of the layout at the end."""
        self.coins: list[int] = []
        self.faults: dict[tuple[int, bool], dict[int, int]] = defaultdict(dict)
        """The effects of the faults, each with one of its steps, grouped as in an `Envelope`."""
        self.single_faults: Counter[int] | None = Counter()
        """How many faults have each effect. None if some are only known through an envelope."""
        self._x, self._z = [0] * len(start.xs), [0] * len(start.xs)
        """What an X and a Z on each qubit do, at the point that the backward pass has reached."""
        self._outcomes: dict[int, int] = defaultdict(int)
        for bit, stabilizer in enumerate(end.stabilizers):
            self._observe(stabilizer, 1 << bit)
        vector = signs(reference.tableau, end.stabilizers)
        parities = [*(Bit(outcomes=1 << each) for each in end.outcomes), *end.readings, *guards]
        for bit, parity in enumerate(parities, len(end.stabilizers)):
            vector |= reference.value(parity) << bit
            for outcome in ones(parity.outcomes):
                self._outcomes[outcome] |= 1 << bit
        self.coins += [self._outcomes[outcome] for outcome in reference.forgotten]
        for step in reversed(reference.steps):
            self._back(step)
        self.columns = self._entering(entry.stabilizers, start)
        """What each bit of the vector at the start does."""
        self.columns += [self._outcomes[each] for each in entry.outcomes]
        self.columns += [0] * len(entry.readings)
        self.offset = vector ^ combine(self.columns, signs(start, entry.stabilizers))
        self._reduced: dict[tuple[Coins, Coins | None], _Reduced] = {}

    def _observe(self, observable: Pauli, effect: int) -> None:
        """Adds the effect to each Pauli that anticommutes with the observable."""
        for qubit in ones(observable.z):
            self._x[qubit] ^= effect
        for qubit in ones(observable.x):
            self._z[qubit] ^= effect

    def _effect(self, pauli: Pauli) -> int:
        return combine(self._x, pauli.x) ^ combine(self._z, pauli.z)

    def _back(self, step: LinearStep) -> None:
        """Moves the backward pass from just after the step to just before it."""
        x, z = self._x, self._z
        if isinstance(step, FaultSite):
            self._strike(step)
        elif isinstance(step, CliffordGate):
            after = [z[atom] for atom in step.atoms] + [x[atom] for atom in step.atoms]
            for atom, (as_x, as_z) in zip(step.atoms, _sources(step.gate)):
                x[atom], z[atom] = combine(after, as_x), combine(after, as_z)
        elif isinstance(step, PauliMeasurement):
            self.coins.append(self._effect(step.observable))
            self._observe(step.observable, self._outcomes[step.outcome])
        elif isinstance(step, Reset):
            self.coins.append(z[step.atom])
            x[step.atom] = z[step.atom] = 0
        elif isinstance(step, PauliFeedback):
            effect = self._effect(step.pauli)
            for outcome in ones(step.when.outcomes):
                self._outcomes[outcome] ^= effect

    def _strike(self, strike: FaultSite) -> None:
        parts = [self._x[atom] for atom in strike.atoms] + [self._z[atom] for atom in strike.atoms]
        if strike.outcome is not None:
            parts += [self._outcomes[strike.outcome], self._outcomes[strike.outcome + 1]]
        if strike.envelope.strikes:
            self.single_faults = None
        sums = [0]
        for part in parts if len(parts) <= 4 else ():
            sums += [each ^ part for each in sums]
        for group, patterns in strike.envelope.patterns.items():
            effects = [sums[each] if len(sums) > 1 else combine(parts, each) for each in patterns]
            self.faults[group].update(dict.fromkeys(effects, strike.step))
            if self.single_faults is not None:
                self.single_faults.update(effects)

    def _entering(self, stabilizers: Sequence[Pauli], start: Tableau) -> list[int]:
        """What it does to flip each stabilizer alone. The stabilizers themselves become coins."""
        count = len(stabilizers)
        virtual_x, virtual_z = [0] * count, [0] * count
        for rows, effects in (start.zs, self._x), (start.xs, self._z):
            for row, effect in zip(rows, effects):
                for bit in ones(row.z if effect else 0):
                    virtual_x[bit] ^= effect
                for bit in ones(row.x if effect else 0):
                    virtual_z[bit] ^= effect
        self.coins = list(dict.fromkeys(filter(None, self.coins + virtual_z)))
        flips = [effect << count for effect in virtual_x]
        for index, stabilizer in enumerate(stabilizers):
            for bit in ones(start.virtual(stabilizer).z):
                flips[bit] |= 1 << index
        return [row >> count for row in Echelon(flips, columns=(1 << count) - 1).rows]

    @cached_property
    def rows(self) -> list[int]:
        """For each bit of the vector at the end, the bits at the start that it depends on."""
        return transposed(self.columns, self._width)

    def _for(self, coins: Coins, unseen: Coins | None) -> _Reduced:
        if (found := self._reduced.get((coins, unseen))) is None:
            moved = [combine(self.columns, coin) for coin in coins]
            rows = tuple(Echelon([*(unseen or ()), *self.coins, *moved]).rows)
            reduce = reducer(rows)
            tables: list[Table] = [
                {(size, size if unseen is None else size * doubtful): dict(effects)}
                for (size, doubtful), effects in self.faults.items()
            ]
            faults = mapped(united(*tables, limit=NEVER), reduce)
            found = self._reduced[coins, unseen] = _Reduced(
                rows,
                _linear_map([reduce(column) for column in self.columns]),
                reduce(self.offset),
                united(faults, limit=NEVER, zero=False),
            )
        return found

    def thinned(self, runs: Runs, readings: int, unseen: Coins) -> Runs:
        """Keeps one of the vectors that differ neither in their readings nor after the stretch."""
        # A coin that shows on the readings is fixed by the branch, and then hides no difference.
        move = self._for(tuple(runs.coins_on(readings)[1]), unseen).move
        anchors, generators = (
            {
                load: dict.fromkeys({(move(v), v & readings): v for v in layer}.values())
                for load, layer in table.items()
            }
            for table in runs[:2]
        )
        return Runs(anchors, generators, runs.coins, runs.budget)

    def carry(self, runs: Runs, start: int, unseen: Coins | None = None) -> tuple[Runs, int]:
        """The runs at the end, and the size of the cheapest run that a guard rejects.

        `start` is the step of the run at which the stretch begins. With `unseen`, those vectors
        become coins too, and the second part of each load counts doubt (see `reach.py`).
        """
        own, guards = self._for(runs.coins, unseen), self.guards
        move, offset = own.move, own.offset
        anchors = mapped(runs.anchors, lambda vector: move(vector) ^ offset)
        old = Runs(anchors, mapped(runs.generators, move), own.coins, runs.budget)
        rejected, faults = NEVER, own.faults
        apart = not guards or not old.shows(guards)
        if guards and apart:
            # Only this stretch's own faults can trip its guards, as in the check of a cat state.
            rejected = old._replace(generators=faults).cheapest_against(guards, 0)
            if runs.room not in own.passing:
                own.passing[runs.room] = irreducible(
                    vanishing(faults, guards, runs.room), runs.room
                )
            faults = own.passing[runs.room]
        if unseen is None and start:
            faults = {
                load: {vector: Later(start, witness) for vector, witness in layer.items()}
                for load, layer in faults.items()
            }
        runs = old.having(anchors, old.generators, faults)
        if apart:
            return runs, rejected
        return runs.pruned().where(guards, 0), runs.cheapest_against(guards, 0)


def _linear_map(columns: list[int]) -> Callable[[int], int]:
    """As `combine`, but quicker, since every generator goes through every stretch."""
    used = sum(1 << bit for bit, column in enumerate(columns) if column)
    singles = [1 << bit for bit in range(len(columns))]

    def move(vector: int) -> int:
        vector &= used
        image = 0
        while vector:
            bit = vector.bit_length() - 1
            image ^= columns[bit]
            vector ^= singles[bit]
        return image

    return move


@cache
def _sources(gate: Clifford) -> list[tuple[int, int]]:
    """What an X and a Z on each atom become in the gate, as masks over the Z's and then the X's."""
    images, width = gate.xs + gate.zs, len(gate.xs)
    return list(zip(*(transposed([image[part] for image in images], width) for part in (1, 0))))
