"""One exact state in a stabilizer basis, and the runs that are a Pauli frame away from it.

The state is a sum over *sectors*, which say which atoms have leaked and to where. In each it is a
sparse vector over the tableau's virtual bits. A stabilizer state has one term; only what is not
Clifford adds more. The qubit of a leaked atom stays in the tableau and rests in |0⟩, in the state
and in every run, so `measure` reads False there with no special case.

A virtual bit on which all terms agree is a stabilizer of the state.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any, Self

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import dot, ones
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.lemmas.operators import Leaks
from ftverify.engines.exhaustive.state.frames import Frames

MAX_TERMS = 1 << 18

Terms = dict[int, Amplitude]
Sectors = dict[Leaks, Terms]
"""Never changed in place, so that bundles can share them."""


class Bundle:
    __slots__ = (
        *("_sectors", "_varying", "frames", "groups", "live", "qubits", "tableau"),
        *("term_count", "tidy_size"),
    )

    def __init__(self, tableau: Tableau, sectors: Sectors, frames: Frames) -> None:
        self.qubits = len(tableau.xs)
        self.tableau = tableau
        self.frames = frames
        self.live = -1
        """A mask that covers the outcomes that can still be read."""
        self.tidy_size = 0
        """How many frames and coins there were when they were last tidied."""
        self._sectors = sectors
        self._varying: int | None = None
        self.term_count = sum(map(len, sectors.values()))
        self.groups: dict[Hashable, Any] = {}
        """A cache of ways to sort the terms, which bundles with the same sectors share."""

    def copy(self) -> Self:
        return self.fork(self.frames.copy())

    def fork(self, frames: Frames, sectors: Sectors | None = None) -> Self:
        """A bundle of other runs in the same basis, and by default in the same state."""
        twin = type(self)(self.tableau.copy(), sectors or self._sectors, frames)
        twin.live = self.live
        if not sectors:
            twin._varying, twin.groups = self._varying, self.groups
        return twin

    @property
    def sectors(self) -> Sectors:
        return self._sectors

    @sectors.setter
    def sectors(self, sectors: Sectors) -> None:
        self._sectors, self._varying, self.groups = sectors, None, {}
        self.term_count = sum(map(len, sectors.values()))
        if self.term_count > MAX_TERMS:
            raise TooLarge(f"a state that is far from Clifford has over {MAX_TERMS:,} terms")

    def become(self, image: Sectors) -> None:
        """Takes the state that an operator has made of this one, in the same basis and scale."""
        self.sectors = image

    @property
    def first_key(self) -> int:
        return next(iter(next(iter(self._sectors.values()))))

    @property
    def varying(self) -> int:
        """The virtual bits on which terms differ."""
        if self._varying is None:
            some: int = 0
            every: int = -1
            for terms in self._sectors.values():
                some, every = reduce(or_, terms, some), reduce(and_, terms, every)
            self._varying = some ^ every
        return self._varying

    def has_leaked(self, atoms: Sequence[int]) -> bool:
        for leaks in self._sectors:
            for atom, _ in leaks:
                if atom in atoms:
                    return True
        return False

    @property
    def scratch_bit(self) -> int:
        """A bit of a frame for an outcome that only the environment learns."""
        return 1 << 2 * self.qubits

    @property
    def record_start(self) -> int:
        return 2 * self.qubits + 1

    def outcome_bit(self, outcome: int) -> int:
        return 1 << self.record_start + outcome

    def as_frame(self, virtual: Pauli) -> int:
        return virtual.x | virtual.z << self.qubits

    def frame_of(self, physical: Pauli) -> int:
        return self.as_frame(self.tableau.virtual(physical))

    def detector(self, virtual: Pauli) -> int:
        """The mask on which a frame has odd parity if it anticommutes with this Pauli."""
        return virtual.z | virtual.x << self.qubits

    def tidy(self, live: int, tracing: bool) -> None:
        """Merges the runs that differ only by stabilizers, and by outcomes that are not `live`.

        With `tracing`, those outcomes are kept in the past of each run.
        """
        pauli = (1 << self.qubits) - 1 | self.varying << self.qubits
        start = self.record_start
        self.frames.tidy(pauli | live << start, -tracing << start, start)
        self.tidy_size = len(self.frames) + len(self.frames.coins)

    def spend(self) -> None:
        """Combines the waiting faults. Call it before sorting the runs, so that fewer arise."""
        if self.frames.waiting:
            self.tidy(self.live, tracing=False)

    def act(self, virtual: Pauli) -> None:
        """Applies a Pauli to the state, and so to every run."""
        self._sectors = {leaks: virtual.applied(terms) for leaks, terms in self._sectors.items()}
        self.groups = {}

    def exchange_atoms(self, a: int, b: int) -> None:
        for rows in (self.tableau.xs, self.tableau.zs):
            rows[a], rows[b] = rows[b], rows[a]
        other = {a: b, b: a}
        self.sectors = {
            tuple(sorted((other.get(atom, atom), level) for atom, level in leaks)): terms
            for leaks, terms in self._sectors.items()
        }

    def fan_out(self, control: int, targets: int) -> None:
        """Changes the basis by virtual CNOTs."""
        self.tableau.fan_out(control, targets)
        self.frames.shear(control, targets)
        self.frames.shear(targets << self.qubits, control << self.qubits)
        self.sectors = {
            leaks: {key ^ targets if key & control else key: value for key, value in terms.items()}
            for leaks, terms in self._sectors.items()
        }

    def _exchange(self, virtual: Pauli, pivot: int) -> None:
        self.tableau.exchange(virtual, pivot)
        both = virtual.times(Pauli(z=pivot))
        self.frames.shear(self.detector(both), self.as_frame(both))

    def rotate(self, virtual: Pauli, pivot: int) -> None:
        """Changes the basis so that this Pauli becomes the Z of `pivot`, a bit that it flips."""
        if targets := virtual.x ^ pivot:
            self.fan_out(pivot, targets)
            virtual = Pauli(pivot, virtual.z ^ pivot * dot(virtual.z, targets), virtual.phase)
        self._exchange(virtual, pivot)
        sign = Pauli(z=pivot)
        self.sectors = {
            leaks: collect([*sign.applied(terms).items(), *virtual.applied(terms).items()])
            for leaks, terms in self._sectors.items()
        }

    def diagonalise(self, physical: Pauli) -> None:
        """Changes the basis so that each term is an eigenvector of a Hermitian Pauli."""
        virtual = self.tableau.virtual(physical)
        if not virtual.x:
            return
        if steady := virtual.x & ~self.varying:
            # The stabilizer that is about to go makes every frame commute with the Pauli.
            self.frames.shear(self.detector(virtual), (steady & -steady) << self.qubits)
        choice = steady or virtual.x
        self.rotate(virtual, choice & -choice)

    def dephase(self, physical: Pauli) -> None:
        """As `diagonalise`, where the eigenspaces need not stay coherent with each other.

        If a stabilizer anticommutes with the Pauli, it maps one outcome to the other. One outcome
        is kept, which leaves the terms as they are, and the stabilizer becomes a coin.
        """
        virtual = self.tableau.virtual(physical)
        if not virtual.x:
            return
        if steady := virtual.x & ~self.varying:
            self._exchange(virtual, steady & -steady)
            self.frames.coins.append(self.as_frame(virtual))
        else:
            self.rotate(virtual, virtual.x & -virtual.x)

    def measure(self, physical: Pauli, bit: int) -> list["Bundle"]:
        """Writes each run's outcome, 1 for −1, to this bit of its frame."""
        self.dephase(physical)
        virtual = self.tableau.virtual(physical)
        self.frames.shear(self.detector(virtual), bit)
        if not virtual.z & self.varying:
            if dot(self.first_key, virtual.z) ^ virtual.phase >> 1:
                self.frames.shift(bit)
            return [self]
        parts: list[Sectors] = [{}, {}]
        for leaks, terms in self._sectors.items():
            for key, value in terms.items():
                outcome = (key & virtual.z).bit_count() & 1 ^ virtual.phase >> 1
                parts[outcome].setdefault(leaks, {})[key] = value
        return self.outcomes(parts[0], parts[1], bit)

    def outcomes(self, false: Sectors, true: Sectors, bit: int) -> list["Bundle"]:
        """The two parts of a projective measurement, where they are not zero."""
        bundles = [self.fork(self.frames.copy(), part) for part in (false, true) if part]
        if true:
            bundles[-1].frames.shift(bit)
        return bundles

    def aligned(self, observables: Iterable[Pauli]) -> Iterator["Bundle"]:
        """The same runs, in bundles whose frames all commute with these virtual Paulis."""
        masks = [self.detector(observable) for observable in observables]
        reach = reduce(or_, masks, 0)
        if not self.frames.may_touch(reach):
            yield self
            return
        # Where a stabilizer anticommutes with an observable, a frame can take that stabilizer on.
        flipped = reach >> self.qubits
        stabilizers = [1 << self.qubits + bit for bit in ones(flipped and flipped & ~self.varying)]
        left = []
        for mask in masks:
            if free := next((each for each in stabilizers if dot(each, mask)), 0):
                self.frames.shear(mask, free)
                stabilizers = [each ^ free if dot(each, mask) else each for each in stabilizers]
            else:
                self.frames.settle(mask)
                left.append(mask)
        if not left:
            yield self
            return
        parts = self.frames.partition(lambda frame: tuple(dot(frame, mask) for mask in left), left)
        for signs, frames in parts.items():
            bundle = self.fork(frames)
            if any(signs):
                bundle.rebase(next(iter(frames))[1])
            yield bundle

    def rebase(self, frame: int) -> None:
        """Moves the Pauli of one frame into the state."""
        pauli = Pauli.unpacked(frame, self.qubits)
        self.act(pauli)
        self.frames.shift(self.as_frame(pauli))
