"""Finds the hints about codes that a certificate opens with: seeds and a change of basis."""

from ftverify.algebra import gf2
from ftverify.checker.operations import halves, word_on
from ftverify.checker.proof import Basis
from ftverify.checker.refusal import Meter
from ftverify.checker.register import Register
from ftverify.model.codes import Code, PauliWord
from ftverify.model.levels import Species
from ftverify.model.protocol import Branch, Path, Protocol

SCOUTED_NODES = 20


def _part(word: PauliWord, letters: str) -> int:
    return sum(1 << place for place, letter in enumerate(word.letters) if letter in letters)


def seed(code: Code, species: Species) -> int:
    """A basis state that overlaps the code's logical zero."""
    register, atoms = Register(species, code.n, 0, Meter()), tuple(range(code.n))
    state = {0: 1}
    equations: list[tuple[int, int]] = []
    for check in (*code.stabilizers, *(z for _, z in code.logicals)):
        row = _part(check, "YZ") | _part(check, "XY") << code.n
        parts = halves(register, state, word_on(atoms, check.letters), check.negative)
        if False in parts:
            state = parts[False]
        else:
            # Mend the sign with a Pauli that anticommutes with this check alone.
            fix = gf2.solve([*equations, (row, 1)]) or 0
            letters = ("IXZY"[(fix >> i & 1) + 2 * (fix >> code.n + i & 1)] for i in atoms)
            state = register.pauli(state, word_on(atoms, "".join(letters)))
        equations.append((row, 0))
    return min(state) >> 2


def scout(protocol: Protocol) -> set[int]:
    """The atoms that the start of one path touches: a first guess at all that are touched."""
    touched: set[int] = set()
    path: Path = ()
    for _ in range(SCOUTED_NODES):
        node = protocol.tree(path)
        touched.update(atom for operation in node.operations for atom in operation.atoms)
        if not isinstance(node.ending, Branch):
            break
        path = (*path, node.ending.condition.value(0))
    return touched


def shortening_basis(protocol: Protocol, touched: set[int]) -> Basis:
    """Turns each X stabilizer on untouched atoms into a Z, which halves the terms of a state."""
    gates: Basis = []
    for block, code in protocol.inputs:
        if not block.goes_out:
            continue
        busy = sum(1 << place for place, atom in enumerate(block.atoms) if atom in touched)
        obstacles = gf2.Echelon(columns=busy | -1 << code.n)
        free = gf2.Echelon()
        for check in code.stabilizers:
            row = _part(check, "XY") | _part(check, "YZ") << code.n
            if not obstacles.add(row):
                free.add(obstacles.reduce(row))
        for row in free.rows:
            pivot, *others = (block.atoms[place] for place in gf2.ones(row))
            gates += [("CX", (pivot, other)) for other in others]
            gates.append(("H", (pivot,)))
    return gates
