"""Finds the seeds that a certificate opens with."""

from ftverify.algebra import gf2
from ftverify.checker.refusal import Meter
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.register import Register, word_on
from ftverify.model.codes import Code, PauliWord
from ftverify.model.levels import Species
from ftverify.model.protocol import Protocol


def _part(word: PauliWord, letters: str) -> int:
    return sum(1 << place for place, letter in enumerate(word.letters) if letter in letters)


def seed(code: Code, species: Species) -> int:
    """A basis state that overlaps the code's logical zero."""
    basis, atoms = Basis(Register([species] * code.n, 0, Meter()), moves=True), tuple(range(code.n))
    state = basis.states.of({0: 1})
    equations: list[tuple[int, int]] = []
    for check in (*code.stabilizers, *(z for _, z in code.logicals + code.gauges)):
        row = _part(check, "YZ") | _part(check, "XY") << code.n
        parts = basis.measure(word_on(atoms, check.letters), check.negative)(state)
        if False in parts:
            state = parts[False]
        else:
            # Mend the sign with a Pauli that anticommutes with this check alone.
            fix = gf2.solve([*equations, (row, 1)]) or 0
            letters = ("IXZY"[(fix >> i & 1) + 2 * (fix >> code.n + i & 1)] for i in atoms)
            state = basis.paulis([word_on(atoms, "".join(letters))])(parts[True])[0]
        equations.append((row, 0))
    found = 0
    for atom in atoms:
        bit, state = next(iter(basis.measure(((atom, "Z"),), False)(state).items()))
        found |= bit << atom
    return found


def seeds(protocol: Protocol) -> dict[str, int]:
    return {b.name: seed(b.code, protocol.species) for b in protocol.blocks if b.code}
