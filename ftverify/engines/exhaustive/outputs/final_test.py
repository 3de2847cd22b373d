"""Is each run's state in the span of the allowed errors applied to the ideal output?

The ideal output is a sparse vector in a stabilizer basis of the logical qubits and references. In
the basis that adds the codes' stabilizers, a run falls apart into *slices*: one for each syndrome,
each value of the bits that the ideal output fixes, and each state of the discarded atoms. The span
falls apart in the same way, so each slice is tested by itself. For a stabilizer output a slice is
one number, and the test is a lookup.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import MAX_ERRORS, AllowedErrors, allowed_errors, placed
from ftverify.algebra.gf2 import Echelon, combine, ones, span, transposed
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, fingerprint
from ftverify.engines.exhaustive.search.inputs import Placed, logical_pairs
from ftverify.engines.exhaustive.state.bundle import Bundle, Terms
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.engines.exhaustive.state.origin import Origin
from ftverify.model.codes import ErrorSet


@dataclass(frozen=True)
class Target:
    """Σ terms[b]·X^b|0⟩, where the `zs` fix |0⟩ and the `xs` are their destabilizers."""

    xs: Sequence[Pauli]
    zs: Sequence[Pauli]
    terms: Terms
    varying: int


CODE_SPACE = Target((), (), {0: 1}, 0)
"""The target that asks nothing of the logical state."""


class Slice(NamedTuple):
    syndrome: int
    vector: Terms
    """The logical state, in the target's basis."""


class Miss(NamedTuple):
    """A run that fails the test, one of its slices that is not allowed, and its lost outputs."""

    load: Load
    frame: int
    origin: Origin
    witness: Slice
    lost: tuple[int, ...]


