"""The stabilizer flows of a gadget's fault-free runs: which Pauli on the way in becomes which on
the way out, times which returned bits. No verdict depends on this.

A flow is a Pauli on outputs and references whose value is the same in every run. Each flow that is
found holds. All are found if every state is a stabilizer state.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ftverify.algebra.gf2 import Echelon, combine, dot
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.state.bundle import Bundle


class Ended(NamedTuple):
    """Runs that return the same bits."""

    bits: int
    bundle: Bundle


class Flow(NamedTuple):
    before: Pauli
    after: Pauli
    """Both are Hermitian and positive, on the logical qubits."""
    bits: int
    negative: bool


class Flows:
    """A flow is packed as the X and Z parts of `before`, those of `after`, and then `bits`."""

    def __init__(
        self,
        ends: Sequence[Ended],
        references: Sequence[int],
        outputs: Sequence[tuple[Pauli, Pauli]],
        bits: int,
    ) -> None:
        self._ends, self._inputs, self._outputs = ends, len(references), len(outputs)
        self._xs = [Pauli(x=1 << qubit) for qubit in references] + [x for x, _ in outputs]
        self._zs = [Pauli(z=1 << qubit) for qubit in references] + [z for _, z in outputs]
        self._bits_start = 2 * len(self._xs)
        self._rows = [1 << place for place in range(self._bits_start + bits)]
        for end in ends:
            self._keep_those_of(end)

    def image(self, before: Pauli) -> Flow | None:
        """A flow that starts from this Pauli."""
        return self._with(before.x | before.z << self._inputs, (1 << 2 * self._inputs) - 1)

    def reading(self, bit: int) -> Flow | None:
        """A flow that ends in just this returned bit."""
        return self._with(1 << self._bits_start + bit, -1 << 2 * self._inputs)

    def fixed(self) -> list[Flow]:
        """Generators of the flows that start from nothing and read no bit."""
        on_outputs = (1 << 2 * self._outputs) - 1 << 2 * self._inputs
        return [
            self._flow(row) for row in Echelon(_kernel(self._rows, lambda r: r & ~on_outputs)).rows
        ]

    def measures(self, before: Pauli) -> bool:
        """Whether each run, by itself, keeps no coherence between the eigenspaces of this Pauli."""
        against = before.z | before.x << self._inputs
        every = [1 << place for place in range(self._bits_start)]
        return all(
            bundle.term_count == 1
            and not any(dot(row, against) for row in _kernel(every, self._flips(bundle)))
            for _, bundle in self._ends
        )

    def _keep_those_of(self, end: Ended) -> None:
        bundle, first = end.bundle, _first_frame(end.bundle)
        others = (frame ^ first for _, frame, _ in bundle.frames)
        spread = Echelon([*bundle.frames.coins, *others]).rows

        def disturbed(row: int) -> int:
            mask = bundle.detector(self._virtual(row, bundle))
            return sum(dot(mask, frame) << index for index, frame in enumerate(spread))

        steady = _kernel(_kernel(self._rows, self._flips(bundle)), disturbed)
        self._rows = _kernel(steady, lambda r: self._sign(r, end) ^ self._sign(r, self._ends[0]))

    def _flips(self, bundle: Bundle) -> Callable[[int], int]:
        """A linear map that is 0 where all terms of the state are eigenvectors of one value."""

        def flips(row: int) -> int:
            virtual = self._virtual(row, bundle)
            return bundle.as_frame(Pauli(virtual.x, virtual.z & bundle.varying))

        return flips

    def _sign(self, row: int, end: Ended) -> int:
        bundle, virtual = end.bundle, self._virtual(row, end.bundle)
        of_state = dot(bundle.first_key, virtual.z) ^ virtual.phase >> 1
        of_frame = dot(bundle.detector(virtual), _first_frame(bundle))
        return of_state ^ of_frame ^ dot(row >> self._bits_start, end.bits)

    def _virtual(self, row: int, bundle: Bundle) -> Pauli:
        before, after = self._parts(row)
        x, z = before.x | after.x << self._inputs, before.z | after.z << self._inputs
        return bundle.tableau.virtual(Pauli.hermitian(x, z).substituted(self._xs, self._zs))

    def _parts(self, row: int) -> list[Pauli]:
        parts = []
        for width in (self._inputs, self._outputs):
            low = (1 << width) - 1
            parts.append(Pauli.hermitian(row & low, row >> width & low))
            row >>= 2 * width
        return parts

    def _with(self, wanted: int, columns: int) -> Flow | None:
        rest = Echelon(self._rows, columns).reduce(wanted)
        return None if rest & columns else self._flow(rest ^ wanted)

    def _flow(self, row: int) -> Flow:
        before, after = self._parts(row)
        # A reference holds the transpose of what came in, and that of Y is −Y.
        negative = self._sign(row, self._ends[0]) ^ dot(before.x, before.z)
        return Flow(before, after, row >> self._bits_start, bool(negative))


def _first_frame(bundle: Bundle) -> int:
    return next(iter(bundle.frames))[1]


def _kernel(basis: Sequence[int], linear: Callable[[int], int]) -> list[int]:
    """A basis of the sums that the map takes to 0."""
    images = Echelon(columns=-1 << len(basis))
    tagged: Iterable[int] = (linear(row) << len(basis) | 1 << i for i, row in enumerate(basis))
    return [combine(basis, images.reduce(row)) for row in tagged if not images.add(row)]
