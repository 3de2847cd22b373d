"""The stabilizer basis in which the states of one branch are written.

A vector v stands for C·v, where C is a Clifford gate on the qubit bits. C is known only by its
*images* C†·P·C. Any C is right, so long as every state is carried along when it changes. It follows
each Clifford gate, and turns so that what is measured is diagonal, which keeps the vectors short.
"""

from collections.abc import Callable, Sequence

from ftverify.checker.states.cores import Operator, States
from ftverify.checker.states.instruments import Clifford, Instrument, Label
from ftverify.checker.states.paulis import ONE, Pauli, Sum, collect, odd, ones, times
from ftverify.checker.states.register import Register, Word

Images = dict[Pauli, Pauli]
"""The images of X and Z on each qubit bit. Branches share them, so they never change in place."""


def image(images: Images, pauli: Pauli, fields: int) -> Pauli:
    """C†·P·C for a Pauli P on the atoms. C does not act on the fields."""
    flips, signs, power = pauli
    result = flips & fields, 0, power
    for bit in ones(flips & ~fields):
        result = times(result, images[bit, 0, 0])
    for bit in ones(signs):
        result = times(result, images[0, bit, 0])
    return result


def outer(images: Images, flips: int, signs: int) -> Pauli:
    """The inverse of `image`. A Pauli has an X just where it anticommutes with Z, and so on."""
    xs = zs = 0
    for (x, z, _), (f, s, _) in images.items():
        if odd(flips & s ^ signs & f):
            xs, zs = xs | z, zs | x
    return xs, zs, -image(images, (xs, zs, 0), 0)[2] & 7


class Basis:
    def __init__(self, register: Register, moves: bool) -> None:
        """If `moves` is false, C stays the identity, and keys name the levels of the atoms."""
        self.register, self.moves, self.states = register, moves, States(register)
        bits = ones(register.bits(range(register.atoms)) | register.references)
        self.images: Images = {p: p for bit in bits for p in ((bit, 0, 0), (0, bit, 0))}

    def image(self, pauli: Pauli) -> Pauli:
        return image(self.images, pauli, self.register.fields)

    def operator(self, instrument: Instrument) -> Operator:
        """The instrument in this basis, which does not change. So some states may skip it."""
        return self._operator(instrument.sums, ())

    def paulis(self, words: Sequence[Word]) -> Operator:
        """Applies each of these Paulis, labelled by its index. The basis stays as it is."""
        pauli = self.register.pauli
        return self._operator(
            lambda leaks: {i: {pauli(word, leaks): 1} for i, word in enumerate(words)}, ()
        )

    def follow(self, instrument: Instrument) -> tuple[Operator, Operator]:
        """Changes the basis to suit the instrument. Every state must go through one of the results.

        The first operator applies the instrument. The second only writes a state in the new basis.
        """
        if not self.moves or (gate := instrument.clifford) is None:
            before, turns = self.images, self._turn(instrument.axes)
            return self._operator(instrument.sums, turns, before), Operator(
                self.states, _one, turns
            )
        operators = (
            self._operator(instrument.rest, ()),
            self._operator(lambda _: {0: gate.inverse}, ()),
        )
        self.absorb(gate)
        return operators

    def absorb(self, gate: Clifford) -> None:
        """Applies a Clifford gate to every state without a leak, by changing only the basis."""
        if gate.images:
            self.images = self.images | {old: self.image(new) for old, new in gate.images.items()}

    def measure(self, word: Word, negative: bool) -> Operator:
        """Twice the projectors on a Pauli's eigenspaces, with the label True for −1.

        This changes the basis, so every state must go through the result.
        """

        def sums(leaks: int) -> dict[Label, Sum]:
            pauli = self.register.pauli(word, leaks, negative)
            return {bit: collect([(ONE, 1), (pauli, -1 if bit else 1)]) for bit in (False, True)}

        before = self.images
        return self._operator(sums, self._turn([self.register.pauli(word)]), before)

    def align(self, axis: Pauli) -> Operator | None:
        """Makes a Hermitian Pauli diagonal. Every state must go through the operator, if any."""
        turns = self._turn([axis])
        return Operator(self.states, _one, turns) if turns else None

    def _turn(self, axes: Sequence[Pauli]) -> list[Pauli]:
        """Makes each axis diagonal, and gives the Paulis G such that the states need 1 + G.

        For an axis P with an X on some bit, G is Z on that bit times P. It squares to −1, so 1 + G
        is a Clifford gate, which takes P to that Z. Whatever was diagonal and commutes with P stays
        as it was.
        """
        turns = []
        for axis in axes if self.moves else ():
            inner = self.image(axis)
            if inner[0]:
                flips, signs, _ = turn = times((0, inner[0] & -inner[0], 0), inner)
                self.register.meter.spend(len(self.images))
                self.images = {
                    key: times(turn, old)
                    if (old[0] & signs ^ old[1] & flips).bit_count() & 1
                    else old
                    for key, old in self.images.items()
                }
                turns.append(turn)
        return turns

    def _operator(
        self,
        sums: Callable[[int], dict[Label, Sum]],
        turns: Sequence[Pauli],
        before: Images | None = None,
    ) -> Operator:
        images, fields = self.images if before is None else before, self.register.fields
        known: dict[int, dict[Label, Sum]] = {}

        def inner(leaks: int) -> dict[Label, Sum]:
            if leaks not in known:
                known[leaks] = {
                    label: collect((image(images, p, fields), c) for p, c in terms.items())
                    for label, terms in sums(leaks).items()
                }
            return known[leaks]

        return Operator(self.states, inner, turns)


def _one(leaks: int) -> dict[Label, Sum]:
    return {0: {ONE: 1}}