class FinalTest:
    """The test for one target, with the errors in `allowed` on each block.

    A Pauli's *signature* has its X part and its Z part in the target's basis, then its syndrome.
    """

    def __init__(
        self,
        blocks: Placed,
        allowed: Sequence[ErrorSet],
        target: Target,
        heralded: tuple[int, ...] = (),
    ) -> None:
        self.blocks, self.target, self.allowed, self.heralded = blocks, target, allowed, heralded
        self.checks = [placed(word, atoms) for atoms, code in blocks for word in code.stabilizers]
        self.width = len(target.zs)
        self.phases = [x if target.varying >> i & 1 else Pauli() for i, x in enumerate(target.xs)]
        """The target's destabilizers, where a phase can matter."""
        self._by_block: dict[int, tuple[AllowedErrors, list[int], Callable[[int], int]]] = {}
        self._known: dict[tuple[int, tuple[int, ...], int], tuple[Echelon, set[int]]] = {}
        self._spans: dict[tuple[int, tuple[int, ...], int], Span[int]] = {}

    def misses(self, bundle: Bundle) -> Iterator[Miss]:
        """The failing runs, smallest first in each sector. Every leak must be an allowed one."""
        outputs = {atom for atoms, _ in self.blocks for atom in atoms}
        for leaks, terms in bundle.sectors.items():
            lost = tuple(atom for atom, _ in leaks if atom in outputs)
            yield from self._misses(bundle.fork(bundle.frames.copy(), {leaks: terms}), lost)

    def readout(self, bundle: Bundle) -> tuple[list[Slice], list[int], Echelon]:
        """The slices of one sector, the signature of each bit of a frame, and the coins."""
        target = self.target
        fixed = [z for index, z in enumerate(target.zs) if not target.varying >> index & 1]
        for observable in self.checks + fixed:
            bundle.dephase(observable)
        for index in ones(target.varying):
            bundle.diagonalise(target.zs[index])
        observables = [
            bundle.tableau.virtual(each) for each in (*target.zs, *self.phases, *self.checks)
        ]
        columns = transposed(map(bundle.detector, observables), 2 * bundle.qubits)
        slices = self._slices(bundle, observables, columns)
        pauli_bits, shift = bundle.scratch_bit - 1, len(observables)
        coins = Echelon(columns=(1 << shift) - 1)
        for coin in bundle.frames.coins:
            coins.add(combine(columns, coin & pauli_bits) | coin << shift)
        return slices, columns, coins

    def _misses(self, bundle: Bundle, lost: tuple[int, ...]) -> Iterator[Miss]:
        slices, columns, coins = self.readout(bundle)
        pauli_bits, shift = bundle.scratch_bit - 1, coins.columns.bit_length()
        verdicts: dict[tuple[int, int], tuple[int, Slice] | None] = {}
        for load, frame, origin in bundle.frames:
            signature = coins.reduce(combine(columns, frame & pauli_bits))
            key = (load.allowance, signature & coins.columns)
            if key not in verdicts:
                verdicts[key] = self.first_miss(slices, key[1], coins, load.allowance, lost)
            if found := verdicts[key]:
                yield Miss(load, frame ^ (signature ^ found[0]) >> shift, origin, found[1], lost)

    def _slices(self, bundle: Bundle, observables: list[Pauli], columns: list[int]) -> list[Slice]:
        width, varying = self.width, self.target.varying
        phase_bits = (1 << width) - 1 << width
        signs = sum((each.phase >> 1) << index for index, each in enumerate(observables))
        flips = observables[width : 2 * width]
        returns: dict[int, Pauli] = {}
        parts: dict[int, Slice] = {}
        for key, value in next(iter(bundle.sectors.values())).items():
            pattern = (combine(columns, key) ^ signs) & ~phase_bits
            logical = pattern & (1 << width) - 1
            if logical & varying not in returns:
                returns[logical & varying] = Pauli(x=logical & varying).substituted(flips, ())
            [(rest, amplitude)] = returns[logical & varying].applied({key: value}).items()
            parts.setdefault(rest, Slice(pattern >> 2 * width, {})).vector[logical] = amplitude
        return self.distinct(list(parts.values()))

    def distinct(self, slices: list[Slice]) -> list[Slice]:
        return list({(part.syndrome, fingerprint(part.vector)): part for part in slices}.values())

    def first_miss(
        self,
        slices: list[Slice],
        signature: int,
        coins: Echelon,
        weight: int,
        lost: tuple[int, ...],
    ) -> tuple[int, Slice] | None:
        """A coin and a slice that are not allowed once the signature's Pauli has acted."""
        for tried, coin in enumerate(span(coins.rows)):
            if tried > MAX_ERRORS:
                raise TooLarge(f"one run ends in over {MAX_ERRORS:,} ways")
            total = (signature ^ coin) & coins.columns
            for part in slices:
                moved = Slice(
                    part.syndrome ^ total >> 2 * self.width,
                    self._logical(total).applied(part.vector),
                )
                if not self._allows(moved, weight, lost):
                    return coin, moved
        return None

    def _logical(self, signature: int) -> Pauli:
        return Pauli.unpacked(signature, self.width)

    def allows_pauli(self, syndrome: int, flipped: int, weight: int) -> bool:
        """Whether an allowed error has this syndrome, and flips just these Z's of the target."""
        free, cosets = self.logical_errors(weight, (), syndrome)
        return free.reduce(flipped) in cosets

    def _allows(self, part: Slice, weight: int, lost: tuple[int, ...]) -> bool:
        key = (weight, lost, part.syndrome)
        if key not in self._known:
            self._known[key] = self.logical_errors(*key)
        free, cosets = self._known[key]
        ideal = self.target.terms
        if len(ideal) == 1:
            return free.reduce(next(iter(part.vector)) ^ next(iter(ideal))) in cosets
        if key not in self._spans:
            errors = (coset ^ each for coset in cosets for each in span(free.rows))
            if len(cosets) * len(ideal) << len(free.rows) > MAX_ERRORS:
                raise TooLarge("the allowed errors of a non-Clifford output are too many to list")
            self._spans[key] = Span(self._logical(error).applied(ideal) for error in errors)
        return part.vector in self._spans[key]

    def logical_errors(
        self, weight: int, lost: tuple[int, ...], syndrome: int
    ) -> tuple[Echelon, set[int]]:
        """The signatures of the allowed errors with this syndrome, as cosets of a subspace.

        The subspace keeps many bare atoms, each with any error, from multiplying out.
        """
        free, cosets = Echelon(), {0}
        for index, (atoms, code) in enumerate(self.blocks):
            checks = len(code.stabilizers)
            places = (
                tuple(place for place, atom in enumerate(atoms) if atom in lost) if lost else ()
            )
            options = self.block_errors(index, weight, places, syndrome & (1 << checks) - 1)
            syndrome >>= checks
            if len(options) > 1:
                first = min(options)
                differences = Echelon(option ^ first for option in options).rows
                if len(options) == 1 << len(differences):
                    options = {first}
                    for difference in differences:
                        free.add(difference)
            if len(cosets) * len(options) > MAX_ERRORS:
                raise TooLarge(f"over {MAX_ERRORS:,} allowed errors share one syndrome")
            cosets = {free.reduce(coset ^ option) for coset in cosets for option in options}
        return free, cosets

    def block_errors(
        self, index: int, weight: int, lost: tuple[int, ...], syndrome: int
    ) -> set[int]:
        """The logical signatures of one block's allowed errors with this syndrome."""
        if index not in self._by_block:
            atoms, code = self.blocks[index]
            pairs = logical_pairs([self.blocks[index]])
            basis = [*self.target.zs, *self.phases]
            images = [x.syndrome(basis) for x, _ in pairs] + [z.syndrome(basis) for _, z in pairs]
            self._by_block[index] = (
                allowed_errors(code, self.allowed[index]),
                [place for place, atom in enumerate(atoms) if atom in self.heralded],
                cache(partial(combine, images)),
            )
        errors, heralded, signature = self._by_block[index]
        return set(map(signature, errors.logical(syndrome, weight, lost, heralded)))
