"""State vectors: dicts from a tuple of levels, one for each atom, to a complex amplitude."""

from cmath import exp, pi
from collections import defaultdict

from tests.reference.levels import QUBIT

TINY = 1e-10
HALF = 0.5**0.5
MATRICES = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
    "H": [[HALF, HALF], [HALF, -HALF]],
    "S": [[1, 0], [0, 1j]],
    "S_DAG": [[1, 0], [0, -1j]],
    "SQRT_X": [[(1 + 1j) / 2, (1 - 1j) / 2], [(1 - 1j) / 2, (1 + 1j) / 2]],
    "SQRT_X_DAG": [[(1 - 1j) / 2, (1 + 1j) / 2], [(1 + 1j) / 2, (1 - 1j) / 2]],
    "SQRT_Y": [[(1 + 1j) / 2, (-1 - 1j) / 2], [(1 + 1j) / 2, (1 + 1j) / 2]],
    "SQRT_Y_DAG": [[(1 - 1j) / 2, (1 - 1j) / 2], [(-1 + 1j) / 2, (1 - 1j) / 2]],
    "T": [[1, 0], [0, exp(1j * pi / 4)]],
    "T_DAG": [[1, 0], [0, exp(-1j * pi / 4)]],
}


def put(levels, atom, level):
    return (*levels[:atom], level, *levels[atom + 1 :])


def gather(terms):
    """The sum of `(levels, amplitude)` pairs."""
    total = {}
    for levels, amplitude in terms:
        total[levels] = total.get(levels, 0) + amplitude
    return {levels: amplitude for levels, amplitude in total.items() if abs(amplitude) > TINY}


def add(state, other, factor=1):
    return gather([*state.items(), *((levels, factor * a) for levels, a in other.items())])


def two_level(state, atom, pair, matrix, where=None):
    """The matrix on a pair of the atom's levels, in the terms that `where` picks. 1 elsewhere."""
    terms = []
    for levels, amplitude in state.items():
        if levels[atom] in pair and (where is None or where(levels)):
            column = pair.index(levels[atom])
            for row, level in zip(matrix, pair):
                if row[column]:
                    terms.append((put(levels, atom, level), row[column] * amplitude))
        else:
            terms.append((levels, amplitude))
    return gather(terms)


def gate(state, name, atom, controls=()):
    where = (lambda levels: all(levels[c] == 1 for c in controls)) if controls else None
    return two_level(state, atom, QUBIT, MATRICES[name], where)


def swap(state, a, b):
    def swapped(levels):
        qubits = levels[a] in QUBIT and levels[b] in QUBIT
        return put(put(levels, a, levels[b]), b, levels[a]) if qubits else levels

    return {swapped(levels): amplitude for levels, amplitude in state.items()}


def letters_of(word):
    return word.replace(" ", "").lstrip("+-").replace("_", "I").upper()


def pauli(state, word, atoms):
    for letter, atom in zip(letters_of(word), atoms, strict=True):
        if letter != "I":
            state = gate(state, letter, atom)
    return add({}, state, -1) if word.startswith("-") else state


def keep(state, wanted):
    return {levels: amplitude for levels, amplitude in state.items() if wanted(levels)}


def jump(state, atom, start, end):
    """The operator |end⟩⟨start| on one atom."""
    return {put(levels, atom, end): a for levels, a in state.items() if levels[atom] == start}


def occupied(state, atom):
    return list(dict.fromkeys(levels[atom] for levels in state))


def rescaled(state):
    """With its largest amplitude of size 1, so that `TINY` means the same all along a run."""
    largest = max(map(abs, state.values()))
    return {levels: amplitude / largest for levels, amplitude in state.items()}


def fingerprint(state):
    """Equal only for states that are multiples of each other."""
    unit = state[min(state, key=hash)] * 1e-8
    return frozenset(
        (levels, round((a / unit).real), round((a / unit).imag)) for levels, a in state.items()
    )


def slices(state, atoms):
    """The vectors on `atoms` that go with each choice of levels for all other atoms."""
    vectors = defaultdict(dict)
    for levels, amplitude in state.items():
        others = tuple(level for atom, level in enumerate(levels) if atom not in atoms)
        vectors[others][tuple(levels[atom] for atom in atoms)] = amplitude
    return list(vectors.values())


class Span:
    """A linear span, by Gaussian elimination."""

    def __init__(self, vectors):
        self.rows = []
        for vector in vectors:
            if rest := self.remainder(vector):
                pivot = max(rest, key=lambda levels: abs(rest[levels]))
                self.rows.append((pivot, add({}, rest, 1 / rest[pivot])))

    def remainder(self, vector):
        for pivot, row in self.rows:
            if pivot in vector:
                vector = add(vector, row, -vector[pivot])
        return vector

    def __contains__(self, vector):
        return not self.remainder(vector)
