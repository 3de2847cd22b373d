"""Which Paulis bring the outputs of some runs within the allowed errors?

A repair must take one slice of one run to an allowed error on the ideal output. So each repair is
a Pauli that undoes that slice, times an allowed error, and only those are tried.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import NamedTuple

from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.errors import errors_beside, is_correctable
from ftverify.algebra.gf2 import Echelon, combine, solve, span
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.outputs.final_test import CODE_SPACE, FinalTest, Slice
from ftverify.engines.exhaustive.search.inputs import logical_pairs
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.engines.exhaustive.state.origin import Origin
from ftverify.model.codes import ErrorSet

MAX_CANDIDATES = 1_000_000
MAX_LOGICAL_QUBITS = 6
"""This limits an output that is not a stabilizer state, since each logical Pauli is then tried."""
SHORTENING_STEPS = 50_000


class Output(NamedTuple):
    """What the runs of one bundle leave, up to their frames."""

    test: "RepairTest"
    arrival: Arrival
    slices: list[Slice]
    coins: Echelon
    lost: tuple[int, ...]


class RunOutput(NamedTuple):
    """One run: the output of its bundle, and the signature of its own frame."""

    output: Output
    signature: int
    load: Load
    record: int
    origin: Origin


class RepairTest(FinalTest):
    @cached_property
    def observables(self) -> list[Pauli]:
        """A Pauli's signature is its syndrome over these."""
        return [*self.target.zs, *self.phases, *self.checks]

    @cached_property
    def _atoms(self) -> list[int]:
        return [atom for atoms, _ in self.blocks for atom in atoms]

    @cached_property
    def _shift(self) -> int:
        """A packed Pauli is x | z << shift."""
        return max(self._atoms, default=0) + 1

    def runs(self, arrival: Arrival) -> Iterator[RunOutput]:
        """One run for each way in which the arrival's runs can differ in their outputs."""
        bundle = arrival.bundle
        for leaks, terms in bundle.sectors.items():
            part = bundle.fork(bundle.frames.copy(), {leaks: terms})
            slices, columns, coins = self.readout(part)
            lost = tuple(atom for atom, _ in leaks if atom in self._atoms)
            output, seen = Output(self, arrival, slices, coins, lost), set()
            for load, frame, origin in part.frames:
                signature = combine(columns, frame & part.scratch_bit - 1)
                signature = coins.reduce(signature) & coins.columns
                if (signature, load.allowance) not in seen:
                    seen.add((signature, load.allowance))
                    yield RunOutput(output, signature, load, frame >> part.record_start, origin)

    def accepts(self, run: RunOutput, repair: Pauli) -> bool:
        output, signature = run.output, run.signature ^ repair.syndrome(self.observables)
        weight = run.load.allowance
        return not self.first_miss(output.slices, signature, output.coins, weight, output.lost)

    def candidates(self, run: RunOutput) -> Iterator[Pauli]:
        """Every repair of the run is among these, up to what acts alike."""
        if undoings := self._undoings(run):
            errors = [self._errors(b[0], own, run) for b, own in zip(self.blocks, self.allowed)]
            for tried, (undoing, *chosen) in enumerate(product(undoings, *errors)):
                if tried > MAX_CANDIDATES:
                    raise TooLarge(f"one record has over {MAX_CANDIDATES:,} corrections to try")
                yield self._unpacked(undoing ^ sum(chosen))

    def _errors(self, atoms: Sequence[int], allowed: ErrorSet, run: RunOutput) -> list[int]:
        singles = [(1 << atom, 1 << self._shift + atom) for atom in atoms]
        lost, heralded = (
            [place for place, atom in enumerate(atoms) if atom in marked]
            for marked in (run.output.lost, self.heralded)
        )
        erasures = list(span(each for place in {*lost, *heralded} for each in singles[place]))
        found = errors_beside(allowed, singles, run.load.allowance, lost, heralded)
        return [error ^ erasure for _, error in found for erasure in erasures]

    def _undoings(self, run: RunOutput) -> list[int]:
        """The packed Paulis that take the run's first slice back to the ideal output."""
        part, ideal, width = run.output.slices[0], self.target.terms, self.width
        wanted = run.signature ^ part.syndrome << 2 * width
        if len(ideal) == 1:
            packed = self._with_signature(wanted ^ next(iter(part.vector)) ^ next(iter(ideal)), 0)
            return [] if packed is None else [packed]
        pairs = logical_pairs(self.blocks)
        if len(pairs) > MAX_LOGICAL_QUBITS:
            raise TooLarge(f"a non-Clifford output has over {MAX_LOGICAL_QUBITS} logical qubits")
        start = self._with_signature(wanted, 2 * width)
        assert start is not None, "independent stabilizers allow any syndrome"
        logicals = span(each.x | each.z << self._shift for pair in pairs for each in pair)
        found = [start ^ logical for logical in logicals]
        blocks = zip(self.blocks, self.allowed)
        marked = run.output.lost or self.heralded
        if marked or not all(is_correctable(b[1], own, run.load.allowance) for b, own in blocks):
            # The slice may then be a sum of several allowed errors, which no Pauli undoes.
            return found

        def undoes(packed: int) -> bool:
            signature = run.signature ^ self._unpacked(packed).syndrome(self.observables)
            return not self.first_miss([part], signature, Echelon(), 0, ())

        return list(filter(undoes, found))

    def _with_signature(self, signature: int, first_bit: int) -> int | None:
        mask = sum(1 << atom for atom in self._atoms)
        return solve(
            (each.z & mask | (each.x & mask) << self._shift, signature >> bit & 1)
            for bit, each in enumerate(self.observables)
            if bit >= first_bit
        )

    def _unpacked(self, packed: int) -> Pauli:
        return Pauli(packed & (1 << self._shift) - 1, packed >> self._shift)

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.observables, self._atoms, "XYZ", SHORTENING_STEPS)

    def shortened(self, repair: Pauli) -> Pauli:
        """A repair that acts alike on fewer atoms, if that is quickly found."""
        with suppress(TooLarge):
            lightest = self._decoder.lightest(repair.syndrome(self.observables))
            return min(lightest, key=lambda pauli: (pauli.x & pauli.z).bit_count())
        return repair


def common_repair(runs: Sequence[RunOutput]) -> Pauli | None:
    """A Pauli that repairs all the runs, if there is one. It is the identity where that will do."""
    # The strictest run has the fewest candidates. That of `recovers` leaves the logical part open.
    runs = sorted(runs, key=lambda run: (run.output.test.target is CODE_SPACE, run.load.allowance))
    first = runs[0]

    def suits_all(repair: Pauli) -> bool:
        for index, run in enumerate(runs):
            if not run.output.test.accepts(run, repair):
                runs.insert(0, runs.pop(index))
                return False
        return True

    if suits_all(Pauli()):
        return Pauli()
    found = next(filter(suits_all, first.output.test.candidates(first)), None)
    return found and first.output.test.shortened(found)


def irreconcilable(runs: Sequence[RunOutput]) -> list[RunOutput]:
    """Picks from runs without a common repair a few that have none either, each of them needed."""
    chosen: list[RunOutput] = []
    repair: Pauli | None = Pauli()
    while repair is not None:
        chosen.append(next(run for run in runs if not run.output.test.accepts(run, repair)))
        repair = common_repair(chosen)
    for run in chosen[::-1]:
        rest = [other for other in chosen if other is not run]
        if rest and common_repair(rest) is None:
            chosen = rest
    if len(chosen) > 2:
        pairs = ([one, other] for one in chosen for other in runs)
        return next((pair for pair in pairs if common_repair(pair) is None), chosen)
    return chosen
