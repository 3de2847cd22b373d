"""Code states, and the errors that a block may carry."""

from collections.abc import Iterator, Sequence

from ftverify.checker.operations import halves, word_on
from ftverify.checker.refusal import Refused
from ftverify.checker.register import Register, Word
from ftverify.checker.vectors import POWER, Vector, add, split
from ftverify.model.codes import Code, ErrorSet
from ftverify.model.levels import LOST
from ftverify.model.protocol import Block, Protocol

Blocks = list[tuple[Block, Code]]


def weight(word: Word, errors: ErrorSet) -> int | None:
    """The weight of an error on one block, or None if it is not allowed."""
    letters = [letter for _, letter in word]
    if not set(letters) <= set(errors.letters + "L" * errors.loss):
        return None
    if not errors.apart:
        return len(letters)
    return len(letters) - min(letters.count("X"), letters.count("Z"))


def allowed(atoms: Sequence[int], errors: ErrorSet, most: int, start: Word = ()) -> Iterator[Word]:
    """Every allowed error on these atoms of one block, up to a weight."""
    yield start
    for place, atom in enumerate(atoms):
        for letter in "XYZL":
            word = (*start, (atom, letter))
            if (heavy := weight(word, errors)) is not None and heavy <= most:
                yield from allowed(atoms[place + 1 :], errors, most, word)


def with_error(register: Register, vector: Vector, word: Word) -> list[Vector]:
    """One state for each set of levels that the environment can find the lost atoms in."""
    lost = [atom for atom, letter in word if letter == "L"]
    gone = sum(register.put(0, atom, LOST) for atom in lost)
    vector = register.pauli(vector, tuple(pair for pair in word if pair[1] != "L"))
    parts = split(vector, register.bits(lost)).values()
    return [{key | gone: value for key, value in part.items()} for part in parts]


class Encoder:
    """Puts logical qubits into blocks. All other atoms are in ZERO."""

    def __init__(self, register: Register, blocks: Blocks, seeds: dict[str, int]) -> None:
        """A block's seed is a basis state that overlaps its logical zero, with a bit to an atom."""
        self.register = register
        self.flips = [(block, x) for block, code in blocks for x, _ in code.logicals]
        ones = [a for b, _ in blocks for i, a in enumerate(b.atoms) if seeds[b.name] >> i & 1]
        self.zero = {register.bits(ones): 1}
        for block, code in blocks:
            for check in (*code.stabilizers, *(z for _, z in code.logicals)):
                parts = halves(
                    register, self.zero, word_on(block.atoms, check.letters), check.negative
                )
                if False not in parts:
                    raise Refused(f"the seed of block {block.name} is not in its logical zero")
                self.zero = parts[False]

    def basis_state(self, logical: int) -> Vector:
        vector = self.zero
        for place, (block, x) in enumerate(self.flips):
            if logical >> place & 1:
                vector = self.register.pauli(vector, word_on(block.atoms, x.letters), x.negative)
        return vector

    def encode(self, bare: Vector, atoms: int) -> Vector:
        """From a state of `atoms` bare atoms and the references. Its first atoms are encoded."""
        total: Vector = {}
        for key, value in bare.items():
            references = key >> 2 + atoms << 2 + self.register.atoms
            state = self.basis_state(key >> 2)
            add(total, {k | references: v for k, v in state.items()}, value, key & POWER)
            self.register.meter.state(len(total))
        return total


def entangled(register: Register, atoms: Sequence[int]) -> Vector:
    """Each of these atoms in a Bell pair with a reference."""
    vector = {0: 1}
    for place, atom in enumerate(atoms):
        pair = register.bits([atom, register.atoms + place])
        vector |= {key | pair: 1 for key in vector}
        register.meter.state(len(vector))
    return vector


def encoded_input(protocol: Protocol, register: Register, seeds: dict[str, int]) -> Vector:
    """The input blocks without error, each logical qubit entangled with its reference."""
    count = protocol.logical_inputs
    bare = entangled(Register(protocol.species, count, count, register.meter), range(count))
    return Encoder(register, protocol.inputs, seeds).encode(bare, count)
