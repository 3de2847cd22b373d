"""The ideal decoder after which a run must hold no logical error.

It measures each output block's syndrome without noise and undoes the lightest allowed error that
has it. If none up to weight t has, it undoes the lightest Pauli, with the X part and the Z part
apart for a CSS code. A block without a logical qubit has then failed. For the bound, a tie between
corrections that act differently is a failure, so that it holds however a real decoder breaks it.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from ftverify.algebra.decoding import Decoder
from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import Echelon
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.outputs.final_test import FinalTest, Target
from ftverify.engines.exhaustive.search.effects import MAX_DECODER_STEPS
from ftverify.engines.exhaustive.search.inputs import Placed
from ftverify.model.codes import ErrorSet


class DecodedTest(FinalTest):
    """Allows one error for each syndrome: the one that the decoder undoes."""

    def __init__(
        self,
        t: int,
        blocks: Placed,
        allowed: Sequence[ErrorSet],
        target: Target,
        heralded: tuple[int, ...] = (),
    ) -> None:
        super().__init__(blocks, allowed, target, heralded)
        self._t = t
        self._guessed: dict[tuple[tuple[int, ...], int], list[int]] = {}
        self._decoders = [list(_decoders(blocks, index)) for index in range(len(blocks))]

    def logical_errors(
        self, weight: int, lost: tuple[int, ...], syndrome: int
    ) -> tuple[Echelon, set[int]]:
        guesses = self.guesses(lost, syndrome)
        return Echelon(), set(guesses) if len(guesses) == 1 else set()

    def guesses(self, lost: tuple[int, ...], syndrome: int) -> list[int]:
        """The logical signature of each choice of corrections. Empty if the decoder gives up."""
        if (lost, syndrome) not in self._guessed:
            totals, rest = [0], syndrome
            for index, (atoms, code) in enumerate(self.blocks):
                rest, own = divmod(rest, 1 << len(code.stabilizers))
                places = tuple(place for place, atom in enumerate(atoms) if atom in lost)
                totals = [a ^ b for a, b in product(totals, self._guesses(index, places, own))]
            self._guessed[lost, syndrome] = totals
        return self._guessed[lost, syndrome]

    def _guesses(self, index: int, lost: tuple[int, ...], syndrome: int) -> set[int]:
        """The logical signatures of the corrections that tie."""
        atoms, code = self.blocks[index]
        heralded = tuple(atom for atom in atoms if atom in self.heralded)
        marked = {*heralded, *(atoms[place] for place in lost)}
        for weight in range(max(self._t, len(marked)) + 1):
            if found := self.block_errors(index, weight, lost, syndrome):
                return found
        if lost or not code.k:
            return set()
        basis = [*self.target.zs, *self.phases]
        parts = [
            {pauli.syndrome(basis) for pauli in decoder.lightest(syndrome & mask, heralded)}
            for decoder, mask in self._decoders[index]
        ]
        return parts[0] if len(parts) == 1 else {x ^ z for x, z in product(*parts)}


def _decoders(blocks: Placed, index: int) -> Iterator[tuple[Decoder, int]]:
    """Each with the mask of the checks that it reads."""
    atoms, code = blocks[index]
    checks: list[Pauli] = [placed(word, atoms) for word in code.stabilizers]
    if any(check.x and check.z for check in checks):
        yield Decoder(checks, atoms, "XYZ", MAX_DECODER_STEPS), -1
        return
    z_checks = sum(1 << place for place, check in enumerate(checks) if check.z)
    yield Decoder(checks, atoms, "X", MAX_DECODER_STEPS), z_checks
    yield Decoder(checks, atoms, "Z", MAX_DECODER_STEPS), ~z_checks
